//! The values at which arithmetic goes wrong, tried with every check kept right.

use libafl::Error;
use libafl::state::HasRand;
use libafl_bolts::rands::Rand;

use super::{BUDGET, Place, Study, apply};
use crate::Streams;
use crate::search::guess::{Edit, boundaries};

/// The bytes that are given boundary values.
const PLACES: usize = 32;
/// The random changes that are made behind a check, where havoc does not get.
const RANDOM_EDITS: usize = 48;

impl Study<'_> {
    pub(super) fn try_boundaries(
        &mut self,
        input: &Streams,
        places: &[Place],
    ) -> Result<(), Error> {
        let is_exempt = |place: &&Place| {
            self.runner.keys[place.0].is_some()
                || self.guards.iter().any(|guard| guard.place == **place)
        };
        let places: Vec<Place> =
            places.iter().filter(|at| !is_exempt(at)).take(PLACES).copied().collect();
        let at_place = |&(stream, at): &Place| {
            boundaries(input.stream(stream), at)
                .into_iter()
                .map(move |(rank, edit)| (rank, stream, edit))
        };
        let mut edits: Vec<_> = places.iter().flat_map(at_place).collect();
        let rand = self.state.rand_mut();
        for _ in 0..if self.guards.is_empty() { 0 } else { RANDOM_EDITS } {
            let Some(&(stream, at)) = rand.choose(&places) else { break };
            edits.push((1, stream, Edit { range: at..at + 1, bytes: vec![rand.next() as u8] }));
        }
        edits.sort_by_key(|&(rank, ..)| rank);
        self.deadline = self.solver.work() + BUDGET / 2;
        for (_, stream, edit) in edits {
            if self.is_spent() {
                break;
            }
            self.evaluate_edit(input, stream, &edit)?;
        }
        Ok(())
    }

    /// Runs `input` with an edit for its coverage, once the checks after that are right again.
    pub(super) fn evaluate_edit(
        &mut self,
        input: &Streams,
        stream: usize,
        edit: &Edit,
    ) -> Result<(), Error> {
        let is_after = |(guarded, at): Place| guarded != stream || at >= edit.range.end;
        let edited = match self.guards.iter().any(|guard| is_after(guard.place)) {
            true => self.edit(input, stream, edit).0,
            false => apply(input, stream, edit),
        };
        self.evaluate(&edited).map(drop)
    }
}
