//! The core timer: one ripple counter, whose taps give an overflow, a real-time interrupt and a watchdog.

use super::CopRegister;
use super::clock::{Clock, Time};
use crate::error::StateError;
use crate::system::{
    Binding, Context, Fields, Peripheral, Pin, PinChange, Power, Register, Reset, ensure,
};
use crate::{Cycle, NEVER};

const TCSR: u16 = 0;
const TCR: u16 = 1;
const COPR: u16 = 2;

const TOF: u8 = 0x80;
const RTIF: u8 = 0x40;
const TOIE: u8 = 0x20;
const RTIE: u8 = 0x10;
const RT: u8 = 0x03;

/// The stages before the counter, before its overflow and before the fastest real-time tap.
const COUNT_STAGES: u8 = 2;
const OVERFLOW_STAGES: u8 = 10;
const RTI_STAGES: u8 = 14;
/// The real-time periods that the watchdog counts.
const COP_PERIODS: u8 = 8;

/// How a [`CoreTimer`] is wired.
#[derive(Clone, Copy, Debug)]
pub struct CoreTimerConfig {
    /// Its interrupt line.
    pub line: usize,
    /// High while the chip's internal clock runs.
    pub clock: Pin,
    /// Whether a flag is cleared by writing 1 to TOFR or RTIFR, and not by writing 0 to it.
    pub has_reset_bits: bool,
    /// Where its watchdog is restarted, if it has one.
    pub cop_register: Option<CopRegister>,
    /// Whether the mask options enable that.
    pub has_cop: bool,
}

/// The core timer.
#[derive(Clone, Copy, Debug)]
pub struct CoreTimer {
    config: CoreTimerConfig,
    clock: Clock,
    /// When the chain was last cleared, and the time up to which the flags are right.
    origin: Time,
    seen: Time,
    control: u8,
    /// The real-time periods that have ended since the watchdog was restarted.
    periods: u8,
}

impl CoreTimer {
    /// One as it powers on.
    pub fn new(config: CoreTimerConfig) -> Self {
        Self { config, clock: Clock::default(), origin: 0, seen: 0, control: RT, periods: 0 }
    }

    fn rti_stages(&self) -> u8 {
        RTI_STAGES + (self.control & RT)
    }

    #[inline]
    fn catch_up(&mut self, cx: &Context) {
        let from = std::mem::replace(&mut self.seen, self.clock.time(cx.now())) - self.origin;
        let to = self.seen - self.origin;
        if (from ^ to) >> OVERFLOW_STAGES != 0 {
            let periods = (to >> self.rti_stages()) - (from >> self.rti_stages());
            self.control |= TOF | if periods > 0 { RTIF } else { 0 };
            if self.config.has_cop {
                self.periods = (u64::from(self.periods) + periods).min(COP_PERIODS.into()) as u8;
            }
        }
    }

    /// The cycle of the `count`th carry out of `stages` stages from now.
    #[inline]
    fn carry(&self, stages: u8, count: u8) -> Cycle {
        let carries = ((self.seen - self.origin) >> stages) + u64::from(count);
        self.clock.cycle(self.origin + (carries << stages))
    }

    /// When the first of `flags` that is down will rise.
    #[inline]
    fn next_rise(&self, flags: u8) -> Cycle {
        match flags & !self.control {
            TOF.. => self.carry(OVERFLOW_STAGES, 1),
            RTIF.. => self.carry(self.rti_stages(), 1),
            _ => NEVER,
        }
    }

    fn publish(&mut self, cx: &mut Context) {
        if self.periods == COP_PERIODS {
            self.periods = 0;
            cx.reset(Reset::Watchdog);
        }
        let enabled = (self.control & (TOIE | RTIE)) << 2;
        cx.request(self.config.line, self.control & enabled != 0);
        cx.wake_at_or_reset(self.next_rise(enabled), self.bites_at());
    }

    fn bites_at(&self) -> Cycle {
        if self.config.has_cop {
            self.carry(self.rti_stages(), COP_PERIODS - self.periods)
        } else {
            NEVER
        }
    }

    fn clear(&mut self, control: u8, cx: &mut Context) {
        self.origin = self.clock.time(cx.now());
        (self.seen, self.control, self.periods) = (self.origin, control, 0);
        self.publish(cx);
    }
}

impl Peripheral for CoreTimer {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.clock.follow(self.config.clock, cx);
        self.clear(RT, cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.catch_up(cx);
        self.publish(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        self.catch_up(cx);
        let (value, until) = match register {
            TCSR => (self.control, self.next_rise(TOF | RTIF)),
            TCR => (((self.seen - self.origin) >> COUNT_STAGES) as u8, self.carry(COUNT_STAGES, 1)),
            _ => (self.config.cop_register.map_or(0, |register| register.rom), NEVER),
        };
        cx.steady_until(until);
        value
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        self.catch_up(cx);
        match register {
            TCSR => {
                let kept = if self.config.has_reset_bits { !value << 4 } else { value };
                self.control = self.control & kept & (TOF | RTIF) | value & (TOIE | RTIE | RT);
            }
            COPR if CopRegister::is_restart(value) => self.periods = 0,
            _ => {}
        }
        self.publish(cx);
    }

    fn binding(&self, register: u16) -> Binding {
        if register == COPR { Binding::Restart } else { Binding::Call }
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        if let Some(running) = change.edge(self.config.clock) {
            self.clock.set_running(running, cx.now());
            self.update(cx);
        }
    }

    fn set_power(&mut self, power: Power, cx: &mut Context) {
        if power == Power::Stop {
            self.clear(self.control & RT, cx);
        }
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        let left = (self.bites_at() != NEVER).then(|| self.bites_at() - cx.now());
        left.map(|left| format!("the watchdog resets the chip in {left} cycles"))
    }

    fn registers(&self) -> Vec<Register> {
        let control = match self.config.has_reset_bits {
            true => Register::new(TCSR, "TSCR", "TOF RTIF TOIE RTIE TOFR RTIFR RT1 RT0"),
            false => Register::new(TCSR, "TCSR", "TOF RTIF TOFE RTIE - - RT1 RT0"),
        };
        let cop = self.config.cop_register.map(|_| CopRegister::register(COPR));
        [control, Register::new(TCR, "TCR", "")].into_iter().chain(cop).collect()
    }

    fn fields(&mut self, f: &mut Fields) {
        f.part("clock", |f| self.clock.fields(f));
        f.value("TCSR", &mut self.control);
        f.value("cleared_at", &mut self.origin);
        f.value("counted_until", &mut self.seen);
        f.value("watchdog_periods", &mut self.periods);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        ensure(self.origin <= self.seen && self.seen <= self.clock.validate(now)?, "the count")?;
        ensure(self.periods < COP_PERIODS, "the watchdog's count")
    }
}
