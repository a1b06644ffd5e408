//! The bus clock as a device inside the chip gets it: stopped by STOP and by a reset.

use crate::error::StateError;
use crate::system::{Context, Fields, Power, ensure};
use crate::{Cycle, NEVER};

/// Counts the cycles for which the oscillator has run.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Clock {
    /// The cycle up to which ticks have been handed out. It lies ahead while the oscillator is off,
    /// and for the rest of a cycle that a device has already counted.
    counted: Cycle,
}

impl Clock {
    /// The ticks since the last call.
    #[inline]
    pub fn take(&mut self, now: Cycle) -> u64 {
        let ticks = now.saturating_sub(self.counted);
        self.counted += ticks;
        ticks
    }

    /// The cycle at which `ticks` more will have come.
    #[inline]
    pub fn after(self, ticks: u64) -> Cycle {
        self.counted.saturating_add(ticks)
    }

    /// Whether the oscillator is off or has yet to settle.
    pub fn is_stopped(self, now: Cycle) -> bool {
        self.counted > now
    }

    /// Whether the oscillator is off.
    pub fn is_off(self) -> bool {
        self.counted == NEVER
    }

    /// Follows the chip into a reset, and out of it.
    pub fn restart(&mut self, cx: &Context) {
        self.counted = if cx.is_in_reset() { NEVER } else { cx.now() };
    }

    /// Follows the CPU into STOP, or out of it after `delay`.
    pub fn set_power(&mut self, power: Power, now: Cycle, delay: Cycle) {
        if power == Power::Stop {
            self.counted = NEVER;
        } else if self.counted == NEVER {
            self.counted = now + delay;
        }
    }

    pub fn validate(self, now: Cycle) -> Result<(), StateError> {
        ensure(self.counted >= now, "the clock")
    }

    pub fn fields(&mut self, f: &mut Fields) {
        f.value("counted_until", &mut self.counted);
    }
}
