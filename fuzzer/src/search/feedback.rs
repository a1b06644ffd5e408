//! What a run showed, and whether that is new.

use std::collections::HashSet;

use jit68_runtime::Cycle;
use libafl::corpus::{Corpus, Testcase};
use libafl::executors::ExitKind;
use libafl::feedbacks::{Feedback, StateInitializer};
use libafl::observers::Observer;
use libafl::state::HasCorpus;
use libafl::{Error, HasMetadata};
use serde::{Deserialize, Serialize};

use super::memory::Baseline;
use super::{State, named};
use crate::Streams;

/// An edge, and roughly how often a run took it: `edge * 8 + class`.
pub(super) type Feature = u32;

/// The entries that may be kept for what they leave in RAM alone: at first, and at most. In between
/// each edge earns one more.
const MEMORY_ENTRIES: (u64, u64) = (64, 768);

/// What the last run showed.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Outcome {
    /// In rising order. It is empty if the run is not fit for the corpus.
    pub(super) features: Vec<Feature>,
    /// The longest stall that the run came out of.
    pub(super) stall: Cycle,
    pub(super) is_new_crash: bool,
    /// Whether it neither crashed nor met a fence.
    pub(super) is_sound: bool,
}

pub(crate) type Observers = (Outcome, ());

named!(Outcome);
impl Observer<Streams, State> for Outcome {}

impl Outcome {
    /// Takes the features out of the edge counters, and leaves those at zero. Most are zero
    /// already, so this and everything after it costs little more than the edges that were taken.
    pub(super) fn collect(&mut self, counters: &mut [u8]) {
        self.features.clear();
        for (line, bytes) in counters.as_chunks_mut::<64>().0.iter_mut().enumerate() {
            let words = bytes.as_chunks::<8>().0;
            if words.iter().fold(0, |all, word| all | u64::from_ne_bytes(*word)) == 0 {
                continue;
            }
            for (index, word) in words.iter().enumerate() {
                let mut word = u64::from_le_bytes(*word);
                while word != 0 {
                    let byte = word.trailing_zeros() / 8;
                    let edge = (line * 64 + index * 8) as u32 + byte;
                    self.features.push(
                        edge * 8 + u32::from(CLASSES[usize::from((word >> (8 * byte)) as u8)]),
                    );
                    word &= !(0xFF << (8 * byte));
                }
            }
            bytes.fill(0);
        }
    }
}

/// AFL's classes of count: 1, 2, 3, 4 to 7, 8 to 15, 16 to 31, 32 to 127, and more.
const CLASSES: [u8; 256] = {
    let (mut classes, mut count) = ([0; 256], 1);
    while count < 256 {
        classes[count] = match count {
            1..=3 => count as u8 - 1,
            4..=63 => count.ilog2() as u8 + 1,
            64..=127 => 6,
            _ => 7,
        };
        count += 1;
    }
    classes
};

/// How many runs have shown each feature.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Seen {
    pub(super) runs: Vec<u32>,
    /// The edges that any run has taken.
    pub edges: u64,
    /// The entries of the corpus that are [`Notes::is_promising`].
    pub(super) promising: Vec<usize>,
    /// The hashes of the inputs that have been [admitted](super::admit), each with how.
    pub(super) admitted: HashSet<(u64, bool)>,
    first_variable: Feature,
    first_extent: Feature,
    memory_entries: u64,
}

libafl_bolts::impl_serdeany!(Seen);

impl Seen {
    pub(super) fn new(baseline: &Baseline) -> Self {
        let &Baseline { first_variable, first_extent, features, .. } = baseline;
        let (edges, promising, admitted, memory_entries) = Default::default();
        Self {
            runs: vec![0; features],
            edges,
            promising,
            admitted,
            first_variable,
            first_extent,
            memory_entries,
        }
    }

    /// The runs that have taken a feature's edge, however often.
    pub(super) fn edge_runs(&self, feature: Feature) -> u64 {
        self.runs[feature as usize & !7..][..8].iter().map(|&runs| u64::from(runs)).sum()
    }
}

/// What is known about an entry of the corpus.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Notes {
    /// The features that it was the first to show: only those of new edges, if it has any. A seed,
    /// or an entry that was kept for a comparison, may have none.
    pub novel: Vec<Feature>,
    pub has_new_edge: bool,
    /// Whether those are all of RAM.
    pub is_of_memory: bool,
    /// The stall that its mutants are allowed.
    pub patience: Cycle,
    /// The work of one run of it, or 0 before it is trimmed.
    pub cost: u64,
    pub is_solved: bool,
    /// Whether it is here only because another worker keeps it, and that only for its counts.
    pub is_spare: bool,
}

