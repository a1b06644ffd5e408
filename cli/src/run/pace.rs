//! How long each slice of a run is, and when guest time is held to real time.

use std::time::{Duration, Instant};

use jit68_api::tools::Core;
use jit68_api::tools::Cycle;

/// The longest slice of a busy guest. It takes milliseconds, beside which the host loop is nothing.
const LONG_SLICE: Cycle = 1 << 23;
/// The first slice, and one in which each instruction is traced or checked.
const SHORT_SLICE: Cycle = 1 << 16;
/// Slices shrink when they take longer than this, so that keys and signals are heard promptly.
const SLUGGISH: Duration = Duration::from_millis(50);
/// A slice in real time, in seconds.
const TICK: f64 = 0.01;
/// A guest that has fallen further behind real time than this does not race to catch up.
const MAX_LAG: Duration = Duration::from_millis(250);

pub struct Pacer {
    bus_hz: f64,
    /// A moment in both times, while guest time is held to real time.
    anchor: Option<(Cycle, Instant)>,
    /// The machine's cycles and executed instructions before the last slice.
    before: (Cycle, u64),
    /// The length of a slice at full speed, and when the last began.
    slice: (Cycle, Instant),
}

fn counts(machine: &Core) -> (Cycle, u64) {
    (machine.cycles(), machine.instructions() - machine.skipped_instructions())
}

impl Pacer {
    pub fn new(machine: &Core) -> Self {
        let slice = (SHORT_SLICE, Instant::now());
        Self { bus_hz: machine.system.bus_hz(), anchor: None, before: counts(machine), slice }
    }

    /// Holds guest time to real time from `now` on, or lets it go.
    pub fn hold(&mut self, held: bool, now: Cycle) {
        self.anchor = held.then(|| self.anchor.unwrap_or_else(|| (now, Instant::now())));
    }

    /// The cycles of the last slice, and the instructions really run in it.
    fn last_slice(&self, machine: &Core) -> (Cycle, u64) {
        let (cycles, executed) = counts(machine);
        (cycles - self.before.0, executed - self.before.1)
    }

    /// Whether the guest slept or idled through most of the last slice.
    pub fn was_resting(&self, machine: &Core) -> bool {
        let (cycles, executed) = self.last_slice(machine);
        executed < cycles / 32
    }

    /// The cycle at which the next slice ends.
    pub fn begin_slice(&mut self, machine: &Core, slow: bool) -> Cycle {
        let (cycles, executed) = self.last_slice(machine);
        self.before = counts(machine);
        let now = machine.cycles();
        if self.anchor.is_some() {
            return now + ((TICK * self.bus_hz) as Cycle).max(1);
        }
        let (last, began) = (self.slice.0, std::mem::replace(&mut self.slice.1, Instant::now()));
        let slice = if self.slice.1 - began > SLUGGISH { last / 4 } else { last * 2 };
        let slice = slice.clamp(SHORT_SLICE, if slow { SHORT_SLICE } else { LONG_SLICE });
        self.slice.0 = slice;
        // A guest that does next to nothing gets ever longer slices, up to whatever will wake it.
        let stretched = if executed < 1000 { cycles.saturating_mul(2) } else { 0 };
        now.saturating_add(stretched).min(machine.system.signals.next_event).max(now + slice)
    }

    /// How far the guest is ahead of real time, if it is held to it.
    pub fn lead(&mut self, now: Cycle) -> Duration {
        let Some((cycle, instant)) = self.anchor else { return Duration::ZERO };
        let guest = Duration::from_secs_f64((now - cycle) as f64 / self.bus_hz);
        let host = instant.elapsed();
        if host.saturating_sub(guest) > MAX_LAG {
            self.anchor = Some((now, Instant::now()));
        }
        guest.saturating_sub(host)
    }
}
