//! Each device against its datasheet, register by register, with no CPU.

mod adc;
mod lazy;
mod pins;
mod pll;
mod sci;
mod timer;

use jit68_formats::board::Board;
use jit68_formats::image::Image;
use jit68_runtime::Cycle;
use jit68_runtime::chips::Chip;
use jit68_runtime::system::{Drive, Power, System};

/// A chip's devices, reached by the names in its datasheet.
struct Rig {
    chip: &'static Chip,
    system: System,
    now: Cycle,
}

impl Rig {
    fn new(chip: &str) -> Self {
        Self::with(chip, "", &[])
    }

    /// The chip with more `lines` in its board file, and some bytes in its ROM.
    fn with(chip: &str, lines: &str, rom: &[(u32, u8)]) -> Self {
        let board = Board::parse(&format!("chip = '{chip}'\n{lines}"), "rig").unwrap();
        let images = rom.iter().map(|&(at, byte)| Image::from_bytes("rom", at, [byte])).collect();
        let built = board.build_with(images, Some(0x100), |_| Ok(())).unwrap();
        Self { chip: board.chip(), system: built.machine.system.clone(), now: 0 }
    }

    /// Waits for the CPU's first fetch.
    fn started(mut self) -> Self {
        self.until_released();
        self
    }

    fn find(&self, name: &str) -> (u8, u16) {
        let of_device = |device| {
            let found = self.system.registers(device).into_iter().find(|one| one.name == name);
            found.map(|register| (device, register.number))
        };
        (0..self.system.device_names().len() as u8).find_map(of_device).unwrap()
    }

    fn read(&mut self, name: &str) -> u8 {
        let (device, register) = self.find(name);
        self.system.read(device, register, self.now)
    }

    fn write(&mut self, name: &str, value: u8) -> &mut Self {
        let (device, register) = self.find(name);
        self.system.write(device, register, value, self.now);
        self
    }

    fn wait(&mut self, cycles: Cycle) -> &mut Self {
        self.now += cycles;
        self.system.advance(self.now);
        self
    }

    fn drive(&mut self, pin: &str, high: bool) -> &mut Self {
        self.system.drive_pin(self.system.pin(pin).unwrap(), Drive::from(high), self.now);
        self
    }

    fn pulse_low(&mut self, pin: &str) -> &mut Self {
        self.drive(pin, false).wait(1).drive(pin, true)
    }

    fn set(&mut self, input: &str, value: f64) -> &mut Self {
        self.system.set_value(self.system.input(input).unwrap().1, value, self.now);
        self
    }

    fn power(&mut self, power: Power) -> &mut Self {
        self.system.set_power(power, self.now);
        self
    }

    fn level(&mut self, pin: &str) -> bool {
        self.system.catch_up(self.now);
        self.system.pin_level(self.system.pin(pin).unwrap(), self.now)
    }

    fn requests(&self, line: &str) -> bool {
        let line = self.chip.interrupts.iter().position(|one| one.name == line).unwrap();
        self.system.signals.requests >> line & 1 != 0
    }

    /// Runs from event to event until `done`, and gives the cycles that took.
    fn until(&mut self, done: impl Fn(&Self) -> bool) -> Cycle {
        let start = self.now;
        while !done(self) {
            self.now = self.system.signals.next_event;
            assert_ne!(self.now, jit68_runtime::NEVER, "it never happens");
            self.system.advance(self.now);
        }
        self.now - start
    }

    fn until_request(&mut self, line: &str) -> Cycle {
        self.until(|rig| rig.requests(line))
    }

    fn until_released(&mut self) -> Cycle {
        self.until(|rig| !rig.system.signals.held)
    }

    fn is_quiet(&self) -> bool {
        self.system.signals.next_event == jit68_runtime::NEVER
    }
}
