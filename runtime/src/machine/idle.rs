//! Finding loops that only wait, and jumping over them.
//!
//! Now and then the machine *probes*: it steps through one turn of whatever loop the CPU is in. If
//! the registers and memory come back as they were, and every device read promised to stay as it
//! is, more turns would do the same, so they are counted without being run. Probing is real
//! execution, and when it happens changes no result.

use jit68_frontend::Slot;

use super::{Engine, MAX_REPEATS, Machine, Note, Pause, Shortcut, StepKind};
use crate::cpu::Cpu;
use crate::{Cycle, NEVER};

/// The most instructions that one probe runs.
const MAX_STEPS: u32 = 96;
/// The most bytes that a turn may write.
const MAX_WRITES: usize = 16;
/// The shortest promise that makes a read look like polling.
const LONG_PROMISE: Cycle = 512;
/// What a probe costs beside its own steps, in steps: the engine stops, and must find its way back.
const OVERHEAD: Cycle = 12;
/// The bounds on the cycles between probes that nothing prompted.
const GAPS: (Cycle, Cycle) = (32, 1 << 22);
/// [`Pause::Idle`] comes only from a probe at a multiple of this, so that its cycle is repeatable.
const CHECK_EVERY: Cycle = 1 << 22;

/// When to probe, and the probe in progress.
pub(super) struct Idle {
    pub stops_run: bool,
    /// The cycle at which the machine next has something to do here. 0 during a probe.
    pub next_look: Cycle,
    next_probe: Cycle,
    next_check: Cycle,
    /// The cycles from the end of a jump to the next probe, and the cycles after a failed one.
    lead: Cycle,
    gap: Cycle,
    last_jump: Cycle,
    /// The machine's counts of instructions and of skipped ones, when they were last looked at.
    pub counts: (u64, u64),
    /// Whether a probe has led to a worthwhile jump since the last restart.
    paid: bool,
    /// Steady reads in a row by one instruction, and how many of them prompt a probe.
    polls: u32,
    patience: u32,
    polling_pc: u16,
    probing: bool,
    probe: Probe,
}

#[derive(Default)]
struct Probe {
    /// Whether it began at a multiple of [`CHECK_EVERY`].
    is_check: bool,
    prompted: bool,
    /// Whether something happened that more turns would not repeat.
    spoiled: bool,
    /// Whether the run returned to the host in the middle of the turn.
    interrupted: bool,
    steps: u32,
    /// The state at the start of the turn.
    slots: [u32; Slot::COUNT],
    pc: u32,
    cycles: Cycle,
    instructions: u64,
    steady_until: Cycle,
    /// Each byte written, and what it held before.
    writes: Vec<(usize, u8)>,
    edges: Vec<(u32, u32)>,
    notes: u16,
}

impl Default for Idle {
    fn default() -> Self {
        Self {
            counts: (0, 0),
            stops_run: false,
            next_look: 0,
            next_probe: 1 << 12,
            next_check: NEVER,
            lead: GAPS.0,
            gap: 1 << 12,
            last_jump: 0,
            paid: false,
            polls: 0,
            patience: 2,
            polling_pc: 0,
            probing: false,
            probe: Probe::default(),
        }
    }
}

impl Idle {
    /// Says that the machine changed in a way that a loop would not repeat.
    #[inline(always)]
    pub fn forget(&mut self) {
        self.probe.spoiled = true;
        self.polls = 0;
    }

    /// Says that the instruction in progress may do something else from `cycle` on.
    pub fn limit_steadiness(&mut self, cycle: Cycle) {
        self.probe.steady_until = self.probe.steady_until.min(cycle);
    }

    #[inline(always)]
    pub fn note_write(&mut self, physical: usize, old: u8) {
        if self.probing && !self.probe.writes.iter().any(|&(written, _)| written == physical) {
            self.probe.spoiled |= self.probe.writes.len() == MAX_WRITES;
            if !self.probe.spoiled {
                self.probe.writes.push((physical, old));
            }
        }
    }

    /// Starts a run. The host may have changed anything since the last, so an open probe may not
    /// lead to a jump.
    pub fn resume(&mut self) {
        self.probe.interrupted = true;
        self.next_look = 0;
    }

