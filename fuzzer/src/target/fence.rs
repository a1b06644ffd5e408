//! Instructions that a run passes only under watch.
//!
//! A command that writes or goes anywhere can cause every kind of crash. Once it has been reported
//! it is fenced: a run ends where it does harm, and the search goes on with those in which it does
//! none. A store is fenced too to keep it in the bounds of its variable.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::ops::ControlFlow;

use jit68_frontend::symbols::{Kind as SymbolKind, Symbols};
use jit68_frontend::{Family, Slot};
use jit68_runtime::machine::{AccessKind, Machine, Observed, Pause, Step, StepKind};
use jit68_runtime::memory::Cell;

use super::{End, Kind, Symptom, Target};
use crate::settings::Range;
use crate::survey::{Operand, Survey, is_call};
use crate::triage::starts_routine;

/// The bytes below and above the stack pointer that a store must keep clear of.
const STACK_REACH: (u16, u16) = (16, 128);
/// The same around the store itself, which may lie in RAM.
const CODE_REACH: u16 = 8;
/// The instructions before a 6809's store in which its register may be pointed at its variable.
const POINTER_REACH: usize = 3;

/// What an instruction may do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fence {
    /// Anything, but where it writes or goes is noted.
    Open,
    /// It may write to RAM that the firmware does not depend on.
    Store,
    /// It may go where the firmware itself would.
    Jump,
    /// It may write to these bytes. Any other write is a finding.
    Bounds(Range),
}

/// What the stores that write anywhere have written, and may write.
#[derive(Default)]
pub(crate) struct Pokes {
    /// The bytes that they have written in this run.
    pub written: Vec<u16>,
    /// Those whose writes are taken back, to see what depends on them.
    pub undone: Vec<u16>,
    /// Those that a crash has depended on.
    pub vital: HashSet<u16>,
}

/// What is known of the firmware's memory from its image alone.
#[derive(Default)]
pub(crate) struct Layout {
    pub instructions: HashSet<u16>,
    /// The addresses after calls and software interrupts.
    pub returns: HashSet<u16>,
    pub variables: BTreeSet<u16>,
    /// Every two bytes of data, which may be an entry of a jump table.
    words: HashSet<u16>,
}

impl Layout {
    pub fn new(survey: &Survey, machine: &Machine) -> Self {
        let calls = survey.code.values().filter(|one| is_call(one) || one.text.starts_with("SWI"));
        let data = (0..=u16::MAX).zip(&survey.free).filter(|(_, free)| **free);
        Self {
            instructions: survey.code.keys().copied().collect(),
            returns: calls.filter_map(|one| survey.successors(one)[0]).collect(),
            variables: survey.variables(),
            words: data.map(|(at, _)| machine.peek16(at)).collect(),
        }
    }
}

impl Target {
    pub fn is_fenced(&self, pc: u16) -> bool {
        self.fences.contains_key(&pc)
    }

    /// Puts up a fence, or takes one down.
    pub fn set_fence(&mut self, pc: u16, fence: Option<Fence>) {
        match fence {
            Some(fence) => self.fences.insert(pc, fence),
            None => self.fences.remove(&pc),
        };
        let stops =
            fence.is_some() || self.is_users_breakpoint(pc) || !self.loaded[usize::from(pc)];
        self.machine.set_breakpoint(pc, stops);
    }

