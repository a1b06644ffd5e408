//! The devices inside the 6805 chips, but for those that only the 68HC05 has.

mod adc;
mod clock;
mod eprom;
mod interrupt;
mod pll;
mod port;
mod reset;
mod sci;
mod timer;

pub use adc::Adc;
pub use eprom::ProgrammingControl;
pub use interrupt::{Int2, InterruptPin};
pub use pll::{Pll, PllConfig};
pub use port::{Port, PortConfig, PortStyle};
pub use reset::{Delays, ResetControl};
pub use sci::{ClockedSci, SciConfig};
pub use timer::{Timer, TimerKind};
