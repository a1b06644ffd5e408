//! Running one case.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hasher};
use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::{Context, Result, anyhow};
use jit68_runtime::analysis::{CallStack, Expression, FrameKind};
use jit68_runtime::machine::{Accountant, Interest, Machine, Observer, Step, StepKind, Total};
use jit68_runtime::{Cycle, NEVER};

use crate::cli::Status;
use crate::cli::args::{Address, EngineArgs, Job};
use crate::cli::profile::{account, advance};
use crate::cli::report::Report;
use crate::cli::session::{Ending, Session};

/// How much output is kept, to show where two cases differ. The rest is compared by its hash.
const KEPT_OUTPUT: usize = 1 << 20;

/// A case that is ready to run.
pub(super) struct Question {
    label: String,
    session: Session,
    engine: EngineArgs,
    routine: Option<u16>,
    results: Vec<Expression>,
}

/// What a case took, and what it gave.
pub(super) struct Measured {
    pub label: String,
    pub report: Report,
    pub status: Status,
    pub ending: Ending,
    pub bus_hz: f64,
    /// Those of the run, or of the routine.
    pub cycles: Cycle,
    /// The bytes in the images, or in the instructions that ran for the routine.
    pub code_bytes: usize,
    /// The routine's calls, if one was named.
    pub calls: Option<u64>,
    pub output: Output,
    /// Each `--result` and its value.
    pub results: Vec<(String, i64)>,
}

/// All that a console sent.
#[derive(Default)]
pub(super) struct Output {
    pub start: Vec<u8>,
    pub length: u64,
    hasher: DefaultHasher,
}

impl Output {
    fn add(&mut self, bytes: &[u8]) {
        self.start.extend(bytes.iter().take(KEPT_OUTPUT - self.start.len()));
        self.length += bytes.len() as u64;
        bytes.iter().for_each(|&byte| self.hasher.write_u8(byte));
    }
}

impl PartialEq for Output {
    fn eq(&self, other: &Self) -> bool {
        self.start == other.start && self.hasher.finish() == other.hasher.finish()
    }
}

impl Measured {
    /// Whether the same case on another engine came to the same end, as it must.
    pub fn ended_as(&self, other: &Self) -> bool {
        (self.cycles, &self.report.state_hash, &self.output)
            == (other.cycles, &other.report.state_hash, &other.output)
    }
}

impl Question {
    pub fn new(
        label: &str,
        job: &Job,
        engine: EngineArgs,
        routine: Option<&Address>,
        results: &[String],
    ) -> Result<Self> {
        let session = job.start()?;
        let Session { machine, symbols, .. } = &session;
        let routine =
            routine.map(|address| address.on(machine, symbols)).transpose().context("--routine")?;
        let parse = |text: &String| {
            Expression::parse(text, machine, symbols).map_err(|cause| anyhow!("--result: {cause}"))
        };
        let results = results.iter().map(parse).collect::<Result<_>>()?;
        Ok(Self { label: label.to_owned(), session, engine, routine, results })
    }

    pub fn measure(self) -> Measured {
        let Self { label, mut session, engine, routine, results } = self;
        let build = if routine.is_some() { EngineArgs::build_counting } else { EngineArgs::build };
        let mut engine = build(&engine, &mut session.machine);
        let mut stopwatch = routine.map(|entry| Stopwatch::new(&session.machine, entry));
        let began = Instant::now();
        let mut output = Output::default();
        let hear = |bytes: &[u8]| output.add(bytes);
        let ending = match &mut stopwatch {
            Some(stopwatch) => account(&mut session, &mut engine, stopwatch, hear),
            None => advance(&mut session, &mut engine, NEVER, hear),
        };
        let ending = ending.unwrap_or(Ending::Limit);
        stopwatch.iter_mut().for_each(|one| one.charge(session.machine.cycles()));
        let report = Report::new(&session, &ending, &engine, began.elapsed().as_secs_f64());
        let whole = (session.machine.cycles() - session.began.0, session.image.size());
        let (cycles, code_bytes) =
            stopwatch.as_ref().map_or(whole, |one| (one.cycles, one.lengths.values().sum()));
        Measured {
            label,
            report,
            status: session.status(&ending),
            ending,
            bus_hz: session.board.bus_hz(),
            cycles,
            code_bytes,
            calls: stopwatch.map(|stopwatch| stopwatch.calls),
            output,
            results: results
                .iter()
                .map(|one| (one.to_string(), one.value(&session.machine)))
                .collect(),
        }
    }
}

/// Counts a routine's instructions and those of its callees, as a profile's total does.
struct Stopwatch {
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
    fn new(machine: &Machine, entry: u16) -> Self {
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
