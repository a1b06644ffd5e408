//! The SCI's receiver: start bit detection, three samples a bit, and the idle line.
//!
//! RDI keeps its level from one edge to the next, so the samples are taken late, all at once.

use super::{Format, RT_PER_BIT};
use crate::NEVER;
use crate::devices::hc05::clock::{Time, plausible};
use crate::system::Fields;

/// The high samples that must come before a start bit.
const QUALIFIERS: u8 = 3;
/// The count of high samples that stands for a line already reported as idle.
const IDLE: u8 = u8::MAX;
/// The RT clocks from the start of a bit (1RT) to the last of its samples (10RT).
const LAST_SAMPLE: u64 = 9;

/// A received frame.
pub(super) struct Word {
    pub data: u8,
    pub ninth: Option<bool>,
    /// The most significant data bit.
    pub address_mark: bool,
    pub noise: bool,
    pub stop: bool,
}

/// What the receiver has to report.
pub(super) enum Heard {
    Word(Word),
    Idle,
}

#[derive(Clone, Copy, Debug)]
enum State {
    /// Looking for a start bit. `highs` samples in a row were high before the one at `next`.
    Hunting { next: Time, highs: u8 },
    /// Taking a frame in.
    Framing(Frame),
}

#[derive(Clone, Copy, Debug, Default)]
struct Frame {
    format: Format,
    /// The time of the start bit's 1RT.
    start: Time,
    /// The samples taken. They come in threes: the start edge's verification, then each bit.
    samples: u8,
    /// The high samples in the present three.
    votes: u8,
    /// The bits so far, with the start bit lowest.
    bits: u16,
    noise: bool,
    /// The host sent it, so `bits` is complete and RDI is ignored.
    from_host: bool,
}

impl Frame {
    fn sample_time(&self, sample: u8) -> Time {
        let (three, index) = (u64::from(sample / 3), u64::from(sample % 3));
        let clocks = match three {
            0 => 2 + 2 * index,
            _ => (three - 1) * RT_PER_BIT + LAST_SAMPLE - 2 + index,
        };
        self.start + clocks * self.format.rt
    }

    fn last_sample(&self) -> u8 {
        self.format.bits * 3 + 2
    }

    fn word(&self) -> Word {
        let bit = |index: u8| self.bits >> index & 1 != 0;
        Word {
            data: (self.bits >> 1) as u8,
            ninth: (self.format.bits == 11).then(|| bit(9)),
            address_mark: bit(self.format.bits - 2),
            noise: self.noise,
            stop: bit(self.format.bits - 1),
        }
    }

    /// The search that follows this frame's last sample.
    fn sequel(&self) -> State {
        let ones = (self.bits << (16 - self.format.bits)).leading_ones();
        let next = self.sample_time(self.last_sample()) + self.format.rt;
        if ones > 0 {
            // The ones that end a frame count towards an idle line.
            let highs = (u64::from(ones) - 1) * RT_PER_BIT + LAST_SAMPLE + 1;
            State::Hunting { next, highs: highs as u8 }
        } else if self.bits == 0 {
            // After a break the line must really rise.
            State::Hunting { next, highs: 0 }
        } else {
            // After any other framing error, a start edge is made up where one is expected.
            State::Hunting { next: self.start + self.format.frame(), highs: QUALIFIERS }
        }
    }
}

/// An enabled receiver.
#[derive(Clone, Debug)]
pub(super) struct Receiver {
    level: bool,
    state: State,
    /// When the stop bit of the host's last frame ends.
    host_free: Time,
}

impl Receiver {
    /// What a saved receiver is loaded into.
    pub const BLANK: Self =
        Self { level: true, state: State::Hunting { next: 0, highs: 0 }, host_free: 0 };

    pub fn new(level: bool, first_sample: Time) -> Self {
        Self { level, state: State::Hunting { next: first_sample, highs: 0 }, host_free: 0 }
    }

    pub fn between_frames(&self) -> bool {
        matches!(self.state, State::Hunting { .. })
    }

    pub fn is_idle(&self) -> bool {
        matches!(self.state, State::Hunting { highs: IDLE, .. })
    }

    /// When the line will be reported as idle, if it stays as it is.
    #[inline]
    pub fn idle_time(&self, format: Format) -> Time {
        match self.state {
            State::Hunting { next, highs } if self.level && highs != IDLE => {
                let needed = u64::from(format.bits) * RT_PER_BIT;
                next + needed.saturating_sub(u64::from(highs) + 1) * format.rt
            }
            _ => NEVER,
        }
    }

    /// When a frame may next begin, prove false or end.
    pub fn next_milestone(&self) -> Time {
        match self.state {
            State::Hunting { next, highs } if !self.level && highs >= QUALIFIERS => next,
            State::Hunting { .. } => NEVER,
            State::Framing(frame) if frame.samples < 3 => frame.sample_time(2),
            State::Framing(frame) => frame.sample_time(frame.last_sample()),
        }
    }

