//! The 705C8's OPTION register, which trades EPROM for RAM, and its programming register.

use crate::NEVER;
use crate::devices::onchip::{InterruptPin, Programmer};
use crate::system::{Context, Fields, Peripheral, PinChange, Register, Reset};

const PROG: u16 = 0;
const OPTION: u16 = 1;

const RAM0: u8 = 0x80;
const RAM1: u8 = 0x40;
const SEC: u8 = 0x08;
const IRQ: u8 = 0x02;

/// How an [`EpromControl`] is wired.
#[derive(Clone, Copy, Debug)]
pub struct EpromConfig {
    /// The layout's windows for RAM0 and RAM1. Bank 0 of each is EPROM, and bank 1 RAM.
    pub windows: [Option<usize>; 2],
    /// The image's byte at OPTION's address. Only SEC is an EPROM cell.
    pub programmed: u8,
}

/// PROG and OPTION, and the IRQ pin, whose trigger OPTION selects.
#[derive(Clone, Debug)]
pub struct EpromControl {
    config: EpromConfig,
    irq: InterruptPin,
    program: Programmer,
    option: u8,
    /// OPTION has been written since the reset, which fixes IRQ.
    locked: bool,
}

impl EpromControl {
    /// Its registers, in the order of their numbers.
    pub const REGISTERS: [Register; 2] = [
        Register::new(PROG, "PROG", "- - - - - LAT - PGM"),
        Register::new(OPTION, "OPTION", "RAM0 RAM1 - - SEC - IRQ -"),
    ];

    /// The registers as they power on.
    pub fn new(config: EpromConfig, irq: InterruptPin, program: Programmer) -> Self {
        Self { config, irq, program, option: IRQ, locked: false }
    }

    fn write_option(&mut self, value: u8, cx: &mut Context) {
        let irq = if std::mem::replace(&mut self.locked, true) { self.option } else { value };
        let old = std::mem::replace(&mut self.option, irq & IRQ);
        for (bit, window) in [RAM0, RAM1].into_iter().zip(self.config.windows) {
            let Some(window) = window else { continue };
            self.option |= value & bit;
            if (old ^ value) & bit != 0 {
                cx.select_bank(window, usize::from(value & bit != 0));
            }
        }
        self.irq.set_level_sensitive(irq & IRQ != 0, cx);
    }
}

impl Peripheral for EpromControl {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        // The reset itself puts bank 0 back in each window.
        *self = Self::new(self.config, self.irq, self.program);
        self.program.reset(cause, cx);
        self.irq.reset(cause, cx);
        self.irq.set_level_sensitive(true, cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        self.irq.pin_changed(change, cx);
    }

    fn acknowledges(&self, line: usize) -> bool {
        self.irq.acknowledges(line)
    }

    fn acknowledge(&mut self, line: usize, cx: &mut Context) {
        self.irq.acknowledge(line, cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        if register == PROG {
            self.program.read(0, cx)
        } else {
            self.option | self.config.programmed & SEC
        }
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        if register == PROG {
            self.program.write(0, value, cx);
        } else {
            self.write_option(value, cx);
        }
    }

    fn latch(&mut self, address: u16, value: u8) -> bool {
        self.program.latch(address, value)
    }

    fn may_remark(&self, register: u16, writes: bool) -> bool {
        register == PROG && writes
    }

    fn registers(&self) -> Vec<Register> {
        Self::REGISTERS.to_vec()
    }

    fn fields(&mut self, f: &mut Fields) {
        f.part("irq", |f| self.irq.fields(f));
        self.program.fields(f);
        f.value("OPTION", &mut self.option);
        f.value("OPTION_locked", &mut self.locked);
    }
}
