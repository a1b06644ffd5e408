//! The HD6805T2's phase-locked loop: two dividers and a three-state phase comparator.
//!
//! Time is measured here in units that make both clocks whole: a bus cycle is as many units as the
//! input has millihertz, and an input pulse as many as the bus has.

use super::clock::Clock;
use crate::error::StateError;
use crate::system::{Context, Fields, Input, InputKind, Peripheral, Pin, Register, Reset, ensure};
use crate::{Cycle, NEVER};

const PLLA: u16 = 0;

const DIVIDER_MASK: u16 = 0x3FFF;
/// Far above the pin's 16 MHz, and low enough that no product overflows.
const MAX_MILLIHERTZ: u64 = 1_000_000_000_000;

/// What never changes about a [`Pll`].
#[derive(Clone, Copy, Debug)]
pub struct PllConfig {
    /// The bus cycles in a period of the reference.
    pub reference: u64,
    /// The board's divider between its oscillator and the fin pin.
    pub prescaler: u64,
    /// The bus clock.
    pub bus_millihertz: u64,
    /// High while the comparator drives its output high.
    pub up: Pin,
    /// High while the comparator drives its output low.
    pub down: Pin,
}

/// The periods in a row with little error that make a lock, and the share of a period that is little.
const LOCK_PERIODS: u8 = 8;
const LOCK_SHARE: u64 = 32;

/// A board's oscillator, with the resistor and capacitor in series through which the comparator
/// steers it. It takes a new frequency at each pulse of the reference.
#[derive(Clone, Copy, Debug)]
pub struct Oscillator {
    /// Its lowest and highest frequency at the fin pin, in millihertz.
    pub range: (u64, u64),
    /// The cycles in which a comparator that is always on charges the capacitor across that range.
    pub sweep: Cycle,
    /// The filter's time constant, in cycles.
    pub lead: Cycle,
    /// A lock detector's output.
    pub lock: Pin,
}

/// The state of a closed loop.
#[derive(Clone, Copy, Debug)]
struct Loop {
    oscillator: Oscillator,
    /// The frequency that the capacitor's voltage alone would give.
    held_millihertz: u64,
    /// The units for which the comparator has driven high in this period, less those for low.
    charge: i64,
    calm_periods: u8,
}

/// The PLL. Register 0 is the divider's low byte, and register 1 its high bits.
#[derive(Clone, Copy, Debug)]
pub struct Pll {
    config: PllConfig,
    clock: Clock,
    /// The high register, which waits for a write to the low one.
    high: u8,
    /// What the variable divider is next preset to.
    latch: u16,
    /// The frequency on the fin pin. With 0 the loop counts as locked, and nothing runs.
    input_millihertz: u64,
    /// The cycles until the reference's next pulse.
    to_reference: u64,
    /// The units until the variable divider's next pulse.
    to_variable: u64,
    /// 1 while the reference leads, -1 while it lags, and 0 while the output floats.
    comparator: i8,
    closed: Option<Loop>,
}

/// Pulses at `first`, and then every `period`.
#[derive(Clone, Copy)]
struct Train {
    first: u128,
    period: u128,
}

impl Train {
    /// The pulses at or before `time`.
    fn count(self, time: u128) -> u128 {
        time.checked_sub(self.first).map_or(0, |since| since / self.period + 1)
    }

    /// The time of the pulse that `count` others precede.
    fn at(self, count: u128) -> u128 {
        self.first + count * self.period
    }
}

/// The comparator at `end`, if each `fast` pulse raises it and each `slow` one lowers it.
///
/// No more than one slow pulse fits between two fast ones, so from the first fast pulse to the last
/// only the upper limit can be reached, and the counts alone decide.
fn compare(state: i8, fast: Train, slow: Train, end: u128) -> i8 {
    let limit = |state: i128| state.clamp(-1, 1);
    let (mut state, mut lowered) = (i128::from(state), 0);
    let raised = fast.count(end);
    if raised > 0 {
        let before = slow.count(fast.first - 1);
        lowered = slow.count(fast.at(raised - 1));
        state = limit(state - before as i128);
        state = limit(state + raised as i128 - (lowered - before) as i128);
    }
    limit(state - (slow.count(end) - lowered) as i128) as i8
}

