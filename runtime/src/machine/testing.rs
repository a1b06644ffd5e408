//! Small machines for tests.

use jit68_frontend::symbols::Symbols;
use jit68_frontend::{Core, Family, asm};

use crate::cpu::CpuSpec;
use crate::machine::Machine;
use crate::memory::{Cell, Layout};
use crate::system::System;

/// A machine that is all RAM, with a pin `PA0`, about to run `source` from $0100.
pub fn machine(core: Core, source: &str) -> (Machine, Symbols) {
    let spec = match core.family() {
        Family::M6809 => CpuSpec::m6809(core),
        Family::M6805 => CpuSpec::m6805(core, 13, (0x60, 0x7F)),
    };
    let mut layout = Layout::default();
    layout.fill(0..=spec.address_mask(), Cell::Ram);
    let mut system = System::default();
    system.add_pin("PA0");
    let mut machine = Machine::new(spec, layout, system);
    let assembly = asm::assemble(core, &format!(" org $100\n{source}\n")).unwrap();
    assembly.bytes().for_each(|(address, byte)| machine.load(address as u16, &[byte]));
    machine.boot(Some(0x100));
    (machine, assembly.symbols)
}
