//! The D2's port B, with its interrupt, and the miscellaneous register that controls it.

use super::flags::Flags;
use crate::NEVER;
use crate::system::{Context, Fields, Group, Peripheral, PinChange, Register, Reset};

const PORTB: u16 = 0;
const DDRB: u16 = 1;
const MISC: u16 = 2;

/// Makes port A's outputs open-drain.
const PAOD: u8 = 0x01;

/// How a [`PortB`] is wired.
#[derive(Clone, Copy, Debug)]
pub struct PortBConfig {
    /// Its interrupt line.
    pub line: usize,
    /// Port A, which the miscellaneous register can make open-drain.
    pub port_a: Group,
    /// Its own pins.
    pub pins: Group,
    /// The interrupt's flag in the miscellaneous register, as a mask.
    pub flag: u8,
    /// The interrupt's enable, as a mask.
    pub enable: u8,
}

/// The D2's port B.
#[derive(Clone, Debug)]
pub struct PortB {
    config: PortBConfig,
    latch: u8,
    direction: u8,
    control: u8,
    flags: Flags,
    /// The inputs that are low.
    low: u8,
}

impl PortB {
    /// Its registers, in the order of their numbers.
    pub const REGISTERS: [Register; 3] = [
        Register::new(PORTB, "PORTB", ""),
        Register::new(DDRB, "DDRB", ""),
        Register::new(MISC, "MISC", "PBIF - - - - - PBIE PAOD"),
    ];

    /// A port as it powers on.
    pub fn new(config: PortBConfig) -> Self {
        Self { config, latch: 0, direction: 0, control: 0, flags: Flags::default(), low: 0 }
    }

    fn drive(&self, cx: &mut Context) {
        cx.drive_port(self.config.pins, self.direction, self.latch);
        cx.listen_group(self.config.pins, self.direction, false);
        cx.listen_group(self.config.pins, !self.direction, true);
    }

    fn set_control(&mut self, value: u8, cx: &mut Context) {
        self.control = value & (self.config.enable | PAOD);
        cx.set_open_drain(self.config.port_a, 0xFF, value & PAOD != 0);
    }

    /// Raises the flag for each input that has gone low, and sets the request.
    fn sense(&mut self, cx: &mut Context) {
        let low = !cx.levels(self.config.pins, !self.direction) & !self.direction;
        if low & !std::mem::replace(&mut self.low, low) != 0 && !cx.is_in_reset() {
            self.flags.set = self.config.flag;
        }
        let enabled = self.control & self.config.enable != 0;
        cx.request(self.config.line, enabled && self.flags.any(self.config.flag));
    }
}

impl Peripheral for PortB {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.direction = 0;
        self.drive(cx);
        self.set_control(0, cx);
        self.sense(cx);
        self.flags = Flags::default();
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        let (value, effect) = match register {
            PORTB => {
                let cleared = self.flags.clear(self.config.flag);
                self.sense(cx);
                (self.latch & self.direction | !self.low & !self.direction, cleared)
            }
            DDRB => (self.direction, false),
            _ => (self.control | self.flags.set, self.flags.arm()),
        };
        if !effect {
            cx.steady_until(NEVER);
        }
        value
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        match register {
            PORTB => {
                self.latch = value;
                self.flags.clear(self.config.flag);
                cx.drive_port(self.config.pins, self.direction, self.latch);
            }
            DDRB => {
                self.direction = value;
                self.drive(cx);
            }
            _ => {
                self.flags.arm();
                self.set_control(value, cx);
            }
        }
        self.sense(cx);
    }

    fn pin_changed(&mut self, _: PinChange, cx: &mut Context) {
        self.sense(cx);
    }

    fn shown_pins(&self, register: u16) -> Option<Group> {
        (register == PORTB).then_some(self.config.pins)
    }

    fn registers(&self) -> Vec<Register> {
        // The bits' names are right only in their default places.
        let mut registers = Self::REGISTERS.to_vec();
        if (self.config.flag, self.config.enable) != (0x80, 0x02) {
            registers[usize::from(MISC)].bits = "- - - - - - - PAOD";
        }
        registers
    }

    fn fields(&mut self, f: &mut Fields) {
        (self.latch, self.direction) = f.port(self.config.pins, "PORTB", "DDRB");
        f.value("MISC_control", &mut self.control);
        f.part("MISC_flags", |f| self.flags.fields(f));
        f.value("inputs_low", &mut self.low);
    }
}
