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
    #[inline]
    pub fn at(&self, now: Cycle) -> (bool, Cycle) {
        let length = u64::from(self.length.clamp(1, 64));
        let index = self.step.count(now.saturating_sub(self.start));
        let levels = u128::from(self.levels & u64::MAX >> (64 - length));
        // The levels from the present one on, and how many of them there are.
        let (ahead, count) = if self.repeat {
            ((levels | levels << length) >> (index % length), length)
        } else {
            (levels >> index.min(length - 1), length.saturating_sub(index))
        };
        let high = ahead & 1 != 0;
        let run = u64::from((if high { !ahead } else { ahead } as u64).trailing_zeros());
        let next = if run < count {
            self.start.saturating_add(self.step.at(index.saturating_add(run)))
        } else {
            NEVER
        };
        (high, next.max(now.saturating_add(1)))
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
    /// The pin has the wave's level until this cycle.
    pub next: Cycle,
}

impl Playing {
    pub fn new(pin: Pin, driver: Option<u8>, wave: Wave) -> Self {
        Self { pin, driver, wave, next: 0 }
    }
}

impl Context {
    /// Plays `wave` on a pin of the chip, in place of its port, until [`Context::override_pin`].
    #[inline]
    pub fn play_override(&mut self, pin: Pin, wave: Wave) {
        self.start_wave(Playing::new(pin, None, wave));
    }

    /// Plays `wave` on a pin from outside the chip, until [`Context::drive`].
    pub fn play(&mut self, pin: Pin, wave: Wave) {
        self.start_wave(Playing::new(pin, Some(self.device), wave));
    }

    #[inline(always)]
    fn start_wave(&mut self, playing: Playing) {
        let key = |playing: &Playing| (playing.pin, playing.driver);
        match self.waves.iter_mut().find(|other| key(other) == key(&playing)) {
            Some(other) => *other = playing,
            None => self.add_wave(playing),
        }
        if self.has_events(playing.pin) {
            self.play_waves(Self::has_events);
        }
    }

    #[inline(never)]
    fn add_wave(&mut self, playing @ Playing { pin, driver, .. }: Playing) {
        self.need_pins(pin.group(), pin.mask());
        let index = self.waves.partition_point(|other| (other.pin, other.driver) < (pin, driver));
        self.waves.insert(index, playing);
        let state = self.group_mut(pin.group());
        state.waves |= pin.mask();
        state.overridden |= if driver.is_none() { pin.mask() } else { 0 };
        state.derive();
    }

    /// Whether each edge of a wave on this pin is an event.
    #[inline]
    pub(super) fn has_events(&self, pin: Pin) -> bool {
        let state = self.group(pin.group());
        (state.port.watched | state.followed) & pin.mask() != 0
            || !self.watches.shortcuts.lazy_waves
    }

    /// Makes the next edge on a port an event if it is far off, so that until then reads need no call.
    #[cold]
    pub(super) fn follow_waves(&mut self, group: Group) {
        self.need_pins(group, 0xFF);
        let unsteady = self.group(group).port.unsteady;
        let edge = self.look_at_waves(group, unsteady);
        if edge != NEVER && edge >= self.now + WORTH_FOLLOWING {
            let state = self.group_mut(group);
            state.followed |= unsteady & state.waves;
            state.derive();
            self.play_waves(Self::has_events);
        }
    }

    /// Ends the waves that `driver` plays on some pins of a group.
    #[inline(never)]
    pub(super) fn stop_waves(&mut self, group: Group, mask: u8, driver: Option<u8>) {
        self.waves.retain(|playing| {
            playing.driver != driver
                || playing.pin.group() != group
                || playing.pin.mask() & mask == 0
        });
        self.note_waves(group);
        if self.wakes[WAVES] != NEVER {
            self.play_waves(Self::has_events);
        }
    }

    /// Works out afresh which pins of a group have a wave.
    pub(super) fn note_waves(&mut self, group: Group) {
        let playing = self.waves.iter().filter(|playing| playing.pin.group() == group);
        let pins = playing.fold(0, |all, playing| all | playing.pin.mask());
        let state = self.group_mut(group);
        (state.waves, state.followed) = (pins, state.followed & pins);
        state.derive();
    }

    /// Plays the edges that are due. Whoever followed one must look at its pin again.
    pub(super) fn play_edges(&mut self) {
        for index in 0..self.waves.len() {
            let Playing { pin, next, .. } = self.waves[index];
            if self.group(pin.group()).followed & pin.mask() != 0 && next <= self.now {
                let state = self.group_mut(pin.group());
                state.followed &= !pin.mask();
                state.derive();
            }
        }
        self.play_waves(Self::has_events);
    }

    /// Brings every wave's pin up to now.
    pub(super) fn run_waves(&mut self) {
        self.play_waves(|_, _| true);
    }

    /// Brings the chosen pins up to now, and schedules the next edge that is an event.
    #[inline(never)]
    fn play_waves(&mut self, is_chosen: impl Fn(&Self, Pin) -> bool) {
        let (mut index, mut edge) = (0, NEVER);
        while let Some(&Playing { pin, .. }) = self.waves.get(index) {
            if is_chosen(self, pin) && !self.step_wave(index) {
                continue;
            }
            if self.has_events(pin) {
                edge = edge.min(self.waves[index].next);
            }
            index += 1;
        }
        self.deferred = NEVER;
        self.schedule(WAVES, edge);
    }

    /// Brings some pins of a group up to now, and returns the next edge among them.
    #[inline(never)]
    pub(super) fn look_at_waves(&mut self, group: Group, mask: u8) -> Cycle {
        let (mut index, mut edge) = (0, NEVER);
        while let Some(&Playing { pin, .. }) = self.waves.get(index) {
            if pin.group() == group && pin.mask() & mask != 0 {
                if !self.step_wave(index) {
                    continue;
                }
                edge = edge.min(self.waves[index].next);
            }
            index += 1;
        }
        edge
    }

    /// Brings one wave's pin up to now. Returns whether the wave goes on: if not, it is removed.
    #[inline]
    fn step_wave(&mut self, index: usize) -> bool {
        let playing = &mut self.waves[index];
        if playing.next > self.now {
            return true;
        }
        let (level, next) = playing.wave.at(self.now);
        playing.next = next;
        let Playing { pin, driver, .. } = *playing;
        let (enable, value) = Drive::from(level).masks(pin.mask());
        match driver {
            Some(driver) => self.set_external(driver, pin.group(), pin.mask(), enable, value),
            None => self.set_override(pin, pin.mask(), enable, value),
        }
        if next == NEVER {
            self.waves.remove(index);
            self.note_waves(pin.group());
        }
        next != NEVER
    }
}
