//! The visitor through which a part of the machine names its state, once for saving and loading.

use std::collections::VecDeque;
use std::mem::discriminant;
use std::num::NonZeroU64;

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::{Context, Group};
use crate::error::StateError;
use crate::error::shown;

/// A type whose JSON has no Rust names in it, and no floats.
pub trait Plain: Serialize + DeserializeOwned {}

macro_rules! plain {
    ($($type:ty),*) => { $(impl Plain for $type {})* };
}

plain!(bool, u8, u16, u32, u64, usize, i8, i32, i64, NonZeroU64, String, Box<[u8]>);
impl<T: Plain> Plain for Option<T> {}
impl<T: Plain> Plain for Vec<T> {}
impl<T: Plain> Plain for VecDeque<T> {}
impl<A: Plain, B: Plain> Plain for (A, B) {}

/// One object of a saved state. Each method writes an entry when saving, and overwrites its argument
/// when loading. So a value that is kept in another form is worked out, visited and put back.
///
/// Loading keeps the first error, and refuses an entry that is missing or that nothing asks for.
pub struct Fields<'a> {
    cx: &'a mut Context,
    /// The object that is being loaded.
    source: Option<&'a Map<String, Value>>,
    taken: Vec<&'a str>,
    saved: Map<String, Value>,
    error: Option<String>,
}

impl<'a> Fields<'a> {
    /// The object that `visit` describes.
    pub(super) fn save(cx: &mut Context, visit: impl FnOnce(&mut Fields)) -> Value {
        let mut fields = Fields::new(cx, None);
        visit(&mut fields);
        fields.saved.into()
    }

    /// Gives `visit` the entries of `state`. After an error, drop whatever it has touched.
    pub(super) fn load(
        cx: &mut Context,
        state: &Value,
        visit: impl FnOnce(&mut Fields),
    ) -> Result<(), StateError> {
        let source = state.as_object().ok_or("expected an object")?;
        let mut fields = Fields::new(cx, Some(source));
        visit(&mut fields);
        if let Some(key) = source.keys().find(|key| !fields.taken.contains(&key.as_str())) {
            fields.refuse(key, "the board has no such thing");
        }
        fields.error.map_or(Ok(()), |cause| Err(cause.into()))
    }

    fn new(cx: &'a mut Context, source: Option<&'a Map<String, Value>>) -> Self {
        Self { cx, source, taken: Vec::new(), saved: Map::new(), error: None }
    }

    /// The context, for state that lives there. While loading it is only partly filled in, so use
    /// no method that acts on pins, ports or events.
    pub fn cx(&mut self) -> &mut Context {
        self.cx
    }

    /// Refuses the state that is being loaded, because of its entry `name`.
    pub fn refuse(&mut self, name: &str, cause: impl std::fmt::Display) {
        self.error.get_or_insert_with(|| format!("`{}`: {cause}", shown(name)));
    }

    /// Whether there is an entry to load.
    pub(super) fn has(&self, name: &str) -> bool {
        self.source.is_some_and(|source| source.contains_key(name))
    }

    /// Whether a state is being loaded, not saved.
    pub fn loading(&self) -> bool {
        self.source.is_some()
    }

