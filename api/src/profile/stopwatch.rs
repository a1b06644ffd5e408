//! Timing one routine.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use jit68_runtime::Cycle;
use jit68_runtime::calls::{CallStack, FrameKind};
use jit68_runtime::machine::{Accountant, Interest, Machine, Observer, Step, StepKind, Total};

/// What a routine has taken, with all that it called.
#[derive(Clone, Copy, Debug)]
pub struct RoutineTime {
    /// The times that it was entered.
    pub calls: u64,
    /// The cycles.
    pub cycles: Cycle,
    /// The bytes of the instructions that ran.
    pub code_bytes: usize,
}

/// Counts a routine's instructions and those of its callees, as a profile's total does.
pub struct Stopwatch {
    entry: u16,
    stack: CallStack,
    running: bool,
    calls: u64,
    cycles: Cycle,
    /// The cycle up to which cycles have been charged.
    charged: Cycle,
    /// The greatest length of each instruction that was counted, by its code address.
    lengths: BTreeMap<usize, usize>,
}

impl Stopwatch {
    pub fn new(machine: &Machine, entry: u16) -> Self {
        Self {
            entry,
            stack: CallStack::new(machine),
            running: false,
            calls: 0,
            cycles: 0,
            charged: machine.cycles(),
            lengths: BTreeMap::new(),
        }
    }

    /// What it has counted up to `now`.
    pub fn finish(mut self, now: Cycle) -> RoutineTime {
        self.charge(now);
        RoutineTime {
            calls: self.calls,
            cycles: self.cycles,
            code_bytes: self.lengths.values().sum(),
        }
    }

    /// Counts the cycles up to `until`, if the routine has been running.
    fn charge(&mut self, until: Cycle) {
        let cycles = until - std::mem::replace(&mut self.charged, until);
        self.cycles += if self.running { cycles } else { 0 };
    }

    fn note_instruction(&mut self, code: usize, length: usize) {
        let longest = self.lengths.entry(code).or_default();
        *longest = length.max(*longest);
    }

    fn follow_stack(&mut self, machine: &Machine, kind: StepKind, pc: u16) {
        let change = self.stack.follow(machine, kind, pc);
        if change.entered || change.left > 0 {
            let mut running = false;
            for frame in self.stack.frames().iter().rev() {
                running = frame.entry == self.entry;
                if running || matches!(frame.kind, FrameKind::Interrupt(_)) {
                    break;
                }
            }
            self.running = running;
            self.calls += u64::from(change.entered && machine.pc() == self.entry);
        }
    }
}

impl Observer for Stopwatch {
    fn step(&mut self, machine: &Machine, step: &Step<'_>) -> ControlFlow<()> {
        // An interrupt's entry belongs to its handler, and a wait to nobody.
        self.charge(if step.bytes.is_empty() { step.start } else { machine.cycles() });
        if let StepKind::Waited(_) = step.kind {
            self.charged = machine.cycles();
        }
        if self.running && !step.bytes.is_empty() {
            self.note_instruction(step.code, step.bytes.len());
        }
        self.follow_stack(machine, step.kind, step.pc);
        ControlFlow::Continue(())
    }
}

impl Accountant for Stopwatch {
    fn interest(&self) -> Interest {
        self.stack.interest(0..=u32::MAX, self.running)
    }

    fn follow(&mut self, machine: &Machine, &kind: &StepKind, pc: u16, _: &[u8]) -> Interest {
        self.charge(machine.cycles());
        self.follow_stack(machine, kind, pc);
        self.interest()
    }

    fn add(&mut self, _: &Machine, total: &Total) {
        self.note_instruction(total.code, total.length);
    }
}
