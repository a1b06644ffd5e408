//! Random changes to an input: LibAFL's havoc on one stream, and changes that suit a conversation.
//!
//! Firmware takes commands one after another, and an entry's early bytes are what got it where it
//! is. So most changes fall near the end, or add to it.

use libafl::corpus::Corpus;
use libafl::mutators::{
    HavocMutationsNoCrossoverType, Mutator, SingleChoiceScheduledMutator, TokenInsert,
    TokenReplace, Tokens, havoc_mutations_no_crossover,
};
use libafl::state::{HasCorpus, HasMaxSize, HasRand};
use libafl::{Error, HasMetadata};
use libafl_bolts::rands::{Rand, StdRand};

use super::State;
use super::schedule::draw;
use crate::Streams;

/// Bytes that end or separate things in most protocols.
const SEPARATORS: &[u8] = b"\r\r\r\n \0,=";

pub(super) struct Mutations {
    havoc: SingleChoiceScheduledMutator<HavocMutationsNoCrossoverType>,
    /// The part of a stream that is being changed.
    tail: Vec<u8>,
}

/// One of the streams that the firmware asks for.
pub(super) fn choose_stream(rand: &mut StdRand, wanted: &[bool]) -> usize {
    let streams = || (0..wanted.len()).filter(|&stream| wanted[stream]);
    streams().nth(rand.below_or_zero(streams().count())).unwrap_or(0)
}

/// A length from 1 to `1 << bits`, mostly short.
pub(super) fn length(rand: &mut StdRand, bits: usize) -> usize {
    let most = 1 << rand.between(0, bits);
    rand.between(1, most)
}

/// Calls `act` with some entry of the corpus.
fn with_other(state: &mut State, act: impl FnOnce(&mut StdRand, &Streams)) -> Result<(), Error> {
    let only_promising = state.rand_mut().coinflip(0.9);
    let id = draw(state, only_promising)?;
    let mut rand = StdRand::with_seed(state.rand_mut().next());
    if let Some(other) = state.corpus().get(id)?.borrow().input() {
        act(&mut rand, other);
    }
    Ok(())
}

/// Puts another entry, or the end of one, after `input` or `before` it.
pub(super) fn join(state: &mut State, input: &mut Streams, before: bool) -> Result<(), Error> {
    with_other(state, |rand, other| {
        let whole = rand.coinflip(0.7);
        for stream in 0..input.bytes.len() {
            let from = if whole { 0 } else { rand.below_or_zero(other.stream(stream).len()) };
            let at = if before { 0 } else { input.stream(stream).len() };
            input.graft(stream, at, other, from);
        }
    })
}

fn insert(stream: &mut Vec<u8>, at: usize, bytes: &[u8]) {
    stream.extend_from_slice(bytes);
    stream[at..].rotate_right(bytes.len());
}

impl Mutations {
    pub fn new() -> Self {
        let havoc = SingleChoiceScheduledMutator::new(havoc_mutations_no_crossover());
        Self { havoc, tail: Vec::new() }
    }

    pub fn mutate(
        &mut self,
        state: &mut State,
        input: &mut Streams,
        wanted: &[bool],
        paced: &[usize],
    ) -> Result<(), Error> {
        let rand = state.rand_mut();
        let (changes, near_end) = (length(rand, 3), rand.coinflip(0.5));
        for _ in 0..changes {
            let rand = state.rand_mut();
            if rand.below_or_zero(10) == 0 {
                let before = rand.coinflip(0.25);
                join(state, input, before)?;
                continue;
            }
            if rand.below_or_zero(if input.is_timed() { 6 } else { 40 }) == 0 {
                super::timing::mutate(rand, input, paced);
                continue;
            }
            let index = choose_stream(rand, wanted);
            let stream = &mut input.bytes[index];
            let kept = if near_end { stream.len().saturating_sub(length(rand, 4)) } else { 0 };
            self.tail.clear();
            self.tail.extend(stream.drain(kept..));
            self.change_tail(state, index)?;
            stream.extend_from_slice(&self.tail);
        }
        input.bytes.iter_mut().for_each(|stream| stream.truncate(state.max_size()));
        input.tidy();
        Ok(())
    }

    fn change_tail(&mut self, state: &mut State, stream: usize) -> Result<(), Error> {
        let (tail, rand) = (&mut self.tail, state.rand_mut());
        let at = if rand.coinflip(0.3) { tail.len() } else { rand.between(0, tail.len()) };
        match rand.below_or_zero(if tail.is_empty() { 8 } else { 28 }) {
            0 | 1 => {
                let (count, is_text) = (length(rand, 3), rand.coinflip(0.5));
                let mut bytes = rand.next().to_le_bytes();
                if is_text {
                    bytes = bytes.map(|byte| b' ' + byte % 95);
                }
                insert(tail, at, &bytes[..count]);
            }
            2 => tail.insert(at, SEPARATORS[rand.below_or_zero(SEPARATORS.len())]),
            3 => insert(tail, at, number(rand).as_bytes()),
            4 | 5 => _ = TokenInsert::new().mutate(state, tail)?,
            6 | 7 => with_other(state, |rand, other| {
                let other = other.stream(stream);
                let piece = &other[rand.below_or_zero(other.len())..];
                insert(tail, at, &piece[..piece.len().min(length(rand, 4))]);
            })?,
            8 => _ = TokenReplace::new().mutate(state, tail)?,
            // Doing one thing many times is what fills buffers and stacks.
            9 | 10 => {
                let end = at.max(1);
                let size = length(rand, 4).min(end);
                let bits = if rand.coinflip(0.1) { 9 } else { 4 };
                let times = length(rand, bits).min(1024 / size);
                let repeated = tail[end - size..end].repeat(times);
                insert(tail, end, &repeated);
            }
            11 | 12 => {
                let at = rand.below_or_zero(tail.len());
                tail[at] = rand.next() as u8;
            }
            // A command is mostly right but for one of its words.
            13..=16 => {
                let at = rand.below_or_zero(tail.len());
                let in_word = |byte: &&u8| byte.is_ascii_alphanumeric();
                let word = at - tail[..at].iter().rev().take_while(in_word).count()
                    ..at + tail[at..].iter().take_while(in_word).count();
                let new = match tail[word.clone()].first() {
                    Some(b'0'..=b'9') if rand.coinflip(0.6) => {
                        rand.below_or_zero(18).to_string().into_bytes()
                    }
                    Some(b'0'..=b'9') => number(rand).into_bytes(),
                    _ => {
                        let pick = rand.next() as u32 as usize;
                        let tokens = state.metadata::<Tokens>()?.tokens();
                        tokens.get(pick % tokens.len().max(1)).cloned().unwrap_or_default()
                    }
                };
                tail.splice(word, new);
            }
            _ => _ = self.havoc.mutate(state, tail)?,
        }
        Ok(())
    }
}

/// A number as it would be typed.
pub(super) fn number(rand: &mut StdRand) -> String {
    let value = match rand.below_or_zero(4) {
        0 => [0, 1, 127, 128, 255, 256, 32767, 32768, 65535][rand.below_or_zero(9)],
        1 => rand.next() as u8 as u16,
        _ => rand.next() as u16,
    };
    match rand.below_or_zero(4) {
        0 => format!("{:02X}", value as u8),
        1 => format!("{value:04X}"),
        _ => value.to_string(),
    }
}
