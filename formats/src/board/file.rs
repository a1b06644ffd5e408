//! The board file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeTable, ValueDeserializer};

use super::{Board, DeviceEntry, Fault, ImageEntry, KeyLines, MemoryEntry, Placed, check_version};
use crate::files::{FileError, decode_text, read_bytes};
use jit68_runtime::chips::Value;
use jit68_runtime::devices::board::DeviceConfig;
use jit68_runtime::error::InputError;
use jit68_runtime::quantity::microhertz;

/// The most bytes in a board file.
const MAX_BYTES: usize = 1 << 20;

/// Serde's terms, and the user's.
const PLAIN_WORDS: [(&str, &str); 7] = [
    (" field `", " key `"),
    ("invalid type: map", "found a table"),
    ("invalid type: ", "found "),
    ("expected a sequence", "expected a list"),
    ("expected u8", "expected a number from 0 to 255"),
    ("expected u16", "expected a number from 0 to 65535"),
    ("expected u32", "expected a whole number"),
];

/// What text that was copied from a page may have in place of spaces and quotes.
const LOOKALIKES: [char; 5] = ['\u{A0}', '\u{2018}', '\u{2019}', '\u{201C}', '\u{201D}'];

/// A TOML table whose keys know their places.
type Table<T> = BTreeMap<Spanned<String>, T>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(rename = "version")]
    _version: Option<u32>,
    chip: Spanned<String>,
    crystal: Option<Spanned<toml::Value>>,
    console: Option<Spanned<String>>,
    #[serde(default)]
    images: Vec<Spanned<PathBuf>>,
    #[serde(default)]
    image: Vec<Spanned<ImageEntry>>,
    #[serde(default)]
    options: Table<Value>,
    #[serde(default)]
    pins: Table<toml::Value>,
    #[serde(default)]
    memory: Vec<Spanned<MemoryEntry>>,
    #[serde(default)]
    device: Vec<Spanned<Table<toml::Value>>>,
    fuzz: Option<Spanned<toml::Table>>,
}

/// The key that is read first, because it says what the others mean.
#[derive(Deserialize)]
struct Header {
    version: Option<Spanned<u32>>,
}

/// A board file's `[fuzz]` table, which the fuzzer interprets.
#[derive(Clone, Debug)]
pub struct FuzzTable {
    /// The table.
    pub table: toml::Table,
    /// The line that it starts on.
    pub line: u32,
    source: Arc<Source>,
}

/// A board file's name and text.
#[derive(Debug)]
struct Source {
    file: PathBuf,
    text: String,
    /// The offset of each line feed.
    line_ends: Vec<usize>,
}

impl Source {
    fn line(&self, offset: usize) -> u32 {
        self.line_ends.partition_point(|&end| end < offset) as u32 + 1
    }

    fn line_of<T>(&self, value: &Spanned<T>) -> Option<u32> {
        Some(self.line(value.span().start))
    }

    fn error(&self, offset: usize, cause: impl ToString) -> FileError {
        FileError::new(&self.file, cause).offset(&self.text, offset)
    }

    fn toml_error(&self, error: toml::de::Error) -> FileError {
        let mut cause = error.message().trim_end().to_owned();
        for (jargon, plain) in PLAIN_WORDS {
            cause = cause.replacen(jargon, plain, 1);
        }
        let Some(span) = error.span() else { return FileError::new(&self.file, cause) };
        let rest = self.text.get(span.start..).unwrap_or_default();
        let fix = match rest.chars().next() {
            Some('$') => "write the address as 0xA000, or in quotes as \"$A000\"",
            Some('[') if cause.ends_with("a table, expected a list") => {
                "give each entry double brackets, as in [[memory]]"
            }
            _ if rest.lines().next().is_some_and(|line| line.contains(LOOKALIKES)) => {
                "retype this line's no-break spaces and curly quotes"
            }
            _ => return self.error(span.start, cause),
        };
        self.error(span.start, cause).fix(fix)
    }

    fn folder(&self) -> &Path {
        self.file.parent().unwrap_or(Path::new(""))
    }
}

impl FuzzTable {
    /// The table as a `T`. An error names its place in the board file, and so can `toml::Spanned`
    /// fields, through [`FuzzTable::error`].
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, FileError> {
        let failed = |error| self.source.toml_error(error);
        let mut document = DeTable::parse(&self.source.text).map_err(failed)?.into_inner();
        let table = document.remove("fuzz").expect("the text was parsed before");
        T::deserialize(ValueDeserializer::from(table)).map_err(failed)
    }

    /// An error at a byte offset in the board file.
    pub fn error(&self, offset: usize, cause: impl ToString) -> FileError {
        self.source.error(offset, cause)
    }

    /// The folder that the table's paths are relative to.
    pub fn folder(&self) -> &Path {
        self.source.folder()
    }
}

impl Board {
    /// Reads and checks a board file.
    pub fn load(file: impl AsRef<Path>) -> Result<Self, FileError> {
        Self::parse(&decode_text(&read_bytes(&file, MAX_BYTES as u64)?), file)
    }

    /// Checks the `text` of a board file. Messages name `file`, and paths start from its folder.
    pub fn parse(text: &str, file: impl AsRef<Path>) -> Result<Self, FileError> {
        let file = file.as_ref();
        if text.len() > MAX_BYTES {
            return Err(FileError::new(file, "it is larger than the limit of 1 MiB"));
        }
        let text = &fold_case(text);
        let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
        let source = Arc::new(Source { file: file.into(), text: text.clone(), line_ends });
        let header: Header = toml::from_str(text).map_err(|error| source.toml_error(error))?;
        if let Some(version) = header.version {
            let checked = check_version(*version.get_ref());
            checked.map_err(|cause| source.error(version.span().start, cause))?;
        }
        let document = toml::from_str(text).map_err(|error| source.toml_error(error))?;
        let board = interpret(document, &source).map_err(|fault| fault.in_file(file))?;
        board.hardware()?;
        Ok(board)
    }
}

