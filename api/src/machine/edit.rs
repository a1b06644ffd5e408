//! Changing a machine from outside. Every change is an [`Edit`], so that the history can repeat it.

use jit68_runtime::error::shown;
use jit68_runtime::machine::Machine as Core;
use jit68_runtime::system::{Drive, InputId, Pace, Pin, Script, Serial};

use super::Machine;
use crate::device::Adapter;
use crate::{Device, Error, Level};

/// A change that the user makes.
#[derive(Clone, Debug)]
pub(crate) enum Edit {
    Register(String, u16),
    /// Stores bytes, or writes them to devices.
    Memory(u16, Vec<u8>),
    Pin(Pin, Drive),
    /// Sets a key, a voltage or a frequency.
    Input(InputId, f64),
    Serial(Serial, Vec<u8>),
    Stimulus(Script),
    /// Pulses RESET.
    Reset,
    /// Has the CPU hear of the edits before it, as it does when it next runs.
    Settle,
    /// Says that the hooks on the next instruction have been called.
    PassBreakpoint,
}

impl Edit {
    pub fn apply(self, core: &mut Core) {
        let now = core.cycles();
        match self {
            Self::Register(name, value) => _ = core.cpu_mut().set_register(&name, value),
            Self::Memory(address, bytes) => {
                for (offset, byte) in bytes.into_iter().enumerate() {
                    core.poke(address.wrapping_add(offset as u16), byte);
                }
            }
            Self::Pin(pin, drive) => core.system.drive_pin(pin, drive, now),
            Self::Input(input, value) => core.system.set_value(input, value, now),
            Self::Serial(port, bytes) => core.system.push_input(port, &bytes, Pace::Waiting, now),
            Self::Stimulus(script) => core.system.play(script, now),
            Self::Reset => core.system.reset(now),
            Self::Settle => core.settle(None),
            Self::PassBreakpoint => core.pass_breakpoint(),
        }
    }
}

/// Changing it.
impl Machine {
    pub(crate) fn edit(&mut self, edit: Edit) {
        self.history.note_edit(self.core.cycles(), &edit);
        edit.apply(&mut self.core);
    }

    /// Sets a [register](Machine::register) to the bits of `value` that it has.
    pub fn set_register(&mut self, name: &str, value: u16) -> Result<(), Error> {
        if self.register(name).is_none() {
            return Err(Error::unknown(format_args!("unknown register `{}`", shown(name))));
        }
        self.edit(Edit::Register(name.into(), value));
        Ok(())
    }

    /// Stores a byte in RAM or ROM, or writes it to a device as the firmware would.
    pub fn write(&mut self, address: u16, value: u8) {
        self.write_bytes(address, &[value]);
    }

    /// [Writes](Machine::write) bytes, from `address` on.
    pub fn write_bytes(&mut self, address: u16, bytes: &[u8]) {
        self.edit(Edit::Memory(address, bytes.into()));
    }

    /// Drives a pin from outside the chip.
    pub fn drive_pin(&mut self, name: &str, level: Level) -> Result<(), Error> {
        self.edit(Edit::Pin(self.find_pin(name)?, level.drive()));
        Ok(())
    }

    /// Presses (1) or releases (0) a key, or sets an analog input in volts or a frequency in hertz.
    pub fn set_input(&mut self, name: &str, value: f64) -> Result<(), Error> {
        let (_, input) = self.core.system.input(name)?;
        if !value.is_finite() {
            return Err(Error::invalid(format_args!("an input cannot be {value}")));
        }
        self.edit(Edit::Input(input, value));
        Ok(())
    }

    /// Queues input for a serial port, such as `console`. It is paced so that none is lost.
    pub fn send(&mut self, port: &str, bytes: &[u8]) -> Result<(), Error> {
        self.edit(Edit::Serial(self.find_port(port)?, bytes.into()));
        Ok(())
    }

    /// Resets the CPU and the devices, as a pulse on RESET would.
    pub fn reset(&mut self) {
        self.suspend_accounts();
        self.edit(Edit::Reset);
        self.edit(Edit::Settle);
    }

    /// Calls `change` with the device that was added as `name`, if it is a `D`. The history, if one
    /// is being recorded, begins again here.
    pub fn with_device_mut<D: Device, R>(
        &mut self,
        name: &str,
        change: impl FnOnce(&mut D) -> R,
    ) -> Option<R> {
        let device = self.core.system.device(name).ok()?;
        let result = change(self.core.system.model_mut::<Adapter>(device)?.device_mut()?);
        self.history.restart(&self.core);
        Some(result)
    }
}
