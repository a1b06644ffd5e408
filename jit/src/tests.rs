use jit68_frontend::Core;
use jit68_runtime::cpu::CpuSpec;
use jit68_runtime::machine::{Machine, Pause};
use jit68_runtime::memory::{Cell, Layout};
use jit68_runtime::system::System;

use crate::{Jit, Options};

#[test]
fn a_breakpoint_stops_compiled_code_that_assumes_none_of_its_bytes() {
    let mut layout = Layout::default();
    layout.fill(0..=0xFFFF, Cell::Ram);
    let mut machine = Machine::new(CpuSpec::m6809(Core::Hd6309), layout, System::default());
    // The loop rewrites its own five NOPs, so all of them are checked at run time.
    let source = " org $100\nloop ldd #$1212\n std nops\n std nops+2\n sta nops+4\n leax 1,x
nops nop\n nop\n nop\n nop\n nop\n bra loop\n";
    let assembly = jit68_frontend::asm::assemble(Core::Hd6309, source).unwrap();
    assembly.bytes().for_each(|(address, byte)| machine.load(address as u16, &[byte]));
    machine.boot(Some(0x100));
    let mut jit = Jit::new(Options { eager: true, ..Options::default() }).unwrap();
    // 3 + 6 + 6 + 5 + 5 + 5 * 2 + 3 cycles a turn, of which 25 come before the NOPs.
    const TURN: u64 = 38;
    for round in 1..=8 {
        let (start, compiled) = (round * 10_000 * TURN, jit.compiled_instructions());
        assert_eq!(machine.run(&mut jit, start), Pause::Limit);
        assert!(jit.compiled_instructions() > compiled);
        machine.set_breakpoint(0x10E, true);
        assert_eq!(machine.run(&mut jit, start + 100 * TURN), Pause::Breakpoint);
        assert_eq!((machine.pc(), machine.cycles()), (0x10E, start + 25));
        machine.set_breakpoint(0x10E, false);
    }
}

#[test]
fn a_back_end_with_no_pinned_register_is_refused() {
    use crate::compiler::obstacle;
    assert_eq!([obstacle("x64", true), obstacle("aarch64", true)], [None, None]);
    for back_end in ["riscv64", "s390x"] {
        assert!(obstacle(back_end, true).unwrap().contains("no pinned register"));
    }
    assert!(obstacle("x64", false).is_some());
}
