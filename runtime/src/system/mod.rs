//! Everything beside the CPU and plain memory: devices, their scheduler, pins and serial lines.
//!
//! The CPU and the host call the [`System`]. The system calls each [`Peripheral`], which acts through
//! its [`Context`]. Devices reach each other only through pins.

mod binding;
mod context;
mod fields;
mod host;
pub mod line;
mod links;
mod names;
mod pacing;
mod period;
mod peripheral;
mod pins;
mod player;
mod quiet;
mod reset;
mod scheduler;
mod serial;
mod signals;
mod state;
pub mod testing;
#[cfg(test)]
mod tests;
mod train;
mod wave;

use std::ops::{Deref, DerefMut};
use std::sync::Arc;

pub use binding::{Binding, PortBytes, PortRegister};
pub use context::Context;
pub use fields::{Fields, Plain};
pub use host::BusCycle;
pub use host::{Probe, Shortcuts};
pub use names::{InputId, MAX_DEVICES};
pub use pacing::Pacing;
pub use period::Period;
pub use peripheral::{Input, InputKind, Peripheral, Register, Reset, Shared, ensure};
pub use pins::{Drive, Group, Pin, PinChange};
pub use player::{Action, Repeat, Script};
pub use quiet::Quiet;
pub use reset::RESET_LEAD;
pub use serial::{Arrival, MAX_OUTPUT, Pace, Receiver, Serial};
pub use signals::{Grant, HostEvent, Notice, Power, Signals};
pub use train::Edges;
pub use wave::Wave;

use crate::{Cycle, NEVER};
use peripheral::Stored;

/// The devices of one machine. Time never goes backwards from one call to the next.
///
/// It dereferences to a [`CpuSide`] for the sake of `system.signals`.
pub struct System {
    cx: Context,
    devices: Vec<Box<dyn Stored>>,
    names: Arc<names::Names>,
}

/// The side of a [`System`] that the CPU looks at.
pub struct CpuSide {
    /// What the devices tell the CPU.
    pub signals: Signals,
}

impl Deref for System {
    type Target = CpuSide;

    #[inline]
    fn deref(&self) -> &CpuSide {
        &self.cx.cpu
    }
}

impl DerefMut for System {
    #[inline]
    fn deref_mut(&mut self) -> &mut CpuSide {
        &mut self.cx.cpu
    }
}

impl Default for System {
    /// A system with no devices and a 1 MHz bus.
    fn default() -> Self {
        Self::new(1e6)
    }
}

impl System {
    /// A system with no devices, whose bus runs `bus_hz` cycles a second.
    pub fn new(bus_hz: f64) -> Self {
        Self { cx: Context::new(bus_hz), devices: Vec::new(), names: Arc::default() }
    }

    /// The bus cycles in a second.
    pub fn bus_hz(&self) -> f64 {
        self.cx.bus_hz
    }

    /// Calls a device, and finishes what that sets off.
    #[inline]
    fn call<R>(&mut self, device: u8, call: impl FnOnce(&mut dyn Stored, &mut Context) -> R) -> R {
        self.cx.device = device;
        let result = call(self.devices[usize::from(device)].as_mut(), &mut self.cx);
        self.settle();
        result
    }

    /// Advances to `now`, then reads a register.
    #[inline(always)]
    pub fn read(&mut self, device: u8, register: u16, now: Cycle) -> u8 {
        // A read leaves deferred edges as they are, or a loop that polls would never gain by them.
        if self.signals.next_event.min(self.cx.deferred) <= now {
            self.run_late_events(now);
        }
        self.cx.now = now;
        (self.cx.cpu.signals.steady_until, self.cx.steady_limit) = (0, NEVER);
        let value = self.call(device, |device, cx| device.read(register, cx));
        self.cx.cpu.signals.steady_until = self.signals.steady_until.min(self.cx.steady_limit);
        value
    }

    /// Advances to `now`, then writes a register.
    #[inline]
    pub fn write(&mut self, device: u8, register: u16, value: u8, now: Cycle) {
        self.advance(now);
        self.call(device, |device, cx| device.write(register, value, cx));
    }

    /// Offers a write to ROM to the device that programs it. Returns whether that took it.
    pub fn latch(&mut self, device: u8, address: u16, value: u8, now: Cycle) -> bool {
        self.advance(now);
        self.call(device, |device, _| device.latch(address, value))
    }

    /// The cycle of the last call.
    pub fn now(&self) -> Cycle {
        self.cx.now
    }

    /// What a read at `now` would give, with no effect. It is slow: it copies the system.
    pub fn peek(&self, device: u8, register: u16, now: Cycle) -> u8 {
        let (index, now) = (usize::from(device), now.max(self.cx.now));
        let mut scratch = self.scratch(now);
        // A foreign device is absent from the scratch copy, and answers itself.
        let shown = scratch.devices[index].peek(register, now);
        let shown = shown.or_else(|| self.devices[index].peek(register, now));
        shown.unwrap_or_else(|| scratch.read(device, register, now))
    }

    /// Tells the devices that the CPU takes the interrupt on `line`, which clears an edge latch.
    /// No event may be due.
    /// Returns whether any device cared.
    #[inline]
    pub fn acknowledge(&mut self, line: usize, now: Cycle) -> bool {
        let sources = self.cx.sources[line % 32] & self.names.acknowledged[line % 32];
        if sources != 0 {
            self.tell_of_interrupt(line, now);
        }
        sources != 0
    }

    #[inline(never)]
    fn tell_of_interrupt(&mut self, line: usize, now: Cycle) {
        self.advance(now);
        let mut sources = self.cx.sources[line % 32] & self.names.acknowledged[line % 32];
        while sources != 0 {
            self.call(sources.trailing_zeros() as u8, |device, cx| device.acknowledge(line, cx));
            sources &= sources - 1;
        }
    }

    /// Tells the devices that the CPU entered or left WAIT or STOP. Leaving STOP may hold the CPU.
    /// Returns whether any was told: few care for WAIT. No event may be due.
    #[inline]
    pub fn set_power(&mut self, power: Power, now: Cycle) -> bool {
        let matters =
            (power == Power::Stop) != (self.cx.power == Power::Stop) || self.names.hears_wait;
        if matters {
            self.tell_of_power(power, now);
        } else {
            self.cx.power = power;
        }
        matters
    }

    #[inline(never)]
    fn tell_of_power(&mut self, power: Power, now: Cycle) {
        self.advance(now);
        for (index, device) in self.devices.iter_mut().enumerate() {
            self.cx.device = index as u8;
            device.set_power(power, &mut self.cx);
        }
        self.cx.power = power;
        self.settle();
    }

    /// The oldest notice not yet taken.
    #[inline]
    pub fn take_notice(&mut self) -> Option<Notice> {
        (!self.cx.notices.is_empty()).then(|| self.cx.notices.remove(0))
    }
}
