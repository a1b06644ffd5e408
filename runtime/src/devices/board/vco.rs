//! The filter and the oscillator that close the HD6805T2's phase-locked loop.

use serde::{Deserialize, Serialize};

use super::{ConfigError, Kind, Site};
use crate::devices::keys::{Frequency, Keys, require};
use crate::devices::onchip::{Oscillator, Pll};
use crate::quantity::Span;

/// The defaults of `sweep` and `lead`, in periods of the reference. They damp the loop well while the
/// oscillator's range is from one to ten times its frequency.
const SWEEP: u64 = 200;
const LEAD: u64 = 20;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    range: Vec<Frequency>,
    sweep: Option<Span>,
    lead: Option<Span>,
    lock: Option<String>,
}

impl Kind for Settings {
    const NAME: &'static str = "vco";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self {
            range: keys.required("range")?,
            sweep: keys.optional("sweep")?,
            lead: keys.optional("lead")?,
            lock: keys.optional("lock")?,
        })
    }

    /// The loop is one circuit, so the chip's PLL runs all of it.
    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let devices = 0..site.system.device_names().len() as u8;
        let found = devices.into_iter().find_map(|it| Some((it, *site.system.model::<Pll>(it)?)));
        let (device, mut pll) = found.filter(|(_, pll)| !pll.is_closed()).ok_or_else(|| {
            ConfigError::new("kind", "a `vco` needs a PLL of its own, such as the HD6805T2's")
        })?;
        let config = pll.config();
        let at_pin = |frequency: &Frequency| frequency.0 / 1000 / config.prescaler;
        let range = match self.range.iter().map(at_pin).collect::<Vec<_>>()[..] {
            [low, high] if 1000 <= low && low < high && high <= 16_000_000_000 => (low, high),
            _ => {
                let rule = "`range` must be the lowest and the highest frequency, which the option \
                            `pll_prescaler` divides to between 1 Hz and 16 MHz";
                return Err(ConfigError::new("range", rule));
            }
        };
        let cycles = |key, span: Option<Span>, periods: u64| {
            let cycles =
                span.map_or(Ok(periods * config.reference), |span| site.cycles(key, span))?;
            require((1..=1 << 32).contains(&cycles), key, "be from 1 to 2^32 cycles")
                .map(|()| cycles)
        };
        let (sweep, lead) = (cycles("sweep", self.sweep, SWEEP)?, cycles("lead", self.lead, LEAD)?);
        let lock = match site.optional_pin("lock", &self.lock)? {
            Some(pin) => pin,
            None => site.group(&["LOCK"])?.pin(0),
        };
        pll.close(Oscillator { range, sweep, lead, lock });
        site.system.model_mut(device).into_iter().for_each(|own| *own = pll);
        site.system.catch_up(0);
        Ok(device)
    }
}
