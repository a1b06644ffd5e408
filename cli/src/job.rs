//! One run of one machine, as the arguments describe it, and what its end means to the user.

use anyhow::{Context, Result};
use jit68_api::tools::{Cycle, Expression, InputFile, NEVER, Serial};
use jit68_api::{Machine, Stop};

use crate::args::{Flagged, InputArgs, MachineArgs, StopArgs};
use crate::{Status, text};

/// A machine, its inputs and what ends its run.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct JobArgs {
    #[command(flatten)]
    pub machine: MachineArgs,
    #[command(flatten)]
    pub input: InputArgs,
    #[command(flatten)]
    pub stop: StopArgs,
}

/// A machine on its way to the end that the arguments give it.
pub struct Job {
    pub machine: Machine,
    pub console: Option<Serial>,
    /// The cycle at which it ends, or [`NEVER`].
    pub limit: Cycle,
    /// The machine's cycles and instructions when the job began.
    pub began: (Cycle, u64),
    given_limit: Cycle,
    conditions: Vec<Flagged>,
    assertions: Vec<Expression>,
}

/// How a job has ended.
pub struct Verdict {
    /// The machine's reason. [`Stop::Interrupted`] is the user's, a signal's or a closed pipe's.
    pub stop: Stop,
    /// The kind of ending, in one word.
    pub name: String,
    /// The ending in a few words.
    pub detail: String,
    pub status: Status,
}

impl JobArgs {
    /// Builds the machine, gives it its inputs and sets what stops it.
    pub fn start(&self) -> Result<Job> {
        let mut machine = self.machine.load()?;
        self.input.apply(&mut machine)?;
        if let Some(file) = &self.stop.script {
            machine.give_once(InputFile::Script, file)?;
            text::notes(&mut machine);
        }
        let given_limit = self.stop.limit(machine.bus_hz())?;
        let conditions = self.stop.apply(&mut machine)?;
        let assertions = self.stop.assert.iter().map(|text| machine.expression(text));
        let assertions = assertions.collect::<Result<_, _>>().context("--assert")?;
        let console = keep_only_console(&mut machine);
        let mut job = Job {
            machine,
            console,
            limit: NEVER,
            began: (0, 0),
            given_limit,
            conditions,
            assertions,
        };
        job.begin();
        Ok(job)
    }
}

/// Has `machine` keep no output but its console's, and returns that port.
pub fn keep_only_console(machine: &mut Machine) -> Option<Serial> {
    let system = &machine.core().system;
    let (console, ports): (_, Vec<_>) =
        (system.console(), system.serials().map(|it| it.1).collect());
    ports.into_iter().for_each(|port| machine.discard_output(port, Some(port) != console));
    console
}

impl Job {
    /// Begins where the machine now is.
    pub fn begin(&mut self) {
        let machine = &self.machine;
        let replay_end = machine.progress().replay_end.filter(|&end| end > machine.cycles());
        self.limit = self.given_limit.min(replay_end.unwrap_or(NEVER));
        self.began = (machine.cycles(), machine.instructions());
        self.await_input(false);
    }

    /// Says whether live input may yet wake an idle machine, so that time must go on passing.
    pub fn await_input(&mut self, awaits: bool) {
        self.machine.set_stop_when_idle(self.limit == NEVER && !awaits);
    }

    /// Whether it has an `--until-…` condition or an unfinished script.
    pub fn has_goal(&self) -> bool {
        self.machine.progress().script.is_some() || self.conditions.iter().any(|one| !one.fails)
    }

    /// Takes the console's output. Call it now and then, or the output piles up.
    pub fn take_output(&mut self) -> Vec<u8> {
        self.machine.take_output("console").unwrap_or_default()
    }

    /// What it means that a run of the machine has returned `stop`, unless the job goes on.
    pub fn judge(&self, stop: Stop) -> Option<Verdict> {
        let (machine, words) = (&self.machine, || self.machine.describe_stop());
        let (name, detail, status) = match stop {
            Stop::Limit if !self.is_at_limit() => return None,
            Stop::ScriptPassed if self.has_goal() => return None,
            Stop::Condition => {
                let hit_of = |one: &Flagged| machine.hits().iter().find(|hit| hit.0 == one.id);
                let (met, &hit) = self.conditions.iter().find_map(|it| Some((it, hit_of(it)?)))?;
                let status = if met.fails { Status::Failed } else { Status::Done };
                (met.name.as_str(), machine.describe_hit(hit)?, status)
            }
            Stop::Limit | Stop::Idle | Stop::ScriptTimedOut => {
                let name = if stop == Stop::Idle { "idle" } else { "limit" };
                match machine.script_waiting() {
                    Some(waiting) => (name, waiting, Status::Unmet),
                    None if self.has_goal() => {
                        (name, words() + " before the stop condition", Status::Unmet)
                    }
                    None => (name, words(), Status::Done),
                }
            }
            Stop::ScriptPassed => ("until-script", words(), Status::Done),
            Stop::ScriptFailed => ("fail-script", words(), Status::Failed),
            Stop::UndefinedOpcode => {
                ("fault", format!("undefined opcode at ${:04X}", machine.pc()), Status::Failed)
            }
            Stop::Divergence => ("divergence", "the engines diverge".into(), Status::Failed),
            _ => return Some(Verdict::interrupted(crate::signals::caught())),
        };
        let failed =
            self.assertions.iter().find(|it| status == Status::Done && !it.holds(machine.core()));
        Some(match failed {
            Some(failed) => Verdict {
                stop: if stop == Stop::Idle { stop } else { Stop::Condition },
                name: "assert".into(),
                detail: format!("assertion `{failed}` failed"),
                status: Status::Failed,
            },
            None => Verdict { stop, name: name.into(), detail, status },
        })
    }

    fn is_at_limit(&self) -> bool {
        self.machine.cycles() >= self.limit.min(jit68_api::tools::LAST_CYCLE)
    }
}

impl Verdict {
    /// The host has ended it: by this signal, or else by the escape key or a closed pipe.
    pub fn interrupted(signal: Option<u8>) -> Self {
        let (name, detail, status) = match signal {
            Some(signal) => ("signal", "interrupted", Status::Signalled(signal)),
            None => ("quit", "stopped", Status::Done),
        };
        Self { stop: Stop::Interrupted, name: name.into(), detail: detail.into(), status }
    }
}