    /// Runs the fenced instruction that is next. Returns what else stopped it, or the run's end.
    pub(super) fn cross_fence(&mut self, fence: Fence) -> Result<Pause, End> {
        let (pc, limit) = (self.machine.pc(), self.machine.cycles() + 1);
        let (mut kind, mut written) = (None, Vec::new());
        let mut note = |_: &Machine, step: &Step<'_>| {
            if !step.bytes.is_empty() {
                let writes = step.accesses.iter().filter(|one| one.kind == AccessKind::Write);
                written.extend(writes.map(|access| access.address));
                kind = Some(step.kind);
            }
            ControlFlow::Continue(())
        };
        let before: Vec<u8> = self.pokes.undone.iter().map(|&at| self.machine.peek(at)).collect();
        let pause = self.machine.run(&mut Observed(&mut note), limit);
        let (Some(kind), to) = (kind, self.machine.pc()) else { return Ok(pause) };
        match fence {
            Fence::Open => self.landings.push((pc, to)),
            Fence::Store if written.iter().any(|&at| self.is_vital(pc, at)) => {
                return Err(End::Fenced);
            }
            Fence::Store => {
                for (&at, &byte) in self.pokes.undone.iter().zip(&before) {
                    if written.contains(&at) {
                        self.machine.load(at, &[byte]);
                    }
                }
                self.pokes.written.extend(written);
            }
            Fence::Jump if !self.is_proper_landing(kind, to) => return Err(End::Fenced),
            Fence::Bounds(range) => {
                let outside = written.into_iter().find(|&at| !range.contains(at));
                let symptom = outside.map(|address| Symptom { kind: Kind::Index, pc, address });
                symptom.and_then(|symptom| self.judge(symptom)).map_or(Ok(()), Err)?;
            }
            _ => {}
        }
        Ok(pause)
    }

    fn is_vital(&self, pc: u16, address: u16) -> bool {
        let (machine, memory) = (&self.machine, &self.machine.memory);
        let stack = machine.cpu().slot(Slot::S) as u16;
        let top = match machine.spec().core.family() {
            Family::M6805 => machine.spec().stack.1,
            Family::M6809 => stack.saturating_add(STACK_REACH.1),
        };
        memory.cell(memory.physical(address)) != Cell::Ram
            || self.pokes.vital.contains(&address)
            || self.layout.variables.contains(&address)
            || self.layout.instructions.contains(&address)
            || (stack.saturating_sub(STACK_REACH.0)..=top).contains(&address)
            || address.abs_diff(pc) <= CODE_REACH
    }

    fn is_proper_landing(&self, kind: StepKind, to: u16) -> bool {
        match kind {
            StepKind::Return | StepKind::ReturnFromInterrupt => self.layout.returns.contains(&to),
            _ => {
                self.layout.instructions.contains(&to)
                    && (starts_routine(&self.machine) || self.layout.words.contains(&to))
            }
        }
    }
}

/// The indexed stores whose variable is known, each with its bounds: up to the next symbol.
pub(super) fn bounds(survey: &Survey, symbols: &Symbols) -> HashMap<u16, Fence> {
    let code: Vec<_> = survey.code.values().map(|one| (one, survey.operand(one))).collect();
    // A number from EQU is an address only if an instruction uses it as one.
    let used: HashSet<u16> = (code.iter())
        .filter_map(|(_, operand)| match (*operand)? {
            Operand::Fixed(at, _) | Operand::Base(at) | Operand::Pointer(at) => Some(at),
            Operand::Indexed => None,
        })
        .collect();
    let starts: BTreeSet<u16> = (symbols.iter())
        .filter_map(|(_, at, kind)| Some((u16::try_from(at).ok()?, kind)))
        .filter(|&(at, kind)| {
            survey.is_ram(at) && (kind == SymbolKind::Label || used.contains(&at))
        })
        .map(|(at, _)| at)
        .collect();
    let variable = |inside: u16| {
        let first = *starts.range(..=inside).next_back().filter(|_| survey.is_ram(inside))?;
        let next = starts.range(inside..).find(|&&next| next > first)?;
        Some(Range(first, next - 1))
    };
    let mut fences = HashMap::new();
    for (index, &(one, operand)) in code.iter().enumerate() {
        let register = one.text.split_once(',').and_then(|(_, rest)| rest.get(..1));
        let pointer = || {
            let load = format!("LD{} ", register?);
            let before = &code[index.saturating_sub(POINTER_REACH)..index];
            before.iter().rev().find(|(other, _)| other.text.starts_with(&load))?.1
        };
        let range = match (operand, pointer()) {
            // `table-1,X` is for an index that counts from 1.
            (Some(Operand::Base(base)), _) => (variable(base).into_iter())
                .chain(variable(base.saturating_add(1)))
                .max_by_key(|range| range.addresses().len()),
            (Some(Operand::Indexed), Some(Operand::Pointer(base))) => variable(base),
            _ => None,
        };
        if let Some(range) = range.filter(|_| one.text.starts_with("ST")) {
            fences.insert(one.address as u16, Fence::Bounds(range));
        }
    }
    fences
}
