//! The MC68705's EPROM programming control register.

use crate::NEVER;
use crate::system::{Context, Fields, Peripheral, Register, Reset};

/// The latch enable, active low.
const PLE: u8 = 0x01;
/// The program enable, active low.
const PGE: u8 = 0x02;

/// The register as it is with no programming voltage, which leaves the EPROM unchanged.
#[derive(Clone, Copy, Debug, Default)]
pub struct ProgrammingControl {
    register: u8,
}

impl ProgrammingControl {
    /// The names of the register's bits.
    pub const BITS: &str = "- - - - - VPON PGE PLE";
}

impl Peripheral for ProgrammingControl {
    fn reset(&mut self, _: Reset, _: &mut Context) {
        self.register = 0xFF;
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        self.register
    }

    fn write(&mut self, _: u16, value: u8, _: &mut Context) {
        // PGE can be active only while PLE is.
        self.register = if value & PLE != 0 { 0xFF } else { value | !(PGE | PLE) };
    }

    fn registers(&self) -> Vec<Register> {
        vec![Register::new(0, "PCR", Self::BITS)]
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("PCR", &mut self.register);
    }
}
