//! What board files and chip files share: TOML in any letter case, with errors in plain words.

use std::path::{Path, PathBuf};

use jit68_runtime::error::InputError;
use jit68_runtime::quantity::microhertz;
use toml::Spanned;

use crate::files::FileError;

/// The most bytes in such a file.
pub(crate) const MAX_BYTES: usize = 1 << 20;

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

/// The slowest and the fastest crystal, in hertz.
const CRYSTALS: std::ops::RangeInclusive<u64> = 100..=1_000_000_000;

/// A file's name, and its text with the keys in lower case.
#[derive(Debug)]
pub(crate) struct Source {
    pub file: PathBuf,
    pub text: String,
    /// The offset of each line feed.
    line_ends: Vec<usize>,
}

impl Source {
    pub fn new(text: &str, file: &Path) -> Result<Self, FileError> {
        if text.len() > MAX_BYTES {
            return Err(FileError::new(file, "it is larger than the limit of 1 MiB"));
        }
        let line_ends = text.match_indices('\n').map(|(offset, _)| offset).collect();
        Ok(Self { file: file.into(), text: fold_case(text), line_ends })
    }

    pub fn line(&self, offset: usize) -> u32 {
        self.line_ends.partition_point(|&end| end < offset) as u32 + 1
    }

    pub fn line_of<T>(&self, value: &Spanned<T>) -> Option<u32> {
        Some(self.line(value.span().start))
    }

    pub fn error(&self, offset: usize, cause: impl ToString) -> FileError {
        FileError::new(&self.file, cause).offset(&self.text, offset)
    }

    pub fn toml_error(&self, error: toml::de::Error) -> FileError {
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

    pub fn folder(&self) -> &Path {
        self.file.parent().unwrap_or(Path::new(""))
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

/// `hertz`, if a crystal can have that frequency.
pub(crate) fn check_crystal(hertz: u64) -> Result<u64, InputError> {
    if CRYSTALS.contains(&hertz) {
        return Ok(hertz);
    }
    let advice = "give hertz, or a unit as in \"4MHz\"";
    Err(format!("a crystal of {hertz} Hz is outside 100 Hz to 1 GHz; {advice}").into())
}

pub(crate) fn frequency(value: &toml::Value) -> Result<u64, InputError> {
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
