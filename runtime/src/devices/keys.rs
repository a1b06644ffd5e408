//! Reading a device's table, with errors that name the key.

use toml::{Table, Value};

use crate::error::InputError;
use crate::error::shown;
use crate::quantity::{Span, microhertz};

/// Gives the bytes of a file that a device's entry names, up to a limit, or says why it cannot.
pub type ReadFile<'a> = dyn Fn(&str, u64) -> Result<Vec<u8>, InputError> + 'a;

/// A fault in a device's entry.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct ConfigError {
    /// The key at fault, if the entry has it.
    pub key: Option<String>,
    /// What is wrong.
    pub message: String,
}

impl ConfigError {
    pub(crate) fn new(key: &str, message: impl ToString) -> Self {
        Self { key: Some(key.into()), message: message.to_string() }
    }
}

/// `Ok` if `sound`, else an error that says what `key` must do.
pub(crate) fn require(sound: bool, key: &str, rule: &str) -> Result<(), ConfigError> {
    if sound { Ok(()) } else { Err(ConfigError::new(key, format!("`{key}` must {rule}"))) }
}

/// A type that a key's value can have.
pub(crate) trait FromValue: Sized {
    /// The error says what the value must be.
    fn from_value(value: &Value) -> Result<Self, InputError>;
}

impl FromValue for String {
    fn from_value(value: &Value) -> Result<Self, InputError> {
        value.as_str().map(Into::into).ok_or_else(|| "text in quotes".into())
    }
}

impl FromValue for bool {
    fn from_value(value: &Value) -> Result<Self, InputError> {
        value.as_bool().ok_or_else(|| "true or false".into())
    }
}

/// An integer, or text such as `"$A000"`.
fn integer(value: &Value) -> Option<i64> {
    value.as_integer().or_else(|| {
        let text = value.as_str()?;
        i64::from_str_radix(text.strip_prefix('$').or_else(|| text.strip_prefix("0x"))?, 16).ok()
    })
}

impl FromValue for u8 {
    fn from_value(value: &Value) -> Result<Self, InputError> {
        integer(value)
            .and_then(|n| n.try_into().ok())
            .ok_or_else(|| "a number from 0 to 0xFF".into())
    }
}

impl FromValue for u16 {
    fn from_value(value: &Value) -> Result<Self, InputError> {
        integer(value)
            .and_then(|n| n.try_into().ok())
            .ok_or_else(|| "an address from 0 to 0xFFFF".into())
    }
}

impl FromValue for u64 {
    fn from_value(value: &Value) -> Result<Self, InputError> {
        let number = integer(value).and_then(|n| n.try_into().ok()).filter(|&n| n <= 1 << 32);
        number.ok_or_else(|| "a whole number from 0 to 2^32".into())
    }
}

impl FromValue for Table {
    fn from_value(value: &Value) -> Result<Self, InputError> {
        value.as_table().cloned().ok_or_else(|| "a table".into())
    }
}

/// A number or text, as text.
fn quantity(value: &Value) -> Option<String> {
    match value {
        Value::Integer(number) => Some(number.to_string()),
        Value::Float(number) => Some(number.to_string()),
        other => other.as_str().map(Into::into),
    }
}

impl FromValue for Span {
    fn from_value(value: &Value) -> Result<Self, InputError> {
        let span = quantity(value).and_then(|text| Span::parse(&text).ok());
        span.ok_or_else(|| {
            r#"whole cycles, a time such as "1.5ms" or a frequency such as "60Hz""#.into()
        })
    }
}

/// A frequency in microhertz.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Frequency(pub u64);

impl FromValue for Frequency {
    fn from_value(value: &Value) -> Result<Self, InputError> {
        let frequency = quantity(value).and_then(|text| microhertz(&text)).filter(|&n| n > 0);
        frequency
            .map(Self)
            .ok_or_else(|| r#"a frequency above 0, such as 9600 or "1.8432MHz""#.into())
    }
}

/// A list, or one value that stands for a list of one.
impl<T: FromValue> FromValue for Vec<T> {
    fn from_value(value: &Value) -> Result<Self, InputError> {
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        let list: Result<_, _> = items.iter().map(T::from_value).collect();
        Ok(list.map_err(|item| format!("a list, with each entry {item}"))?)
    }
}

/// A device's table, and the keys that its kind has asked for.
pub(crate) struct Keys<'a> {
    table: &'a Table,
    pub read_file: &'a ReadFile<'a>,
    known: Vec<&'static str>,
    missing: Option<&'static str>,
}

impl<'a> Keys<'a> {
    pub(crate) fn new(table: &'a Table, read_file: &'a ReadFile<'a>) -> Self {
        Self { table, read_file, known: Vec::new(), missing: None }
    }

    /// For a table that names no file.
    pub(crate) fn alone(table: &'a Table) -> Self {
        Self::new(table, &|_, _| Err("no file can be named here".into()))
    }

    pub(crate) fn optional<T: FromValue>(
        &mut self,
        key: &'static str,
    ) -> Result<Option<T>, ConfigError> {
        self.known.push(key);
        let value = self.table.get(key).map(T::from_value).transpose();
        value.map_err(|wanted| ConfigError::new(key, format!("`{key}` must be {wanted}")))
    }

    /// A missing key is reported by [`Keys::finish`], after any unknown one: that may be its misspelling.
    pub(crate) fn required<T: FromValue + Default>(
        &mut self,
        key: &'static str,
    ) -> Result<T, ConfigError> {
        Ok(self.optional(key)?.unwrap_or_else(|| {
            self.missing.get_or_insert(key);
            T::default()
        }))
    }

    /// Which of two words the key has: `false` for the first, which is the default.
    pub(crate) fn either(
        &mut self,
        key: &'static str,
        words: [&str; 2],
    ) -> Result<bool, ConfigError> {
        self.choice(key, &[(words[0], false), (words[1], true)])
    }

    /// What the key's word stands for, among `words`. The first is the default.
    pub(crate) fn choice<T: Copy>(
        &mut self,
        key: &'static str,
        words: &[(&str, T)],
    ) -> Result<T, ConfigError> {
        let Some(word) = self.optional::<String>(key)? else { return Ok(words[0].1) };
        let found = words.iter().find(|known| known.0.eq_ignore_ascii_case(&word));
        found.map(|known| known.1).ok_or_else(|| {
            let all: Vec<String> = words.iter().map(|known| format!("{:?}", known.0)).collect();
            ConfigError::new(key, format!("`{key}` must be {}", all.join(" or ")))
        })
    }

    /// Whether a required key is absent, so that any later error may follow from that.
    pub(crate) fn lacks_a_key(&self) -> bool {
        self.missing.is_some()
    }

    /// Reports a missing key, with no look for unknown ones.
    pub(crate) fn missing(self, kind: &str) -> Result<(), ConfigError> {
        match self.missing {
            Some(key) => {
                Err(ConfigError { key: None, message: format!("`{kind}` needs the key `{key}`") })
            }
            None => Ok(()),
        }
    }

    pub(crate) fn finish(self, kind: &str) -> Result<(), ConfigError> {
        if let Some(key) = self.table.keys().find(|key| !self.known.contains(&key.as_str())) {
            let (word, known) = (shown(key), self.known.join(", "));
            return Err(ConfigError::new(
                key,
                format!("unknown key `{word}`; `{kind}` takes {known}"),
            ));
        }
        self.missing(kind)
    }
}
