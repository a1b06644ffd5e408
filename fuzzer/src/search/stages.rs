//! What is done with an entry of the corpus when its turn comes.

use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::Engine;
use libafl::corpus::Corpus;
use libafl::stages::{Restartable, Stage};
use libafl::state::{HasCorpus, HasCurrentTestcase, HasMaxSize, HasRand};
use libafl::{Error, Evaluator, HasMetadata};
use libafl_bolts::rands::Rand;

use super::endings::{Ending, limit_cost, sequels};
use super::feedback::{Notes, Seen};
use super::mutate::Mutations;
use super::solve::Solver;
use super::trace::Tracer;
use super::{Fuzzer, Runner, State, timing};
use crate::Streams;
use crate::campaign::Link;
use crate::target::Target;
use crate::triage::shrink;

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
pub(super) const SHORT: usize = 32;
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
            timing::variants(&input, runner, state.max_size())
        } else {
            Vec::new()
        };
        variants.extend(sequels(runner, &input, &notes));
        let mut entry = state.current_testcase_mut()?;
        entry.set_input(input);
        entry.add_metadata(notes);
        drop(entry);
        for variant in &variants {
            if variant.fits(state.max_size()) {
                fuzzer.evaluate_input(state, runner, link, variant)?;
            }
        }
        Ok(())
    }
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
            limit_cost(runner, &mut longer, &input);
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
            limit_cost(runner, &mut mutant, &input);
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
