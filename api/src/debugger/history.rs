//! The past of a run.
//!
//! A run is a function of its state and of the user's edits. So the past is a few snapshots and a
//! list of edits, and any cycle is reached by running on from the snapshot before it. The snapshots
//! are bounded in number, and lie thickest around the present.

use std::time::Duration;

use jit68_runtime::machine::{Engine, Machine as Core, Observer, Pause, Snapshot};
use jit68_runtime::{Cycle, NEVER};

use crate::machine::Edit;

/// The memory that snapshots may take, and the bounds on their number.
const SNAPSHOT_BYTES: usize = 64 << 20;
const SNAPSHOTS: (usize, usize) = (16, 256);
/// The host time between snapshots, which a step backwards has to spend again.
const SLICE_TIME: Duration = Duration::from_millis(10);
/// The most cycles of instructions in a slice, however long it grew while the guest slept.
const SLICE_WORK: Cycle = 1 << 27;
const SHORTEST_SLICE: Cycle = 1 << 12;

/// A snapshot, and the number of edits that it includes.
struct Mark {
    snapshot: Snapshot,
    edits: usize,
}

/// It has no marks, and does nothing, until it is begun.
#[derive(Default)]
pub(crate) struct History {
    /// In order of time. The first is the beginning, and is never dropped.
    marks: Vec<Mark>,
    edits: Vec<(Cycle, Edit)>,
    /// The number of edits that the machine has had.
    applied: usize,
    /// The furthest cycle that has been run to.
    end: Cycle,
    /// Whether the machine has been run since the last edit.
    has_run: bool,
    /// The cycle at which a hook on the next instruction has been called.
    hooked_at: Option<Cycle>,
    slice: Slice,
}

/// The stretch between two snapshots.
#[derive(Default)]
struct Slice {
    start: Cycle,
    length: Cycle,
    took: Duration,
    work: Cycle,
}

impl History {
    /// A history that begins here.
    pub fn begin(core: &Core) -> Self {
        let slice = Slice { start: core.cycles(), length: SHORTEST_SLICE, ..Slice::default() };
        let mut history = Self { slice, end: core.cycles(), ..Self::default() };
        history.mark(core);
        history
    }

    /// Begins again, if it is on.
    #[inline]
    pub fn restart(&mut self, core: &Core) {
        if self.is_on() {
            *self = Self::begin(core);
        }
    }

    #[inline]
    pub fn is_on(&self) -> bool {
        !self.marks.is_empty()
    }

    pub fn beginning(&self) -> Cycle {
        self.marks[0].snapshot.cycles()
    }

    pub fn end(&self) -> Cycle {
        self.end
    }

    /// The cycle of the last snapshot before `cycle`.
    pub fn mark_before(&self, cycle: Cycle) -> Option<Cycle> {
        self.marks.iter().map(|mark| mark.snapshot.cycles()).rfind(|&taken| taken < cycle)
    }

    #[cfg(test)]
    pub fn snapshots(&self) -> usize {
        self.marks.len()
    }

    /// The cycle of the next edit that is to be made again.
    pub fn next_edit(&self) -> Cycle {
        self.edits.get(self.applied).map_or(NEVER, |&(cycle, _)| cycle)
    }

    /// The cycle at which the next stretch must end.
    #[inline]
    pub fn horizon(&self) -> Cycle {
        match self.is_on() {
            true => self.next_edit().min(self.slice.start.saturating_add(self.slice.length)),
            false => NEVER,
        }
    }

    /// Forgets what had happened after `now`.
    #[inline]
    pub fn forget_future(&mut self, now: Cycle) {
        if self.end > now {
            self.marks.retain(|mark| mark.snapshot.cycles() <= now);
            self.edits.truncate(self.applied);
            self.end = now;
        }
    }

    pub fn note_hook(&mut self, now: Cycle) {
        self.hooked_at = Some(now);
    }

