//! Checking a board and making its memory map and devices.

use std::ops::RangeInclusive;

use super::memory::{self, NamedWindow, check_wait_states};
use super::{Board, Fault, Span};
use crate::files::FileError;
use jit68_frontend::{Core, Family};
use jit68_runtime::chips::{Chip, Miswired, Wired};
use jit68_runtime::cpu::CpuSpec;
use jit68_runtime::devices::board::{DeviceConfig, Paging, Variant, add_control_pins, attach_all};
use jit68_runtime::error::InputError;
use jit68_runtime::machine::Machine;
use jit68_runtime::memory::Layout;
use jit68_runtime::system::{MAX_DEVICES, Peripheral, System};

/// The parts of a machine, before it is powered on and loaded.
pub struct Hardware {
    /// The chip.
    pub chip: &'static Chip,
    /// Its CPU.
    pub cpu: CpuSpec,
    /// What answers at each address.
    pub layout: Layout,
    /// The devices.
    pub system: System,
    pub(super) windows: Vec<NamedWindow>,
    /// The ranges that devices have, each with the words for its owner.
    taken: Vec<(Span, String)>,
}

impl Board {
    /// The hardware, with any options that are programmed with the firmware left blank.
    pub fn hardware(&self) -> Result<Hardware, FileError> {
        self.wire(&mut |_| None).map_err(|fault| fault.in_file(&self.file))
    }

    /// The hardware. `rom` gives the firmware's byte at an address.
    pub(super) fn wire(&self, rom: &mut dyn FnMut(u16) -> Option<u8>) -> Result<Hardware, Fault> {
        let (chip, circuit) = (self.chip(), &self.circuit);
        let mut windows = memory::check(&circuit.memory, chip)?;
        let (mut layout, paging) =
            memory::lay_out(&circuit.memory, &windows, circuit.pool.as_ref(), chip)?;
        // To an image, the pool is one more banked memory.
        if let Some(pool) = &circuit.pool {
            let range = Span(0, (pool.page_size - 1) as u16);
            windows.push(NamedWindow {
                name: "pool".into(),
                range,
                banks: pool.pages()?,
                wait_states: 0,
            });
        }
        for image in &self.images {
            image.window(&windows).map_err(|cause| Fault::at(image.line, cause))?;
        }
        let mut system = System::new(self.bus_hz());
        chip.add_pins(&mut system);
        // The pins rest before any device looks, so that none takes a pull for an edge.
        for pull in &circuit.pulls {
            let (name, high) = &pull.value;
            let pin = system.pin(name).map_err(|cause| Fault::at(pull.line, cause))?;
            system.set_pull(pin, *high);
        }
        if chip.core.family() == Family::M6809 {
            add_control_pins(
                &mut system,
                Variant { is_e: self.part.is_e(), refreshes: chip.core == Core::Mc6809 },
            );
        }
        let wired = chip.add_devices(&circuit.options, &mut layout, &mut system, rom);
        let Wired { cpu, registers } = wired.map_err(|Miswired { peripheral, error }| {
            Fault::at(
                None,
                format!("with these options, the {}'s `{peripheral}` is wrong: {error}", chip.name),
            )
        })?;

        let registers = registers.iter().map(|register| {
            (Span(register.address, register.address), format!("the chip's {}", register.name))
        });
        let mut hardware =
            Hardware { chip, cpu, layout, system, windows, taken: registers.collect() };
        self.attach_devices(&mut hardware, paging.as_ref())?;
        if let Some(console) = &circuit.console {
            let port = hardware.system.serial(&console.value);
            hardware.system.set_console(port.map_err(|cause| Fault::at(console.line, cause))?);
        }
        // A lazy device learns here that a later one listens to its pins.
        hardware.system.catch_up(0);
        Ok(hardware)
    }

    fn attach_devices(
        &self,
        hardware: &mut Hardware,
        paging: Option<&Paging>,
    ) -> Result<(), Fault> {
        let entries = &self.circuit.devices;
        let configs: Vec<DeviceConfig> = entries.iter().map(|entry| entry.config.clone()).collect();
        let windows: Vec<String> = hardware
            .windows
            .iter()
            .rev()
            .skip(paging.iter().len())
            .rev()
            .map(|one| one.name.clone())
            .collect();
        let indices = attach_all(&configs, &mut hardware.system, &windows, paging).map_err(
            |(number, error)| {
                Fault::at(entries[number].lines.of(error.key.as_deref()), error.to_string())
            },
        )?;
        let mut waits = Vec::new();
        for (entry, index) in entries.iter().zip(indices) {
            let at = |key, cause| Fault::at(entry.lines.of(Some(key)), cause);
            check_wait_states(entry.wait_states, hardware.chip)
                .map_err(|cause| at("wait_states", cause))?;
            let Some(range) = entry.config.range() else { continue };
            let line = entry.lines.table.map(|line| format!(" on line {line}")).unwrap_or_default();
            let owner = format!("`{}`{line}", hardware.system.device_names()[usize::from(index)]);
            let span = hardware.claim(&range, owner.clone()).map_err(|cause| at("at", cause))?;
            hardware.layout.device(range, index, 0);
            for (key, address, number) in entry.config.lone_registers() {
                hardware
                    .claim(&(address..=address), owner.clone())
                    .map_err(|cause| at(key, cause))?;
                hardware.layout.device(address..=address, index, number);
            }
            waits.push((span, entry.wait_states.unwrap_or(0)));
        }
        memory::stretch(&mut hardware.layout, &self.circuit.memory, &waits);
        Ok(())
    }
}

impl Hardware {
    /// Adds a device whose registers, from 0, lie over `range`, and returns its index.
    pub fn add_device<D>(
        &mut self,
        name: &str,
        range: RangeInclusive<u16>,
        device: D,
    ) -> Result<u8, InputError>
    where
        D: Peripheral + Clone,
    {
        if self.system.device_names().len() >= MAX_DEVICES {
            return Err(format!("a machine may have at most {MAX_DEVICES} devices").into());
        }
        self.claim(&range, format!("`{name}`"))?;
        let index = self.system.add(name, device);
        self.layout.device(range, index, 0);
        self.system.catch_up(0);
        Ok(index)
    }

    /// Takes `system`, a copy from a machine of this board that has more devices at `ranges`.
    pub fn adopt(&mut self, system: System, ranges: &[(u8, RangeInclusive<u16>)]) {
        self.system = system;
        ranges.iter().for_each(|(device, range)| self.layout.device(range.clone(), *device, 0));
    }

    /// Reserves `range` for a device, if no other has any of it.
    fn claim(&mut self, range: &RangeInclusive<u16>, owner: String) -> Result<Span, InputError> {
        let span = Span(*range.start(), *range.end());
        if range.is_empty() {
            return Err(format!("the range {span} is empty").into());
        }
        span.check_width(self.chip)?;
        let overlaps = |other: &Span| other.0 <= span.1 && span.0 <= other.1;
        if let Some((other, owner)) = self.taken.iter().find(|(other, _)| overlaps(other)) {
            return Err(format!("a device at {span} overlaps {owner}, at {other}").into());
        }
        self.taken.push((span, owner));
        Ok(span)
    }

    /// A machine of this hardware, with nothing in its memory.
    pub fn into_machine(self) -> Machine {
        Machine::new(self.cpu, self.layout, self.system)
    }
}
