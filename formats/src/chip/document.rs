//! A chip file's keys in their order, with their lines, laid over those of the chip it starts from.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use jit68_runtime::error::shown;
use serde::Deserialize;
use toml::Value;
use toml::de::{DeTable, DeValue, ValueDeserializer};

use super::{VERSION, find, names_a_file};
use crate::files::{FileError, decode_text, read_bytes};
use crate::toml_file::{MAX_BYTES, Source};

/// The most files in a chain of `from` keys.
const MAX_CHAIN: usize = 8;
/// The most keys in one table.
const MAX_KEYS: usize = 256;
/// The keys that say who a chip is, which one that starts from it does not take over.
const IDENTITY: [&str; 4] = ["name", "summary", "aliases", "grades"];

/// A whole description, with no `from` left in it.
pub(super) struct Document(pub Entry);

/// A key and its value.
pub(super) struct Entry {
    pub key: String,
    pub node: Node,
    source: Arc<Source>,
    line: Option<u32>,
    /// How many `from` keys away its file is.
    depth: usize,
}

pub(super) enum Node {
    /// The file, a section, or one item of a section.
    Table(Vec<Entry>),
    /// Any other value, and its spelling.
    Leaf(Value, String),
}

impl Document {
    pub fn load(file: &Path) -> Result<Self, FileError> {
        Self::load_at(file, 0)
    }

    fn load_at(file: &Path, depth: usize) -> Result<Self, FileError> {
        Self::read(&decode_text(&read_bytes(file, MAX_BYTES as u64)?), file, depth, true)
    }

    pub fn parse(text: &str, file: &Path) -> Result<Self, FileError> {
        Self::read(text, file, 0, false)
    }

    fn read(text: &str, file: &Path, depth: usize, reads_files: bool) -> Result<Self, FileError> {
        let source = Arc::new(Source::new(text, file)?);
        let table = DeTable::parse(&source.text).map_err(|error| source.toml_error(error))?;
        let mut root = Entry {
            key: String::new(),
            node: Node::Table(Vec::new()),
            source: Arc::clone(&source),
            line: None,
            depth,
        };
        root.node = root.children(table.into_inner(), 0)?;
        root.take("version").map_or(Ok(()), |version| check_version(&version))?;
        if root.get("chip").is_some() {
            return Err(root
                .error("this is a board file, and not a chip file")
                .fix("give it with --board"));
        }
        if root.get("name").is_none() {
            let stem = file.file_stem().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
            let name: String = stem
                .chars()
                .map(|c| if c.is_ascii_alphanumeric() { c } else { '-' })
                .take(32)
                .collect();
            root.set("name", name.into());
        }
        let mut whole = match root.take("from") {
            Some(from) => Self::base(&from, reads_files)?.0,
            None => Entry {
                node: Node::Table(Vec::new()),
                source: Arc::clone(&source),
                key: String::new(),
                ..root
            },
        };
        whole.lay(root, 0)?;
        Ok(Self(whole))
    }

    /// The chip that `from` names, without its identity.
    fn base(from: &Entry, reads_files: bool) -> Result<Self, FileError> {
        let (name, depth) = (from.text()?, from.depth + 1);
        let Self(mut base) = if !names_a_file(name) {
            let part = find(name).map_err(|unknown| from.error(unknown))?;
            if part.chip.text.is_empty() {
                let cause = format!("a chip file describes a 6805, which the {} is not", part.name);
                return Err(from.error(cause).fix("give it memory and devices in a board file"));
            }
            let mut base = Self::read(part.chip.text, Path::new(part.chip.name), depth, false)?;
            if part.crystal != part.chip.crystal {
                base.0.set("crystal", (part.crystal as i64).into());
            }
            base
        } else if !reads_files {
            return Err(from.error("here, `from` can only name a built-in chip"));
        } else if depth == MAX_CHAIN {
            return Err(from.error(format!(
                "`from` leads through over {MAX_CHAIN} files, or round in a circle"
            )));
        } else {
            let base = Self::load_at(&from.source.folder().join(name), depth);
            base.map_err(|error| if error.io.is_some() { from.error(error) } else { error })?
        };
        let summary = format!("A variant of the {}", base.required("name")?.text()?);
        IDENTITY.iter().for_each(|key| drop(base.take(key)));
        base.set("summary", summary.into());
        Ok(Self(base))
    }
}

fn check_version(entry: &Entry) -> Result<(), FileError> {
    match entry.number(1..=u32::MAX.into())? {
        version if version <= VERSION.into() => Ok(()),
        version => {
            let cause = format!(
                "this chip file is of version {version}, and this jit68 reads up to version {VERSION}"
            );
            Err(entry.error(cause).fix("update jit68"))
        }
    }
}

