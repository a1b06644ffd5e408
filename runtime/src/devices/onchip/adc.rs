//! The MC68705R3's A/D converter.

use super::clock::Clock;
use crate::error::StateError;
use crate::system::{Context, Fields, Input, InputKind, Peripheral, Register, Reset, ensure};
use crate::{Cycle, NEVER};

const ACR: u16 = 0;

const DONE: u8 = 0x80;
const UNUSED: u8 = 0x78;
const CHANNEL: u8 = 0x07;

/// The cycles that one conversion takes.
const CONVERSION: u8 = 30;

const INPUTS: [&str; 6] = ["AN0", "AN1", "AN2", "AN3", "VRH", "VRL"];
const VRH: usize = 4;
const VRL: usize = 5;

/// The converter, which never rests. Register 0 is ACR, and register 1 ARR.
#[derive(Clone, Copy, Debug)]
pub struct Adc {
    clock: Clock,
    microvolts: [i32; 6],
    control: u8,
    /// The cycles that the present conversion has had.
    progress: u8,
    /// What the present conversion will give: its input is sampled at its start.
    sample: u8,
    result: u8,
}

impl Default for Adc {
    /// Every input at 0 V, between references of 0 V and 5 V.
    fn default() -> Self {
        let microvolts = [0, 0, 0, 0, 5_000_000, 0];
        Self { clock: Clock::default(), microvolts, control: 0, progress: 0, sample: 0, result: 0 }
    }
}

impl Adc {
    /// The names of ACR's bits.
    pub const BITS: &str = "DONE - - - - CH2 CH1 CH0";

    fn convert(&self) -> u8 {
        let above_low =
            |input: usize| i64::from(self.microvolts[input]) - i64::from(self.microvolts[VRL]);
        match self.control & CHANNEL {
            4 => 0xFF,
            5 => 0x00,
            6 => 0x40,
            7 => 0x80,
            input => (above_low(input.into()) * 256 / above_low(VRH).max(1)).clamp(0, 255) as u8,
        }
    }

    fn start(&mut self, channel: u8) {
        (self.control, self.progress) = (channel, 0);
        self.sample = self.convert();
    }
}

impl Peripheral for Adc {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.update(cx);
        self.clock.restart(cx);
        self.start(0);
    }

    fn release(&mut self, cx: &mut Context) {
        self.reset(Reset::Pin, cx);
    }

    fn update(&mut self, cx: &mut Context) {
        let cycles = u64::from(self.progress) + self.clock.take(cx.now());
        self.progress = (cycles % u64::from(CONVERSION)) as u8;
        // From the second conversion on, the result is that of the present input.
        for _ in 0..(cycles / u64::from(CONVERSION)).min(2) {
            (self.result, self.sample) = (self.sample, self.convert());
            self.control |= DONE;
        }
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        self.update(cx);
        let (value, settled) = match register {
            ACR => (self.control | UNUSED, self.control & DONE != 0),
            _ => (self.result, self.result == self.sample && self.sample == self.convert()),
        };
        let end = self.clock.after((CONVERSION - self.progress).into());
        cx.steady_until(if settled { NEVER } else { end });
        value
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        if register == ACR {
            self.update(cx);
            self.start(value & CHANNEL);
        }
    }

    fn inputs(&self) -> Vec<Input> {
        INPUTS.iter().map(|&name| Input { name: name.into(), kind: InputKind::Volts }).collect()
    }

    fn set_input(&mut self, index: usize, volts: f64, cx: &mut Context) {
        self.update(cx);
        if let Some(input) = self.microvolts.get_mut(index) {
            *input = (volts * 1e6).round() as i32;
        }
    }

    fn registers(&self) -> Vec<Register> {
        vec![Register::new(0, "ACR", Self::BITS), Register::new(1, "ARR", "")]
    }

    fn fields(&mut self, f: &mut Fields) {
        self.clock.fields(f);
        f.value("ACR", &mut self.control);
        f.value("ARR", &mut self.result);
        f.value("conversion_cycles", &mut self.progress);
        f.value("sample", &mut self.sample);
        f.part("microvolts", |f| {
            INPUTS.iter().zip(&mut self.microvolts).for_each(|(name, level)| f.value(name, level));
        });
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        ensure(self.progress < CONVERSION, "the conversion's progress")?;
        self.clock.validate(now)
    }
}
