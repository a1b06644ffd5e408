//! The comparisons that one run makes.

mod reader;

use jit68_runtime::Cycle;
use jit68_runtime::machine::{Comparison, Engine, Machine};

use crate::Streams;
use crate::target::{End, Target};
use reader::Reader;

/// One comparison, or one test for zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Check {
    pub pc: u16,
    /// The serial bytes taken so far, and how often `pc` has compared since the last. With `pc`
    /// they name the same check in a run of a slightly different input.
    pub epoch: u16,
    pub turn: u16,
    pub operands: Comparison,
    /// Where an operand was read from, if it was there at the snapshot: a keyword or a table.
    pub table: Option<u16>,
    /// Whether a BNE or BEQ acted on it.
    pub is_tested: bool,
}

impl Check {
    pub fn is_equal(&self) -> bool {
        self.operands.left == self.operands.right
    }

    /// The bits in which its operands differ.
    pub fn difference(&self) -> u16 {
        self.operands.left ^ self.operands.right
    }

    pub fn key(&self) -> u64 {
        u64::from(self.pc) << 32 | u64::from(self.epoch) << 16 | u64::from(self.turn)
    }
}

/// What a run compared.
pub(super) struct Trace {
    pub checks: Vec<Check>,
    pub is_sound: bool,
}

/// An instruction, and how many of its checks come before the one that is meant.
pub(super) type CheckId = (u16, usize);

impl Trace {
    pub fn id(&self, index: usize) -> CheckId {
        let pc = self.checks[index].pc;
        (pc, self.checks[..index].iter().filter(|other| other.pc == pc).count())
    }

    pub fn find(&self, (pc, ordinal): CheckId) -> Option<Check> {
        self.checks.iter().filter(|check| check.pc == pc).nth(ordinal).copied()
    }
}

/// Makes traces.
pub(super) struct Tracer {
    pub target: Target,
    engine: Box<dyn Engine>,
    reader: Reader,
}

/// An engine whose notes are read each time that it returns.
struct Noting<'a>(&'a mut dyn Engine, &'a mut Reader);

impl Engine for Noting<'_> {
    fn execute(&mut self, machine: &mut Machine) {
        self.1.read(machine);
        self.0.execute(machine);
    }

    fn cycles_per_step(&self) -> Cycle {
        // Each turn that is not skipped leaves notes to read.
        self.0.cycles_per_step() / 4
    }
}

impl Tracer {
    pub fn new(mut target: Target, engine: Box<dyn Engine>) -> Self {
        target.begin(&Streams::default());
        let machine = &mut target.machine;
        let reader = Reader::new(machine);
        Self { target, engine, reader }
    }

    /// Runs `input`, but does not linger.
    pub fn trace(&mut self, input: &Streams, patience: Cycle) -> Trace {
        let (target, reader) = (&mut self.target, &mut self.reader);
        reader.begin(&mut target.machine);
        let brief = (input.linger != 0).then(|| Streams { linger: 0, ..input.clone() });
        let engine = &mut Noting(self.engine.as_mut(), reader);
        let end = target.run(brief.as_ref().unwrap_or(input), engine, patience);
        reader.read(&mut target.machine);
        Trace { checks: std::mem::take(&mut reader.checks), is_sound: end == End::Done }
    }
}
