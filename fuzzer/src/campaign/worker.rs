//! One core's search, and what it shares with the others.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};

use jit68_formats::files::{FileError, write_atomic};
use jit68_frontend::symbols::Symbols;
use jit68_jit::Jit;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::Engine;
use libafl::corpus::InMemoryCorpus;
use libafl::mutators::Tokens;
use libafl::state::{HasMaxSize, StdState};
use libafl::{Evaluator, Fuzzer as _, HasMetadata, HasObjective, StdFuzzer};
use libafl_bolts::rands::StdRand;
use libafl_bolts::tuples::tuple_list;

use super::network::Peers;
use super::{Folder, Found, Link, Options};
use crate::search::{self, Havoc, NewCrash, Novelty, Rarity, Runner, Solve, State, Trim};
use crate::settings::Settings;
use crate::target::Target;
use crate::triage::Lab;
use crate::{Bug, Error, Firmware, Streams};

/// An amount of fuzzing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    pub runs: u64,
    pub instructions: u64,
}

/// What the workers of one process have in common.
pub(crate) struct Shared {
    pub firmware: Firmware,
    pub symbols: Symbols,
    pub settings: Settings,
    pub options: Options,
    pub folder: Folder,
    pub seeds: Vec<Streams>,
    pub words: Vec<Vec<u8>>,
    pub peers: Arc<Peers>,
    pub found: mpsc::Sender<Found>,
    pub tally: Tally,
}

/// What the workers tell the campaign, and it them.
#[derive(Default)]
pub(crate) struct Tally {
    pub runs: AtomicU64,
    pub instructions: AtomicU64,
    pub edges: AtomicU64,
    pub stopping: AtomicBool,
    /// The user is waiting, so a crash that is being shrunk stays as it is.
    pub interrupted: AtomicBool,
    /// The first file that a worker could not write.
    pub failure: std::sync::OnceLock<FileError>,
}

impl Shared {
    pub fn is_stopping(&self) -> bool {
        self.tally.stopping.load(Relaxed)
    }

    pub fn is_interrupted(&self) -> bool {
        self.tally.interrupted.load(Relaxed)
    }

    pub fn count(&self, counts: Counts) {
        self.tally.runs.fetch_add(counts.runs, Relaxed);
        self.tally.instructions.fetch_add(counts.instructions, Relaxed);
    }

    /// Ends the campaign if a file could not be written.
    fn stored(&self, result: Result<(), FileError>) -> Result<(), libafl::Error> {
        result.map_err(|error| {
            self.tally.failure.get_or_init(|| error);
            self.tally.stopping.store(true, Relaxed);
            libafl::Error::shutting_down()
        })
    }

    pub fn store_entry(&self, input: &Streams, edges: u64) -> Result<(), libafl::Error> {
        self.tally.edges.fetch_max(edges, Relaxed);
        self.stored(self.folder.add_entry(input))
    }

    pub fn store_crash(&self, name: &str, input: &Streams) -> Result<(), libafl::Error> {
        self.stored(write_atomic(self.folder.crash_file(name), &input.encode()))
    }

    pub fn announce(&self, finding: &Bug, input: &Streams, anywhere: Option<&str>) {
        let (file, mut cause) =
            (self.folder.crash_file(&finding.name()), finding.cause(&self.symbols));
        cause.extend(anywhere.map(|verb| format!("; the input can make it {verb} anywhere")));
        // Nobody listens once the campaign has been dropped.
        let _ = self.found.send(Found { file, cause, input: input.clone() });
        if self.options.stop_on_crash {
            self.tally.stopping.store(true, Relaxed);
        }
    }
}

/// Searches until the campaign ends. `broker` is where the other workers are reached.
pub(super) fn work(
    shared: &Arc<Shared>,
    index: usize,
    broker: Option<SocketAddr>,
) -> Result<(), Error> {
    let Shared { firmware, settings, options, .. } = &**shared;
    let boot = || -> Result<(Target, Box<dyn Engine>), Error> {
        let mut target = Target::boot(firmware, &settings.harness)?;
        options.disabled.iter().for_each(|&shortcut| target.machine.set_shortcut(shortcut, false));
        // Every core is fuzzing, so none is free to compile.
        let jit = options
            .jit
            .clone()
            .map(|jit| Jit::new(jit68_jit::Options { background: false, ..jit }));
        Ok(match jit {
            Some(Ok(jit)) => (target, Box::new(jit)),
            _ => (target, Box::new(Interpreter)),
        })
    };
    let ((mut target, engine), (traced, tracing_engine)) = (boot()?, boot()?);
    target.count_edges();

    let (mut novelty, mut new_crash) = (Novelty::default(), NewCrash);
    let rand = StdRand::with_seed(options.seed.wrapping_add((index as u64) << 32));
    let (corpus, crashes) = (InMemoryCorpus::new(), InMemoryCorpus::new());
    let mut state: State = StdState::new(rand, corpus, crashes, &mut novelty, &mut new_crash)?;
    state.set_max_size(settings.max_length);
    let mut tokens = Tokens::new();
    tokens.add_tokens(&shared.words).add_tokens(search::strings(&target.machine));
    state.add_metadata(tokens);

    let mut fuzzer = StdFuzzer::new(Rarity::new(Arc::clone(shared)), novelty, new_crash);
    fuzzer.set_share_objectives(true);
    let lab = Lab::new(firmware, &settings.harness)?;
    let mut runner = Runner::new(target, lab, engine, Arc::clone(shared));
    state.add_metadata(runner.nothing_seen());
    let mut link = Link::connect(broker)?;
    let mut stages = tuple_list!(Trim, Solve::new(traced, tracing_engine), Havoc::new());
    let (stored, crashes) = (shared.folder.corpus()?, shared.folder.crashes()?);

    let mut search = || -> Result<(), libafl::Error> {
        // The crashes put their fences up again.
        for crash in &crashes {
            fuzzer.evaluate_input(&mut state, &mut runner, &mut link, crash)?;
        }
        let empty = [Streams::empty(settings.harness.inputs.len())];
        for input in empty.iter().chain(&stored).chain(&shared.seeds) {
            search::admit((&mut fuzzer, &mut runner, &mut state, &mut link), input, true)?;
        }
        for seed in &shared.seeds {
            for variant in search::timing::variants(seed, &runner, settings.max_length) {
                fuzzer.evaluate_input(&mut state, &mut runner, &mut link, &variant)?;
            }
        }
        if libafl::corpus::Corpus::is_empty(libafl::state::HasCorpus::corpus(&state)) {
            // Even the empty input crashes, but the search must start from something.
            fuzzer.add_input(&mut state, &mut runner, &mut link, empty[0].clone())?;
        }
        let cores = options.cores as u64;
        runner.allowance = options
            .runs
            .map_or(u64::MAX, |runs| runs / cores + u64::from((index as u64) < runs % cores));
        loop {
            if index == 0 {
                link.keep_in_touch(&mut state, shared)?;
            }
            Link::receive((&mut fuzzer, &mut runner, &mut state, &mut link))?;
            fuzzer.fuzz_one(&mut stages, &mut runner, &mut state, &mut link)?;
        }
    };
    let ended = search();
    runner.report();
    match ended {
        Err(libafl::Error::ShuttingDown) => Ok(()),
        other => Ok(other?),
    }
}
