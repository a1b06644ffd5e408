//! Observing a run that is mostly compiled code.

use jit68_frontend::MAX_LENGTH;

use super::{Machine, Observer, StepKind};
use crate::Cycle;

/// An [`Observer`] that needs only totals and the call stack, which compiled code can supply.
///
/// Interpreted instructions, interrupts and waits still come as steps. Compiled instructions fill
/// the cycles between those.
pub trait Accountant: Observer {
    /// What it needs to hear of, until it is next called.
    fn interest(&self) -> Interest;

    /// Compiled code has just run the instruction at `pc`, which begins with `bytes`: a call, a
    /// return, or else a jump or a change of S that its [`Interest`] asks for.
    fn follow(&mut self, machine: &Machine, kind: &StepKind, pc: u16, bytes: &[u8]) -> Interest;

    /// Adds to an instruction's totals, at some time after it ran.
    fn add(&mut self, machine: &Machine, total: &Total);
}

/// What an [`Accountant`] needs to hear of. Compiled code reaches its fields by offset.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Interest {
    /// The lowest of the values of S with which jumps and changes of S do not matter.
    pub lowest_quiet: u32,
    /// The number of those values.
    pub quiet_values: u32,
    /// What an instruction adds to its [`Total::count`]: 0 or 1.
    pub weight: u32,
}

/// What one instruction has done in compiled code.
#[derive(Clone, Copy, Debug)]
pub struct Total {
    /// Its address.
    pub pc: u16,
    /// Its [`code_address`](crate::memory::Memory::code_address).
    pub code: usize,
    /// Its bytes, then zeros.
    pub bytes: [u8; MAX_LENGTH],
    /// The number of its bytes.
    pub length: usize,
    /// The times that it ran.
    pub count: u64,
    /// The cycles that it took, if every run was counted.
    pub cycles: Cycle,
}
