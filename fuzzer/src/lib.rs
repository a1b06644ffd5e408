//! The firmware fuzzer, built on LibAFL.
//!
//! Internal to jit68, with no stable interface.
//!
//! [`settings`] say what is fed and what is looked for. A *target* is firmware booted to its
//! snapshot, which runs one input at a time. The *search* chooses inputs, *triage* explains those
//! that go wrong, and a [`Campaign`] runs the search on some cores and keeps a [`Folder`].

mod campaign;
mod coverage;
mod input;
mod search;
pub mod settings;
mod survey;
mod target;
mod triage;

use jit68_formats::files::FileError;
use jit68_runtime::error::InputError;

pub use campaign::{Campaign, Folder, Found, Network, Options, Status};
pub use coverage::{Reach, Summary};
pub use input::{Cue, Streams};
pub use target::{Extension, Firmware, Kind, Symptom, UserCheck};
pub use triage::{Bug, Crash, Executed, Replay, is_crash_file, open_crash, replay};

/// Why fuzzing cannot start or go on.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// A file is at fault.
    #[error(transparent)]
    File(#[from] FileError),
    /// The settings, the firmware or the network do not allow it.
    #[error(transparent)]
    Refused(#[from] InputError),
    /// LibAFL failed.
    #[error("the search failed: {0}")]
    Search(#[from] libafl::Error),
}

impl From<String> for Error {
    fn from(cause: String) -> Self {
        Self::Refused(cause.into())
    }
}

/// FNV-1a, which is the same on every host and in every release.
fn hash(bytes: impl IntoIterator<Item = u8>) -> u64 {
    let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01B3);
    bytes.into_iter().fold(0xCBF2_9CE4_8422_2325, mix)
}
