//! The register through which firmware programs EPROM or EEPROM.
//!
//! It sets the latch bit, writes a byte to the array, and holds the program bit for a while.

use crate::system::{Context, Fields, Peripheral, Register, Reset};
use crate::{Cycle, NEVER};

const NO_VOLTAGE: &str = "there is no programming voltage, so the EPROM stays as it is; \
    `--option vpp=on` supplies it";
const TOO_SHORT: &str = "the programming pulse is too short, so the byte stays as it is";

/// What never changes about a [`Programmer`]. The bits are masks.
#[derive(Clone, Copy, Debug)]
pub struct ProgrammerConfig {
    /// Its register.
    pub register: Register,
    /// Makes the array latch a write. The other bits can be active only with it.
    pub latch: u8,
    /// Applies the voltage.
    pub program: u8,
    /// Makes that erase the byte.
    pub erase: u8,
    /// Shows that the voltage is there.
    pub voltage: u8,
    /// Whether a bit is active when it is 0. The unused ones then read 1.
    pub is_active_low: bool,
    /// Whether the voltage is there.
    pub is_powered: bool,
    /// What an erased byte holds. Programming changes only the bits that are still erased.
    pub erased: u8,
    /// The shortest pulse that works.
    pub time: Cycle,
}

/// The register and its latch.
#[derive(Clone, Copy, Debug)]
pub struct Programmer {
    config: ProgrammerConfig,
    /// The bits that are active.
    active: u8,
    latched: Option<(u16, u8)>,
    /// When the present pulse began.
    since: Cycle,
}

impl Programmer {
    /// One at rest.
    pub fn new(config: ProgrammerConfig) -> Self {
        Self { config, active: 0, latched: None, since: 0 }
    }

    fn polarity(&self) -> u8 {
        if self.config.is_active_low { 0xFF } else { 0 }
    }

    fn end_pulse(&mut self, cx: &mut Context) {
        let ProgrammerConfig { erase, erased, time, .. } = self.config;
        match self.latched {
            _ if !self.config.is_powered => cx.remark(NO_VOLTAGE),
            None => {}
            Some(_) if cx.now().saturating_sub(self.since) < time => cx.remark(TOO_SHORT),
            Some((address, _)) if self.active & erase != 0 => cx.program(address, 0, erased),
            Some((address, byte)) => cx.program(address, byte | !erased, byte & !erased),
        }
        self.since = 0;
    }
}

impl Peripheral for Programmer {
    fn reset(&mut self, _: Reset, _: &mut Context) {
        *self = Self::new(self.config);
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        (self.active | if self.config.is_powered { self.config.voltage } else { 0 })
            ^ self.polarity()
    }

    fn write(&mut self, _: u16, value: u8, cx: &mut Context) {
        let ProgrammerConfig { latch, program, erase, .. } = self.config;
        let value = value ^ self.polarity();
        let active = if value & latch != 0 { value & (latch | program | erase) } else { 0 };
        match (self.active & program != 0, active & program != 0) {
            (false, true) => self.since = cx.now(),
            (true, false) => self.end_pulse(cx),
            _ => {}
        }
        self.active = active;
        self.latched = self.latched.filter(|_| active != 0);
    }

    fn latch(&mut self, address: u16, value: u8) -> bool {
        if self.active != 0 && self.active & self.config.program == 0 {
            self.latched = Some((address, value));
        }
        self.active != 0
    }

    fn may_remark(&self, _: u16, writes: bool) -> bool {
        writes
    }

    fn registers(&self) -> Vec<Register> {
        vec![self.config.register]
    }

    fn fields(&mut self, f: &mut Fields) {
        let mut register = self.active ^ self.polarity();
        f.value(self.config.register.name, &mut register);
        self.active = register ^ self.polarity();
        f.added("latched", &mut self.latched);
        f.added("pulse_began_at", &mut self.since);
    }
}
