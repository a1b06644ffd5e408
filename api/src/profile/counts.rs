//! What a [`Profiler`](super::Profiler) counts, before it has names.

use jit68_frontend::{MAX_LENGTH, Sleep};
use jit68_runtime::Cycle;
use jit68_runtime::machine::Machine;

/// The place of an instruction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Site {
    /// Its address.
    pub address: u16,
    /// Its bank, if the address is in a window.
    pub bank: Option<u32>,
}

/// The least, the most and the sum of some counts of cycles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Samples {
    pub count: u64,
    pub least: Cycle,
    pub worst: Cycle,
    pub sum: Cycle,
}

/// A subroutine, a handler, or the code that nothing called.
#[derive(Clone, Debug, Default)]
pub struct Routine {
    /// Its first instruction.
    pub entry: Site,
    /// The times that it was entered.
    pub calls: u64,
    /// The cycles of its own instructions.
    pub own: Cycle,
    /// Those, and the cycles of all that it called. Recursion counts once.
    pub total: Cycle,
    /// The total of each call that both began and ended in the profile.
    pub per_call: Samples,
    /// The depth of the interrupt or main program in which it is open, plus 1.
    pub open_in: usize,
}

/// One chain of calls.
#[derive(Clone, Copy, Debug)]
pub struct Path {
    /// The index of the path that leads to its caller, which is lower than its own.
    pub caller: Option<usize>,
    /// The index of its last routine.
    pub routine: usize,
    /// The cycles of that routine's own instructions, when it is reached this way.
    pub own: Cycle,
}

/// One instruction's share.
#[derive(Clone, Copy, Debug, Default)]
pub struct Executed {
    /// Where it is.
    pub site: Site,
    /// Its bytes when it first ran.
    pub bytes: [u8; MAX_LENGTH],
    /// The times that it ran.
    pub count: u64,
    /// The cycles that it took.
    pub cycles: Cycle,
}

/// The moment at which the stack was deepest.
#[derive(Clone, Debug, Default)]
pub struct DeepestStack {
    /// The bytes in use. A 6809's count from where the program last loaded S.
    pub bytes: u32,
    /// The cycle.
    pub cycle: Cycle,
    /// The indices of the routines that were open, outermost first.
    pub routines: Vec<usize>,
}

/// All that has been counted.
#[derive(Clone, Debug, Default)]
pub struct Counts {
    /// All cycles: those of the routines and those of the waits.
    pub cycles: Cycle,
    /// The cycles spent in each kind of sleep, or (`None`) with the CPU held.
    pub waits: Vec<(Option<Sleep>, Cycle)>,
    /// The routines, in the order that they were first entered.
    pub routines: Vec<Routine>,
    /// The call paths.
    pub paths: Vec<Path>,
    /// The instructions that ran.
    pub instructions: Vec<Executed>,
    /// For each interrupt line, the cycles from a request to its handler's first instruction.
    pub latencies: Vec<Samples>,
    /// The deepest stack.
    pub deepest: DeepestStack,
}

impl Samples {
    pub fn add(&mut self, cycles: Cycle) {
        self.least = if self.count == 0 { cycles } else { self.least.min(cycles) };
        (self.count, self.worst, self.sum) =
            (self.count + 1, self.worst.max(cycles), self.sum + cycles);
    }

    /// The mean, if anything was counted.
    pub fn mean(&self) -> Option<f64> {
        (self.count > 0).then(|| self.sum as f64 / self.count as f64)
    }
}

impl Site {
    pub fn of(machine: &Machine, address: u16, code: usize) -> Self {
        Self { address, bank: machine.memory.bank_of(address, code).map(|bank| bank as u32) }
    }
}
