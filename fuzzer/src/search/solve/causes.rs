//! Which bytes each comparison depends on, and keeping checksums right.

use std::collections::{BTreeSet, HashMap};

use libafl::Error;
use libafl::state::HasRand;
use libafl_bolts::rands::Rand;

use super::{BUDGET, MAX_CHAIN, Place, Study, apply};
use crate::Streams;
use crate::search::guess::{Edit, edits, nudge};
use crate::search::trace::{Check, CheckId, Trace};

/// The bytes that are nudged on either side of where an entry ends, and at its start and elsewhere.
const NEAR: usize = 28;
const FAR: usize = 8;
/// The guards that are kept right: the last ones of a run.
const MAX_GUARDS: usize = 8;
/// The most comparisons, and the most bytes, between two parts of one check.
const NEXT_PART: usize = 4;
/// The repairs that cannot be luck.
const UNDERSTOOD: u32 = 40;

/// A comparison that must stay equal, and the byte that makes it so.
pub(super) struct Guard {
    /// Its index in the study's trace.
    pub index: usize,
    /// The comparisons of its check, itself last. A check of several bytes may take several.
    pub chain: Vec<CheckId>,
    pub place: Place,
    /// The bytes that it depends on.
    causes: usize,
}

impl Guard {
    pub fn id(&self) -> CheckId {
        self.chain[self.chain.len() - 1]
    }
}

