//! Why a run returns.

use jit68_runtime::machine::Pause;
use jit68_runtime::system::HostEvent;

use crate::watch::Response;
use crate::{Event, Machine, WatchId, describe};

/// Why a run returned. [`Machine::describe_stop`] has the details.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// It ran for as long as it was asked to.
    Limit,
    /// The next instruction has a breakpoint. The next run goes on through it.
    Breakpoint,
    /// The next instruction is one that the chip does not have, and it has no trap for that.
    UndefinedOpcode,
    /// A [stop condition](Machine::stop_on) was met. [`Machine::hits`] says which.
    Condition,
    /// A [hook](Machine::stop) or a [device](crate::Context::stop) asked for it.
    Requested,
    /// The routine of a [`Machine::call`] has returned.
    Returned,
    /// Nothing inside the machine will ever change again. See [`Machine::set_stop_when_idle`].
    Idle,
    /// The [script](Machine::start_script) has come to its end.
    ScriptPassed,
    /// One of its assertions does not hold.
    ScriptFailed,
    /// The output that it expects has not come in time.
    ScriptTimedOut,
    /// In [lockstep](Machine::set_lockstep), the JIT and the interpreter came to differ.
    Divergence,
    /// The host did not let it [go on](Machine::run_while).
    Interrupted,
    /// It went back as far as the history goes.
    Beginning,
}

/// What is known about the end of the last run.
#[derive(Default)]
pub(crate) struct Ending {
    pub stop: Option<Stop>,
    pub hits: Vec<(WatchId, Event)>,
    /// What a script or a divergence has to say, or a stop condition that has been removed.
    pub words: String,
    /// Whether a hook has asked for the run to end.
    pub is_requested: bool,
    /// Whether the machine has been taken back to before the accesses among the hits.
    pub is_undone: bool,
}

impl Machine {
    /// From a hook: ends the run with [`Stop::Requested`], once the other hooks here have been called.
    pub fn stop(&mut self) {
        self.ending.is_requested = true;
    }

    /// Why the last run ended, in a few words; for a divergence, in several lines.
    pub fn describe_stop(&self) -> String {
        let here = || describe::address(self.pc(), &self.symbols);
        let stops = |(id, _): &&(WatchId, Event)| {
            self.watches.get(*id).is_some_and(|watch| matches!(watch.response, Response::Stop))
        };
        match self.ending.stop {
            None => "it has not run".into(),
            Some(Stop::Limit) => "limit reached".into(),
            Some(Stop::Breakpoint) => format!("reached {}", here()),
            Some(Stop::UndefinedOpcode) => format!("undefined opcode at {}", here()),
            Some(Stop::Condition) if !self.ending.words.is_empty() => self.ending.words.clone(),
            Some(Stop::Condition) => (self.hits().iter().find(stops))
                .and_then(|&hit| self.describe_hit(hit))
                .unwrap_or_else(|| "a stop condition was met".into()),
            Some(Stop::Requested) => format!("asked to stop at {}", here()),
            Some(Stop::Returned) => format!("returned to {}", here()),
            Some(Stop::Idle) => format!("idle at {}", here()),
            Some(Stop::ScriptPassed) => "the script passed".into(),
            Some(Stop::ScriptFailed | Stop::ScriptTimedOut | Stop::Divergence) => {
                self.ending.words.clone()
            }
            Some(Stop::Interrupted) => "interrupted".into(),
            Some(Stop::Beginning) => "this is as far back as the history goes".into(),
        }
    }

    /// Whether a search of the past has gone back to before the accesses among the hits.
    #[doc(hidden)]
    pub fn are_hits_undone(&self) -> bool {
        self.ending.is_undone
    }

    /// Whether a device has asked for the last run to end.
    #[doc(hidden)]
    pub fn is_stopped_by_device(&self) -> bool {
        self.pauses.contains(&Pause::Host(HostEvent::Request))
    }

    /// Says why a client has ended a run that it was driving.
    #[doc(hidden)]
    pub fn note_stop(&mut self, stop: Stop) {
        self.ending.stop = Some(stop);
    }

    pub(crate) fn end(&mut self, stop: Stop) -> Stop {
        if stop == Stop::Condition {
            self.ending.words.clear();
        }
        self.ending.stop = Some(stop);
        stop
    }
}
