//! Watching a run that goes wrong, to say where the bug is.

use std::collections::{BTreeSet, VecDeque};
use std::ops::ControlFlow;

use jit68_frontend::{Family, MAX_LENGTH};
use jit68_runtime::Cycle;
use jit68_runtime::calls::{CallStack, Frame, FrameKind};
use jit68_runtime::machine::{FaultKind, Machine, Observer, Step, StepKind};

use super::returns::Returns;
use crate::target::{Layout, Target};
use crate::{Kind, Symptom};

/// The instructions that are remembered.
const HISTORY: usize = 256;
/// The most instructions that the CPU is thought to survive after a jump to the wrong place.
const STUMBLE: usize = 24;
const MAX_STRAYS: usize = 6;
/// How far after its call a routine may return, with data that it steps over.
const RETURN_REACH: u16 = 16;

/// An instruction that ran.
#[derive(Clone, Copy, Debug)]
pub struct Executed {
    /// Its address.
    pub pc: u16,
    /// The cycle on which it began.
    pub cycle: Cycle,
    /// Its bytes as they were fetched, padded.
    pub bytes: [u8; MAX_LENGTH],
    kind: StepKind,
    in_handler: bool,
    /// The instruction to blame if it is a computed jump that has gone astray.
    computed: Option<u16>,
}

/// The call stack and the recent past of a run.
#[derive(Clone)]
pub(super) struct Inspector {
    pub stack: CallStack,
    /// The frames as they were before the last return, which is of more use if that went astray.
    pub before_return: Vec<Frame>,
    pub history: VecDeque<Executed>,
    pub returns: Returns,
    /// The computed jumps that have gone somewhere that does not look like the start of a routine.
    pub odd_jumps: BTreeSet<u16>,
    /// The first jumps that have gone to no instruction, and returns that have gone to no caller.
    pub strays: Vec<u16>,
    /// The returns that have gone where no call in progress came from.
    pub leaps: BTreeSet<u16>,
    layout: std::sync::Arc<Layout>,
    /// Which addresses hold the firmware's own code, and the last of them that ran.
    loaded: std::sync::Arc<[bool]>,
    last_loaded: u16,
}

impl Observer for Inspector {
    fn step(&mut self, machine: &Machine, step: &Step<'_>) -> ControlFlow<()> {
        // A jump that the firmware has built in RAM is a vector, and its user is to blame.
        let is_built = !self.loaded[usize::from(step.pc)];
        let is_vector = is_built && is_absolute_jump(machine, step.bytes);
        let computed = (is_vector || is_computed(machine, step.kind, step.bytes))
            .then_some(if is_built { self.last_loaded } else { step.pc });
        if !step.bytes.is_empty() {
            if self.history.len() == HISTORY {
                self.history.pop_front();
            }
            let is_handler = |frame: &Frame| matches!(frame.kind, FrameKind::Interrupt(_));
            self.history.push_back(Executed {
                pc: step.pc,
                cycle: step.start,
                bytes: std::array::from_fn(|index| step.bytes.get(index).copied().unwrap_or(0)),
                kind: step.kind,
                computed,
                in_handler: self.stack.frames().iter().any(is_handler),
            });
            if self.loaded[usize::from(step.pc)] {
                self.last_loaded = step.pc;
            }
        }
        if matches!(step.kind, StepKind::Return | StepKind::Reset) {
            self.stack.frames().clone_into(&mut self.before_return);
        }
        self.odd_jumps.extend(computed.filter(|_| !starts_routine(machine)));
        let is_stray = match step.kind {
            StepKind::Return | StepKind::ReturnFromInterrupt => {
                !self.layout.returns.contains(&machine.pc())
            }
            _ => computed.is_some() && !self.layout.instructions.contains(&machine.pc()),
        };
        if is_stray && self.strays.len() < MAX_STRAYS && !self.strays.contains(&step.pc) {
            self.strays.push(step.pc);
        }
        let is_caller = |frame: &Frame| machine.pc().wrapping_sub(frame.from) <= RETURN_REACH;
        if matches!(step.kind, StepKind::Return | StepKind::ReturnFromInterrupt)
            && !self.stack.frames().iter().any(is_caller)
        {
            self.leaps.insert(step.pc);
        }
        self.stack.follow(machine, step.kind, step.pc);
        self.returns.follow(machine, step);
        ControlFlow::Continue(())
    }

    fn allows_skipping(&self) -> bool {
        true
    }
}

