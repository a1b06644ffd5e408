//! Handing an input's streams to the machine as it asks for them.
//!
//! A handshake reads a strobe several times for each byte of data, and few inputs would get both
//! streams right. So a *dry* stream, one with no bytes left, keeps the handshake going: its pins
//! flip after each read, and an interrupt pin pulses while there is data to take.

use jit68_frontend::Family;
use jit68_runtime::error::InputError;
use jit68_runtime::machine::Machine;
use jit68_runtime::system::{Action, Group, Pin, Receiver, Serial};
use jit68_runtime::{Cycle, NEVER};

use super::reads::{self, Reads, Supply};
use crate::settings::{Length, Range, Source};
use crate::{Firmware, Streams};

/// The dry reads and pulses in a row after which the firmware is taken to be waiting for more.
const DRY_LIMIT: u32 = 128;
/// The cycles for which an interrupt pin stays low.
pub(super) const PULSE: Cycle = 32;
/// The cycles between the pulses of a dry stream.
const DRY_GAP: Cycle = 2000;

/// The cycles before the pulse that `byte` stands for: 32 to 8,064, finest when shortest.
fn gap(byte: u8) -> Cycle {
    Cycle::from(32 + (byte & 31)) << (byte >> 5)
}

/// A [`Source`] on one machine.
enum Tap {
    Serial(Serial),
    Pins { group: Group, mask: u8, register: u16 },
    Reads { range: Range, device: u8, supply: Supply },
    Buffer { range: Range, length: Option<Length> },
    Interrupt(Pin),
}

/// How far a run is through one stream.
#[derive(Clone, Copy)]
struct Cursor {
    taken: usize,
    /// What its pins are driven to.
    level: u8,
    next_edge: Cycle,
}

const START: Cursor = Cursor { taken: 0, level: 0xFF, next_edge: NEVER };

/// The sources of one machine.
pub(super) struct Feed {
    taps: Vec<Tap>,
    cursors: Vec<Cursor>,
    dry: u32,
    /// The sources that any run has asked for.
    pub wanted: Vec<bool>,
    /// Each change of the pins, while it is being recorded.
    pub recording: Option<Vec<(Cycle, Action)>>,
}

impl Feed {
    pub fn new(
        machine: &mut Machine,
        firmware: &Firmware,
        sources: &[Source],
    ) -> Result<Self, InputError> {
        let is_reads = |source: &&Source| matches!(source, Source::Reads(_));
        let ranges: Vec<_> = sources.iter().filter(is_reads).filter_map(Source::read_at).collect();
        let mut devices = reads::attach(machine, firmware, &ranges)?.into_iter();
        let system = &machine.system;
        let mut tap = |source: &Source| -> Result<Tap, InputError> {
            Ok(match *source {
                Source::Serial(ref name) => Tap::Serial(system.serial(name)?),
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
            })
        };
        let taps: Vec<Tap> = sources.iter().map(&mut tap).collect::<Result<_, _>>()?;
        let wanted = taps.iter().map(|tap| !matches!(tap, Tap::Pins { .. } | Tap::Reads { .. }));
        let (wanted, cursors) = (wanted.collect(), vec![START; taps.len()]);
        Ok(Self { taps, cursors, dry: 0, wanted, recording: None })
    }

    pub fn serials(&self) -> impl Iterator<Item = Serial> {
        self.taps
            .iter()
            .filter_map(|tap| if let Tap::Serial(port) = tap { Some(*port) } else { None })
    }

    pub fn interrupt_pins(&self) -> impl Iterator<Item = Pin> {
        (self.taps.iter())
            .filter_map(|tap| if let Tap::Interrupt(pin) = tap { Some(*pin) } else { None })
    }

