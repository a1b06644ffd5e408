//! Going backwards, as the library offers it.

use jit68_runtime::Cycle;
use jit68_runtime::calls::{CallStack, Frame, FrameKind};

use super::{Debugger, History, Host};
use crate::watch::Response;
use crate::{Error, Machine, Stop};

/// The most steps that are undone at once. Each is kept in memory meanwhile.
const MOST_STEPS_BACK: u64 = 1_000_000;

/// A routine or a handler that has been entered and has not returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct CallFrame {
    /// Its first instruction.
    pub entry: u16,
    /// The call, or the instruction that the interrupt came before.
    pub caller: u16,
    /// The hardware interrupt that it handles, if it does.
    pub interrupt: Option<&'static str>,
}

/// A host that only says whether to go on.
struct Asking<F>(F);

impl<F: FnMut() -> bool> Host for Asking<F> {
    fn output(&mut self, _: &[u8]) {}

    fn interrupted(&mut self, _: Cycle) -> bool {
        !(self.0)()
    }
}

/// Going backwards.
///
/// The machine goes back by running stretches of its past again. What you and your hooks did to it
/// is done again, but no hook is called and no output comes. Going back ends a script. The next
/// run, step or change begins another future.
impl Machine {
    /// Begins a history here, so that the machine can go back to any later cycle. It takes up to
    /// 64 MiB, and some bytes for each change that you make.
    pub fn record_history(&mut self) -> Result<(), Error> {
        self.check_cloneable()?;
        self.gather_output();
        self.history = History::begin(&self.core);
        Ok(())
    }

    /// Undoes `count` instructions or interrupt entries, up to a million. It gives [`Stop::Limit`],
    /// or [`Stop::Beginning`] if there are not so many.
    pub fn step_back(&mut self, count: u64) -> Result<Stop, Error> {
        if count > MOST_STEPS_BACK {
            return Err(Error::invalid("at most a million steps are undone at once; use `go_to`"));
        }
        let stop = Debugger::new(self, &mut Asking(|| true))?.step_back(count as usize);
        Ok(self.end(stop))
    }

    /// Goes back to the last breakpoint or stop condition that was met; for an access, to before its
    /// instruction. Conditions on output, and expressions that need every step, do not count.
    pub fn run_back(&mut self) -> Result<Stop, Error> {
        self.run_back_while(|| true)
    }

    /// As [`Machine::run_back`], but asks `goes_on` many times a second. Once it says no, the
    /// machine is back where it was, with [`Stop::Interrupted`].
    pub fn run_back_while(&mut self, goes_on: impl FnMut() -> bool) -> Result<Stop, Error> {
        let mut stop = Debugger::new(self, &mut Asking(goes_on))?.resume_backwards();
        if let Some(&(id, event)) = self.hits().first() {
            if matches!(event, crate::Event::Execute(_)) {
                self.core.pass_breakpoint();
            }
            if matches!(self.watches.response(id), Some(Response::Break)) {
                stop = Stop::Breakpoint;
            }
        }
        Ok(self.end(stop))
    }

    /// Goes to the first instruction boundary at or after a cycle of the history, in either direction.
    pub fn go_to(&mut self, cycle: u64) -> Result<(), Error> {
        let history = &self.history;
        if history.is_on() && !(history.beginning()..=history.end()).contains(&cycle) {
            let (first, last) = (history.beginning(), history.end());
            return Err(Error::invalid(format_args!("the history is of cycles {first} to {last}")));
        }
        Debugger::new(self, &mut Asking(|| true))?.seek(cycle);
        Ok(())
    }

    /// The routines and handlers that are open, outermost first. They are read from the stack, so
    /// data that looks like a return address can add one. It needs no history.
    pub fn backtrace(&self) -> Vec<CallFrame> {
        let frame = |frame: &Frame| CallFrame {
            entry: frame.entry,
            caller: frame.from,
            interrupt: match frame.kind {
                FrameKind::Interrupt(line) => Some(self.core.spec().interrupts[line].name),
                FrameKind::Call | FrameKind::Software => None,
            },
        };
        CallStack::guess(&self.core).frames().iter().map(frame).collect()
    }
}
