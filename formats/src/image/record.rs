//! What S-records and Intel HEX share: lines of hexadecimal with a count and a checksum.

use std::fmt::Write;
use std::path::Path;
use std::sync::Arc;

use super::{Image, Segment, intel, srecord};
use crate::files::FileError;

const DAMAGED: &str = "the file was damaged or edited; copy it or build it again";

/// The state of reading a file of records.
pub(super) struct Reader {
    pub image: Image,
    file: Arc<Path>,
    line: u32,
    /// Whether the records so far make a whole file. Another may follow it.
    pub complete: bool,
    /// Intel HEX: what is added to addresses.
    pub base: intel::Base,
    /// S-records: the data records since the last header or end.
    pub count: u32,
}

/// The characters of a line without its spaces and any comment.
fn characters(line: &str) -> impl Iterator<Item = char> {
    line.chars().take_while(|&c| c != ';').filter(|c| !c.is_whitespace())
}

/// Whether `line` starts as a record does.
pub(super) fn is_marked(line: &str) -> bool {
    let mut rest = characters(line);
    let marked = match rest.next() {
        Some('S' | 's') => rest.next().is_some_and(|c| c.is_ascii_digit()),
        first => first == Some(':'),
    };
    marked && rest.take(6).all(|c| c.is_ascii_hexdigit())
}

/// Whether the first word of `line` is long and nearly all hexadecimal, as no word of source is.
fn is_hexadecimal(line: &str) -> bool {
    let word = line.split_whitespace().next().unwrap_or_default();
    let digits = word.bytes().filter(u8::is_ascii_hexdigit).count();
    word.len() >= 10 && digits * 10 >= word.len() * 8
}

/// Whether `line` is surely meant as a record, though it may be a damaged one.
pub(super) fn is_record(line: &str) -> bool {
    line.starts_with(['S', 's', ':']) && is_hexadecimal(line) && is_marked(line)
}

pub(super) fn parse(file: &Path, text: &str) -> Result<Image, FileError> {
    let (image, base) = Default::default();
    let mut reader = Reader { image, file: file.into(), line: 0, complete: true, base, count: 0 };
    for (text, number) in text.lines().zip(1..) {
        let line = text.trim();
        if line.is_empty() || line.starts_with([';', '#', '*']) || line.starts_with("//") {
            continue;
        }
        reader.line = number;
        let only_digits = characters(line).skip(1).all(|c| c.is_ascii_hexdigit());
        // Around a whole file anything may stand, unless it looks like a record gone wrong.
        let spaced_record = is_marked(line) && only_digits;
        if reader.complete && !spaced_record && !line.split_whitespace().any(is_damaged_record) {
            continue;
        }
        let mut rest = characters(line);
        match (rest.next(), rest.next().and_then(|c| c.to_digit(10))) {
            (Some('S' | 's'), Some(kind)) => srecord::read(&mut reader, kind, text)?,
            (Some(':'), _) => intel::read(&mut reader, text)?,
            _ => {
                let cause = "this is not a record, which starts with `S` and a digit or with `:`";
                return Err(reader.damaged(cause));
            }
        }
    }
    if !reader.complete {
        reader.note("the file has no end record, so it may have been cut short");
    }
    Ok(reader.image)
}

/// A date or a hash in a banner is hexadecimal too, but has neither a mark nor a record's sum.
fn is_damaged_record(word: &str) -> bool {
    let digits = word.trim_start_matches(|c: char| !c.is_ascii_hexdigit());
    let tail = digits.get(digits.len() % 2..).unwrap_or_default();
    let sums = |digits: &str| {
        let pairs = digits.as_bytes().chunks(2).map(|pair| str::from_utf8(pair).ok());
        let bytes: Option<Vec<u8>> = pairs.map(|p| u8::from_str_radix(p?, 16).ok()).collect();
        bytes.is_some_and(|bytes| matches!(sum(&bytes), 0 | 0xFF))
    };
    let marked = word.starts_with(['S', 's', ':']);
    let shifted = tail.get(2..).unwrap_or_default();
    is_hexadecimal(word) && (marked || sums(tail) || sums(shifted))
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

/// How a format lays out a record, whose first byte is a count and whose last is a checksum.
pub(super) struct Layout {
    /// The characters before the first byte.
    pub mark: usize,
    /// The bytes that the count leaves out.
    pub uncounted: usize,
    /// What all the bytes add up to.
    pub total: u8,
}

impl Layout {
    /// Appends a record of `mark`, a count, `bytes` and a checksum.
    pub fn write(&self, text: &mut String, mark: &str, bytes: &[u8]) {
        let count = (bytes.len() + 2 - self.uncounted) as u8;
        let checksum = self.total.wrapping_sub(sum(bytes).wrapping_add(count));
        text.push_str(mark);
        for byte in [count].iter().chain(bytes).chain([&checksum]) {
            let _ = write!(text, "{byte:02X}");
        }
        text.push('\n');
    }
}

impl Reader {
    /// The bytes between a record's count and its checksum, once both are checked.
    pub fn decode(&self, line: &str, layout: &Layout) -> Result<Vec<u8>, FileError> {
        let columns = line.chars().zip(1..).take_while(|&(c, _)| c != ';');
        let mut digits = Vec::new();
        for (c, column) in columns.filter(|(c, _)| !c.is_whitespace()).skip(layout.mark) {
            let Some(digit) = c.to_digit(16) else {
                let cause = format!("`{}` is not a hexadecimal digit", c.escape_debug());
                return Err(self.damaged(cause).column(column));
            };
            digits.push(digit as u8);
        }
        let bytes: Vec<u8> =
            digits.as_chunks().0.iter().map(|[high, low]| high << 4 | low).collect();
        let wanted = 2 * (usize::from(bytes.first().copied().unwrap_or(1)) + layout.uncounted);
        if digits.len() != wanted {
            let fault = if digits.len() < wanted { "truncated" } else { "too long" };
            let cause = format!("its count calls for {wanted} digits, and it has {}", digits.len());
            return Err(self.damaged(format!("the record is {fault}: {cause}")));
        }
        let [_, ref body @ .., given] = bytes[..] else {
            return Err(self.damaged("the record is truncated: it has no checksum"));
        };
        let right = layout.total.wrapping_sub(sum(&bytes)).wrapping_add(given);
        if given != right {
            let cause =
                format!("bad checksum: the record has {given:02X}, its bytes give {right:02X}");
            let fix = format!(
                "copy or build the file again; after an edit, end the line with {right:02X}"
            );
            return Err(self.error(cause).fix(fix));
        }
        Ok(body.to_vec())
    }

    pub fn data(&mut self, address: u32, bytes: &[u8]) {
        if !bytes.is_empty() {
            let (file, line) = (self.file.clone(), Some(self.line));
            self.image.segments.push(Segment { address, bytes: bytes.to_vec(), file, line });
        }
    }

    /// Most tools write 0 when there is no entry point.
    pub fn start(&mut self, address: u32) {
        self.image.start = self.image.start.or((address != 0).then_some(address));
    }

    pub fn error(&self, cause: impl ToString) -> FileError {
        FileError::new(&self.file, cause).line(self.line)
    }

    pub fn damaged(&self, cause: impl ToString) -> FileError {
        self.error(cause).fix(DAMAGED)
    }

    /// Adds a note, unless the file has the same one already.
    pub fn note(&mut self, cause: &str) {
        if self.image.notes.iter().all(|note| note.cause != cause) {
            self.image.notes.push(self.error(cause));
        }
    }
}

pub(super) fn big_endian(bytes: &[u8]) -> u32 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u32::from(byte))
}
