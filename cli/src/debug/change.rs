//! The commands that change the machine, and those that read and write files.

use std::path::Path;

use anyhow::{Context, Result, anyhow, bail, ensure};
use jit68_api::tools::files::read_symbols;
use jit68_api::tools::{InputKind, microhertz};
use jit68_api::{Error, Level, Machine};

use super::Monitor;
use crate::text;

impl Monitor {
    pub(super) fn need_console(&self) -> Result<()> {
        self.machine.ports().next().map(drop).context("this machine has no serial port")
    }

    /// Makes a change, which the CPU hears of at once.
    pub(super) fn change(
        &mut self,
        change: impl FnOnce(&mut Machine) -> Result<(), Error>,
    ) -> Result<()> {
        change(&mut self.machine)?;
        self.debugger().settle();
        Ok(())
    }

    pub(super) fn set(&mut self, text: &str) -> Result<()> {
        let halves = text.split_once('=').or_else(|| text.split_once(' '));
        let (place, values) = halves.context("usage: set PLACE = VALUE")?;
        match self.memory_place(place)? {
            Some((address, width)) => {
                let mut bytes = Vec::new();
                for value in self.values(values)? {
                    bytes.extend(
                        &fitted(value, 8 * width as u32)?.to_be_bytes()[8 - width as usize..],
                    );
                }
                ensure!(!bytes.is_empty(), "give a value");
                self.machine.write_bytes(address, &bytes);
                self.debugger().settle();
                Ok(())
            }
            None => {
                let name = place.trim().to_ascii_lowercase();
                let name = if name == "sp" { "s".to_owned() } else { name };
                let bits = self.core().cpu().register_bits(&name);
                let bits = bits.ok_or_else(|| {
                    anyhow!("`{name}` is not a register; for memory, write [{}]", place.trim())
                })?;
                let value = if name == "pc" {
                    self.address(values)?
                } else {
                    fitted(self.value(values)?, bits)? as u16
                };
                self.change(|machine| machine.set_register(&name, value))?;
                self.show_position()
            }
        }
    }

    pub(super) fn drive(&mut self, text: &str) -> Result<()> {
        let (name, level) = two_words(text).context("usage: drive PIN 0|1|z")?;
        let level = match level.to_ascii_lowercase().as_str() {
            "0" | "low" => Level::Low,
            "1" | "high" => Level::High,
            "z" => Level::Float,
            _ => bail!("a pin's level is 0, 1 or z"),
        };
        self.change(|machine| machine.drive_pin(name, level))
    }

    pub(super) fn input(&mut self, text: &str) -> Result<()> {
        let (name, value) = two_words(text).context("usage: input NAME VALUE")?;
        let (input, _) = self.core().system.input(name).map_err(anyhow::Error::msg)?;
        let number = match input.kind {
            InputKind::Hertz => microhertz(value).map(|micro| micro as f64 / 1e6),
            _ => value
                .trim_end_matches(['v', 'V'])
                .parse()
                .ok()
                .filter(|number: &f64| number.is_finite()),
        };
        let number =
            number.context("give 1 or 0 for a key, volts as in 2.5, or a frequency as in 10MHz")?;
        self.change(|machine| machine.set_input(name, number))
    }

    pub(super) fn send(&mut self, text: &str) -> Result<()> {
        let text = text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text);
        self.need_console()?;
        self.change(|machine| machine.send("console", &text::unescape(text)))
    }

    pub(super) fn reset(&mut self, _: &str) -> Result<()> {
        self.machine.reset();
        self.debugger().settle();
        self.show_position()
    }

    pub(super) fn save(&mut self, file: &str) -> Result<()> {
        Ok(self.machine.save_state_file(file)?)
    }

    pub(super) fn load_symbols(&mut self, file: &str) -> Result<()> {
        let symbols = read_symbols(Path::new(file))?;
        self.machine.merge_symbols(&symbols);
        self.screen.line(format_args!("read {} symbols", symbols.len()))
    }
}

/// `NAME VALUE` or `NAME=VALUE`.
fn two_words(text: &str) -> Option<(&str, &str)> {
    let (name, value) = text.rsplit_once(|c: char| c == '=' || c.is_whitespace())?;
    let name = name.trim_end();
    Some((name.strip_suffix(" =").unwrap_or(name).trim_end(), value))
}

/// `value`, if it fits in `bits`, signed or not.
fn fitted(value: i64, bits: u32) -> Result<i64> {
    ensure!(
        (-(1 << (bits - 1))..1 << bits).contains(&value),
        "{value} does not fit in {bits} bits"
    );
    Ok(value)
}
