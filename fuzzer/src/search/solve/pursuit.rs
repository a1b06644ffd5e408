//! Winning one comparison, and then those behind it.

use std::collections::HashSet;

use jit68_runtime::machine::Comparison;
use libafl::state::HasMaxSize;
use libafl::{Error, Evaluator};

use super::{BUDGET, MAX_CHAIN, Place, Study, matches};
use crate::Streams;
use crate::search::guess::{Edit, edits};
use crate::search::trace::{Check, Trace};
use crate::triage::shrink;

/// The comparisons that one win may lead on to.
const MAX_FOLLOWED: usize = 24;
/// The most inputs that are kept for their checksums.
const MAX_FRAMES: usize = 48;
/// The comparisons after a win that are looked at, and the failed ones among them that are tried.
const FOLLOWING: (usize, usize) = (16, 3);
/// The tries at shortening an input that matches a table's entry.
const SHRINK_TRIES: usize = 48;

/// An input that has won a comparison.
struct Win {
    input: Streams,
    trace: Trace,
    /// The check that it won, and the edit that did it.
    index: usize,
    stream: usize,
    edit: Edit,
}

/// The checks like `goal` that hold in a trace.
fn wins<'a>(trace: &'a Trace, goal: &'a Check) -> impl Iterator<Item = usize> {
    let is_like =
        |check: &Check| check.pc == goal.pc && goal.table.is_none_or(|at| check.table == Some(at));
    (0..trace.checks.len())
        .filter(move |&at| trace.checks[at].is_equal() && is_like(&trace.checks[at]))
}

