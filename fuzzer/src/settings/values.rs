//! Numbers, addresses and ranges as users write them.

use std::fmt;
use std::ops::RangeInclusive;

use jit68_frontend::symbols::Symbols;
use jit68_runtime::chips::Chip;
use jit68_runtime::error::InputError;
use jit68_runtime::machine::Machine;
use serde::{Deserialize, Serialize};

/// What names are looked up in.
pub struct Scope<'a> {
    /// The chip.
    pub chip: &'a Chip,
    /// The machine, loaded.
    pub machine: &'a Machine,
    /// The firmware's symbols.
    pub symbols: &'a Symbols,
}

/// A first and a last address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Range(pub u16, pub u16);

impl Range {
    /// Its addresses.
    pub fn addresses(self) -> RangeInclusive<u16> {
        self.0..=self.1
    }

    /// Whether `address` lies in it.
    pub fn contains(self, address: u16) -> bool {
        self.addresses().contains(&address)
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "${:04X}", self.0)?;
        if self.0 == self.1 { Ok(()) } else { write!(f, "-${:04X}", self.1) }
    }
}

fn number(text: &str) -> Option<u64> {
    match ["$", "0x", "0X"].iter().find_map(|prefix| text.strip_prefix(prefix)) {
        Some(digits) => u64::from_str_radix(digits, 16).ok(),
        None => text.parse().ok(),
    }
}

/// A number from 1 to `most`.
pub(super) fn count(text: &str, most: u64) -> Result<u64, InputError> {
    Ok((number(text.trim()).filter(|number| (1..=most).contains(number)))
        .ok_or_else(|| format!("`{}` is not a number from 1 to {most}", text.escape_debug()))?)
}

impl Scope<'_> {
    /// A number, a symbol, or a sum of them.
    pub(super) fn address(&self, text: &str) -> Result<u16, InputError> {
        let term = |term: &str| {
            (number(term).or_else(|| self.symbols.address(term).map(u64::from))).ok_or_else(|| {
                format!("`{}` is neither a symbol nor an address like 0xA000", term.escape_debug())
            })
        };
        let mut terms = text.split('+').map(str::trim);
        let sum = terms.try_fold(0_u64, |sum, text| term(text).map(|n| sum.saturating_add(n)))?;
        let last = self.machine.spec().address_mask();
        Ok((u16::try_from(sum).ok().filter(|&address| address <= last))
            .ok_or_else(|| format!("${sum:X} is above this chip's last address, ${last:04X}"))?)
    }

    /// `FIRST-LAST`, or one address.
    pub(super) fn range(&self, text: &str) -> Result<Range, InputError> {
        let (first, last) = text.split_once("..").or(text.split_once('-')).unwrap_or((text, text));
        let range = Range(self.address(first)?, self.address(last)?);
        if range.0 > range.1 {
            return Err(format!("the range {range} ends before it begins").into());
        }
        Ok(range)
    }
}
