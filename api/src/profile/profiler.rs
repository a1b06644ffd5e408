//! Making a profile, step by step.

use std::ops::ControlFlow;

use jit68_frontend::{Family, Sleep};
use rustc_hash::FxHashMap as HashMap;

use super::counts::{Counts, DeepestStack, Executed, Path, Routine, Samples, Site};
use jit68_runtime::Cycle;
use jit68_runtime::calls::{CallStack, FrameKind};
use jit68_runtime::machine::{Accountant, Interest, Machine, Observer, Step, StepKind, Total};

/// The most call paths that are told apart. A further one counts as its caller's.
const MAX_PATHS: usize = 100_000;

/// One call that is open.
struct Open {
    routine: usize,
    path: usize,
    /// The cycles so far of its own instructions, and of the calls that have ended.
    own: Cycle,
    callees: Cycle,
    /// Its depth in interrupts, plus 1, and what its routine's `open_in` was before.
    level: usize,
    was_open_in: usize,
    seen_entering: bool,
}

/// The [`Observer`] that makes the [`Counts`].
pub struct Profiler {
    counts: Counts,
    stack: CallStack,
    /// The code that nothing called, then one for each frame of `stack`.
    open: Vec<Open>,
    routines: HashMap<Site, usize>,
    /// The routine and the path of a call, by its caller's path plus 1 above its code address.
    paths: HashMap<u64, (u32, u32)>,
    /// For each code address, its place in the profile's instructions plus 1.
    places: Vec<u32>,
    last_entries: Vec<Cycle>,
    /// The depth of an empty stack.
    floor: u32,
    /// The cycle at which it began, and the one up to which cycles have been charged.
    began: Cycle,
    charged: Cycle,
}

impl Profiler {
    /// Starts a profile at the machine's present cycle.
    pub fn new(machine: &Machine) -> Self {
        let lines = machine.spec().interrupts.len();
        let mut profiler = Self {
            counts: Counts { latencies: vec![Samples::default(); lines], ..Counts::default() },
            stack: CallStack::new(machine),
            open: Vec::new(),
            routines: HashMap::default(),
            paths: HashMap::default(),
            began: 0,
            charged: 0,
            places: vec![0; machine.memory.size()],
            last_entries: vec![0; lines],
            floor: 0,
        };
        profiler.resume(machine);
        profiler
    }

    /// Takes the machine up where it now is, if the profile is suspended.
    #[inline]
    pub fn resume(&mut self, machine: &Machine) {
        if !self.open.is_empty() {
            return;
        }
        let at_power_on = machine.instructions() == 0;
        self.stack = if at_power_on { CallStack::new(machine) } else { CallStack::guess(machine) };
        let frames = self.stack.frames().to_vec();
        self.floor = match machine.spec().core.family() {
            Family::M6805 => 0,
            Family::M6809 => frames.first().map_or(self.stack.depth(), |frame| frame.base),
        };
        (self.began, self.charged) = (machine.cycles(), machine.cycles());
        self.last_entries.fill(0);
        let reset = machine.peek16(machine.spec().reset_vector()) & machine.spec().address_mask();
        self.enter(machine, if at_power_on { machine.pc() } else { reset }, true, false);
        for frame in frames {
            self.enter(machine, frame.entry, matches!(frame.kind, FrameKind::Interrupt(_)), false);
        }
    }

    /// Closes every routine, so that the machine can jump in time.
    pub fn suspend(&mut self, machine: &Machine) {
        if !self.open.is_empty() {
            self.charge_routine(machine.cycles());
            self.counts.cycles += machine.cycles() - self.began;
        }
        while !self.open.is_empty() {
            self.leave(false);
        }
    }

    /// The counts up to now.
    pub fn finish(mut self, machine: &Machine) -> Counts {
        self.suspend(machine);
        self.counts
    }

    #[inline(always)]
    fn enter(&mut self, machine: &Machine, entry: u16, is_root: bool, seen_entering: bool) {
        let (path, level) = self.open.last().map_or((0, 0), |open| (open.path + 1, open.level));
        let (caller, code) = (if is_root { 0 } else { path }, machine.memory.code_address(entry));
        let key = (caller as u64) << 32 | code as u64;
        let (routine, path) = match self.paths.get(&key) {
            Some(&(routine, path)) => (routine as usize, path as usize),
            None => self.add_path(key, caller.checked_sub(1), Site::of(machine, entry, code)),
        };
        let (level, entered) = (level + usize::from(is_root), &mut self.counts.routines[routine]);
        entered.calls += u64::from(seen_entering);
        let was_open_in = std::mem::replace(&mut entered.open_in, level);
        self.open.push(Open {
            routine,
            path,
            own: 0,
            callees: 0,
            level,
            was_open_in,
            seen_entering,
        });
    }

    #[cold]
    fn add_path(&mut self, key: u64, caller: Option<usize>, entry: Site) -> (usize, usize) {
        let Counts { routines, paths, .. } = &mut self.counts;
        let routine = *self.routines.entry(entry).or_insert_with(|| {
            routines.push(Routine { entry, ..Routine::default() });
            routines.len() - 1
        });
        if let Some(caller) = caller.filter(|_| paths.len() >= MAX_PATHS) {
            return (routine, caller);
        }
        self.paths.insert(key, (routine as u32, paths.len() as u32));
        paths.push(Path { caller, routine, own: 0 });
        (routine, paths.len() - 1)
    }

