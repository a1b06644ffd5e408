//! Words to try: the user's, and the firmware's own strings.

use std::collections::BTreeSet;
use std::path::Path;

use jit68_formats::files::{FileError, TEXT_LIMIT, decode_text, read_bytes};
use jit68_runtime::machine::Machine;

/// The shortest and longest run of text that is taken for a word.
const WORD: (usize, usize) = (3, 16);
/// The most words that are taken from firmware.
const MAX_STRINGS: usize = 512;

/// Reads a dictionary in AFL's format: a line is `"word"` or `name="word"`.
pub(crate) fn read_dictionary(path: &Path) -> Result<Vec<Vec<u8>>, FileError> {
    let mut bytes = read_bytes(path, TEXT_LIMIT)?;
    // A word's bytes stand for themselves, unless a byte-order mark says that the file is UTF-16.
    if matches!(bytes[..], [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]) {
        bytes = decode_text(&bytes).into_bytes();
    }
    let bytes = bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&bytes);
    let ending = if bytes.contains(&b'\n') { b'\n' } else { b'\r' };
    let lines = bytes.split(|&byte| byte == ending).map(<[u8]>::trim_ascii).zip(1..);
    let entries = lines.filter(|(line, _)| !matches!(line, [] | [b'#', ..] | [0x1A]));
    let word =
        |(line, number)| parse(line).map_err(|cause| FileError::new(path, cause).line(number));
    entries.map(word).filter(|word| !word.as_ref().is_ok_and(Vec::is_empty)).collect()
}

fn parse(line: &[u8]) -> Result<Vec<u8>, &'static str> {
    let is_name = |byte: &u8| byte.is_ascii_alphanumeric() || b"_-.@= \t".contains(byte);
    let quoted = &line[line.iter().take_while(|byte| is_name(byte)).count()..];
    let [b'"', inside @ .., b'"'] = quoted else {
        return Err("expected \"word\" or name=\"word\"");
    };
    let (mut word, mut rest) = (Vec::new(), inside);
    let digit = |byte: u8| char::from(byte).to_digit(16).ok_or("\\x needs two hexadecimal digits");
    loop {
        let (byte, after) = match rest {
            [] => return Ok(word),
            [b'\\', b'x', high, low, after @ ..] => {
                ((digit(*high)? * 16 + digit(*low)?) as u8, after)
            }
            [b'\\', byte @ (b'\\' | b'"'), after @ ..] => (*byte, after),
            [b'\\', b'r', after @ ..] => (b'\r', after),
            [b'\\', b'n', after @ ..] => (b'\n', after),
            [b'\\', b't', after @ ..] => (b'\t', after),
            [b'\\', ..] => return Err("unknown escape; write \\\\, \\\" or \\xNN"),
            [byte, after @ ..] => (*byte, after),
        };
        word.push(byte);
        rest = after;
    }
}

/// The words in memory. Keyword tables often end each by setting bit 7 of its last letter.
pub(crate) fn strings(machine: &Machine) -> Vec<Vec<u8>> {
    let (memory, mut words, mut word) = (&machine.memory, BTreeSet::new(), Vec::new());
    for byte in (0..memory.size()).map(|at| memory.byte(at)) {
        if byte.is_ascii_alphanumeric() {
            word.push(byte);
            continue;
        }
        if (WORD.0..=WORD.1).contains(&word.len()) {
            words.insert(word.clone());
        }
        if (byte & 0x7F).is_ascii_uppercase() && (WORD.0 - 1..WORD.1).contains(&word.len()) {
            word.push(byte & 0x7F);
            words.insert(word.clone());
        }
        word.clear();
    }
    // Code reads as letters too, but rarely for long.
    let mut words = Vec::from_iter(words);
    words.sort_by_key(|word| std::cmp::Reverse(word.len().min(6)));
    words.truncate(MAX_STRINGS);
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn entries_are_read_as_afl_reads_them() {
        assert_eq!(parse(br#""GET""#), Ok(b"GET".to_vec()));
        assert_eq!(parse(br#"header_1@2 = "\x7E\\\"a""#), Ok(b"\x7E\\\"a".to_vec()));
        for bad in [&b"GET"[..], b"\"", br#""\q""#, br#""\x4""#, br#""a" b"#, br#""a\""#] {
            assert!(parse(bad).is_err(), "{bad:?}");
        }
    }
}
