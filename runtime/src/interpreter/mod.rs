//! The interpreter, which is the reference for the JIT, and takes whatever the JIT does not.

mod handlers;

use crate::machine::{Engine, Machine};
use crate::memory::{attribute, mark};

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
    if machine.instruments().notes {
        return machine.observe_instruction(None).is_some().into();
    }
    let pc = machine.pc();
    let word = if machine.memory.attributes(pc.into()) & attribute::FETCH == 0 {
        machine.memory.word_at(pc.into())
    } else if let Some(word) = machine.fetch_from_window(pc) {
        word
    } else {
        let Some(word) = machine.bus_fetch(pc) else { return 0 };
        word
    };
    let ran = handlers::run(machine, word, slow, most);
    let cpu = machine.cpu_mut();
    cpu.instructions = cpu.instructions.wrapping_add(ran);
    ran
}
