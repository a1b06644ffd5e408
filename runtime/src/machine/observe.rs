//! Running one step at a time, and telling somebody what each did.
//!
//! Traces, profiles, call stacks and the fuzzer's triage are all [`Observer`]s.

use std::ops::ControlFlow;

use jit68_frontend::{MAX_LENGTH, Sleep};

use super::{Engine, Machine, Pause};
use crate::Cycle;

/// Hears of every step of a run.
pub trait Observer {
    /// Called after each step, with the machine as the step left it. `Break` ends the run with
    /// [`Pause::Observer`].
    fn step(&mut self, machine: &Machine, step: &Step<'_>) -> ControlFlow<()>;

    /// Whether idle loops may be jumped over, so that the observer misses most of their turns.
    fn allows_skipping(&self) -> bool {
        false
    }
}

impl<F: FnMut(&Machine, &Step<'_>) -> ControlFlow<()>> Observer for F {
    fn step(&mut self, machine: &Machine, step: &Step<'_>) -> ControlFlow<()> {
        self(machine, step)
    }
}

/// One instruction, interrupt entry or wait. Together the steps account for every cycle.
#[derive(Clone, Copy, Debug)]
pub struct Step<'a> {
    /// What it was.
    pub kind: StepKind,
    /// PC before it.
    pub pc: u16,
    /// The [`code_address`](crate::memory::Memory::code_address) of that, before it.
    pub code: usize,
    /// The cycle on which it began.
    pub start: Cycle,
    /// The instruction as it was fetched; empty if the step is not one.
    pub bytes: &'a [u8],
    /// Its data accesses, in order.
    pub accesses: &'a [Access],
    /// What it compared, subtracted, ored or exclusive-ored.
    pub comparison: Option<Comparison>,
}

/// The kinds of [`Step`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepKind {
    /// An instruction that leads to the next.
    Plain,
    /// A conditional branch.
    Branch {
        /// Whether its condition held.
        taken: bool,
    },
    /// An unconditional branch or jump.
    Jump,
    /// A subroutine call.
    Call,
    /// RTS, or a pull of PC from S.
    Return,
    /// SWI, SWI2, SWI3 or an instruction that trapped.
    SoftwareInterrupt,
    /// RTI.
    ReturnFromInterrupt,
    /// WAIT, STOP, SYNC or CWAI.
    Sleep(Sleep),
    /// Not an instruction: the entry to a hardware interrupt's handler.
    Interrupt {
        /// Its place in [`CpuSpec::interrupts`](crate::cpu::CpuSpec::interrupts).
        line: usize,
        /// The cycle on which the line last began to request.
        requested_at: Cycle,
    },
    /// Not an instruction: time spent asleep, or (`None`) held by a pin or an oscillator delay.
    Waited(Option<Sleep>),
    /// Not an instruction: the CPU was reset.
    Reset,
}

/// One data access.
#[derive(Clone, Copy, Debug, Eq)]
pub struct Access {
    /// The cycle on which it fell.
    pub cycle: Cycle,
    /// The logical address.
    pub address: u16,
    /// The byte read or written.
    pub value: u8,
    /// Which of those.
    pub kind: AccessKind,
    /// Its place among the step's own cycles, without wait states and DMA. Only the interpreter
    /// knows it, so it is not compared.
    pub(super) turn: u32,
}

impl PartialEq for Access {
    fn eq(&self, other: &Self) -> bool {
        let seen = |it: &Self| (it.cycle, it.address, it.value, it.kind);
        seen(self) == seen(other)
    }
}

/// The kinds of [`Access`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccessKind {
    /// A read.
    Read,
    /// A read whose result the CPU discards.
    DummyRead,
    /// A write.
    Write,
}

/// The operands of a comparison.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Comparison {
    /// The register's value.
    pub left: u16,
    /// The operand's value.
    pub right: u16,
    /// 8 or 16.
    pub bits: u8,
}

