//! A run that can be taken back to any earlier cycle.
//!
//! A run is a function of its state and of the user's edits. So the past is a few snapshots and a
//! list of edits, and any cycle is reached by running on from the snapshot before it. The snapshots
//! are bounded in number, and lie thickest around the present.

use std::time::{Duration, Instant};

use super::points::{Armed, Trigger};
use crate::machine::{Engine, Machine, Observed, Observer, Snapshot, Stop};
use crate::system::{Drive, InputId, Pace, Pin, Serial};
use crate::{Cycle, NEVER};

/// The memory that snapshots may take, and the bounds on their number.
const SNAPSHOT_BYTES: usize = 64 << 20;
const SNAPSHOTS: (usize, usize) = (16, 256);
/// The host time between snapshots, which a step backwards has to spend again.
const SLICE_TIME: Duration = Duration::from_millis(10);
/// The most cycles of instructions in a slice, however long it grew while the guest slept.
const SLICE_WORK: Cycle = 1 << 27;
const SHORTEST_SLICE: Cycle = 1 << 12;
/// The stops that a replay puts up with before it takes the breakpoints out.
const PATIENCE: usize = 1000;

/// A change that the user makes to the machine.
#[derive(Clone, Debug)]
pub enum Edit {
    /// Sets a register.
    Register(String, u16),
    /// Stores bytes, or writes them to devices.
    Memory(u16, Vec<u8>),
    /// Drives a pin.
    Pin(Pin, Drive),
    /// Sets a key, a voltage or a frequency.
    Input(InputId, f64),
    /// Gives a serial port input.
    Serial(Serial, Vec<u8>, Pace),
    /// Pulses RESET.
    Reset,
}

impl Edit {
    fn apply(&self, machine: &mut Machine) {
        let now = machine.cycles();
        match self {
            Edit::Register(name, value) => _ = machine.cpu_mut().set_register(name, *value),
            Edit::Memory(address, bytes) => {
                for (offset, &byte) in bytes.iter().enumerate() {
                    machine.poke(address.wrapping_add(offset as u16), byte);
                }
            }
            Edit::Pin(pin, drive) => machine.system.drive_pin(*pin, *drive, now),
            Edit::Input(input, value) => machine.system.set_value(*input, *value, now),
            Edit::Serial(port, bytes, pace) => machine.system.push_input(*port, bytes, *pace, now),
            Edit::Reset => machine.system.reset(now),
        }
    }
}

/// A snapshot, and the number of edits that it includes.
struct Mark {
    snapshot: Snapshot,
    edits: usize,
}

pub(super) struct Timeline {
    pub machine: Machine,
    /// What the console has sent, for the caller to take.
    pub output: Vec<u8>,
    engine: Box<dyn Engine>,
    armed: Armed,
    /// In order of time. The first is the beginning, and is never dropped.
    marks: Vec<Mark>,
    edits: Vec<(Cycle, Edit)>,
    /// The number of edits that the machine has had.
    applied: usize,
    slice: Slice,
}

/// The stretch between two snapshots.
struct Slice {
    start: Cycle,
    length: Cycle,
    took: Duration,
    work: Cycle,
}

impl Timeline {
    pub fn new(machine: Machine, engine: Box<dyn Engine>) -> Self {
        let start = machine.cycles();
        let mut timeline = Self {
            machine,
            output: Vec::new(),
            engine,
            armed: Armed::default(),
            marks: Vec::new(),
            edits: Vec::new(),
            applied: 0,
            slice: Slice { start, length: SHORTEST_SLICE, took: Duration::ZERO, work: 0 },
        };
        timeline.mark();
        timeline
    }

    pub fn now(&self) -> Cycle {
        self.machine.cycles()
    }

    pub fn beginning(&self) -> Cycle {
        self.marks[0].snapshot.cycles()
    }

    /// The cycle of the last snapshot before `cycle`.
    pub fn mark_before(&self, cycle: Cycle) -> Option<Cycle> {
        self.marks.iter().map(|mark| mark.snapshot.cycles()).rfind(|&taken| taken < cycle)
    }

    #[cfg(test)]
    pub fn snapshots(&self) -> usize {
        self.marks.len()
    }

    /// Makes these, and nothing else, stop the machine.
    pub fn arm(&mut self, triggers: Vec<Trigger>) {
        self.armed.replace(&mut self.machine, triggers);
    }

    /// Changes the machine. What had happened after this cycle is forgotten.
    pub fn edit(&mut self, edit: Edit) {
        let now = self.now();
        self.marks.retain(|mark| mark.snapshot.cycles() <= now);
        self.edits.truncate(self.applied);
        self.edits.push((now, edit));
        self.apply_edits();
    }

