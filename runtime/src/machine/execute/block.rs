//! Moving many bytes of a TFM at once.

use jit68_frontend::Block;

use crate::Cycle;
use crate::cpu::Word;
use crate::machine::{Machine, Shortcut};
use crate::memory::attribute;

/// Moves bytes for as long as both addresses are plain and no interrupt can come. The first is read
/// `cycle` cycles after the instruction began. Returns how many it moved, and the last of them.
#[inline(never)]
pub(super) fn move_plain(
    machine: &mut Machine,
    block: Block<Word>,
    cycle: u32,
) -> Option<(u32, Word)> {
    if machine.may_be_interrupted() || !machine.uses(Shortcut::BlockMoves) {
        return None;
    }
    let now = machine.cycles() + Cycle::from(cycle);
    let before_event = machine.system.signals.next_event.saturating_sub(now) / 3;
    let count = before_event.min(block.count.0.into()) as u32;
    let (mut from, mut to) = (block.from.0.0 as u16, block.to.0.0 as u16);
    let (planes, mut moved, mut byte) = (&mut *machine.memory.arena, 0, 0);
    while moved < count
        && planes.attributes()[usize::from(from)] & attribute::READ == 0
        && planes.attributes()[usize::from(to)] & attribute::WRITE == 0
    {
        byte = planes.bytes()[usize::from(from)];
        planes.bytes_mut()[usize::from(to)] = byte;
        from = from.wrapping_add_signed(block.from.1.into());
        to = to.wrapping_add_signed(block.to.1.into());
        moved += 1;
    }
    (moved != 0).then_some((moved, Word(byte.into())))
}
