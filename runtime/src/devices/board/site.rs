//! Tying a device's settings to a system: its name, its pins, its clocks and its serial port.

use serde::{Deserialize, Serialize};

use crate::Cycle;
use crate::devices::keys::{ConfigError, Frequency, Keys, require};
use crate::error::shown;
use crate::quantity::Span;
use crate::system::{Group, MAX_DEVICES, Pacing, Period, Peripheral, Pin, Serial, System};

/// The system, as the device that is being added sees it.
pub(super) struct Site<'a> {
    pub system: &'a mut System,
    windows: &'a [String],
    pub paging: Option<&'a Paging>,
    name: String,
}

/// A board's pool, as its pager sees it.
#[derive(Clone, Debug)]
pub struct Paging {
    /// The bytes in a page.
    pub page_size: usize,
    /// The number of pages.
    pub pages: usize,
    /// The first page of ROM, if there is any.
    pub first_rom: Option<usize>,
    /// The first address of each window.
    pub windows: Vec<u16>,
}

/// The keys that tune the pacing of a serial device's input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct PacingKeys {
    tight: Option<Span>,
    quiet: Option<Span>,
}

impl PacingKeys {
    pub(super) const NONE: Self = Self { tight: None, quiet: None };

    /// `polled` says whether the device can see the firmware's polls.
    pub(super) fn read(keys: &mut Keys, polled: bool) -> Result<Self, ConfigError> {
        let tight = if polled { keys.optional("poll_gap")? } else { None };
        Ok(Self { tight, quiet: keys.optional("quiet_gap")? })
    }
}

/// The keys of a serial interface on the bus.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct InterfaceKeys {
    pub at: u16,
    pub irq: Option<String>,
    pub clock: Option<Frequency>,
    pub pacing: PacingKeys,
}

impl InterfaceKeys {
    pub(super) fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self {
            at: keys.required("at")?,
            irq: keys.optional("irq")?,
            clock: keys.optional("clock")?,
            pacing: PacingKeys::read(keys, true)?,
        })
    }
}

impl<'a> Site<'a> {
    pub(super) fn new(
        system: &'a mut System,
        windows: &'a [String],
        name: Option<&str>,
        default: &str,
    ) -> Result<Self, ConfigError> {
        if system.device_names().len() >= MAX_DEVICES {
            let message =
                format!("a machine has at most {MAX_DEVICES} devices, the chip's included");
            return Err(ConfigError::new("kind", message));
        }
        let free = |name: &str| {
            system.device(name).is_err()
                && system.serial(name).is_err()
                && !name.eq_ignore_ascii_case("console")
        };
        let name = match name {
            Some(name) => {
                let plain = name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
                let starts = name.starts_with(|c: char| c.is_ascii_alphabetic());
                require(
                    plain && starts && name.len() <= 32,
                    "name",
                    "be a letter, then at most 31 letters, digits or underscores",
                )?;
                require(free(name), "name", &format!("be new, and `{name}` is taken"))?;
                name.into()
            }
            None => {
                let numbered = (2..).map(|number| format!("{default}{number}"));
                std::iter::once(default.into())
                    .chain(numbered)
                    .find(|name| free(name))
                    .unwrap_or_default()
            }
        };
        Ok(Self { system, windows, paging: None, name })
    }

    pub(super) fn add(&mut self, device: impl Peripheral + Clone) -> u8 {
        self.system.add(&self.name, device)
    }

    /// The pin that `key` names.
    pub(super) fn pin(&self, key: &str, name: &str) -> Result<Pin, ConfigError> {
        self.system.pin(name).map_err(|message| ConfigError::new(key, message))
    }

    pub(super) fn optional_pin(
        &self,
        key: &str,
        name: &Option<String>,
    ) -> Result<Option<Pin>, ConfigError> {
        name.as_ref().map(|name| self.pin(key, name)).transpose()
    }

