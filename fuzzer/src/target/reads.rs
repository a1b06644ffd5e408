//! A device that stands for hardware with no model.

use std::sync::{Arc, Mutex, PoisonError};

use jit68_runtime::error::InputError;
use jit68_runtime::machine::Machine;
use jit68_runtime::system::{Context, MAX_DEVICES, Peripheral};

use crate::Firmware;
use crate::settings::Range;

/// A stream that the host can replace while the machine owns the device.
#[derive(Clone, Default)]
pub(super) struct Supply(Arc<Mutex<Vec<u8>>>);

impl Supply {
    pub fn with<R>(&self, act: impl FnOnce(&mut Vec<u8>) -> R) -> R {
        act(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

/// Answers each read with the next byte, and then with $FF and $00 in turn. It ignores writes.
#[derive(Clone)]
pub(super) struct Reads {
    supply: Supply,
    /// The reads so far. Booting makes none, so a snapshot has 0.
    pub count: usize,
}

impl Peripheral for Reads {
    fn read(&mut self, _: u16, _: &mut Context) -> u8 {
        let index = self.count;
        self.count += 1;
        let filler = if index.is_multiple_of(2) { 0xFF } else { 0 };
        self.supply.with(|bytes| bytes.get(index).copied().unwrap_or(filler))
    }

    fn write(&mut self, _: u16, _: u8, _: &mut Context) {}
}

/// Rebuilds `machine` with a [`Reads`] over each range, and returns each one's index and supply.
pub(super) fn attach(
    machine: &mut Machine,
    firmware: &Firmware,
    ranges: &[Range],
) -> Result<Vec<(u8, Supply)>, InputError> {
    if ranges.is_empty() {
        return Ok(Vec::new());
    }
    if machine.system.device_names().len() + ranges.len() > MAX_DEVICES {
        return Err(format!("a machine has at most {MAX_DEVICES} devices").into());
    }
    let (mut hardware, mut attached) = (firmware.hardware()?, Vec::new());
    hardware.system = std::mem::take(&mut machine.system);
    for range in ranges {
        let supply = Supply::default();
        let device = Reads { supply: supply.clone(), count: 0 };
        let index = hardware.system.add(&format!("reads_{:04x}", range.0), device);
        hardware.layout.device(range.addresses(), index, 0);
        attached.push((index, supply));
    }
    let old = std::mem::replace(machine, hardware.into_machine());
    (0..old.memory.size()).for_each(|at| machine.memory.store(at, old.memory.byte(at)));
    *machine.cpu_mut() = *old.cpu();
    machine.post_lookouts();
    Ok(attached)
}
