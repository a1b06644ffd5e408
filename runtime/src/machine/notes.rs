//! A log of what the program compares, which both engines keep for a fuzzer.

use jit68_frontend::{Family, Slot};

use super::{AccessKind, Machine, Step};

/// The notes that the log holds. It must be read before it has gone round.
pub const MAX_NOTES: usize = 1 << 16;
/// The most skipped turns of a loop that a [`Note::REPEAT`] tells of.
pub const MAX_REPEATS: u16 = 300;

/// One entry of the log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Note {
    /// The instruction.
    pub pc: u16,
    /// The bits of a comparison, or one of the constants below; and perhaps [`Note::READS`].
    pub kind: u16,
    /// The register's value.
    pub left: u16,
    /// The operand's.
    pub right: u16,
    /// The last byte that the instruction read.
    pub address: u16,
    /// A mix of the index registers before it, which tells a walk from a wait.
    pub place: u16,
    /// The low half of the cycle on which it began.
    pub cycle: u32,
}

impl Note {
    /// BNE or BEQ. `left` is the result that set Z, with its sign extended.
    pub const TEST: u16 = 1;
    /// A byte's load by an index.
    pub const LOAD: u16 = 2;
    /// The last `left` notes came `right` more times, in a loop that was skipped.
    pub const REPEAT: u16 = 3;
    /// It has an `address`.
    pub const READS: u16 = 0x100;

    /// The kind of an instruction that compares nothing, if it is noted. `word` begins with it.
    pub fn kind_of(family: Family, word: u64) -> Option<u16> {
        match (family, word.to_le_bytes()) {
            (_, [0x26 | 0x27, ..]) | (Family::M6809, [0x10, 0x26 | 0x27, ..]) => Some(Self::TEST),
            (Family::M6805, [0xD6 | 0xE6 | 0xF6 | 0xDE | 0xEE | 0xFE, ..])
            | (Family::M6809, [0xA6 | 0xE6, ..]) => Some(Self::LOAD),
            _ => None,
        }
    }

    /// The registers in `place`, each with how far it is shifted.
    pub fn indexes(family: Family) -> &'static [(Slot, u32)] {
        match family {
            Family::M6805 => &[(Slot::X, 0)],
            Family::M6809 => &[(Slot::X, 0), (Slot::Y, 3), (Slot::U, 6), (Slot::B, 8)],
        }
    }
}

impl Machine {
    /// The notes since they were last cleared, if [`Instruments::notes`](super::Instruments) is set.
    pub fn notes(&self) -> &[Note] {
        let arena = &self.memory.arena;
        &arena.notes()[..MAX_NOTES.min(arena.noted()[0] as usize)]
    }

    /// Empties the log.
    pub fn clear_notes(&mut self) {
        self.memory.arena.noted_mut()[0] = 0;
    }

    pub(super) fn note(&mut self, note: Note) {
        let arena = &mut self.memory.arena;
        let count = arena.noted()[0];
        arena.notes_mut()[count as usize % MAX_NOTES] = note;
        arena.noted_mut()[0] = count.wrapping_add(1);
    }

    /// The note of a step that began with these `slots`.
    pub(super) fn note_of(&self, step: &Step<'_>, word: u64, slots: &[u32]) -> Option<Note> {
        let family = self.spec.core.family();
        let (kind, left, right) = match step.comparison {
            Some(operands) => (operands.bits.into(), operands.left, operands.right),
            None => match Note::kind_of(family, word).filter(|_| !step.bytes.is_empty())? {
                Note::TEST => (Note::TEST, slots[Slot::NonZero as usize] as u16, 0),
                kind => (kind, 0, 0),
            },
        };
        let read = step.accesses.iter().rfind(|access| access.kind == AccessKind::Read);
        let indexes = Note::indexes(family).iter().map(|&(slot, by)| slots[slot as usize] << by);
        Some(Note {
            pc: step.pc,
            kind: kind | read.map_or(0, |_| Note::READS),
            left,
            right,
            address: read.map_or(0, |read| read.address),
            place: indexes.sum::<u32>() as u16,
            cycle: step.start as u32,
        })
    }
}
