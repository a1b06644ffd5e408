//! A latch, or some pins, that choose the bank in windows of memory.

use serde::{Deserialize, Serialize};

use super::site::distinct;
use super::{ConfigError, Kind, Site};
use crate::NEVER;
use crate::devices::keys::{Keys, require};
use crate::system::{Context, Fields, Peripheral, Pin, PinChange, Register, Reset, Shared};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    at: Option<u16>,
    pins: Vec<String>,
    windows: Vec<String>,
    masks: Vec<u8>,
}

impl Kind for Settings {
    const NAME: &'static str = "bank";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self {
            at: keys.optional("at")?,
            pins: keys.optional("pins")?.unwrap_or_default(),
            windows: keys.optional("window")?.unwrap_or_default(),
            masks: keys.optional("mask")?.unwrap_or_else(|| vec![0xFF]),
        })
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((self.at?, 1))
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        require(
            self.at.is_some() == self.pins.is_empty(),
            "at",
            "give the latch's address, or else `pins` the pins that choose the bank",
        )?;
        require(self.pins.len() <= 8, "pins", "name at most 8 pins")?;
        let pins = site.pins("pins", &self.pins)?;
        distinct(pins.iter().map(|&pin| ("pins", Some(pin))))?;
        let windows: Vec<_> = match self.windows.as_slice() {
            [] => vec![site.window("window", None)?],
            names => names
                .iter()
                .map(|name| site.window("window", Some(name)))
                .collect::<Result<_, _>>()?,
        };
        let count = self.masks.len();
        require(
            count == 1 || count == windows.len(),
            "mask",
            "be one mask, or one for each window",
        )?;
        require(!self.masks.contains(&0), "mask", "have a bit set")?;
        let fields = windows.into_iter().zip(self.masks.iter().copied().cycle()).collect();
        Ok(site.add(Latch { config: Config { pins, fields }.into(), value: 0 }))
    }
}

#[derive(Clone)]
struct Config {
    /// The pins that give the value, lowest bit first, in place of a register.
    pins: Vec<Pin>,
    /// Each window, and the bits of the value that choose its bank.
    fields: Vec<(usize, u8)>,
}

#[derive(Clone)]
struct Latch {
    config: Shared<Config>,
    value: u8,
}

/// The bits of `value` that `mask` selects, packed together.
fn extract(value: u8, mask: u8) -> usize {
    let field = mask >> mask.trailing_zeros();
    if field & field.wrapping_add(1) == 0 {
        return ((value & mask) >> mask.trailing_zeros()).into();
    }
    let bits = (0..8).rev().filter(|bit| mask >> bit & 1 != 0);
    bits.fold(0, |packed, bit| packed << 1 | usize::from(value >> bit & 1))
}

impl Latch {
    fn set(&mut self, value: u8, cx: &mut Context) {
        let changed = std::mem::replace(&mut self.value, value) ^ value;
        for &(window, mask) in self.config.fields.iter().filter(|(_, mask)| changed & mask != 0) {
            cx.select_bank(window, extract(value, mask));
        }
    }

    fn follow_pins(&mut self, cx: &mut Context) {
        let value = self
            .config
            .pins
            .iter()
            .rev()
            .fold(0, |value, &pin| value << 1 | u8::from(cx.level(pin)));
        self.set(value, cx);
    }
}

impl Peripheral for Latch {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        // Every reset puts the windows back to bank 0, so a value that outlasts it is selected again.
        let old = std::mem::take(&mut self.value);
        self.config.pins.iter().for_each(|&pin| cx.listen(pin, true));
        if !self.config.pins.is_empty() {
            self.follow_pins(cx);
        } else if cause == Reset::Watchdog {
            self.set(old, cx);
        }
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        self.value
    }

    fn write(&mut self, _: u16, value: u8, cx: &mut Context) {
        self.set(value, cx);
    }

    fn pin_changed(&mut self, _: PinChange, cx: &mut Context) {
        self.follow_pins(cx);
    }

    fn registers(&self) -> Vec<Register> {
        self.config.pins.is_empty().then_some(Register::new(0, "BANK", "")).into_iter().collect()
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        let banks =
            self.config.fields.iter().map(|&(_, mask)| extract(self.value, mask).to_string());
        Some(format!("selects {}", banks.collect::<Vec<_>>().join(", ")))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("BANK", &mut self.value);
    }
}
