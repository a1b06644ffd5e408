//! What is done with an entry of the corpus when its turn comes.

use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::Engine;
use libafl::corpus::Corpus;
use libafl::stages::{Restartable, Stage};
use libafl::state::{HasCorpus, HasCurrentTestcase, HasMaxSize, HasRand};
use libafl::{Error, Evaluator, HasMetadata};
use libafl_bolts::rands::Rand;

use super::feedback::{Notes, Seen};
use super::mutate::{self, Mutations};
use super::solve::Solver;
use super::trace::Tracer;
use super::{Fuzzer, Runner, State, timing};
use crate::campaign::Link;
use crate::target::Target;
use crate::triage::shrink;
use crate::{Cue, Streams};

/// The work, in guest instructions, that one turn of random mutation gets.
const TURN: u64 = 1_000_000;
/// The work of a run beyond its instructions, and of feeding one byte.
const RUN_COST: u64 = 1000;
const BYTE_COST: u64 = 100;
/// The work that solving may take before it has to earn more. Small firmware needs no more.
const ADVANCE: u64 = 2_000_000_000;
/// While there are this few promising entries, each is solved with several endings.
const FEW_ENTRIES: usize = 120;
/// While there are this few edges, so is each entry that takes a new one, whatever that costs.
const FEW_EDGES: u64 = 300;
/// The longest entry that is sure to be solved although it is not promising.
const SHORT: usize = 32;
/// The keys that a mutant may add, and those at the end of an entry that are each tried as any other.
const MORE_KEYS: usize = 6;
const LAST_KEYS: usize = 4;
/// The smallest share of the work that solving gets is one part in this.
const MAX_RELUCTANCE: i64 = 12;

fn current(state: &State) -> Result<(Streams, Notes), Error> {
    let notes = state.current_testcase()?.metadata::<Notes>()?.clone();
    Ok((state.current_input_cloned()?, notes))
}

/// On an entry's first turn, cuts it down to what shows its new features, measures it, and tries it
/// at other paces and with its likeliest sequels.
pub(crate) struct Trim;

impl Stage<Runner, Link, State, Fuzzer> for Trim {
    fn perform(
        &mut self,
        fuzzer: &mut Fuzzer,
        runner: &mut Runner,
        state: &mut State,
        link: &mut Link,
    ) -> Result<(), Error> {
        let (mut input, mut notes) = current(state)?;
        runner.patience = notes.patience;
        if notes.cost != 0 {
            return Ok(());
        }
        input.bytes.resize(runner.target.harness.inputs.len(), Vec::new());
        if !notes.novel.is_empty() {
            let tries = (8 * TURN / cost(runner, &input)).clamp(16, 1000) as usize;
            shrink(&mut input, tries, |input| runner.shows(input, &notes))?;
        }
        notes.cost = cost(runner, &input);
        let mut variants = if notes.is_promising() {
            timing::variants(&input, &runner.paced, state.max_size())
        } else {
            Vec::new()
        };
        variants.extend(sequels(runner, &input, &notes));
        let mut entry = state.current_testcase_mut()?;
        entry.set_input(input);
        entry.add_metadata(notes);
        drop(entry);
        for variant in &variants {
            if variant.bytes.iter().all(|bytes| bytes.len() <= state.max_size()) {
                fuzzer.evaluate_input(state, runner, link, variant)?;
            }
        }
        Ok(())
    }
}

/// A short entry with each key after it or in place of its last ones, or with one more argument.
fn sequels(runner: &Runner, input: &Streams, notes: &Notes) -> Vec<Streams> {
    let mut sequels = Vec::new();
    for (stream, bytes) in input.bytes.iter().enumerate().filter(|(_, bytes)| bytes.len() < SHORT) {
        let mut add = |range, new: &[u8]| {
            sequels.push(input.clone());
            sequels.last_mut().expect("one was added").splice(stream, range, new);
        };
        let (end, is_new) = (bytes.len(), notes.is_promising() && !notes.is_of_memory);
        for at in end.saturating_sub(if is_new { LAST_KEYS } else { 0 })..=end {
            runner.keys[stream].iter().flatten().for_each(|&key| add(at..end.min(at + 1), &[key]));
        }
        if notes.is_promising() && matches!(bytes.last(), Some(b'\r' | b'\n')) {
            for argument in ["1", " 1", ",1", "=1", " 0", " 1 1"] {
                add(end - 1..end - 1, argument.as_bytes());
            }
        }
    }
    sequels
}

