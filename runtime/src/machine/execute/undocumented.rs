//! What happens at an instruction that the datasheet does not define.

use jit68_frontend::{Family, Flow, m6809};

use super::ops::{Instruction, step_kind};
use crate::machine::{FaultKind, Machine, Remark};

const UNDOCUMENTED: &str = "an undocumented instruction runs as it does on a real MC6809, and so \
    will any others; `--option undocumented=stop` stops at each";

/// Runs the instruction at PC if the chip is known to, and else stops the run before it.
#[cold]
#[inline(never)]
pub(super) fn run_or_stop(machine: &mut Machine) {
    let pc = machine.pc();
    let byte = |machine: &Machine, offset: u16| machine.peek(pc.wrapping_add(offset));
    let found = machine
        .spec()
        .rules
        .runs_undocumented
        .then(|| m6809::Undocumented::at(|at| byte(machine, at)));
    let Some(found) = found.flatten() else {
        machine.fault(FaultKind::UndefinedOpcode, pc.into(), pc.into());
        // It did not run, but the caller is about to count it.
        let cpu = machine.cpu_mut();
        (cpu.instructions, machine.log.undocumented) = (cpu.instructions.wrapping_sub(1), None);
        return;
    };
    // Each prefix that is ignored takes a cycle.
    let skipped = found.ignored_prefixes;
    let word = u64::from_le_bytes(std::array::from_fn(|at| {
        byte(machine, skipped.wrapping_add(at as u16))
    }));
    let is_fetched = machine.spec().core.length(&machine.peek_instruction(pc)).is_some();
    let cpu = machine.cpu_mut();
    (cpu.pc, cpu.cycles) = (pc.wrapping_add(skipped).into(), cpu.cycles + u64::from(skipped));
    machine.log.skipped = skipped.into();
    let mut o = Instruction::<true>::at_pc(machine, Family::M6809, word);
    o.is_lenient = true;
    let outcome = found.execute(&mut o);
    o.finish(outcome).commit();
    let length = u32::from(skipped) + outcome.length;
    if !is_fetched {
        machine.stretch(machine.fetch_waits(pc, length.max(u32::from(skipped) + 2)));
    }
    let kind = step_kind(outcome.flow, matches!(outcome.flow, Flow::Resume(_)));
    (machine.log.undocumented, machine.log.skipped) = (kind.map(|kind| (kind, length)), 0);
    machine.remark(Remark { pc: Some(pc), access: None, text: UNDOCUMENTED });
    machine.fault(FaultKind::Undocumented, pc.into(), pc.into());
}
