//! An input: what is fed, and when.

mod file;

use std::ops::Range;

use libafl::inputs::Input;
use serde::{Deserialize, Serialize};

/// The longest gap, and the longest that a run goes on after its input.
pub(crate) const MAX_WAIT: u32 = 1 << 23;

/// One stream of bytes for each source, so that changing one shifts no other.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Streams {
    /// The streams.
    pub bytes: Vec<Vec<u8>>,
    /// Where serial bytes and keys leave their usual pace, in order of stream and place.
    pub cues: Vec<Cue>,
    /// The cycles for which the firmware runs on once it waits for more.
    pub linger: u32,
}

/// The pace of a stream from one byte on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Cue {
    /// The stream.
    pub stream: usize,
    /// The byte.
    pub at: usize,
    /// The cycles of silence before that byte; for keys, before each.
    pub gap: u32,
    /// Whether the bytes come back to back, wanted or not.
    pub is_burst: bool,
}

impl Input for Streams {}

impl Streams {
    /// These streams, at their usual pace.
    pub fn new(bytes: Vec<Vec<u8>>) -> Self {
        Self { bytes, ..Self::default() }
    }

    /// No bytes, for each of `sources`.
    pub fn empty(sources: usize) -> Self {
        Self::new(vec![Vec::new(); sources])
    }

    /// The bytes for a source. An input from another machine may lack some streams.
    pub fn stream(&self, source: usize) -> &[u8] {
        self.bytes.get(source).map_or(&[], Vec::as_slice)
    }

    /// The bytes in all streams together.
    pub fn size(&self) -> usize {
        self.bytes.iter().map(Vec::len).sum()
    }

    /// Whether no stream has more than `most` bytes.
    pub(crate) fn fits(&self, most: usize) -> bool {
        self.bytes.iter().all(|stream| stream.len() <= most)
    }

    /// Whether it has any say in time.
    pub fn is_timed(&self) -> bool {
        self.linger != 0 || !self.cues.is_empty()
    }

    /// The cycles that its gaps and its lingering add to a run.
    pub(crate) fn waits(&self) -> u64 {
        self.cues.iter().map(|cue| u64::from(cue.gap)).sum::<u64>() + u64::from(self.linger)
    }

    /// Cuts each gap, and its lingering, to `most` cycles.
    pub(crate) fn limit_waits(&mut self, most: u32) {
        self.cues.iter_mut().for_each(|cue| cue.gap = cue.gap.min(most));
        self.linger = self.linger.min(most);
    }

    /// The cue that sets the pace of a byte, and the place of the next one.
    pub(crate) fn pace(&self, stream: usize, at: usize) -> (Cue, usize) {
        let own = || self.cues.iter().filter(|cue| cue.stream == stream);
        let usual = Cue { stream, at: 0, gap: 0, is_burst: false };
        let next = own().map(|cue| cue.at).find(|&next| next > at).unwrap_or(usize::MAX);
        (*own().rfind(|cue| cue.at <= at).unwrap_or(&usual), next.min(self.stream(stream).len()))
    }

    /// Adds a cue, in place of any at its byte.
    pub(crate) fn cue(&mut self, cue: Cue) {
        self.cues.insert(0, cue);
        self.tidy();
    }

    /// Puts the cues in order, with at most one for each byte.
    pub(crate) fn tidy(&mut self) {
        let bytes = &self.bytes;
        self.cues.retain(|cue| bytes.get(cue.stream).is_some_and(|all| cue.at < all.len()));
        self.cues.sort_by_key(|cue| (cue.stream, cue.at));
        self.cues.dedup_by_key(|cue| (cue.stream, cue.at));
    }

    /// Replaces some bytes. The cues stay with the bytes around them.
    pub(crate) fn splice(&mut self, stream: usize, range: Range<usize>, bytes: &[u8]) {
        self.bytes[stream].splice(range.clone(), bytes.iter().copied());
        for cue in self.cues.iter_mut().filter(|cue| cue.stream == stream) {
            cue.at = match cue.at >= range.end {
                true => cue.at - range.len() + bytes.len(),
                false => cue.at.min(range.start + bytes.len()),
            };
        }
        // Of two that have met, the later belongs to the byte.
        self.cues.reverse();
        self.tidy();
    }

    /// A copy with some bytes [replaced](Self::splice).
    pub(crate) fn spliced(&self, stream: usize, range: Range<usize>, bytes: &[u8]) -> Self {
        let mut copy = self.clone();
        copy.splice(stream, range, bytes);
        copy
    }

    /// Adds a stream of `other`, from the byte `from` on and at its own pace, before the byte `at`.
    pub(crate) fn graft(&mut self, stream: usize, at: usize, other: &Self, from: usize) {
        self.splice(stream, at..at, &other.stream(stream)[from..]);
        let cues = other.cues.iter().filter(|cue| cue.stream == stream && cue.at >= from);
        cues.for_each(|&cue| self.cue(Cue { at: cue.at - from + at, ..cue }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cues_stay_with_their_bytes() {
        let cue = |at, gap| Cue { stream: 0, at, gap, is_burst: true };
        let mut input = Streams::new(vec![b"abcdef".to_vec()]);
        input.cues = vec![cue(2, 20), cue(4, 40)];
        input.splice(0, 0..1, b"xyz");
        assert_eq!(input.cues, [cue(4, 20), cue(6, 40)]);
        assert_eq!(input.pace(0, 5), (cue(4, 20), 6));
        input.splice(0, 4..6, b"");
        assert_eq!(input.cues, [cue(4, 40)]);
        input.splice(0, 4..6, b"");
        assert!(!input.is_timed());
    }
}
