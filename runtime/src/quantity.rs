//! Times and frequencies as users write them, held exactly.

use serde::{Deserialize, Serialize};

use crate::Cycle;
use crate::error::TimeError;
use crate::system::Period;

const PICO: u128 = 1_000_000_000_000;

/// No run gets this far, and sums of such times cannot overflow.
pub const LONGEST_SPAN: Cycle = 1 << 60;

const TIME_UNITS: [(&str, u128); 9] = [
    ("ns", 1_000),
    ("us", 1_000_000),
    ("µs", 1_000_000),
    ("μs", 1_000_000),
    ("ms", 1_000_000_000),
    ("s", PICO),
    ("min", 60 * PICO),
    ("h", 3_600 * PICO),
    ("d", 86_400 * PICO),
];

const FREQUENCY_UNITS: [(&str, u128); 3] =
    [("hz", 1_000_000), ("khz", 1_000_000_000), ("mhz", PICO)];

/// A length of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Span {
    /// Bus cycles.
    Cycles(u64),
    /// Seconds and picoseconds.
    Time(u64, u64),
    /// One period of a frequency in microhertz.
    Microhertz(u64),
}

/// Splits `1.5ms` into the number times its unit's worth, if it has one of `units`.
pub fn scaled(text: &str, units: &[(&str, u128)]) -> Option<u128> {
    let end =
        text.find(|c: char| !c.is_ascii_digit() && c != '.' && c != '_').unwrap_or(text.len());
    let (number, unit) = (text[..end].replace('_', ""), text[end..].trim_start());
    let worth = units.iter().find(|(name, _)| name.eq_ignore_ascii_case(unit))?.1;
    let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
    let digits: u128 = format!("{whole}{fraction}").parse().ok()?;
    let divisor = 10_u128.checked_pow(fraction.len().try_into().ok()?)?;
    Some(digits.checked_mul(worth)?.checked_add(divisor / 2)? / divisor)
}

/// Reads a frequency, such as `50`, `50Hz` or `1.8432MHz`, in microhertz.
pub fn microhertz(text: &str) -> Option<u64> {
    scaled(text, &FREQUENCY_UNITS).or_else(|| scaled(text, &[("", 1_000_000)]))?.try_into().ok()
}

impl Default for Span {
    fn default() -> Self {
        Self::Cycles(0)
    }
}

impl Span {
    /// Reads `1000` (cycles), `1.5ms` or `60Hz` (one period).
    pub fn parse(text: &str) -> Result<Self, TimeError> {
        let whole = || scaled(text, &[("", 1), ("cycles", 1)]).filter(|_| !text.contains('.'));
        let cycles = whole().and_then(|cycles| cycles.try_into().ok()).map(Self::Cycles);
        let time = || {
            let picoseconds = scaled(text, &TIME_UNITS)?;
            Some(Self::Time((picoseconds / PICO).try_into().ok()?, (picoseconds % PICO) as u64))
        };
        let period = || {
            let frequency = scaled(text, &FREQUENCY_UNITS).filter(|&frequency| frequency > 0)?;
            Some(Self::Microhertz(frequency.try_into().ok()?))
        };
        cycles
            .or_else(time)
            .or_else(period)
            .ok_or_else(|| TimeError::Malformed(crate::error::shown(text)))
    }

    /// The length in cycles, as a fraction.
    pub fn fraction(self, bus_hz: f64) -> Option<(u128, u128)> {
        let bus = bus_microhertz(bus_hz);
        Some(match self {
            Self::Cycles(cycles) => (cycles.into(), 1),
            Self::Time(seconds, picoseconds) => {
                let picoseconds = u128::from(seconds) * PICO + u128::from(picoseconds);
                (picoseconds.checked_mul(bus)?, PICO * 1_000_000)
            }
            Self::Microhertz(frequency) => (bus, frequency.max(1).into()),
        })
    }

    /// The length to the nearest cycle.
    pub fn cycles(self, bus_hz: f64) -> Result<Cycle, TimeError> {
        let cycles = self.fraction(bus_hz).and_then(|(top, bottom)| nearest_cycle(top, bottom));
        cycles.ok_or(TimeError::TooLong)
    }

    /// The length as the period of a clock, which must be at least a cycle.
    pub fn period(self, bus_hz: f64) -> Result<Period, TimeError> {
        self.cycles(bus_hz)?;
        let (mut top, mut bottom) = self.fraction(bus_hz).unwrap_or_default();
        if top < bottom {
            return Err(TimeError::TooShort(bus_hz));
        }
        let (mut divisor, mut rest) = (top, bottom);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        (top, bottom) = (top / divisor, bottom / divisor);
        // A ratio too fine for 64 bits is rounded.
        let excess = 64_u32.saturating_sub(top.leading_zeros());
        Ok(Period::ratio((top >> excess) as u64, (bottom >> excess) as u64))
    }
}

/// The bus frequency as a whole number.
pub fn bus_microhertz(bus_hz: f64) -> u128 {
    ((bus_hz * 1e6).round() as u64).max(1).into()
}

/// `top / bottom` to the nearest cycle, unless that is past [`LONGEST_SPAN`].
pub fn nearest_cycle(top: u128, bottom: u128) -> Option<Cycle> {
    let cycles = top.checked_add(bottom / 2)? / bottom;
    cycles.try_into().ok().filter(|&cycles| cycles <= LONGEST_SPAN)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_become_cycles() {
        let cycles = |text| Span::parse(text).and_then(|span| span.cycles(2e6));
        for (text, expected) in [
            ("1_000", 1000),
            ("1.5ms", 3000),
            (".25 us", 1),
            ("49.7d", 8_588_160_000_000),
            ("2min", 240_000_000),
            ("1kHz", 2000),
        ] {
            assert_eq!(cycles(text), Ok(expected), "{text}");
        }
        for bad in [
            "",
            "1.5",
            "-1",
            "ms",
            "1.2.3s",
            "0Hz",
            "5 parsecs",
            "99999999999999999999d",
            "9999999999d",
        ] {
            assert!(cycles(bad).is_err(), "{bad}");
        }
    }

    #[test]
    fn periods_are_exact() {
        let period = |text| Span::parse(text).unwrap().period(894_886.25);
        assert_eq!(period("60Hz").unwrap().at(240), 3_579_545);
        assert_eq!(period("1ms").unwrap().at(4000), 3_579_545);
        assert!(period("1us").is_err() && period("0").is_err());
    }
}
