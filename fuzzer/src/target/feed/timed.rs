//! The sources that move at times of their own: serial bursts, keys and interrupt pulses.

use jit68_runtime::machine::Machine;
use jit68_runtime::system::{Action, InputId, InputKind, Pace, Serial, System};
use jit68_runtime::{Cycle, NEVER};

use super::{DRY_LIMIT, Feed, Tap};
use crate::Streams;

/// The cycles for which an interrupt pin stays low.
pub(in crate::target) const PULSE: Cycle = 32;
/// The cycles between the pulses of a dry stream.
const DRY_GAP: Cycle = 2000;
/// The cycles between looks at whether a serial byte has gone.
const BYTE_LOOK: Cycle = 251;

/// The cycles before the pulse that `byte` stands for: 32 to 8,064, finest when shortest.
fn gap(byte: u8) -> Cycle {
    Cycle::from(32 + (byte & 31)) << (byte >> 5)
}

/// The keys of one matrix.
pub(in crate::target) struct Keys {
    pub keys: Vec<(String, InputId)>,
    /// The cycles for which a key is down, and then up.
    pub hold: Cycle,
}

impl Keys {
    pub(super) fn new(system: &System, device: u8, hold: Cycle) -> Self {
        let inputs = system.inputs().into_iter();
        let own =
            inputs.filter(|(input, id)| input.kind == InputKind::Key && id.device() == device);
        Self { keys: own.map(|(input, id)| (input.name, id)).collect(), hold }
    }

    /// A byte is the key that bears it as a legend, because firmware mostly compares those.
    pub fn key(&self, byte: u8) -> &(String, InputId) {
        let bears = |(name, _): &&(String, InputId)| match byte {
            _ if name.as_bytes() == [byte] => true,
            b'*' => name.eq_ignore_ascii_case("star"),
            b'#' => name.eq_ignore_ascii_case("hash"),
            _ => false,
        };
        self.keys.iter().find(bears).unwrap_or(&self.keys[usize::from(byte) % self.keys.len()])
    }
}

impl Feed {
    /// The cycle at which a source next moves by itself.
    pub fn next_edge(&self) -> Cycle {
        self.cursors.iter().map(|cursor| cursor.next_edge).min().unwrap_or(NEVER)
    }

    /// Whether the input holds the firmware up: a gap is passing, or a key is being worked.
    pub fn is_taking_time(&self) -> bool {
        self.cursors.iter().any(|cursor| cursor.is_waiting && cursor.next_edge != NEVER)
    }

    /// Moves the sources that are due.
    pub fn run_edges(&mut self, machine: &mut Machine, input: &Streams) {
        for index in 0..self.taps.len() {
            if self.cursors[index].next_edge > machine.cycles() {
                continue;
            }
            match self.taps[index] {
                Tap::Serial { port, .. } => self.send(machine, input, index, port),
                Tap::Keys(_) => self.work_key(machine, input, index),
                _ => self.pulse(machine, input, index),
            }
        }
    }

    /// Queues the bytes up to the next cue, once the earlier ones have gone and the gap has passed.
    pub(super) fn send(
        &mut self,
        machine: &mut Machine,
        input: &Streams,
        index: usize,
        port: Serial,
    ) {
        let (cursor, bytes, now) =
            (&mut self.cursors[index], input.stream(index), machine.cycles());
        let (at, pending) = (cursor.taken, machine.system.pending_input(port) as Cycle);
        let (cue, mut end) = input.pace(index, at);
        if at == bytes.len() || pending > 0 {
            cursor.next_edge = if at == bytes.len() { NEVER } else { now + BYTE_LOOK * pending };
            return;
        }
        if cue.at == at && cue.gap > 0 && !std::mem::replace(&mut cursor.is_waiting, true) {
            cursor.next_edge = now + Cycle::from(cue.gap);
            return;
        }
        let mut pace = if cue.is_burst { Pace::Line } else { Pace::Waiting };
        if matches!(self.taps[index], Tap::Serial { watched: Some(_), .. }) && !cue.is_burst {
            if !std::mem::take(&mut cursor.is_looked_for) {
                cursor.next_edge = NEVER;
                return;
            }
            (pace, end) = (Pace::Empty, at + 1);
        }
        (cursor.taken, cursor.is_waiting) = (end, false);
        cursor.next_edge = if end == bytes.len() { NEVER } else { now + BYTE_LOOK };
        machine.system.push_input(port, &bytes[at..end], pace, now);
        self.record(now, || Action::Send(port, pace, bytes[at..end].into()));
    }

    /// Presses the next key, or lets the last one go. In a burst it does both at once.
    pub(super) fn work_key(&mut self, machine: &mut Machine, input: &Streams, index: usize) {
        let Tap::Keys(keys) = &self.taps[index] else { return };
        let (cursor, bytes, now) =
            (&mut self.cursors[index], input.stream(index), machine.cycles());
        let key = |at: usize| bytes.get(at).map(|&byte| keys.key(byte).1);
        let (cue, next) = (input.pace(index, cursor.taken).0, key(cursor.taken));
        let down = key(cursor.taken.wrapping_sub(1)).filter(|_| cursor.level == 0);
        let rests = match down {
            Some(_) => !cue.is_burst || next.is_none(),
            None => !cursor.is_waiting && cue.gap > 0,
        };
        let next = next.filter(|_| !rests);
        cursor.next_edge = match next {
            _ if rests => now + keys.hold + Cycle::from(cue.gap),
            Some(_) => now + keys.hold,
            None => NEVER,
        };
        cursor.taken += usize::from(next.is_some());
        (cursor.level, cursor.is_waiting) = (next.is_none().into(), true);
        for (key, value) in [(down, 0), (next, 1)].into_iter().filter(|_| down != next) {
            let Some(key) = key else { continue };
            machine.system.set_value(key, value.into(), now);
            self.record(now, || Action::Set(key, i64::from(value) * 1_000_000));
        }
    }

    fn pulse(&mut self, machine: &mut Machine, input: &Streams, index: usize) {
        let level = self.cursors[index].level;
        self.drive(machine, index, !level);
        if level == 0 {
            return self.plan_pulse(machine, input, index);
        }
        let cursor = &mut self.cursors[index];
        cursor.taken = input.stream(index).len().min(cursor.taken + 1);
        cursor.next_edge = machine.cycles() + PULSE;
    }

    pub(super) fn plan_pulse(&mut self, machine: &Machine, input: &Streams, index: usize) {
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