impl Loop {
    /// Returns the next frequency, after a period of `reference` cycles at `input` millihertz.
    fn end_period(&mut self, input: u64, reference: u64) -> u64 {
        let Oscillator { range: (low, high), sweep, lead, .. } = self.oscillator;
        let charge = std::mem::take(&mut self.charge);
        let is_calm = charge.unsigned_abs() < reference * input / LOCK_SHARE;
        self.calm_periods = if is_calm { (self.calm_periods + 1).min(LOCK_PERIODS) } else { 0 };
        let pushed = i128::from(high - low) * i128::from(charge) / i128::from(input);
        let moved =
            |from: u64, by: i128| (i128::from(from) + by).clamp(low.into(), high.into()) as u64;
        self.held_millihertz = moved(self.held_millihertz, pushed / i128::from(sweep));
        moved(self.held_millihertz, pushed * i128::from(lead) / i128::from(sweep * reference))
    }
}

impl Pll {
    /// A PLL as it powers up, with `input_hz` on its fin pin.
    pub fn new(config: PllConfig, input_hz: u64) -> Self {
        Self {
            config,
            clock: Clock::default(),
            high: 0xFF,
            latch: DIVIDER_MASK,
            input_millihertz: input_hz.saturating_mul(1000).min(MAX_MILLIHERTZ),
            to_reference: config.reference,
            to_variable: u64::from(DIVIDER_MASK) * config.bus_millihertz,
            comparator: 0,
            closed: None,
        }
    }

    /// What never changes about it.
    pub fn config(&self) -> PllConfig {
        self.config
    }

    /// Whether it has an oscillator.
    pub fn is_closed(&self) -> bool {
        self.closed.is_some()
    }

    /// Gives it an oscillator, which starts from the present input, or as near to that as it can.
    pub fn close(&mut self, oscillator: Oscillator) {
        self.input_millihertz = self.input_millihertz.clamp(oscillator.range.0, oscillator.range.1);
        let held_millihertz = self.input_millihertz;
        self.closed = Some(Loop { oscillator, held_millihertz, charge: 0, calm_periods: 0 });
    }

    fn oscillator_megahertz(&self) -> f64 {
        self.input_millihertz as f64 * self.config.prescaler as f64 / 1e9
    }

    /// Runs a closed loop, a period of the reference at a time.
    fn steer(&mut self, mut cycles: u64, mut closed: Loop, cx: &mut Context) {
        while cycles > 0 {
            let (step, input) = (cycles.min(self.to_reference), self.input_millihertz);
            let (end, first) = (step * input, self.to_variable);
            let second = first.saturating_add(self.divider() * self.config.bus_millihertz);
            let (high, low) = match self.comparator {
                1 => (end.min(first), end.saturating_sub(second)),
                0 => (0, end.saturating_sub(first)),
                _ => (0, end),
            };
            closed.charge += high as i64 - low as i64;
            let ends_period = step == self.to_reference;
            self.run(step);
            cycles -= step;
            if ends_period {
                self.input_millihertz = closed.end_period(input, self.config.reference);
                if self.input_millihertz != input {
                    cx.record_gauge(self.oscillator_megahertz());
                }
            }
        }
        cx.drive(closed.oscillator.lock, (closed.calm_periods == LOCK_PERIODS).into());
        self.closed = Some(closed);
    }

    /// The input pulses in a period of the variable divider.
    pub fn divider(&self) -> u64 {
        u64::from(self.latch.wrapping_sub(1) & DIVIDER_MASK) + 1
    }

    /// The frequency, in hertz, of the board's oscillator when the loop is in lock.
    pub fn tuned_hz(&self) -> f64 {
        self.reference_hz() * (self.divider() * self.config.prescaler) as f64
    }

    fn reference_hz(&self) -> f64 {
        self.config.bus_millihertz as f64 / 1e3 / self.config.reference as f64
    }

    fn run(&mut self, cycles: u64) {
        let cycle = u128::from(self.input_millihertz);
        let reference = Train {
            first: u128::from(self.to_reference) * cycle,
            period: u128::from(self.config.reference) * cycle,
        };
        let period = u128::from(self.divider() * self.config.bus_millihertz);
        let variable = Train { first: self.to_variable.into(), period };
        let end = u128::from(cycles) * cycle;
        self.comparator = if reference.period <= variable.period {
            compare(self.comparator, reference, variable, end)
        } else {
            -compare(-self.comparator, variable, reference, end)
        };
        self.to_reference = ((reference.at(reference.count(end)) - end) / cycle) as u64;
        self.to_variable = (variable.at(variable.count(end)) - end) as u64;
    }
}

