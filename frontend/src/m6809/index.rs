//! The indexed addressing modes, decoded from their postbyte.

use super::Register;
use crate::{Core, Slot};

/// What an indexed mode adds to its base register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Offset {
    /// `,R`
    None,
    /// `n,R`, with the offset in the postbyte.
    Bits5(i8),
    /// `n,R`, with a signed byte after the postbyte.
    Bits8,
    /// `n,R`, with a word after the postbyte.
    Bits16,
    /// `A,R` and the like. 8-bit accumulators are signed.
    Accumulator(Register),
    /// `,R+` and `,R++`
    PostIncrement(u8),
    /// `,-R` and `,--R`
    PreDecrement(u8),
}

/// An indexed mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Index {
    /// X, Y, U, S, W or PC; the zero register for `[address]`.
    pub base: Register,
    /// The base's slot, if it is X, Y, U or S. The interpreter reaches it without a branch.
    pub(super) pointer: Option<Slot>,
    /// What is added to the base.
    pub offset: Offset,
    /// Whether the address found holds the operand's address.
    pub indirect: bool,
    /// The cycles that the mode adds, in emulation and native mode.
    pub cycles: [u8; 2],
    /// Whether only the 6309 has the mode.
    pub hd6309_only: bool,
}

impl Index {
    /// The mode that `postbyte` selects, if `core` has one.
    #[cfg_attr(optimised, inline(always))]
    pub fn decode(core: Core, postbyte: u8) -> Option<Index> {
        Self::of_any_core(postbyte).filter(|index| !index.hd6309_only || core == Core::Hd6309)
    }

    #[cfg_attr(optimised, inline(always))]
    const fn of_any_core(postbyte: u8) -> Option<Index> {
        use Offset::*;
        use Register::{A, B, D, E, F, Pc, W, Zero};
        /// The base that the postbyte's `rr` bits name.
        const RR: Option<Register> = Option::None;
        let rr = (postbyte >> 5) & 3;
        let (r, pointer) = (Register::from_code(1 + rr), Some(Slot::ALL[rr as usize]));
        if postbyte < 0x80 {
            let offset = Bits5((postbyte << 3) as i8 >> 3);
            return Some(Index {
                base: r,
                pointer,
                offset,
                indirect: false,
                cycles: [1, 1],
                hd6309_only: false,
            });
        }
        let (other_base, offset, cycles, hd6309_only) = match postbyte & 0x1F {
            0x00 => (RR, PostIncrement(1), [2, 1], false),
            0x01 | 0x11 => (RR, PostIncrement(2), [3, 2], false),
            0x02 => (RR, PreDecrement(1), [2, 1], false),
            0x03 | 0x13 => (RR, PreDecrement(2), [3, 2], false),
            0x04 | 0x14 => (RR, None, [0, 0], false),
            0x05 | 0x15 => (RR, Accumulator(B), [1, 1], false),
            0x06 | 0x16 => (RR, Accumulator(A), [1, 1], false),
            0x07 | 0x17 => (RR, Accumulator(E), [1, 1], true),
            0x08 | 0x18 => (RR, Bits8, [1, 1], false),
            0x09 | 0x19 => (RR, Bits16, [4, 3], false),
            0x0A | 0x1A => (RR, Accumulator(F), [1, 1], true),
            0x0B | 0x1B => (RR, Accumulator(D), [4, 2], false),
            0x0C | 0x1C => (Some(Pc), Bits8, [1, 1], false),
            0x0D | 0x1D => (Some(Pc), Bits16, [5, 3], false),
            0x0E | 0x1E => (RR, Accumulator(W), [1, 1], true),
            0x0F | 0x10 => match rr {
                0 => (Some(W), None, [0, 0], true),
                1 => (Some(W), Bits16, [2, 2], true),
                2 => (Some(W), PostIncrement(2), [1, 1], true),
                _ => (Some(W), PreDecrement(2), [1, 1], true),
            },
            0x1F if postbyte == 0x9F => (Some(Zero), Bits16, [2, 1], false),
            _ => return Option::None,
        };
        let indirect = postbyte & 0x10 != 0;
        let extra = if indirect { 3 } else { 0 };
        let cycles = [cycles[0] + extra, cycles[1] + extra];
        let (base, pointer) =
            if let Some(base) = other_base { (base, Option::None) } else { (r, pointer) };
        Some(Index { base, pointer, offset, indirect, cycles, hd6309_only })
    }

    /// The number of offset bytes after the postbyte.
    #[inline(always)]
    pub const fn offset_bytes(&self) -> u32 {
        match self.offset {
            Offset::Bits8 => 1,
            Offset::Bits16 => 2,
            _ => 0,
        }
    }
}
