//! When things happen, and in which order.
//!
//! Each source of events has one slot with the cycle at which it next wakes. There are so few that
//! a scan beats a heap. Events of one cycle run in the order of their slots. What an event or an
//! access sets off (pin changes, a reset) is finished before the next one starts.

use super::{Context, HostEvent, Notice, PinChange, System};
use crate::{Cycle, NEVER};

pub(super) const WAVES: usize = 0;
pub(super) const STIMULUS: usize = 1;
pub(super) const SERIAL: usize = 2;
/// The slot of device 0.
pub(super) const DEVICES: usize = 3;

/// Devices wired in a loop can oscillate in no time. After this many changes the rest go unheard.
const MAX_CHANGES: usize = 1024;
/// The most changes that are kept for a host that does not take them. No instruction makes more.
const MAX_WATCHED_CHANGES: usize = 1 << 18;

impl Context {
    /// Sets when a slot next wakes. Nothing wakes in the present, so time always moves on.
    #[inline]
    pub(super) fn schedule(&mut self, slot: usize, cycle: Cycle) {
        self.set_wake(slot, cycle.max(self.now + 1));
    }

    #[inline(always)]
    pub(super) fn set_wake(&mut self, slot: usize, cycle: Cycle) {
        let old = std::mem::replace(&mut self.wakes[slot], cycle);
        if self.busiest.0 == slot {
            self.cpu.signals.next_event = cycle.min(self.busiest.1);
        } else if old != cycle {
            self.reorder(slot, old);
        }
    }

    /// Finds the next event after a change to a slot other than the busiest.
    #[inline(never)]
    fn reorder(&mut self, slot: usize, old: Cycle) {
        let cycle = self.wakes[slot];
        if old > self.busiest.1 {
            // It was not the earliest of the others, so the rest need no look.
            self.busiest.1 = self.busiest.1.min(cycle);
            self.cpu.signals.next_event = self.cpu.signals.next_event.min(cycle);
        } else {
            self.wakes[slot] = NEVER;
            self.busiest = (slot, self.wakes.iter().copied().fold(NEVER, Cycle::min));
            self.wakes[slot] = cycle;
            self.cpu.signals.next_event = cycle.min(self.busiest.1);
        }
    }

    /// The first slot that wakes at the next event.
    #[inline]
    fn earliest(&self) -> usize {
        let cycle = self.cpu.signals.next_event;
        if cycle < self.busiest.1 {
            return self.busiest.0;
        }
        self.wakes.iter().position(|&wake| wake == cycle).expect("some slot has the next event")
    }
}

impl System {
    /// Runs every event that is due at or before `now`, each at its own cycle.
    #[inline]
    pub fn advance(&mut self, now: Cycle) {
        if self.signals.next_event <= now || self.cx.deferred != NEVER {
            self.run_late_events(now);
            self.cx.end_deferral();
        }
        self.cx.now = now;
    }

    #[inline(never)]
    pub(super) fn run_late_events(&mut self, now: Cycle) {
        self.run_events(now.min(NEVER - 1));
    }

    /// Whether nothing will ever happen that a device or the CPU would notice.
    #[inline]
    pub fn is_at_rest(&self) -> bool {
        let (cx, next) = (&self.cx, self.signals.next_event);
        let is_heard = |group: &super::pins::GroupState| {
            group.waves & (group.port.watched | group.followed) != 0
        };
        next == NEVER
            || next == cx.wakes[WAVES]
                && cx.wakes[WAVES + 1..].iter().all(|&wake| wake == NEVER)
                && !cx.groups.iter().any(is_heard)
    }

    /// [`System::advance`], for a caller that knows that an event is due at `now`.
    #[inline(always)]
    pub fn run_events(&mut self, now: Cycle) {
        self.cx.end_deferral();
        while self.signals.next_event <= now {
            let slot = self.cx.earliest();
            self.cx.now = self.signals.next_event;
            self.cx.set_wake(slot, NEVER);
            match self.devices.get_mut(slot.wrapping_sub(DEVICES)) {
                Some(device) => {
                    self.cx.device = (slot - DEVICES) as u8;
                    device.update(&mut self.cx);
                }
                None => self.run_own_event(slot),
            }
            self.settle();
        }
        if self.cx.wakes[WAVES] != NEVER {
            self.defer_quiet_edges();
        }
    }

    #[inline(never)]
    fn run_own_event(&mut self, slot: usize) {
        match slot {
            WAVES => {
                self.cx.player.played = 0;
                self.cx.play_edges();
                self.settle();
                self.cx.player.played = usize::MAX;
            }
            STIMULUS => self.run_stimulus(),
            _ => self.run_serial(),
        }
    }

    /// Finishes whatever the last call to a device set off.
    #[inline]
    pub(super) fn settle(&mut self) {
        if self.cx.unsettled {
            self.propagate();
        }
    }

    #[inline(never)]
    fn propagate(&mut self) {
        self.cx.end_deferral();
        // Whoever hears of a pin that a read moved may change what the next read gives.
        self.cx.steady_limit = 0;
        let (mut next, mut was_reset) = (0, false);
        loop {
            if let Some(&change) = self.cx.changes.get(next) {
                self.report(change);
                if next < MAX_CHANGES {
                    self.dispatch(change);
                }
                next += 1;
            } else if let Some(cause) = self.cx.reset.take().filter(|_| !was_reset) {
                was_reset = true;
                self.reset_devices(cause);
            } else if std::mem::take(&mut self.cx.resets.is_ending) {
                self.release_devices();
            } else {
                break;
            }
        }
        self.cx.changes.clear();
        self.cx.unsettled = false;
    }

    /// Tells the host of a change.
    fn report(&mut self, change: PinChange) {
        if let Some(probe) = &mut self.cx.probe {
            probe.pins(self.cx.now, change);
        }
        let changed = self.cx.watches.pins[change.group.index()] & change.changed;
        if changed != 0 {
            if self.cx.watched_changes.len() < MAX_WATCHED_CHANGES {
                self.cx.watched_changes.push((self.cx.now, PinChange { changed, ..change }));
            }
            self.cx.notify(Notice::Host(HostEvent::Pin));
        }
    }

    /// Tells the listening devices of a change, in the order that they were added.
    fn dispatch(&mut self, change: PinChange) {
        let (mut place, mut first) = (0, 0);
        while let Some(&link) = self.cx.links.get(change.group, place) {
            place += 1;
            let changed = change.changed & link.listens & !link.tied;
            // A device may add links while it is called, which moves its own further on.
            if changed != 0
                && link.device >= first
                && let Some(device) = self.devices.get_mut(usize::from(link.device))
            {
                (self.cx.device, first) = (link.device, link.device + 1);
                device.pin_changed(PinChange { changed, ..change }, &mut self.cx);
            }
        }
    }

    /// Brings every device and pin up to `now`. It changes nothing that can be observed.
    pub fn catch_up(&mut self, now: Cycle) {
        self.advance(now);
        self.cx.end_coasting(Some(2), |_| true);
        self.cx.run_waves();
        self.settle();
        for index in 0..self.devices.len() {
            self.call(index as u8, |device, cx| device.update(cx));
        }
    }
}