/// A key takes thousands of instructions, so an input gets only a few more than it had.
fn limit_keys(runner: &Runner, input: &mut Streams, before: &Streams) {
    for (stream, bytes) in
        input.bytes.iter_mut().enumerate().filter(|it| runner.keys[it.0].is_some())
    {
        bytes.truncate(before.stream(stream).len() + MORE_KEYS);
    }
    input.tidy();
}

/// The work of running `input`. Loops that are skipped count for nothing.
fn cost(runner: &mut Runner, input: &Streams) -> u64 {
    let (patience, lab) = (runner.patience(), &mut runner.lab.target);
    lab.begin(input);
    let skipped = lab.machine.skipped_instructions();
    lab.resume(input, &mut Interpreter, patience);
    let run = lab.instructions() - (lab.machine.skipped_instructions() - skipped);
    run + RUN_COST + BYTE_COST * input.size() as u64
}

/// Solves the comparisons of an entry and of some bytes after it.
///
/// Solving is slow, so a solver that has stopped finding things gets ever less of the work.
pub(crate) struct Solve {
    solver: Solver,
    credit: i64,
    reluctance: i64,
}

impl Solve {
    /// `target` and `engine` are for its traces alone.
    pub fn new(target: Target, engine: Box<dyn Engine>) -> Self {
        Self { solver: Solver::new(Tracer::new(target, engine)), credit: 0, reluctance: 1 }
    }
}

impl Stage<Runner, Link, State, Fuzzer> for Solve {
    fn perform(
        &mut self,
        fuzzer: &mut Fuzzer,
        runner: &mut Runner,
        state: &mut State,
        link: &mut Link,
    ) -> Result<(), Error> {
        let (input, notes) = current(state)?;
        let is_early = self.solver.work() < ADVANCE;
        let are_few = self.solver.work() < ADVANCE / 2
            && state.metadata::<Seen>()?.promising.len() < FEW_ENTRIES;
        let is_small = state.metadata::<Seen>()?.edges < FEW_EDGES;
        self.credit = (self.credit + TURN as i64 / self.reluctance).min(TURN as i64);
        let owed: &[Ending] = match (notes.is_solved, notes.is_promising()) {
            (false, is_promising) if notes.is_of_memory => {
                &[Ending::Letters][..usize::from(is_promising && are_few)]
            }
            (false, true) if are_few || (notes.has_new_edge && is_small) => {
                &[Ending::Letters, Ending::Itself, Ending::Other]
            }
            (false, true) if is_early || is_small => &[Ending::Letters],
            (false, false) if are_few && input.size() <= SHORT => &[Ending::Letters],
            _ => &[],
        };
        let choices = if notes.is_solved { Ending::LATER.len() } else { 1 };
        let earned = Ending::LATER[state.rand_mut().below_or_zero(choices)];
        let earned = (owed.is_empty() && self.credit >= 0).then_some(earned);
        // A frame that silence ends is spoilt by any ending.
        let bare = (!owed.is_empty() && !input.cues.is_empty()).then_some(Ending::Nothing);
        for &ending in bare.iter().chain(owed).chain(&earned) {
            let (entries, mut longer) = (state.corpus().count(), input.clone());
            state.current_testcase_mut()?.metadata_mut::<Notes>()?.is_solved = true;
            ending.add(state, &mut longer, runner.target.wanted())?;
            limit_keys(runner, &mut longer, &input);
            let parts = (&mut *fuzzer, &mut *runner, &mut *state, &mut *link);
            let work = self.solver.solve(parts, &longer, &input, notes.cost)?;
            if earned.is_some() {
                self.credit -= work as i64;
                let is_fruitful = state.metadata::<Seen>()?.promising.last() >= Some(&entries);
                self.reluctance =
                    if is_fruitful { 1 } else { MAX_RELUCTANCE.min(self.reluctance + 1) };
            }
        }
        Ok(())
    }
}

