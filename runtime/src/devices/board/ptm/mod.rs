//! The MC6840 programmable timer module: its registers, clocks and pins.

mod counter;

use serde::{Deserialize, Serialize};

use super::{ConfigError, Kind, Site};
use crate::devices::keys::{Frequency, Keys};
use crate::error::StateError;
use crate::system::{
    Context, Drive, Fields, Group, Period, Peripheral, Pin, PinChange, Register, Reset, ensure,
};
use crate::{Cycle, NEVER};
use counter::Counter;

/// Bit 0 of CR1 holds all timers in reset, that of CR2 selects CR1, and that of CR3 divides by 8.
const BIT_0: u8 = 0x01;
const BUS_CLOCK: u8 = 0x02;

const CLOCK_KEYS: [&str; 3] = ["clock1", "clock2", "clock3"];

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    at: u16,
    irq: Option<String>,
    clocks: [Option<Frequency>; 3],
}

impl Kind for Settings {
    const NAME: &'static str = "ptm";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        let (at, irq) = (keys.required("at")?, keys.optional("irq")?);
        let [one, two, three] = CLOCK_KEYS.map(|key| keys.optional(key));
        Ok(Self { at, irq, clocks: [one?, two?, three?] })
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((self.at, 8))
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let clock =
            |n: usize| self.clocks[n].map(|hz| site.clock(CLOCK_KEYS[n], hz, 8.0)).transpose();
        let config = Config {
            clocks: [clock(0)?, clock(1)?, clock(2)?],
            irq: site.optional_pin("irq", &self.irq)?,
            inputs: site.group(&["G1", "G2", "G3", "C1", "C2", "C3"])?,
            outputs: site.group(&["O1", "O2", "O3"])?,
        };
        (0..3).for_each(|timer| site.system.set_pull(config.gate(timer), false));
        let timers = [Counter::new(false); 3];
        Ok(site.add(Ptm { config, timers, prescaler: 0, msb_buffer: 0, lsb_buffer: 0, updated: 0 }))
    }
}

#[derive(Clone, Copy)]
struct Config {
    irq: Option<Pin>,
    inputs: Group,
    outputs: Group,
    /// A fixed clock in place of a timer's C pin.
    clocks: [Option<Period>; 3],
}

impl Config {
    fn gate(&self, timer: usize) -> Pin {
        self.inputs.pin(timer as u8)
    }

    fn clock(&self, timer: usize) -> Pin {
        self.inputs.pin(3 + timer as u8)
    }
}

#[derive(Clone)]
struct Ptm {
    config: Config,
    timers: [Counter; 3],
    /// The pulses that timer 3's divider has counted, below 8.
    prescaler: u8,
    msb_buffer: u8,
    lsb_buffer: u8,
    updated: Cycle,
}

impl Ptm {
    fn in_reset(&self) -> bool {
        self.timers[0].control & BIT_0 != 0
    }

    fn prescaled(&self, timer: usize) -> bool {
        timer == 2 && self.timers[2].control & BIT_0 != 0
    }

    /// A timer's clock, unless that is its C pin.
    fn source(&self, timer: usize) -> Option<Period> {
        if self.timers[timer].control & BUS_CLOCK != 0 {
            Some(Period::cycles(1))
        } else {
            self.config.clocks[timer]
        }
    }

    #[inline]
    fn pulse(&mut self, timer: usize, mut pulses: u64) {
        if self.prescaled(timer) {
            pulses = pulses.saturating_add(self.prescaler.into());
            (self.prescaler, pulses) = ((pulses % 8) as u8, pulses / 8);
        }
        self.timers[timer].advance(pulses);
    }

    fn catch_up(&mut self, cx: &mut Context) {
        let (since, now) = (std::mem::replace(&mut self.updated, cx.now()), cx.now());
        let (has_trains, in_reset) = (cx.has_trains(), self.in_reset());
        for timer in 0..3 {
            let edges = if has_trains { cx.take_edges(self.config.clock(timer)) } else { None };
            let pulses = match (self.timers[timer].control & BUS_CLOCK, self.config.clocks[timer]) {
                (1.., _) => now - since,
                (0, Some(clock)) => clock.count(now) - clock.count(since),
                (0, None) => edges.map_or(0, |edges| edges.to(false)),
            };
            if pulses != 0 && !in_reset {
                self.pulse(timer, pulses);
            }
        }
    }

    /// The cycle at which a timer will have counted `clocks` more.
    #[inline]
    fn after(&self, timer: usize, clocks: Option<u64>, cx: &mut Context) -> Cycle {
        let running = !self.in_reset() && self.timers[timer].running();
        let Some(clocks) = clocks.filter(|_| running) else {
            return NEVER;
        };
        let pulses =
            if self.prescaled(timer) { 8 * clocks - u64::from(self.prescaler) } else { clocks };
        match self.source(timer) {
            Some(source) => source.at(source.count(self.updated).saturating_add(pulses)),
            None => cx.cycle_of_edge(self.config.clock(timer), false, pulses),
        }
    }

    fn status_register(&self) -> u8 {
        let bits = |(timer, n): (&Counter, u8)| match timer.flag {
            true => 1 << n | u8::from(timer.interrupt_enabled()) << 7,
            false => 0,
        };
        self.timers.iter().zip(0..).map(bits).fold(0, |status, bits| status | bits)
    }

