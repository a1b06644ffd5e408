//! Timing one emulator on one program: choosing a size, then taking samples under criterion.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode, Throughput};
use jit68_jit::{Jit, Options};
use jit68_runtime::interpreter::Interpreter;

use crate::peers::mc6809;
use crate::suite::{Class, Goal, Outcome, Program, Run, Source};

/// The fewest that criterion allows.
pub const SAMPLES: usize = 10;
/// For the figures that criterion does not take.
pub const FEWER_SAMPLES: usize = 5;
/// The most instructions in a run of one of our programs: half a second at 1,500 MIPS.
const FULL_SIZE: f64 = 750e6;
pub const SHORT_SIZE: u32 = 100_000;
/// A short run is too brief to time once.
const SHORT_REPEATS: usize = 15;
/// The most that a run grows in one step, since a very brief run says little about a long one.
const MOST_GROWTH: f64 = 10.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Emulator {
    Jit,
    Interpreter,
    Mc6809Core,
    /// The program's model, compiled for the host.
    Native,
}

/// One timed run, whose result was right.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub seconds: f64,
    pub rounds: u32,
    pub instructions: u64,
    pub cycles: u64,
}

impl Sample {
    pub fn new(seconds: f64, rounds: u32, outcome: &Outcome) -> Self {
        Self { seconds, rounds, instructions: outcome.instructions, cycles: outcome.cycles }
    }

    pub fn mips(&self) -> f64 {
        self.instructions as f64 / self.seconds / 1e6
    }

    pub fn megahertz(&self) -> f64 {
        self.cycles as f64 / self.seconds / 1e6
    }

    pub fn median(samples: Vec<Self>) -> Self {
        median(samples, |sample| sample.seconds)
    }
}

pub fn median<T>(mut all: Vec<T>, figure: impl Fn(&T) -> f64) -> T {
    all.sort_by(|a, b| figure(a).total_cmp(&figure(b)));
    all.swap_remove(all.len() / 2)
}

/// Grows a run until it is long enough, and returns it with its last measurement. `measure` also
/// says how many times longer the run should have been.
pub fn grow<T>(program: &Program, measure: impl Fn(&Run) -> (T, f64)) -> (Run<'_>, T) {
    let mut rounds = program.rounds_for(1_000_000);
    loop {
        let run = program.sized(rounds);
        let (figure, lack) = measure(&run);
        if lack < 1.05 || rounds == program.most_rounds() {
            return (run, figure);
        }
        let grown = (f64::from(rounds) * lack.min(MOST_GROWTH)).ceil();
        rounds = (grown as u32).min(program.most_rounds());
    }
}

/// How many times longer a run that took `seconds` should be, to be safely over `least`.
pub fn lack(seconds: f64, least: f64) -> f64 {
    if seconds >= least { 1.0 } else { least * 1.2 / seconds }
}

impl Emulator {
    fn name(self) -> &'static str {
        match self {
            Self::Jit => "jit",
            Self::Interpreter => "interpreter",
            Self::Mc6809Core => "mc6809-core",
            Self::Native => "rust",
        }
    }

    /// Times one run on a fresh machine, and checks it.
    pub fn sample(self, run: &Run) -> Sample {
        let (seconds, outcome) = match self {
            Self::Jit | Self::Interpreter => {
                let mut machine = run.machine();
                let began = Instant::now();
                if self == Self::Jit {
                    // Making and dropping the JIT are timed too.
                    let mut jit = Jit::new(Options::default()).expect("the host allows a JIT");
                    run.finish(&mut machine, &mut jit);
                } else {
                    run.finish(&mut machine, &mut Interpreter);
                }
                (began.elapsed().as_secs_f64(), run.outcome(&machine))
            }
            Self::Mc6809Core => mc6809::run(run),
            Self::Native => native(run),
        };
        run.check(self.name(), &outcome);
        Sample::new(seconds, run.rounds, &outcome)
    }

    /// The least time that a run should take. Only the JIT has a start-up cost to spread.
    fn seconds_for(self, class: Class) -> f64 {
        match (self, class) {
            (Self::Jit, Class::Firmware) => 0.55,
            // All of one size, so that a large program is not timed on little but its compiling.
            (Self::Jit, Class::Compute) => f64::MAX,
            (Self::Jit, Class::Device) => 0.4,
            (Self::Jit, Class::Appliance | Class::Waiting) => 0.25,
            (Self::Jit, _) => 0.12,
            _ => 0.05,
        }
    }

    /// A run of the right size, with its first sample.
    fn size(self, program: &Program) -> (Run<'_>, Sample) {
        let class = program.workload.class;
        let run = match class {
            Class::Short => program.sized(program.rounds_for(SHORT_SIZE)),
            Class::Day => program.sized(program.default_rounds()),
            _ => {
                return grow(program, |run| {
                    let sample = self.sample(run);
                    let room = match class {
                        Class::Firmware | Class::Appliance | Class::Waiting => f64::MAX,
                        _ => FULL_SIZE / sample.instructions as f64,
                    };
                    (sample, lack(sample.seconds, self.seconds_for(class)).min(room))
                });
            }
        };
        let sample = self.sample(&run);
        (run, sample)
    }
}

/// Times the model, and credits it with the instructions that the guest needs for the same work.
fn native(run: &Run) -> (f64, Outcome) {
    let (Source::Own(own), Goal::Result { .. }) = (&run.program.workload.source, &run.goal) else {
        panic!("only our own programs have models");
    };
    let began = Instant::now();
    let result = black_box((own.model)(black_box(run.rounds)));
    let seconds = began.elapsed().as_secs_f64();
    let part = Emulator::Interpreter.sample(&run.program.sized(run.rounds.min(500)));
    let instructions = part.instructions * u64::from(run.rounds) / u64::from(part.rounds);
    (seconds, Outcome { instructions, result, ..Outcome::default() })
}

/// Takes samples: several, or just one.
pub struct Timer(Option<Criterion>);

impl Timer {
    pub fn new(quick: bool) -> Self {
        Self((!quick).then(|| {
            let brief = Duration::from_nanos(1);
            Criterion::default().sample_size(SAMPLES).warm_up_time(brief).nresamples(2_000)
        }))
    }

    /// The median run of `program` on `emulator`.
    pub fn measure(&mut self, emulator: Emulator, program: &Program) -> Sample {
        let (run, first) = emulator.size(program);
        let short = program.workload.class == Class::Short;
        let repeats = if short { SHORT_REPEATS } else { 1 };
        let sample = || Sample::median((0..repeats).map(|_| emulator.sample(&run)).collect());
        let Some(criterion) = &mut self.0 else { return if short { sample() } else { first } };

        // Criterion's ten samples of everything would take too long.
        let classes = [Class::Compute, Class::Device, Class::Firmware];
        if emulator != Emulator::Jit || !classes.contains(&program.workload.class) {
            return Sample::median((0..FEWER_SAMPLES).map(|_| sample()).collect());
        }

        // A sample is one whole run, whatever criterion asks for. The size of a run depends on the
        // host, so criterion is told the time for a million instructions, which it can compare with
        // the last benchmark's.
        let mut group = criterion.benchmark_group(program.workload.name.replace('/', "-"));
        group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(1_000_000));
        let (mut warm_up, mut samples) = (Some(first), Vec::new());
        group.bench_function(emulator.name(), |bencher| {
            bencher.iter_custom(|millions| {
                let taken = warm_up.take().unwrap_or_else(|| *samples.push_mut(sample()));
                Duration::from_secs_f64(millions as f64 / taken.mips())
            });
        });
        group.finish();
        Sample::median(samples)
    }
}
