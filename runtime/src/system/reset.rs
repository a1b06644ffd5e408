//! Reset as a state, and seeing one coming.
//!
//! A reset cuts an instruction short. Both engines run an instruction whole, so the machine runs
//! those just before a reset itself. For that it has to know of the reset in advance.

use super::{Action, Context, Notice, Pin, Reset, System};
use crate::{Cycle, NEVER};

/// How long before a reset the machine takes over. No instruction is longer, but for TFM.
pub const RESET_LEAD: Cycle = 64;

/// Where the machine is with respect to resets.
#[derive(Clone, Copy, Default)]
pub(super) struct Resets {
    /// The chip's devices are held, until the CPU's first fetch.
    pub is_held: bool,
    pub is_ending: bool,
    /// The reset that a device last warned of.
    warned: Cycle,
    /// The stimulus's next one. It is worked out afresh once it has passed.
    pub scripted: Cycle,
}

impl Context {
    /// Resets every device, this one included, and the CPU, once this call has returned.
    pub fn reset(&mut self, cause: Reset) {
        self.reset = Some(cause);
        self.unsettled = true;
    }

    /// Whether the chip is being held in reset. Its devices then count and latch nothing.
    #[inline]
    pub fn is_in_reset(&self) -> bool {
        self.resets.is_held
    }

    /// Begins or ends that. Its end brings [`Peripheral::release`](super::Peripheral::release).
    pub fn hold_in_reset(&mut self, is_held: bool) {
        if std::mem::replace(&mut self.resets.is_held, is_held) && !is_held {
            (self.resets.is_ending, self.unsettled) = (true, true);
        }
    }

    /// Listens to a pin that resets the chip while it is low.
    pub fn listen_for_reset(&mut self, pin: Pin) {
        self.circuit.reset_pins[pin.group().index()] |= pin.mask();
        self.resets.scripted = 0;
        self.listen(pin, true);
    }

    /// As [`Context::wake_at`], for a device that will reset the chip at `reset` if nothing changes.
    #[inline]
    pub fn wake_at_or_reset(&mut self, wake: Cycle, reset: Cycle) {
        let warning = if reset == NEVER { NEVER } else { reset.saturating_sub(RESET_LEAD) };
        if self.now < warning {
            return self.wake_at(wake.min(warning));
        }
        let warned = self.resets.warned;
        if reset < warned || warned <= self.now {
            self.resets.warned = reset;
            self.notify(Notice::Warning);
        }
        self.wake_at(wake.min(reset));
    }
}

impl System {
    /// The next cycle after `now` at which a watchdog or the stimulus may reset the machine. A
    /// watchdog's is known only [`RESET_LEAD`] ahead.
    #[inline]
    pub fn next_reset(&mut self, now: Cycle) -> Cycle {
        if self.cx.resets.scripted <= now {
            self.find_scripted_reset(now);
        }
        let Resets { scripted, warned, .. } = self.cx.resets;
        if warned > now { scripted.min(warned) } else { scripted }
    }

    #[cold]
    fn find_scripted_reset(&mut self, now: Cycle) {
        let pins = &self.cx.circuit.reset_pins;
        self.cx.resets.scripted = self.cx.player.first_after(now, |action| {
            matches!(*action, Action::Drive { group, mask, enable, value }
                if pins[group.index()] & mask & enable & !value != 0)
        });
    }

    /// Resets the devices and the CPU, as a pulse on RESET would.
    pub fn reset(&mut self, now: Cycle) {
        self.reset_for(Reset::Pin, now);
    }

    /// The same for any cause.
    pub fn reset_for(&mut self, cause: Reset, now: Cycle) {
        self.advance(now);
        self.cx.reset(cause);
        self.settle();
    }

    pub(super) fn reset_devices(&mut self, cause: Reset) {
        // A reset shows bank 0 in every window.
        self.cx.notices.retain(|notice| !matches!(notice, Notice::Bank { .. } | Notice::Pages(_)));
        self.cx.notify(Notice::Reset { watchdog: cause == Reset::Watchdog });
        for (index, device) in self.devices.iter_mut().enumerate() {
            self.cx.device = index as u8;
            device.reset(cause, &mut self.cx);
        }
        self.cx.power = super::Power::Run;
    }

    pub(super) fn release_devices(&mut self) {
        for (index, device) in self.devices.iter_mut().enumerate() {
            self.cx.device = index as u8;
            device.release(&mut self.cx);
        }
    }
}
