//! One copy of the semantics for each opcode, which the optimiser boils down to that opcode alone.
//!
//! Each handler ends by calling the next instruction's, which the optimiser makes a jump. The host
//! then predicts each opcode's successor on its own, and the hot state stays in registers.

use std::num::NonZeroU64;

use jit68_frontend::{Core, Family, Ops, m6805, m6809};

use super::ops::{Instruction, Place, UNDEFINED};
use crate::Cycle;
use crate::cpu::Word;
use crate::machine::Machine;
use crate::memory::Planes;

/// The most instructions in one chain. It bounds the host's stack where each is a real call.
const MAX_CHAIN: u64 = 128;

/// Runs the instruction whose bytes are in `word`, low byte first, and those that follow. The
/// `budget` holds how many may follow, above a byte of the attributes that end the chain. What is
/// left of it comes back.
type Handler =
    fn(machine: &mut Machine, planes: Planes, word: u64, pc: u16, now: Cycle, budget: i64) -> i64;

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

#[allow(clippy::erasing_op, clippy::identity_op, reason = "the macro counts from 0")]
mod tables {
    use super::*;

    pub static M6805: [Handler; 256] = for_each_byte!(run_6805);
    pub static M6809: [[Handler; 256]; 3] =
        [for_each_byte!(run_6809, 0), for_each_byte!(run_6809, 1), for_each_byte!(run_6809, 2)];
    pub static INDEXED: [Resolver; 256] = for_each_byte!(resolve);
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

/// Resolves an indexed mode. The result is packed so that it returns in a register.
type Resolver = fn(machine: &mut Machine, word: u64, pc: u16, at: u32) -> Option<NonZeroU64>;

fn resolve<const POSTBYTE: usize>(
    machine: &mut Machine,
    word: u64,
    pc: u16,
    at: u32,
) -> Option<NonZeroU64> {
    let mut o =
        Instruction::<false>::new(Place { pc, ..Place::at_pc(machine) }, Family::M6809, word);
    let found = m6809::indexed(&mut o, POSTBYTE as u8, at)?;
    let [low, high] = (found.address.0 as u16).to_le_bytes();
    let via_stack = found.via_stack.into();
    NonZeroU64::new(u64::from_le_bytes([
        low,
        high,
        found.bytes as u8,
        found.cycles as u8,
        via_stack,
        1,
        0,
        0,
    ]))
}

/// Resolves the indexed mode whose postbyte is byte `at`. The commonest modes are done in place,
/// because a call through a table is hard for the host to predict.
#[cfg_attr(optimised, inline(always))]
pub(super) fn indexed<const OBSERVED: bool>(
    o: &mut Instruction<OBSERVED>,
    at: u32,
) -> Option<m6809::Indexed<Word>> {
    let postbyte = o.postbyte(at);
    if postbyte < 0x80 {
        return m6809::indexed(o, postbyte & 0x7F, at);
    }
    macro_rules! in_place {
        ($($mode:literal)*) => {$(
            if postbyte & 0x9F == $mode {
                return m6809::indexed(o, (postbyte & 0x60) | $mode, at);
            }
            // Keeps the tests from becoming a jump table.
            std::hint::black_box(());
        )*};
    }
    in_place!(0x84 0x81 0x80 0x88 0x94);
    let (word, resolver) = (o.word, tables::INDEXED[usize::from(postbyte)]);
    let packed = o.slowly(|machine, pc| resolver(machine, word, pc, at))?.get();
    let [_, _, bytes, cycles, via_stack, ..] = packed.to_le_bytes();
    Some(m6809::Indexed {
        address: Word(packed as u16 as u32),
        bytes: bytes.into(),
        cycles: cycles.into(),
        via_stack: via_stack != 0,
    })
}
