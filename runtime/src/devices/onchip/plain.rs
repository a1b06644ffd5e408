//! Registers that only hold what is written, for hardware with no model.

use crate::NEVER;
use crate::system::{Context, Fields, Peripheral, Register, Reset, Shared};

/// What never changes about one of the [`PlainRegisters`].
#[derive(Clone, Copy, Debug)]
pub struct PlainRegister {
    /// Its number, name and bits.
    pub register: Register,
    /// Its value after a reset.
    pub reset: u8,
    /// The bits that keep that value.
    pub constant: u8,
}

/// All of a chip's plain registers.
#[derive(Clone, Debug)]
pub struct PlainRegisters {
    all: Shared<Vec<PlainRegister>>,
    values: [u8; Self::MOST],
}

impl PlainRegisters {
    /// The most that a chip may have.
    pub const MOST: usize = 256;

    /// These registers, which are numbered from 0.
    pub fn new(all: Vec<PlainRegister>) -> Self {
        assert!(all.len() <= Self::MOST, "the chip file checks their number");
        Self { all: all.into(), values: [0; Self::MOST] }
    }
}

impl Peripheral for PlainRegisters {
    fn reset(&mut self, _: Reset, _: &mut Context) {
        self.values.iter_mut().zip(self.all.iter()).for_each(|(value, one)| *value = one.reset);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        self.values[usize::from(register) % Self::MOST]
    }

    fn write(&mut self, register: u16, value: u8, _: &mut Context) {
        if let Some(one) = self.all.get(usize::from(register)) {
            self.values[usize::from(register)] = value & !one.constant | one.reset & one.constant;
        }
    }

    fn registers(&self) -> Vec<Register> {
        self.all.iter().map(|one| one.register).collect()
    }

    fn fields(&mut self, f: &mut Fields) {
        self.all
            .iter()
            .zip(&mut self.values)
            .for_each(|(one, value)| f.value(one.register.name, value));
    }
}
