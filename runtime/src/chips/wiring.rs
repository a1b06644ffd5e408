//! Adding a chip's pins and devices to a machine.
//!
//! Names here come from the chips' own descriptions, so an unknown one is a bug and panics.

use super::{Chip, Options};
use crate::Cycle;
use crate::cpu::CpuSpec;
use crate::devices::onchip::{
    Delays, Int2, InterruptPin, Port, PortConfig, PortStyle, ResetControl, Timer, TimerKind,
};
use crate::memory::Layout;
use crate::system::{Peripheral, Pin, System};

/// A machine under construction, with its memory laid out and the chip's pins in place.
pub struct Wiring<'a> {
    /// The chip.
    pub chip: &'static Chip,
    /// Its mask options.
    pub options: &'a Options,
    /// The CPU, whose vectors an option may move.
    pub cpu: CpuSpec,
    /// The memory map.
    pub layout: &'a mut Layout,
    /// The devices.
    pub system: &'a mut System,
    rom: &'a mut dyn FnMut(u16) -> Option<u8>,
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
            if let Ok(pin) = system.pin(name) {
                system.alias(other, pin);
            }
        }
    }

    /// Adds the chip's devices, after its pins, and returns its CPU as the options have it.
    /// `rom` gives the firmware's byte at an address.
    pub fn add_devices(
        &'static self,
        options: &Options,
        layout: &mut Layout,
        system: &mut System,
        rom: &mut dyn FnMut(u16) -> Option<u8>,
    ) -> CpuSpec {
        let mut wiring = Wiring { chip: self, options, cpu: self.cpu(), layout, system, rom };
        (self.devices)(&mut wiring);
        wiring.system.name_lines(wiring.cpu.interrupts.iter().map(|line| line.name));
        wiring.cpu
    }
}

impl Wiring<'_> {
    /// The pin called `name`.
    pub fn pin(&self, name: &str) -> Pin {
        self.system.pin(name).expect("the chip has this pin")
    }

    /// Gives the pin `name` the second name `alias`, and returns it.
    pub fn alias(&mut self, alias: &str, name: &str) -> Pin {
        let pin = self.pin(name);
        self.system.alias(alias, pin);
        pin
    }

    /// The number of the interrupt line called `name`.
    pub fn line(&self, name: &str) -> usize {
        let line = self.chip.interrupts.iter().position(|line| line.name == name);
        line.expect("the chip has this interrupt")
    }

    /// The firmware's byte at `address`, for an option that is programmed with it.
    pub fn rom_byte(&mut self, address: u16) -> u8 {
        (self.rom)(address).unwrap_or(self.chip.blank)
    }

    /// Adds a device, whose registers 0, 1 and so on are the chip's `registers` of these names.
    pub fn add<D>(&mut self, name: &str, device: D, registers: &[&str]) -> u8
    where
        D: Peripheral + Clone,
    {
        let index = self.system.add(name, device);
        for (name, number) in registers.iter().zip(0..) {
            let address = self.address(name).expect("the chip has this register");
            self.layout.device(address..=address, index, number);
        }
        index
    }

    fn address(&self, name: &str) -> Option<u16> {
        self.chip.registers.iter().find(|register| register.name == name).map(|one| one.address)
    }

    /// Adds the RESET pin's logic and the oscillator's delays. A `second` pin resets the chip too.
    /// Returns an internal pin that is high while the clock runs outside a reset.
    pub fn reset_control(&mut self, second: Option<&str>, delays: Delays) -> Pin {
        let second = second.map(|name| self.pin(name));
        let running = self.system.add_signal("(clock)");
        self.add("reset", ResetControl::new(self.pin("RESET"), second, running, delays), &[]);
        running
    }

    /// Connects the pin `name` to the interrupt line of that name, and to BIL and BIH.
    pub fn interrupt_pin(&mut self, name: &str, level_sensitive: bool) {
        let device = InterruptPin::new(self.pin(name), self.line(name), level_sensitive);
        self.add(&name.to_ascii_lowercase(), device, &[]);
    }

    /// Adds every port that the chip has pins for.
    pub fn ports(&mut self, style: PortStyle) {
        ('A'..='D').for_each(|letter| self.port(letter, style));
    }

    /// Adds one port, if the chip has pins for it. Without a DDR it has only inputs.
    pub fn port(&mut self, letter: char, style: PortStyle) {
        let [prefix, data, direction] = ["P", "PORT", "DDR"].map(|name| format!("{name}{letter}"));
        let Some(pins) = self.chip.pins.iter().find(|pins| pins.name == prefix) else { return };
        let (group, present) = (self.pin(&pins.names()[0]).group(), pins.bits);
        let (outputs, registers) = match self.address(&direction) {
            Some(_) => (present, &[data.as_str(), direction.as_str()][..]),
            None => (0, &[data.as_str()][..]),
        };
        let port = Port::new(PortConfig { letter, group, present, outputs, style });
        self.add(&data.to_ascii_lowercase(), port, registers);
    }

    /// Adds the 8-bit timer, on the pin and the line called TIMER.
    pub fn timer(&mut self, kind: TimerKind, stop_delay: Cycle) {
        let timer = Timer::new(kind, self.pin("TIMER"), self.line("TIMER"), stop_delay);
        self.add("timer", timer, &["TDR", "TCR"]);
    }

    /// Adds the second interrupt, on PD6.
    pub fn int2(&mut self) {
        let device = Int2::new(self.alias("INT2", "PD6"), self.line("INT2"));
        self.add("int2", device, &["MR"]);
    }
}
