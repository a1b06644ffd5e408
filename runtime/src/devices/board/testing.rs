//! Small boards for tests.

use super::{ConfigError, DeviceConfig, add_control_pins, attach_all};
use crate::Cycle;
use crate::system::{Drive, System};

/// A 1 MHz system with the 6809's pins, ports A and B, the windows `low` and `high`, and the devices
/// in a list of inline tables. The first of them is device 1.
pub fn try_board(devices: &str) -> Result<System, ConfigError> {
    let list: toml::Table = format!("devices = [{devices}]").parse().unwrap();
    let tables = list["devices"].as_array().unwrap().iter().map(|table| table.as_table().unwrap());
    let configs: Vec<_> = tables
        .map(|table| {
            DeviceConfig::from_table(
                table,
                &|name, _| Err(format!("{name}: cannot read it").into()),
            )
        })
        .collect::<Result<_, _>>()?;
    // As a saved state holds them.
    let configs: Vec<DeviceConfig> =
        serde_json::from_value(serde_json::to_value(configs).unwrap()).unwrap();
    let mut system = System::default();
    add_control_pins(&mut system, Default::default());
    system.add_port("PA", 0xFF);
    system.add_port("PB", 0xFF);
    attach_all(&configs, &mut system, &["low".into(), "high".into()], None)
        .map_err(|(_, error)| error)?;
    Ok(system)
}

/// As [`try_board`], for a list that is right.
pub fn board(devices: &str) -> System {
    try_board(devices).unwrap()
}

/// Whether a pin is high at `now`.
pub fn high(system: &mut System, pin: &str, now: Cycle) -> bool {
    system.advance(now);
    system.pin_level(system.pin(pin).unwrap(), now)
}

/// Drives a pin at `now`.
pub fn drive(system: &mut System, pin: &str, high: bool, now: Cycle) {
    system.drive_pin(system.pin(pin).unwrap(), Drive::from(high), now);
}

/// The cycles in `range` at which a pin differs from the cycle before.
pub fn edges(system: &mut System, pin: &str, range: std::ops::Range<Cycle>) -> Vec<Cycle> {
    let mut level = high(system, pin, range.start);
    range.filter(|&now| std::mem::replace(&mut level, high(system, pin, now)) != level).collect()
}
