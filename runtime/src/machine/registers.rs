//! Accesses to a known device register, and the promises that spare compiled code most of them.
//!
//! A read that promises to be steady leaves its byte in the arena, marked with the present *era*.
//! Anything else that happens in the system begins a new era. Until then, or until the promise runs
//! out, compiled code loads the byte from there.

use super::Machine;
use crate::Cycle;

impl Machine {
    /// Reads a device's register, which lies at `physical`.
    #[inline(always)]
    pub fn read_register(&mut self, physical: u16, device: u8, register: u16, now: Cycle) -> u8 {
        let next_event = self.system.signals.next_event;
        let value = self.system.read(device, register, now);
        let signals = &self.system.signals;
        if signals.steady_until == 0 {
            self.hear_devices(now);
            return value;
        }
        let until = signals.steady_until.min(signals.next_event).min(super::LAST_CYCLE);
        if signals.next_event != next_event {
            self.catch_up(now);
        }
        let arena = &mut self.memory.arena;
        arena.promises_mut()[usize::from(physical)] = [until, arena.era()[0] | u64::from(value)];
        value
    }

    /// Writes a device's register, unless a reset has come since the instruction began.
    #[inline(always)]
    pub fn write_register(&mut self, device: u8, register: u16, value: u8, now: Cycle) {
        if self.system.signals.next_event <= now {
            self.catch_up(now);
        }
        if !self.reset_pending {
            self.system.write(device, register, value, now);
            self.hear_devices(now);
        }
    }

    /// Whether the last promise of the register at `physical` reaches to `now`. Its era is ignored,
    /// because compiled code writes ports and watchdogs without beginning a new one.
    #[inline(always)]
    pub(super) fn was_promised(&self, physical: usize, now: Cycle) -> bool {
        now < self.memory.arena.promises()[physical & 0xFFFF][0]
    }

    /// Begins a new era.
    #[inline(always)]
    pub(super) fn void_promises(&mut self) {
        self.memory.arena.era_mut()[0] += 0x100;
    }
}