    /// Starts again after time was set to `now`.
    pub fn restart(&mut self, now: Cycle) {
        self.probing = false;
        self.polls = 0;
        self.last_jump = now;
        // What failed in one run of a fuzzer says less and less about the next.
        self.gap -= self.gap / 8;
        self.patience = (self.patience - self.patience / 8).max(2);
        self.next_probe = now
            + if std::mem::take(&mut self.paid) {
                self.lead.min(1 << 8)
            } else {
                self.gap.max(1 << 12)
            };
        self.next_check =
            if self.stops_run { (now + 1).next_multiple_of(CHECK_EVERY) } else { NEVER };
        self.next_look = 0;
    }

    fn begin_turn(&mut self, cpu: &Cpu) {
        let probe = &mut self.probe;
        (probe.slots, probe.pc) = (cpu.slots, cpu.pc);
        (probe.cycles, probe.instructions) = (cpu.cycles, cpu.instructions);
        (probe.steady_until, probe.interrupted) = (NEVER, false);
        probe.writes.clear();
        probe.edges.clear();
        probe.notes = 0;
    }
}

impl Machine {
    /// Says whether a run ends with [`Pause::Idle`], where it would otherwise jump to its limit.
    pub fn set_stop_when_idle(&mut self, stops_run: bool) {
        if std::mem::replace(&mut self.idle.stops_run, stops_run) != stops_run {
            self.idle.restart(self.cycles());
        }
    }

    /// Takes note of a device read, and prompts a probe if it looks like polling.
    #[inline(always)]
    pub(super) fn note_device_read(&mut self, pc: u16, now: Cycle) {
        let (signals, skipping) = (&self.system.signals, self.uses(Shortcut::IdleSkipping));
        let idle = &mut self.idle;
        idle.probe.steady_until = idle.probe.steady_until.min(signals.steady_until);
        if idle.polling_pc != pc
            || signals.steady_until.min(signals.next_event) < now + LONG_PROMISE
        {
            (idle.polling_pc, idle.polls) = (pc, 0);
            return;
        }
        idle.polls += 1;
        if idle.polls == idle.patience && skipping && !idle.probing {
            (idle.next_probe, idle.next_look) = (0, 0);
            self.cpu_mut().deadline = 0;
        }
    }

    /// Runs one instruction of a probe, or sets the time of the next.
    pub(super) fn look_for_idle_loop(
        &mut self,
        engine: &mut dyn Engine,
        limit: Cycle,
        may_skip: bool,
    ) {
        let may_skip = may_skip && self.uses(Shortcut::IdleSkipping);
        let cpu = self.memory.arena.cpu();
        let idle = &mut self.idle;
        let counts = (cpu.instructions, self.skipped_instructions);
        let (instructions, skipped) = std::mem::replace(&mut idle.counts, counts);
        // An engine that skips most turns by itself is faster at it than a probe.
        if 2 * (counts.1 - skipped) > counts.0.wrapping_sub(instructions) && idle.gap < GAPS.1 {
            (idle.gap, idle.next_probe) = (GAPS.1, cpu.cycles + GAPS.1);
        }
        let mut is_check = false;
        if cpu.cycles >= idle.next_check {
            idle.next_check = (cpu.cycles + 1).next_multiple_of(CHECK_EVERY);
            is_check = self.system.is_at_rest();
        }
        if is_check || (!idle.probing && may_skip && cpu.cycles >= idle.next_probe) {
            idle.probing = true;
            let prompted = idle.next_probe == 0;
            let probe = &mut idle.probe;
            (probe.is_check, probe.prompted, probe.spoiled, probe.steps) =
                (is_check, prompted, false, 0);
            idle.begin_turn(cpu);
        }
        if idle.probing {
            self.probe_step(engine, limit, may_skip);
        }
        let idle = &mut self.idle;
        let next_probe = if may_skip { idle.next_probe } else { NEVER };
        idle.next_look = if idle.probing { 0 } else { next_probe.min(idle.next_check) };
    }