/// What is put after an entry, for the firmware to compare next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Ending {
    Nothing,
    Letters,
    /// The entry again, or another: frames that are whole and have their checksums.
    Itself,
    Other,
    Noise,
    /// Small numbers, which make frames that end soon.
    Small,
    /// A typed number before the line's end.
    Argument,
}

impl Ending {
    const LATER: [Self; 11] = {
        use Ending::*;
        [Nothing, Letters, Itself, Other, Other, Other, Other, Noise, Small, Argument, Argument]
    };

    fn add(self, state: &mut State, input: &mut Streams, wanted: &[bool]) -> Result<(), Error> {
        let ends: Vec<usize> = input.bytes.iter().map(Vec::len).collect();
        if self == Self::Other {
            mutate::join(state, input, false)?;
        }
        let (most, rand) = (state.max_size(), state.rand_mut());
        for (stream, _) in input.bytes.iter_mut().zip(wanted).filter(|(_, wanted)| **wanted) {
            match self {
                Self::Letters => {
                    stream.extend((0..8).map(|_| rand.between(b'G'.into(), b'Y'.into()) as u8));
                    stream.push(b'\r');
                }
                Self::Itself => stream.extend_from_within(..),
                Self::Nothing | Self::Other => {}
                Self::Noise => {
                    stream.extend((0..mutate::length(rand, 8) + 8).map(|_| rand.next() as u8))
                }
                Self::Small => stream.extend((0..12).map(|_| rand.between(1, 4) as u8)),
                Self::Argument => {
                    let end = stream.pop_if(|byte| b"\r\n".contains(byte)).unwrap_or(b'\r');
                    stream.extend(rand.coinflip(0.5).then_some(b' '));
                    stream.extend(mutate::number(rand).bytes().chain([end]));
                }
            }
            stream.truncate(most);
        }
        // Where silence ends a frame, what follows a burst is as often a frame of its own.
        for (stream, at) in ends.into_iter().enumerate() {
            let is_frame = matches!(self, Self::Itself | Self::Other) || rand.coinflip(0.25);
            if input.pace(stream, at).0.is_burst && is_frame {
                input.cue(Cue { stream, at, gap: timing::PAUSE, is_burst: true });
            }
        }
        input.tidy();
        Ok(())
    }
}

/// Runs random mutants of an entry. The more that each costs, the fewer there are.
pub(crate) struct Havoc(Mutations);

impl Havoc {
    pub fn new() -> Self {
        Self(Mutations::new())
    }
}

impl Stage<Runner, Link, State, Fuzzer> for Havoc {
    fn perform(
        &mut self,
        fuzzer: &mut Fuzzer,
        runner: &mut Runner,
        state: &mut State,
        link: &mut Link,
    ) -> Result<(), Error> {
        let (input, notes) = current(state)?;
        let (mut mutant, mut work) = (input.clone(), 0);
        while work < TURN {
            mutant.bytes.iter_mut().zip(&input.bytes).for_each(|(to, from)| to.clone_from(from));
            mutant.cues.clone_from(&input.cues);
            mutant.linger = input.linger;
            self.0.mutate(state, &mut mutant, runner.target.wanted(), &runner.paced)?;
            limit_keys(runner, &mut mutant, &input);
            let stalls = runner.stalls;
            fuzzer.evaluate_input(state, runner, link, &mutant)?;
            // A longer mutant costs more.
            let cost = notes.cost * (mutant.size() as u64 + 8) / (input.size() as u64 + 8);
            work += cost.max(RUN_COST) + (runner.stalls - stalls) * runner.patience() / 4;
            work += mutant.waits().saturating_sub(input.waits()) / 16;
        }
        Ok(())
    }
}

/// Guest code cannot take the process down, so no stage is ever restarted.
macro_rules! never_restarts {
    ($($stage:ty),*) => {$(
        impl Restartable<State> for $stage {
            fn should_restart(&mut self, _: &mut State) -> Result<bool, Error> {
                Ok(true)
            }

            fn clear_progress(&mut self, _: &mut State) -> Result<(), Error> {
                Ok(())
            }
        }
    )*};
}

never_restarts!(Trim, Solve, Havoc);
