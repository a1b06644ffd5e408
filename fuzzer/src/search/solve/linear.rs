//! Solving for check bytes, as linear equations over their bits.
//!
//! Flipping a bit of a check flips certain bits of the difference between a comparison's operands,
//! whatever the data. That holds for any sum that is compared with its check, and for a CRC that is
//! run on over it. So flipping each bit once shows how to cancel any difference.

use std::ops::Range;

use super::{Study, apply};
use crate::Streams;
use crate::search::guess::Edit;
use crate::search::trace::{CheckId, Trace};

/// The bytes that a check may have.
const WIDTHS: [usize; 4] = [1, 2, 3, 4];

/// How a check is written.
#[derive(Clone, Copy)]
struct Field {
    bytes: usize,
    is_hex: bool,
}

/// How to make one comparison of a check hold, and keep those before it holding.
#[derive(Clone)]
pub(super) struct Code {
    field: Field,
    /// Differences that are independent, each with the bits of the check that cause it.
    pivots: Vec<(u16, u32)>,
}

impl Field {
    fn length(self) -> usize {
        self.bytes << usize::from(self.is_hex)
    }

    /// The edit that flips some bits of the check whose last byte is at `last`.
    fn flip(self, stream: &[u8], last: usize, bits: u32) -> Option<Edit> {
        let range: Range<usize> = (last + 1).checked_sub(self.length())?..last + 1;
        let old = stream.get(range.clone())?;
        let bytes = if self.is_hex {
            let digit = |value: u32, &byte: &u8| Some(value << 4 | char::from(byte).to_digit(16)?);
            let mut text = format!("{:01$X}", old.iter().try_fold(0, digit)? ^ bits, old.len());
            if old.iter().any(u8::is_ascii_lowercase) {
                text.make_ascii_lowercase();
            }
            text.into_bytes()
        } else {
            old.iter().zip(&bits.to_be_bytes()[4 - self.bytes..]).map(|(a, b)| a ^ b).collect()
        };
        Some(Edit { range, bytes })
    }
}

/// Takes what the pivots can out of a difference. Returns the rest, and `flips` with theirs.
fn reduce(pivots: &[(u16, u32)], difference: u16, flips: u32) -> (u16, u32) {
    pivots.iter().fold((difference, flips), |(difference, flips), &(pivot, bits)| {
        // The exclusive-or is smaller exactly if it clears the pivot's top bit.
        std::cmp::min((difference, flips), (difference ^ pivot, flips ^ bits))
    })
}

impl Code {
    /// The bytes that the check takes in the stream.
    pub fn length(&self) -> usize {
        self.field.length()
    }

    /// The edit that cancels a difference.
    pub fn repair(&self, stream: &[u8], last: usize, difference: u16) -> Option<Edit> {
        let (rest, flips) = reduce(&self.pivots, difference, 0);
        self.field.flip(stream, last, flips).filter(|_| rest == 0)
    }
}

impl Study<'_> {
    /// Finds how the last comparison of `chain` is made to hold by the check that ends at `last`.
    /// The others hold in `trace`.
    pub(super) fn learn_code(
        &mut self,
        input: &Streams,
        trace: &Trace,
        (stream, last): (usize, usize),
        chain: &[CheckId],
    ) -> Option<Code> {
        let checks: Vec<_> = chain.iter().map(|&id| trace.find(id)).collect::<Option<_>>()?;
        let fewest = checks.iter().map(|check| usize::from(check.operands.bits / 8)).sum();
        let is_text = input.stream(stream).get(last)?.is_ascii_hexdigit();
        let forms = [true, false].into_iter().filter(|&is_hex| is_text || !is_hex);
        let widths = WIDTHS.into_iter().filter(|&bytes| bytes >= fewest).take(2);
        let fields =
            widths.flat_map(|bytes| forms.clone().map(move |is_hex| Field { bytes, is_hex }));
        fields.into_iter().find_map(|field| {
            let code =
                Code { field, pivots: self.pivots(input, trace, (stream, last), chain, field)? };
            let id = *chain.last()?;
            let check = trace.find(id)?;
            // A narrow field may cancel this difference by luck, and not the next.
            let is_whole = code.pivots.len() == usize::from(check.operands.bits);
            if check.is_equal() || !is_whole {
                return is_whole.then_some(code);
            }
            let edit = code.repair(input.stream(stream), last, check.difference())?;
            self.trace(&apply(input, stream, &edit)).find(id)?.is_equal().then_some(code)
        })
    }

    fn pivots(
        &mut self,
        input: &Streams,
        trace: &Trace,
        (stream, last): (usize, usize),
        chain: &[CheckId],
        field: Field,
    ) -> Option<Vec<(u16, u32)>> {
        // The flips that leave every comparison so far as it is.
        let mut free: Vec<u32> = (0..8 * field.bytes).map(|bit| 1 << bit).collect();
        let mut pivots = Vec::new();
        for &id in chain {
            let base = trace.find(id)?.difference();
            pivots.clear();
            for flips in std::mem::take(&mut free) {
                let edit = field.flip(input.stream(stream), last, flips)?;
                let Some(check) = self.trace(&apply(input, stream, &edit)).find(id) else {
                    continue;
                };
                match reduce(&pivots, check.difference() ^ base, flips) {
                    (0, flips) => free.push(flips),
                    pivot => pivots.push(pivot),
                }
            }
        }
        Some(pivots)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_is_cancelled_in_binary_and_in_text() {
        // Bit 0 of the check moves bits 0 and 1 of the difference, and bit 8 moves bit 0.
        let pivots = vec![(0b11, 0x001), (0b01, 0x100)];
        let code = |is_hex| Code { field: Field { bytes: 2, is_hex }, pivots: pivots.clone() };
        let edit = |range, bytes: &[u8]| Some(Edit { range, bytes: bytes.to_vec() });
        assert_eq!(code(false).repair(&[9, 0x10, 0x20], 2, 0b10), edit(1..3, &[0x11, 0x21]));
        assert_eq!(code(true).repair(b"*1a20", 4, 0b10), edit(1..5, b"1b21"));
        assert_eq!(code(false).repair(&[9, 0x10, 0x20], 2, 0b100), None);
    }
}
