//! A parallel port with its data direction register.

use crate::NEVER;
use crate::system::{Binding, Context, Fields, Group, Peripheral, PortRegister, Register, Reset};

const DATA: u16 = 0;

const NAMES: [[&str; 2]; 8] = [
    ["PORTA", "DDRA"],
    ["PORTB", "DDRB"],
    ["PORTC", "DDRC"],
    ["PORTD", "DDRD"],
    ["PORTE", "DDRE"],
    ["PORTF", "DDRF"],
    ["PORTG", "DDRG"],
    ["PORTH", "DDRH"],
];

const WRITE_ONLY: &str = "it is write-only and reads as ones, so a BSET or BCLR makes every other \
    pin of the port an output; store the whole byte";

/// How a family's ports differ.
#[derive(Clone, Copy, Debug, Default)]
pub struct PortStyle {
    /// The direction register can be read. If not, it reads $FF.
    pub readable_direction: bool,
    /// A reset clears the output latch.
    pub reset_clears_latch: bool,
    /// The bits with no pin read 0, not 1.
    pub absent_bits_low: bool,
}

/// What never changes about a [`Port`].
#[derive(Clone, Copy, Debug)]
pub struct PortConfig {
    /// `A` to `H`.
    pub letter: char,
    /// Its pins.
    pub group: Group,
    /// The bits that have a pin.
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
        match self.config.style {
            PortStyle { readable_direction: false, .. } if register != DATA => 0xFF,
            PortStyle { absent_bits_low: true, .. } => 0,
            _ => !self.config.present,
        }
    }
}

impl Peripheral for Port {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        if self.config.style.absent_bits_low {
            cx.pull_down(self.config.group, !self.config.present, 0xFF);
        }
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
        if self.may_remark(register, false) {
            cx.remark(WRITE_ONLY);
        }
        self.ones(register) | if register == DATA { cx.read_port(group) } else { cx.port(group).1 }
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        let (mut latch, mut direction) = cx.port(self.config.group);
        *(if register == DATA { &mut latch } else { &mut direction }) = value & self.config.outputs;
        cx.drive_port(self.config.group, direction, latch);
    }

    fn may_remark(&self, register: u16, writes: bool) -> bool {
        !writes && register != DATA && !self.config.style.readable_direction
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
        let names = NAMES[(self.config.letter as usize).wrapping_sub('A' as usize) % NAMES.len()];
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
