//! The CPU cores, which chips share.

use crate::{MAX_LENGTH, m6805, m6809};

/// A group of cores with one register set and one opcode table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Family {
    /// The 6805 and its descendants.
    M6805,
    /// The MC6809 and the HD6309.
    M6809,
}

/// A CPU core: an instruction set with its timing and quirks.
///
/// The 6805 cores come first, in the order of the opcode table's cycle columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Core {
    /// The HD6805 and MC68705.
    Hmos,
    /// The CDP6805 and MC146805, which add STOP and WAIT.
    Cmos,
    /// The 68HC05, which adds MUL.
    Hc05,
    /// The HD6305, which has DAA, STOP and WAIT.
    Hd6305,
    /// The MC6809's documented instructions.
    Mc6809,
    /// The HD6309, in both of its modes.
    Hd6309,
}

impl Core {
    /// Every core.
    pub const ALL: [Core; 6] =
        [Core::Hmos, Core::Cmos, Core::Hc05, Core::Hd6305, Core::Mc6809, Core::Hd6309];

    /// The family that this core belongs to.
    #[inline(always)]
    pub const fn family(self) -> Family {
        match self {
            Core::Mc6809 | Core::Hd6309 => Family::M6809,
            _ => Family::M6805,
        }
    }

    /// Where the reset vector lies on a chip with these address bits. A 6805's SWI vector is the
    /// word before it.
    #[inline(always)]
    pub const fn reset_vector(self, address_mask: u32) -> u32 {
        // The HD6305X addresses 16 KiB, but keeps its vectors where its smaller siblings do.
        if matches!(self, Core::Hd6305) { 0x1FFE } else { address_mask - 1 }
    }

    /// As [`Core::length`], with the bytes in a word, low byte first.
    #[inline]
    pub fn length_in(self, word: u64) -> Option<u32> {
        self.length(word.to_le_bytes().first_chunk()?)
    }

    /// The length of the instruction that `bytes` start with, or `None` if it is undefined.
    pub fn length(self, bytes: &[u8; MAX_LENGTH]) -> Option<u32> {
        match self.family() {
            Family::M6805 => Some(m6805::Opcode::find(self, bytes[0])?.mode.length()),
            Family::M6809 => m6809::Opcode::at(self, bytes)?.length(self, bytes),
        }
    }
}