    /// The entry to load. There is none when saving.
    fn take(&mut self, name: &str) -> Option<&'a Value> {
        let Some((key, value)) = self.source?.get_key_value(name) else {
            self.refuse(name, "it is missing");
            return None;
        };
        self.taken.push(key);
        Some(value)
    }

    /// A number, a flag or a list of them.
    pub fn value<T: Plain>(&mut self, name: &str, value: &mut T) {
        if !self.loading() {
            let saved = serde_json::to_value(&*value).expect("it is plain data");
            self.saved.insert(name.into(), saved);
        }
        match self.take(name).map(T::deserialize) {
            Some(Ok(loaded)) => *value = loaded,
            Some(Err(error)) => self.refuse(name, error),
            None => {}
        }
    }

    /// The same for a value that earlier releases did not have. Its default is left out.
    pub fn added<T: Plain + Default + PartialEq>(&mut self, name: &str, value: &mut T) {
        if self.has(name) || !self.loading() && *value != T::default() {
            self.value(name, value);
        } else {
            *value = T::default();
        }
    }

    /// A fixed number of bytes, in hexadecimal.
    pub fn bytes(&mut self, name: &str, bytes: &mut [u8]) {
        let mut text: String = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        self.value(name, &mut text);
        let length = 2 * bytes.len();
        for (at, byte) in bytes.iter_mut().enumerate() {
            let digits = text.get(2 * at..2 * at + 2).filter(|_| text.len() == length);
            match digits.and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
                Some(loaded) => *byte = loaded,
                None => return self.refuse(name, format!("expected {length} hexadecimal digits")),
            }
        }
    }

    /// An object within this one.
    pub fn part(&mut self, name: &str, visit: impl FnOnce(&mut Fields)) {
        if !self.loading() {
            self.saved.insert(name.into(), Fields::save(self.cx, visit));
        } else if let Some(state) = self.take(name)
            && let Err(cause) = Fields::load(self.cx, state, visit)
        {
            self.refuse(name, &cause);
        }
    }

    /// An object or null. Loading fills in `blank`.
    pub fn optional<T>(
        &mut self,
        name: &str,
        value: &mut Option<T>,
        blank: T,
        visit: impl FnOnce(&mut T, &mut Fields),
    ) {
        if let Some(source) = self.source {
            *value = source.get(name).filter(|state| !state.is_null()).map(|_| blank);
        }
        match value {
            Some(value) => self.part(name, |f| visit(value, f)),
            None => self.value(name, &mut None::<bool>),
        }
    }

    /// A list of objects. Loading fills in copies of `blank`.
    pub fn list<T: Clone>(
        &mut self,
        name: &str,
        items: &mut Vec<T>,
        blank: T,
        mut visit: impl FnMut(&mut T, &mut Fields),
    ) {
        if !self.loading() {
            let saved = items.iter_mut().map(|item| Fields::save(self.cx, |f| visit(item, f)));
            self.saved.insert(name.into(), saved.collect());
        }
        let Some(states) = self.take(name) else { return };
        let Some(states) = states.as_array() else { return self.refuse(name, "expected a list") };
        *items = vec![blank; states.len()];
        for (index, (item, state)) in items.iter_mut().zip(states).enumerate() {
            if let Err(cause) = Fields::load(self.cx, state, |f| visit(item, f)) {
                return self.refuse(name, format!("entry {index}: {cause}"));
            }
        }
    }

    /// The variant of an enum, as a word. Loading gives the listed value: visit its contents next.
    pub fn variant<T: Clone>(&mut self, name: &str, value: &mut T, variants: &[(&str, T)]) {
        let words: Vec<_> = variants.iter().map(|variant| variant.0).collect();
        let same = |variant: &(&str, T)| discriminant(&variant.1) == discriminant(value);
        let mut index = variants.iter().position(same).expect("every variant is listed");
        self.one_of(name, &mut index, &words);
        if self.loading() {
            *value = variants[index].1.clone();
        }
    }

    /// A place in `labels`, as its label.
    pub fn one_of(&mut self, name: &str, index: &mut usize, labels: &[impl AsRef<str>]) {
        let mut label = labels.get(*index).map_or("", AsRef::as_ref).to_owned();
        self.value(name, &mut label);
        if self.loading() {
            *index = self.find(name, &label, labels).unwrap_or(*index);
        }
    }

    /// Some places in `labels`, as a list of their labels. An empty one is left out.
    pub fn some_of(&mut self, name: &str, indices: &mut Vec<usize>, labels: &[impl AsRef<str>]) {
        let mut chosen = Vec::new();
        if !self.loading() {
            chosen.extend(indices.iter().map(|&index| labels[index].as_ref().to_owned()));
            chosen.sort();
        }
        if self.has(name) || !chosen.is_empty() {
            self.value(name, &mut chosen);
        }
        if self.loading() {
            *indices = chosen.iter().filter_map(|label| self.find(name, label, labels)).collect();
        }
    }

    fn find(&mut self, name: &str, label: &str, labels: &[impl AsRef<str>]) -> Option<usize> {
        let found = labels.iter().position(|known| known.as_ref() == label);
        if found.is_none() {
            self.refuse(name, format!("`{}` is unknown", shown(label)));
        }
        found
    }

    /// The output latch and the direction that [`Context::drive_port`] gave `group`, which it also
    /// returns. Nothing else saves them, so whoever drives a port calls this.
    pub fn port(&mut self, group: Group, latch: &str, direction: &str) -> (u8, u8) {
        let mut state = *self.cx.group(group);
        self.value(latch, &mut state.port.latch);
        self.value(direction, &mut state.port.direction);
        *self.cx.group_mut(group) = state;
        (state.port.latch, state.port.direction)
    }
}
