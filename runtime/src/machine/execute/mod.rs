//! One instruction or interrupt entry: the instruction sets' semantics, run on integers.

/// An array of `$function::<N>` for every byte `N`.
macro_rules! for_each_byte {
    ($function:ident $(, $page:literal)?) => {
        for_each_byte!(@rows $function [$($page)?] [] 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    (@rows $function:ident $page:tt [$($done:tt)*] $row:literal $($rest:literal)*) => {
        for_each_byte!(@rows $function $page [
            $($done)* ($row 0) ($row 1) ($row 2) ($row 3) ($row 4) ($row 5) ($row 6) ($row 7) ($row 8)
            ($row 9) ($row 10) ($row 11) ($row 12) ($row 13) ($row 14) ($row 15)
        ] $($rest)*)
    };
    (@rows $function:ident [] [$(($row:literal $column:literal))*]) => {
        [$($function::<{ $row * 16 + $column }>),*]
    };
    (@rows $function:ident [$page:literal] [$(($row:literal $column:literal))*]) => {
        [$($function::<{ $page * 256 + $row * 16 + $column }>),*]
    };
}

pub(crate) use for_each_byte;

mod block;
mod entry;
mod indexed;
mod ops;
mod undocumented;

use jit68_frontend::{Family, MAX_LENGTH, m6805, m6809};

use super::{Machine, StepKind};
pub(super) use entry::{enter_handler, enter_observed};
pub(crate) use ops::{Instruction, Place, UNDEFINED};

/// Runs the instruction in `word` with every access on the slow path. Returns its kind and length,
/// unless it is undefined.
pub(super) fn observe(machine: &mut Machine, word: u64) -> Option<(StepKind, u32)> {
    let core = machine.cpu().core;
    let bytes = word.to_le_bytes();
    let mut o = Instruction::<true>::at_pc(machine, core.family(), word);
    let (outcome, is_rti) = match core.family() {
        Family::M6805 => match m6805::Opcode::find(core, bytes[0]) {
            Some(opcode) => {
                (m6805::execute(&mut o, opcode, opcode.cycles[core as usize].into()), true)
            }
            None => (ops::UNDEFINED, false),
        },
        Family::M6809 => match m6809::Opcode::at(core, bytes.first_chunk::<MAX_LENGTH>()?) {
            Some(opcode) => (m6809::execute(&mut o, opcode), opcode.op == m6809::Op::Rti),
            None => (m6809::undefined(&mut o), false),
        },
    };
    o.finish(outcome).commit();
    let cpu = machine.cpu_mut();
    cpu.instructions = cpu.instructions.wrapping_add(1);
    ops::step_kind(outcome.flow, is_rti)
        .map(|kind| (kind, outcome.length))
        .or_else(|| machine.log.undocumented.take())
}
