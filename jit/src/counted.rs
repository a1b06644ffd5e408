//! Running for an [`Accountant`], with compiled code that counts.

use std::cell::Cell;

use jit68_frontend::MAX_LENGTH;
use jit68_runtime::machine::{Accountant, Engine, Machine, Observer, Total};

use crate::Jit;
use crate::plan::Plan;

/// The engine that runs a JIT made with [`Options::counts`](crate::Options::counts).
pub struct Counted<'a> {
    /// The JIT.
    pub jit: &'a mut Jit,
    /// Who is told what it runs.
    pub accountant: &'a mut dyn Accountant,
}

impl Counted<'_> {
    /// Hands over the totals that are still outstanding.
    pub fn finish(self, machine: &Machine) {
        self.jit.ledgers.iter().for_each(|ledger| ledger.settle(machine, self.accountant));
    }
}

impl Engine for Counted<'_> {
    fn execute(&mut self, machine: &mut Machine) {
        assert!(self.jit.options.counts, "this JIT's code does not count");
        self.jit.run(machine, &mut Some(self.accountant));
        // Only a region that can no longer be entered may lose its counters.
        if std::mem::take(&mut self.jit.has_dropped_code) {
            for ledger in self.jit.ledgers.extract_if(.., |ledger| ledger.is_closed) {
                ledger.settle(machine, self.accountant);
            }
        }
    }

    fn observer(&mut self) -> Option<&mut dyn Observer> {
        Some(self.accountant)
    }
}

/// One region's counters.
pub struct Ledger {
    /// Whether the code that adds to it has been freed.
    pub is_closed: bool,
    /// For each node its runs, and the cycles beyond its usual ones. Compiled code adds to them.
    counters: Box<[[Cell<u64>; 2]]>,
    /// What one usual run of each node amounts to.
    runs: Vec<Total>,
}

impl Ledger {
    pub fn new(plan: &Plan, code_of: impl Fn(u32) -> usize) -> Self {
        let runs = plan.nodes.iter().map(|node| {
            let (word, length) = (node.trace.word.to_le_bytes(), node.trace.length as usize);
            let bytes: [u8; MAX_LENGTH] =
                std::array::from_fn(|at| word[at] * u8::from(at < length));
            let (pc, code) = (node.pc as u16, code_of(node.site));
            Total { pc, code, bytes, length, count: 1, cycles: node.cycles().into() }
        });
        let counters = plan.nodes.iter().map(|_| Default::default()).collect();
        Self { is_closed: false, counters, runs: runs.collect() }
    }

    pub fn address(&self) -> usize {
        self.counters.as_ptr() as usize
    }

    fn settle(&self, machine: &Machine, accountant: &mut dyn Accountant) {
        for (run, counters) in self.runs.iter().zip(&self.counters) {
            let [count, more] = counters.each_ref().map(Cell::take);
            if count != 0 {
                let cycles = (count * run.cycles).wrapping_add(more);
                accountant.add(machine, &Total { count, cycles, ..*run });
            }
        }
    }
}
