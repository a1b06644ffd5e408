//! Mask options: the choices that were made when a chip was ordered.

use std::collections::BTreeMap;
use std::fmt;

use crate::error::InputError;
use serde::{Deserialize, Serialize};

/// A choice that a board file makes in its `[options]` table.
#[derive(Clone, Copy, Debug)]
pub struct MaskOption {
    /// Its key.
    pub name: &'static str,
    /// What it chooses.
    pub summary: &'static str,
    /// What it may be.
    pub values: Values,
}

/// What a [`MaskOption`] may be.
#[derive(Clone, Copy, Debug)]
pub enum Values {
    /// One of these words. The first is the default.
    Words(&'static [&'static str]),
    /// One of these numbers. The first is the default.
    Numbers(&'static [u64]),
    /// Any number between two limits.
    Range {
        /// The default.
        default: u64,
        /// The least.
        min: u64,
        /// The greatest.
        max: u64,
    },
}

/// The value of one option.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged, expecting = "an option is a word in quotes or a whole number")]
pub enum Value {
    /// A number.
    Number(u64),
    /// A word.
    Word(String),
}

/// A value for each of a chip's options.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Options(BTreeMap<String, Value>);

impl Values {
    /// The value that holds unless the board gives another.
    pub fn default_value(&self) -> Value {
        match *self {
            Values::Words(words) => Value::Word(words[0].to_owned()),
            Values::Numbers(numbers) => Value::Number(numbers[0]),
            Values::Range { default, .. } => Value::Number(default),
        }
    }

    fn allows(&self, value: &Value) -> bool {
        match (*self, value) {
            (Values::Words(words), Value::Word(word)) => words.contains(&word.as_str()),
            (Values::Numbers(numbers), Value::Number(number)) => numbers.contains(number),
            (Values::Range { min, max, .. }, Value::Number(number)) => (min..=max).contains(number),
            _ => false,
        }
    }
}

impl fmt::Display for Values {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let each: Vec<String> = match *self {
            Values::Words(words) => words.iter().map(|word| format!("{word:?}")).collect(),
            Values::Numbers(numbers) => {
                let mut numbers = numbers.to_vec();
                numbers.sort_unstable();
                numbers.iter().map(u64::to_string).collect()
            }
            Values::Range { min, max, .. } => return write!(f, "{min} to {max}"),
        };
        f.write_str(&each.join(", "))
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Value::Number(number) => write!(f, "{number}"),
            Value::Word(word) => write!(f, "{word:?}"),
        }
    }
}

impl Options {
    /// The default of each of `options`.
    pub fn defaults(options: &[MaskOption]) -> Self {
        Self(options.iter().map(|one| (one.name.to_owned(), one.values.default_value())).collect())
    }

    /// Gives `option` a value, or says why it cannot have it.
    pub fn set(&mut self, option: &MaskOption, value: &Value) -> Result<(), InputError> {
        let lowered = match value {
            Value::Word(word) => Value::Word(word.trim().to_ascii_lowercase()),
            number => number.clone(),
        };
        if !option.values.allows(&lowered) {
            let MaskOption { name, values, .. } = option;
            return Err(format!("option `{name}` cannot be {value}; it takes {values}").into());
        }
        self.0.insert(option.name.to_owned(), lowered);
        Ok(())
    }

    /// The value of the option `name`, if the chip has it.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    /// The number that the option `name` is, if the chip has that option.
    pub fn number(&self, name: &str) -> Option<u64> {
        match self.0.get(name)? {
            Value::Number(number) => Some(*number),
            Value::Word(_) => None,
        }
    }

    /// Each option with its value.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value))
    }
}
