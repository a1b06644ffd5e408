//! Guests' bytes and users' text, made safe for a terminal and read back.

/// `text` with escapes in place of its control characters, but for newlines and tabs.
pub fn safe(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders = matches!(c, '\u{202A}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
        if reorders || c.is_control() && !matches!(c, '\n' | '\t') {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// Guest bytes as one line of printable ASCII, which [`unescape`] turns back.
pub fn escape(bytes: &[u8]) -> String {
    let mut shown = String::with_capacity(bytes.len());
    for &byte in bytes {
        match byte {
            b'\'' => shown.push('\''),
            _ => shown.extend(byte.escape_ascii().map(char::from)),
        }
    }
    shown
}

/// The bytes of `text`, with `\r`, `\n`, `\t`, `\e`, `\xNN`, `\"` and `\\` read. Any other backslash
/// stands for itself.
pub fn unescape(text: &str) -> Vec<u8> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16);
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    loop {
        let (byte, length) = match rest {
            [] => return bytes,
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', b'e', ..] => (0x1B, 2),
            [b'\\', byte @ (b'\\' | b'"'), ..] => (*byte, 2),
            [b'\\', b'x', high, low, ..] => match digit(high).zip(digit(low)) {
                Some((high, low)) => ((high * 16 + low) as u8, 4),
                None => (b'\\', 1),
            },
            [byte, ..] => (*byte, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}

/// The bytes between the double quotes that `text` begins with, and what follows them.
pub fn quoted(text: &str) -> Option<(Vec<u8>, &str)> {
    let text = text.strip_prefix('"')?;
    let mut escaped = false;
    let end = text.find(|c| {
        let closes = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        closes
    })?;
    Some((unescape(&text[..end]), text[end + 1..].trim_start()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_survives_escaping_as_printable_text() {
        let bytes: Vec<u8> = (0..=255).chain(*br"\x41\n").collect();
        let shown = escape(&bytes);
        assert!(shown.bytes().all(|byte| (b' '..=b'~').contains(&byte)));
        assert_eq!(unescape(&shown), bytes);
        assert_eq!(unescape(r"a\b\xZ1\"), br"a\b\xZ1\");
    }

    #[test]
    fn control_characters_are_shown_and_not_obeyed() {
        assert_eq!(safe("é\x1b[2J\r\n\u{9b}"), "é\\u{1b}[2J\\r\n\\u{9b}");
    }
}