impl Inspector {
    pub fn new(target: &Target) -> Self {
        let machine = &target.machine;
        Self {
            strays: Vec::new(),
            leaps: BTreeSet::new(),
            layout: target.layout.clone(),
            stack: CallStack::new(machine),
            before_return: Vec::new(),
            history: VecDeque::new(),
            returns: Returns::default(),
            odd_jumps: BTreeSet::new(),
            loaded: target.loaded[..].into(),
            last_loaded: machine.pc(),
        }
    }

    /// The frames in which `symptom` arose, outermost first.
    pub fn frames(&self, symptom: Symptom) -> Vec<Frame> {
        match symptom.kind {
            Kind::Fault(FaultKind::ReturnAddress | FaultKind::Watchdog) => {
                self.before_return.clone()
            }
            _ => self.stack.frames().to_vec(),
        }
    }

    /// The instruction that is the same for every way in which one bug shows `symptom`.
    pub fn site(&self, machine: &Machine, symptom: Symptom) -> u16 {
        use FaultKind::*;
        let own = match symptom.kind {
            Kind::ForbiddenAddress => return symptom.pc,
            Kind::Check(_) => return machine.pc(),
            Kind::Fault(ReturnAddress) => self.returns.culprit,
            Kind::Fault(StackOverflow) => self.recursion(),
            Kind::Fault(Watchdog) => self.loop_head(),
            Kind::Fault(UndefinedOpcode | Undocumented | IllegalTrap) => self.computed_jump(),
            Kind::Fault(WildExecution) => self.computed_jump().or(Some(self.last_loaded)),
            _ => None,
        };
        // Whatever goes wrong in data that is run as code, the bug is in how it got there.
        let site = own.unwrap_or(symptom.pc);
        if self.loaded[usize::from(site)] { site } else { self.last_loaded }
    }

    /// The lowest routine that is on the stack three times or more.
    fn recursion(&self) -> Option<u16> {
        let entries = || self.stack.frames().iter().map(|frame| frame.entry);
        entries().filter(|&entry| entries().filter(|&other| other == entry).count() >= 3).min()
    }

    /// The lowest address of the loop that the CPU is in.
    fn loop_head(&self) -> Option<u16> {
        let recent = || self.history.iter().rev().take(HISTORY / 2);
        let in_handler = recent().all(|one| one.in_handler);
        let pcs: Vec<u16> =
            recent().filter(|one| one.in_handler == in_handler).map(|one| one.pc).collect();
        // Only whole turns count. If the rest were skipped, what came before the loop is recent too.
        let turns = pcs.iter().rposition(|pc| *pc == pcs[0])?;
        pcs[..=turns].iter().copied().min()
    }

    /// A recent jump or call through a register or a table.
    fn computed_jump(&self) -> Option<u16> {
        let mut recent = self.history.iter().rev().filter(|one| !one.in_handler).take(STUMBLE);
        // Code that returns properly was not reached by accident.
        recent.find(|one| one.kind == StepKind::Return || one.computed.is_some())?.computed
    }
}

/// Whether a step is a jump or call through a register or a table.
fn is_computed(machine: &Machine, kind: StepKind, bytes: &[u8]) -> bool {
    matches!(kind, StepKind::Jump | StepKind::Call)
        && match machine.spec().core.family() {
            Family::M6805 => bytes[0] >= 0xD0,
            // Indexed JMP and JSR, EXG, TFR and PULU.
            Family::M6809 => matches!(bytes[0], 0x6E | 0xAD | 0x1E | 0x1F | 0x37),
        }
}

fn is_absolute_jump(machine: &Machine, bytes: &[u8]) -> bool {
    bytes.first() == Some(if machine.spec().core.family() == Family::M6805 { &0xCC } else { &0x7E })
}

/// Whether the next instruction comes after a return or a jump, as the first of a routine does.
pub(crate) fn starts_routine(machine: &Machine) -> bool {
    let before = [3, 2, 1].map(|back| machine.peek(machine.pc().wrapping_sub(back)));
    match machine.spec().core.family() {
        Family::M6805 => matches!(before, [_, _, 0x80 | 0x81] | [_, 0x20, _] | [0xCC, _, _]),
        Family::M6809 => {
            matches!(
                before,
                [_, _, 0x39 | 0x3B] | [_, 0x20, _] | [_, 0x35, 0x80..=0xFF] | [0x16 | 0x7E, _, _]
            )
        }
    }
}