impl Study<'_> {
    /// Tries every value of one byte, for a CRC or whatever else no guess can follow.
    pub(super) fn sweep(&mut self, input: &Streams, (stream, at): Place) -> Result<(), Error> {
        let mut input = input.clone();
        let is_worth_it = at < input.stream(stream).len() && self.runner.keys[stream].is_none();
        for value in (0..=255_u8).filter(|_| is_worth_it) {
            // In order, the small values would pass for the states of whatever holds them.
            input.bytes[stream][at] = value.reverse_bits();
            self.evaluate(&input)?;
        }
        Ok(())
    }

    /// Tries to win the check at `index`, and then whatever that brings into reach. `places` are the last of the
    /// `causes` bytes that it depends on.
    pub(super) fn pursue(
        &mut self,
        input: &Streams,
        base: &Trace,
        index: usize,
        places: &[Place],
        causes: usize,
        is_first: bool,
    ) -> Result<(), Error> {
        let goal = &base.checks[index];
        let at_place = |&(stream, at): &Place| {
            self.guesses(input, (stream, at), goal.operands)
                .into_iter()
                .map(move |edit| (stream, edit))
        };
        let tries: Vec<_> = places.iter().flat_map(at_place).collect();
        let mut won = self.win(input, base, goal, &tries)?;
        if won.is_none()
            && causes > 2
            && !self.is_spent()
            && let Some(edit) = self.solve_check(input, base, index, places[0], causes)
        {
            won = self.win(input, base, goal, &[(places[0].0, edit)])?;
        }
        let Some(mut won) = won else {
            return if (causes > 2 || is_first) && goal.operands.bits == 8 {
                self.sweep(input, places[0])
            } else {
                Ok(())
            };
        };
        if causes > 2 {
            self.keep_frame(&won, causes)?;
        }
        // The comparison may be for less or greater.
        for step in [1, u16::MAX] {
            let operands =
                Comparison { right: goal.operands.right.wrapping_add(step), ..goal.operands };
            let at = won.edit.range.end.saturating_sub(1);
            let mut beside = match won.edit.bytes[..] {
                [byte] => {
                    vec![Edit { bytes: vec![byte.wrapping_add(step as u8)], ..won.edit.clone() }]
                }
                _ => edits(input.stream(won.stream), at, operands),
            };
            beside.retain(|edit| edit.range == won.edit.range);
            for edit in beside.iter().take(2) {
                self.evaluate_edit(input, won.stream, edit)?;
            }
        }
        let mut known: HashSet<_> = base.checks.iter().map(|one| (one.key(), one.table)).collect();
        let (mut tried, deadline) = (HashSet::new(), self.solver.work() + BUDGET / 4);
        for _ in 0..MAX_FOLLOWED {
            // A loop that looks for a line's end could be won again for every byte.
            let mut is_new = |one: &Check| {
                known.insert((one.key(), one.table))
                    && tried.insert((one.pc, one.table, one.operands.right))
            };
            let next = self.follow(&won, &mut is_new)?;
            let Some(next) = next.filter(|_| self.solver.work() < deadline) else { break };
            won = next;
        }
        Ok(())
    }

    /// Tries the first failed comparisons that a win has brought into reach.
    fn follow(
        &mut self,
        won: &Win,
        is_new: &mut dyn FnMut(&Check) -> bool,
    ) -> Result<Option<Win>, Error> {
        let (stream, bytes) = (won.stream, &won.input.bytes[won.stream]);
        let after = won.edit.range.start + won.edit.bytes.len();
        let later =
            won.trace.checks[won.index..].iter().take(FOLLOWING.0).filter(|one| !one.is_equal());
        let goals: Vec<_> = later.filter(|one| is_new(one)).take(FOLLOWING.1).collect();
        for goal in goals {
            let Comparison { left, right, bits } = goal.operands;
            let mut tries = Vec::new();
            // The line may end here, or the byte be another's, so the wanted one is inserted too.
            let inserts =
                [right, left].map(|byte| Edit { range: after..after, bytes: vec![byte as u8] });
            let is_next = bytes
                .get(after)
                .is_some_and(|&byte| byte >= b' ' && [left, right].contains(&byte.into()));
            let keyword = goal.table.is_some() && bits == 8 && after <= bytes.len();
            if keyword && !is_next {
                tries.extend(inserts.clone());
            }
            // A serial byte that has just arrived is the likeliest cause after the next one.
            let latest = usize::from(goal.epoch).checked_sub(1).filter(|&at| at > after);
            for at in [Some(after), latest].into_iter().flatten() {
                let most =
                    if self.runner.keys[stream].is_some() { usize::MAX } else { bits.into() };
                tries.extend(
                    self.guesses(&won.input, (stream, at), goal.operands)
                        .into_iter()
                        .take(most / 2),
                );
            }
            let tries: Vec<_> = tries.into_iter().map(|edit| (stream, edit)).collect();
            if let Some(next) = self.win(&won.input, &won.trace, goal, &tries)? {
                return Ok(Some(next));
            }
        }
        Ok(None)
    }

    /// Makes each edit in turn, until one more check like `goal` holds than in `base`.
    fn win(
        &mut self,
        input: &Streams,
        base: &Trace,
        goal: &Check,
        tries: &[(usize, Edit)],
    ) -> Result<Option<Win>, Error> {
        let (before, mut swept) = (wins(base, goal).count(), false);
        for (stream, edit) in tries {
            if self.is_spent() {
                break;
            }
            let (edited, trace, broken) = self.edit(input, *stream, edit);
            self.evaluate(&edited)?;
            if let Some(place) = broken.filter(|_| !std::mem::replace(&mut swept, true)) {
                self.sweep(&edited, place)?;
            }
            self.keep_match(&edited, &trace)?;
            let same =
                trace.checks.iter().position(|one| one.key() == goal.key() && one.is_equal());
            let last = || wins(&trace, goal).last().filter(|_| wins(&trace, goal).count() > before);
            if let Some(index) = same.or_else(last) {
                return Ok(Some(Win {
                    input: edited,
                    trace,
                    index,
                    stream: *stream,
                    edit: edit.clone(),
                }));
            }
        }
        Ok(None)
    }

    /// Adds an input to the corpus if it matches a new table entry. It may be there already for
    /// its counts, but would then be trimmed to those.
    pub(super) fn keep_match(&mut self, input: &Streams, trace: &Trace) -> Result<(), Error> {
        let Some(entry) = self.solver.new_match(trace).filter(|_| trace.is_sound) else {
            return Ok(());
        };
        let mut input = input.clone();
        let before = self.solver.work;
        shrink(&mut input, SHRINK_TRIES, |input| {
            let trace = self.trace(input);
            Ok::<_, Error>(trace.is_sound && matches(&trace).any(|other| other == entry))
        })?;
        self.deadline += self.solver.work - before;
        self.keep(input)
    }

    /// Adds an input that has just had its checksum put right, if none of that length has. Frames
    /// with a wrong one have taken all the same edges, but only a right one can be built on.
    fn keep_frame(&mut self, won: &Win, length: usize) -> Result<(), Error> {
        let (frames, Check { pc, epoch, turn, .. }) =
            (&mut self.solver.frames, won.trace.checks[won.index]);
        if frames.len() == MAX_FRAMES
            || !won.trace.is_sound
            || !frames.insert((pc, turn.min(MAX_CHAIN as u16), length.ilog2(), length.min(8)))
        {
            return Ok(());
        }
        // It is cut after the check, of which more may follow the edit.
        let (bytes, id) = (won.input.stream(won.stream), won.trace.id(won.index));
        let end = (won.edit.range.start + won.edit.bytes.len()).max(epoch.into());
        for end in (end..=bytes.len()).take(2 * MAX_CHAIN) {
            let ending = bytes[end..].iter().take_while(|byte| b"\r\n\x03".contains(byte)).count();
            let input = won.input.spliced(won.stream, end + ending..bytes.len(), &[]);
            if self.trace(&input).find(id).is_some_and(|check| check.is_equal()) {
                return self.keep(input);
            }
        }
        Ok(())
    }

    fn keep(&mut self, input: Streams) -> Result<(), Error> {
        if input.fits(self.state.max_size()) {
            // This takes any new counts, so that the entry is not judged and trimmed by those.
            self.evaluate(&input)?;
            if self.runner.was_sound() {
                self.fuzzer.add_input(self.state, self.runner, self.link, input)?;
            }
        }
        Ok(())
    }
}
