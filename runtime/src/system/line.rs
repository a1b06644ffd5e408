//! Asynchronous serial lines: frames as waveforms, and a receiver that works from edges.

use super::{Fields, Period, Wave, ensure};
use crate::error::StateError;
use crate::{Cycle, NEVER};

/// The parity bit of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Parity {
    /// There is none.
    #[default]
    None,
    /// It makes the number of ones even.
    Even,
    /// It makes the number of ones odd.
    Odd,
}

/// The shape and speed of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    /// The length of a bit.
    pub bit: Period,
    /// 5 to 9.
    pub data_bits: u8,
    /// The parity bit.
    pub parity: Parity,
    /// 1 or 2.
    pub stop_bits: u8,
}

impl Frame {
    /// The place of the first stop bit, the start bit being 0.
    fn stop(&self) -> u8 {
        1 + self.data_bits + u8::from(self.parity != Parity::None)
    }

    /// The bits of `data` that a frame carries.
    pub fn mask(&self, data: u16) -> u16 {
        data & ((1 << self.data_bits) - 1)
    }

    fn parity_bit(&self, data: u16) -> bool {
        (data.count_ones() % 2 == 1) != (self.parity == Parity::Odd)
    }

    /// The cycles from the start bit to the end of the last stop bit, at least 1.
    pub fn duration(&self) -> Cycle {
        self.bit.at((self.stop() + self.stop_bits).into()).max(1)
    }

    /// The cycles from the start bit until a [`Sampler`] has the frame: just past the stop bit's middle.
    pub fn latency(&self) -> Cycle {
        self.sample(3 * self.stop() + 2).saturating_add(1)
    }

    /// When a receiver takes a sample: three to a bit, at 7, 8 and 9 sixteenths.
    fn sample(&self, number: u8) -> Cycle {
        self.bit.at(u64::from(number / 3) * 16 + 7 + u64::from(number % 3)) / 16
    }

    /// The waveform of a frame that begins at `start`. It ends high.
    pub fn wave(&self, data: u16, start: Cycle) -> Wave {
        let (data, stop) = (self.mask(data), self.stop());
        let parity = self.parity != Parity::None && self.parity_bit(data);
        let levels = u64::from(data) << 1 | u64::from(parity) << (stop - 1) | 1 << stop;
        Wave { start, step: self.bit, levels, length: stop + 1, repeat: false }
    }

    /// Refuses a loaded frame that the other methods cannot handle.
    pub fn validate(&self) -> Result<(), StateError> {
        ensure(
            (5..=9).contains(&self.data_bits) && (1..=2).contains(&self.stop_bits),
            "a frame's size",
        )
    }
}

impl std::fmt::Display for Frame {
    /// Shows the shape, as in `8N1`.
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}{}{}", self.data_bits, ["N", "E", "O"][self.parity as usize], self.stop_bits)
    }
}

/// A frame that has come in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Received {
    /// The data bits.
    pub data: u16,
    /// The stop bit was low. With all data bits 0 this is a break.
    pub framing_error: bool,
    /// The parity bit was wrong.
    pub parity_error: bool,
    /// The three samples of some bit disagreed.
    pub noise: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Progress {
    frame: Frame,
    start: Cycle,
    samples: u8,
    ones: u8,
    bits: u16,
    noise: bool,
}

/// A receiver that votes on three samples of each bit, yet needs only one event for a frame.
///
/// Call [`Sampler::advance`] whenever the device catches up, and then [`Sampler::edge`] if the line
/// has changed. Wake at [`Sampler::next_event`]. The default is idle on a high line.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sampler {
    low: bool,
    progress: Option<Progress>,
}

impl Sampler {
    /// An idle receiver on a line at the given level.
    pub fn new(high: bool) -> Self {
        Self { low: !high, progress: None }
    }

    /// Whether a frame is coming in.
    pub fn busy(&self) -> bool {
        self.progress.is_some()
    }

    /// Notes the line's new level. A falling edge on an idle receiver starts a frame of this shape.
    pub fn edge(&mut self, high: bool, frame: Frame, now: Cycle) {
        if !high && !self.low && self.progress.is_none() {
            self.progress =
                Some(Progress { frame, start: now, samples: 0, ones: 0, bits: 0, noise: false });
        }
        self.low = !high;
    }

    /// When [`Sampler::advance`] will next give a frame, or drop a start bit that was too short.
    pub fn next_event(&self) -> Cycle {
        self.progress.map_or(NEVER, |Progress { frame, start, samples, .. }| {
            let doubtful = samples < 3 && !self.low;
            start.saturating_add(if doubtful {
                frame.sample(2).saturating_add(1)
            } else {
                frame.latency()
            })
        })
    }

