//! The 705C8's watchdog (COP) and clock monitor.

use super::clock::{Clock, Time};
use crate::error::StateError;
use crate::system::{
    Binding, Context, Fields, Peripheral, Pin, PinChange, Power, Register, Reset, ensure,
};
use crate::{Cycle, NEVER};

const COPRST: u16 = 0;
const COPCR: u16 = 1;

const COPF: u8 = 0x10;
const CME: u8 = 0x08;
const COPE: u8 = 0x04;
const CM: u8 = 0x03;

/// The watchdog.
#[derive(Clone, Debug)]
pub struct Watchdog {
    /// High while the chip's internal clock runs.
    config: Pin,
    clock: Clock,
    control: u8,
    /// COPCR has been written since the reset, which fixes COPE and CM.
    locked: bool,
    /// $55 has been written to COPRST.
    armed: bool,
    serviced: Time,
}

impl Watchdog {
    /// Its registers, in the order of their numbers.
    pub const REGISTERS: [Register; 2] = [
        Register::new(COPRST, "COPRST", ""),
        Register::new(COPCR, "COPCR", "- - - COPF CME COPE CM1 CM0"),
    ];

    /// A watchdog that counts while `clock` is high.
    pub fn new(clock: Pin) -> Self {
        let (config, clock) = (clock, Clock::default());
        Self { config, clock, control: 0, locked: false, armed: false, serviced: 0 }
    }

    fn deadline(&self) -> Time {
        if self.control & COPE == 0 {
            return NEVER;
        }
        self.serviced + (1 << (15 + 2 * (self.control & CM)))
    }

    fn bite(&mut self, cx: &mut Context) {
        self.control = COPF;
        cx.reset(Reset::Watchdog);
    }
}

impl Peripheral for Watchdog {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.clock.follow(self.config, cx);
        (self.control, self.locked, self.armed) = (self.control & COPF, false, false);
        cx.wake_at(NEVER);
    }

    fn update(&mut self, cx: &mut Context) {
        if self.clock.time(cx.now()) >= self.deadline() {
            self.bite(cx);
        }
        cx.wake_at_or_reset(NEVER, self.clock.cycle(self.deadline()));
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        let value = if register == COPCR { self.control } else { 0 };
        if value & COPF != 0 {
            self.control &= !COPF;
        } else {
            cx.steady_until(NEVER);
        }
        value
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        let now = self.clock.time(cx.now());
        match (register, value) {
            (COPRST, 0x55) => self.armed = true,
            (COPRST, 0xAA) if self.armed => (self.armed, self.serviced) = (false, now),
            (COPCR, _) if self.locked => self.control = self.control & !CME | value & CME,
            (COPCR, _) => {
                self.control = self.control & COPF | value & (CME | COPE | CM);
                (self.locked, self.serviced) = (true, now);
            }
            _ => {}
        }
        self.update(cx);
    }

    fn binding(&self, register: u16) -> Binding {
        if register == COPRST { Binding::Restart } else { Binding::Call }
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        if let Some(running) = change.edge(self.config) {
            self.clock.set_running(running, cx.now());
            self.update(cx);
        }
    }

    fn set_power(&mut self, power: Power, cx: &mut Context) {
        if power == Power::Stop && self.control & CME != 0 {
            self.bite(cx);
        }
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        let left = self.deadline().saturating_sub(self.clock.time(cx.now()));
        (self.control & COPE != 0).then(|| format!("resets the chip in {left} cycles"))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.part("clock", |f| self.clock.fields(f));
        f.value("COPCR", &mut self.control);
        f.value("COPCR_locked", &mut self.locked);
        f.value("COPRST_armed", &mut self.armed);
        f.value("serviced_at", &mut self.serviced);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        ensure(self.serviced <= self.clock.validate(now)?, "the watchdog's count")
    }

    fn registers(&self) -> Vec<Register> {
        Self::REGISTERS.to_vec()
    }
}
