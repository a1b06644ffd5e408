//! Running one case.

use std::hash::{DefaultHasher, Hasher};
use std::time::Instant;

use anyhow::{Context, Result};
use jit68_api::Stop;
use jit68_api::tools::{Cycle, Expression};

use crate::Status;
use crate::args::{Address, EngineArgs};
use crate::job::{Job, JobArgs};
use crate::profile::finish;
use crate::report::Report;

/// How much output is kept, to show where two cases differ. The rest is compared by its hash.
const KEPT_OUTPUT: usize = 1 << 20;

/// A case that is ready to run.
pub(super) struct Question {
    label: String,
    job: Job,
    engine: EngineArgs,
    routine: Option<u16>,
    results: Vec<Expression>,
}

/// What a case took, and what it gave.
pub(super) struct Measured {
    pub label: String,
    pub report: Report,
    pub status: Status,
    pub stop: Stop,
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
        job: &JobArgs,
        engine: EngineArgs,
        routine: Option<&Address>,
        results: &[String],
    ) -> Result<Self> {
        let job = job.start()?;
        let routine = routine.map(|at| job.machine.resolve(at)).transpose().context("--routine")?;
        let results = results.iter().map(|text| job.machine.expression(text));
        let results = results.collect::<Result<_, _>>().context("--result")?;
        Ok(Self { label: label.to_owned(), job, engine, routine, results })
    }

    pub fn measure(self) -> Measured {
        let Self { label, mut job, engine, routine, results } = self;
        engine.apply(&mut job.machine);
        routine.into_iter().for_each(|entry| job.machine.start_timing(entry));
        let (began, mut output) = (Instant::now(), Output::default());
        let verdict = finish(&mut job, |bytes| output.add(bytes));
        let report = Report::new(&job, &verdict, began.elapsed().as_secs_f64());
        let whole = (job.machine.cycles() - job.began.0, job.machine.image_size());
        let timing = job.machine.take_timing();
        let (cycles, code_bytes) = timing.map_or(whole, |it| (it.cycles, it.code_bytes));
        Measured {
            label,
            report,
            status: verdict.status,
            stop: verdict.stop,
            bus_hz: job.machine.bus_hz(),
            cycles,
            code_bytes,
            calls: timing.map(|timing| timing.calls),
            output,
            results: results
                .iter()
                .map(|one| (one.to_string(), one.value(job.machine.core())))
                .collect(),
        }
    }
}
