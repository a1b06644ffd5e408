//! One copy of the semantics for each opcode, which the optimiser boils down to that opcode alone.
//!
//! Each handler ends by calling the next instruction's, which the optimiser makes a jump. The host
//! then predicts each opcode's successor on its own, and the hot state stays in registers.

use jit68_frontend::{Core, Family, m6805, m6809};

use crate::Cycle;
use crate::machine::Machine;
use crate::machine::execute::{Instruction, Place, UNDEFINED, for_each_byte};
use crate::memory::Planes;

/// The most instructions in one chain. It bounds the host's stack where each is a real call.
const MAX_CHAIN: u64 = 128;

/// Runs the instruction whose bytes are in `word`, low byte first, and those that follow. The
/// `budget` holds how many may follow, above a byte of the attributes that end the chain. What is
/// left of it comes back.
type Handler =
    fn(machine: &mut Machine, planes: Planes, word: u64, pc: u16, now: Cycle, budget: i64) -> i64;

#[allow(clippy::erasing_op, clippy::identity_op, reason = "the macro counts from 0")]
mod tables {
    use super::*;

    pub static M6805: [Handler; 256] = for_each_byte!(run_6805);
    pub static M6809: [[Handler; 256]; 3] =
        [for_each_byte!(run_6809, 0), for_each_byte!(run_6809, 1), for_each_byte!(run_6809, 2)];
}

#[inline(always)]
fn handler(family: Family, word: u64) -> Handler {
    match family {
        Family::M6805 => tables::M6805[usize::from(word as u8)],
        Family::M6809 => tables::M6809[0][usize::from(word as u8)],
    }
}

/// Runs a chain of up to `most` instructions from the one in `word`, and returns how many ran.
#[inline(always)]
pub(super) fn run(machine: &mut Machine, word: u64, slow: u8, most: u64) -> u64 {
    let family = machine.cpu().core.family();
    let budget = ((most.min(MAX_CHAIN) as i64 - 1) << 8) | i64::from(slow);
    let Place { machine, planes, pc, now, .. } = Place::at_pc(machine);
    let left = handler(family, word)(machine, planes, word, pc, now, budget);
    ((budget - left) >> 8) as u64
}

/// Goes on to the next instruction, or ends the chain.
#[inline(always)]
fn proceed(mut place: Place, family: Family) -> i64 {
    place.budget -= 1 << 8;
    let attributes = place.planes.attributes()[usize::from(place.pc)];
    let budget = place.budget;
    if budget < 0 || place.now >= place.planes.cpu().deadline || attributes & budget as u8 != 0 {
        place.commit();
        return budget;
    }
    let Place { machine, planes, pc, now, .. } = place;
    let word = planes.word_at(pc.into());
    handler(family, word)(machine, planes, word, pc, now, budget)
}

fn run_6805<const CODE: usize>(
    machine: &mut Machine,
    planes: Planes,
    word: u64,
    pc: u16,
    now: Cycle,
    budget: i64,
) -> i64 {
    let Some(opcode) = (const { &m6805::Opcode::MAP[CODE] }) else {
        return undefined(machine, planes, word, pc, now, budget);
    };
    let cycles = opcode.cycles[planes.cpu().core as usize & 3];
    let on_every_core = opcode.cycles[Core::Hmos as usize] != 0;
    if !on_every_core && cycles == 0 {
        return undefined(machine, planes, word, pc, now, budget);
    }
    let mut o =
        Instruction::<false>::new(Place { machine, planes, pc, now, budget }, Family::M6805, word);
    let outcome = m6805::execute(&mut o, opcode, cycles.into());
    o.finish_then(
        outcome,
        #[inline(always)]
        |place| proceed(place, Family::M6805),
    )
}

/// `CODE` holds the page, 0 to 2, above the opcode's byte.
fn run_6809<const CODE: usize>(
    machine: &mut Machine,
    planes: Planes,
    word: u64,
    pc: u16,
    now: Cycle,
    budget: i64,
) -> i64 {
    if CODE == 0x10 || CODE == 0x11 {
        let handler = tables::M6809[1 + CODE % 2][usize::from((word >> 8) as u8)];
        return handler(machine, planes, word, pc, now, budget);
    }
    let Some(opcode) = (const { &m6809::Opcode::MAP[CODE / 256][CODE % 256] }) else {
        return undefined(machine, planes, word, pc, now, budget);
    };
    if opcode.hd6309_only && planes.cpu().core != Core::Hd6309 {
        return undefined(machine, planes, word, pc, now, budget);
    }
    let mut o =
        Instruction::<false>::new(Place { machine, planes, pc, now, budget }, Family::M6809, word);
    let outcome = m6809::execute(&mut o, opcode);
    o.finish_then(
        outcome,
        #[inline(always)]
        |place| proceed(place, Family::M6809),
    )
}

#[cold]
#[inline(never)]
fn undefined(
    machine: &mut Machine,
    planes: Planes,
    word: u64,
    pc: u16,
    now: Cycle,
    budget: i64,
) -> i64 {
    let family = planes.cpu().core.family();
    let mut o = Instruction::<false>::new(Place { machine, planes, pc, now, budget }, family, word);
    let outcome = if family == Family::M6809 { m6809::undefined(&mut o) } else { UNDEFINED };
    o.finish_then(outcome, |place| proceed(place, family))
}