    fn probe_step(&mut self, engine: &mut dyn Engine, limit: Cycle, may_skip: bool) {
        use StepKind::*;
        let (from, notes) = (self.cpu().pc, self.notes().len());
        let kind = self.observe_instruction(engine.observer());
        self.idle.probe.notes += u16::from(self.notes().len() != notes);
        let cpu = self.memory.arena.cpu();
        let probe = &mut self.idle.probe;
        if matches!(kind, Some(Branch { .. } | Jump | Call | Return | SoftwareInterrupt)) {
            probe.edges.push((from, cpu.pc));
        }
        probe.steps += 1;
        if probe.spoiled || probe.steps == MAX_STEPS || probe.steady_until <= cpu.cycles {
            return self.end_probe(false);
        }
        if cpu.pc != probe.pc {
            return;
        }
        let unchanged =
            probe.writes.iter().all(|&(physical, old)| self.memory.byte(physical) == old);
        if cpu.slots != probe.slots || !unchanged {
            // The first turn may have begun with registers left over from before the loop.
            let first_turn = cpu.instructions - probe.instructions == u64::from(probe.steps);
            return if first_turn { self.idle.begin_turn(cpu) } else { self.end_probe(false) };
        }
        let steady_until = probe.steady_until.min(self.system.signals.next_event);
        let may_skip = may_skip && !probe.interrupted;
        if probe.is_check
            && probe.steady_until == NEVER
            && self.system.is_at_rest()
            && !cpu.interrupt_due()
        {
            self.pause(Pause::Idle);
        }
        let go_on = may_skip && self.pauses.is_empty() && !self.cpu().interrupt_due();
        let until = steady_until.min(limit).min(self.idle.next_check);
        let jumped = if go_on { self.jump(until) } else { 0 };
        let cost = (Cycle::from(self.idle.probe.steps) + OVERHEAD) * engine.cycles_per_step();
        self.end_probe(jumped >= cost);
    }

    /// Counts as many more turns as end by `until`, and returns the cycles that they take.
    fn jump(&mut self, until: Cycle) -> Cycle {
        let cpu = self.memory.arena.cpu_mut();
        let probe = &self.idle.probe;
        let period = cpu.cycles - probe.cycles;
        let turns = until.saturating_sub(cpu.cycles) / period;
        let instructions = turns * (cpu.instructions - probe.instructions);
        if cpu.deferred_at == cpu.cycles {
            cpu.deferred_at += turns * period;
        }
        cpu.cycles += turns * period;
        cpu.instructions += instructions;
        self.skipped_instructions += instructions;
        for index in 0..self.idle.probe.edges.len() {
            let (from, to) = self.idle.probe.edges[index];
            super::count_edge(&mut self.memory.arena, from, to, turns.min(255) as u8);
        }
        if self.idle.probe.notes != 0 {
            let (left, right) = (self.idle.probe.notes, turns.min(MAX_REPEATS.into()) as u16);
            self.note(Note { kind: Note::REPEAT, left, right, ..Note::default() });
        }
        turns * period
    }

    /// Plans the next probe: soon after one that paid, and ever later after those that did not.
    fn end_probe(&mut self, has_paid: bool) {
        let (now, counts) = (self.cycles(), (self.instructions(), self.skipped_instructions));
        let idle = &mut self.idle;
        (idle.probing, idle.polls, idle.counts) = (false, 0, counts);
        if !has_paid {
            if idle.probe.prompted {
                idle.patience = (idle.patience * 2).min(1 << 16);
            }
            idle.gap = (idle.gap * 2).min(GAPS.1);
            idle.next_probe = now + idle.gap;
            return;
        }
        if idle.probe.prompted {
            // The next wait will prompt a probe too, and one that began sooner would miss it.
            idle.patience = (idle.patience / 2).max(2);
            idle.next_probe = now + GAPS.1.min(2 * (now - idle.probe.cycles));
        } else {
            // The firmware will probably work for as long after this event as after the last.
            let worked = idle.probe.cycles.saturating_sub(idle.last_jump);
            idle.lead = (worked - worked / 4).clamp(GAPS.0, 4 * idle.lead.min(GAPS.1));
            idle.gap = idle.lead / 2;
            idle.next_probe = now + idle.lead;
        }
        (idle.last_jump, idle.paid) = (now, true);
    }
}
