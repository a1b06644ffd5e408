//! The values in a chip file that depend on a mask option, or on a byte of the firmware.
//!
//! `{ option = "irq", edge = false, edge-and-level = true }` and `{ rom = 0x7F1, bit = 1 }` are two.

use toml::{Table, Value};

use super::Options;
use crate::devices::keys::{ConfigError, Keys, require};
use crate::error::shown;

/// What such values are looked up in.
pub(super) struct Settings<'a> {
    pub options: &'a Options,
    /// The firmware's byte at an address, or else what blank ROM holds.
    pub rom: &'a mut dyn FnMut(u16) -> u8,
}

impl Settings<'_> {
    /// `keys` with every such value looked up.
    pub fn resolve(&mut self, keys: &Table) -> Result<Table, ConfigError> {
        let one = |(key, value): (&String, &Value)| {
            let value = self.value(value).map_err(|error| ConfigError::new(key, error))?;
            Ok((key.clone(), value))
        };
        keys.iter().map(one).collect()
    }

    fn value(&mut self, value: &Value) -> Result<Value, ConfigError> {
        match value {
            Value::Table(table) if table.contains_key("option") => self.option(table),
            Value::Table(table) if table.contains_key("rom") => self.programmed(table),
            Value::Array(items) => items
                .iter()
                .map(|item| self.value(item))
                .collect::<Result<_, _>>()
                .map(Value::Array),
            other => Ok(other.clone()),
        }
    }

    fn option(&self, table: &Table) -> Result<Value, ConfigError> {
        let refuse = |message: String| ConfigError { key: None, message };
        let name = table["option"].as_str().unwrap_or_default().to_ascii_lowercase();
        let (word, value) = match self.options.get(&name) {
            Some(super::Value::Word(word)) => (word.clone(), word.as_str().into()),
            Some(&super::Value::Number(number)) => (number.to_string(), (number as i64).into()),
            None => return Err(refuse(format!("the chip has no option `{}`", shown(&name)))),
        };
        match table.get(&word) {
            _ if table.len() == 1 => Ok(value),
            Some(value) => Ok(value.clone()),
            None => Err(refuse(format!("give a value for when the option `{name}` is `{word}`"))),
        }
    }

    fn programmed(&mut self, table: &Table) -> Result<Value, ConfigError> {
        let mut rest = table.clone();
        let [set, clear] = [("set", true), ("clear", false)]
            .map(|(key, plain)| rest.remove(key).unwrap_or(plain.into()));
        let mut keys = Keys::alone(&rest);
        let (byte, bit) = ((self.rom)(keys.required("rom")?), keys.optional::<u8>("bit")?);
        keys.finish("rom")?;
        require(bit.is_none_or(|bit| bit < 8), "bit", "be from 0 to 7")?;
        Ok(match bit {
            None => byte.into(),
            Some(bit) if byte >> bit & 1 != 0 => set,
            Some(_) => clear,
        })
    }
}
