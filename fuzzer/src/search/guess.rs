//! Ways to change the bytes around one place in a stream so that two operands become equal.
//!
//! An operand is usually the byte itself, or a sum or exclusive-or that takes it in, or a word or a
//! typed number that it is part of. Moving the input by the operands' difference covers them all.

use std::ops::Range;

use jit68_runtime::machine::Comparison;

/// Bytes to put in place of others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Edit {
    pub range: Range<usize>,
    pub bytes: Vec<u8>,
}

/// What `value` might have to become, likeliest first.
fn moves(value: u16, Comparison { left, right, .. }: Comparison) -> [u16; 3] {
    let difference = right.wrapping_sub(left);
    let mut moves =
        [value.wrapping_add(difference), value.wrapping_sub(difference), value ^ left ^ right];
    if value == right {
        moves.swap(0, 1);
    }
    moves
}

/// The edits to try at `at`, likeliest first.
pub(super) fn edits(stream: &[u8], at: usize, operands: Comparison) -> Vec<Edit> {
    let mut edits = Vec::new();
    let mut add = |range: Range<usize>, bytes: &[u8]| {
        let edit = Edit { range: range.clone(), bytes: bytes.to_vec() };
        if stream[range] != *bytes && !edits.contains(&edit) {
            edits.push(edit);
        }
    };
    let Some(&byte) = stream.get(at) else { return Vec::new() };
    if operands.bits == 16 {
        for start in [at.checked_sub(1), Some(at)].into_iter().flatten() {
            let Some(&pair) = stream[start..].first_chunk::<2>() else { continue };
            let big = moves(u16::from_be_bytes(pair), operands).map(u16::to_be_bytes);
            let little = moves(u16::from_le_bytes(pair), operands).map(u16::to_le_bytes);
            for (big, little) in big.iter().zip(&little) {
                add(start..start + 2, big);
                add(start..start + 2, little);
            }
        }
    }
    moves(byte.into(), operands).iter().for_each(|&value| add(at..at + 1, &[value as u8]));
    for (range, radix) in numbers(stream, at) {
        let digits = String::from_utf8_lossy(&stream[range.clone()]);
        let Ok(value) = u32::from_str_radix(&digits, radix).map(|value| value as u16) else {
            continue;
        };
        let mut values = moves(value, operands).to_vec();
        if operands.bits == 8 {
            // The operand is one half of the number, and the other half must stay.
            let [high, low] = value.to_be_bytes();
            values.iter_mut().for_each(|moved| *moved = u16::from_be_bytes([high, *moved as u8]));
            if range.len() > 2 {
                values.extend(moves(high.into(), operands).map(|high| high << 8 | u16::from(low)));
            }
        }
        for value in values {
            let width = range.len();
            let text =
                if radix == 16 { format!("{value:0width$X}") } else { format!("{value:0width$}") };
            add(range.clone(), text.as_bytes());
        }
    }
    // A letter's case may be folded, or its top bit dropped, before it is compared.
    if operands.bits == 8 {
        add(at..at + 1, &[operands.left as u8]);
        add(at..at + 1, &[operands.right as u8]);
    } else if let Some(&pair) = at.checked_sub(1).and_then(|start| stream[start..].first_chunk()) {
        // A word may be shifted first.
        let difference = operands.right.wrapping_sub(operands.left);
        for step in
            (1..=4).flat_map(|bits| [difference << bits, ((difference as i16) >> bits) as u16])
        {
            add(at - 1..at + 1, &u16::from_be_bytes(pair).wrapping_add(step).to_be_bytes());
            add(at - 1..at + 1, &u16::from_le_bytes(pair).wrapping_add(step).to_le_bytes());
        }
    }
    edits
}

/// The edits that put a boundary value at `at`, each with a rank: the lower, the likelier.
pub(super) fn boundaries(stream: &[u8], at: usize) -> Vec<(u8, Edit)> {
    let mut edits = Vec::new();
    let mut add = |rank, range: Range<usize>, bytes: &[u8]| {
        if stream.get(range.clone()).is_some_and(|old| old != bytes) {
            edits.push((rank, Edit { range, bytes: bytes.to_vec() }));
        }
    };
    for (rank, byte) in [(0, 0xFF), (0, 0), (1, 0x80), (2, 0x7F), (2, 1)] {
        add(rank, at..at + 1, &[byte]);
    }
    for word in [[0xFF, 0xFF], [0, 0], [0x80, 0], [0, 0x80], [0x7F, 0xFF], [0xFF, 0x7F]] {
        add(2, at..at + 2, &word);
    }
    for (range, radix) in numbers(stream, at).into_iter().filter(|(range, _)| range.end == at + 1) {
        for value in [0_u32, 1, 127, 128, 255, 256, 32767, 32768, 65535, 65536] {
            let width = range.len();
            match format!("{value:0width$X}") {
                _ if radix == 10 => add(0, range.clone(), value.to_string().as_bytes()),
                text if text.len() == width => add(0, range.clone(), text.as_bytes()),
                _ => {}
            }
        }
    }
    edits
}

/// The spans that may be a typed number with a digit at `at`, each with its radix.
fn numbers(stream: &[u8], at: usize) -> Vec<(Range<usize>, u32)> {
    let run = |is_digit: fn(&u8) -> bool| {
        let before = stream[..=at].iter().rev().take_while(|byte| is_digit(byte)).count();
        let after = stream[at..].iter().take_while(|byte| is_digit(byte)).count();
        (before > 0).then(|| at + 1 - before..at + after)
    };
    let mut spans = Vec::new();
    spans.extend(run(u8::is_ascii_digit).filter(|run| run.len() <= 5).map(|run| (run, 10)));
    if let Some(run) = run(u8::is_ascii_hexdigit) {
        spans.extend((run.len() <= 4).then(|| (run.clone(), 16)));
        let fields = [2, 4].into_iter().filter(|&width| run.start + width <= at + 1);
        spans.extend(fields.map(|width| (at + 1 - width..at + 1, 16)));
    }
    spans
}

/// A byte that differs from `byte`, and is a digit or a letter if that is.
pub(super) fn nudge(byte: u8) -> u8 {
    if matches!(byte, b'9' | b'F' | b'Z' | b'f' | b'z' | 0x7F | 0xFF) { byte - 1 } else { byte + 1 }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reaches(
        stream: &[u8],
        at: usize,
        (left, right, bits): (u16, u16, u8),
        wanted: &[u8],
    ) -> bool {
        edits(stream, at, Comparison { left, right, bits }).into_iter().any(|edit| {
            [&stream[..edit.range.start], &edit.bytes, &stream[edit.range.end..]].concat() == wanted
        })
    }

    #[test]
    fn bytes_words_sums_and_typed_numbers_are_corrected() {
        assert!(reaches(b"xq", 1, (b'Q'.into(), b'K'.into(), 8), b"xk"));
        assert!(reaches(&[1, 2, 3], 2, (6, 0, 8), &[1, 2, 0xFD]));
        assert!(reaches(&[1, 2], 1, (0x0102, 0xBEEF, 16), &[0xBE, 0xEF]));
        assert!(reaches(&[1, 2], 1, (0x0201, 0xBEEF, 16), &[0xEF, 0xBE]));
        assert!(reaches(b"=7\r", 1, (7, 31337, 16), b"=31337\r"));
        assert!(reaches(b"=1000", 2, (3, 0x10, 8), b"=4328"));
        assert!(reaches(b"D12345", 4, (0x1234, 0xC0DE, 16), b"DC0DE5"));
    }
}
