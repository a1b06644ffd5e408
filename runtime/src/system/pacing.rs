//! Deciding when firmware is ready for its next byte of input.
//!
//! Monitors throw away keys that they see while printing, and BASIC looks for a key between
//! statements, so an empty receiver is not enough. The decision depends only on the cycles of the
//! guest's accesses.

use super::Fields;
use crate::Cycle;

/// This many polls in a row, each soon after the last, are a loop that waits for a key. Printing a
/// character takes two at most: one for a key, one for the transmitter.
const TIGHT_POLLS: u8 = 4;
/// Slower polls count once there have been this many, over a quiet gap.
const SLOW_POLLS: u8 = 8;
/// The quiet gap for slow polls by firmware that is known to wait in a tight loop. Such polls are
/// nearly always a running program's check for a break key, which would swallow the byte.
const PATIENCE: Cycle = 1 << 32;

/// The limits by which a port paces its input, in cycles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pacing {
    /// Polls at most this far apart are a loop that waits for input. 0 recognises no such loop.
    pub tight: Cycle,
    /// How long the port must be silent before an interrupt-driven or slowly polled receiver gets a byte.
    pub quiet: Cycle,
}

impl Default for Pacing {
    fn default() -> Self {
        Self { tight: 80, quiet: 10_000 }
    }
}

/// The polls of an empty receiver since the port last did anything.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Polls {
    first: Cycle,
    last: Cycle,
    count: u8,
    tight: u8,
}

/// How the firmware waits for input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Waiting {
    Tightly,
    Slowly,
}

impl Polls {
    /// Records a poll, and says whether the firmware now counts as waiting.
    pub(super) fn record(
        &mut self,
        now: Cycle,
        pacing: Pacing,
        has_tight_loop: bool,
    ) -> Option<Waiting> {
        if self.count == 0 {
            self.first = now;
        }
        let soon = self.count > 0 && now.saturating_sub(self.last) <= pacing.tight;
        self.tight = if soon { self.tight.saturating_add(1) } else { 1 };
        self.count = self.count.saturating_add(1);
        self.last = now;
        let quiet = if has_tight_loop { PATIENCE.max(pacing.quiet) } else { pacing.quiet };
        if self.tight >= TIGHT_POLLS {
            Some(Waiting::Tightly)
        } else if self.count >= SLOW_POLLS && now.saturating_sub(self.first) >= quiet {
            Some(Waiting::Slowly)
        } else {
            None
        }
    }

    pub(super) fn fields(&mut self, f: &mut Fields) {
        f.value("first", &mut self.first);
        f.value("last", &mut self.last);
        f.value("count", &mut self.count);
        f.value("tight", &mut self.tight);
    }
}
