//! Two machines that should never differ, run side by side.

mod difference;
mod locate;
mod report;
#[cfg(test)]
mod tests;
mod twin;

use jit68_jit::Jit;
use jit68_runtime::Cycle;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{Machine, Pause};

use difference::{Difference, differences};
pub use report::Divergence;
pub(crate) use twin::Twin;

/// Why a run paused on its way to the limit, and on which cycle.
pub type Pauses = Vec<(Cycle, Pause)>;

/// A way to run a machine.
pub trait Runner {
    /// What reports call it.
    fn name(&self) -> &'static str;

    /// Runs towards `limit`.
    fn run(&mut self, machine: &mut Machine, limit: Cycle) -> Pauses;

    /// Runs one step with no help from the code around it, which may drop all compiled code.
    fn step_alone(&mut self, machine: &mut Machine, limit: Cycle) {
        machine.step(&mut Interpreter, limit);
    }
}

/// The stop with which a run has just returned, unless it only reached its limit.
pub fn stops(stop: Pause, machine: &Machine) -> Pauses {
    (stop != Pause::Limit).then(|| (machine.cycles(), stop)).into_iter().collect()
}

impl Runner for Interpreter {
    fn name(&self) -> &'static str {
        "interpreter"
    }

    fn run(&mut self, machine: &mut Machine, limit: Cycle) -> Pauses {
        stops(machine.run(self, limit), machine)
    }
}

impl Runner for Jit {
    fn name(&self) -> &'static str {
        "JIT"
    }

    fn run(&mut self, machine: &mut Machine, limit: Cycle) -> Pauses {
        stops(machine.run(self, limit), machine)
    }

    fn step_alone(&mut self, machine: &mut Machine, limit: Cycle) {
        self.compile_next_instruction(machine);
        machine.step(self, limit);
    }
}

/// A machine and what runs it.
pub struct Side<'a> {
    /// The machine.
    pub machine: &'a mut Machine,
    /// What runs it.
    pub runner: &'a mut dyn Runner,
}

/// Two machines of one board, in the same state.
pub struct Pair<'a> {
    /// The side that is believed.
    pub reference: Side<'a>,
    /// The side that is on trial.
    pub subject: Side<'a>,
}

impl Pair<'_> {
    /// Runs both sides towards `limit`. If they come to differ, it goes back to find out where, and
    /// then leaves the subject as it had gone wrong.
    pub fn run(&mut self, limit: Cycle) -> Result<Pauses, Box<Divergence>> {
        let start = locate::Start::of(self.reference.machine);
        match self.race(limit) {
            (stops, differences) if differences.is_empty() => Ok(stops),
            (_, differences) => {
                // A recorder must not hear the same cycles twice, and a copy of a system has none.
                let (wrong, copy) =
                    (self.subject.machine.snapshot(), self.subject.machine.system.clone());
                let system = std::mem::replace(&mut self.subject.machine.system, copy);
                let divergence = self.locate(&start, limit, differences);
                self.subject.machine.restore(&wrong);
                self.subject.machine.system = system;
                Err(Box::new(divergence))
            }
        }
    }

    /// Runs both sides towards `limit`, and compares them.
    fn race(&mut self, limit: Cycle) -> (Pauses, Vec<Difference>) {
        let Self { reference, subject } = self;
        let found = subject.runner.run(subject.machine, limit);
        // When idleness is noticed depends on earlier slices, so the subject decides that alone.
        let (compared, limit) = match found.split_last() {
            Some((&(cycle, Pause::Idle), earlier)) => (earlier, cycle),
            _ => (&found[..], limit),
        };
        let expected = reference.runner.run(reference.machine, limit);
        let mut differences = differences(reference.machine, subject.machine);
        differences.extend(difference::in_lists("stop", &expected, compared));
        let accesses = [reference, subject].map(|side| side.machine.take_accesses());
        differences.extend(difference::in_lists("access", &accesses[0], &accesses[1]));
        (found, differences)
    }
}
