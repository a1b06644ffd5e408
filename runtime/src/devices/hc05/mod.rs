//! The on-chip devices of the 68HC05 parts.
//!
//! Those that count time follow the chip's internal clock through a pin that has no name.

pub(super) mod clock;
mod cop;
mod core_timer;
mod eprom;
mod flags;
mod port_b;
mod port_d;
mod sci;
mod spi;
mod synthesiser;
mod timer;
mod watchdog;

pub use cop::{Cop, CopRegister};
pub use core_timer::{CoreTimer, CoreTimerConfig};
pub use eprom::{EpromConfig, EpromControl};
pub use port_b::{PortB, PortBConfig};
pub use sci::{Sci, SciConfig};
pub use spi::{Spi, SpiConfig};
pub use synthesiser::{Synthesiser, SynthesiserConfig};
pub use timer::{Timer, TimerConfig, TimerOscillator};
pub use watchdog::Watchdog;
