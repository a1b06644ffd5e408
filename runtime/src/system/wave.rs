//! Waveforms that the system plays on a pin. One costs nothing until somebody looks at the pin.

use super::pins::Drive;
use super::scheduler::WAVES;
use super::{Context, Fields, Group, Period, Pin};
use crate::{Cycle, NEVER};

/// An edge that is at least this far off is worth an event to somebody who polls its pin.
const WORTH_FOLLOWING: Cycle = 32;

/// A series of levels of equal length: a serial frame, a burst of clock pulses or a square wave.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Wave {
    /// When the first level begins: now or earlier.
    pub start: Cycle,
    /// How long each level lasts.
    pub step: Period,
    /// The levels, from bit 0 up.
    pub levels: u64,
    /// The number of levels, 1 to 64.
    pub length: u8,
    /// Whether it starts again at its end. If not, the last level stays.
    pub repeat: bool,
}

impl Wave {
    /// The level at `now`, and the cycle at which it next changes.
    pub fn at(&self, now: Cycle) -> (bool, Cycle) {
        let length = u64::from(self.length.clamp(1, 64));
        let level = |index: u64| {
            let bit = if self.repeat { index % length } else { index.min(length - 1) };
            self.levels >> bit & 1 != 0
        };
        let index = self.step.count(now.saturating_sub(self.start));
        let change =
            (1..length).map(|n| index.saturating_add(n)).find(|&n| level(n) != level(index));
        let next = change.map_or(NEVER, |n| self.start.saturating_add(self.step.at(n)));
        (level(index), next.max(now.saturating_add(1)))
    }

    /// Names its parts in a saved state.
    pub fn fields(&mut self, f: &mut Fields) {
        f.value("start", &mut self.start);
        f.part("step", |f| self.step.fields(f));
        f.value("levels", &mut self.levels);
        f.value("length", &mut self.length);
        f.value("repeat", &mut self.repeat);
    }
}

/// A wave on its pin.
#[derive(Clone, Copy, Debug)]
pub(super) struct Playing {
    pub pin: Pin,
    /// The external driver that plays it, or `None` for the chip's alternate function.
    pub driver: Option<u8>,
    pub wave: Wave,
}

impl Context {
    /// Plays `wave` on a pin of the chip, in place of its port, until [`Context::override_pin`].
    pub fn play_override(&mut self, pin: Pin, wave: Wave) {
        self.start_wave(Playing { pin, driver: None, wave });
    }

    /// Plays `wave` on a pin from outside the chip, until [`Context::drive`].
    pub fn play(&mut self, pin: Pin, wave: Wave) {
        self.start_wave(Playing { pin, driver: Some(self.device), wave });
    }

    fn start_wave(&mut self, playing: Playing) {
        let key = |playing: &Playing| (playing.pin, playing.driver);
        match self.waves.binary_search_by_key(&key(&playing), key) {
            Ok(index) => self.waves[index] = playing,
            Err(index) => self.waves.insert(index, playing),
        }
        let (Playing { pin, driver, .. }, is_lazy) = (playing, self.watches.shortcuts.lazy_waves);
        self.need_pins(pin.group(), pin.mask());
        let state = self.group_mut(pin.group());
        if is_lazy && (state.port.watched | state.followed) & pin.mask() == 0 {
            state.waves |= pin.mask();
            state.overridden |= if driver.is_none() { pin.mask() } else { 0 };
            state.derive();
        } else {
            self.run_waves(None);
        }
    }

    /// Makes the next edge on a port an event if it is far off, so that until then reads need no call.
    #[cold]
    pub(super) fn follow_waves(&mut self, group: Group) {
        self.need_pins(group, 0xFF);
        let unsteady = self.group(group).port.unsteady;
        if unsteady == 0 {
            return;
        }
        let edge = self.run_waves(Some((group, unsteady)));
        if edge != NEVER && edge >= self.now + WORTH_FOLLOWING {
            self.group_mut(group).followed |= unsteady;
            self.run_waves(None);
        }
    }

    /// Ends the waves that `driver` plays on some pins of a group.
    #[inline(never)]
    pub(super) fn stop_waves(&mut self, group: Group, mask: u8, driver: Option<u8>) {
        let mut left = 0;
        self.waves.retain(|playing| {
            let pin = if playing.pin.group() == group { playing.pin.mask() } else { 0 };
            let goes_on = playing.driver != driver || pin & mask == 0;
            left |= if goes_on { pin } else { 0 };
            goes_on
        });
        let state = self.group_mut(group);
        state.waves = left;
        state.derive();
        if (state.port.watched | state.followed) & mask != 0 {
            self.run_waves(None);
        }
    }

    /// Brings every wave's pin up to now, and schedules the next edge that somebody watches.
    /// Returns the next edge among the pins `of_interest`.
    #[cold]
    pub(super) fn run_waves(&mut self, of_interest: Option<(Group, u8)>) -> Cycle {
        let (mut watched_edge, mut edge) = (NEVER, NEVER);
        for index in 0..self.waves.len() {
            self.group_mut(self.waves[index].pin.group()).waves = 0;
        }
        let forced = if self.watches.shortcuts.lazy_waves { 0 } else { 0xFF };
        let mut index = 0;
        while let Some(&Playing { pin, driver, wave }) = self.waves.get(index) {
            let (level, next) = wave.at(self.now);
            let (enable, value) = Drive::from(level).masks(pin.mask());
            match driver {
                Some(driver) => self.set_external(driver, pin.group(), pin.mask(), enable, value),
                None => self.set_override(pin, pin.mask(), enable, value),
            }
            let state = self.group_mut(pin.group());
            state.waves |= if next == NEVER { 0 } else { pin.mask() };
            state.derive();
            if next == NEVER {
                self.waves.remove(index);
                continue;
            }
            if (self.group(pin.group()).port.watched | self.group(pin.group()).followed | forced)
                & pin.mask()
                != 0
            {
                watched_edge = watched_edge.min(next);
            }
            if of_interest.is_some_and(|(of, mask)| of == pin.group() && mask & pin.mask() != 0) {
                edge = edge.min(next);
            }
            index += 1;
        }
        self.schedule(WAVES, watched_edge);
        edge
    }
}
