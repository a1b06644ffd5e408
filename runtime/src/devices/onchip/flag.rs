//! A flag that rises at a fixed rate and can interrupt, which stands in for a timer with no model.

use crate::devices::hc05::clock::{Clock, Time};
use crate::error::StateError;
use crate::system::{Context, Fields, Period, Peripheral, Pin, PinChange, Register, Reset, ensure};
use crate::{Cycle, NEVER};

/// How firmware clears the flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clearing {
    /// By writing 0 to it.
    WriteZero,
    /// By writing 1 to one of these bits, which read 0 unless one is the flag.
    WriteOne(u8),
    /// By reading its register.
    Read,
}

/// What never changes about a [`PeriodicFlag`].
#[derive(Clone, Copy, Debug)]
pub struct FlagConfig {
    /// Its register, which is number 0.
    pub register: Register,
    /// The register's value after a reset.
    pub reset: u8,
    /// The flag, as a mask.
    pub flag: u8,
    /// The bits that must be set for it to interrupt.
    pub enable: u8,
    /// The line that it interrupts on.
    pub line: Option<usize>,
    /// How it is cleared.
    pub clearing: Clearing,
    /// The time between its rises.
    pub period: Period,
    /// High while the chip's clock runs. Without it, the flag keeps time in STOP too.
    pub clock: Option<Pin>,
}

/// The flag. The other bits of its register hold what is written.
#[derive(Clone, Copy, Debug)]
pub struct PeriodicFlag {
    config: FlagConfig,
    clock: Clock,
    value: u8,
    /// The last reset, and the time up to which the flag is right.
    origin: Time,
    seen: Time,
}

impl PeriodicFlag {
    /// One as it powers on.
    pub fn new(config: FlagConfig) -> Self {
        Self { config, clock: Clock::default(), value: 0, origin: 0, seen: 0 }
    }

    fn ticks(&self) -> u64 {
        self.config.period.count(self.seen - self.origin)
    }

    fn catch_up(&mut self, cx: &Context) {
        let before = self.ticks();
        self.seen = self.clock.time(cx.now());
        if self.ticks() != before && !cx.is_in_reset() {
            self.value |= self.config.flag;
        }
    }

    /// When the flag next rises, if it is down.
    fn rises_at(&self) -> Cycle {
        let time = self.origin.saturating_add(self.config.period.at(self.ticks() + 1));
        if self.value & self.config.flag == 0 { self.clock.cycle(time) } else { NEVER }
    }

    fn publish(&self, cx: &mut Context) {
        let FlagConfig { flag, enable, line: Some(line), .. } = self.config else { return };
        let is_enabled = self.value & enable == enable;
        cx.request(line, is_enabled && self.value & flag != 0);
        cx.wake_at(if is_enabled { self.rises_at() } else { NEVER });
    }
}

impl Peripheral for PeriodicFlag {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.config.clock.into_iter().for_each(|pin| self.clock.follow(pin, cx));
        self.origin = self.clock.time(cx.now());
        (self.seen, self.value) = (self.origin, self.config.reset);
        self.publish(cx);
    }

    fn release(&mut self, cx: &mut Context) {
        self.reset(Reset::Pin, cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.catch_up(cx);
        self.publish(cx);
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        self.catch_up(cx);
        let value = self.value;
        if self.config.clearing == Clearing::Read && value & self.config.flag != 0 {
            self.value &= !self.config.flag;
            self.publish(cx);
        } else {
            cx.steady_until(self.rises_at());
        }
        value
    }

    fn write(&mut self, _: u16, value: u8, cx: &mut Context) {
        self.catch_up(cx);
        let flag = self.config.flag;
        let (clears, strobes) = match self.config.clearing {
            Clearing::WriteZero => (value & flag == 0, 0),
            Clearing::WriteOne(bits) => (value & bits != 0, bits),
            Clearing::Read => (false, 0),
        };
        self.value = value & !(flag | strobes) | if clears { 0 } else { self.value & flag };
        self.publish(cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        if let Some(running) = self.config.clock.and_then(|pin| change.edge(pin)) {
            self.clock.set_running(running, cx.now());
            self.update(cx);
        }
    }

    fn registers(&self) -> Vec<Register> {
        vec![self.config.register]
    }

    fn fields(&mut self, f: &mut Fields) {
        f.part("clock", |f| self.clock.fields(f));
        f.value(self.config.register.name, &mut self.value);
        f.value("started_at", &mut self.origin);
        f.value("counted_until", &mut self.seen);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        ensure(self.origin <= self.seen && self.seen <= self.clock.validate(now)?, "the count")
    }
}