    /// Takes the samples up to `now`, but stops at each thing that it has to report.
    #[inline]
    pub fn run(&mut self, now: Time, format: Format) -> Option<Heard> {
        loop {
            match self.state {
                State::Hunting { next, .. } if self.level => {
                    if self.idle_time(format) > now {
                        return None;
                    }
                    self.state = State::Hunting { next, highs: IDLE };
                    return Some(Heard::Idle);
                }
                State::Hunting { next, highs } if highs == 0 || next > now => return None,
                State::Hunting { next, highs } if highs < QUALIFIERS => {
                    self.state = State::Hunting { next, highs: 0 };
                }
                State::Hunting { next, .. } => {
                    self.state = State::Framing(Self::frame(format, next));
                }
                State::Framing(frame) if frame.sample_time(frame.samples) > now => return None,
                State::Framing(frame) => {
                    if let Some(word) = self.sample(frame) {
                        return Some(Heard::Word(word));
                    }
                }
            }
        }
    }

    fn frame(format: Format, start: Time) -> Frame {
        Frame { format, start, samples: 0, votes: 0, bits: 0, noise: false, from_host: false }
    }

    fn sample(&mut self, mut frame: Frame) -> Option<Word> {
        let sample = frame.samples;
        frame.samples += 1;
        frame.votes += u8::from(self.level);
        if sample % 3 == 2 && !frame.from_host {
            let votes = std::mem::take(&mut frame.votes);
            match sample / 3 {
                0 if votes >= 2 => {
                    let next = frame.sample_time(sample) + frame.format.rt;
                    let highs = if self.level { QUALIFIERS } else { 0 };
                    self.state = State::Hunting { next, highs };
                    return None;
                }
                // A verified start bit is a zero, whatever its later samples say.
                0 | 1 => frame.noise |= votes != 0,
                three => {
                    frame.noise |= votes == 1 || votes == 2;
                    frame.bits |= u16::from(votes >= 2) << (three - 1);
                }
            }
        }
        let complete = sample == frame.last_sample();
        self.state = if complete { frame.sequel() } else { State::Framing(frame) };
        complete.then(|| frame.word())
    }

    /// Counts the samples of a search up to `now`, which [`Receiver::run`] leaves until they matter.
    fn count_samples(&mut self, now: Time, format: Format) {
        if let State::Hunting { next, highs } = &mut self.state
            && *next <= now
        {
            let samples = (now - *next) / format.rt + 1;
            *next += samples * format.rt;
            if self.level && *highs != IDLE {
                *highs = (u64::from(*highs) + samples).min(u64::from(IDLE) - 1) as u8;
            }
        }
    }

    /// RDI changes after the sample, if any, at `now`.
    pub fn set_level(&mut self, level: bool, now: Time, format: Format) {
        self.count_samples(now, format);
        self.level = level;
    }

    /// The rate changes from `old`. A frame that has begun keeps its own.
    pub fn retime(&mut self, now: Time, old: Format, next_sample: Time) {
        self.count_samples(now, old);
        if let State::Hunting { next, .. } = &mut self.state {
            *next = next_sample;
        }
    }

    /// Begins a faultless frame, as soon as the host's last one has ended. A ninth bit is a one.
    pub fn take_from_host(&mut self, byte: u8, now: Time, format: Format) {
        let mut frame = Self::frame(format, now.max(self.host_free));
        frame.bits = (0xFF00 | u16::from(byte)) << 1 & ((1 << format.bits) - 1);
        (frame.samples, frame.from_host) = (frame.last_sample(), true);
        self.host_free = frame.start + format.frame();
        self.state = State::Framing(frame);
    }

    pub fn is_sound(&self, now: Time) -> bool {
        plausible(self.host_free, now)
            && match self.state {
                State::Hunting { next, .. } => plausible(next, now),
                State::Framing(frame) => {
                    frame.format.is_sound()
                        && plausible(frame.start, now)
                        && frame.samples <= frame.last_sample()
                        && frame.votes <= frame.samples % 3
                }
            }
    }

    pub fn fields(&mut self, f: &mut Fields) {
        f.value("line_high", &mut self.level);
        f.value("host_free_at", &mut self.host_free);
        let states =
            [("hunting", Self::BLANK.state), ("framing", State::Framing(Frame::default()))];
        f.variant("state", &mut self.state, &states);
        match &mut self.state {
            State::Hunting { next, highs } => {
                f.value("next_sample_at", next);
                f.value("high_samples", highs);
            }
            State::Framing(frame) => {
                f.part("format", |f| frame.format.fields(f));
                f.value("start", &mut frame.start);
                f.value("samples", &mut frame.samples);
                f.value("high_samples", &mut frame.votes);
                f.value("bits", &mut frame.bits);
                f.value("noise", &mut frame.noise);
                f.value("from_host", &mut frame.from_host);
            }
        }
    }
}
