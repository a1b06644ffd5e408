//! The RESET pin, standby, and the waits for the oscillator.

use crate::system::{Context, Fields, Peripheral, Pin, PinChange, Power, Reset};
use crate::{Cycle, NEVER};

const NO_RESET: &str =
    "STBY has risen while RESET is high; the CPU stays stopped until RESET goes low";

/// The cycles until the CPU's next fetch.
#[derive(Clone, Copy, Debug, Default)]
pub struct Delays {
    /// After power-on.
    pub power_on: Cycle,
    /// After an interrupt ends STOP.
    pub stop: Cycle,
    /// After a reset ends STOP, from the start of the reset.
    pub reset_in_stop: Cycle,
    /// After any reset ends.
    pub restart: Cycle,
}

/// The pins of a [`ResetControl`].
#[derive(Clone, Copy, Debug)]
pub struct ResetPins {
    /// Resets the chip while low.
    pub reset: Pin,
    /// Does the same, for a supply that is too low.
    pub inhibit: Option<Pin>,
    /// Does the same, and the CPU then needs a reset to start.
    pub standby: Option<Pin>,
    /// A wire inside the chip, which is driven high while the clock runs outside a reset.
    pub running: Pin,
}

/// Holds the chip in reset, and the CPU while its oscillator settles.
#[derive(Clone, Copy, Debug)]
pub struct ResetControl {
    pins: ResetPins,
    delays: Delays,
    /// When the oscillator will have settled, or 0 once it has.
    settled: Cycle,
    stopped: bool,
    awaits_reset: bool,
}

impl ResetControl {
    /// The logic of these pins.
    pub fn new(pins: ResetPins, delays: Delays) -> Self {
        Self { pins, delays, settled: 0, stopped: false, awaits_reset: false }
    }

    fn inputs(&self) -> impl Iterator<Item = Pin> + use<> {
        [Some(self.pins.reset), self.pins.inhibit, self.pins.standby].into_iter().flatten()
    }

    fn wait(&mut self, cycles: Cycle, cx: &mut Context) {
        self.settled = self.settled.max(cx.now() + cycles);
        self.update(cx);
    }
}

impl Peripheral for ResetControl {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        self.inputs().for_each(|pin| cx.listen_for_reset(pin));
        let cycles = match (cause, cx.power()) {
            (Reset::PowerOn, _) => self.delays.power_on,
            (_, Power::Stop) => self.delays.reset_in_stop.max(self.delays.restart),
            _ => self.delays.restart,
        };
        self.stopped = false;
        cx.hold_in_reset(true);
        self.wait(cycles, cx);
    }

    fn update(&mut self, cx: &mut Context) {
        let settling = self.settled > cx.now();
        if !settling {
            self.settled = 0;
        }
        cx.wake_at(if settling { self.settled } else { NEVER });
        if let Some(standby) = self.pins.standby {
            self.awaits_reset =
                !cx.level(standby) || self.awaits_reset && cx.level(self.pins.reset);
        }
        let is_held = settling || self.awaits_reset || self.inputs().any(|pin| !cx.level(pin));
        cx.hold(is_held);
        cx.hold_in_reset(cx.is_in_reset() && is_held);
        cx.drive(self.pins.running, (!(is_held || self.stopped)).into());
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        let has_woken = self.pins.standby.and_then(|pin| change.edge(pin)) == Some(true);
        if has_woken && cx.level(self.pins.reset) {
            cx.remark_on_pins(NO_RESET);
        }
        // The board's devices are not held, so they start afresh at the release too.
        cx.reset(Reset::Pin);
    }

    fn set_power(&mut self, power: Power, cx: &mut Context) {
        let was_stopped = std::mem::replace(&mut self.stopped, power == Power::Stop);
        if was_stopped || self.stopped {
            self.wait(if was_stopped { self.delays.stop } else { 0 }, cx);
        }
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("settles_at", &mut self.settled);
        f.value("stopped", &mut self.stopped);
        f.added("awaits_reset", &mut self.awaits_reset);
        let mut is_in_reset = f.cx().is_in_reset();
        f.added("in_reset", &mut is_in_reset);
        f.cx().hold_in_reset(is_in_reset);
    }
}
