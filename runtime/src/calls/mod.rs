//! The call stack, followed step by step.
//!
//! Eight-bit code drops return addresses, adjusts them, and jumps by pushing an address and
//! returning, so calls and returns cannot be paired. Instead a frame lasts while the stack is deeper
//! than it was before the call. A routine may borrow its return address for a while, so that is
//! looked at only when control leaves it.

mod unwind;

use std::ops::{ControlFlow, RangeInclusive};

use jit68_frontend::{Family, Slot, m6809};

use crate::machine::{Interest, Machine, Observer, Step, StepKind};

/// The most frames that are kept. A deeper call takes the place of the innermost.
const MAX_FRAMES: usize = 1024;

/// A routine or handler that has been entered and has not returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Frame {
    /// How it was entered.
    pub kind: FrameKind,
    /// Its first instruction.
    pub entry: u16,
    /// The call, or the instruction that the interrupt came before.
    pub from: u16,
    /// The depth of the stack before it was entered.
    pub base: u32,
}

/// The ways into a [`Frame`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FrameKind {
    /// JSR or BSR.
    Call,
    /// SWI, SWI2, SWI3 or a trap.
    Software,
    /// A hardware interrupt, by its place in [`CpuSpec::interrupts`](crate::cpu::CpuSpec::interrupts).
    Interrupt(usize),
}

/// What one step did to a [`CallStack`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Change {
    /// The number of frames that ended.
    pub left: usize,
    /// Whether a frame then began.
    pub entered: bool,
}

/// The frames of a running program. It is an [`Observer`], or part of one.
#[derive(Clone, Debug)]
pub struct CallStack {
    frames: Vec<Frame>,
    /// Bytes on the stack. A 6805's goes on rising when the stack wraps in its window.
    depth: u32,
    pointer: u32,
    family: Family,
}

impl CallStack {
    /// A stack that has only `frame` open.
    pub fn within(machine: &Machine, frame: Frame) -> Self {
        Self { frames: vec![frame], ..Self::new(machine) }
    }

    /// Starts to follow `machine`. Frames that it entered earlier stay unknown.
    pub fn new(machine: &Machine) -> Self {
        let (pointer, family) = (machine.cpu().slot(Slot::S), machine.spec().core.family());
        Self { frames: Vec::new(), depth: depth(machine), pointer, family }
    }

    /// The frames, outermost first.
    pub fn frames(&self) -> &[Frame] {
        &self.frames
    }

    /// The bytes on a 6805's stack, which is more than its window holds if it has wrapped. For a
    /// 6809 it is the distance of S from the top of memory.
    pub fn depth(&self) -> u32 {
        self.depth
    }

    /// The values of S with which a jump ends no frame, and the depth is within `depths`.
    #[inline(always)]
    pub fn interest(&self, depths: RangeInclusive<u32>, counts: bool) -> Interest {
        let least = self.frames.last().map_or(0, |frame| frame.base + 1).max(*depths.start());
        let most = *depths.end();
        let (lowest_quiet, quiet_values) = match self.family {
            Family::M6805 => (self.pointer, (least..=most).contains(&self.depth).into()),
            Family::M6809 => {
                let most = most.min(0xFFFF);
                (0x10000 - most, (most + 1).saturating_sub(least.max(1)))
            }
        };
        Interest { lowest_quiet, quiet_values, weight: counts.into() }
    }

    /// Takes in a step from `pc`, given the machine as the step left it.
    #[inline(always)]
    pub fn follow(&mut self, machine: &Machine, kind: StepKind, pc: u16) -> Change {
        self.follow_depth(machine, kind);
        let before = self.frames.len();
        match kind {
            StepKind::Call => return self.enter(machine, FrameKind::Call, pc),
            StepKind::SoftwareInterrupt => return self.enter(machine, FrameKind::Software, pc),
            StepKind::Interrupt { line, .. } => {
                return self.enter(machine, FrameKind::Interrupt(line), pc);
            }
            StepKind::Return => self.leave(self.depth, |_| true),
            StepKind::ReturnFromInterrupt => self.leave_handler(),
            StepKind::Jump => {
                let loops = |frame: &Frame| (frame.entry..=pc).contains(&machine.pc());
                self.leave(self.depth, |frame| !loops(frame))
            }
            StepKind::Reset => self.leave(0, |_| true),
            _ => {}
        }
        Change { left: before - self.frames.len(), entered: false }
    }

    #[inline(always)]
    fn enter(&mut self, machine: &Machine, kind: FrameKind, from: u16) -> Change {
        let before = self.frames.len();
        let pushed = if kind == FrameKind::Call { 2 } else { interrupt_frame_size(machine) };
        let base = self.depth.saturating_sub(pushed);
        // An interrupt may come while a routine holds its return address in a register.
        let interrupted = matches!(kind, FrameKind::Interrupt(_));
        self.leave(base, |frame| !interrupted || frame.kind != FrameKind::Call);
        self.frames.truncate(MAX_FRAMES - 1);
        let left = before - self.frames.len();
        self.frames.push(Frame { kind, entry: machine.pc(), from, base });
        Change { left, entered: true }
    }

    /// Ends the innermost frames that a stack of `depth` no longer holds, while `may_end` agrees.
    fn leave(&mut self, depth: u32, may_end: impl Fn(&Frame) -> bool) {
        while self.frames.pop_if(|frame| frame.base >= depth && may_end(frame)).is_some() {}
    }

