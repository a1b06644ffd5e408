//! The devices that a board file can put around a chip.
//!
//! Each kind has a `Settings`, which is what the board file says, checked but not yet tied to a
//! system, and a device. To add a kind, give it a file here and a line in the `kinds!` list.

mod acia;
mod bank;
mod control;
mod disk;
mod hd44780;
mod ide;
mod keypad;
mod multicomp;
mod ns16550;
mod pager;
mod periodic;
mod pia;
mod ptm;
mod sd;
mod site;
mod spi_peer;
pub mod testing;
#[cfg(test)]
mod tests;
mod uart;
mod vco;
mod wire;

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

pub use super::keys::{ConfigError, ReadFile};
pub use control::{Variant, add_control_pins};
pub use disk::{BLOCK, Block, DiskFile, Medium, Written, hash_block};
pub use site::Paging;

use super::keys::Keys;
use crate::system::System;
use site::Site;

/// What every kind's settings can do.
trait Kind: Sized {
    /// The device's name, unless the board gives one. A second one gets a 2 after it.
    const NAME: &'static str;

    /// Takes the kind's keys from a `[[device]]` table.
    fn read(keys: &mut Keys) -> Result<Self, ConfigError>;

    /// The address of its first register, and their number.
    fn registers(&self) -> Option<(u16, u16)> {
        None
    }

    /// Registers elsewhere, each with its key and its address. They are numbered on from those.
    fn lone_registers(&self) -> Vec<(&'static str, Option<u16>)> {
        Vec::new()
    }

    /// The images on its disk.
    fn disk_files(&mut self) -> &mut [DiskFile] {
        &mut []
    }

    /// Adds the device. The settings may come from a damaged state, so limits are checked here.
    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError>;
}

macro_rules! kinds {
    ($($kind:literal => $variant:ident($module:ident),)*) => {
        /// The values that a device's `kind` key can have.
        pub const KINDS: &[&str] = &[$($kind),*];

        #[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
        enum Settings {
            $(#[serde(rename = $kind)] $variant($module::Settings),)*
        }

        impl Settings {
            fn read(kind: &str, keys: &mut Keys) -> Option<Result<Self, ConfigError>> {
                match kind {
                    $($kind => Some(Kind::read(keys).map(Self::$variant)),)*
                    _ => None,
                }
            }

            fn names(&self) -> (&'static str, &'static str) {
                match self {
                    $(Self::$variant(_) => ($kind, $module::Settings::NAME),)*
                }
            }

            fn registers(&self) -> Option<(u16, u16)> {
                match self {
                    $(Self::$variant(settings) => settings.registers(),)*
                }
            }

            fn lone_registers(&self) -> Vec<(&'static str, Option<u16>)> {
                match self {
                    $(Self::$variant(settings) => settings.lone_registers(),)*
                }
            }

            fn disk_files(&mut self) -> &mut [DiskFile] {
                match self {
                    $(Self::$variant(settings) => settings.disk_files(),)*
                }
            }

            fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
                match self {
                    $(Self::$variant(settings) => settings.attach(site),)*
                }
            }
        }
    };
}

kinds! {
    "mc6850" => Acia(acia),
    "mc6821" => Pia(pia),
    "mc6840" => Ptm(ptm),
    "periodic" => Periodic(periodic),
    "bank-latch" => Bank(bank),
    "uart" => Uart(uart),
    "key-matrix" => Keypad(keypad),
    "spi-peer" => SpiPeer(spi_peer),
    "wire" => Wire(wire),
    "hd44780" => Display(hd44780),
    "vco" => Vco(vco),
    "16550" => Ns16550(ns16550),
    "pager" => Pager(pager),
    "multicomp-mapper" => Multicomp(multicomp),
    "multicomp-sd" => Sd(sd),
    "ide" => Ide(ide),
}

/// One `[[device]]` of a board file. It holds the contents of any file that it names.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct DeviceConfig {
    name: Option<String>,
    settings: Settings,
}

impl DeviceConfig {
    /// Reads a device's table, `kind` included.
    pub fn from_table(table: &toml::Table, read_file: &ReadFile) -> Result<Self, ConfigError> {
        let mut keys = Keys::new(table, read_file);
        let kinds = KINDS.join(", ");
        let kind = keys.optional::<String>("kind")?.ok_or_else(|| ConfigError {
            key: None,
            message: format!("a device needs a `kind`: one of {kinds}"),
        })?;
        let name = keys.optional("name")?;
        let Some(settings) = Settings::read(&kind.to_ascii_lowercase(), &mut keys) else {
            let kind = crate::error::shown(&kind);
            return Err(ConfigError::new(
                "kind",
                format!("unknown kind of device `{kind}`; there are {kinds}"),
            ));
        };
        let settings = settings?;
        keys.finish(settings.names().0)?;
        let config = Self { name, settings };
        config.check_range()?;
        Ok(config)
    }

    /// Its `kind` key.
    pub fn kind(&self) -> &'static str {
        self.settings.names().0
    }

    /// The addresses of its registers, which are numbered from 0.
    pub fn range(&self) -> Option<RangeInclusive<u16>> {
        self.settings.registers().map(|(at, count)| at..=at.saturating_add(count - 1))
    }

    /// Its registers outside that range, each with its key, its address and its number.
    pub fn lone_registers(&self) -> impl Iterator<Item = (&'static str, u16, u16)> {
        let numbers = self.settings.registers().map_or(0, |(_, count)| count)..;
        let lone = self.settings.lone_registers().into_iter().zip(numbers);
        lone.filter_map(|((key, at), number)| Some((key, at?, number)))
    }

    /// The images on its disk, which must be opened before it is attached.
    pub fn disk_files(&mut self) -> &mut [DiskFile] {
        self.settings.disk_files()
    }

    fn check_range(&self) -> Result<(), ConfigError> {
        match self.settings.registers() {
            Some((at, count)) if at.checked_add(count - 1).is_none() => Err(ConfigError::new(
                "at",
                format!("the {count} registers at ${at:04X} run past $FFFF"),
            )),
            _ => Ok(()),
        }
    }
}

/// Adds a board's devices to a system that has the chip's, and returns the index of each.
///
/// `windows` holds the names of the bank windows, by number. An error comes with the place of the
/// faulty entry in `configs`. A device can use the pins of the chip and of the devices before it.
pub fn attach_all(
    configs: &[DeviceConfig],
    system: &mut System,
    windows: &[String],
    paging: Option<&Paging>,
) -> Result<Vec<u8>, (usize, ConfigError)> {
    let mut attach = |config: &DeviceConfig| {
        config.check_range()?;
        let mut site =
            Site::new(system, windows, config.name.as_deref(), config.settings.names().1)?;
        site.paging = paging;
        config.settings.attach(&mut site)
    };
    configs
        .iter()
        .enumerate()
        .map(|(index, config)| attach(config).map_err(|e| (index, e)))
        .collect()
}
