//! A parallel port with its data direction register.

use crate::NEVER;
use crate::system::{Context, Device, Fields, Group, Latch, Register, Reset};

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
    latch: u8,
    direction: u8,
}

impl Port {
    /// A port whose pins are all inputs.
    pub fn new(config: PortConfig) -> Self {
        Self { config, latch: 0, direction: 0 }
    }
}

impl Device for Port {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.direction = 0;
        if self.config.style.reset_clears_latch {
            self.latch = 0;
        }
        cx.drive_port(self.config.group, self.direction, self.latch);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        let PortConfig { group, present, style, .. } = self.config;
        cx.steady_until(NEVER);
        if register != DATA {
            return if style.readable_direction { self.direction | !present } else { 0xFF };
        }
        let latched = self.direction & !cx.overridden(group);
        self.latch & latched | cx.levels(group, present & !latched) | !present
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        let target = if register == DATA { &mut self.latch } else { &mut self.direction };
        *target = value & self.config.outputs;
        cx.drive_port(self.config.group, self.direction, self.latch);
    }

    fn has_latches(&self) -> bool {
        true
    }

    fn latch(&self, register: u16, cx: &Context) -> Option<Latch> {
        let PortConfig { group, present, .. } = self.config;
        let levels = cx.quiet_levels(group, self.direction).filter(|_| register == DATA)?;
        let kept = self.direction & !cx.overridden(group);
        Some(Latch { value: self.latch, kept, fixed: levels & !kept | !present })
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

    fn status(&self, _: &mut Context) -> Option<String> {
        let Self { latch, direction, .. } = self;
        (self.config.outputs != 0).then(|| format!("latch ${latch:02X}, outputs ${direction:02X}"))
    }

    fn fields(&mut self, f: &mut Fields) {
        if let [data, direction] = self.registers()[..] {
            (self.latch, self.direction) = f.port(self.config.group, data.name, direction.name);
        }
    }
}
