//! Telling firmware that is hung from firmware that is waiting or busy.
//!
//! Stalled firmware is run on twice from one moment, once with more input and once without. It is
//! hung only if that makes no difference to the code that runs outside its interrupt handlers.

use std::collections::{BTreeSet, HashSet};
use std::ops::ControlFlow;

use jit68_runtime::Cycle;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{
    AccessKind, FaultKind, Machine, Observed, Observer, Pause, Step, StepKind,
};
use jit68_runtime::memory::Cell;
use jit68_runtime::system::{Drive, Pace};

use super::feed::PULSE;
use super::{Kind, Symptom, Target};
use crate::Streams;
use crate::settings::Detector;
use crate::survey::tests_pin;

/// The cycles for which stalled firmware is watched: fifteen bytes at 300 baud.
const WINDOW: Cycle = 1_000_000;
/// What is typed at it, before the run's own input again: a line's end, Ctrl-C, Escape and XON.
const KEYS: &[u8] = b"\r\n\x03\x1B\x11";
/// The bytes of output in which the state of a printing loop must repeat.
const PRINTED: usize = 512;
/// The most instructions in a loop that only waits, and in one that scans keys.
const WAIT_LOOP: usize = 16;
const SCAN_LOOP: usize = 128;

/// What the firmware does outside its interrupt handlers.
#[derive(Default)]
pub(super) struct Foreground {
    pub code: BTreeSet<u16>,
    /// The addresses that it reads which are neither RAM nor ROM.
    pub devices: BTreeSet<u16>,
    written: BTreeSet<u16>,
    sleeps: bool,
    /// For each handler that is running, whether hardware started it.
    handlers: Vec<bool>,
    has_returned: bool,
}

