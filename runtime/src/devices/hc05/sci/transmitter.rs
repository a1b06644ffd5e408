//! The SCI's transmitter. It works a frame at a time, and leaves the bits on TDO to a wave.

use super::{Format, SBK, Sci, T8, TC, TDRE, TE};
use crate::devices::hc05::clock::{Time, plausible};
use crate::system::{Context, Drive, Fields, Period, Wave};

/// What the transmitter is doing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Kind {
    /// Holding TDO high for a preamble, after a break, or until the bit clock's next tick.
    #[default]
    Mark,
    /// Sending eight or nine bits.
    Data(u16),
    /// Holding TDO low for a whole number of frames.
    Break,
}

/// One piece of the transmitter's output.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Frame {
    pub kind: Kind,
    format: Format,
    start: Time,
    end: Time,
}

impl Frame {
    #[inline]
    pub fn end(&self) -> Time {
        self.end
    }

    pub fn is_sound(&self, now: Time) -> bool {
        self.format.is_sound() && self.start <= now && now < self.end && plausible(self.end, now)
    }

    pub fn fields(&mut self, f: &mut Fields) {
        let kinds = [("mark", Kind::Mark), ("data", Kind::Data(0)), ("break", Kind::Break)];
        f.variant("sending", &mut self.kind, &kinds);
        if let Kind::Data(data) = &mut self.kind {
            f.value("data", data);
        }
        f.part("format", |f| self.format.fields(f));
        f.value("start", &mut self.start);
        f.value("end", &mut self.end);
    }
}

impl Sci {
    pub(super) fn break_held(&self) -> bool {
        self.control2 & (TE | SBK) == TE | SBK
    }

    /// Makes an idle transmitter that has work wait for the bit clock.
    pub(super) fn start_transmitter(&mut self, now: Time, cx: &mut Context) {
        let has_work = self.preamble_queued || self.break_queued || !self.flags.any(TDRE);
        if self.sending.is_none() && self.control2 & TE != 0 && has_work {
            let format = self.format();
            let end = self.next_tick(format.bit(), now);
            self.sending = Some(Frame { kind: Kind::Mark, format, start: now, end });
            cx.set_transmitting(self.config.port, self.clock.cycle(end));
        }
    }

    /// Ends the frames that are over. Only a held break ends without an event.
    pub(super) fn run_transmitter(&mut self, now: Time, cx: &mut Context) {
        while let Some(frame) = self.sending.filter(|frame| frame.end <= now) {
            let Frame { kind, format, end, .. } = frame;
            if kind == Kind::Break && self.break_held() {
                let end = now + format.frame() - (now - end) % format.frame();
                self.sending = Some(Frame { end, ..frame });
                return;
            }
            if let Kind::Data(data) = kind {
                cx.send(self.config.port, data as u8);
            }
            self.sending = if kind == Kind::Break {
                // One high bit lets the other end see the next start bit.
                Some(Frame { kind: Kind::Mark, format, start: end, end: end + format.bit() })
            } else {
                self.next_frame(end)
            };
            if self.sending.is_none() {
                self.flags.set |= TC;
            }
            self.drive_tdo(cx);
        }
    }

    fn next_frame(&mut self, start: Time) -> Option<Frame> {
        let is_enabled = self.control2 & TE != 0;
        let kind = if !is_enabled && !std::mem::take(&mut self.data_queued) {
            return None;
        } else if std::mem::take(&mut self.preamble_queued) {
            Kind::Mark
        } else if std::mem::take(&mut self.break_queued) || self.break_held() {
            Kind::Break
        } else if !self.flags.any(TDRE) {
            self.flags.set |= TDRE;
            Kind::Data(u16::from_be_bytes([(self.control1 & T8 != 0).into(), self.transmit_data]))
        } else {
            return None;
        };
        let format = self.format();
        Some(Frame { kind, format, start, end: start + format.frame() })
    }

    /// Puts the present frame on TDO, and tells the host how long it lasts.
    pub(super) fn drive_tdo(&self, cx: &mut Context) {
        let tdo = self.config.tdo;
        let Some(Frame { kind, format, start, end }) = self.sending else {
            return cx.override_pin(tdo, (self.control2 & TE != 0).then_some(Drive::High));
        };
        match kind {
            Kind::Mark => cx.override_pin(tdo, Some(Drive::High)),
            Kind::Break => cx.override_pin(tdo, Some(Drive::Low)),
            Kind::Data(data) => {
                let levels = u64::from(data) << 1 | 1 << (format.bits - 1);
                let (step, length) = (Period::cycles(format.bit()), format.bits);
                self.clock.play(tdo, Wave { start, step, levels, length, repeat: false }, cx);
            }
        }
        if self.clock.running() {
            cx.set_transmitting(self.config.port, self.clock.cycle(end));
        }
    }
}
