//! The names that a saved state has in place of a system's numbers.

use crate::system::host::HOST;
use crate::system::{InputId, System};

/// The host as a driver of pins. No device's name has brackets.
pub const HOST_LABEL: &str = "(host)";
/// The chip's alternate functions as the player of a wave.
pub const CHIP_LABEL: &str = "(chip)";

/// Each list is indexed by the system's number for the thing, and has no label twice.
pub struct Labels {
    pub devices: Vec<String>,
    /// Eight for each group.
    pub pins: Vec<String>,
    pub lines: Vec<String>,
    pub ports: Vec<String>,
    /// As `device.input`, in the order of `input_ids`.
    pub inputs: Vec<String>,
    pub input_ids: Vec<InputId>,
}

impl Labels {
    pub fn new(system: &System) -> Self {
        let names = &system.names;
        let devices = distinct(names.devices.iter().cloned());
        let (inputs, input_ids): (Vec<_>, Vec<_>) = system.inputs().into_iter().unzip();
        let inputs = inputs.iter().zip(&input_ids);
        let inputs =
            inputs.map(|(input, id)| format!("{}.{}", devices[usize::from(id.device)], input.name));
        let line =
            |line: usize| names.lines.get(line).map_or(format!("#{line}"), |&name| name.into());
        Self {
            inputs: inputs.collect(),
            input_ids,
            devices,
            pins: pins(system),
            lines: (0..32).map(line).collect(),
            ports: distinct(system.serials().map(|(name, _)| name.into())),
        }
    }

    /// Whatever can drive a pin from outside the chip, with its number, in rising order.
    pub fn drivers(&self) -> impl Iterator<Item = (&str, u8)> {
        self.devices.iter().map(String::as_str).zip(0..).chain([(HOST_LABEL, HOST)])
    }
}

/// A bit with no pin can still be driven, so it is called after its group's first pin: `PC0#7`.
fn pins(system: &System) -> Vec<String> {
    let mut named = vec![None; 8 * usize::from(system.names.groups)];
    for (name, pin) in system.pins().chain(system.names.signals.iter().copied()) {
        named[pin.index()] = Some(name);
    }
    distinct(named.chunks(8).flat_map(|group| {
        let first = group.iter().flatten().next().copied().unwrap_or_default();
        let label =
            move |bit: usize| group[bit].map_or_else(|| format!("{first}#{bit}"), Into::into);
        (0..8).map(label)
    }))
}

/// Tells apart the namesakes that a program may have added.
fn distinct(names: impl Iterator<Item = String>) -> Vec<String> {
    let mut labels = Vec::new();
    for mut name in names {
        while labels.contains(&name) {
            name.push('\'');
        }
        labels.push(name);
    }
    labels
}
