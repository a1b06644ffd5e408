//! Adding a chip's pins and peripherals to a machine.

use jit68_frontend::Core;

use super::settings::Settings;
use super::{Chip, Options, RegionKind, Register, Value, stock};
use crate::Cycle;
use crate::cpu::CpuSpec;
use crate::devices::keys::{ConfigError, require};
use crate::error::shown;
use crate::memory::Layout;
use crate::system::{Group, Peripheral, Pin, System};

/// What adding a chip's peripherals gives.
pub struct Wired {
    /// Its CPU, as the options have it.
    pub cpu: CpuSpec,
    /// Its registers, in address order.
    pub registers: Vec<Register>,
}

/// A fault in one of a chip's peripherals.
#[derive(Clone, Debug)]
pub struct Miswired {
    /// The peripheral's name.
    pub peripheral: &'static str,
    /// What is wrong.
    pub error: ConfigError,
}

/// Where a device's register goes: the key that says so, the address and the register's purpose.
pub(super) type Place = (&'static str, u16, &'static str);

/// A machine under construction, with its memory laid out and the chip's pins in place.
pub(super) struct Wiring<'a> {
    pub chip: &'a Chip,
    pub cpu: CpuSpec,
    pub layout: &'a mut Layout,
    pub system: &'a mut System,
    pub settings: Settings<'a>,
    /// The peripheral that is being added.
    pub name: &'static str,
    /// The wire that is high while the clock runs, and the cycles that it takes to after STOP.
    pub clock: Option<(Pin, Cycle)>,
    registers: Vec<Register>,
}

impl Chip {
    /// Adds the chip's pins.
    pub fn add_pins(&self, system: &mut System) {
        for pins in self.pins {
            match pins.bits {
                0 => _ = system.add_pin(pins.name),
                bits => _ = system.add_port(pins.name, bits),
            }
        }
        // Hitachi and Motorola name the same pins differently.
        for (name, other) in [("RESET", "RES"), ("INT", "IRQ")] {
            if let (Ok(pin), Err(_)) = (system.pin(name), system.pin(other)) {
                system.alias(other, pin);
            }
        }
    }

    /// Adds the chip's peripherals, after its pins. `rom` gives the firmware's byte at an address.
    pub fn add_devices(
        &self,
        options: &Options,
        layout: &mut Layout,
        system: &mut System,
        rom: &mut dyn FnMut(u16) -> Option<u8>,
    ) -> Result<Wired, Miswired> {
        let settings = Settings { options, rom: &mut |address| rom(address).unwrap_or(self.blank) };
        let (mut cpu, registers) = (self.cpu(), Vec::new());
        cpu.rules.runs_undocumented = self.core == Core::Mc6809
            && options.get("undocumented") == Some(&Value::Word("run".into()));
        let mut wiring =
            Wiring { chip: self, cpu, layout, system, settings, name: "", clock: None, registers };
        for peripheral in self.peripherals {
            wiring.name = peripheral.name;
            stock::add(&mut wiring, &peripheral.keys)
                .map_err(|error| Miswired { peripheral: peripheral.name, error })?;
        }
        let Wiring { cpu, mut registers, system, .. } = wiring;
        system.name_lines(cpu.interrupts.iter().map(|line| line.name));
        registers.sort_by_key(|register| register.address);
        Ok(Wired { cpu, registers })
    }
}

impl Wiring<'_> {
    /// The pin called `name`, which `key` gives or would give.
    pub fn pin(&self, key: &str, name: &str) -> Result<Pin, ConfigError> {
        self.system.pin(name).map_err(|unknown| ConfigError::new(key, unknown))
    }

    /// The pin that `key` names, or else the one called `function`, which it is also known as.
    pub fn function(
        &mut self,
        key: &str,
        name: Option<String>,
        function: &str,
    ) -> Result<Pin, ConfigError> {
        let pin = self.pin(key, name.as_deref().unwrap_or(function))?;
        if self.system.pin(function).is_err() {
            self.system.alias(function, pin);
        }
        Ok(pin)
    }

    /// The port whose pins are called `prefix` and a bit's number, and the bits that it has.
    pub fn port(&self, key: &str, prefix: &str) -> Result<(Group, u8), ConfigError> {
        let is_it = |pins: &&super::Pins| pins.bits != 0 && pins.name.eq_ignore_ascii_case(prefix);
        let pins = self.chip.pins.iter().find(is_it).ok_or_else(|| {
            let prefix = shown(prefix).to_ascii_uppercase();
            ConfigError::new(key, format!("[pins] has no port `{prefix}`; add `{prefix} = 0xFF`"))
        })?;
        Ok((self.pin(key, &pins.names()[0])?.group(), pins.bits))
    }

    /// The interrupt line that `key` names, or else the one called `usual`.
    pub fn line(&self, key: &str, name: Option<String>, usual: &str) -> Result<usize, ConfigError> {
        let name = name.as_deref().unwrap_or(usual);
        let line = self.chip.interrupts.iter().position(|it| it.name.eq_ignore_ascii_case(name));
        line.ok_or_else(|| {
            let name = shown(name).to_ascii_uppercase();
            ConfigError::new(key, format!("[interrupts] has no `{name}`; give it a vector there"))
        })
    }

    /// The internal clock, which the `reset` peripheral drives, and its delay after STOP.
    pub fn clock(&self) -> Result<(Pin, Cycle), ConfigError> {
        self.clock.ok_or_else(|| {
            ConfigError::new("kind", "the `reset` peripheral must come before this one")
        })
    }

    /// Adds a device, with each of its registers in turn at one of `places`.
    pub fn add<D>(
        &mut self,
        device: D,
        places: impl IntoIterator<Item = Place>,
    ) -> Result<u8, ConfigError>
    where
        D: Peripheral + Clone,
    {
        let registers = device.registers();
        let index = self.system.add(self.name, device);
        for (register, (key, address, summary)) in registers.into_iter().zip(places) {
            let (name, last) = (register.name, self.cpu.address_mask());
            require(address <= last, key, &format!("put {name} at or below ${last:04X}"))?;
            if let Some(other) = self.registers.iter().find(|other| other.address == address) {
                let message =
                    format!("{name} would lie at ${address:04X}, where {} is", other.name);
                return Err(ConfigError::new(key, message));
            }
            self.layout.device(address..=address, index, register.number);
            self.registers.push(Register { address, name, summary, bits: register.bits });
        }
        Ok(index)
    }

    /// Has a device hear of writes to the chip's memory of one kind.
    pub fn program_with(&mut self, device: u8, kind: RegionKind) {
        self.layout.programmable.extend(self.chip.ranges(kind).map(|range| (range, device)));
    }
}

/// The places of registers that follow each other from `at`.
pub(super) fn from(at: u16, summaries: &[&'static str]) -> impl Iterator<Item = Place> {
    (0..).zip(summaries).map(move |(offset, &summary)| ("at", at.saturating_add(offset), summary))
}