    /// Drives the pins, and wakes for the next change of one that matters.
    fn settle(&mut self, cx: &mut Context) {
        let requesting = self.timers.iter().any(|timer| timer.flag && timer.interrupt_enabled());
        let (mut soonest, mut wake, mut outputs) = (NEVER, NEVER, 0);
        for (n, timer) in self.timers.iter().enumerate() {
            if timer.is_unheard() {
                continue;
            }
            let pin = self.config.outputs.pin(n as u8);
            outputs |= if timer.output() { pin.mask() } else { 0 };
            let mut due =
                if cx.watched(pin) { self.after(n, timer.clocks_to_edge(), cx) } else { NEVER };
            if timer.interrupt_enabled() && !requesting && self.config.irq.is_some() {
                due = due.min(self.after(n, timer.clocks_to_flag(), cx));
            }
            soonest = soonest.min(due);
            wake = if self.source(n).is_some() { wake.min(due) } else { wake };
        }
        if cx.has_trains() {
            // An edge of any clock brings all three timers up to date.
            (0..3).for_each(|n| cx.hear_edges_from(self.config.clock(n), soonest));
        }
        if cx.port(self.config.outputs) != (outputs, 0x07) {
            cx.drive_port(self.config.outputs, 0x07, outputs);
        }
        if let Some(pin) = self.config.irq {
            cx.drive(pin, Drive::low_if(requesting));
        }
        cx.wake_at(wake);
    }
}

impl Peripheral for Ptm {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        if cause == Reset::Watchdog {
            return;
        }
        cx.listen_group(self.config.inputs, 0x3F, true);
        (0..3).for_each(|n| _ = cx.take_edges(self.config.clock(n)));
        self.timers = [0, 1, 2].map(|timer| Counter::new(cx.level(self.config.gate(timer))));
        self.timers[0].control = BIT_0;
        (self.prescaler, self.msb_buffer, self.lsb_buffer, self.updated) =
            (0, 0xFF, 0xFF, cx.now());
        self.settle(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.catch_up(cx);
        self.settle(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        self.catch_up(cx);
        let (value, until) = match usize::from(register & 7) {
            0 => (0, NEVER),
            1 => {
                let mut until = NEVER;
                for n in 0..3 {
                    let timer = &mut self.timers[n];
                    let is_news = std::mem::replace(&mut timer.flag_seen, timer.flag) != timer.flag;
                    until = if is_news {
                        0
                    } else {
                        until.min(self.after(n, self.timers[n].clocks_to_flag(), cx))
                    };
                }
                (self.status_register(), until)
            }
            3 | 5 | 7 => (self.lsb_buffer, NEVER),
            even => {
                let n = even / 2 - 1;
                let [msb, lsb] = self.timers[n].count.to_be_bytes();
                let (is_new, clears) =
                    (std::mem::replace(&mut self.lsb_buffer, lsb) != lsb, self.timers[n].flag_seen);
                if clears {
                    self.timers[n].clear_flag();
                    self.settle(cx);
                }
                (msb, if is_new || clears { 0 } else { self.after(n, Some(1), cx) })
            }
        };
        cx.steady_until(until);
        value
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        self.catch_up(cx);
        match usize::from(register & 7) {
            0 => {
                self.timers[if self.timers[1].control & BIT_0 != 0 { 0 } else { 2 }].control = value
            }
            1 => self.timers[1].control = value,
            2 | 4 | 6 => self.msb_buffer = value,
            odd => {
                self.timers[odd / 2 - 1].write_latch(u16::from_be_bytes([self.msb_buffer, value]))
            }
        }
        if self.in_reset() {
            self.timers.iter_mut().for_each(Counter::initialise);
            self.prescaler = 0;
        }
        self.settle(cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        self.catch_up(cx);
        let in_reset = self.in_reset();
        for timer in 0..3 {
            if change.edge(self.config.clock(timer)) == Some(false)
                && !in_reset
                && self.source(timer).is_none()
            {
                self.pulse(timer, 1);
            }
            if let Some(high) = change.edge(self.config.gate(timer)) {
                self.timers[timer].set_gate(high, in_reset);
            }
        }
        self.settle(cx);
    }

    fn counts_edges(&self, pin: Pin, _: Cycle) -> bool {
        (0..3).any(|timer| self.config.clock(timer) == pin)
    }

    fn registers(&self) -> Vec<Register> {
        let names = ["CR13", "SR", "T1MSB", "T1LSB", "T2MSB", "T2LSB", "T3MSB", "T3LSB"];
        let bits = |number| if number == 1 { "IRQ - - - - I3 I2 I1" } else { "" };
        names
            .into_iter()
            .zip(0..)
            .map(|(name, number)| Register::new(number, name, bits(number)))
            .collect()
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        let timer = |(timer, n): (&Counter, u8)| {
            format!(
                "CR{n} ${:02X}, count ${:04X} of ${:04X}",
                timer.control, timer.count, timer.latch
            )
        };
        Some(self.timers.iter().zip(1..).map(timer).collect::<Vec<_>>().join("; "))
    }

    fn fields(&mut self, f: &mut Fields) {
        for (timer, name) in self.timers.iter_mut().zip(["timer1", "timer2", "timer3"]) {
            f.part(name, |f| timer.fields(f));
        }
        f.value("prescaler", &mut self.prescaler);
        f.value("MSB_buffer", &mut self.msb_buffer);
        f.value("LSB_buffer", &mut self.lsb_buffer);
        f.port(self.config.outputs, "outputs", "outputs_driven");
        self.updated = f.cx().now();
    }

    fn validate(&self, _: Cycle) -> Result<(), StateError> {
        ensure(self.prescaler < 8, "the prescaler")
    }
}
