//! The sources that move when the firmware looks at them: pins, registers and bit-banged lines.

use jit68_frontend::Family;
use jit68_runtime::machine::{Machine, Pause, Responder, WatchedRead};
use jit68_runtime::system::Receiver;
use jit68_runtime::{Cycle, NEVER};

use super::{DRY_LIMIT, Feed, Tap};
use crate::Streams;
use crate::settings::Look;
use crate::target::reads::Reads;

/// The looks in a row by one instruction that show a wait for a start bit.
const LOOKS: u32 = 4;
/// The most cycles between those, and between those of a loop that does nothing else.
const LOOK_GAP: Cycle = 1000;
const TIGHT_GAP: Cycle = 40;
/// More cycles than an instruction has left after a read.
const LONGEST_INSTRUCTION: Cycle = 64;

impl Feed {
    /// Acts on a read of a watched address. Returns whether the firmware now waits for more.
    pub fn read(
        &mut self,
        machine: &mut Machine,
        input: &Streams,
        (pc, address, value): (u16, u16, u8),
    ) -> bool {
        let Some(index) = self.taps.iter().position(|tap| match *tap {
            Tap::Pins { register, .. } => register == address,
            Tap::Reads { range, .. } => range.contains(address),
            _ => false,
        }) else {
            return self.look_at_line(machine, input, pc, Look::Register(address));
        };
        let purpose = Purpose::of(machine, pc);
        let reads = match self.taps[index] {
            Tap::Reads { device, .. } => {
                machine.system.model(device).map_or(0, |reads: &Reads| reads.count)
            }
            _ if purpose == Purpose::Output => return false,
            _ => self.cursors[index].taken + 1,
        };
        self.look_at_line(machine, input, pc, Look::Register(address));
        self.note_read(index, value);
        self.move_on(machine, (index, input.stream(index)), reads, purpose, machine.cycles())
    }

    /// Moves a stream on after its read number `reads`. Returns whether the firmware waits for more.
    #[inline(always)]
    fn move_on(
        &mut self,
        machine: &mut Machine,
        (index, bytes): (usize, &[u8]),
        reads: usize,
        purpose: Purpose,
        now: Cycle,
    ) -> bool {
        self.cursors[index].taken = reads.min(bytes.len());
        if reads <= bytes.len() {
            self.dry = 0;
            if let Some(&next) = bytes.get(reads) {
                self.drive_at(machine, index, next, now);
            }
            return false;
        }
        self.dry += 1;
        self.drive_at(machine, index, !self.cursors[index].level, now);
        self.dry > DRY_LIMIT || (purpose != Purpose::Test && !bytes.is_empty())
    }

    /// Acts before a BIH or BIL. Returns whether the firmware now waits for more.
    pub fn test_pin(&mut self, machine: &mut Machine, input: &Streams) -> bool {
        let Some(index) = self.taps.iter().position(|tap| matches!(tap, Tap::Polled(_))) else {
            return self.look_at_line(machine, input, machine.pc(), Look::Branch);
        };
        let cursor = &mut self.cursors[index];
        let byte = input.stream(index).get(cursor.taken);
        let is_high = byte.map_or(cursor.level == 0, |byte| byte & 1 != 0);
        cursor.taken += usize::from(byte.is_some());
        self.dry = if byte.is_some() { 0 } else { self.dry + 1 };
        self.note_read(index, is_high.into());
        self.drive(machine, index, if is_high { 0xFF } else { 0 });
        self.dry > DRY_LIMIT
    }

    fn note_read(&mut self, index: usize, value: u8) {
        self.wanted[index] = true;
        if let Some(recording) = &mut self.recording {
            recording.reads[index].push(value);
        }
    }

    /// Sends a byte to firmware that waits for a start bit. Returns whether it waits in vain.
    fn look_at_line(
        &mut self,
        machine: &mut Machine,
        input: &Streams,
        pc: u16,
        look: Look,
    ) -> bool {
        let mut is_waiting = false;
        for index in 0..self.taps.len() {
            let Tap::Serial { port, watched: Some(watched) } = self.taps[index] else { continue };
            let (cursor, now) = (&mut self.cursors[index], machine.cycles());
            if watched != look {
                continue;
            }
            let (last_pc, then) = std::mem::replace(&mut cursor.last_look, (pc, now));
            let is_free = machine.system.receiver(port) != Receiver::Busy;
            let goes_on = is_free && last_pc == pc && now - then <= LOOK_GAP;
            cursor.looks = if goes_on { cursor.looks + 1 } else { 0 };
            if cursor.looks < LOOKS {
                continue;
            }
            if cursor.taken == input.stream(index).len() {
                is_waiting |= now - then <= TIGHT_GAP;
            } else if cursor.next_edge == NEVER {
                (cursor.looks, cursor.is_looked_for) = (0, true);
                self.send(machine, input, index, port);
            }
        }
        is_waiting
    }
}

/// Moves pins on as soon as they are read, where nothing could tell that from doing so when the
/// instruction has ended. It pauses with [`Pause::Observer`] if the firmware waits for more.
pub(in crate::target) struct Prompt<'a> {
    pub feed: &'a mut Feed,
    pub input: &'a Streams,
    /// Such a wait is no news before this cycle.
    pub lingers_until: Cycle,
}

impl Responder for Prompt<'_> {
    fn respond(&mut self, machine: &mut Machine, read: WatchedRead) -> bool {
        let (feed, mut found) = (&mut *self.feed, None);
        for (index, tap) in feed.taps.iter().enumerate() {
            match *tap {
                Tap::Pins { group, mask, register } if register == read.address => {
                    if machine.system.is_listened_to(group, mask) {
                        return false;
                    }
                    found = found.or(Some(index));
                }
                Tap::Serial { watched: Some(Look::Register(at)), .. } if at == read.address => {
                    return false;
                }
                _ => {}
            }
        }
        let Some(index) = found.filter(|_| feed.recording.is_none()) else { return false };
        match Purpose::of(machine, read.pc) {
            Purpose::Output => {}
            Purpose::Block => return false,
            purpose => {
                feed.wanted[index] = true;
                let (stream, reads) = (self.input.stream(index), feed.cursors[index].taken + 1);
                if feed.move_on(machine, (index, stream), reads, purpose, read.now)
                    && (read.now + LONGEST_INSTRUCTION >= self.lingers_until || feed.is_exhausted())
                {
                    machine.pause(Pause::Observer);
                }
            }
        }
        true
    }
}

/// Why an instruction reads a register.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::target) enum Purpose {
    /// For the whole byte.
    Data,
    /// For a run of bytes, as a TFM does.
    Block,
    /// To test bits, as a wait for a strobe does.
    Test,
    /// Only to write it back with a bit changed.
    Output,
}

impl Purpose {
    #[inline]
    pub fn of(machine: &Machine, pc: u16) -> Self {
        let opcode = machine.memory.byte(machine.memory.physical(pc));
        match machine.spec().core.family() {
            Family::M6805 if opcode >> 4 == 1 => Self::Output,
            Family::M6805 if opcode >> 4 == 0 => Self::Test,
            Family::M6809 if opcode == 0x11 && machine.peek(pc.wrapping_add(1)) & 0xFC == 0x38 => {
                Self::Block
            }
            // BIT and TST have the same columns in both families.
            _ if opcode & 0x8F == 0x85 || opcode & 0x8F == 0x0D => Self::Test,
            _ => Self::Data,
        }
    }
}
