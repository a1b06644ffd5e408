//! Finding a 6809 instruction's operand.

use super::state::{get, step};
use super::{Index, Mode, Offset, Opcode};
use crate::{Ops, Slot, Value};

/// What an indexed mode comes to.
#[derive(Clone, Copy)]
pub struct Indexed<V> {
    /// The effective address.
    pub address: V,
    /// The offset bytes after the postbyte.
    pub bytes: u32,
    /// The cycles that the mode adds.
    pub cycles: u32,
    /// Whether the address is a place on the S stack.
    pub via_stack: bool,
}

/// Resolves the indexed mode `postbyte`, which is byte `at` of the instruction. An undefined mode
/// changes nothing.
#[cfg_attr(optimised, inline(always))]
pub fn indexed<O: Ops>(o: &mut O, postbyte: u8, at: u32) -> Option<Indexed<O::Value>> {
    let index = Index::decode(o.core(), postbyte)?;
    let bytes = index.offset_bytes();
    let cycles = u32::from(if o.native() { index.cycles[1] } else { index.cycles[0] });
    let base = match index.pointer {
        Some(slot) => o.get(slot),
        None => get(o, index.base, o.pc() + at + 1 + bytes),
    };
    let move_base = |o: &mut O, to: O::Value| match index.pointer {
        Some(slot) => o.set(slot, to & 0xFFFF),
        None => step(o, index.base, to),
    };
    let address = match index.offset {
        Offset::None => base,
        Offset::Bits5(offset) => base + offset as u32,
        Offset::Bits8 => base + o.operand(at + 1).signed(8),
        Offset::Bits16 => base + o.operand16(at + 1),
        Offset::Accumulator(register) if register.bits() == 8 => {
            base + get(o, register, 0).signed(8)
        }
        Offset::Accumulator(register) => base + get(o, register, 0),
        Offset::PostIncrement(by) => {
            move_base(o, base + u32::from(by));
            base
        }
        Offset::PreDecrement(by) => {
            move_base(o, base - u32::from(by));
            base - u32::from(by)
        }
    } & 0xFFFF;
    // The pointer's two bytes and an idle cycle come just before the data.
    let address = if index.indirect { o.read(address, 2, at + cycles - 1) } else { address };
    let via_stack = index.pointer == Some(Slot::S) && !index.indirect;
    Some(Indexed { address, bytes, cycles, via_stack })
}

/// An instruction whose addressing is done.
#[derive(Clone, Copy)]
pub(super) struct Operand<V> {
    /// The effective address or branch target; 0 in modes that have neither.
    pub address: V,
    pub via_stack: bool,
    /// The position of the first byte after the opcode.
    pub at: u32,
    pub length: u32,
    /// The table's cycles and the indexed mode's.
    pub cycles: u32,
    immediate: bool,
}

impl<V: Value> Operand<V> {
    /// Does the addressing of `opcode`, or returns `None` if its indexed mode is undefined.
    #[cfg_attr(optimised, inline(always))]
    pub fn find<O: Ops<Value = V>>(o: &mut O, opcode: &Opcode, mut cycles: u32) -> Option<Self> {
        use Mode::*;
        let at = opcode.code_bytes();
        let mut length = at + opcode.mode.operand_bytes();
        let mut via_stack = false;
        let address = match opcode.mode {
            Direct | MaskDirect | BitDirect => (o.get(Slot::Dp) << 8) | o.operand(length - 1),
            Extended | MaskExtended => o.operand16(length - 2),
            Indexed | MaskIndexed => {
                let found = o.indexed(length - 1)?;
                length += found.bytes;
                cycles += found.cycles;
                via_stack = found.via_stack;
                found.address
            }
            Relative8 => (o.operand(at).signed(8) + (o.pc() + length)) & 0xFFFF,
            Relative16 => (o.operand16(at) + (o.pc() + length)) & 0xFFFF,
            _ => o.constant(0),
        };
        let immediate = matches!(opcode.mode, Immediate8 | Immediate16 | Immediate32);
        Some(Self { address, via_stack, at, length, cycles, immediate })
    }

    /// The `bytes` (1 or 2) at `offset` in the operand, read from `cycle` on if they are in memory.
    #[cfg_attr(optimised, inline(always))]
    pub fn read<O: Ops<Value = V>>(&self, o: &mut O, offset: u32, bytes: u32, cycle: u32) -> V {
        match (self.immediate, bytes) {
            (true, 1) => o.operand(self.at + offset),
            (true, _) => o.operand16(self.at + offset),
            (false, _) => o.read(self.address + offset, bytes, cycle),
        }
    }

    /// Writes the operand on the instruction's last cycles.
    #[cfg_attr(optimised, inline(always))]
    pub fn write<O: Ops<Value = V>>(&self, o: &mut O, bytes: u32, value: V) {
        o.write(self.address, bytes, value, self.cycles - bytes, self.via_stack);
    }
}
