//! The external interrupt pins.

use crate::NEVER;
use crate::system::{Context, Fields, Group, Peripheral, Pin, PinChange, Power, Register, Reset};

#[derive(Clone, Copy, Debug)]
struct Config {
    pin: Pin,
    line: usize,
}

/// Port pins that interrupt as the IRQ pin does.
#[derive(Clone, Copy, Debug)]
pub struct WakePins {
    /// The port.
    pub group: Group,
    /// Those of its pins.
    pub mask: u8,
    /// Whether they interrupt when high, and not when low.
    pub is_active_high: bool,
    /// Whether they do so as outputs too.
    pub has_outputs: bool,
}

// The bits of ISCR.
const IRQE: u8 = 0x80;
const IRQF: u8 = 0x08;
const IRQR: u8 = 0x02;

/// The IRQ or INT pin, which BIL and BIH test. A falling edge is latched until the CPU takes it.
#[derive(Clone, Copy, Debug)]
pub struct InterruptPin {
    config: Config,
    wake: Option<WakePins>,
    /// It has an ISCR, through which the firmware can mask it and clear its latch.
    has_register: bool,
    /// A low level requests too.
    level_sensitive: bool,
    latched: bool,
    masked: bool,
    /// With wake pins: whether any source is active. Only the first makes an edge.
    asserted: bool,
}

impl InterruptPin {
    /// The logic between `pin` and the CPU's interrupt `line`.
    pub fn new(pin: Pin, line: usize, level_sensitive: bool) -> Self {
        let (wake, has_register, latched, masked, asserted) = Default::default();
        Self {
            config: Config { pin, line },
            wake,
            has_register,
            level_sensitive,
            latched,
            masked,
            asserted,
        }
    }

    /// The same with port pins, and with an ISCR as register 0.
    pub fn with(self, wake: Option<WakePins>, has_register: bool) -> Self {
        Self { wake: wake.filter(|wake| wake.mask != 0), has_register, ..self }
    }

    /// For a chip whose firmware chooses the sensitivity.
    pub fn set_level_sensitive(&mut self, level_sensitive: bool, cx: &mut Context) {
        self.level_sensitive = level_sensitive;
        self.signal(cx);
    }

    /// Looks at the wake pins, and returns whether they or the pin have made an edge.
    #[cold]
    fn sense(&mut self, wake: WakePins, cx: &mut Context) -> bool {
        let mask = wake.mask & if wake.has_outputs { 0xFF } else { !cx.port(wake.group).1 };
        let idle = if wake.is_active_high { 0 } else { mask };
        let asserted = cx.levels(wake.group, mask) != idle || !cx.level(self.config.pin);
        !std::mem::replace(&mut self.asserted, asserted) && asserted
    }

    #[inline]
    fn signal(&self, cx: &mut Context) {
        let high = cx.level(self.config.pin);
        cx.set_irq_pin(high);
        let requests = self.latched || self.level_sensitive && (!high || self.asserted);
        cx.request(self.config.line, requests && !self.masked);
    }
}

impl Peripheral for InterruptPin {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        (self.latched, self.masked) = (false, false);
        cx.listen(self.config.pin, true);
        if let Some(wake) = self.wake {
            cx.listen_group(wake.group, wake.mask, true);
            self.sense(wake, cx);
        }
        self.signal(cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        let is_edge = match self.wake {
            None => change.edge(self.config.pin) == Some(false),
            Some(wake) => self.sense(wake, cx),
        };
        self.latched |= is_edge && !cx.is_in_reset();
        self.signal(cx);
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        u8::from(!self.masked) * IRQE + u8::from(self.latched) * IRQF
    }

    fn write(&mut self, _: u16, value: u8, cx: &mut Context) {
        self.masked = value & IRQE == 0;
        self.latched &= value & IRQR == 0;
        self.signal(cx);
    }

    fn acknowledges(&self, line: usize) -> bool {
        line == self.config.line
    }

    fn acknowledge(&mut self, _: usize, cx: &mut Context) {
        self.latched = false;
        self.signal(cx);
    }

    fn hears_wait(&self) -> bool {
        self.has_register
    }

    fn set_power(&mut self, power: Power, cx: &mut Context) {
        if power != Power::Run && std::mem::take(&mut self.masked) {
            self.signal(cx);
        }
    }

    fn registers(&self) -> Vec<Register> {
        Vec::from_iter(self.has_register.then_some(Register::new(
            0,
            "ISCR",
            "IRQE - - - IRQF - IRQR -",
        )))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("level_sensitive", &mut self.level_sensitive);
        f.value("edge_latched", &mut self.latched);
        f.added("masked", &mut self.masked);
        f.added("asserted", &mut self.asserted);
    }
}

const REQUEST: u8 = 0x80;
const MASK: u8 = 0x40;
const UNUSED: u8 = 0x3F;

/// The INT2 pin, with the miscellaneous register that holds its request and its mask.
#[derive(Clone, Copy, Debug)]
pub struct Int2 {
    config: Config,
    /// The bits beyond the request and the mask that hold a value. They reset to 0.
    spare: u8,
    register: u8,
}

impl Int2 {
    /// The names of the register's bits.
    pub const BITS: &str = "IR2 IM2 - - - - - -";

    /// The logic between `pin` and the CPU's interrupt `line`.
    pub fn new(pin: Pin, line: usize, spare: u8) -> Self {
        Self { config: Config { pin, line }, spare: spare & UNUSED, register: MASK }
    }

    fn set(&mut self, register: u8, cx: &mut Context) {
        self.register = register;
        cx.request(self.config.line, register & !UNUSED == REQUEST);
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
        self.register | UNUSED & !self.spare
    }

    fn write(&mut self, _: u16, value: u8, cx: &mut Context) {
        self.set(value & (self.register & REQUEST | MASK | self.spare), cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        if change.edge(self.config.pin) == Some(false) && !cx.is_in_reset() {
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
