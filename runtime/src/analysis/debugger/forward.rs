//! Continuing and stepping.

use std::cell::Cell;
use std::ops::ControlFlow;

use jit68_frontend::Family;

use super::points::Lookout;
use super::{Debugger, Halt, Point, Trigger};
use crate::analysis::{CallStack, Frame, FrameKind};
use crate::machine::{LAST_CYCLE, Machine, Observer, Step, StepKind, Stop};
use crate::{Cycle, NEVER};

/// How long a routine is followed step by step before it is left to the engine.
const FOLLOWED: Cycle = 1 << 14;

/// The most steps that are observed before the host is asked whether to go on.
const STEPS_BETWEEN_LOOKS: u32 = 1 << 20;

/// Says of each step whether the command is done.
type Until<'a> = &'a mut dyn FnMut(&Machine, &Step<'_>) -> bool;

impl Debugger {
    /// Runs to a point, to `until` or to the cycle `limit`. With a limit of [`NEVER`] it also ends
    /// when the machine is idle for good.
    pub fn resume(&mut self, limit: Cycle, until: Option<Point>) -> Halt {
        self.timeline.machine.pass_breakpoint();
        self.advance(self.points_with(until), limit, None).own_point_is_done()
    }

    /// Runs on after a [`Halt::Done`] at a limit, where a breakpoint has not yet been reported.
    pub fn go_on(&mut self, limit: Cycle) -> Halt {
        self.advance(self.points_with(None), limit, None)
    }

    /// Goes to the first boundary at or after `cycle`, past every point.
    pub fn go_to(&mut self, cycle: Cycle) -> Halt {
        if cycle >= self.timeline.now() {
            let known = self.timeline.mark_before(cycle).filter(|&mark| mark > self.timeline.now());
            if let Some(mark) = known {
                self.timeline.seek(mark);
            }
            self.timeline.machine.pass_breakpoint();
            return self.advance(Vec::new(), cycle.min(LAST_CYCLE), None);
        }
        self.timeline.seek(cycle);
        if cycle < self.beginning() { Halt::Beginning } else { Halt::Done }
    }

    /// Runs `count` instructions or interrupt entries, and any waits between them.
    pub fn step(&mut self, count: u64) -> Halt {
        self.timeline.machine.pass_breakpoint();
        let mut left = count;
        let mut counted = |_: &Machine, step: &Step<'_>| {
            left -= u64::from(is_work(step.kind));
            left == 0
        };
        if count == 0 {
            Halt::Done
        } else {
            self.advance(self.points_with(None), NEVER, Some(&mut counted))
        }
    }

    /// Runs `count` instructions, and the whole of any routine or handler that they enter.
    pub fn step_over(&mut self, count: u64) -> Halt {
        self.timeline.machine.pass_breakpoint();
        let mut left = count;
        while left > 0 {
            let mut stack = CallStack::new(self.machine());
            let mut one = |machine: &Machine, step: &Step<'_>| {
                stack.follow(machine, step.kind, step.pc);
                is_work(step.kind)
            };
            let mut halt = self.advance(self.points_with(None), NEVER, Some(&mut one));
            let entered = stack.frames().first().copied();
            if let (Halt::Done, Some(frame)) = (&halt, entered) {
                halt = self.leave(frame);
            }
            if !matches!(halt, Halt::Done) {
                return halt;
            }
            // A handler came before the instruction, which is still to run.
            let interrupted =
                entered.is_some_and(|frame| matches!(frame.kind, FrameKind::Interrupt(_)));
            if interrupted {
                self.timeline.machine.pass_breakpoint();
            }
            left -= u64::from(!interrupted || self.machine().cpu().interrupt_due());
        }
        Halt::Done
    }

    /// Runs until the innermost routine or handler has ended. `None` if there is none.
    pub fn step_out(&mut self) -> Option<Halt> {
        let frame = *self.backtrace().frames.last()?;
        self.timeline.machine.pass_breakpoint();
        Some(self.leave(frame))
    }

    /// Runs until `frame` has ended. A breakpoint after the call would miss a routine that adjusts
    /// its return address, so the engine runs until that address is touched, and steps go on from
    /// there.
    fn leave(&mut self, frame: Frame) -> Halt {
        let slot = return_slot(self.machine(), frame);
        let touched =
            Point::temporary(Trigger::Access { range: slot..=slot, read: true, write: true }, None);
        let mut touched_at = None;
        loop {
            let mut stack = CallStack::new(self.machine());
            stack.frames.push(frame);
            let has_ended = Cell::new(false);
            let mut ended = |machine: &Machine, step: &Step<'_>| {
                let open = stack.frames().len();
                has_ended
                    .set(has_ended.get() || stack.follow(machine, step.kind, step.pc).left == open);
                has_ended.get()
            };
            if let Some(cycle) = touched_at {
                let mut again = |machine: &Machine, step: &Step<'_>| {
                    ended(machine, step);
                    ControlFlow::Continue(())
                };
                self.timeline.replay(cycle, Some(&mut again));
                if has_ended.get() {
                    return Halt::Done;
                }
            }
            let limit = self.timeline.now() + FOLLOWED;
            let halt = self.advance(self.points_with(None), limit, Some(&mut ended));
            if has_ended.get() || !matches!(halt, Halt::Done) {
                return halt;
            }
            let halt = self.advance(self.points_with(Some(touched.clone())), NEVER, None);
            match halt.own_point_is_done() {
                Halt::Done if self.timeline.now() < LAST_CYCLE => {
                    touched_at = Some(self.timeline.now())
                }
                halt => return halt,
            }
            self.step_back(1);
        }
    }

    /// Runs to one of `points` or to `limit`: observed if there is an `until` to ask.
    fn advance(&mut self, points: Vec<Point>, limit: Cycle, mut until: Option<Until<'_>>) -> Halt {
        let mut lookout = Lookout::new(points, self.machine());
        self.timeline.arm(lookout.triggers());
        let (observed, mut done) = (until.is_some(), false);
        while !done && self.timeline.now() < limit.min(LAST_CYCLE) {
            if self.host.interrupted(self.timeline.now()) {
                return Halt::Interrupted;
            }
            let mut steps = 0;
            let mut observer = |machine: &Machine, step: &Step<'_>| {
                done = done || until.as_mut().is_some_and(|until| until(machine, step));
                steps += 1;
                if done || steps == STEPS_BETWEEN_LOOKS {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            };
            let stops =
                self.timeline.run(limit, observed.then_some(&mut observer as &mut dyn Observer));
            if !self.timeline.output.is_empty() {
                self.host.output(&std::mem::take(&mut self.timeline.output));
            }
            if let Some(&Stop::Fault(fault)) =
                stops.iter().find(|stop| matches!(stop, Stop::Fault(_)))
            {
                return Halt::Fault(fault);
            }
            let hits = lookout.hits(self.machine(), &stops);
            if !hits.is_empty() {
                return Halt::Hit(hits);
            }
            if stops.contains(&Stop::Idle) {
                return Halt::Idle;
            }
        }
        Halt::Done
    }
}

/// Whether a step is one that the user counts.
pub(super) fn is_work(kind: StepKind) -> bool {
    !matches!(kind, StepKind::Waited(_) | StepKind::Reset)
}

/// Where the low byte of a frame's return address lies.
fn return_slot(machine: &Machine, frame: Frame) -> u16 {
    let (bottom, top) = machine.spec().stack;
    match machine.spec().core.family() {
        Family::M6805 => top - (frame.base as u16 & (top - bottom)),
        Family::M6809 => !(frame.base as u16),
    }
}
