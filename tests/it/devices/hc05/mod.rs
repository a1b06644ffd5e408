//! The devices as their chips wire them, without a CPU. Expected values are the datasheets'.

mod laziness;
mod mc68hc705c8;
mod ports;
mod sci;
mod spi;
mod timer;

use jit68_formats::board::Board;
use jit68_runtime::Cycle;
use jit68_runtime::chips::{Chip, Value};
use jit68_runtime::system::{Notice, Power, System};

const C4: &str = "cdp68hc05c4";
const D2: &str = "cdp68hc05d2";
const C8: &str = "mc68hc705c8";

/// The oscillator's delay, at power-on and after STOP.
const DELAY: Cycle = 4064;

/// A chip's devices. Its times count from the end of the power-on delay.
struct Bench {
    chip: &'static Chip,
    system: System,
    now: Cycle,
}

impl Bench {
    fn new(chip: &str) -> Self {
        Self::with(chip, &[])
    }

    fn with(chip: &str, options: &[(&str, u64)]) -> Self {
        let mut board = Board::for_chip(chip).unwrap();
        for &(name, value) in options {
            board.set_option(name, &Value::Number(value)).unwrap();
        }
        let mut bench =
            Self { chip: board.chip(), system: board.hardware().unwrap().system, now: 0 };
        bench.at(0);
        bench
    }

    fn at(&mut self, time: Cycle) -> &mut Self {
        assert!(DELAY + time >= self.now, "the test goes back in time");
        self.now = DELAY + time;
        self.system.advance(self.now);
        self
    }

    fn after(&mut self, cycles: Cycle) -> &mut Self {
        self.at(self.time() + cycles)
    }

    fn time(&self) -> Cycle {
        self.now - DELAY
    }

    fn register(&self, name: &str) -> (u8, u16) {
        let in_device = |device| {
            let found = self.system.registers(device).into_iter().find(|one| one.name == name);
            found.map(|register| (device, register.number))
        };
        (0..self.system.device_names().len() as u8).find_map(in_device).expect(name)
    }

    fn read(&mut self, name: &str) -> u8 {
        let (device, register) = self.register(name);
        self.system.read(device, register, self.now)
    }

    /// Reads the high byte and then the low byte of `name`.
    fn read16(&mut self, name: &str) -> u16 {
        u16::from_be_bytes(["H", "L"].map(|half| self.read(&format!("{name}{half}"))))
    }

    /// Reads a register for the sake of the side effect.
    fn touch(&mut self, name: &str) -> &mut Self {
        self.read(name);
        self
    }

    fn write(&mut self, name: &str, value: u8) -> &mut Self {
        let (device, register) = self.register(name);
        self.system.write(device, register, value, self.now);
        self
    }

    fn drive(&mut self, pin: &str, high: bool) -> &mut Self {
        self.system.drive_pin(self.system.pin(pin).unwrap(), high.into(), self.now);
        self
    }

    /// Makes a pin read low unless something drives it high.
    fn pull_down(&mut self, pin: &str) -> &mut Self {
        self.system.set_pull(self.system.pin(pin).unwrap(), false);
        self
    }

    fn level(&self, pin: &str) -> bool {
        self.system.pin_level(self.system.pin(pin).unwrap(), self.now)
    }

    fn requests(&self, line: &str) -> bool {
        let line = self.chip.interrupts.iter().position(|one| one.name == line).unwrap();
        self.system.signals.requests >> line & 1 != 0
    }

    fn power(&mut self, power: Power) -> &mut Self {
        self.system.set_power(power, self.now);
        self
    }

    fn reset(&mut self) -> &mut Self {
        self.system.reset(self.now);
        self
    }

    fn notices(&mut self) -> Vec<Notice> {
        std::iter::from_fn(|| self.system.take_notice())
            .filter(|it| *it != Notice::Warning)
            .collect()
    }

    /// The time of the next event, if there is one.
    fn next_event(&self) -> Option<Cycle> {
        Some(self.system.signals.next_event)
            .filter(|&cycle| cycle != jit68_runtime::NEVER)
            .map(|c| c - DELAY)
    }

    /// The time until which a polling loop on a register may be skipped.
    fn steady_until(&mut self, name: &str) -> Cycle {
        self.touch(name).touch(name);
        self.system.signals.steady_until.min(self.system.signals.next_event).saturating_sub(DELAY)
    }
}