    /// Ends a handler, but not the routine that it goes back to.
    fn leave_handler(&mut self) {
        while let Some(frame) = self.frames.pop_if(|frame| frame.base >= self.depth) {
            if frame.kind != FrameKind::Call && frame.base == self.depth {
                break;
            }
        }
    }

    #[inline(always)]
    fn follow_depth(&mut self, machine: &Machine, kind: StepKind) {
        let pointer = machine.cpu().slot(Slot::S);
        if std::mem::replace(&mut self.pointer, pointer) == pointer {
            return;
        }
        let counted = match kind {
            _ if self.family == Family::M6809 => None,
            StepKind::Call => self.depth.checked_add(2),
            StepKind::SoftwareInterrupt | StepKind::Interrupt { .. } => self.depth.checked_add(5),
            StepKind::Return => self.depth.checked_sub(2),
            StepKind::ReturnFromInterrupt => self.depth.checked_sub(5),
            _ => None,
        };
        // The count is wrong if somebody moved the pointer between steps.
        let (shown, (bottom, top)) = (depth(machine), machine.spec().stack);
        self.depth =
            counted.filter(|count| count & u32::from(top - bottom) == shown).unwrap_or(shown);
    }
}

impl Observer for CallStack {
    fn step(&mut self, machine: &Machine, step: &Step<'_>) -> ControlFlow<()> {
        self.follow(machine, step.kind, step.pc);
        ControlFlow::Continue(())
    }
}

/// The bytes between the stack pointer and the highest place that the stack can have.
pub fn depth(machine: &Machine) -> u32 {
    let pointer = machine.cpu().slot(Slot::S) as u16;
    match machine.spec().core.family() {
        Family::M6805 => machine.spec().stack.1.wrapping_sub(pointer).into(),
        Family::M6809 => pointer.wrapping_neg().into(),
    }
}

/// The size of the interrupt frame that has just been pushed.
fn interrupt_frame_size(machine: &Machine) -> u32 {
    match machine.spec().core.family() {
        Family::M6805 => 5,
        Family::M6809 if machine.cpu().cc() & 0x80 == 0 => 3,
        Family::M6809 => 12 + 2 * (machine.cpu().slot(Slot::Md) & m6809::MD_NATIVE),
    }
}

#[cfg(test)]
mod tests {
    use jit68_frontend::Core;

    use super::*;
    use crate::machine::testing::machine;
    use crate::machine::{Observed, Pause};

    /// The routines that are open when `source` reaches `here`.
    fn open_at_here(core: Core, source: &str) -> Vec<String> {
        let (mut machine, symbols) = machine(core, source);
        machine.set_breakpoint(symbols.address("here").unwrap() as u16, true);
        let mut stack = CallStack::new(&machine);
        assert_eq!(machine.run(&mut Observed(&mut stack), 10_000), Pause::Breakpoint);
        stack.frames().iter().map(|f| symbols.describe(f.entry.into()).unwrap()).collect()
    }

    fn on_6809(source: &str) -> Vec<String> {
        open_at_here(Core::Hd6309, &format!(" lds #$8000\n bsr outer\n bra *\nouter {source}"))
    }

    #[test]
    fn calls_nest_and_return() {
        assert_eq!(on_6809("bsr one\n bsr two\none rts\ntwo nop\nhere nop"), ["outer", "two"]);
    }

    #[test]
    fn a_dropped_return_address_ends_its_frame() {
        assert_eq!(on_6809("bsr one\nhere nop\none bsr two\ntwo leas 2,s\n rts"), ["outer"]);
        assert_eq!(on_6809("bsr one\nhere nop\none leas 2,s\n jmp here"), ["outer"]);
    }

    #[test]
    fn a_routine_may_borrow_its_return_address() {
        let print = "bsr print\n fcb 1,0\nAFTER nop\n\
            print puls x\nloop lda ,x+\n beq END\n bra loop\nEND jmp ,x";
        let at =
            |after: &str, end: &str| on_6809(&print.replace("AFTER", after).replace("END", end));
        assert_eq!(at("after", "here"), ["outer", "print"]);
        assert_eq!(at("here", "done"), ["outer"]);
    }

    #[test]
    fn returning_to_a_pushed_address_is_a_jump() {
        assert_eq!(on_6809("ldx #here\n pshs x\n rts\nhere nop"), ["outer"]);
    }

    #[test]
    fn a_handler_returns_to_the_routine_that_it_interrupted() {
        for mode in ["nop", "ldmd #1"] {
            let source = format!("{mode}\n swi\nhere nop\nhandler rti\n org $FFFA\n fdb handler");
            assert_eq!(on_6809(&source), ["outer"]);
        }
        let source =
            " bsr one\none swi\nhandler bsr two\ntwo nop\nhere nop\n org $1FFC\n fdb handler";
        assert_eq!(open_at_here(Core::Hc05, source), ["one", "handler", "two"]);
    }

    #[test]
    fn a_6805_stack_is_followed_through_a_wrap_and_emptied_by_rsp() {
        let recurse = " ldx #20\ndown decx\n beq here\n bsr down\nhere nop";
        assert_eq!(open_at_here(Core::Hmos, recurse).len(), 19);
        let restart = " bsr one\none bsr two\ntwo rsp\n bsr three\nthree nop\nhere nop";
        assert_eq!(open_at_here(Core::Hmos, restart), ["three"]);
    }
}
