//! What passes between the devices and the CPU, beside register accesses.

use crate::memory::Views;
use crate::{Cycle, NEVER};

/// What the devices tell the CPU. The machine looks at it after every call into the [`System`].
#[derive(Clone, Debug)]
pub struct Signals {
    /// The first cycle at which [`advance`](super::System::advance) has something to do.
    pub next_event: Cycle,
    /// The interrupt lines that are requesting: bit `n` for line `n` of the chip.
    pub requests: u32,
    /// The level of a 6805's interrupt pin, for BIL and BIH.
    pub irq_pin: bool,
    /// The CPU must not start an instruction: RESET, HALT, DMA, standby or an oscillator delay.
    pub held: bool,
    /// Set with `held`, or with a notice for [`take_notice`](super::System::take_notice). The machine clears it.
    pub attention: bool,
    /// Set by each [`read`](super::System::read): the same read, at any cycle before this one and before the
    /// next event, would give the same byte and change nothing. 0 makes no such promise.
    pub steady_until: Cycle,
    /// What a device has to [say](super::Context::remark) about the last access. The machine takes it.
    pub remark: Option<&'static str>,
}

impl Default for Signals {
    fn default() -> Self {
        Self {
            next_event: NEVER,
            requests: 0,
            irq_pin: true,
            held: false,
            attention: false,
            steady_until: 0,
            remark: None,
        }
    }
}

/// Something that the machine must act on before its next instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    /// The devices have been reset, and the CPU restarts once it is no longer held.
    Reset {
        /// Whether a watchdog caused it.
        watchdog: bool,
    },
    /// A window now shows another bank, taken modulo its number of banks.
    Bank {
        /// The window's number in the layout.
        window: usize,
        /// The bank.
        bank: usize,
    },
    /// The pool's windows now have these views.
    Pages(Views),
    /// DMA has done this with the bus from this cycle on.
    Bus(Grant, Cycle),
    /// A byte of EPROM or EEPROM becomes `byte & keep | set`.
    #[allow(missing_docs)]
    Program { address: u16, keep: u8, set: u8 },
    /// A reset is near. See [`System::next_reset`](super::System::next_reset).
    Warning,
    /// The user should know this, and no instruction is to blame.
    Remark(&'static str),
    /// Something happened that the host asked to hear about, so the run returns to it.
    Host(HostEvent),
}

/// Who has the bus.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Grant {
    /// The CPU.
    #[default]
    Cpu,
    /// A DMA controller.
    Dma,
    /// Nobody: it is on its way back to the CPU.
    Dead,
}

/// An event that ends a run when the host has asked for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HostEvent {
    /// A serial port sent a byte that was being watched for.
    Output,
    /// The firmware waits for input, and there is none left.
    Starved,
    /// A watched pin changed. [`System::take_pin_changes`](super::System::take_pin_changes) says which.
    Pin,
    /// A device [asked](super::Context::call_host) for the run to end.
    Request,
}

/// Which clocks run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Power {
    /// All of them.
    Run,
    /// All but the CPU's.
    Wait,
    /// None on the chip.
    Stop,
}
