//! The 6809's indexed modes, with one copy of their semantics for each postbyte.

use std::num::NonZeroU64;

use jit68_frontend::{Family, Ops, m6809};

use super::ops::{Instruction, Place};
use crate::cpu::Word;
use crate::machine::Machine;

#[allow(clippy::erasing_op, clippy::identity_op, reason = "the macro counts from 0")]
static RESOLVERS: [Resolver; 256] = for_each_byte!(resolve);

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
    let (word, resolver) = (o.word, RESOLVERS[usize::from(postbyte)]);
    let packed = o.slowly(|machine, pc| resolver(machine, word, pc, at))?.get();
    let [_, _, bytes, cycles, via_stack, ..] = packed.to_le_bytes();
    Some(m6809::Indexed {
        address: Word(packed as u16 as u32),
        bytes: bytes.into(),
        cycles: cycles.into(),
        via_stack: via_stack != 0,
    })
}
