//! The external interrupt pins.

use crate::NEVER;
use crate::system::{Context, Fields, Peripheral, Pin, PinChange, Register, Reset};

#[derive(Clone, Copy, Debug)]
struct Config {
    pin: Pin,
    line: usize,
}

/// The IRQ or INT pin, which BIL and BIH test. A falling edge is latched until the CPU takes it.
#[derive(Clone, Copy, Debug)]
pub struct InterruptPin {
    config: Config,
    /// A low level requests too.
    level_sensitive: bool,
    latched: bool,
}

impl InterruptPin {
    /// The logic between `pin` and the CPU's interrupt `line`.
    pub fn new(pin: Pin, line: usize, level_sensitive: bool) -> Self {
        Self { config: Config { pin, line }, level_sensitive, latched: false }
    }

    /// For a chip whose firmware chooses the sensitivity.
    pub fn set_level_sensitive(&mut self, level_sensitive: bool, cx: &mut Context) {
        self.level_sensitive = level_sensitive;
        self.signal(cx);
    }

    #[inline]
    fn signal(&self, cx: &mut Context) {
        let high = cx.level(self.config.pin);
        cx.set_irq_pin(high);
        cx.request(self.config.line, self.latched || self.level_sensitive && !high);
    }
}

impl Peripheral for InterruptPin {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.latched = false;
        cx.listen(self.config.pin, true);
        self.signal(cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        self.latched |= change.edge(self.config.pin) == Some(false);
        self.signal(cx);
    }

    fn acknowledges(&self, line: usize) -> bool {
        line == self.config.line
    }

    fn acknowledge(&mut self, _: usize, cx: &mut Context) {
        self.latched = false;
        self.signal(cx);
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("level_sensitive", &mut self.level_sensitive);
        f.value("edge_latched", &mut self.latched);
    }
}

const REQUEST: u8 = 0x80;
const MASK: u8 = 0x40;
const UNUSED: u8 = 0x3F;

/// The INT2 pin, with the miscellaneous register that holds its request and its mask.
#[derive(Clone, Copy, Debug)]
pub struct Int2 {
    config: Config,
    register: u8,
}

impl Int2 {
    /// The names of the register's bits.
    pub const BITS: &str = "IR2 IM2 - - - - - -";

    /// The logic between `pin` and the CPU's interrupt `line`.
    pub fn new(pin: Pin, line: usize) -> Self {
        Self { config: Config { pin, line }, register: MASK }
    }

    fn set(&mut self, register: u8, cx: &mut Context) {
        self.register = register;
        cx.request(self.config.line, register == REQUEST);
        // Further edges change nothing while the request stands.
        cx.listen(self.config.pin, register & REQUEST == 0);
    }
}

impl Peripheral for Int2 {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.set(MASK, cx);
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        self.register | UNUSED
    }

    fn write(&mut self, _: u16, value: u8, cx: &mut Context) {
        self.set(value & (self.register & REQUEST | MASK), cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        if change.edge(self.config.pin) == Some(false) {
            self.set(self.register | REQUEST, cx);
        }
    }

    fn registers(&self) -> Vec<Register> {
        vec![Register::new(0, "MR", Self::BITS)]
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("MR", &mut self.register);
    }
}