/// The key that an item of `section` stands for when it is a bare value, as in `TIMER = 0x7F8`.
fn shorthand(section: &str, value: &Value) -> Option<&'static str> {
    match (section, value) {
        (_, Value::Boolean(_)) => None,
        ("interrupts", _) => Some("vector"),
        ("registers", _) => Some("at"),
        ("pins", Value::String(_)) => Some("summary"),
        ("pins", _) => Some("bits"),
        _ => None,
    }
}

fn has_control_characters(value: &Value) -> bool {
    match value {
        Value::String(text) => text.contains(char::is_control),
        Value::Array(items) => items.iter().any(has_control_characters),
        Value::Table(table) => table
            .iter()
            .any(|(key, item)| key.contains(char::is_control) || has_control_characters(item)),
        _ => false,
    }
}

impl Entry {
    fn child(&self, key: &str, node: Node, line: Option<u32>) -> Self {
        Self { key: key.into(), node, source: Arc::clone(&self.source), line, depth: self.depth }
    }

    /// The entries of `table`, which is this one's value and lies `level` tables deep.
    fn children(&self, table: DeTable, level: usize) -> Result<Node, FileError> {
        let mut pairs: Vec<_> = table.into_iter().collect();
        if pairs.len() > MAX_KEYS {
            return Err(self.error(format!("a table may have at most {MAX_KEYS} keys")));
        }
        pairs.sort_by_key(|(key, _)| key.span().start);
        let mut entries: Vec<Entry> = Vec::new();
        for (key, value) in pairs {
            let name = key.get_ref().to_ascii_lowercase();
            let mut entry = self.child(&name, Node::Table(Vec::new()), self.source.line_of(&key));
            let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-".contains(c);
            if !(1..=32).contains(&name.len()) || !name.chars().all(is_plain) {
                return Err(entry.error(format!(
                    "`{}` is no name: use up to 32 letters, digits, _ and -",
                    shown(&name)
                )));
            }
            if entries.iter().any(|other| other.key == name) {
                return Err(entry.error(format!("`{name}` is given twice")));
            }
            let spelling = self.source.text.get(value.span()).unwrap_or_default();
            entry.node = match value.get_ref() {
                DeValue::Table(table) if level < 2 => entry.children(table.clone(), level + 1)?,
                _ => {
                    let value = Value::deserialize(ValueDeserializer::from(value));
                    let value = value.map_err(|error| self.source.toml_error(error))?;
                    if has_control_characters(&value) {
                        return Err(entry.error(format!("`{name}` must be one line of plain text")));
                    }
                    let key = shorthand(&self.key, &value).filter(|_| level == 1);
                    // A table under a header of its own has no one spelling.
                    let is_whole = spelling.parse::<Value>().is_ok_and(|again| again == value);
                    let spelling =
                        if is_whole { spelling.replace('\r', "") } else { value.to_string() };
                    let leaf = Node::Leaf(value, spelling);
                    match key {
                        Some(key) => Node::Table(vec![entry.child(key, leaf, entry.line)]),
                        None => leaf,
                    }
                }
            };
            entries.push(entry);
        }
        Ok(Node::Table(entries))
    }

    /// Lays `over` on this entry, which lies `level` tables deep.
    fn lay(&mut self, mut over: Entry, level: usize) -> Result<(), FileError> {
        // A peripheral of a stated kind has none of its forerunner's keys.
        let is_new = level == 2 && over.get("kind").is_some();
        (self.source, self.line, self.depth) = (Arc::clone(&over.source), over.line, over.depth);
        let (Node::Table(own), Node::Table(changes), false) =
            (&mut self.node, &mut over.node, is_new)
        else {
            self.node = over.node;
            return Ok(());
        };
        for change in changes.drain(..) {
            let removes = level == 1 && matches!(change.node, Node::Leaf(Value::Boolean(false), _));
            match own.iter().position(|entry| entry.key == change.key) {
                Some(at) if removes => drop(own.remove(at)),
                Some(at) => own[at].lay(change, level + 1)?,
                None if removes => {
                    return Err(change.error(format!("there is no `{}` to remove", change.key)));
                }
                None => own.push(change),
            }
        }
        Ok(())
    }

    fn take(&mut self, key: &str) -> Option<Entry> {
        let Node::Table(entries) = &mut self.node else { return None };
        Some(entries.remove(entries.iter().position(|entry| entry.key == key)?))
    }