impl Peripheral for Pll {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.update(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        let (cycles, mut wake) = (self.clock.take(cx.now()), NEVER);
        let PllConfig { up, down, .. } = self.config;
        if self.input_millihertz == 0 {
            self.comparator = 0;
        } else {
            match self.closed {
                Some(closed) => {
                    self.steer(cycles, closed, cx);
                    wake = self.clock.after(self.to_reference);
                }
                None => self.run(cycles),
            }
            if cx.watched(up) || cx.watched(down) {
                let to_variable = self.to_variable.div_ceil(self.input_millihertz);
                wake = self.clock.after(to_variable.min(self.to_reference));
            }
        }
        cx.override_pin(up, Some((self.comparator > 0).into()));
        cx.override_pin(down, Some((self.comparator < 0).into()));
        cx.wake_at(wake);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        if register == PLLA { self.latch as u8 } else { self.high }
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        if register == PLLA {
            self.update(cx);
            self.latch = u16::from_be_bytes([self.high, value]) & DIVIDER_MASK;
        } else {
            self.high = value | 0xC0;
        }
    }

    fn inputs(&self) -> Vec<Input> {
        vec![Input { name: "FIN".into(), kind: InputKind::Hertz }]
    }

    fn set_input(&mut self, _: usize, hertz: f64, cx: &mut Context) {
        self.update(cx);
        self.input_millihertz = ((hertz * 1e3).round() as u64).min(MAX_MILLIHERTZ);
        // In a closed loop that is a knock, from which the oscillator pulls in again.
        self.closed.into_iter().for_each(|closed| self.close(closed.oscillator));
        self.update(cx);
    }

    fn registers(&self) -> Vec<Register> {
        vec![Register::new(0, "PLLA", ""), Register::new(1, "PLLB", "")]
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        let (divider, prescaler) = (self.divider(), self.config.prescaler);
        let (tuned, reference) = (self.tuned_hz() / 1e6, self.reference_hz());
        let input = u128::from(self.input_millihertz) * u128::from(self.config.reference);
        let verdict = match input.cmp(&(divider * self.config.bus_millihertz).into()) {
            _ if let Some(closed) = self.closed => match closed.calm_periods {
                LOCK_PERIODS => "; in lock",
                _ => &format!("; not in lock, at {:.6} MHz", self.oscillator_megahertz()),
            },
            _ if input == 0 => "",
            std::cmp::Ordering::Less => "; FIN is too low",
            std::cmp::Ordering::Equal => "; FIN matches",
            std::cmp::Ordering::Greater => "; FIN is too high",
        };
        Some(format!("tuned to {tuned:.6} MHz ({reference} Hz x {divider} x {prescaler}){verdict}"))
    }

    fn gauge(&self) -> Option<(&'static str, f64)> {
        self.closed.map(|_| ("VCO_MHz", self.oscillator_megahertz()))
    }

    fn fields(&mut self, f: &mut Fields) {
        self.clock.fields(f);
        f.value("PLLB", &mut self.high);
        f.value("divider_latch", &mut self.latch);
        f.value("input_millihertz", &mut self.input_millihertz);
        f.value("until_reference_pulse", &mut self.to_reference);
        f.value("until_variable_pulse", &mut self.to_variable);
        f.value("comparator", &mut self.comparator);
        if let Some(closed) = &mut self.closed {
            f.value("held_millihertz", &mut closed.held_millihertz);
            f.value("charge", &mut closed.charge);
            f.value("calm_periods", &mut closed.calm_periods);
        }
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        ensure(self.input_millihertz <= MAX_MILLIHERTZ, "the input frequency")?;
        ensure((1..=self.config.reference).contains(&self.to_reference), "the reference divider")?;
        ensure(self.to_variable > 0 && self.latch <= DIVIDER_MASK, "the variable divider")?;
        ensure((-1..=1).contains(&self.comparator), "the comparator")?;
        let is_sound =
            |Loop { oscillator: Oscillator { range, .. }, charge, calm_periods, .. }| {
                (range.0..=range.1).contains(&self.input_millihertz)
                    && i64::unsigned_abs(charge) <= self.config.reference * self.input_millihertz
                    && calm_periods <= LOCK_PERIODS
            };
        ensure(self.closed.is_none_or(is_sound), "the oscillator")?;
        ensure(self.closed.is_none() || self.clock.after(0) <= now, "the clock")?;
        self.clock.validate(now)
    }
}
