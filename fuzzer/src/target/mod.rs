//! Firmware at its snapshot, and one run of it.

mod boot;
mod extension;
mod feed;
mod firmware;
mod hang;
mod reads;
mod symptom;

use std::collections::HashSet;
use std::sync::Arc;

use jit68_frontend::Slot;
use jit68_runtime::Cycle;
use jit68_runtime::machine::{
    Engine, Fault, FaultKind, Machine, Observed, Observer, Pause, Snapshot,
};
use jit68_runtime::system::{Action, HostEvent};

pub use extension::{Extension, UserCheck};
pub use firmware::Firmware;
pub use symptom::{Kind, Symptom};

use crate::Streams;
use crate::settings::{Detector, Harness};
use feed::Feed;

/// The cycles between looks at a run's progress. It is prime, so as not to keep step with a timer.
const SLICE: Cycle = 20_011;
/// The cycles to the first look after a receiver that interrupts has starved.
const GLANCE: Cycle = 101;
/// Output that is slower than a byte in this many cycles is waiting for its baud clock.
const SLOW_OUTPUT: Cycle = 200;
/// The bytes of such output that count as progress.
const OUTPUT_LIMIT: usize = 4096;

/// How a run ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum End {
    /// The firmware waits for more input, or has reached an end address.
    Done,
    /// It has gone too long without taking input.
    Stalled,
    /// It went wrong. The run can be resumed.
    Fault(Symptom),
}

/// How a run has been getting on.
#[derive(Clone, Copy, Default)]
struct Progress {
    next_look: Cycle,
    taken: usize,
    sent: usize,
    /// The last look that saw progress.
    since: Cycle,
    longest_stall: Cycle,
}

/// A machine with its inputs attached and its snapshot taken.
pub(crate) struct Target {
    pub machine: Machine,
    pub harness: Harness,
    /// For each logical address, whether an image may have filled it.
    pub loaded: Vec<bool>,
    /// Faults that are not findings: those of booting, and returns known to be on purpose.
    pub excused: HashSet<Symptom>,
    pub extension: Arc<Extension>,
    feed: Feed,
    power_on: Snapshot,
    snapshot: Snapshot,
    snapshot_instructions: u64,
    /// The instructions of loops in which the firmware waits without polling a serial port.
    resting: Vec<bool>,
    progress: Progress,
}

impl Target {
    /// Runs `input` from the snapshot. `patience` is the longest that it may stall.
    #[inline]
    pub fn run(&mut self, input: &Streams, engine: &mut dyn Engine, patience: Cycle) -> End {
        self.begin(input);
        self.resume(input, engine, patience)
    }

    /// Goes back to the snapshot, and queues `input`.
    pub fn begin(&mut self, input: &Streams) {
        self.machine.restore(&self.snapshot);
        self.feed.begin(&mut self.machine, input);
        let now = self.machine.cycles();
        self.progress = Progress { next_look: now + SLICE, since: now, ..Progress::default() };
    }

    /// Goes on with the run of `input`.
    pub fn resume(&mut self, input: &Streams, engine: &mut dyn Engine, patience: Cycle) -> End {
        loop {
            let next_look = self.progress.next_look.min(self.progress.since + patience);
            let end = match self.machine.run(engine, next_look.min(self.feed.next_edge())) {
                Pause::Limit => {
                    self.feed.run_edges(&mut self.machine, input);
                    let is_due = self.machine.cycles() >= next_look;
                    if is_due { self.look(input, patience) } else { None }
                }
                Pause::Host(HostEvent::Starved) if self.feed.is_used_up(&self.machine, input) => {
                    self.progress.next_look = self.machine.cycles() + GLANCE;
                    self.is_waiting().then_some(End::Done)
                }
                Pause::Watchpoint { pc, address, write: false, .. } => {
                    self.feed.read(&mut self.machine, input, pc, address).then_some(End::Done)
                }
                Pause::Breakpoint
                    if let Some(symptom) = self.failed_check(Some(self.machine.pc())) =>
                {
                    Some(End::Fault(symptom))
                }
                Pause::Breakpoint if self.harness.end.contains(&self.machine.pc()) => {
                    Some(End::Done)
                }
                stop => self.symptom(stop).and_then(|symptom| self.judge(symptom)),
            };
            match end {
                Some(End::Done) => return self.failed_check(None).map_or(End::Done, End::Fault),
                Some(end) => return end,
                None => {}
            }
        }
    }

    /// The first of the user's checks of the instruction `at`, or of the end, that does not hold.
    #[inline]
    fn failed_check(&self, at: Option<u16>) -> Option<Symptom> {
        // A run may end anywhere, and one check is one bug.
        let (check, pc) = (self.extension.failing(&self.machine, at)?, at.unwrap_or(0));
        Some(Symptom { kind: Kind::Check(check), pc, address: pc })
    }

    /// Sees whether the run has made progress, and whether it is over.
    fn look(&mut self, input: &Streams, patience: Cycle) -> Option<End> {
        let (machine, progress) = (&self.machine, &mut self.progress);
        let (now, taken) = (machine.cycles(), self.feed.progress(machine));
        let sent =
            machine.system.serials().map(|(_, port)| machine.system.output(port).len()).sum();
        let fresh = sent - std::mem::replace(&mut progress.sent, sent).min(sent);
        let prints = (1..=(SLICE / SLOW_OUTPUT) as usize).contains(&fresh) && sent < OUTPUT_LIMIT;
        progress.next_look = now + SLICE;
        if std::mem::replace(&mut progress.taken, taken) != taken || prints {
            progress.since = now;
            return None;
        }
        let stall = now - progress.since;
        progress.longest_stall = progress.longest_stall.max(stall);
        let is_over = stall >= patience;
        if self.is_waiting() && (is_over || self.feed.is_used_up(&self.machine, input)) {
            return Some(End::Done);
        }
        is_over.then_some(End::Stalled)
    }