    #[inline(always)]
    fn leave(&mut self, ended: bool) {
        let Some(open) = self.open.pop() else { return };
        let (routine, total) = (&mut self.counts.routines[open.routine], open.own + open.callees);
        routine.own += open.own;
        self.counts.paths[open.path].own += open.own;
        routine.open_in = open.was_open_in;
        if open.was_open_in != open.level {
            routine.total += total;
        }
        if ended && open.seen_entering {
            routine.per_call.add(total);
        }
        if let Some(caller) = self.open.last_mut().filter(|caller| caller.level == open.level) {
            caller.callees += total;
        }
    }

    /// Gives the innermost routine the cycles up to `until`.
    #[inline(always)]
    fn charge_routine(&mut self, until: Cycle) {
        let cycles = until - std::mem::replace(&mut self.charged, until);
        if let Some(open) = self.open.last_mut() {
            open.own += cycles;
        }
    }

    #[inline(always)]
    fn follow_as(&mut self, machine: &Machine, kind: StepKind, pc: u16, bytes: &[u8]) -> Interest {
        self.charge_routine(machine.cycles());
        let change = self.stack.follow(machine, kind, pc);
        for _ in 0..change.left {
            self.leave(true);
        }
        if change.entered {
            self.enter(machine, machine.pc(), false, true);
        }
        self.measure_stack(machine, bytes);
        self.interest()
    }

    fn charge_wait(&mut self, kind: Option<Sleep>, cycles: Cycle) {
        match self.counts.waits.iter_mut().find(|wait| wait.0 == kind) {
            Some(wait) => wait.1 += cycles,
            None => self.counts.waits.push((kind, cycles)),
        }
    }

    #[inline(always)]
    fn measure_stack(&mut self, machine: &Machine, bytes: &[u8]) {
        if self.stack.depth().wrapping_sub(self.floor) > self.counts.deepest.bytes {
            self.note_depth(machine, bytes);
        }
    }

    #[cold]
    fn note_depth(&mut self, machine: &Machine, bytes: &[u8]) {
        let depth = self.stack.depth();
        if depth < self.floor || (machine.spec().core.family() == Family::M6809 && loads_s(bytes)) {
            self.floor = depth;
        } else {
            let routines = self.open.iter().map(|open| open.routine).collect();
            self.counts.deepest =
                DeepestStack { bytes: depth - self.floor, cycle: machine.cycles(), routines };
        }
    }
}

/// Whether a 6809 instruction that moved S gave it a new value: LDS, TFR, EXG, or LEAS from another base.
fn loads_s(bytes: &[u8]) -> bool {
    match *bytes {
        [0x10, 0xCE | 0xDE | 0xEE | 0xFE, ..] | [0x1E | 0x1F, _] => true,
        [0x32, postbyte, ..] => postbyte & 0x60 != 0x60 || postbyte & 0x8E == 0x8C,
        _ => false,
    }
}

impl Observer for Profiler {
    fn step(&mut self, machine: &Machine, step: &Step<'_>) -> ControlFlow<()> {
        let (Step { kind, pc, code, start, bytes, .. }, now) = (*step, machine.cycles());
        self.charge_routine(start);
        match kind {
            StepKind::Waited(sleep) => {
                self.charge_wait(sleep, now - start);
                self.charged = now;
            }
            StepKind::Reset => {
                let change = self.stack.follow(machine, kind, pc);
                (0..change.left).for_each(|_| self.leave(false));
            }
            StepKind::Interrupt { line, requested_at } => {
                let change = self.stack.follow(machine, kind, pc);
                (0..change.left).for_each(|_| self.leave(true));
                self.enter(machine, machine.pc(), true, true);
                // A request that never dropped has waited only since its handler was last entered.
                let last_entry = std::mem::replace(&mut self.last_entries[line], start);
                self.counts.latencies[line].add(now - requested_at.max(last_entry));
            }
            _ => {
                let (length, cycles) = (bytes.len(), now - start);
                let padded = std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0));
                self.add(machine, &Total { pc, code, bytes: padded, length, count: 1, cycles });
                self.follow(machine, &kind, pc, bytes);
            }
        }
        self.measure_stack(machine, bytes);
        ControlFlow::Continue(())
    }
}

impl Accountant for Profiler {
    #[inline]
    fn interest(&self) -> Interest {
        self.stack.interest(self.floor..=self.floor + self.counts.deepest.bytes, true)
    }

    fn follow(&mut self, machine: &Machine, kind: &StepKind, pc: u16, bytes: &[u8]) -> Interest {
        // The two common kinds each get a copy that is cut down to them.
        match *kind {
            StepKind::Call => self.follow_as(machine, StepKind::Call, pc, bytes),
            StepKind::Return => self.follow_as(machine, StepKind::Return, pc, bytes),
            kind => self.follow_as(machine, kind, pc, bytes),
        }
    }

    fn add(&mut self, machine: &Machine, total: &Total) {
        let instructions = &mut self.counts.instructions;
        let place = &mut self.places[total.code];
        if *place == 0 {
            let site = Site::of(machine, total.pc, total.code);
            instructions.push(Executed { site, bytes: total.bytes, count: 0, cycles: 0 });
            *place = instructions.len() as u32;
        }
        let executed = &mut instructions[*place as usize - 1];
        executed.count += total.count;
        executed.cycles += total.cycles;
    }
}
