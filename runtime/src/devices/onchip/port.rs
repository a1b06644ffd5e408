//! A parallel port with its data direction register.

use crate::NEVER;
use crate::system::{Binding, Context, Fields, Group, Peripheral, PortRegister, Register, Reset};

const DATA: u16 = 0;

/// How a family's ports differ.
#[derive(Clone, Copy, Debug)]
pub struct PortStyle {
    /// The direction register can be read. If not, it reads $FF.
    pub readable_direction: bool,
    /// A reset clears the output latch.
    pub reset_clears_latch: bool,
}

impl PortStyle {
    /// The HD6805 and MC68705.
    pub const HMOS: Self = Self { readable_direction: false, reset_clears_latch: false };
    /// The CDP6805 and 68HC05.
    pub const CMOS: Self = Self { readable_direction: true, reset_clears_latch: false };
    /// The HD6305.
    pub const HD6305: Self = Self { readable_direction: false, reset_clears_latch: true };
}

/// What never changes about a [`Port`].
#[derive(Clone, Copy, Debug)]
pub struct PortConfig {
    /// `A` to `D`.
    pub letter: char,
    /// Its pins.
    pub group: Group,
    /// The bits that have a pin. The others read 1.
    pub present: u8,
    /// The bits that can be outputs.
    pub outputs: u8,
    /// Its family's habits.
    pub style: PortStyle,
}

/// A port. Register 0 is its data, and register 1 its direction.
#[derive(Clone, Copy, Debug)]
pub struct Port {
    config: PortConfig,
}

impl Port {
    /// A port whose pins are all inputs.
    pub fn new(config: PortConfig) -> Self {
        Self { config }
    }

    /// The bits of a register that always read 1.
    fn ones(&self, register: u16) -> u8 {
        if register == DATA || self.config.style.readable_direction {
            !self.config.present
        } else {
            0xFF
        }
    }
}

impl Peripheral for Port {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        let (latch, _) = cx.port(self.config.group);
        cx.drive_port(
            self.config.group,
            0,
            if self.config.style.reset_clears_latch { 0 } else { latch },
        );
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        let group = self.config.group;
        cx.steady_until(NEVER);
        self.ones(register) | if register == DATA { cx.read_port(group) } else { cx.port(group).1 }
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        let (mut latch, mut direction) = cx.port(self.config.group);
        *(if register == DATA { &mut latch } else { &mut direction }) = value & self.config.outputs;
        cx.drive_port(self.config.group, direction, latch);
    }

    fn binding(&self, register: u16) -> Binding {
        Binding::Port(PortRegister {
            group: self.config.group,
            is_direction: register != DATA,
            writable: self.config.outputs,
            ones: self.ones(register),
            may_be_claimed: false,
        })
    }

    fn registers(&self) -> Vec<Register> {
        let names = match self.config.letter {
            'A' => ["PORTA", "DDRA"],
            'B' => ["PORTB", "DDRB"],
            'C' => ["PORTC", "DDRC"],
            _ => ["PORTD", "DDRD"],
        };
        let count = if self.config.outputs == 0 { 1 } else { 2 };
        (0..count).zip(names).map(|(number, name)| Register::new(number, name, "")).collect()
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        let (latch, direction) = cx.port(self.config.group);
        (self.config.outputs != 0).then(|| format!("latch ${latch:02X}, outputs ${direction:02X}"))
    }

    fn fields(&mut self, f: &mut Fields) {
        if let [data, direction] = self.registers()[..] {
            f.port(self.config.group, data.name, direction.name);
        }
    }
}