    fn set(&mut self, key: &str, value: Value) {
        self.take(key);
        let entry = self.child(key, Node::Leaf(value.clone(), value.to_string()), None);
        if let Node::Table(entries) = &mut self.node {
            entries.insert(0, entry);
        }
    }

    pub fn error(&self, cause: impl ToString) -> FileError {
        let mut error = FileError::new(&self.source.file, cause);
        error.place.line = self.line;
        error
    }

    /// An error that says what the value must do.
    pub fn must(&self, rule: impl fmt::Display) -> FileError {
        self.error(format!("`{}` must {rule}", self.key))
    }

    /// Of two entries that clash, the one that the user is more likely to have just written.
    pub fn or_later<'a>(&'a self, other: Option<&'a Entry>) -> &'a Entry {
        other.filter(|other| other.depth < self.depth).unwrap_or(self)
    }

    pub fn get(&self, key: &str) -> Option<&Entry> {
        self.entries().ok()?.iter().find(|entry| entry.key == key)
    }

    pub fn required(&self, key: &str) -> Result<&Entry, FileError> {
        self.get(key).ok_or_else(|| match self.key.as_str() {
            "" => self
                .error(format!("a chip needs the key `{key}`"))
                .fix("add it, or start from another chip with `from`"),
            name => self.error(format!("`{name}` needs the key `{key}`")),
        })
    }

    pub fn entries(&self) -> Result<&[Entry], FileError> {
        match &self.node {
            Node::Table(entries) => Ok(entries),
            Node::Leaf(..) => Err(self.must("be a table")),
        }
    }

    /// Refuses any key but the `known` ones.
    pub fn only(&self, known: &[&str]) -> Result<(), FileError> {
        match self.entries()?.iter().find(|entry| !known.contains(&entry.key.as_str())) {
            Some(odd) => Err(odd.error(format!(
                "unknown key `{}`; here there are {}",
                odd.key,
                known.join(", ")
            ))),
            None => Ok(()),
        }
    }

    pub fn value(&self) -> Value {
        match &self.node {
            Node::Leaf(value, _) => value.clone(),
            Node::Table(entries) => Value::Table(
                entries.iter().map(|entry| (entry.key.clone(), entry.value())).collect(),
            ),
        }
    }

    pub fn text(&self) -> Result<&str, FileError> {
        match &self.node {
            Node::Leaf(Value::String(text), _) => Ok(text),
            _ => Err(self.must("be text in quotes")),
        }
    }

    pub fn number(&self, range: std::ops::RangeInclusive<u64>) -> Result<u64, FileError> {
        let number = self.value().as_integer().and_then(|number| number.try_into().ok());
        let rule =
            || self.must(format_args!("be a number from {} to {}", range.start(), range.end()));
        number.filter(|number| range.contains(number)).ok_or_else(rule)
    }

    /// The value as it follows `key =`.
    fn spelling(&self) -> String {
        match &self.node {
            Node::Leaf(_, spelling) => spelling.clone(),
            Node::Table(entries) => {
                let each: Vec<String> = entries
                    .iter()
                    .map(|entry| format!("{} = {}", entry.key, entry.spelling()))
                    .collect();
                format!("{{ {} }}", each.join(", "))
            }
        }
    }
}

/// The text of a chip file that needs no other.
impl fmt::Display for Document {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut all: Vec<&Entry> = self.0.entries().unwrap_or_default().iter().collect();
        all.sort_by_key(|entry| {
            (
                entry.entries().is_ok(),
                super::describe::KEYS.iter().position(|key| *key == entry.key),
            )
        });
        writeln!(f, "version = {VERSION}")?;
        for entry in all {
            let (section, Ok(items)) = (entry.key.as_str(), entry.entries()) else {
                writeln!(f, "{} = {}", entry.key, entry.spelling())?;
                continue;
            };
            let has_headers = ["options", "peripherals"].contains(&section)
                && items.iter().all(|item| item.entries().is_ok());
            if !has_headers {
                writeln!(f, "\n[{section}]")?;
            }
            for item in items {
                if has_headers {
                    writeln!(f, "\n[{section}.{}]", item.key)?;
                    item.entries()
                        .unwrap_or_default()
                        .iter()
                        .try_for_each(|key| writeln!(f, "{} = {}", key.key, key.spelling()))?;
                } else if ["interrupts", "pins", "registers"].contains(&section) {
                    writeln!(f, "{} = {}", item.key.to_ascii_uppercase(), item.spelling())?;
                } else {
                    writeln!(f, "{} = {}", item.key, item.spelling())?;
                }
            }
        }
        Ok(())
    }
}
