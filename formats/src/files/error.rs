//! What is wrong with a file, where, and what to do about it.

use std::path::{Path, PathBuf};
use std::{fmt, io};

/// Where in a file a fault lies. Lines and columns count from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// The line.
    pub line: Option<u32>,
    /// The character within the line.
    pub column: Option<u32>,
    /// The guest address that the faulty data is for.
    pub address: Option<u32>,
}

/// A fault in a file, or in reading or writing it.
///
/// It shows as `file:line:column: cause`, with the likely fix on a line of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileError {
    /// The file, as the user named it.
    pub file: PathBuf,
    /// Where in the file.
    pub place: Position,
    /// What is wrong.
    pub cause: String,
    /// The likely fix.
    pub fix: Option<String>,
    /// The operating system's reason, if it refused.
    pub io: Option<io::ErrorKind>,
}

impl FileError {
    /// A fault in `file` as a whole.
    pub fn new(file: impl AsRef<Path>, cause: impl ToString) -> Self {
        let file = file.as_ref().to_owned();
        FileError {
            file,
            place: Position::default(),
            cause: cause.to_string(),
            fix: None,
            io: None,
        }
    }

    /// A failure to do `verb` ("read", "write") to `file`.
    pub fn io(file: impl AsRef<Path>, verb: &str, error: &io::Error) -> Self {
        let text = error.to_string();
        let reason = text.split(" (os error").next().unwrap_or(&text);
        let cause = format!("cannot {verb} it: {reason}");
        FileError { io: Some(error.kind()), ..FileError::new(file, cause) }
    }

    /// Names the line.
    pub fn line(mut self, line: u32) -> Self {
        self.place.line = Some(line);
        self
    }

    /// Names the column.
    pub fn column(mut self, column: u32) -> Self {
        self.place.column = Some(column);
        self
    }

    /// Names the line and column of the byte at `offset` in the file's `text`.
    pub fn offset(self, text: &str, offset: usize) -> Self {
        let before = &text[..text.floor_char_boundary(offset)];
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        self.line(before.matches('\n').count() as u32 + 1)
            .column(before[line_start..].chars().count() as u32 + 1)
    }

    /// Names the guest address.
    pub fn address(mut self, address: u32) -> Self {
        self.place.address = Some(address);
        self
    }

    /// Adds the likely fix.
    pub fn fix(mut self, fix: impl Into<String>) -> Self {
        self.fix = Some(fix.into());
        self
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        for number in [self.place.line, self.place.column].into_iter().flatten() {
            write!(f, ":{number}")?;
        }
        if let Some(address) = self.place.address {
            write!(f, ": at ${address:04X}")?;
        }
        write!(f, ": {}", self.cause)?;
        self.fix.iter().try_for_each(|fix| write!(f, "\n  help: {fix}"))
    }
}

impl std::error::Error for FileError {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shows_the_place_the_cause_and_the_fix() {
        let error = FileError::new("a.toml", "bad").offset("x\n\u{e9}yz", 5).fix("mend it");
        assert_eq!(error.to_string(), "a.toml:2:3: bad\n  help: mend it");
        let error = FileError::new("a.s19", "bad").line(7).address(0xC0);
        assert_eq!(error.to_string(), "a.s19:7: at $00C0: bad");
    }
}
