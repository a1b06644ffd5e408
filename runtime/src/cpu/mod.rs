//! The CPU: what a chip says about it, and its registers.

mod registers;
mod spec;
mod word;

use jit68_frontend::{Core, Slot};

pub use spec::{CpuSpec, Interrupt, Rules};
pub(crate) use word::Word;

use crate::{Cycle, NEVER};

/// The most bank windows that a machine may have.
pub const MAX_WINDOWS: usize = 15;

/// The state that both engines work on. Compiled code reaches its fields by offset.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Cpu {
    /// The registers and flags, indexed by [`Slot`].
    pub slots: [u32; Slot::COUNT],
    /// The address of the next instruction.
    pub pc: u32,
    /// The cycle on which the next instruction starts.
    pub cycles: Cycle,
    /// An engine starts no instruction at or after this cycle. While it runs, this only falls.
    pub deadline: Cycle,
    /// Instructions since power-on, those of skipped idle loops included.
    pub instructions: u64,
    /// The boundary at which no interrupt is taken: an HD6305's CLI ends there, or a 6809 has yet
    /// to synchronise the request.
    pub deferred_at: Cycle,
    /// An interrupt is due if one of these bits is clear in [`Slot::Masks`].
    pub awaited_masks: u32,
    /// The level of a 6805's interrupt pin.
    pub irq_pin: u32,
    pub(crate) address_mask: u32,
    pub(crate) stack: (u32, u32),
    /// The size of the coverage map less 1, or 0 when edges are not counted.
    pub(crate) coverage_mask: u32,
    /// Whether stack writes are copied to the shadow plane, and returns checked against it.
    pub(crate) shadowing: bool,
    pub(crate) core: Core,
    /// Where the interpreter keeps its count of instructions during a slow access.
    pub(crate) budget: i64,
    /// The physical address of the bank in each window, after a 0 for addresses in none.
    pub window_bases: [u32; MAX_WINDOWS + 1],
    /// The same for writes, where they do not go to the bank that is shown; else 0.
    pub(crate) diverted_writes: [u32; MAX_WINDOWS + 1],
}

impl Cpu {
    pub(crate) fn new(spec: &CpuSpec) -> Self {
        let mut slots = [0; Slot::COUNT];
        slots[Slot::NonZero as usize] = 1;
        Self {
            slots,
            pc: 0,
            cycles: 0,
            deadline: 0,
            instructions: 0,
            deferred_at: NEVER,
            awaited_masks: 0,
            irq_pin: 1,
            address_mask: spec.address_mask().into(),
            stack: (spec.stack.0.into(), spec.stack.1.into()),
            coverage_mask: 0,
            shadowing: false,
            core: spec.core,
            budget: 0,
            window_bases: [0; MAX_WINDOWS + 1],
            diverted_writes: [0; MAX_WINDOWS + 1],
        }
    }

    /// The value in a slot.
    #[inline(always)]
    pub fn slot(&self, slot: Slot) -> u32 {
        self.slots[slot as usize]
    }

    /// Whether a requested interrupt is not masked.
    #[inline(always)]
    pub fn interrupt_due(&self) -> bool {
        self.awaited_masks & !self.slot(Slot::Masks) != 0
    }
}
