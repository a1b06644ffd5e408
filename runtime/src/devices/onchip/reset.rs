//! The RESET pin, standby, and the waits for the oscillator.

use crate::system::{Context, Fields, Peripheral, Pin, PinChange, Power, Reset};
use crate::{Cycle, NEVER};

/// The cycles for which the CPU waits for its oscillator to settle.
#[derive(Clone, Copy, Debug, Default)]
pub struct Delays {
    /// After power-on.
    pub power_on: Cycle,
    /// After an interrupt ends STOP.
    pub stop: Cycle,
    /// After a reset ends STOP, from the start of the reset.
    pub reset_in_stop: Cycle,
}

impl Delays {
    /// One counter that times every start of the oscillator.
    pub const fn all(cycles: Cycle) -> Self {
        Self { power_on: cycles, stop: cycles, reset_in_stop: cycles }
    }
}

#[derive(Clone, Copy, Debug)]
struct Config {
    /// RESET, and a pin such as STBY that acts like it.
    pins: [Option<Pin>; 2],
    running: Pin,
    delays: Delays,
}

/// Holds the CPU while the chip is in reset or its oscillator settles.
#[derive(Clone, Copy, Debug)]
pub struct ResetControl {
    config: Config,
    /// When the oscillator will have settled, or 0 once it has.
    settled: Cycle,
    stopped: bool,
}

impl ResetControl {
    /// The logic of the `reset` pin, and of a `second` pin that also resets the chip while low.
    /// It drives `running`, a wire inside the chip, high while the clock runs outside a reset.
    pub fn new(reset: Pin, second: Option<Pin>, running: Pin, delays: Delays) -> Self {
        let config = Config { pins: [Some(reset), second], running, delays };
        Self { config, settled: 0, stopped: false }
    }

    fn wait(&mut self, cycles: Cycle, cx: &mut Context) {
        self.settled = self.settled.max(cx.now() + cycles);
        self.update(cx);
    }
}

impl Peripheral for ResetControl {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        self.config.pins.into_iter().flatten().for_each(|pin| cx.listen(pin, true));
        let cycles = match (cause, cx.power()) {
            (Reset::PowerOn, _) => self.config.delays.power_on,
            (_, Power::Stop) => self.config.delays.reset_in_stop,
            _ => 0,
        };
        self.stopped = false;
        self.wait(cycles, cx);
    }

    fn update(&mut self, cx: &mut Context) {
        let settling = self.settled > cx.now();
        if !settling {
            self.settled = 0;
        }
        cx.wake_at(if settling { self.settled } else { NEVER });
        let in_reset = self.config.pins.into_iter().flatten().any(|pin| !cx.level(pin));
        cx.hold(settling || in_reset);
        cx.drive(self.config.running, (!(settling || in_reset || self.stopped)).into());
    }

    fn pin_changed(&mut self, _: PinChange, cx: &mut Context) {
        // Resetting at the release too undoes whatever the devices did while the pin was low.
        cx.reset(Reset::Pin);
    }

    fn set_power(&mut self, power: Power, cx: &mut Context) {
        let was_stopped = std::mem::replace(&mut self.stopped, power == Power::Stop);
        if was_stopped || self.stopped {
            self.wait(if was_stopped { self.config.delays.stop } else { 0 }, cx);
        }
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("settles_at", &mut self.settled);
        f.value("stopped", &mut self.stopped);
    }
}