    /// Starts a run.
    pub fn begin(&mut self, machine: &mut Machine, input: &Streams) {
        self.dry = 0;
        self.cursors.fill(START);
        for index in 0..self.taps.len() {
            let (bytes, now) = (input.stream(index), machine.cycles());
            match &self.taps[index] {
                Tap::Serial(port) => machine.system.set_input(*port, bytes, now),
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
        let (group, mask) = match self.taps[index] {
            Tap::Pins { group, mask, .. } => (group, mask),
            Tap::Interrupt(pin) => (pin.group(), pin.mask()),
            _ => return,
        };
        let now = machine.cycles();
        self.cursors[index].level = value;
        machine.system.drive_pins(group, mask, mask, value, now);
        if let Some(recording) = &mut self.recording {
            recording.push((now, Action::Drive { group, mask, enable: mask, value }));
        }
    }

    /// The bytes of a stream that the firmware has been given.
    pub fn taken(&self, machine: &Machine, index: usize) -> usize {
        match self.taps[index] {
            Tap::Serial(port) => machine.system.consumed(port) as usize,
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
            Tap::Interrupt(_) => self.cursors[index].next_edge == NEVER,
            _ => self.taken(machine, index) >= input.stream(index).len(),
        })
    }

    /// Whether the firmware is in a loop that polls one of the serial ports in vain.
    pub fn is_polling(&self, machine: &Machine) -> bool {
        let system = &machine.system;
        self.serials().any(|port| system.starved(port) && system.receiver(port) == Receiver::Polled)
    }

    /// Acts on a read of a watched address. Returns whether the firmware now waits for more.
    pub fn read(&mut self, machine: &mut Machine, input: &Streams, pc: u16, address: u16) -> bool {
        let Some(index) = self.taps.iter().position(|tap| match *tap {
            Tap::Pins { register, .. } => register == address,
            Tap::Reads { range, .. } => range.contains(address),
            _ => false,
        }) else {
            return false;
        };
        let (bytes, purpose) = (input.stream(index), Purpose::of(machine, pc));
        let Cursor { taken, level, .. } = self.cursors[index];
        let reads = match self.taps[index] {
            Tap::Reads { device, .. } => {
                machine.system.model(device).map_or(0, |reads: &Reads| reads.count)
            }
            _ if purpose == Purpose::Output => return false,
            _ => taken + 1,
        };
        self.wanted[index] = true;
        self.cursors[index].taken = reads.min(bytes.len());
        if reads <= bytes.len() {
            self.dry = 0;
            if let Some(&next) = bytes.get(reads) {
                self.drive(machine, index, next);
            }
            return false;
        }
        self.dry += 1;
        self.drive(machine, index, !level);
        self.dry > DRY_LIMIT || (purpose == Purpose::Data && !bytes.is_empty())
    }

    /// The cycle at which an interrupt pin next moves.
    pub fn next_edge(&self) -> Cycle {
        self.cursors.iter().map(|cursor| cursor.next_edge).min().unwrap_or(NEVER)
    }

    /// Moves the interrupt pins that are due.
    pub fn run_edges(&mut self, machine: &mut Machine, input: &Streams) {
        for index in 0..self.taps.len() {
            let Cursor { level, next_edge, taken } = self.cursors[index];
            if next_edge > machine.cycles() {
                continue;
            }
            self.drive(machine, index, !level);
            if level == 0 {
                self.plan_pulse(machine, input, index);
            } else {
                let taken = input.stream(index).len().min(taken + 1);
                self.cursors[index] =
                    Cursor { taken, level: 0, next_edge: machine.cycles() + PULSE };
            }
        }
    }

    fn plan_pulse(&mut self, machine: &Machine, input: &Streams, index: usize) {
        let has_data = self.taps.iter().enumerate().any(|(other, tap)| {
            matches!(tap, Tap::Pins { .. } | Tap::Reads { .. })
                && self.cursors[other].taken < input.stream(other).len()
        });
        self.cursors[index].next_edge = match input.stream(index).get(self.cursors[index].taken) {
            Some(&byte) => machine.cycles() + gap(byte),
            None if has_data && self.dry < DRY_LIMIT => {
                self.dry += 1;
                machine.cycles() + DRY_GAP
            }
            None => NEVER,
        };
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

/// Why an instruction reads a register.
#[derive(PartialEq, Eq)]
pub(super) enum Purpose {
    /// For the whole byte.
    Data,
    /// To test bits, as a wait for a strobe does.
    Test,
    /// Only to write it back with a bit changed.
    Output,
}

impl Purpose {
    pub fn of(machine: &Machine, pc: u16) -> Self {
        let opcode = machine.peek(pc);
        match machine.spec().core.family() {
            Family::M6805 if opcode >> 4 == 1 => Self::Output,
            Family::M6805 if opcode >> 4 == 0 => Self::Test,
            // BIT and TST have the same columns in both families.
            _ if opcode & 0x8F == 0x85 || opcode & 0x8F == 0x0D => Self::Test,
            _ => Self::Data,
        }
    }
}
