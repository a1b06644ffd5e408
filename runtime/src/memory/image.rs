//! Copies of memory, and going back to one at a cost in proportion to what changed.
//!
//! Once a copy is tracked, the first write to a clean line takes the slow path and lists the line.
//! It stays listed over several restores, because the next run will probably write it too.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Cell, Memory, mark};

const LINE: usize = 64;
/// How many restores pass before listed lines are given the chance to stay clean.
const RESTORES_PER_SWEEP: u32 = 4096;

/// Every physical byte at one moment.
#[derive(Clone)]
pub(crate) struct MemoryImage {
    id: u64,
    bytes: Vec<u8>,
    /// Empty unless return addresses are being checked.
    shadow: Vec<u8>,
    /// Empty unless some RAM was unwritten.
    uninitialised: Vec<bool>,
}

/// The lines that may differ from the tracked image.
pub(super) struct Changes {
    pub(super) last_restored: u64,
    tracking: bool,
    /// Whether unwritten RAM is being marked.
    pub notes_unwritten: bool,
    restores: u32,
    lines: Vec<u32>,
    /// Lines that compiled code writes without looking at their attributes.
    pinned: Vec<bool>,
    /// Lines that have ever held compiled code.
    holds_code: Vec<bool>,
}

impl Changes {
    pub fn new(size: usize) -> Self {
        let none = vec![false; size.div_ceil(LINE)];
        let lines = Vec::new();
        Self {
            last_restored: 0,
            tracking: false,
            notes_unwritten: false,
            restores: 0,
            lines,
            pinned: none.clone(),
            holds_code: none,
        }
    }
}

impl Memory {
    pub(crate) fn image(&self) -> MemoryImage {
        static NEXT_ID: AtomicU64 = AtomicU64::new(1);
        let size = self.size();
        let shadow = if self.arena.cpu().shadowing { &self.arena.shadow()[..size] } else { &[] };
        let unwritten = self.marks.iter().map(|marks| marks & mark::UNINITIALISED != 0);
        let any_unwritten =
            self.marks.iter().fold(0, |all, marks| all | marks) & mark::UNINITIALISED;
        MemoryImage {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            bytes: self.arena.bytes()[..size].to_vec(),
            shadow: shadow.to_vec(),
            uninitialised: if any_unwritten != 0 { unwritten.collect() } else { Vec::new() },
        }
    }

    /// Goes back to `image`. From the second time in a row, only changed lines are visited.
    pub(crate) fn restore(&mut self, image: &MemoryImage) {
        let again = std::mem::replace(&mut self.changes.last_restored, image.id) == image.id;
        if again && self.changes.tracking {
            for index in 0..self.changes.lines.len() {
                self.restore_line(image, self.changes.lines[index] as usize);
            }
            self.changes.restores += 1;
            if self.changes.restores.is_multiple_of(RESTORES_PER_SWEEP) {
                self.sweep();
            }
            return;
        }
        let lines = self.changes.pinned.len();
        (0..lines).for_each(|line| self.restore_line(image, line));
        if again {
            self.changes.lines = (0..lines as u32).collect();
            self.sweep();
        } else if self.changes.tracking {
            self.unmark_all(mark::CLEAN);
        }
        self.changes.tracking = again;
    }

    /// Marks every listed line as clean, unless it is pinned.
    fn sweep(&mut self) {
        let mut lines = std::mem::take(&mut self.changes.lines);
        lines.retain(|&line| {
            let pinned = self.changes.pinned[line as usize];
            if !pinned {
                self.line(line as usize).for_each(|physical| self.mark(physical, mark::CLEAN));
            }
            pinned
        });
        self.changes.lines = lines;
    }

    fn line(&self, line: usize) -> Range<usize> {
        line * LINE..self.size().min((line + 1) * LINE)
    }

    #[inline]
    fn restore_line(&mut self, image: &MemoryImage, line: usize) {
        let range = self.line(line);
        let old = &image.bytes[range.clone()];
        if self.changes.holds_code[line] && self.arena.bytes()[range.clone()] != *old {
            for physical in range.clone() {
                if self.byte(physical) != image.bytes[physical] {
                    self.retire_code(physical);
                }
            }
        }
        self.arena.bytes_mut()[range.clone()].copy_from_slice(old);
        if self.arena.cpu().shadowing {
            let shadow = image.shadow.get(range.clone()).unwrap_or(old);
            self.arena.shadow_mut()[range.clone()].copy_from_slice(shadow);
        }
        if self.changes.notes_unwritten {
            for physical in range {
                match image.uninitialised.get(physical) {
                    Some(true) => self.mark(physical, mark::UNINITIALISED),
                    _ => self.unmark(physical, mark::UNINITIALISED),
                }
            }
        }
    }

    /// Lists the line of a clean byte that is about to change.
    pub(super) fn touch_line(&mut self, physical: usize) {
        self.changes.lines.push((physical / LINE) as u32);
        self.line(physical / LINE).for_each(|physical| self.unmark(physical, mark::CLEAN));
    }

    /// Says that compiled code will write this byte without looking at its attributes.
    pub fn pin(&mut self, physical: usize) {
        self.changes.pinned[physical / LINE] = true;
        if self.marks(physical) & mark::CLEAN != 0 {
            self.touch_line(physical);
        }
    }

    /// Says that compiled code assumes this byte's value.
    pub fn mark_code(&mut self, physical: usize) {
        self.changes.holds_code[physical / LINE] = true;
        self.mark(physical, mark::CODE);
    }

    /// Makes the shadow plane agree with memory.
    pub(crate) fn copy_to_shadow(&mut self) {
        let bytes = self.arena.bytes()[..self.size()].to_vec();
        self.arena.shadow_mut()[..bytes.len()].copy_from_slice(&bytes);
    }

    /// The contents of each run of RAM.
    pub(crate) fn ram(&self) -> impl Iterator<Item = &[u8]> {
        self.ram.iter().map(|range| &self.arena.bytes()[range.clone()])
    }

    /// The physical address of every byte of RAM and ROM, in rising order.
    pub(crate) fn stored(&self) -> impl Iterator<Item = usize> {
        (0..self.size()).filter(|&physical| matches!(self.cell(physical), Cell::Ram | Cell::Rom))
    }
}
