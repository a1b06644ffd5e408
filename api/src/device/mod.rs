//! Devices of the library user's own.

mod adapter;

use std::any::Any;

use jit68_runtime::Cycle;
use jit68_runtime::system::{self, Drive};

use crate::Error;
pub(crate) use adapter::{Adapter, Surroundings};

/// A memory-mapped peripheral.
///
/// A device is not ticked. Each call comes with its exact cycle, and a device that must act at a
/// later time asks for that with [`Context::wake_at`].
#[allow(unused_variables)]
pub trait Device: Any + Send {
    /// The board is powered on or reset.
    fn reset(&mut self, cx: &mut Context) {}

    /// The CPU reads a register. Some instructions read and discard a byte, as the real chip does.
    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        self.peek(register)
    }

    /// The CPU writes a register.
    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {}

    /// What a register holds, without the effects of a read. [`Machine::read`] shows this.
    ///
    /// [`Machine::read`]: crate::Machine::read
    fn peek(&self, register: u16) -> u8 {
        0xFF
    }

    /// The cycle given to [`Context::wake_at`] has come.
    fn wake(&mut self, cx: &mut Context) {}

    /// Whether it has a serial port of its own name, for [`Context::take_input`] and
    /// [`Context::send_output`]. It is asked once, when the machine is built.
    fn has_serial_port(&self) -> bool {
        false
    }

    /// Everything in it that changes, for a saved state and the state hash. It is asked only of a
    /// [cloneable device](crate::Builder::cloneable_device). With `None` the machine cannot be saved.
    fn save_state(&self) -> Option<Vec<u8>> {
        None
    }

    /// Takes over what [`Device::save_state`] gave. The bytes come from a file, so check them.
    fn load_state(&mut self, state: &[u8]) -> Result<(), Error> {
        Err(Error::unsupported("it cannot be loaded from a saved state"))
    }
}

/// What a [`Device`] can see and do.
pub struct Context<'a> {
    inner: &'a mut system::Context,
    surroundings: &'a Surroundings,
    alarm: &'a mut Cycle,
    arrived: &'a mut std::collections::VecDeque<u8>,
}

impl Context<'_> {
    /// The bus cycles since power-on. In an access, it is the cycle on which the access falls.
    pub fn now(&self) -> u64 {
        self.inner.now()
    }

    /// Asks for one call of [`Device::wake`], in place of any asked for before. It comes at `cycle`,
    /// or at the next cycle if that is later. `u64::MAX` is never.
    pub fn wake_at(&mut self, cycle: u64) {
        *self.alarm = cycle.max(self.now() + 1);
    }

    /// Drives one of the machine's pins. Driving `IRQ` low requests an interrupt.
    pub fn drive_pin(&mut self, name: &str, level: Level) -> Result<(), Error> {
        self.inner.drive(self.surroundings.pin(name)?, level.drive());
        Ok(())
    }

    /// Whether one of the machine's pins is high.
    pub fn pin(&mut self, name: &str) -> Result<bool, Error> {
        Ok(self.inner.level(self.surroundings.pin(name)?))
    }

    /// Promises, in a read, that the read changes nothing, and that it would give the same byte
    /// before `cycle`, unless the device is woken or accessed in some other way. A loop that polls
    /// the register is then skipped, and most of its reads never come. `u64::MAX` is for ever.
    pub fn steady_until(&mut self, cycle: u64) {
        self.inner.steady_until(cycle);
    }

    /// Ends the run after the instruction in progress, with [`Stop::Requested`](crate::Stop::Requested).
    pub fn stop(&mut self) {
        self.inner.call_host();
    }

    /// The next byte that was [sent](crate::Machine::send) to the device's
    /// [port](Device::has_serial_port). Ask when the firmware wants one: a fuzzer ends its run at
    /// the first `None`.
    pub fn take_input(&mut self) -> Option<u8> {
        self.arrived.pop_front().or_else(|| self.inner.pull(self.surroundings.port?))
    }

    /// Adds a byte to the [output](crate::Machine::take_output) of that port, if there is one.
    pub fn send_output(&mut self, byte: u8) {
        self.surroundings.port.into_iter().for_each(|port| self.inner.send(port, byte));
    }
}

/// What is done to a pin from outside the chip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Level {
    /// It is driven low.
    Low,
    /// It is driven high.
    High,
    /// It is let go.
    Float,
}

impl Level {
    pub(crate) fn drive(self) -> Drive {
        match self {
            Self::Low => Drive::Low,
            Self::High => Drive::High,
            Self::Float => Drive::Float,
        }
    }
}
