//! Giving a frame the size that its command wants.
//!
//! A frame that is too short hides the rest of its command: no byte of it moves those comparisons.
//! And a change to its length byte alone puts its check in the wrong place.

use std::collections::BTreeSet;

use libafl::Error;

use super::{BUDGET, Study};
use crate::Streams;
use crate::search::guess::Edit;
use crate::search::trace::Trace;

/// The longest frame that is resized, and the comparisons after its check that may ask for it.
const MAX_FRAME: usize = 40;
const MAX_AFTER_GUARD: usize = 24;
/// The bytes by which every frame is grown.
const GROWTHS: [isize; 4] = [1, 2, 3, 4];
/// A large value, for a count that nothing compares.
const LARGE: u8 = 0xC0;

impl Study<'_> {
    /// Resizes the last frame. Any byte shortly before its check may be its length, or none.
    pub(super) fn resize(&mut self, input: &Streams, base: &Trace) -> Result<(), Error> {
        let Some(last) = self.guards.last() else { return Ok(()) };
        let (stream, place) = last.place;
        let code = self.solver.codes.get(&(last.id().0, last.chain.len()));
        let parts = usize::from(base.checks[last.index].operands.bits / 8) * last.chain.len();
        let check = code.map_or(parts, |code| code.length());
        let (bytes, end) = (input.stream(stream), (place + 1).saturating_sub(check));

        let later = base.checks.iter().skip(last.index + 1).take(MAX_AFTER_GUARD);
        let failed = later.filter(|check| !check.is_equal());
        let wanted = failed.clone().map(|check| check.operands.right as u8);
        let wanted: BTreeSet<u8> = wanted.chain([LARGE]).collect();
        // Any of them may be of its size.
        let sizes = failed
            .map(|check| check.operands)
            .filter(|it| usize::from(it.left.max(it.right)) <= MAX_FRAME);
        let changes: BTreeSet<isize> =
            sizes.map(|it| it.right as isize - it.left as isize).chain(GROWTHS).collect();
        // Each is the bytes to take off its end, and those to put there.
        let resizings =
            changes.iter().map(|&by| (by.min(0).unsigned_abs(), vec![1; by.max(0) as usize]));
        let resizings: Vec<_> =
            wanted.iter().map(|&byte| (0, vec![byte])).chain(resizings).collect();

        // Lengths differ in whether they count themselves, a header and the check.
        let is_length = |&at: &usize| usize::from(bytes[at]).abs_diff(end - at) <= 2 + check;
        let lengths = (end.saturating_sub(MAX_FRAME)..end).rev().filter(is_length);
        let mut lengths: Vec<_> = lengths.map(Some).collect();
        lengths.sort_by_key(|at| at.map(|at| usize::from(bytes[at]).abs_diff(end - at - 1)));
        lengths.insert(lengths.len().min(1), None);
        self.deadline = self.solver.work + BUDGET;
        for length in lengths {
            for (fewer, more) in &resizings {
                let Some(kept) = end.checked_sub(*fewer).filter(|&kept| length < Some(kept)) else {
                    continue;
                };
                if self.is_spent() {
                    return Ok(());
                }
                let start = length.unwrap_or(kept);
                let mut frame = [&bytes[start..kept], more].concat();
                if length.is_some() {
                    frame[0] = frame[0].wrapping_add(more.len() as u8).wrapping_sub(*fewer as u8);
                }
                let (resized, trace, _) =
                    self.edit(input, stream, &Edit { range: start..end, bytes: frame });
                self.evaluate(&resized)?;
                self.keep_match(&resized, &trace)?;
            }
        }
        Ok(())
    }
}
