//! Moving many bytes of a TFM at once.

use jit68_frontend::Block;

use crate::Cycle;
use crate::cpu::Word;
use crate::machine::{Machine, Shortcut};
use crate::memory::{Memory, attribute};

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
    let (memory, mut moved, mut byte) = (&mut machine.memory, 0, 0);
    let plain =
        |memory: &Memory, address: u16, kind: u8| match memory.attributes(address.into()) & kind {
            0 => Some(usize::from(address)),
            _ => memory.plain_in_window(address, 1, kind),
        };
    while moved < count
        && let Some(source) = plain(memory, from, attribute::READ)
        && let Some(destination) = plain(memory, to, attribute::WRITE)
    {
        byte = memory.byte(source);
        memory.arena.bytes_mut()[destination] = byte;
        from = from.wrapping_add_signed(block.from.1.into());
        to = to.wrapping_add_signed(block.to.1.into());
        moved += 1;
    }
    (moved != 0).then_some((moved, Word(byte.into())))
}
