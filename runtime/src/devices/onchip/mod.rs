//! The devices inside the 6805 chips, but for those that only the 68HC05 has.

mod adc;
mod clock;
mod flag;
mod interrupt;
mod plain;
mod pll;
mod port;
mod programmer;
mod pulls;
mod reset;
mod sci;
mod timer;

pub use adc::Adc;
pub use flag::{Clearing, FlagConfig, PeriodicFlag};
pub use interrupt::{Int2, InterruptPin, WakePins};
pub use plain::{PlainRegister, PlainRegisters};
pub use pll::{Oscillator, Pll, PllConfig};
pub use port::{Port, PortConfig, PortStyle};
pub use programmer::{Programmer, ProgrammerConfig};
pub use pulls::PullDowns;
pub use reset::{Delays, ResetControl, ResetPins};
pub use sci::{ClockedSci, SciConfig};
pub use timer::{Timer, TimerKind};
