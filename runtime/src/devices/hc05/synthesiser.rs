//! The 68HC05E1's clock switch, and its custom periodic interrupt (CPI), which counts the crystal.
//!
//! A machine's time is counted in bus cycles. So when the firmware changes the bus clock, it is the
//! CPI that seems to change its rate.

use crate::error::StateError;
use crate::system::{Context, Fields, Peripheral, Power, Register, Reset, ensure};
use crate::{Cycle, NEVER};

const PLLCR: u16 = 0;

const BCS: u8 = 0x40;
const AUTO: u8 = 0x20;
const BWC: u8 = 0x10;
const PLLON: u8 = 0x08;
const VCOTST: u8 = 0x04;
const PS: u8 = 0x03;
const PLLCR_RESET: u8 = AUTO | PLLON | VCOTST | 1;

const CPIF: u8 = 0x40;
const CPIE: u8 = 0x10;

/// The CPI counts in cycles of the fastest bus, of which a period of the crystal has this many.
const UNITS: u64 = 128;

const NO_CLOCK: &str = "the PLL is off while it drives the bus, so the CPU stops until a reset";
const SPEED_CHANGE: &str = "the datasheet forbids changing PS1 and PS0 while BCS is set";
const OTHER_RATE: &str = "the bus now runs at another rate than the one at which jit68 turns times \
    into cycles; if it stays so, set the option `multiplier` to 1, 32, 64, 128 or 256 to match";

/// What never changes about a [`Synthesiser`].
#[derive(Clone, Copy, Debug)]
pub struct SynthesiserConfig {
    /// The CPI's interrupt line.
    pub line: usize,
    /// The crystal periods between interrupts.
    pub period: u64,
    /// What the machine's nominal bus clock multiplies half of the crystal's frequency by.
    pub multiplier: u64,
}

/// Register 0 is PLLCR, and register 1 CPICSR.
#[derive(Clone, Copy, Debug)]
pub struct Synthesiser {
    config: SynthesiserConfig,
    control: u8,
    status: u8,
    /// The CPI's count, and the cycle at which it was that, unless the crystal is stopped.
    count: u64,
    counted: Option<Cycle>,
}

impl Synthesiser {
    /// One as it powers on.
    pub fn new(config: SynthesiserConfig) -> Self {
        Self { config, control: PLLCR_RESET, status: 0, count: 0, counted: Some(0) }
    }

    fn multiplier(&self) -> u64 {
        if self.control & BCS == 0 { 1 } else { 32 << (self.control & PS) }
    }

    fn units_in_cycle(&self) -> u64 {
        2 * UNITS / self.multiplier()
    }

    fn catch_up(&mut self, now: Cycle) {
        let Some(counted) = &mut self.counted else { return };
        let cycles = now - std::mem::replace(counted, now);
        if self.status & CPIE != 0 {
            let period = u128::from(self.config.period * UNITS);
            let count =
                u128::from(self.count) + u128::from(cycles) * u128::from(self.units_in_cycle());
            self.status |= if count >= period { CPIF } else { 0 };
            self.count = (count % period) as u64;
        }
    }

    fn rises_at(&self) -> Cycle {
        let cycles = (self.config.period * UNITS - self.count).div_ceil(self.units_in_cycle());
        self.counted.filter(|_| self.status == CPIE).map_or(NEVER, |counted| counted + cycles)
    }

    fn publish(&self, cx: &mut Context) {
        cx.request(self.config.line, self.status == CPIF | CPIE);
        cx.hold(self.control & (BCS | PLLON) == BCS);
        cx.wake_at(self.rises_at());
    }

    fn set_control(&mut self, value: u8, cx: &mut Context) {
        // The loop locks at once, so in the automatic mode BWC never shows a wide bandwidth.
        let value = if value & AUTO != 0 { value & !BWC | VCOTST } else { value } & 0x7F;
        let old = std::mem::replace(&mut self.control, value);
        if value & (BCS | PLLON) == BCS {
            cx.remark(NO_CLOCK);
        } else if old & value & BCS != 0 && (old ^ value) & PS != 0 {
            cx.remark(SPEED_CHANGE);
        } else if value & BCS != 0 && self.multiplier() != self.config.multiplier {
            cx.remark(OTHER_RATE);
        }
    }
}

impl Peripheral for Synthesiser {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        *self = Self { counted: Some(cx.now()), ..Self::new(self.config) };
        self.publish(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.catch_up(cx.now());
        self.publish(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        self.catch_up(cx.now());
        cx.steady_until(self.rises_at());
        if register == PLLCR { self.control } else { self.status }
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        self.catch_up(cx.now());
        if register == PLLCR {
            self.set_control(value, cx);
        } else {
            let starts = value & !self.status & CPIE != 0;
            self.status = value & (self.status & CPIF | CPIE);
            self.count = if value & CPIE == 0 { 0 } else { self.count };
            if starts && self.multiplier() != self.config.multiplier {
                cx.remark(OTHER_RATE);
            }
        }
        self.publish(cx);
    }

    fn may_remark(&self, _: u16, writes: bool) -> bool {
        writes
    }

    fn set_power(&mut self, power: Power, cx: &mut Context) {
        self.catch_up(cx.now());
        self.counted = (power != Power::Stop).then_some(cx.now());
        self.control &= if power == Power::Stop { !BCS } else { 0xFF };
        self.publish(cx);
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        let hertz = cx.bus_hz() * self.multiplier() as f64 / self.config.multiplier as f64;
        Some(format!("the bus runs at {hertz} Hz"))
    }

    fn registers(&self) -> Vec<Register> {
        vec![
            Register::new(PLLCR, "PLLCR", "- BCS AUTO BWC PLLON VCOTST PS1 PS0"),
            Register::new(1, "CPICSR", "- CPIF - CPIE - - - -"),
        ]
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("PLLCR", &mut self.control);
        f.value("CPICSR", &mut self.status);
        f.value("count", &mut self.count);
        f.value("counted_until", &mut self.counted);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        let is_sound =
            self.count < self.config.period * UNITS && self.counted.is_none_or(|at| at <= now);
        ensure(is_sound, "the count")
    }
}