    /// Takes the samples that fall before `now`, and gives the frame if they complete one.
    pub fn advance(&mut self, now: Cycle) -> Option<Received> {
        let progress = self.progress.as_mut()?;
        let frame = progress.frame;
        while progress.start.saturating_add(frame.sample(progress.samples)) < now {
            progress.ones += u8::from(!self.low);
            progress.samples += 1;
            if progress.samples % 3 != 0 {
                continue;
            }
            let (bit, ones) = (progress.samples / 3 - 1, std::mem::take(&mut progress.ones));
            progress.noise |= ones % 3 != 0;
            progress.bits |= u16::from(ones >= 2) << bit;
            if bit == 0 && ones >= 2 {
                self.progress = None;
                return None;
            }
            if bit == frame.stop() {
                let Progress { bits, noise, .. } = self.progress.take()?;
                let data = frame.mask(bits >> 1);
                let wrong = (bits >> (bit - 1) & 1 != 0) != frame.parity_bit(data);
                let parity_error = frame.parity != Parity::None && wrong;
                return Some(Received { data, framing_error: ones < 2, parity_error, noise });
            }
        }
        None
    }

    /// Refuses a loaded receiver that the other methods cannot handle.
    pub fn validate(&self) -> Result<(), StateError> {
        let Some(Progress { frame, samples, ones, .. }) = self.progress else { return Ok(()) };
        frame.validate()?;
        ensure(samples < 3 * (frame.stop() + 1) && ones <= samples % 3, "a receiver's position")
    }

    /// Names its parts in a saved state.
    pub fn fields(&mut self, f: &mut Fields) {
        f.value("line_low", &mut self.low);
        let frame =
            Frame { bit: Period::cycles(1), data_bits: 8, parity: Parity::None, stop_bits: 1 };
        let blank = Progress { frame, start: 0, samples: 0, ones: 0, bits: 0, noise: false };
        f.optional("frame", &mut self.progress, blank, |progress, f| {
            let parities = [("none", Parity::None), ("even", Parity::Even), ("odd", Parity::Odd)];
            f.part("bit_time", |f| progress.frame.bit.fields(f));
            f.value("data_bits", &mut progress.frame.data_bits);
            f.variant("parity", &mut progress.frame.parity, &parities);
            f.value("stop_bits", &mut progress.frame.stop_bits);
            f.value("start", &mut progress.start);
            f.value("samples", &mut progress.samples);
            f.value("high_samples", &mut progress.ones);
            f.value("bits", &mut progress.bits);
            f.value("noise", &mut progress.noise);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frame(parity: Parity) -> Frame {
        Frame { bit: Period::cycles(16), data_bits: 7, parity, stop_bits: 1 }
    }

    /// The frames, with their cycles, that a receiver finds on a line.
    fn receive(frame: Frame, line: impl Fn(Cycle) -> bool) -> Vec<(Cycle, Received)> {
        let mut sampler = Sampler::default();
        let mut step = |now| {
            let received = sampler.advance(now);
            sampler.edge(line(now), frame, now);
            Some((now, received?))
        };
        (0..400).filter_map(&mut step).collect()
    }

    #[test]
    fn a_frame_is_start_data_parity_stop() {
        // `C` is 1000011, which has three ones.
        assert_eq!(frame(Parity::Even).wave(0x43, 0).levels, 0b11_1000_0110);
        assert_eq!(frame(Parity::Odd).wave(0x43, 0).levels, 0b10_1000_0110);
        assert_eq!(frame(Parity::None).wave(0xC3, 0).levels, 0b1_1000_0110);
        assert_eq!(frame(Parity::Even).duration(), 160);
    }

    #[test]
    fn a_receiver_flags_each_fault() {
        let (even, good) = (frame(Parity::Even), Received { data: 0x43, ..Default::default() });
        let line = |now| even.wave(0x43, 0).at(now).0;
        let done = 9 * 16 + 10;
        assert_eq!(receive(even, line), [(done, good)]);
        assert_eq!(
            receive(frame(Parity::Odd), line),
            [(done, Received { parity_error: true, ..good })]
        );
        assert_eq!(
            receive(even, |now| line(now) ^ (now == 24)),
            [(done, Received { noise: true, ..good })]
        );
        assert_eq!(
            receive(even, |_| false),
            [(done, Received { framing_error: true, ..Default::default() })]
        );
        assert_eq!(receive(even, |now| now > 5), []);
    }
}
