//! Edges that the CPU cannot notice, such as those within a byte of SPI.
//!
//! They are *deferred*: the CPU is not stopped for them. Each is still played at its own cycle, but
//! only when something else is about to happen in the system.

use super::scheduler::WAVES;
use super::wave::Playing;
use super::{Context, Pin, System};
use crate::NEVER;

/// A device's word that some changes of a pin will move no request, schedule nothing, and alter
/// no register that it has promised. It holds until the next write or event.
#[derive(Clone, Copy, Debug)]
pub struct Quiet {
    /// The number of changes.
    pub changes: u32,
    /// A pin that it reads at them.
    pub reads: Option<Pin>,
    /// A pin that it drives at them.
    pub drives: Option<Pin>,
}

impl Quiet {
    /// For any number of changes, with no other pin involved.
    pub const ALWAYS: Self = Self { changes: u32::MAX, reads: None, drives: None };
}

impl Context {
    /// Makes a deferred edge an event again, which may be overdue.
    #[inline(always)]
    pub(super) fn end_deferral(&mut self) {
        if self.deferred != NEVER {
            self.restore_edge();
        }
    }

    #[inline(never)]
    fn restore_edge(&mut self) {
        let edge = std::mem::replace(&mut self.deferred, NEVER);
        self.set_wake(WAVES, edge);
    }
}

impl System {
    /// Defers the coming edges, if only one wave has events and its listeners are quiet.
    #[inline(never)]
    pub(super) fn defer_quiet_edges(&mut self) {
        let cx = &self.cx;
        let mut heard = cx.waves.iter().filter(|playing| cx.has_events(playing.pin));
        let (Some(&Playing { pin, wave, next, .. }), None) = (heard.next(), heard.next()) else {
            return;
        };
        if !cx.watches.shortcuts.quiet_edges || next != cx.wakes[WAVES] {
            return;
        }
        // A change takes at least a step. The last one is an event, so that the wave ends on time.
        let quiet = u64::from(self.quiet_changes(pin, true));
        let first = wave.step.count(next - wave.start);
        let last = if wave.repeat { NEVER } else { u64::from(wave.length).saturating_sub(1) };
        let until = wave.start.saturating_add(wave.step.at(first.saturating_add(quiet).min(last)));
        if quiet > 0 && until > next && wave.step.at(1) > 0 {
            self.cx.deferred = next;
            self.cx.set_wake(WAVES, until);
        }
    }

    /// The changes of a pin that nobody would notice. Its listeners may pass them on if `may_drive`.
    fn quiet_changes(&self, pin: Pin, may_drive: bool) -> u32 {
        let listeners =
            self.cx.links_of(pin.group()).iter().filter(|it| it.listens & pin.mask() != 0);
        let of_device = |device: u8| {
            let Quiet { changes, reads, drives } = self.devices[usize::from(device)].quiet(pin)?;
            let is_quiet = |pin| may_drive && self.quiet_changes(pin, false) == u32::MAX;
            (reads.is_none_or(|pin| self.is_hidden(pin)) && drives.is_none_or(is_quiet))
                .then_some(changes)
        };
        let most = if self.is_hidden(pin) { u32::MAX } else { 0 };
        listeners.fold(most, |most, link| most.min(of_device(link.device).unwrap_or(0)))
    }

    /// Whether a pin is out of reach of the CPU's ports and of the host.
    fn is_hidden(&self, pin: Pin) -> bool {
        let group = pin.group();
        self.names.ports_bound >> group.index() & 1 == 0
            && self.cx.overridden(group) & !self.cx.watches.of(group) & pin.mask() != 0
    }
}
