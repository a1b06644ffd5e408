//! The watchdog with a fixed period, as on the 68HC05C4A.

use crate::error::StateError;
use crate::system::{Binding, Context, Fields, Peripheral, Power, Register, Reset, ensure};
use crate::{Cycle, NEVER};

/// The address in ROM that restarts a watchdog when bit 0 is written as 0.
#[derive(Clone, Copy, Debug)]
pub struct CopRegister {
    /// The byte of ROM there, which is what a read gives.
    pub rom: u8,
}

impl CopRegister {
    pub(super) const fn register(number: u16) -> Register {
        Register::new(number, "COPR", "- - - - - - - COPC")
    }

    pub(super) fn is_restart(value: u8) -> bool {
        value & 1 == 0
    }
}

/// The watchdog. Register 0 is its [`CopRegister`].
#[derive(Clone, Copy, Debug)]
pub struct Cop {
    register: CopRegister,
    /// Its period, unless the mask options leave it out.
    period: Option<Cycle>,
    /// When it was last cleared, unless it is held clear.
    cleared: Option<Cycle>,
}

impl Cop {
    /// One as it powers on.
    pub fn new(register: CopRegister, period: Option<Cycle>) -> Self {
        Self { register, period, cleared: None }
    }

    fn deadline(&self) -> Cycle {
        self.cleared.zip(self.period).map_or(NEVER, |(cleared, period)| cleared + period)
    }

    fn clear(&mut self, runs: bool, cx: &mut Context) {
        self.cleared = (runs && self.period.is_some()).then_some(cx.now());
        self.update(cx);
    }
}

impl Peripheral for Cop {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.clear(!cx.is_in_reset(), cx);
    }

    fn release(&mut self, cx: &mut Context) {
        self.clear(true, cx);
    }

    fn update(&mut self, cx: &mut Context) {
        if cx.now() >= self.deadline() {
            self.cleared = None;
            cx.reset(Reset::Watchdog);
        }
        cx.wake_at_or_reset(NEVER, self.deadline());
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        self.register.rom
    }

    fn write(&mut self, _: u16, value: u8, cx: &mut Context) {
        if CopRegister::is_restart(value) && self.cleared.is_some() {
            self.clear(true, cx);
        }
    }

    fn binding(&self, _: u16) -> Binding {
        Binding::Restart
    }

    /// After STOP it counts through the oscillator's delay.
    fn set_power(&mut self, power: Power, cx: &mut Context) {
        if power == Power::Stop || cx.power() == Power::Stop {
            self.clear(power != Power::Stop, cx);
        }
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        self.cleared.map(|_| format!("resets the chip in {} cycles", self.deadline() - cx.now()))
    }

    fn registers(&self) -> Vec<Register> {
        vec![CopRegister::register(0)]
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("cleared_at", &mut self.cleared);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        ensure(self.cleared.is_none_or(|cleared| cleared <= now), "the watchdog's count")
    }
}
