//! The interpreter: the instruction sets' semantics, run on integers.
//!
//! It is the reference for the JIT, and takes whatever the JIT does not.

mod block;
mod entry;
mod handlers;
mod ops;

use jit68_frontend::{Family, MAX_LENGTH, m6805, m6809};

use crate::machine::{Engine, Machine, StepKind};
use crate::memory::{attribute, mark};
pub(crate) use entry::{enter_handler, enter_observed};
use ops::Instruction;

/// The engine that interprets everything.
#[derive(Clone, Copy, Debug, Default)]
pub struct Interpreter;

impl Engine for Interpreter {
    fn execute(&mut self, machine: &mut Machine) {
        run_to_deadline(machine);
    }
}

/// Interprets up to the deadline.
pub fn run_to_deadline(machine: &mut Machine) {
    while machine.cycles() < machine.cpu().deadline {
        run_chain(machine, attribute::FETCH, u64::MAX);
    }
}

/// Interprets from 1 to `instructions` instructions: up to the deadline, or to an address with
/// [`mark::ENTRY`].
pub fn run_to_entry(machine: &mut Machine, mut instructions: u64) {
    loop {
        instructions -= run_chain(machine, attribute::FETCH | attribute::ENTRY, instructions);
        let memory = &machine.memory;
        let at_entry = memory.marks(memory.code_address(machine.pc())) & mark::ENTRY != 0;
        if at_entry || instructions == 0 || machine.cycles() >= machine.cpu().deadline {
            return;
        }
    }
}

/// Interprets the next instruction, which must start before the deadline.
#[inline]
pub fn run_one(machine: &mut Machine) {
    run_chain(machine, attribute::FETCH, 1);
}

/// Runs up to `most` instructions, and stops before any but the first that has one of the
/// attributes `slow`. Returns how many it ran.
#[inline(always)]
fn run_chain(machine: &mut Machine, slow: u8, most: u64) -> u64 {
    let pc = machine.pc();
    let word = if machine.memory.attributes(pc.into()) & attribute::FETCH == 0 {
        machine.memory.word_at(pc.into())
    } else {
        let Some(word) = machine.bus_fetch(pc) else { return 0 };
        word
    };
    let ran = handlers::run(machine, word, slow, most);
    let cpu = machine.cpu_mut();
    cpu.instructions = cpu.instructions.wrapping_add(ran);
    ran
}

/// Runs the instruction in `word` with every access on the slow path. Returns its kind and length,
/// unless it is undefined.
pub(crate) fn observe(machine: &mut Machine, word: u64) -> Option<(StepKind, u32)> {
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
    Some((ops::step_kind(outcome.flow, is_rti)?, outcome.length))
}
