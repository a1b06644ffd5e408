//! The chip's internal clock, which stands still in STOP, in reset and while the oscillator starts.

use crate::error::StateError;
use crate::system::{Context, Fields, Pin, Wave, ensure};
use crate::{Cycle, NEVER};

/// A count of the cycles in which the internal clock ran.
pub(in crate::devices) type Time = u64;

/// No time in a sound state lies further ahead than this, which is above the longest SCI frame.
const HORIZON: Time = 1 << 22;

/// Converts between cycles and [`Time`].
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::devices) struct Clock {
    /// The cycles for which it has stood still, not counting the present stop.
    lost: Cycle,
    stopped_at: Option<Cycle>,
}

impl Clock {
    #[inline]
    pub fn running(&self) -> bool {
        self.stopped_at.is_none()
    }

    #[inline]
    pub fn time(&self, now: Cycle) -> Time {
        self.stopped_at.unwrap_or(now) - self.lost
    }

    /// The cycle at which a later time comes, as things stand.
    #[inline]
    pub fn cycle(&self, time: Time) -> Cycle {
        if self.running() { time.saturating_add(self.lost) } else { NEVER }
    }

    pub fn set_running(&mut self, running: bool, now: Cycle) {
        if !running {
            self.stopped_at.get_or_insert(now);
        } else if let Some(stopped_at) = self.stopped_at.take() {
            self.lost += now - stopped_at;
        }
    }

    /// Starts to follow the pin that is high while the clock runs.
    pub fn follow(&mut self, pin: Pin, cx: &mut Context) {
        cx.listen(pin, true);
        self.set_running(cx.level(pin), cx.now());
    }

    /// Puts a wave whose start is a [`Time`] on a pin. A stopped clock freezes the present level.
    #[inline(always)]
    pub fn play(&self, pin: Pin, wave: Wave, cx: &mut Context) {
        if self.running() {
            cx.play_override(pin, Wave { start: self.cycle(wave.start), ..wave });
        } else {
            cx.override_pin(pin, Some(wave.at(self.time(cx.now())).0.into()));
        }
    }

    /// Checks a loaded clock, and returns the present time.
    pub fn validate(&self, now: Cycle) -> Result<Time, StateError> {
        let last = self.stopped_at.unwrap_or(now);
        ensure(self.lost <= last && last <= now, "the clock")?;
        Ok(self.time(now))
    }

    pub fn fields(&mut self, f: &mut Fields) {
        f.value("cycles_lost", &mut self.lost);
        f.value("stopped_at", &mut self.stopped_at);
    }
}

/// Whether a loaded time is in the past or the near future.
pub(super) fn plausible(time: Time, now: Time) -> bool {
    time <= now + HORIZON
}
