//! Input-to-state mutation: changing the bytes that a failed comparison depends on, so that it holds.
//!
//! Each byte is nudged in turn, and the comparisons whose operands move depend on it. One that holds
//! and depends on several bytes is a *guard*, such as a checksum, and is repaired after every other
//! change. When a comparison is won, those that come into reach behind it are tried at once, because
//! a loop that matches a keyword shows no new edge for most of its letters.

mod boundaries;
mod causes;
mod linear;
mod pursuit;
mod resize;

use std::collections::{HashMap, HashSet};

use jit68_runtime::machine::Comparison;
use libafl::state::HasMaxSize;
use libafl::{Error, Evaluator, ExecuteInputResult};

use super::guess::{Edit, edits};
use super::trace::{Trace, Tracer};
use super::{Fuzzer, Parts, Runner, State};
use crate::Streams;
use crate::campaign::Link;
use causes::Guard;
use linear::Code;

/// The work that each half of one study may take: finding the dependencies, and using them.
const BUDGET: u64 = 8_000_000;
/// The work of a trace, in ordinary runs, and of each check in it.
const TRACE_COST: u64 = 2;
const CHECK_COST: u64 = 16;
/// The comparisons that one study tries to win.
const MAX_GOALS: usize = 128;
/// The table entries of one instruction that each earn an input a place in the corpus.
const MAX_MATCHES: u16 = 512;
/// The times that one study may fail to find the code of a check.
const LESSONS: u32 = 3;
/// The most comparisons that one check takes.
const MAX_CHAIN: usize = 4;

/// A byte of an input: its stream, and its index there.
type Place = (usize, usize);

/// What the solver remembers from one input to the next.
pub(super) struct Solver {
    tracer: Tracer,
    /// The work of all its studies, in instructions of an ordinary run.
    work: u64,
    /// Each instruction and table address at which a comparison has held, and their number by
    /// instruction. These show progress through keywords and state tables, where edges do not.
    matches: HashSet<(u16, u16)>,
    match_counts: HashMap<u16, u16>,
    /// Each instruction at which a checksum has been put right, and roughly over how many bytes.
    frames: HashSet<(u16, u16, u32, usize)>,
    /// How to repair a check, by the instruction and its place among the check's comparisons.
    codes: HashMap<(u16, usize), Code>,
    /// How often each of those comparisons has been repaired, by a code or by a guess.
    repairs: HashMap<(u16, usize), u32>,
    /// The instructions whose comparison has held for an input that was studied.
    held: HashSet<u16>,
    /// How often each instruction and operand has been a goal.
    attempts: HashMap<(u16, u16), u32>,
}

/// The work on one input.
struct Study<'a> {
    solver: &'a mut Solver,
    fuzzer: &'a mut Fuzzer,
    runner: &'a mut Runner,
    state: &'a mut State,
    link: &'a mut Link,
    guards: Vec<Guard>,
    /// How many more times it may fail to find a code.
    lessons: u32,
    /// The work of an ordinary run of it.
    cost: u64,
    deadline: u64,
}

impl Solver {
    pub fn new(tracer: Tracer) -> Self {
        let (matches, match_counts, frames, codes, repairs, held, attempts) = Default::default();
        Self { tracer, work: 0, matches, match_counts, frames, codes, repairs, held, attempts }
    }

    /// Tries to win each comparison that `input` fails, and returns the work that took. It is
    /// `entry` with an ending.
    pub fn solve(
        &mut self,
        parts: Parts,
        input: &Streams,
        entry: &Streams,
        cost: u64,
    ) -> Result<u64, Error> {
        let (begun, (fuzzer, runner, state, link)) = (self.work, parts);
        let cost = cost * (input.size() as u64 + 4) / (entry.size() as u64 + 4);
        let (guards, deadline) = (Vec::new(), begun + BUDGET);
        Study {
            solver: self,
            fuzzer,
            runner,
            state,
            link,
            guards,
            lessons: LESSONS,
            cost,
            deadline,
        }
        .run(input, entry)?;
        Ok(self.work - begun)
    }

    /// The work of all its studies.
    pub fn work(&self) -> u64 {
        self.work
    }

    /// Notes the table entries that a trace matches, and returns one that is new.
    fn new_match(&mut self, trace: &Trace) -> Option<(u16, u16)> {
        let mut new = None;
        for entry in matches(trace) {
            if !self.matches.contains(&entry) {
                let count = self.match_counts.entry(entry.0).or_default();
                if *count < MAX_MATCHES {
                    *count += 1;
                    self.matches.insert(entry);
                    new = Some(entry);
                }
            }
        }
        new
    }
}

fn matches(trace: &Trace) -> impl Iterator<Item = (u16, u16)> {
    let held = trace.checks.iter().filter(|check| check.is_equal());
    held.filter_map(|check| Some((check.pc, check.table?)))
}

