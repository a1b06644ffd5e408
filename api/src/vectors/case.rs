//! One line of a vector file.

use std::collections::BTreeMap;

use jit68_runtime::chips::Chip;
use jit68_runtime::error::InputError;
use serde::Deserialize;

/// The state before and after one instruction.
#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    pub name: String,
    chip: String,
    pub cycles: u64,
    pub initial: State,
    #[serde(rename = "final")]
    pub expected: State,
    /// The flags that the instruction leaves undefined.
    #[serde(default)]
    pub cc_ignore: u8,
    /// What the bus carries on each cycle.
    pub bus: Option<Vec<BusCycle>>,
}

/// Registers, and the bytes that the instruction touches.
#[derive(Debug, Deserialize)]
pub struct State {
    pub ram: Vec<(u16, u8)>,
    #[serde(flatten)]
    pub registers: BTreeMap<String, u16>,
}

/// The address, value and direction of one bus cycle.
pub type BusCycle = (u16, u8, Direction);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub enum Direction {
    #[serde(rename = "r")]
    Read,
    #[serde(rename = "w")]
    Write,
}

impl Case {
    /// The chip that the case is for.
    pub fn chip(&self) -> Result<&'static Chip, InputError> {
        Ok(jit68_formats::chip::find(&self.chip).map_err(|error| error.to_string())?.chip)
    }

    /// The address of every byte that the case lists.
    pub fn addresses(&self) -> impl Iterator<Item = u16> {
        self.initial.ram.iter().chain(&self.expected.ram).map(|&(address, _)| address)
    }
}