    pub(super) fn pins(&self, key: &str, names: &[String]) -> Result<Vec<Pin>, ConfigError> {
        names.iter().map(|name| self.pin(key, name)).collect()
    }

    /// Makes pins of the device's own, named `device.PIN`.
    pub(super) fn group(&mut self, pins: &[impl AsRef<str>]) -> Result<Group, ConfigError> {
        if self.system.free_groups() == 0 {
            return Err(ConfigError::new("kind", "the board has too many pins"));
        }
        let names: Vec<_> =
            pins.iter().map(|pin| format!("{}.{}", self.name, pin.as_ref())).collect();
        Ok(self.system.add_group(&names))
    }

    /// The number of the bank window that `key` names. With one window, no name is needed.
    pub(super) fn window(&self, key: &str, name: Option<&str>) -> Result<usize, ConfigError> {
        let found = match name {
            Some(name) => self.windows.iter().position(|window| window.eq_ignore_ascii_case(name)),
            None => (self.windows.len() == 1).then_some(0),
        };
        found.ok_or_else(|| {
            let known = self.windows.join(", ");
            ConfigError::new(
                key,
                match name {
                    _ if self.windows.is_empty() => "the board has no memory with `banks`".into(),
                    Some(name) => {
                        format!("unknown window `{}`; the board has {known}", shown(name))
                    }
                    None => format!("`{key}` must say which banked memory to switch: {known}"),
                },
            )
        })
    }

    pub(super) fn paging(&self) -> Result<&'a Paging, ConfigError> {
        self.paging.ok_or_else(|| {
            ConfigError::new("kind", "this device needs a [pool], and memory of the kind `paged`")
        })
    }

    pub(super) fn cycles(&self, key: &str, span: Span) -> Result<Cycle, ConfigError> {
        span.cycles(self.system.bus_hz())
            .map_err(|cause| ConfigError::new(key, format!("`{key}`: {cause}")))
    }

    /// The period of a clock, which may tick up to `per_cycle` times in a bus cycle.
    pub(super) fn clock(
        &self,
        key: &str,
        frequency: Frequency,
        per_cycle: f64,
    ) -> Result<Period, ConfigError> {
        let (hz, bus_hz) = (frequency.0 as f64 / 1e6, self.system.bus_hz());
        let most = bus_hz * per_cycle;
        require((1.0..=most).contains(&hz), key, &format!("be from 1 to {most} Hz on this bus"))?;
        Ok(Period::of_hz(hz, bus_hz))
    }

    /// Makes the device's serial port, with `quiet` as its quiet gap unless the keys give one.
    pub(super) fn serial(&mut self, keys: PacingKeys, quiet: Cycle) -> Result<Serial, ConfigError> {
        self.serial_paced(keys, Pacing { quiet, ..Pacing::default() })
    }

    /// The same, with a default for both keys.
    pub(super) fn serial_paced(
        &mut self,
        keys: PacingKeys,
        usual: Pacing,
    ) -> Result<Serial, ConfigError> {
        let tight = keys.tight.map(|span| self.cycles("poll_gap", span)).transpose()?;
        let quiet = keys.quiet.map_or(Ok(usual.quiet), |span| self.cycles("quiet_gap", span))?;
        let port = self.system.add_serial(&self.name);
        self.system.set_pacing(port, Pacing { tight: tight.unwrap_or(usual.tight), quiet });
        Ok(port)
    }
}

/// Refuses a pin that a device uses for two purposes. Each comes with its key.
pub(super) fn distinct<'a>(
    pins: impl IntoIterator<Item = (&'a str, Option<Pin>)>,
) -> Result<(), ConfigError> {
    let mut seen = Vec::new();
    for (key, pin) in pins.into_iter().filter(|(_, pin)| pin.is_some()) {
        require(!seen.contains(&pin), key, "not name a pin that this device already uses")?;
        seen.push(pin);
    }
    Ok(())
}
