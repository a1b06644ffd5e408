//! What stands in for hardware with no model.

use toml::Table;

use super::Added;
use crate::chips::intern;
use crate::chips::wiring::{Wiring, from};
use crate::devices::keys::{ConfigError, Keys, require};
use crate::devices::onchip::{Clearing, FlagConfig, PeriodicFlag, PlainRegister, PlainRegisters};
use crate::quantity::Span;
use crate::system::Register;

/// A register with the `bits` that its table names.
fn named(number: u16, name: &str, keys: &mut Keys) -> Result<Register, ConfigError> {
    let bits = keys.optional::<String>("bits")?.unwrap_or_default().to_ascii_uppercase();
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_- ".contains(c);
    let is_sound = [0, 8].contains(&bits.split_whitespace().count()) && bits.chars().all(is_plain);
    require(is_sound, "bits", "name bits 7 to 0 between spaces, with - for an unused one")?;
    Ok(Register::new(number, intern(&name.to_ascii_uppercase()), intern(&bits)))
}

/// `table` holds a table for each register. An error names the register as its key.
pub(super) fn plain_registers(wiring: &mut Wiring, table: &Table) -> Added {
    let (mut all, mut places) = (Vec::new(), Vec::new());
    for ((name, entry), number) in table.iter().zip(0..) {
        let mut read = || {
            require(all.len() < PlainRegisters::MOST, name, "be among the first 256 registers")?;
            let entry = wiring.settings.resolve(entry.as_table().unwrap_or(&Table::new()))?;
            let mut keys = Keys::alone(&entry);
            let (at, reset) = (keys.required("at")?, keys.optional("reset")?.unwrap_or(0));
            let constant = keys.optional("constant")?.unwrap_or(0);
            all.push(PlainRegister { register: named(number, name, &mut keys)?, reset, constant });
            let summary = keys.optional::<String>("summary")?;
            let summary =
                summary.unwrap_or_else(|| format!("holds what is written; reset ${reset:02X}"));
            places.push((intern(name), at, intern(&summary)));
            keys.finish(name)
        };
        read().map_err(|error| ConfigError::new(name, error))?;
    }
    wiring.add(PlainRegisters::new(all), places).map(drop)
}

pub(super) fn periodic_flag(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, period, flag) =
        (keys.required("at")?, keys.required::<Span>("period")?, keys.required::<u8>("flag")?);
    let period =
        period.period(wiring.system.bus_hz()).map_err(|cause| ConfigError::new("period", cause))?;
    require(flag.is_power_of_two(), "flag", "be the mask of one bit, such as 0x80")?;
    let (enable, strobe) = (keys.optional("enable")?.unwrap_or(0), keys.optional("clear_bit")?);
    require(enable & flag == 0, "enable", "be other bits than `flag`")?;
    let ways = [
        ("write-zero", Clearing::WriteZero),
        ("write-one", Clearing::WriteOne(flag)),
        ("read", Clearing::Read),
    ];
    let (clearing, interrupt) =
        (keys.choice("clear", &ways)?, keys.optional::<String>("interrupt")?);
    let config = FlagConfig {
        register: named(0, wiring.name, keys)?,
        reset: keys.optional("reset")?.unwrap_or(0),
        flag,
        enable,
        line: interrupt.map(|name| wiring.line("interrupt", None, &name)).transpose()?,
        clearing: strobe.map_or(clearing, Clearing::WriteOne),
        period,
        clock: if keys.optional("runs_in_stop")?.unwrap_or(false) {
            None
        } else {
            Some(wiring.clock()?.0)
        },
    };
    wiring
        .add(PeriodicFlag::new(config), from(at, &["has a flag that rises at a fixed rate"]))
        .map(drop)
}
