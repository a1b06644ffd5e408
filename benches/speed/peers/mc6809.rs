//! The `mc6809-core` crate, on the least bus that each workload needs.
//!
//! Most get a bare array, with no test for ROM or devices. That includes the timer, which needs no
//! acknowledgement here, and the bit-banged port, which reads back what was written.

use std::time::Instant;

use mc6809_core::{Cpu, Memory};

use crate::suite::firmware::Dialogue;
use crate::suite::{Class, Goal, Outcome, Run, Source, Workload};

/// Whether the crate can run this workload.
pub fn runs(workload: &Workload) -> bool {
    match &workload.source {
        Source::Own(own) => {
            own.board.starts_with("6809")
                && own.file != "tasks"
                && matches!(workload.class, Class::Compute | Class::Device)
        }
        Source::Firmware(firmware) => serial_board(firmware.board).is_some(),
        Source::Controller(_) => false,
    }
}

/// The ACIA's address and the last of RAM.
fn serial_board(board: &str) -> Option<(u16, u16)> {
    match board {
        "basic" => Some((0xA000, 0x7FFF)),
        "forth" => Some((0xFFD0, 0xDFFF)),
        "mandelbrot6809" => Some((0xDF00, 0xFFFF)),
        _ => None,
    }
}

/// Runs to the goal, and returns the seconds that it took.
pub fn run(run: &Run) -> (f64, Outcome) {
    let mut machine = run.machine();
    let flat = Flat(Box::new(std::array::from_fn(|address| machine.peek(address as u16))));
    match (&run.program.workload.source, &run.goal) {
        (Source::Firmware(firmware), Goal::Dialogue(dialogue)) => {
            let (acia, ram_end) = serial_board(firmware.board).expect("`runs` was asked");
            converse(run, Serial::new(flat, acia, ram_end, dialogue))
        }
        (Source::Own(own), _) if own.file == "banks" => {
            let (latch, window) = (run.program.symbol("LATCH"), run.program.symbol("WINDOW"));
            let banks = Box::new([0, 1, 2, 3].map(|bank| {
                machine.poke(latch, bank);
                std::array::from_fn(|offset| machine.peek(window + offset as u16))
            }));
            compute(run, Banked { flat, banks, latch, window, bank: 0 })
        }
        _ => compute(run, flat),
    }
}

fn compute(run: &Run, mut bus: impl Memory) -> (f64, Outcome) {
    let (done, limit) = (run.program.symbol("done"), run.cycle_limit());
    let period = match run.goal {
        Goal::Result { timer: Some(timer), .. } => timer.period,
        _ => limit,
    };
    let (mut instructions, mut due) = (0, period);
    let began = Instant::now();
    let mut cpu = Cpu::new();
    cpu.reset(&mut bus);
    loop {
        while cpu.cycles() < due && cpu.registers().pc != done {
            cpu.step(&mut bus);
            instructions += 1;
        }
        if cpu.registers().pc == done || due >= limit {
            break;
        }
        cpu.set_irq(true);
        cpu.step(&mut bus);
        cpu.set_irq(false);
        due += period;
    }
    let seconds = began.elapsed().as_secs_f64();
    let page: [u8; 256] = std::array::from_fn(|address| bus.read(address as u16));
    let found = run.read(|address| page[usize::from(address)]);
    (seconds, Outcome { instructions, cycles: cpu.cycles(), ..found })
}

fn converse(run: &Run, mut bus: Serial) -> (f64, Outcome) {
    let limit = run.cycle_limit();
    let mut instructions = 0;
    let began = Instant::now();
    let mut cpu = Cpu::new();
    cpu.reset(&mut bus);
    while bus.left > 0 && cpu.cycles() < limit {
        bus.changed = false;
        // The only interrupt that these programs take is the transmitter's, which is always ready.
        cpu.set_firq(bus.interrupting());
        while !bus.changed && cpu.cycles() < limit {
            cpu.step(&mut bus);
            instructions += 1;
        }
    }
    let seconds = began.elapsed().as_secs_f64();
    (
        seconds,
        Outcome { instructions, cycles: cpu.cycles(), output: bus.output, ..Outcome::default() },
    )
}

struct Flat(Box<[u8; 0x10000]>);

impl Memory for Flat {
    #[inline(always)]
    fn read(&mut self, address: u16) -> u8 {
        self.0[usize::from(address)]
    }

    #[inline(always)]
    fn write(&mut self, address: u16, value: u8) {
        self.0[usize::from(address)] = value;
    }
}

struct Banked {
    flat: Flat,
    banks: Box<[[u8; 0x1000]; 4]>,
    latch: u16,
    window: u16,
    bank: u8,
}

impl Memory for Banked {
    #[inline(always)]
    fn read(&mut self, address: u16) -> u8 {
        let offset = usize::from(address.wrapping_sub(self.window));
        match self.banks[usize::from(self.bank & 3)].get(offset) {
            Some(&byte) => byte,
            None => self.flat.read(address),
        }
    }

    #[inline(always)]
    fn write(&mut self, address: u16, value: u8) {
        if address == self.latch {
            self.bank = value;
        }
        self.flat.write(address, value);
    }
}

/// RAM, ROM and an MC6850 that is always ready to send.
struct Serial {
    flat: Flat,
    acia: u16,
    ram_end: u16,
    control: u8,
    /// The input, last byte first.
    input: Vec<u8>,
    /// Reads of the status since the last byte went either way.
    polls: u8,
    output: Vec<u8>,
    last: u8,
    /// How many more times `last` is to be sent.
    left: u32,
    /// Whether the ACIA has been written, so that the loop must look at it.
    changed: bool,
}

impl Serial {
    fn new(flat: Flat, acia: u16, ram_end: u16, dialogue: &Dialogue) -> Self {
        Self {
            flat,
            acia,
            ram_end,
            control: 0,
            input: dialogue.input.bytes().rev().collect(),
            polls: 0,
            output: Vec::new(),
            last: dialogue.last,
            left: dialogue.times,
            changed: false,
        }
    }

    fn interrupting(&self) -> bool {
        self.control & 0x60 == 0x20
    }

    #[cold]
    fn read_acia(&mut self, address: u16) -> u8 {
        if address != self.acia {
            self.polls = 0;
            return self.input.pop().unwrap_or(0);
        }
        // Firmware that polls again and again is waiting, and will not throw the byte away.
        self.polls = self.polls.saturating_add(1);
        let received = self.polls >= 4 && !self.input.is_empty();
        u8::from(self.interrupting()) << 7 | 2 | u8::from(received)
    }

    #[cold]
    fn write_acia(&mut self, address: u16, value: u8) {
        self.changed = true;
        if address == self.acia {
            self.control = value;
        } else {
            self.polls = 0;
            self.output.push(value);
            self.left -= u32::from(value == self.last);
        }
    }
}

impl Memory for Serial {
    #[inline(always)]
    fn read(&mut self, address: u16) -> u8 {
        if address & !1 == self.acia { self.read_acia(address) } else { self.flat.read(address) }
    }

    #[inline(always)]
    fn write(&mut self, address: u16, value: u8) {
        if address & !1 == self.acia {
            self.write_acia(address, value);
        } else if address <= self.ram_end {
            self.flat.write(address, value);
        }
    }
}