impl Observer for Foreground {
    fn step(&mut self, machine: &Machine, step: &Step<'_>) -> ControlFlow<()> {
        if !self.handlers.contains(&true) {
            self.sleeps |= matches!(step.kind, StepKind::Waited(Some(_)));
            self.code.insert(step.pc);
            let memory = &machine.memory;
            let reads = step.accesses.iter().filter(|access| access.kind == AccessKind::Read);
            let is_stored =
                |at: &u16| matches!(memory.cell(memory.physical(*at)), Cell::Ram | Cell::Rom);
            self.devices.extend(reads.map(|access| access.address).filter(|at| !is_stored(at)));
            let writes = step.accesses.iter().filter(|access| access.kind == AccessKind::Write);
            self.written.extend(writes.map(|access| access.address).filter(|at| !is_stored(at)));
        }
        match step.kind {
            StepKind::Interrupt { .. } if self.handlers.len() < 64 => self.handlers.push(true),
            StepKind::SoftwareInterrupt if self.handlers.len() < 64 => self.handlers.push(false),
            // Watching began in a handler, so what was seen until now was not the foreground.
            StepKind::ReturnFromInterrupt if self.handlers.is_empty() && !self.has_returned => {
                *self = Self { has_returned: true, ..Self::default() }
            }
            StepKind::ReturnFromInterrupt => _ = self.handlers.pop(),
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn allows_skipping(&self) -> bool {
        true
    }
}

impl Target {
    /// Runs on for `cycles` with no more input, and returns what the foreground does.
    pub(super) fn foreground(&mut self, cycles: Cycle) -> Foreground {
        let (mut seen, limit) = (Foreground::default(), self.machine.cycles() + cycles);
        self.coast(&mut Observed(&mut seen), limit);
        seen
    }

    /// Examines a run that has stalled for `hang_cycles`, and leaves it as it was.
    pub fn hang(&mut self, input: &Streams) -> Option<Symptom> {
        let (stalled, edges) = (self.machine.snapshot(), self.machine.coverage().to_vec());
        let sent = self.sent();
        let alone = self.foreground(WINDOW);
        let prints = self.sent() != sent;
        self.machine.restore(&stalled);
        let prodded = self.prod(input);
        self.machine.restore(&stalled);

        let answers = !prodded.code.is_subset(&alone.code);
        // Firmware that sleeps for good, or polls a port, waits for something that is not fed.
        let is_asleep = alone.sleeps && alone.code.len() == 1;
        let polls_port = self.polls_pins(&alone);
        self.machine.restore(&stalled);
        let is_hung = !answers && !is_asleep && !polls_port && (!prints || self.repeats_itself());
        // A long loop may be a running program that looks for a break key, and may yet go wrong.
        let longest = if self.has_keys() { SCAN_LOOP } else { WAIT_LOOP };
        if (answers && alone.code.len() <= longest) || is_asleep {
            alone.code.iter().for_each(|&pc| self.resting[usize::from(pc)] = true);
        }
        self.machine.restore(&stalled);
        self.machine.coverage_mut().copy_from_slice(&edges);

        let pc = alone.code.first().copied().unwrap_or(self.machine.pc());
        let is_allowed = alone.code.iter().any(|pc| self.harness.allow.contains(pc));
        (is_hung && !is_allowed && self.harness.detects(Detector::Hang)).then_some(Symptom {
            kind: Kind::Hang,
            pc,
            address: pc,
        })
    }

    /// Whether a loop looks at pins. One that also writes the port may only be blinking a lamp, and
    /// must show that the pins matter to it.
    fn polls_pins(&mut self, alone: &Foreground) -> bool {
        let ports = alone.devices.iter().filter(|&&address| self.is_port(address));
        let (written, read): (Vec<&u16>, Vec<_>) = ports.partition(|at| alone.written.contains(at));
        if !read.is_empty()
            || alone.code.iter().any(|&pc| tests_pin(&self.machine, self.machine.peek(pc)))
        {
            return true;
        }
        let pins = self
            .machine
            .system
            .pins()
            .filter(|(name, _)| name.starts_with('P') || name.contains(".P"));
        let pins: Vec<_> = pins.map(|(_, pin)| pin).collect();
        !written.is_empty()
            && [0x00, 0xFF, 0x55, 0xAA].into_iter().any(|levels| {
                let now = self.machine.cycles();
                pins.iter().for_each(|&pin| {
                    self.machine.system.drive_pin(pin, (levels & pin.mask() != 0).into(), now)
                });
                !self.foreground(WINDOW / 4).code.is_subset(&alone.code)
            })
    }

    fn sent(&self) -> usize {
        let system = &self.machine.system;
        system.serials().map(|(_, port)| system.output(port).len()).sum()
    }

    fn is_port(&self, address: u16) -> bool {
        let memory = &self.machine.memory;
        let Cell::Device { device, .. } = memory.cell(memory.physical(address)) else {
            return false;
        };
        let name = &self.machine.system.device_names()[usize::from(device)];
        name.starts_with("port") || name.starts_with("pia")
    }

    /// Runs on while every serial port, key matrix and interrupt pin is busy.
    fn prod(&mut self, input: &Streams) -> Foreground {
        let (mut seen, now) = (Foreground::default(), self.machine.cycles());
        let keys = [KEYS, &input.bytes.concat()].concat();
        self.feed.serials().for_each(|port| {
            self.machine.system.push_input(port, &keys, Pace::Empty, now);
        });
        let pins: Vec<_> = self.feed.interrupt_pins().collect();
        for turn in 0..16 {
            let start = now + turn * WINDOW / 16;
            // The first key is down for half of the window, and then the last.
            for keys in self.feed.keys().filter(|_| turn % 8 == 0) {
                let ends = [&keys.keys[0], &keys.keys[keys.keys.len() - 1]];
                for ((_, key), is_down) in ends.into_iter().zip([turn == 0, turn != 0]) {
                    let now = self.machine.cycles();
                    self.machine.system.set_value(*key, u8::from(is_down).into(), now);
                }
            }
            for (drive, until) in [(Drive::Low, start + PULSE), (Drive::High, start + WINDOW / 16)]
            {
                let now = self.machine.cycles();
                pins.iter().for_each(|&pin| self.machine.system.drive_pin(pin, drive, now));
                self.coast(&mut Observed(&mut seen), until);
            }
        }
        seen
    }

    /// Whether a loop that prints comes back to the same registers and RAM, as a long dump never does.
    fn repeats_itself(&mut self) -> bool {
        let memory = &self.machine.memory;
        let ram: Vec<usize> =
            (0..memory.size()).filter(|&at| memory.cell(at) == Cell::Ram).collect();
        let ports: Vec<_> = self.machine.system.serials().map(|(_, port)| port).collect();
        ports.iter().for_each(|&port| self.machine.system.watch_output(port, 0..=255));
        let (mut states, mut repeats) = (HashSet::new(), 0);
        let limit = self.machine.cycles() + self.harness.hang_cycles;
        while states.len() < PRINTED && repeats < PRINTED {
            match self.machine.run(&mut Interpreter, limit) {
                Pause::Host(_) => {
                    let registers = self.machine.cpu().slots.into_iter().flat_map(u32::to_be_bytes);
                    let bytes = ram.iter().map(|&at| self.machine.memory.byte(at));
                    repeats += usize::from(!states.insert(crate::hash(registers.chain(bytes))));
                }
                Pause::Limit => break,
                Pause::Fault(fault) if fault.kind == FaultKind::UndefinedOpcode => break,
                _ => {}
            }
        }
        ports.iter().for_each(|&port| self.machine.system.watch_output(port, []));
        repeats > states.len()
    }
}
