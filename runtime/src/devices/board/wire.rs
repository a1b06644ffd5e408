//! A one-way connection between two pins.

use serde::{Deserialize, Serialize};

use super::site::distinct;
use super::{ConfigError, Kind, Site};
use crate::devices::keys::Keys;
use crate::system::{Context, Drive, Peripheral, Pin, PinChange, Reset};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    from: String,
    to: String,
    invert: bool,
}

impl Kind for Settings {
    const NAME: &'static str = "wire";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self {
            from: keys.required("from")?,
            to: keys.required("to")?,
            invert: keys.optional("invert")?.unwrap_or(false),
        })
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let (from, to) = (site.pin("from", &self.from)?, site.pin("to", &self.to)?);
        distinct([("from", Some(from)), ("to", Some(to))])?;
        Ok(site.add(Wire { config: Config { from, to, invert: self.invert } }))
    }
}

#[derive(Clone, Copy)]
struct Config {
    from: Pin,
    to: Pin,
    invert: bool,
}

#[derive(Clone)]
struct Wire {
    config: Config,
}

impl Peripheral for Wire {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        let Config { from, to, invert } = self.config;
        if cause == Reset::PowerOn {
            cx.listen(from, true);
            let high = cx.level(from);
            cx.drive(to, Drive::from(high != invert));
        }
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        if let Some(high) = change.edge(self.config.from) {
            cx.drive(self.config.to, Drive::from(high != self.config.invert));
        }
    }
}
