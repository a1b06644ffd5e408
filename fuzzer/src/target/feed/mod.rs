//! Handing an input's streams to the machine as it asks for them.
//!
//! A handshake reads a strobe several times for each byte of data, and few inputs would get both
//! streams right. So a *dry* stream, one with no bytes left, keeps the handshake going: its pins
//! flip after each read, and an interrupt pin pulses while there is data to take.

mod looks;
mod timed;

use jit68_runtime::error::InputError;
use jit68_runtime::machine::Machine;
use jit68_runtime::system::{Action, Arrival, Group, Pin, Receiver, Serial};
use jit68_runtime::{Cycle, NEVER};

pub(super) use looks::{Prompt, Purpose};
pub(super) use timed::PULSE;

use super::reads::{self, Supply};
use crate::settings::{Harness, Length, Look, Range, Source};
use crate::{Firmware, Streams};
use timed::Keys;

/// The dry reads and pulses in a row after which the firmware is taken to be waiting for more.
const DRY_LIMIT: u32 = 128;
/// Those after which a run lingers no longer.
const LINGER_LIMIT: u32 = 4096;

/// A [`Source`] on one machine.
enum Tap {
    /// A bit-banged line is `watched` for the firmware's looks.
    Serial {
        port: Serial,
        watched: Option<Look>,
    },
    Pins {
        group: Group,
        mask: u8,
        register: u16,
    },
    Reads {
        range: Range,
        device: u8,
        supply: Supply,
    },
    Buffer {
        range: Range,
        length: Option<Length>,
    },
    Interrupt(Pin),
    Polled(Pin),
    Keys(Keys),
}

/// How far a run is through one stream.
#[derive(Clone, Copy)]
struct Cursor {
    /// The bytes that have been handed to the machine.
    taken: usize,
    /// What its pins are driven to. It is 0 while a key is down.
    level: u8,
    next_edge: Cycle,
    /// Whether the time to that edge is of the input's choosing.
    is_waiting: bool,
    /// The last instruction that looked at a bit-banged line and when, and its looks in a row.
    last_look: (u16, Cycle),
    looks: u32,
    is_looked_for: bool,
}

const START: Cursor = Cursor {
    taken: 0,
    level: 0xFF,
    next_edge: NEVER,
    is_waiting: false,
    last_look: (0, 0),
    looks: 0,
    is_looked_for: false,
};

/// What a run was fed.
pub(crate) struct Recording {
    pub actions: Vec<(Cycle, Action)>,
    /// For each source that answers to reads, what each one got.
    pub reads: Vec<Vec<u8>>,
}

/// The sources of one machine.
pub(super) struct Feed {
    taps: Vec<Tap>,
    cursors: Vec<Cursor>,
    dry: u32,
    /// The sources that any run has asked for.
    pub wanted: Vec<bool>,
    pub recording: Option<Recording>,
}

impl Feed {
    pub fn new(
        machine: &mut Machine,
        firmware: &Firmware,
        harness: &Harness,
    ) -> Result<Self, InputError> {
        let sources = &harness.inputs;
        let is_reads = |source: &&Source| matches!(source, Source::Reads(_));
        let ranges: Vec<_> = sources.iter().filter(is_reads).filter_map(Source::read_at).collect();
        let mut devices = reads::attach(machine, firmware, &ranges)?.into_iter();
        let system = &machine.system;
        let mut tap = |source: &Source| -> Result<Tap, InputError> {
            Ok(match *source {
                Source::Serial(ref name) => Tap::Serial {
                    port: system.serial(name)?,
                    watched: harness.habits.polled_lines.get(name).copied(),
                },
                Source::Pins { ref names, register } => {
                    let pins = names.iter().map(|name| system.pin(name));
                    let pins: Vec<Pin> = pins.collect::<Result<_, _>>()?;
                    let group = pins.first().ok_or("an input has no pins")?.group();
                    let mask = pins.iter().fold(0, |mask, pin| mask | pin.mask());
                    Tap::Pins { group, mask, register }
                }
                Source::Reads(range) => {
                    let (device, supply) = devices.next().expect("each range has a device");
                    Tap::Reads { range, device, supply }
                }
                Source::Buffer { range, ref length } => {
                    Tap::Buffer { range, length: length.clone() }
                }
                Source::Interrupt(ref name) => Tap::Interrupt(system.pin(name)?),
                Source::Polled(ref name) => Tap::Polled(system.pin(name)?),
                Source::Keys { ref device, hold } => {
                    match Keys::new(system, system.device(device)?, hold) {
                        keys if keys.keys.is_empty() => return Err("an input has no keys".into()),
                        keys => Tap::Keys(keys),
                    }
                }
            })
        };
        let taps: Vec<Tap> = sources.iter().map(&mut tap).collect::<Result<_, _>>()?;
        let wanted = taps
            .iter()
            .map(|tap| !matches!(tap, Tap::Pins { .. } | Tap::Reads { .. } | Tap::Polled(_)));
        let (wanted, cursors) = (wanted.collect(), vec![START; taps.len()]);
        Ok(Self { taps, cursors, dry: 0, wanted, recording: None })
    }

