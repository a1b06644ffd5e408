//! Turning text as old tools and editors leave it into clean UTF-8.

use std::borrow::Cow;

use encoding_rs::{Encoding, SHIFT_JIS, UTF_16BE, UTF_16LE, WINDOWS_1252};

const CTRL_Z: u8 = 0x1A;

/// Decodes UTF-8, UTF-16, Shift-JIS or Latin-1, and ends every line with a line feed alone.
///
/// Byte-order marks, NULs and Ctrl-Zs at either end of a line are dropped. Lines keep their numbers.
pub fn decode_text(bytes: &[u8]) -> String {
    let text = match utf16_order(bytes) {
        Some(encoding) => decode_utf16(encoding, bytes),
        None => decode_8_bit(bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes)),
    };
    let is_padding = |c| matches!(c, '\0' | '\x1A' | '\u{FEFF}');
    let mut clean = String::with_capacity(text.len());
    for line in text.split_inclusive('\n') {
        // A CRLF file that was converted again ends its lines with CR CR LF.
        let body = line.strip_suffix('\n').map(|body| body.trim_end_matches(['\r', '\0']));
        for (index, part) in body.unwrap_or(line).split('\r').enumerate() {
            if index > 0 {
                clean.push('\n');
            }
            clean.push_str(part.trim_matches(is_padding));
        }
        if body.is_some() {
            clean.push('\n');
        }
    }
    clean
}

/// Without a mark, UTF-16 shows by the zero half of each ASCII character.
fn utf16_order(bytes: &[u8]) -> Option<&'static Encoding> {
    let (mut units, mut little, mut big) = (0, 0, 0);
    for unit in bytes.as_chunks().0.iter().filter(|unit| !is_padding_unit(*unit)).take(4096) {
        match unit {
            [0xFF, 0xFE] if units == 0 => return Some(UTF_16LE),
            [0xFE, 0xFF] if units == 0 => return Some(UTF_16BE),
            [_, 0] => little += 1,
            [0, _] => big += 1,
            _ => {}
        }
        units += 1;
    }
    let prevails = |one: u32, other: u32| one >= 2 && one * 3 > units && one > other * 4;
    prevails(little, big).then_some(UTF_16LE).or(prevails(big, little).then_some(UTF_16BE))
}

fn is_padding_unit(unit: &[u8]) -> bool {
    unit.iter().all(|&byte| byte == 0 || byte == CTRL_Z)
}

fn decode_utf16<'a>(encoding: &'static Encoding, bytes: &'a [u8]) -> Cow<'a, str> {
    // Padding is added by the byte, with no regard for the encoding.
    let units = bytes.chunks(2).rposition(|unit| !is_padding_unit(unit)).map_or(0, |last| last + 1);
    encoding.decode_without_bom_handling(&bytes[..bytes.len().min(units * 2)]).0
}

fn decode_8_bit(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    // Much Latin-1 is also valid Shift-JIS, but only Japanese has these bytes, which lead its kana
    // and its common kanji. The gap holds the curly quotes and dashes of Windows.
    let japanese = bytes.windows(2).any(
        |pair| matches!(pair, [0x81..=0x83 | 0x88..=0x90 | 0x98..=0x9F, _] | [0x91..=0x97, 0x80..=0xFF]),
    );
    japanese
        .then(|| SHIFT_JIS.decode_without_bom_handling_and_without_replacement(bytes))
        .flatten()
        .unwrap_or_else(|| WINDOWS_1252.decode_without_bom_handling(bytes).0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const CLEAN: &str = "one\n\nthree ; x\n";

    #[test]
    fn line_ends_marks_and_padding_leave_the_same_lines() {
        for form in [
            "one\r\n\r\nthree ; x\r\n",
            "one\r\rthree ; x\r",
            "one\r\r\n\r\r\nthree ; x\r\r\n",
            "\u{FEFF}one\n\nthree ; x\n",
            "\0\0\0one\r\n\0\0\r\n\0\0three ; x\r\n\0\0\0",
            "one\n\nthree ; x\n\x1A\x1A\x1A",
        ] {
            assert_eq!(decode_text(form.as_bytes()), CLEAN, "{form:?}");
        }
    }

    #[test]
    fn utf16_is_read_in_either_order_with_or_without_a_mark() {
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            for mark in ["", "\u{FEFF}"] {
                for padding in [&b""[..], b"\x1A", b"\x1A\x1A\x1A", b"\0\0\0"] {
                    let text = format!("{mark}{CLEAN}");
                    let mut bytes: Vec<u8> = text.encode_utf16().flat_map(order).collect();
                    bytes.extend(padding);
                    assert_eq!(decode_text(&bytes), CLEAN, "{bytes:?}");
                }
            }
        }
    }

    #[test]
    fn latin_1_and_shift_jis_are_told_apart() {
        assert_eq!(decode_text(b"; d\xE9but\n"), "; d\u{E9}but\n");
        // The second byte of this katakana is a backslash in ASCII.
        assert_eq!(decode_text(b"; \x83\x5C\n"), "; \u{30BD}\n");
    }

    #[test]
    fn a_nul_inside_a_line_is_kept_for_the_parser_to_refuse() {
        assert_eq!(decode_text(b"value 12\x0034\n"), "value 12\x0034\n");
    }
}
