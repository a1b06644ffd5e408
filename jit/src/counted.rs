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

/// Runs of one node, and the cycles that they take.
#[derive(Clone, Copy)]
pub struct Run {
    pub node: usize,
    pub count: u32,
    pub cycles: u32,
}

/// Words that compiled code adds to, each with what one unit of it stands for.
#[derive(Default)]
pub struct Counters(Vec<(Box<Cell<u64>>, Vec<Run>)>);

impl Counters {
    /// Makes a counter, and returns its address.
    pub fn add(&mut self, runs: Vec<Run>) -> usize {
        self.0.push((Box::default(), runs));
        self.0[self.0.len() - 1].0.as_ptr() as usize
    }
}

/// One region's counters.
pub struct Ledger {
    /// Whether the code that adds to it has been freed.
    pub is_closed: bool,
    counters: Counters,
    /// Each node's instruction, with nothing counted.
    nodes: Vec<Total>,
}

impl Ledger {
    pub fn new(plan: &Plan, counters: Counters) -> Self {
        let nodes = plan.nodes.iter().map(|node| {
            let (word, length) = (node.trace.word.to_le_bytes(), node.trace.length as usize);
            let bytes: [u8; MAX_LENGTH] =
                std::array::from_fn(|at| word[at] * u8::from(at < length));
            Total {
                pc: node.pc as u16,
                code: node.code as usize,
                bytes,
                length,
                count: 0,
                cycles: 0,
            }
        });
        Self { is_closed: false, counters, nodes: nodes.collect() }
    }

    fn settle(&self, machine: &Machine, accountant: &mut dyn Accountant) {
        let mut totals = self.nodes.clone();
        for (counter, runs) in &self.counters.0 {
            let times = counter.take();
            for run in runs {
                let total = &mut totals[run.node];
                total.count += times.wrapping_mul(run.count.into());
                total.cycles = total.cycles.wrapping_add(times.wrapping_mul(run.cycles.into()));
            }
        }
        totals
            .iter()
            .filter(|total| total.count != 0)
            .for_each(|total| accountant.add(machine, total));
    }
}
