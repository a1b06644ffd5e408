//! The `[fuzz]` table of a board file.

use std::collections::BTreeMap;

use jit68_formats::board::FuzzTable;
use jit68_formats::files::FileError;
use toml::{Spanned, Value};

use super::{Scope, Settings};
use jit68_runtime::error::InputError;

impl Settings {
    /// Takes in a board file's table.
    pub fn read(&mut self, table: &FuzzTable, scope: &Scope) -> Result<(), FileError> {
        let entries: BTreeMap<String, Spanned<Value>> = table.parse()?;
        let mut entries: Vec<_> = entries.into_iter().collect();
        entries.sort_by_key(|(key, _)| Self::LISTS.iter().position(|known| known == key));
        for (key, value) in entries {
            let at_value = |cause| table.error(value.span().start, format!("`{key}`: {cause}"));
            for item in items(&key, value.get_ref()) {
                let mut text = text(&key, item).map_err(at_value)?;
                if matches!(key.as_str(), "seeds" | "dict") {
                    text = table.folder().join(text).to_string_lossy().into_owned();
                }
                self.set(&key, &text, scope).map_err(at_value)?;
            }
        }
        Ok(())
    }
}

/// The items of a list. One item may stand without brackets.
fn items<'a>(key: &str, value: &'a Value) -> &'a [Value] {
    match value {
        // Elsewhere in the file two numbers are a range, so they are not two addresses here.
        Value::Array(ends) if key == "protect" && is_range(ends) => std::slice::from_ref(value),
        Value::Array(items) if Settings::LISTS.contains(&key) => items,
        _ => std::slice::from_ref(value),
    }
}

fn is_range(ends: &[Value]) -> bool {
    matches!(ends, [Value::Integer(_), Value::Integer(_)])
}

/// A value as the command line would have it.
fn text(key: &str, value: &Value) -> Result<String, InputError> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Integer(number) => Ok(number.to_string()),
        Value::Array(ends) if key == "protect" && ends.len() == 2 => {
            Ok(format!("{}..{}", text("", &ends[0])?, text("", &ends[1])?))
        }
        _ if !key.is_empty()
            && !Settings::LISTS.iter().chain(&Settings::SINGLES).any(|k| *k == key) =>
        {
            // Setting it reports the unknown key.
            Ok(String::new())
        }
        other => {
            Err(format!("expected a whole number or a string, not this {}", other.type_str())
                .into())
        }
    }
}