    /// Takes note of an edit that is about to be made, and that begins another future.
    pub fn note_edit(&mut self, now: Cycle, edit: &Edit) {
        if !self.is_on() {
            return;
        }
        self.forget_future(now);
        if std::mem::take(&mut self.has_run) && self.edits.last().is_some_and(|last| last.0 == now)
        {
            self.edits.push((now, Edit::Settle));
        }
        // Whoever comes back here finds the hook's edits made, so it must not be called again.
        if self.hooked_at.take() == Some(now) {
            self.edits.push((now, Edit::PassBreakpoint));
        }
        self.edits.push((now, edit.clone()));
        self.applied = self.edits.len();
    }

    /// Takes note of a stretch that has ended with `pauses`.
    pub fn note_stretch(&mut self, core: &Core, pauses: &[Pause], took: Duration) {
        let (now, slice) = (core.cycles(), &mut self.slice);
        (self.has_run, self.end) = (true, self.end.max(now));
        slice.took += took;
        // A snapshot at a breakpoint would remember having passed it, and a replay would miss it.
        let passed =
            pauses.iter().any(|pause| matches!(pause, Pause::Breakpoint | Pause::Fault(_)));
        if !passed && (now >= slice.start.saturating_add(slice.length) || slice.work >= SLICE_WORK)
        {
            let scale = SLICE_TIME.div_duration_f64(slice.took).min(4.0);
            let length = (((now - slice.start) as f64 * scale) as Cycle).max(SHORTEST_SLICE);
            self.slice = Slice { start: now, length, ..Slice::default() };
            self.mark(core);
        }
    }

    /// Makes the edits that are due again.
    pub fn apply_edits(&mut self, core: &mut Core) {
        while self.next_edit() <= core.cycles() {
            self.edits[self.applied].1.clone().apply(core);
            self.applied += 1;
            self.has_run = false;
        }
    }

    /// Takes `core` back to the last snapshot at or before `cycle`, or else to the first.
    pub fn restore(&mut self, core: &mut Core, cycle: Cycle) {
        let later = self.marks.partition_point(|mark| mark.snapshot.cycles() <= cycle);
        let mark = &self.marks[later.max(1) - 1];
        core.restore(&mark.snapshot);
        (self.applied, self.hooked_at) = (mark.edits, None);
        self.slice = Slice { start: core.cycles(), length: self.slice.length, ..Slice::default() };
        self.apply_edits(core);
    }

    /// Makes the present quick to come back to. The machine must not be at a reported breakpoint.
    pub fn mark(&mut self, core: &Core) {
        let now = core.cycles();
        let Err(place) = self.marks.binary_search_by_key(&now, |mark| mark.snapshot.cycles())
        else {
            return;
        };
        self.marks.insert(place, Mark { snapshot: core.snapshot(), edits: self.applied });
        let most = (SNAPSHOT_BYTES / core.memory.size()).clamp(SNAPSHOTS.0, SNAPSHOTS.1);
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

    /// `engine`, made to return once the slice has had its share of work.
    pub fn metered<'a>(&'a mut self, engine: &'a mut dyn Engine) -> impl Engine {
        Metered { engine, work: &mut self.slice.work }
    }
}

/// An engine that counts its work, at four cycles an instruction.
struct Metered<'a> {
    engine: &'a mut dyn Engine,
    work: &'a mut Cycle,
}

impl Engine for Metered<'_> {
    fn execute(&mut self, core: &mut Core) {
        let before = (core.instructions(), core.skipped_instructions());
        let cpu = core.cpu_mut();
        cpu.deadline = cpu.deadline.min(cpu.cycles + SLICE_WORK);
        self.engine.execute(core);
        let skipped = core.skipped_instructions() - before.1;
        *self.work += 4 * (core.instructions() - before.0 - skipped);
        if *self.work >= SLICE_WORK {
            core.pause(Pause::Observer);
        }
    }

    fn observer(&mut self) -> Option<&mut dyn Observer> {
        self.engine.observer()
    }

    fn cycles_per_step(&self) -> Cycle {
        self.engine.cycles_per_step()
    }
}
