//! What a check can see.

use jit68_formats::values::Address;
use jit68_frontend::symbols::Symbols;
use jit68_runtime::machine::Machine as Core;

use crate::machine::own_device;
use crate::{Device, Error};

/// One of a campaign's machines, in the middle or at the end of a run. Its methods are those of a
/// [`Machine`](crate::Machine) that change nothing.
#[derive(Clone, Copy)]
pub struct MachineView<'a> {
    pub(super) core: &'a Core,
    pub(super) symbols: &'a Symbols,
}

impl<'a> MachineView<'a> {
    /// The bus cycles since power-on.
    pub fn cycles(&self) -> u64 {
        self.core.cycles()
    }

    /// The chip's highest address.
    pub fn last_address(&self) -> u16 {
        self.core.spec().address_mask()
    }

    /// A register, if the chip has it.
    pub fn register(&self, name: &str) -> Option<u16> {
        self.core.cpu().register(name)
    }

    /// Each register with its value.
    pub fn registers(&self) -> impl Iterator<Item = (&'static str, u16)> {
        self.core.cpu().registers()
    }

    /// The byte at an address.
    pub fn read(&self, address: u16) -> u8 {
        self.core.peek(address)
    }

    /// The address of a symbol.
    pub fn symbol(&self, name: &str) -> Option<u16> {
        self.symbols.address(name)?.try_into().ok()
    }

    /// An address as users write it, such as `main+2`.
    pub fn address(&self, text: &str) -> Result<u16, Error> {
        Ok(text.parse::<Address>()?.on(self.core, self.symbols)?)
    }

    /// The name of each pin.
    pub fn pins(&self) -> impl Iterator<Item = &'a str> {
        self.core.system.pins().map(|(name, _)| name)
    }

    /// Whether a pin is high.
    pub fn pin(&self, name: &str) -> Result<bool, Error> {
        let pin = self.core.system.pin(name)?;
        Ok(self.core.system.pin_level(pin, self.cycles()))
    }

    /// What a serial port has sent in this run.
    pub fn output(&self, port: &str) -> Result<&'a [u8], Error> {
        Ok(self.core.system.output(self.core.system.serial(port)?))
    }

    /// This machine's copy of the device that was added as `name`, if it is a `D`.
    pub fn device<D: Device>(&self, name: &str) -> Option<&'a D> {
        own_device(self.core, name)
    }
}
