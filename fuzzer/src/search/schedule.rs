//! Which entry of the corpus to work on next.

use std::collections::VecDeque;
use std::sync::Arc;

use libafl::corpus::{Corpus, CorpusId};
use libafl::schedulers::Scheduler;
use libafl::state::{HasCorpus, HasRand};
use libafl::{Error, HasMetadata};
use libafl_bolts::rands::Rand;

use super::State;
use super::feedback::{Notes, Seen};
use crate::Streams;
use crate::campaign::Shared;

/// The entries that are drawn for each choice.
const DRAWS: usize = 3;
/// The share of choices that are among the promising entries only.
const PROMISING_SHARE: f64 = 0.75;

/// Some entry of the corpus. Nothing is ever removed, so they are numbered from 0.
pub(super) fn draw(state: &mut State, only_promising: bool) -> Result<CorpusId, Error> {
    let number = state.rand_mut().next() as u32 as usize;
    Ok(CorpusId(match &state.metadata::<Seen>()?.promising[..] {
        promising @ [_, ..] if only_promising => promising[number % promising.len()],
        _ => number % state.corpus().count().max(1),
    }))
}

/// Takes each entry that broke new ground at once, and otherwise prefers those whose features few
/// runs have shown. LibAFL's power schedules weigh wall-clock time, so they would not repeat.
pub(crate) struct Rarity {
    /// Those that broke ground in the code, and those that did in RAM.
    fresh: [VecDeque<CorpusId>; 2],
    shared: Arc<Shared>,
}

impl Rarity {
    pub fn new(shared: Arc<Shared>) -> Self {
        Self { fresh: Default::default(), shared }
    }

    /// Lower is better.
    fn rank(state: &State, id: CorpusId) -> Result<u64, Error> {
        let (entry, seen) = (state.corpus().get(id)?.borrow(), state.metadata::<Seen>()?);
        let notes = entry.metadata::<Notes>()?;
        let runs = |&feature: &u32| match notes.has_new_edge {
            true => seen.edge_runs(feature),
            false => seen.runs[feature as usize].into(),
        };
        let turns = entry.scheduled_count() as u64 + 1;
        let rarest = notes.novel.iter().map(runs).min().unwrap_or(100 * turns);
        let size = entry.input().as_ref().map_or(0, Streams::size) as u64;
        Ok((rarest.isqrt() + 4) * turns * (size + 32))
    }
}

impl Scheduler<Streams, State> for Rarity {
    fn on_add(&mut self, state: &mut State, id: CorpusId) -> Result<(), Error> {
        let notes = state.corpus().get(id)?.borrow().metadata::<Notes>()?.clone();
        if notes.is_promising() {
            self.fresh[usize::from(notes.is_of_memory)].push_back(id);
            state.metadata_mut::<Seen>()?.promising.push(id.0);
        }
        let entry = state.corpus().get(id)?.borrow();
        let edges = state.metadata::<Seen>()?.edges;
        entry.input().as_ref().map_or(Ok(()), |input| self.shared.store_entry(input, edges))
    }

    fn next(&mut self, state: &mut State) -> Result<CorpusId, Error> {
        let mut best = self.fresh.iter_mut().find_map(VecDeque::pop_front).map(|id| (0, id));
        let only_promising = state.rand_mut().coinflip(PROMISING_SHARE);
        for _ in 0..if best.is_none() { DRAWS } else { 0 } {
            let id = draw(state, only_promising)?;
            best = best.into_iter().chain([(Self::rank(state, id)?, id)]).min();
        }
        let id = best.map(|(_, id)| id).ok_or_else(|| Error::empty("the corpus is empty"))?;
        self.set_current_scheduled(state, Some(id))?;
        Ok(id)
    }

    fn set_current_scheduled(
        &mut self,
        state: &mut State,
        id: Option<CorpusId>,
    ) -> Result<(), Error> {
        *state.corpus_mut().current_mut() = id;
        Ok(())
    }
}