impl Study<'_> {
    /// The places to nudge, among those that the last trace took.
    pub(super) fn places(&mut self, input: &Streams, entry: &Streams) -> Vec<Place> {
        let mut places = Vec::new();
        for stream in 0..input.bytes.len() {
            let taken = self.solver.tracer.target.taken(stream).min(input.bytes[stream].len());
            let (join, rand) = (entry.stream(stream).len(), self.state.rand_mut());
            let mut chosen: BTreeSet<_> = (0..FAR).map(|_| rand.below_or_zero(taken)).collect();
            chosen.extend((0..FAR).chain(join.saturating_sub(NEAR)..join + NEAR));
            chosen.extend(taken.saturating_sub(FAR)..taken);
            places.extend(chosen.range(..taken).map(|&at| (stream, at)));
        }
        // The budget may run out.
        places.sort_by_key(|&(stream, at)| at.abs_diff(entry.stream(stream).len()));
        places
    }

    /// Adds, for each check of `base`, the places that move its operands.
    pub(super) fn find_causes(
        &mut self,
        input: &Streams,
        base: &Trace,
        places: &[Place],
        causes: &mut [Vec<Place>],
    ) -> Result<(), Error> {
        let index: HashMap<u64, usize> = base.checks.iter().map(Check::key).zip(0..).collect();
        self.deadline = self.solver.work + BUDGET;
        for &(stream, at) in places {
            if self.is_spent() {
                break;
            }
            if self.guards.iter().any(|guard| guard.place == (stream, at)) {
                continue;
            }
            let edit = Edit { range: at..at + 1, bytes: vec![nudge(input.bytes[stream][at])] };
            let (_, nudged, _) = self.edit(input, stream, &edit);
            for (position, check) in nudged.checks.iter().enumerate() {
                let Some(&same) = index.get(&check.key()) else { continue };
                let old = &base.checks[same];
                if old.operands != check.operands && !causes[same].contains(&(stream, at)) {
                    causes[same].push((stream, at));
                }
                // From here the two runs take different paths.
                let next = |trace: &Trace, at: usize| trace.checks.get(at + 1).map(|one| one.pc);
                if old.is_equal() != check.is_equal() && next(base, same) != next(&nudged, position)
                {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Finds the guards, and returns whether there are more. Only the first search takes any that
    /// are not further parts of a check.
    pub(super) fn find_guards(
        &mut self,
        base: &Trace,
        causes: &[Vec<Place>],
        is_first: bool,
    ) -> bool {
        let old = std::mem::take(&mut self.guards);
        for (index, check) in base.checks.iter().enumerate() {
            // A word or a typed number that equals a constant has several causes too, but then the
            // last of them is soon tried and found not to repair it.
            let last = |index: usize| causes[index].iter().max_by_key(|(_, at)| at).copied();
            let Some(place) = last(index).filter(|_| check.is_equal() && check.is_tested) else {
                continue;
            };
            // No nudge may have carried into a sum's high byte, but it lies beside the low one.
            let is_low_byte = |other: usize| {
                base.checks.get(other).is_some_and(Check::is_equal)
                    && causes[other].len() > 2
                    && last(other).is_some_and(|at| at.0 == place.0 && at.1.abs_diff(place.1) == 1)
            };
            if causes[index].len() == 1
                && !is_low_byte(index + 1)
                && !is_low_byte(index.wrapping_sub(1))
            {
                continue;
            }
            let guard = self.guard(base, index, place, causes[index].len());
            if is_first || guard.chain.len() > 1 || old.iter().any(|old| old.index == index) {
                self.guards.push(guard);
            }
        }
        self.guards.drain(..self.guards.len().saturating_sub(MAX_GUARDS));
        self.guards.iter().any(|new| old.iter().all(|old| old.index != new.index))
    }

    /// A comparison as a guard. It is a further part of a check if it comes straight after that,
    /// and depends on as many bytes.
    fn guard(&self, base: &Trace, index: usize, place: Place, causes: usize) -> Guard {
        let before = self.guards.iter().rfind(|guard| guard.index < index).filter(|guard| {
            index - guard.index <= NEXT_PART
                && guard.chain.len() < MAX_CHAIN
                && guard.place.0 == place.0
                && guard.place.1.abs_diff(place.1) <= NEXT_PART
                && (guard.place < place || causes + 2 >= guard.causes)
        });
        let mut chain = before.map(|guard| guard.chain.clone()).unwrap_or_default();
        chain.push(base.id(index));
        Guard { index, chain, place: before.map_or(place, |guard| guard.place.max(place)), causes }
    }

    /// The edit that wins a comparison of many bytes by changing only their check.
    pub(super) fn solve_check(
        &mut self,
        input: &Streams,
        base: &Trace,
        index: usize,
        place: Place,
        causes: usize,
    ) -> Option<Edit> {
        let Guard { chain, place, .. } = self.guard(base, index, place, causes);
        let repair = |this: &mut Self, edit: Option<Edit>| {
            this.repaired(input, place.0, edit?, base.id(index)).map(|it| it.0)
        };
        let known = self.known_repair(input, base, place, &chain);
        repair(self, known).or_else(|| self.learnt_repair(input, base, place, &chain))
    }

    /// Learns the code of each guard that is not yet understood. The entry is the best place for
    /// that: an edit may move the check, and a goal's last cause may not be its end.
    pub(super) fn learn_guards(&mut self, input: &Streams, base: &Trace) {
        for index in 0..self.guards.len() {
            let Guard { ref chain, place, .. } = self.guards[index];
            self.learnt_repair(input, base, place, &chain.clone());
        }
    }

    /// Whether a check has been repaired so often that, where that fails, something else is wrong.
    fn is_understood(&self, chain: &[CheckId]) -> bool {
        let repairs = chain.last().and_then(|id| self.solver.repairs.get(&(id.0, chain.len())));
        repairs >= Some(&UNDERSTOOD)
    }

    /// The repair that has worked for this comparison before.
    fn known_repair(
        &self,
        input: &Streams,
        trace: &Trace,
        (stream, at): Place,
        chain: &[CheckId],
    ) -> Option<Edit> {
        let id = *chain.last()?;
        self.solver.codes.get(&(id.0, chain.len()))?.repair(
            input.stream(stream),
            at,
            trace.find(id)?.difference(),
        )
    }

    fn learnt_repair(
        &mut self,
        input: &Streams,
        trace: &Trace,
        place: Place,
        chain: &[CheckId],
    ) -> Option<Edit> {
        self.lessons = self.lessons.checked_sub(1).filter(|_| !self.is_understood(chain))?;
        let work = self.solver.work();
        let code = self.learn_code(input, trace, place, chain)?;
        (self.lessons, self.deadline) =
            (self.lessons + 1, self.deadline + (self.solver.work() - work).min(BUDGET / 64));
        self.solver.codes.insert((chain.last()?.0, chain.len()), code);
        self.known_repair(input, trace, place, chain)
    }

    /// The edit, the input after it and its trace, if the comparison then holds.
    fn repaired(
        &mut self,
        input: &Streams,
        stream: usize,
        edit: Edit,
        id: CheckId,
    ) -> Option<(Edit, Streams, Trace)> {
        let input = apply(input, stream, &edit);
        let trace = self.trace(&input);
        trace.find(id)?.is_equal().then_some((edit, input, trace))
    }

    /// Makes an edit and repairs the guards after it. Returns the result, its trace, and the place
    /// of the first guard that no guess repaired.
    pub(super) fn edit(
        &mut self,
        input: &Streams,
        stream: usize,
        edit: &Edit,
    ) -> (Streams, Trace, Option<Place>) {
        let mut input = apply(input, stream, edit);
        let mut trace = self.trace(&input);
        for index in 0..self.guards.len() {
            let (id, (guarded, mut at)) = (self.guards[index].id(), self.guards[index].place);
            if guarded == stream && at >= edit.range.end {
                at = at + edit.bytes.len() - edit.range.len();
            } else if guarded == stream {
                continue;
            }
            let Some(broken) = trace.find(id).filter(|check| !check.is_equal()) else { continue };
            let (chain, place) = (self.guards[index].chain.clone(), (guarded, at));
            let known = self.known_repair(&input, &trace, place, &chain);
            let code_repair = known.clone();
            let guesses =
                if known.is_some() && self.is_understood(&chain) { 3 } else { usize::MAX };
            let mut repairs = known
                .into_iter()
                .chain(edits(input.stream(guarded), at, broken.operands).into_iter().take(guesses));
            let repaired = repairs.find_map(|repair| self.repaired(&input, guarded, repair, id));
            match repaired {
                Some(repaired) => {
                    if code_repair.is_some_and(|edit| edit != repaired.0) {
                        self.solver.codes.remove(&(id.0, chain.len()));
                    }
                    (_, input, trace) = repaired;
                    *self.solver.repairs.entry((id.0, chain.len())).or_default() += 1;
                }
                None => return (input, trace, Some(place).filter(|_| !self.is_understood(&chain))),
            }
        }
        (input, trace, None)
    }
}
