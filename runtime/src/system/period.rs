//! Clocks that are not a whole number of bus cycles.

use std::num::NonZeroU64;

use super::Fields;
use crate::{Cycle, NEVER};

/// The time between two ticks of a clock, as an exact ratio of bus cycles, so that it never drifts.
///
/// Tick 0 is at cycle 0, and a tick between two cycles counts as being at the earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Period {
    cycles: NonZeroU64,
    ticks: NonZeroU64,
}

impl Period {
    /// A whole number of cycles, at least 1.
    #[inline]
    pub fn cycles(cycles: u64) -> Self {
        Self { cycles: NonZeroU64::new(cycles).unwrap_or(NonZeroU64::MIN), ticks: NonZeroU64::MIN }
    }

    /// `ticks` ticks in `cycles` cycles. A zero counts as 1.
    pub fn ratio(cycles: u64, ticks: u64) -> Self {
        let (cycles, ticks) = (cycles.max(1), ticks.max(1));
        let (mut divisor, mut rest) = (ticks, if ticks == 1 { 0 } else { cycles % ticks });
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        let reduce = |n: u64| NonZeroU64::new(n / divisor).unwrap_or(NonZeroU64::MIN);
        Self { cycles: reduce(cycles), ticks: reduce(ticks) }
    }

    /// The period of a clock of `hz` on a bus of `bus_hz`, both to the nearest microhertz.
    pub fn of_hz(hz: f64, bus_hz: f64) -> Self {
        Self::ratio((bus_hz * 1e6).round() as u64, (hz * 1e6).round() as u64)
    }

    /// This period times `times`, divided by `over`.
    pub fn scaled(self, times: u64, over: u64) -> Self {
        Self::ratio(self.cycles.get().saturating_mul(times), self.ticks.get().saturating_mul(over))
    }

    /// The cycle of tick `tick`, or [`NEVER`] if that is too far away.
    #[inline]
    pub fn at(self, tick: u64) -> Cycle {
        if self.ticks.get() == 1 {
            return tick.saturating_mul(self.cycles.get());
        }
        if let Some(product) = tick.checked_mul(self.cycles.get()) {
            return product / self.ticks;
        }
        let cycle = u128::from(tick) * u128::from(self.cycles.get()) / u128::from(self.ticks.get());
        cycle.try_into().unwrap_or(NEVER)
    }

    /// The number of the last tick at or before `cycle`.
    #[inline]
    pub fn count(self, cycle: Cycle) -> u64 {
        if self.ticks.get() == 1 {
            // A division takes as long as all the rest of a timer's work.
            return if self.cycles.get() == 1 { cycle } else { cycle / self.cycles };
        }
        if let Some(end) = cycle.checked_add(1).and_then(|end| end.checked_mul(self.ticks.get())) {
            return (end - 1) / self.cycles;
        }
        let end = (u128::from(cycle) + 1) * u128::from(self.ticks.get());
        ((end - 1) / u128::from(self.cycles.get())).try_into().unwrap_or(u64::MAX)
    }

    /// The period in cycles, for display and range checks.
    pub fn as_f64(self) -> f64 {
        self.cycles.get() as f64 / self.ticks.get() as f64
    }

    /// Names its parts in a saved state.
    pub fn fields(&mut self, f: &mut Fields) {
        f.value("cycles", &mut self.cycles);
        f.value("ticks", &mut self.ticks);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_baud_clock_does_not_drift() {
        let bit = Period::of_hz(9600.0, 1e6);
        assert_eq!([bit.at(1), bit.at(6), bit.at(9600 * 86_400)], [104, 625, 86_400_000_000]);
        for cycle in 0..2000 {
            let tick = bit.count(cycle);
            assert!(bit.at(tick) <= cycle && cycle < bit.at(tick + 1));
        }
    }
}
