//! Changes to when an input arrives.

use libafl_bolts::rands::{Rand, StdRand};

use super::Runner;
use crate::Streams;
use crate::input::{Cue, MAX_WAIT};
use crate::settings::Source;

/// A silence that ends a frame at any usual baud rate, and one that outlasts most timeouts.
pub(super) const PAUSE: u32 = 100_000;
const TIMEOUT: u32 = 2_500_000;
/// The bytes that are sent on the heels of an input, which is enough to overrun a receiver.
const HEELS: usize = 4;

/// The streams that have a pace.
pub(crate) fn paced_streams(sources: &[Source]) -> Vec<usize> {
    let has_pace =
        |&stream: &usize| matches!(sources[stream], Source::Serial(_) | Source::Keys { .. });
    (0..sources.len()).filter(has_pace).collect()
}

/// `input` with each of the `paced` streams as one burst.
pub(crate) fn burst(input: &Streams, paced: &[usize]) -> Streams {
    let mut burst = Streams { cues: Vec::new(), ..input.clone() };
    paced.iter().for_each(|&stream| burst.cue(Cue { stream, at: 0, gap: 0, is_burst: true }));
    burst
}

/// The timings that every new entry is tried with.
pub(crate) fn variants(input: &Streams, runner: &Runner, max_length: usize) -> Vec<Streams> {
    let paced = &runner.paced;
    let mut variants = vec![Streams { linger: MAX_WAIT / 2, ..input.clone() }, burst(input, paced)];
    for &stream in paced {
        let Some(&last) = input.stream(stream).last() else { continue };
        let end = input.stream(stream).len();
        for (gap, count) in [(0, HEELS), (0, 16 * HEELS), (TIMEOUT, 1)] {
            let mut longer = input.spliced(stream, end..end, &vec![last; count]);
            longer.cue(Cue { stream, at: end, gap, is_burst: gap == 0 });
            variants.push(longer);
        }
    }
    variants.iter_mut().for_each(|variant| variant.limit_waits(runner.target.longest_wait()));
    variants.retain(|variant| variant != input && variant.fits(max_length));
    variants
}

/// A time of up to `1 << bits` cycles, with each size about as likely.
fn time(rand: &mut StdRand, bits: usize) -> u32 {
    let most = 1 << rand.between(6, bits);
    rand.between(most / 2, most) as u32
}

/// Makes one random change.
pub(super) fn mutate(rand: &mut StdRand, input: &mut Streams, paced: &[usize]) {
    const LONGEST: usize = MAX_WAIT.ilog2() as usize;
    let (choice, which) = (rand.below_or_zero(16), rand.below_or_zero(input.cues.len()));
    match (choice, input.cues.get_mut(which), rand.choose(paced)) {
        (0, ..) => input.linger = if input.linger == 0 { time(rand, LONGEST) } else { 0 },
        (1..=3, Some(_), _) => _ = input.cues.remove(which),
        // The moment of an interrupt is found by small steps.
        (4..=6, Some(cue), _) => {
            cue.gap = (cue.gap + rand.between(0, 128) as u32).saturating_sub(64).min(MAX_WAIT)
        }
        (7, ..) => *input = burst(input, paced),
        (_, _, Some(&stream)) => {
            let at = rand.below_or_zero(input.stream(stream).len());
            let gap = match rand.below_or_zero(16) {
                0..=4 => 0,
                5 => time(rand, LONGEST),
                _ => time(rand, 16),
            };
            input.cue(Cue { stream, at, gap, is_burst: rand.coinflip(0.7) });
        }
        _ => {}
    }
}