libafl_bolts::impl_serdeany!(Notes);

impl Notes {
    /// Whether it does more than take a known edge a new number of times. Firmware that loops over
    /// commands gives many of those, long and alike.
    pub fn is_promising(&self) -> bool {
        self.has_new_edge || (self.novel.is_empty() && !self.is_spare)
    }
}

/// Whether the newest entry is promising although it showed nothing new, as a seed may be.
pub(crate) fn is_kept_for_itself(state: &State) -> Result<bool, Error> {
    let Some(id) = state.corpus().last() else { return Ok(false) };
    let entry = state.corpus().get(id)?.borrow();
    entry.metadata::<Notes>().map(|notes| notes.novel.is_empty() && !notes.is_spare)
}

/// Keeps an input that shows a new feature.
#[derive(Default)]
pub(crate) struct Novelty {
    last: Notes,
    /// Whether the next entry is [spare](Notes::is_spare).
    pub(super) is_spare: bool,
}

named!(Novelty);
impl StateInitializer<State> for Novelty {}

impl<EM> Feedback<EM, Streams, Observers, State> for Novelty {
    fn is_interesting(
        &mut self,
        state: &mut State,
        _: &mut EM,
        _: &Streams,
        (outcome, ()): &Observers,
        _: &ExitKind,
    ) -> Result<bool, Error> {
        let seen = state.metadata_mut::<Seen>()?;
        self.last.novel.clear();
        self.last.has_new_edge = false;
        let has_room = seen.memory_entries < MEMORY_ENTRIES.1.min(MEMORY_ENTRIES.0 + seen.edges);
        for &feature in &outcome.features {
            let runs = seen.runs[feature as usize];
            let is_edge = feature < seen.first_variable;
            if runs == 0 {
                let is_new_edge = feature < seen.first_extent && seen.edge_runs(feature) == 0;
                if !is_edge && !is_new_edge && !has_room {
                    continue;
                }
                seen.edges += u64::from(is_new_edge && is_edge);
                if is_new_edge && !std::mem::replace(&mut self.last.has_new_edge, true) {
                    self.last.novel.clear();
                }
                if is_new_edge == self.last.has_new_edge {
                    self.last.novel.push(feature);
                }
            }
            seen.runs[feature as usize] = runs.saturating_add(1);
        }
        self.last.is_of_memory = self.last.novel.first() >= Some(&seen.first_variable);
        seen.memory_entries += u64::from(self.last.is_of_memory);
        Ok(!self.last.novel.is_empty())
    }

    fn append_metadata(
        &mut self,
        _: &mut State,
        _: &mut EM,
        (outcome, ()): &Observers,
        testcase: &mut Testcase<Streams>,
    ) -> Result<(), Error> {
        let is_spare = std::mem::take(&mut self.is_spare);
        testcase.add_metadata(Notes { patience: 2 * outcome.stall, is_spare, ..self.last.clone() });
        Ok(())
    }
}

/// Keeps an input that shows a bug for the first time.
pub(crate) struct NewCrash;

named!(NewCrash);
impl StateInitializer<State> for NewCrash {}

impl<EM> Feedback<EM, Streams, Observers, State> for NewCrash {
    fn is_interesting(
        &mut self,
        _: &mut State,
        _: &mut EM,
        _: &Streams,
        (outcome, ()): &Observers,
        _: &ExitKind,
    ) -> Result<bool, Error> {
        Ok(outcome.is_new_crash)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counters_become_features_and_are_cleared() {
        let mut counters = [0; 128];
        for (edge, count) in [(0, 1), (7, 3), (8, 4), (63, 31), (64, 32), (65, 127), (127, 255)] {
            counters[edge] = count;
        }
        let mut outcome = Outcome::default();
        outcome.collect(&mut counters);
        let found: Vec<_> = outcome.features.iter().map(|one| (one / 8, one % 8)).collect();
        assert_eq!(found, [(0, 0), (7, 2), (8, 3), (63, 5), (64, 6), (65, 6), (127, 7)]);
        assert_eq!(counters, [0; 128]);
    }
}
