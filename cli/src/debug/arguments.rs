//! Reading the commands' arguments, which are expressions.

use std::ops::RangeInclusive;

use anyhow::{Result, anyhow, bail, ensure};
use jit68_api::Condition;
use jit68_api::tools::Cycle;
use jit68_api::tools::Expression;

use super::Monitor;

impl Monitor {
    pub(super) fn expression(&self, text: &str) -> Result<Expression> {
        Ok(self.machine.expression(text)?)
    }

    pub(super) fn value(&self, text: &str) -> Result<i64> {
        Ok(self.expression(text)?.value(self.core()))
    }

    /// Expressions between commas; or between spaces, if the whole is not one.
    pub(super) fn values(&self, text: &str) -> Result<Vec<i64>> {
        // A quoted comma is a character.
        let text = text.replace("','", "44");
        if text.contains(',') {
            return text.split(',').map(|part| self.value(part)).collect();
        }
        self.value(&text).map(|value| vec![value]).or_else(|error| {
            let words: Result<_> = text.split_whitespace().map(|word| self.value(word)).collect();
            words.map_err(|first| if text.contains(['+', '-', '(', '[']) { error } else { first })
        })
    }

    pub(super) fn address(&self, text: &str) -> Result<u16> {
        self.as_address(self.value(text)?)
    }

    fn as_address(&self, value: i64) -> Result<u16> {
        ensure!(value >= 0, "an address cannot be {value}");
        let last = self.core().spec().address_mask();
        let address = u16::try_from(value).ok().filter(|&address| address <= last);
        address.ok_or_else(|| anyhow!("${value:04X} is past this chip's last address, ${last:04X}"))
    }

    /// A count from 1 to `most`, which is `default` if the text is empty.
    pub(super) fn count(&self, text: &str, default: u64, most: u64) -> Result<u64> {
        if text.is_empty() { Ok(default) } else { as_count(self.value(text)?, most) }
    }

    pub(super) fn time(&self, text: &str) -> Result<Cycle> {
        self.value(text)?.try_into().map_err(|_| anyhow!("`{text}` is negative"))
    }

    /// `ADDR`, `ADDR COUNT` or `FIRST..LAST`.
    pub(super) fn address_and_count(&self, text: &str) -> Result<(u16, Option<u64>)> {
        if let Some((first, last)) = text.split_once("..") {
            let (first, last) = (self.address(first)?, self.address(last)?);
            ensure!(first <= last, "the range ends before it begins");
            return Ok((first, Some(u64::from(last - first) + 1)));
        }
        match self.values(text)?[..] {
            [address] => Ok((self.as_address(address)?, None)),
            [address, count] => Ok((self.as_address(address)?, Some(as_count(count, 0x10000)?))),
            _ => bail!("give an address, and perhaps a count"),
        }
    }

    /// The address and the width of `[ADDR]`, `word[ADDR]` or `long[ADDR]`, if the text is one.
    pub(super) fn memory_place(&self, text: &str) -> Result<Option<(u16, u64)>> {
        let Some((size, inside)) =
            text.trim().strip_suffix(']').and_then(|text| text.split_once('['))
        else {
            return Ok(None);
        };
        let width = match size.trim().to_ascii_lowercase().as_str() {
            "" | "byte" => 1,
            "word" => 2,
            "long" => 4,
            _ => return Ok(None),
        };
        Ok(Some((self.address(inside)?, width)))
    }

    /// Some bytes, as a place in memory or as an address and a count.
    pub(super) fn bytes(&self, text: &str) -> Result<RangeInclusive<u16>> {
        let (first, count) = match self.memory_place(text)? {
            Some(place) => place,
            None => {
                self.address_and_count(text).map(|(first, count)| (first, count.unwrap_or(1)))?
            }
        };
        Ok(first..=self.as_address(i64::from(first) + count as i64 - 1)?)
    }

    /// The condition that `parse` makes of what comes before `if`, with what follows as its guard.
    pub(super) fn conditional(
        &self,
        text: &str,
        parse: impl FnOnce(&str) -> Result<Condition>,
    ) -> Result<Condition> {
        let lower = text.to_ascii_lowercase().replace('\t', " ");
        ensure!(!lower.starts_with("if "), "say where to stop, before the `if`");
        let Some(at) = lower.find(" if ").or_else(|| lower.find(" if(")) else {
            return parse(text);
        };
        let guard = self.expression(&text[at + 3..])?;
        Ok(parse(text[..at].trim())?.when(&guard.to_string()))
    }
}

fn as_count(value: i64, most: u64) -> Result<u64> {
    let count = u64::try_from(value).ok().filter(|count| (1..=most).contains(count));
    count.ok_or_else(|| anyhow!("the count must be from 1 to {most}, not {value}"))
}
