//! The instructions just before a reset, one of which it may cut short.

use super::Machine;
use crate::Cycle;
use crate::system::RESET_LEAD;

/// How near the next reset is.
#[derive(Default)]
pub(super) struct Abort {
    /// A step that starts at or after this cycle may be cut short.
    pub from: Cycle,
    /// Whether such a step is in progress, and when it was cut.
    pub is_possible: bool,
    at: Option<Cycle>,
}

impl Machine {
    /// Learns when the next reset may come.
    #[inline(always)]
    pub(super) fn foresee_reset(&mut self) {
        let next = self.system.next_reset(self.memory.arena.cpu().cycles);
        self.abort.from = next.saturating_sub(RESET_LEAD);
    }

    /// Takes a step whose accesses all take the slow path. None from a reset on is made, and the
    /// step then ends at the reset, with the registers as they were.
    #[inline(always)]
    pub(super) fn abortably<R>(&mut self, step: impl FnOnce(&mut Self) -> R) -> R {
        if self.cycles() < self.abort.from {
            return step(self);
        }
        let (slots, pc) = (self.cpu().slots, self.cpu().pc);
        self.abort.is_possible = true;
        let result = step(self);
        self.is_reset_by(self.cycles().saturating_sub(1));
        self.abort.is_possible = false;
        if let Some(at) = self.abort.at.take() {
            let now = at.max(self.system.now());
            let cpu = self.cpu_mut();
            (cpu.slots, cpu.pc, cpu.cycles) = (slots, pc, now);
        }
        result
    }

    /// Runs the events up to `now`, but none after a reset. Returns whether there has been one.
    #[cold]
    pub(super) fn is_reset_by(&mut self, now: Cycle) -> bool {
        while !self.reset_pending && self.system.signals.next_event <= now {
            let then = self.system.signals.next_event;
            self.catch_up(then);
            self.abort.at = self.reset_pending.then_some(then);
        }
        self.reset_pending
    }
}