/// What the step in progress has done.
#[derive(Default)]
pub(crate) struct Log {
    pub enabled: bool,
    accesses: Vec<Access>,
    pub comparison: Option<Comparison>,
    /// A running count of wait states and stolen cycles.
    pub stretched: Cycle,
    /// The kind and length of an undocumented instruction that has run, and its ignored prefixes.
    pub undocumented: Option<(StepKind, u32)>,
    pub skipped: u32,
}

impl Log {
    #[inline(always)]
    pub fn access(
        &mut self,
        (cycle, turn): (Cycle, u32),
        address: u16,
        value: u8,
        kind: AccessKind,
    ) {
        if self.enabled {
            self.accesses.push(Access { cycle, address, value, kind, turn: turn + self.skipped });
        }
    }
}

/// The engine that interprets for an [`Observer`].
pub struct Observed<'a>(pub &'a mut dyn Observer);

impl Engine for Observed<'_> {
    fn execute(&mut self, machine: &mut Machine) {
        while machine.cycles() < machine.cpu().deadline {
            machine.observe_instruction(Some(self.0));
        }
    }

    fn observer(&mut self) -> Option<&mut dyn Observer> {
        Some(self.0)
    }
}

impl Machine {
    /// The accesses since the last call, if [`Instruments::log_accesses`](super::Instruments) is set.
    pub fn take_accesses(&mut self) -> Vec<Access> {
        std::mem::take(&mut self.log.accesses)
    }

    /// Runs one instruction with every access on the slow path. Returns its kind, if it ran.
    pub fn observe_instruction(&mut self, observer: Option<&mut dyn Observer>) -> Option<StepKind> {
        self.logged::<true>(observer, |machine| {
            let word = machine.bus_fetch(machine.pc())?;
            let (kind, length) =
                machine.abortably(|machine| super::execute::observe(machine, word))?;
            Some((kind, word, length))
        })
    }

    /// Takes a step that is not an instruction.
    #[inline(always)]
    pub(super) fn observed(
        &mut self,
        observer: Option<&mut dyn Observer>,
        kind: StepKind,
        act: impl FnOnce(&mut Self),
    ) {
        self.logged::<false>(observer, |machine| {
            act(machine);
            Some((kind, 0, 0))
        });
    }

    #[inline(always)]
    fn logged<const IS_INSTRUCTION: bool>(
        &mut self,
        observer: Option<&mut dyn Observer>,
        act: impl FnOnce(&mut Self) -> Option<(StepKind, u64, u32)>,
    ) -> Option<StepKind> {
        let records = self.system.records_bus();
        if observer.is_none() && !(IS_INSTRUCTION && self.instruments.notes) && !records {
            return act(self).map(|(kind, ..)| kind);
        }
        let slots = self.cpu().slots;
        let (pc, start, earlier) = (self.pc(), self.cycles(), self.log.accesses.len());
        let code = self.memory.code_address(pc);
        self.log.enabled = true;
        self.log.comparison = None;
        let before = records.then(|| self.before_step());
        let done = act(self);
        if let Some((kind, word, length)) = done {
            // The observer may peek at devices, which must not have events overdue.
            if observer.is_some() || records {
                self.catch_up(self.cycles());
            }
            if let Some(before) = before {
                let accesses = self.log.accesses[earlier..].to_vec();
                self.record_bus(before, (kind, word, length), &accesses);
            }
            let bytes = &word.to_le_bytes()[..MAX_LENGTH.min(length as usize)];
            let (accesses, comparison) = (&self.log.accesses[earlier..], self.log.comparison);
            let step = Step { kind, pc, code, start, bytes, accesses, comparison };
            let note = self.instruments.notes.then(|| self.note_of(&step, word, &slots)).flatten();
            if observer.is_some_and(|observer| observer.step(self, &step).is_break()) {
                self.pause(Pause::Observer);
            }
            note.into_iter().for_each(|note| self.note(note));
        }
        self.log.enabled = self.instruments.log_accesses;
        if !self.log.enabled {
            self.log.accesses.clear();
        }
        done.map(|(kind, ..)| kind)
    }
}
