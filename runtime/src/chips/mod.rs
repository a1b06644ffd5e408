//! What a chip is: a core, a memory map, pins, options and stock peripherals.
//!
//! The 6805s are described by chip files, which the `formats` crate reads.

mod chip;
mod m6809;
mod options;
mod settings;
mod stock;
mod wiring;

pub use chip::{Alias, Chip, Part, Pins, Region, RegionKind, Register, Stock, intern};
pub use m6809::{HD6309, MC6809};
pub use options::{MaskOption, Options, Value, Values};
pub use stock::{KINDS, PLAIN_REGISTERS};
pub use wiring::{Miswired, Wired};