/// `text` in lower case, but for its strings and comments. Offsets stay as they are.
fn fold_case(mut text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    while let Some(start) = text.find(['"', '\'', '#']) {
        let (bare, rest) = text.split_at(start);
        let kept;
        (kept, text) = rest.split_at(string_or_comment_length(rest.as_bytes()));
        folded.extend([&bare.to_ascii_lowercase(), kept]);
    }
    folded + &text.to_ascii_lowercase()
}

fn string_or_comment_length(text: &[u8]) -> usize {
    let mark = text[0];
    let close: &[u8] = match mark {
        b'#' => b"\n",
        _ if text.starts_with(&[mark; 3]) => &text[..3],
        _ => &text[..1],
    };
    let mut at = close.len();
    while at < text.len() {
        // A long string may end in quotes of its own, just before the closing three.
        let goes_on = close.len() == 3 && text.get(at + 3) == Some(&mark);
        if text[at..].starts_with(close) && !goes_on {
            return at + close.len();
        }
        at += if mark == b'"' && text[at] == b'\\' { 2 } else { 1 };
    }
    text.len()
}

fn interpret(document: Document, source: &Arc<Source>) -> Result<Board, Fault> {
    let mut board = Board::for_chip(document.chip.get_ref())
        .map_err(|unknown| Fault::at(source.line_of(&document.chip), unknown.to_string()))?;
    board.file = source.file.clone();
    if let Some(crystal) = &document.crystal {
        let set = frequency(crystal.get_ref()).and_then(|hertz| board.set_crystal(hertz));
        set.map_err(|cause| Fault::at(source.line_of(crystal), cause))?;
    }
    for (name, value) in &document.options {
        let set = board.set_option(name.get_ref(), value);
        set.map_err(|cause| Fault::at(source.line_of(name), cause))?;
    }
    for (name, level) in &document.pins {
        let line = source.line_of(name);
        let high = pull(level).ok_or(Fault::at(line, "a pin rests \"high\" or \"low\""))?;
        board
            .circuit
            .pulls
            .push(Placed { value: (name.get_ref().to_ascii_uppercase(), high), line });
    }
    board.circuit.console = document
        .console
        .map(|name| Placed { line: source.line_of(&name), value: name.into_inner() });
    for entry in document.memory {
        board.add_memory(MemoryEntry { line: source.line_of(&entry), ..entry.into_inner() });
    }
    for table in document.device {
        board.circuit.devices.push(device(table, source)?);
    }
    let plain = document.images.into_iter();
    let plain = plain.map(|file| Spanned::new(file.span(), ImageEntry::new(file.into_inner())));
    for entry in plain.chain(document.image) {
        let (line, entry) = (source.line_of(&entry), entry.into_inner());
        board.images.push(ImageEntry { file: source.folder().join(&entry.file), line, ..entry });
    }
    board.fuzz = document.fuzz.map(|table| FuzzTable {
        line: source.line(table.span().start),
        table: table.into_inner(),
        source: Arc::clone(source),
    });
    Ok(board)
}

fn device(table: Spanned<Table<toml::Value>>, source: &Source) -> Result<DeviceEntry, Fault> {
    let keys = table.get_ref().keys();
    let keys = keys.map(|key| (key.get_ref().clone(), source.line(key.span().start))).collect();
    let lines = KeyLines { table: source.line_of(&table), keys };
    let mut table: toml::Table =
        table.into_inner().into_iter().map(|(key, value)| (key.into_inner(), value)).collect();
    let wait_states =
        table.remove("wait_states").map(u8::deserialize).transpose().map_err(|_| {
            Fault::at(lines.of(Some("wait_states")), "`wait_states` is a number from 0 to 255")
        })?;
    let read_file = |name: &str, limit| {
        read_bytes(source.folder().join(name), limit).map_err(|error| error.to_string().into())
    };
    let config = DeviceConfig::from_table(&table, &read_file)
        .map_err(|error| Fault::at(lines.of(error.key.as_deref()), error.to_string()))?;
    Ok(DeviceEntry { config, wait_states, lines })
}

fn pull(level: &toml::Value) -> Option<bool> {
    match level {
        toml::Value::Integer(level @ (0 | 1)) => Some(*level == 1),
        toml::Value::String(word) if word.eq_ignore_ascii_case("high") => Some(true),
        toml::Value::String(word) if word.eq_ignore_ascii_case("low") => Some(false),
        _ => None,
    }
}

fn frequency(value: &toml::Value) -> Result<u64, InputError> {
    match value {
        toml::Value::String(text) => parse_frequency(text),
        other => parse_frequency(&other.to_string()),
    }
}

/// A frequency such as `4000000`, `32.768kHz` or `3.579545 MHz`, to the nearest hertz.
pub fn parse_frequency(text: &str) -> Result<u64, InputError> {
    let hertz = microhertz(text.trim()).map(|micro| micro.saturating_add(500_000) / 1_000_000);
    Ok(hertz
        .ok_or_else(|| format!("`{}` is not a frequency, such as \"4MHz\"", text.escape_debug()))?)
}