fn apply(input: &Streams, stream: usize, edit: &Edit) -> Streams {
    input.spliced(stream, edit.range.clone(), &edit.bytes)
}

/// The last places in `input` that hold an operand as it is.
fn holders(input: &Streams, operands: Comparison) -> Vec<Place> {
    let bytes = [operands.left as u8, operands.right as u8];
    let of_stream = |(stream, held): (usize, &Vec<u8>)| -> Vec<Place> {
        let places = (0..held.len()).rev().filter(|&at| bytes.contains(&held[at]));
        places.take(2).map(|at| (stream, at)).collect()
    };
    input.bytes.iter().enumerate().flat_map(of_stream).collect()
}

impl Study<'_> {
    fn trace(&mut self, input: &Streams) -> Trace {
        let patience = self.runner.patience();
        let trace = self.solver.tracer.trace(input, patience);
        let stall = if trace.is_sound { 0 } else { patience };
        self.solver.work += TRACE_COST * self.cost + CHECK_COST * trace.checks.len() as u64 + stall;
        trace
    }

    /// The edits that may make two operands equal. Of keys there are few, so each is tried.
    fn guesses(&self, input: &Streams, (stream, at): Place, operands: Comparison) -> Vec<Edit> {
        let press = |&key: &u8| Edit { range: at..at + 1, bytes: vec![key] };
        match &self.runner.keys[stream] {
            Some(keys) if at < input.stream(stream).len() => keys.iter().map(press).collect(),
            _ => edits(input.stream(stream), at, operands),
        }
    }

    fn is_spent(&self) -> bool {
        self.solver.work >= self.deadline || self.runner.shared.is_stopping()
    }

    /// Runs `input` for its coverage, and returns whether it was kept.
    fn evaluate(&mut self, input: &Streams) -> Result<bool, Error> {
        self.solver.work += self.cost;
        if !input.fits(self.state.max_size()) {
            return Ok(false);
        }
        let (result, _) = self.fuzzer.evaluate_input(self.state, self.runner, self.link, input)?;
        Ok(result != ExecuteInputResult::None)
    }

    fn run(&mut self, input: &Streams, entry: &Streams) -> Result<(), Error> {
        self.evaluate(input)?;
        let base = self.trace(input);
        let places = self.places(input, entry);
        self.keep_match(input, &base)?;
        let mut causes = vec![Vec::new(); base.checks.len()];
        self.find_causes(input, &base, &places, &mut causes)?;
        // The comparisons behind a guard were out of reach while a nudge broke it.
        for round in 0..MAX_CHAIN {
            if !self.find_guards(&base, &causes, round == 0) {
                break;
            }
            self.learn_guards(input, &base);
            self.find_causes(input, &base, &places, &mut causes)?;
        }
        self.resize(input, &base)?;

        self.deadline = self.solver.work + BUDGET;
        let mut goals = Vec::new();
        self.solver.held.extend(base.checks.iter().filter(|one| one.is_equal()).map(|one| one.pc));
        for (index, check) in base.checks.iter().enumerate().filter(|(_, one)| !one.is_equal()) {
            let mut places = std::mem::take(&mut causes[index]);
            let count = places.len();
            if places.is_empty() && !self.guards.is_empty() {
                places = holders(input, check.operands);
            }
            places.sort_by_key(|&(stream, at)| (std::cmp::Reverse(at), stream));
            places.truncate(3);
            if !places.is_empty() {
                let name = (
                    check.pc,
                    check.table.unwrap_or(if count > 2 { 0 } else { check.operands.right }),
                );
                let attempts = self.solver.attempts.get(&name).copied().unwrap_or(0);
                let distance = places[0].1.abs_diff(entry.stream(places[0].0).len());
                let has_held = check.table.map_or(self.solver.held.contains(&check.pc), |at| {
                    self.solver.matches.contains(&(check.pc, at))
                });
                goals.push((
                    (has_held, count == 0, attempts),
                    distance,
                    index,
                    name,
                    places,
                    count,
                ));
            }
        }
        goals.sort();
        // The same goal recurs for each byte of a line, and the nearest few of those are enough.
        let mut repeats: HashMap<_, u32> = HashMap::new();
        goals.retain(|goal| {
            *repeats.entry(goal.3).and_modify(|count| *count += 1).or_insert(0) < 12
        });
        for ((.., attempts), _, index, name, places, count) in goals.into_iter().take(MAX_GOALS) {
            if self.is_spent() {
                break;
            }
            *self.solver.attempts.entry(name).or_default() += 1;
            self.pursue(input, &base, index, &places, count, attempts == 0 && count > 0)?;
        }
        self.try_boundaries(input, &places)
    }
}
