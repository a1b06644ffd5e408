//! What the bus does beside an instruction's data accesses, from the MC6809's cycle-by-cycle chart.

use super::{Index, Mode, Offset, Op, Opcode, Register};
use crate::Core;

/// How many bytes from its first on the instruction in `word` reads. Most read one more than they
/// have, and discard it. An undefined one gives 0.
pub fn fetched_bytes(core: Core, word: u64, native: bool) -> u32 {
    let bytes = word.to_le_bytes();
    let bytes = bytes.first_chunk().expect("an instruction is shorter than a word");
    let Some(opcode) = Opcode::at(core, bytes) else { return 0 };
    let Some(length) = opcode.length(core, bytes) else { return 0 };
    let postbyte = || bytes[(opcode.code_bytes() + opcode.mode.operand_bytes()) as usize - 1];
    let more = match (opcode.mode, opcode.op) {
        (Mode::Inherent, _) => u32::from(u32::from(opcode.cycles[usize::from(native)]) > length),
        (_, Op::Andcc | Op::Orcc | Op::Cwai) => 1,
        (Mode::Indexed | Mode::MaskIndexed, _) => {
            match Index::decode(core, postbyte()).map(|it| it.offset) {
                Some(Offset::Bits8) => 0,
                Some(Offset::Accumulator(Register::D)) if !native => 3,
                _ => 1,
            }
        }
        _ => 0,
    };
    length + more
}

/// Whether an E part raises BUSY for the instruction's operand, and for its immediate word: it
/// does so for all but stack operations.
pub fn is_indivisible(opcode: &Opcode) -> (bool, bool) {
    use Op::*;
    let is_stacked = matches!(
        opcode.op,
        Push(_) | Pull(_) | PushW(_) | PullW(_) | Rts | Rti | Swi(_) | Cwai | Tfm(..)
    );
    (!is_stacked, opcode.mode == Mode::Immediate16)
}
