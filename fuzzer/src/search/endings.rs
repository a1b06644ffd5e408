//! What is put after an entry, to see what the firmware does next.

use libafl::Error;
use libafl::state::{HasMaxSize, HasRand};
use libafl_bolts::rands::Rand;

use super::feedback::Notes;
use super::stages::SHORT;
use super::{Runner, State, mutate, timing};
use crate::{Cue, Streams};

/// The keys that a mutant may add, and those at the end of an entry that are each tried as any other.
const MORE_KEYS: usize = 6;
const LAST_KEYS: usize = 4;

/// What is put after an entry, for the firmware to compare next.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Ending {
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
    pub const LATER: [Self; 11] = {
        use Ending::*;
        [Nothing, Letters, Itself, Other, Other, Other, Other, Noise, Small, Argument, Argument]
    };

    pub fn add(self, state: &mut State, input: &mut Streams, wanted: &[bool]) -> Result<(), Error> {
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

/// A short entry with each key after it or in place of its last ones, or with one more argument.
pub(super) fn sequels(runner: &Runner, input: &Streams, notes: &Notes) -> Vec<Streams> {
    let mut sequels = Vec::new();
    for (stream, bytes) in input.bytes.iter().enumerate().filter(|(_, bytes)| bytes.len() < SHORT) {
        let mut add = |range, new: &[u8]| sequels.push(input.spliced(stream, range, new));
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

/// A key takes thousands of instructions, so an input gets only a few more than it had. Its waits
/// are limited too.
pub(super) fn limit_cost(runner: &Runner, input: &mut Streams, before: &Streams) {
    for (stream, bytes) in
        input.bytes.iter_mut().enumerate().filter(|it| runner.keys[it.0].is_some())
    {
        bytes.truncate(before.stream(stream).len() + MORE_KEYS);
    }
    input.limit_waits(runner.target.longest_wait());
    input.tidy();
}