    /// Runs towards `limit` for at most one slice, and returns every stop of the boundary that it
    /// reaches. [`Stop::Idle`] is among them only if there is no limit.
    pub fn run(&mut self, limit: Cycle, observer: Option<&mut dyn Observer>) -> Vec<Stop> {
        let next_edit = self.edits.get(self.applied).map_or(NEVER, |&(cycle, _)| cycle);
        let slice_end = self.slice.start.saturating_add(self.slice.length);
        self.machine.set_stop_when_idle(limit.min(next_edit) == NEVER);
        let limit = limit.min(next_edit).min(slice_end);
        let began = Instant::now();
        let first = match observer {
            Some(observer) => self.machine.run(&mut Observed(observer), limit),
            None => self.machine.run(&mut Metered(&mut *self.engine, &mut self.slice.work), limit),
        };
        self.slice.took += began.elapsed();
        let stops = self.drain(first);
        // A snapshot at a breakpoint would remember having passed it, and a replay would miss it.
        let passed = stops.iter().any(|stop| matches!(stop, Stop::Breakpoint | Stop::Fault(_)));
        if !passed && (self.now() >= slice_end || self.slice.work >= SLICE_WORK) {
            self.end_slice();
        }
        self.apply_edits();
        stops
    }

    fn drain(&mut self, mut stop: Stop) -> Vec<Stop> {
        let mut stops = Vec::new();
        while stop != Stop::Limit {
            stops.extend((stop != Stop::Observer).then_some(stop));
            stop = self.machine.run(&mut *self.engine, 0);
        }
        if let Some(console) = self.machine.system.console() {
            self.output.extend(self.machine.system.take_output(console));
        }
        stops
    }

    /// Goes, with no stop and no output, to the first boundary at or after a cycle of the past.
    pub fn seek(&mut self, cycle: Cycle) {
        let later = self.marks.partition_point(|mark| mark.snapshot.cycles() <= cycle);
        let mark = &self.marks[later.max(1) - 1];
        self.machine.restore(&mark.snapshot);
        self.applied = mark.edits;
        self.begin_slice();
        self.apply_edits();
        self.replay(cycle, None);
    }

    /// Runs on, with no stop and no output, to a cycle that has been reached before.
    pub fn replay(&mut self, cycle: Cycle, mut observer: Option<&mut dyn Observer>) {
        let mut stops = 0;
        while self.now() < cycle {
            let observer = observer.as_mut().map(|observer| &mut **observer as &mut dyn Observer);
            stops += self.run(cycle, observer).len();
            self.output.clear();
            if stops > PATIENCE {
                self.arm(Vec::new());
            }
        }
    }

    /// Makes the present quick to come back to. The machine must not be at a reported breakpoint.
    pub fn mark(&mut self) {
        let now = self.now();
        let Err(place) = self.marks.binary_search_by_key(&now, |mark| mark.snapshot.cycles())
        else {
            return;
        };
        self.marks.insert(place, Mark { snapshot: self.machine.snapshot(), edits: self.applied });
        let most = (SNAPSHOT_BYTES / self.machine.memory.size()).clamp(SNAPSHOTS.0, SNAPSHOTS.1);
        if self.marks.len() > most {
            // Drop the one that leaves the smallest gap for its distance from the present.
            let at = |index: usize| self.marks[index].snapshot.cycles();
            let loss = |&index: &usize| {
                (at(index + 1) - at(index - 1)) as f64 / at(index).abs_diff(now) as f64
            };
            let least = (1..self.marks.len() - 1).min_by(|a, b| loss(a).total_cmp(&loss(b)));
            self.marks.remove(least.unwrap_or(1));
        }
    }

    fn apply_edits(&mut self) {
        while let Some((_, edit)) =
            self.edits.get(self.applied).filter(|edit| edit.0 <= self.machine.cycles())
        {
            edit.apply(&mut self.machine);
            self.applied += 1;
            // Lets the CPU hear of it, as it would have before the user's next edit.
            self.drain(Stop::Observer);
        }
    }

    fn end_slice(&mut self) {
        self.mark();
        let covered = self.now() - self.slice.start;
        let scale = SLICE_TIME.div_duration_f64(self.slice.took).min(4.0);
        self.slice.length = ((covered as f64 * scale) as Cycle).max(SHORTEST_SLICE);
        self.begin_slice();
    }

    fn begin_slice(&mut self) {
        (self.slice.start, self.slice.took, self.slice.work) = (self.now(), Duration::ZERO, 0);
    }
}

/// An engine that counts its work, at four cycles an instruction, and returns to the host after [`SLICE_WORK`].
struct Metered<'a>(&'a mut dyn Engine, &'a mut Cycle);

impl Engine for Metered<'_> {
    fn execute(&mut self, machine: &mut Machine) {
        let before = (machine.instructions(), machine.skipped_instructions());
        let cpu = machine.cpu_mut();
        cpu.deadline = cpu.deadline.min(cpu.cycles + SLICE_WORK);
        self.0.execute(machine);
        let skipped = machine.skipped_instructions() - before.1;
        *self.1 += 4 * (machine.instructions() - before.0 - skipped);
        if *self.1 >= SLICE_WORK {
            machine.stop(Stop::Observer);
        }
    }
}