    /// Whether the firmware is waiting for input. A receiver that interrupts starves whatever the
    /// CPU is doing, so that alone does not tell.
    fn is_waiting(&self) -> bool {
        let system = &self.machine.system;
        let all_starved = || self.feed.serials().all(|port| system.starved(port));
        self.feed.is_polling(&self.machine)
            || (self.resting[usize::from(self.machine.pc())] && all_starved())
    }

    /// What a stop says has gone wrong, if anything.
    #[cold]
    fn symptom(&mut self, stop: Pause) -> Option<Symptom> {
        let here = self.machine.pc();
        let (kind, pc, address) = match stop {
            Pause::Fault(Fault { kind: kind @ FaultKind::ReturnAddress, pc, .. }) => {
                (Kind::Fault(kind), pc, here)
            }
            Pause::Fault(Fault { kind, pc, address }) => (Kind::Fault(kind), pc, address),
            Pause::Breakpoint if self.harness.forbid.contains(&here) => {
                (Kind::ForbiddenAddress, here, here)
            }
            Pause::Breakpoint if self.is_blank_here() => {
                (Kind::Fault(FaultKind::WildExecution), here, here)
            }
            Pause::Watchpoint { pc, address, write: true, .. } => {
                let pointer = self.machine.cpu().slot(Slot::S) + self.stack_slack();
                if self.harness.protect.iter().any(|range| range.contains(address)) {
                    (Kind::ForbiddenWrite, pc, address)
                } else if self.harness.stack_limit.is_some_and(|limit| pointer < limit.into()) {
                    (Kind::Fault(FaultKind::StackOverflow), pc, address)
                } else {
                    return None;
                }
            }
            _ => return None,
        };
        Some(Symptom { kind, pc, address })
    }

    /// How far the last byte pushed lies above the stack pointer.
    pub fn stack_slack(&self) -> u32 {
        (self.machine.spec().core.family() == jit68_frontend::Family::M6805).into()
    }

    /// Whether the CPU has come to memory that no image filled and that holds no program.
    fn is_blank_here(&mut self) -> bool {
        let (pc, machine) = (self.machine.pc(), &mut self.machine);
        if self.loaded[usize::from(pc)] || !self.harness.detects(Detector::Execution) {
            return false;
        }
        let is_blank = matches!(machine.peek_instruction(pc)[..3], [0, 0, 0] | [0xFF, 0xFF, 0xFF]);
        let is_checked = self.extension.checks.iter().any(|check| check.at == Some(pc));
        if !is_blank
            && !is_checked
            && !self.harness.end.contains(&pc)
            && self.harness.from != Some(pc)
        {
            // The firmware has put code here, which should run at full speed.
            machine.set_breakpoint(pc, false);
        }
        is_blank
    }

    fn judge(&self, symptom: Symptom) -> Option<End> {
        let allowed = self.harness.allow.contains(&symptom.pc);
        if symptom.kind == Kind::Fault(FaultKind::UndefinedOpcode) {
            let is_finding = self.harness.detects(Detector::Opcode) && !allowed;
            return Some(if is_finding { End::Fault(symptom) } else { End::Done });
        }
        (!allowed && !self.excused.contains(&symptom)).then_some(End::Fault(symptom))
    }

    /// The instructions of this run so far, those of skipped loops included.
    pub fn instructions(&self) -> u64 {
        self.machine.instructions() - self.snapshot_instructions
    }

    /// The cycle of the snapshot.
    pub fn start(&self) -> Cycle {
        self.snapshot.cycles()
    }

    /// The longest that this run went without progress.
    pub fn longest_stall(&self) -> Cycle {
        self.progress.longest_stall
    }

    /// The bytes of a stream that this run has taken.
    pub fn taken(&self, source: usize) -> usize {
        self.feed.taken(&self.machine, source)
    }

    /// For each source, whether any run has asked for it.
    pub fn wanted(&self) -> &[bool] {
        &self.feed.wanted
    }

    /// Runs `act`, and returns every change that it made to the pins.
    pub fn record(&mut self, act: impl FnOnce(&mut Self)) -> Vec<(Cycle, Action)> {
        self.feed.recording = Some(Vec::new());
        act(self);
        self.feed.recording.take().unwrap_or_default()
    }

    /// Goes back to power-on.
    pub fn power_on(&mut self) {
        self.machine.restore(&self.power_on);
    }

    /// Shows `observer` the way from [power-on](Self::power_on) to the snapshot.
    pub fn observe_boot(&mut self, observer: &mut dyn Observer) {
        let start = self.start();
        self.coast(&mut Observed(observer), start);
    }

    /// Runs to `limit` and feeds nothing. Only an undefined opcode stops it sooner.
    fn coast(&mut self, engine: &mut dyn Engine, limit: Cycle) {
        loop {
            match self.machine.run(engine, limit) {
                Pause::Limit | Pause::Fault(Fault { kind: FaultKind::UndefinedOpcode, .. }) => {
                    return;
                }
                stop => _ = self.symptom(stop),
            }
        }
    }
}
