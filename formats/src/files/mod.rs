//! The one place that reads users' files and writes them, and the error that points into one.

mod error;
mod guard;
mod read;
mod text;
mod write;

pub use error::{FileError, Position};
pub use guard::{check_outputs, protect, protect_inputs, release};
pub use read::{TEXT_LIMIT, read_bytes, read_text};
pub use text::decode_text;
pub use write::{open_stream, remove, write_atomic, write_quickly};
