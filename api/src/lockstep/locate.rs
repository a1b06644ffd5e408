//! From two machines that differ to the instruction that made them.
//!
//! Single steps would not reproduce a fault in compiled code, because the JIT interprets whatever
//! does not fit before its limit. So the run is repeated from a snapshot, with the compiled code
//! kept. One bisection finds the earliest limit that shows a difference. Another finds the latest
//! cycle from which the subject can take over and still go wrong. The fault lies between the two.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use jit68_runtime::Cycle;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{AccessKind, Machine, Observed, Pause, Snapshot, Step};

use super::Pair;
use super::difference::{Difference, Location, differences};
use super::report::{Divergence, Evidence, Traced};

/// The most steps that are kept of those between the two bounds.
const MOST_STEPS: usize = 256;
/// A repeat finds more or less code compiled than the run before, so one may miss what others show.
const ATTEMPTS: usize = 3;

/// A moment at which both sides agreed.
pub struct Start {
    snapshot: Snapshot,
    coverage: Vec<u8>,
}

impl Start {
    pub fn of(machine: &Machine) -> Self {
        Self { snapshot: machine.snapshot(), coverage: machine.coverage().to_vec() }
    }
}

impl Pair<'_> {
    /// Explains the differences `seen` after a run from `start` towards `limit`.
    pub(super) fn locate(
        &mut self,
        start: &Start,
        limit: Cycle,
        seen: Vec<Difference>,
    ) -> Divergence {
        let first = start.snapshot.cycles();
        let reached = self.reference.machine.cycles().max(self.subject.machine.cycles());
        let last = limit.min(reached + 1);
        let mut divergence = Divergence {
            names: [self.reference.runner.name(), self.subject.runner.name()],
            core: self.reference.machine.spec().core,
            between: (first, reached),
            differences: seen,
            steps: Vec::new(),
            culprit: None,
        };
        if (0..ATTEMPTS).all(|_| self.repeat(start, first, last).is_empty()) {
            return divergence;
        }
        let mut shown_by = |pair: &mut Self, from, to| {
            let found = pair.repeat(start, from, to);
            let shown = !found.is_empty();
            if shown {
                divergence.differences = found;
            }
            shown
        };
        let to = bisect(last, first, |to| shown_by(self, first, to));
        let from = bisect(first, to, |from| shown_by(self, from, to));
        divergence.between = (from, to);
        divergence.steps = self.trace(start, from, to);
        divergence.culprit = self.blame(start, &mut divergence);
        divergence
    }

    /// Puts both machines at `from`, as the reference's runner gets there.
    fn rewind(&mut self, start: &Start, from: Cycle) {
        for machine in [&mut *self.reference.machine, &mut *self.subject.machine] {
            machine.restore(&start.snapshot);
            machine.coverage_mut().copy_from_slice(&start.coverage);
            self.reference.runner.run(machine, from);
            machine.take_accesses();
        }
    }

    /// The differences at `to`, when the subject's runner takes over at `from`.
    fn repeat(&mut self, start: &Start, from: Cycle, to: Cycle) -> Vec<Difference> {
        self.rewind(start, from);
        self.race(to).1
    }

    /// The reference's last steps between two cycles.
    fn trace(&mut self, start: &Start, from: Cycle, to: Cycle) -> Vec<Traced> {
        self.rewind(start, from);
        let machine = &mut *self.reference.machine;
        let mut steps = VecDeque::new();
        let mut before = *machine.cpu();
        let mut observer = |machine: &Machine, step: &Step<'_>| {
            let written = step.accesses.iter().filter(|access| access.kind == AccessKind::Write);
            if steps.len() == MOST_STEPS {
                steps.pop_front();
            }
            steps.push_back(Traced {
                kind: step.kind,
                start: step.start,
                pc: step.pc,
                bytes: step.bytes.to_vec(),
                before: std::mem::replace(&mut before, *machine.cpu()),
                after: *machine.cpu(),
                written: written.map(|access| machine.memory.physical(access.address)).collect(),
            });
            ControlFlow::Continue(())
        };
        // Only an undefined opcode stops a run more often than this without time passing.
        let mut patience = 100;
        while patience > 0 {
            let then = machine.cycles();
            if machine.run(&mut Observed(&mut observer), to) == Pause::Limit {
                break;
            }
            patience = if machine.cycles() == then { patience - 1 } else { 100 };
        }
        steps.into()
    }

    /// Chooses the step that went wrong.
    fn blame(&mut self, start: &Start, divergence: &mut Divergence) -> Option<(usize, Evidence)> {
        let steps = &divergence.steps;
        if steps.len() == 1 {
            return Some((0, Evidence::Alone));
        }
        self.rewind(start, steps.first()?.start);
        for (index, step) in steps.iter().enumerate() {
            let end = step.after.cycles;
            // A step can return early, with a stop that the one before it left waiting.
            for _ in 0..100 {
                if self.reference.machine.cycles() >= end {
                    break;
                }
                self.reference.machine.step(&mut Interpreter, end);
                self.subject.runner.step_alone(self.subject.machine, end);
            }
            let found = differences(self.reference.machine, self.subject.machine);
            if !found.is_empty() {
                divergence.differences = found;
                return Some((index, Evidence::Alone));
            }
        }
        let last_to_change = |difference: &Difference| {
            steps.iter().rposition(|step| match difference.place {
                Location::Register(name) => step.before.register(name) != step.after.register(name),
                Location::Memory(physical) => step.written.contains(&physical),
                Location::Other => false,
            })
        };
        let earliest = divergence.differences.iter().filter_map(last_to_change).min();
        Some((earliest.unwrap_or(steps.len() - 1), Evidence::InContext))
    }
}

/// The cycle nearest to `good` that `fails`, given that `bad` does and `good` does not.
fn bisect(mut bad: Cycle, mut good: Cycle, mut fails: impl FnMut(Cycle) -> bool) -> Cycle {
    while bad.abs_diff(good) > 1 {
        let middle = bad.midpoint(good);
        *(if fails(middle) { &mut bad } else { &mut good }) = middle;
    }
    bad
}
