//! Looking into the past and going there, by running stretches of it again.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use super::forward::is_work;
use super::points::Lookout;
use super::{Debugger, Halt, Hit, Point, Trigger};
use crate::Cycle;
use crate::analysis::calls::depth;
use crate::analysis::{CallStack, Frame, FrameKind};
use crate::machine::{Machine, Step, StepKind, Stop};

/// At least this much of the past is followed step by step for a backtrace.
const FOLLOWED: Cycle = 1 << 19;

/// The routines and handlers that are open.
#[derive(Clone, Debug)]
pub struct Backtrace {
    /// Outermost first.
    pub frames: Vec<Frame>,
    /// How many of the first were entered too long ago to be seen, and were read from the stack.
    pub guessed: usize,
}

impl Debugger {
    /// The call stack.
    pub fn backtrace(&mut self) -> Backtrace {
        let now = self.timeline.now();
        self.rewind(now, FOLLOWED);
        let mut stack = CallStack::guess(self.machine());
        let mut guessed = stack.frames().len();
        let mut follow = |machine: &Machine, step: &Step<'_>| {
            let entered = stack.follow(machine, step.kind, step.pc).entered;
            guessed = guessed.min(stack.frames().len() - usize::from(entered));
            ControlFlow::Continue(())
        };
        self.timeline.replay(now, Some(&mut follow));
        Backtrace { frames: stack.frames, guessed }
    }

    /// The last `count` instructions and interrupt entries, oldest first: the cycle on which each
    /// began, its address and its kind.
    pub fn recent_steps(&mut self, count: usize) -> VecDeque<(Cycle, u16, StepKind)> {
        let now = self.timeline.now();
        let mut span = (count as Cycle).next_power_of_two() << 6;
        loop {
            self.rewind(now, span);
            let is_all = self.timeline.now() == self.beginning();
            let mut steps = VecDeque::new();
            let mut keep = |_: &Machine, step: &Step<'_>| {
                steps.extend(is_work(step.kind).then_some((step.start, step.pc, step.kind)));
                if steps.len() > count {
                    steps.pop_front();
                }
                ControlFlow::Continue(())
            };
            self.timeline.replay(now, Some(&mut keep));
            if steps.len() == count || is_all {
                return steps;
            }
            span = span.saturating_mul(8);
        }
    }

    /// Undoes `count` instructions or interrupt entries.
    pub fn step_back(&mut self, count: usize) -> Halt {
        match self.recent_steps(count) {
            steps if steps.len() < count => self.go_to_beginning(),
            steps => steps.front().map_or(Halt::Done, |&(start, ..)| self.go_to(start)),
        }
    }

    /// Undoes `count` instructions, and the whole of any routine or handler that one returns from.
    pub fn step_back_over(&mut self, count: u64) -> Halt {
        for _ in 0..count {
            if self.host.interrupted(self.timeline.now()) {
                return Halt::Interrupted;
            }
            match self.step_back_over_one() {
                Halt::Done => {}
                halt => return halt,
            }
        }
        Halt::Done
    }

    fn step_back_over_one(&mut self) -> Halt {
        let Some((start, _, kind)) = self.recent_steps(1).pop_front() else {
            return self.go_to_beginning();
        };
        let after = depth(self.machine());
        self.timeline.seek(start);
        if !matches!(kind, StepKind::Return | StepKind::ReturnFromInterrupt) {
            return Halt::Done;
        }
        let ended = self.backtrace().frames.into_iter().find(|frame| frame.base >= after);
        ended.map_or(Halt::Done, |frame| self.back_to_entry(frame))
    }

    /// Goes back to before the innermost routine or handler was entered. `None` if there is none.
    pub fn step_back_out(&mut self) -> Option<Halt> {
        let frame = *self.backtrace().frames.last()?;
        Some(self.back_to_entry(frame))
    }

    /// Goes back to the last point that was passed: for a watchpoint, to before the access.
    pub fn resume_backwards(&mut self) -> Halt {
        match self.search(self.points_with(None), &|_, _| true) {
            Halt::Beginning => self.go_to_beginning(),
            halt => halt,
        }
    }

    /// Goes back to the last time that `point` was passed, whatever other points lie between. If it
    /// never was, nothing changes and the answer is [`Halt::Beginning`].
    pub fn find_last(&mut self, point: Point) -> Halt {
        self.search(vec![point], &|_, _| true)
    }

    fn go_to_beginning(&mut self) -> Halt {
        self.timeline.seek(0);
        Halt::Beginning
    }

    fn back_to_entry(&mut self, frame: Frame) -> Halt {
        // An interrupt has no instruction to break at, so the search is for its handler.
        let interrupt = matches!(frame.kind, FrameKind::Interrupt(_));
        if interrupt && self.machine().pc() == frame.entry {
            return self.step_back(1);
        }
        let address = if interrupt { frame.entry } else { frame.from };
        let points = self.points_with(Some(Point::temporary(Trigger::Address(address), None)));
        let is_this_call = |machine: &Machine, hit: &Hit| {
            hit.point.number != 0 || interrupt || depth(machine) <= frame.base
        };
        match self.search(points, &is_this_call).own_point_is_done() {
            Halt::Done if interrupt => self.step_back(1),
            Halt::Beginning => self.go_to_beginning(),
            halt => halt,
        }
    }

    /// Goes back between one and two `span`s from `cycle`: to a round number, so that the next
    /// command finds a snapshot there.
    fn rewind(&mut self, cycle: Cycle, span: Cycle) {
        self.timeline.seek(cycle.saturating_sub(span) / span * span);
        self.timeline.mark();
    }

    /// Runs the stretches between snapshots again, the latest first, until one has a hit that
    /// `counts`, and goes to its last. Without one it stays where it was.
    fn search(&mut self, points: Vec<Point>, counts: &dyn Fn(&Machine, &Hit) -> bool) -> Halt {
        let origin = self.timeline.now();
        let is_access = |hit: &Hit| matches!(hit.stops[0], Stop::Watchpoint { .. });
        let mut end = origin;
        while let Some(start) = self.timeline.mark_before(end) {
            self.timeline.seek(start);
            let mut lookout = Lookout::new(points.clone(), self.machine());
            self.timeline.arm(lookout.triggers());
            let mut last = None;
            while self.timeline.now() < end {
                if self.host.interrupted(self.timeline.now()) {
                    self.timeline.seek(origin);
                    return Halt::Interrupted;
                }
                let stops = self.timeline.run(end, None);
                self.timeline.output.clear();
                let now = self.timeline.now();
                let mut hits = lookout.hits(self.machine(), &stops);
                // An access that has just been made lies behind the present; any other stop is at it.
                hits.retain(|hit| (now < origin || is_access(hit)) && counts(self.machine(), hit));
                if !hits.is_empty() {
                    last = Some((now, hits));
                }
            }
            if let Some((cycle, mut hits)) = last {
                self.timeline.seek(cycle);
                if hits.iter().all(is_access) {
                    self.step_back(1);
                    hits.iter_mut().for_each(|hit| hit.undone = true);
                }
                return Halt::Hit(hits);
            }
            end = start;
        }
        self.timeline.seek(origin);
        Halt::Beginning
    }
}