    pub fn serials(&self) -> impl Iterator<Item = Serial> {
        self.taps
            .iter()
            .filter_map(|tap| if let Tap::Serial { port, .. } = tap { Some(*port) } else { None })
    }

    pub fn interrupt_pins(&self) -> impl Iterator<Item = Pin> {
        (self.taps.iter())
            .filter_map(|tap| if let Tap::Interrupt(pin) = tap { Some(*pin) } else { None })
    }

    pub fn keys(&self) -> impl Iterator<Item = &Keys> {
        self.taps.iter().filter_map(|tap| if let Tap::Keys(keys) = tap { Some(keys) } else { None })
    }

    /// The names of the keys that a stream stands for, if it does.
    pub fn key_names(&self, index: usize, bytes: &[u8]) -> Option<Vec<String>> {
        let Tap::Keys(keys) = &self.taps[index] else { return None };
        Some(bytes.iter().map(|&byte| keys.key(byte).0.clone()).collect())
    }

    /// Starts a run.
    pub fn begin(&mut self, machine: &mut Machine, input: &Streams) {
        self.dry = 0;
        self.cursors.fill(START);
        for index in 0..self.taps.len() {
            let (bytes, now) = (input.stream(index), machine.cycles());
            match &self.taps[index] {
                &Tap::Serial { port, .. } => {
                    machine.system.set_input(port, &[], now);
                    self.send(machine, input, index, port);
                }
                Tap::Keys(_) => self.work_key(machine, input, index),
                Tap::Polled(_) => {}
                Tap::Pins { .. } if bytes.is_empty() => {}
                Tap::Pins { .. } => self.drive(machine, index, bytes[0]),
                Tap::Reads { supply, .. } => supply.with(|old| bytes.clone_into(old)),
                Tap::Buffer { range, length } => {
                    let bytes = &bytes[..bytes.len().min(range.addresses().len())];
                    machine.load(range.0, bytes);
                    tell_length(machine, length.as_ref(), bytes.len() as u16);
                    self.cursors[index].taken = bytes.len();
                }
                Tap::Interrupt(_) => self.plan_pulse(machine, input, index),
            }
        }
    }

    fn drive(&mut self, machine: &mut Machine, index: usize, value: u8) {
        self.drive_at(machine, index, value, machine.cycles());
    }

    #[inline]
    fn drive_at(&mut self, machine: &mut Machine, index: usize, value: u8, now: Cycle) {
        let (group, mask) = match self.taps[index] {
            Tap::Pins { group, mask, .. } => (group, mask),
            Tap::Interrupt(pin) | Tap::Polled(pin) => (pin.group(), pin.mask()),
            _ => return,
        };
        self.cursors[index].level = value;
        machine.system.drive_pins(group, mask, mask, value, now);
        self.record(now, || Action::Drive { group, mask, enable: mask, value });
    }

    fn record(&mut self, now: Cycle, action: impl FnOnce() -> Action) {
        if let Some(recording) = &mut self.recording {
            recording.actions.push((now, action()));
        }
    }

    /// The bytes of a stream that the firmware has been given.
    pub fn taken(&self, machine: &Machine, index: usize) -> usize {
        match self.taps[index] {
            Tap::Serial { port, .. } => machine.system.consumed(port) as usize,
            _ => self.cursors[index].taken,
        }
    }

    /// The bytes of all streams that it has been given.
    pub fn progress(&self, machine: &Machine) -> usize {
        (0..self.taps.len()).map(|index| self.taken(machine, index)).sum()
    }

    /// Whether nothing more will be fed.
    pub fn is_used_up(&self, machine: &Machine, input: &Streams) -> bool {
        self.taps.iter().enumerate().all(|(index, tap)| match tap {
            Tap::Buffer { .. } => true,
            Tap::Interrupt(_) | Tap::Keys(_) => self.cursors[index].next_edge == NEVER,
            _ => self.taken(machine, index) >= input.stream(index).len(),
        })
    }

    /// Whether the firmware is in a loop that polls one of the serial ports in vain.
    pub fn is_polling(&self, machine: &Machine) -> bool {
        let system = &machine.system;
        self.serials().any(|port| system.starved(port) && system.receiver(port) == Receiver::Polled)
    }

    /// Whether a port starves before the firmware has had its last byte.
    pub fn starves_early(&self, machine: &Machine) -> bool {
        let system = &machine.system;
        self.serials()
            .any(|port| system.arrival(port) == Arrival::Exchange && system.consumed(port) > 0)
    }

    /// Whether the firmware has looked at dry pins too often for lingering to be worth its cost.
    pub fn is_exhausted(&self) -> bool {
        self.dry > LINGER_LIMIT
    }
}

fn tell_length(machine: &mut Machine, place: Option<&Length>, length: u16) {
    match place {
        Some(Length::Register(name)) => {
            let most = u16::MAX >> (16 - machine.cpu().register_bits(name).unwrap_or(16));
            machine.cpu_mut().set_register(name, length.min(most));
        }
        Some(&Length::Memory(Range(first, last))) if first == last => {
            machine.load(first, &[length.min(255) as u8])
        }
        Some(Length::Memory(range)) => machine.load(range.0, &length.to_be_bytes()),
        None => {}
    }
}
