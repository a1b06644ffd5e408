//! When a run saves its checkpoints, and going on from the latest.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use jit68_api::tools::files::FileError;
use jit68_api::tools::{Cycle, NEVER, Span};
use jit68_api::{Checkpoints, Machine};

use crate::args::parse_span;
use crate::job::{Job, JobArgs};
use crate::text;

/// The host time between checkpoints, unless the user gives a guest time.
const INTERVAL: Duration = Duration::from_secs(30);

#[derive(clap::Args)]
#[command(next_help_heading = "Saving", about = None, long_about = None)]
pub struct CheckpointArgs {
    /// Save checkpoints in this folder, and go on from the latest that it holds
    #[arg(long, value_name = "DIR")]
    checkpoints: Option<PathBuf>,
    /// The guest time or cycles between checkpoints [default: 30 s of host time]
    #[arg(long, value_name = "TIME", value_parser = parse_span, requires = "checkpoints")]
    checkpoint_every: Option<Span>,
    /// How many checkpoints to keep
    #[arg(long, value_name = "N", default_value_t = 3, requires = "checkpoints")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    checkpoint_keep: u32,
}

pub struct Schedule {
    folder: Checkpoints,
    every: Option<Cycle>,
    /// When the last was saved.
    last: (Cycle, Instant),
}

impl Schedule {
    /// Opens the folder, if there is to be one. If it holds a checkpoint of the run that `job`
    /// begins, the job goes on from there.
    pub fn open(args: &CheckpointArgs, given: &JobArgs, job: &mut Job) -> Result<Option<Self>> {
        let Some(path) = &args.checkpoints else { return Ok(None) };
        let every = args.checkpoint_every.map(|span| span.cycles(job.machine.bus_hz()));
        let every = every.transpose().context("--checkpoint-every")?;
        ensure!(every != Some(0), "--checkpoint-every: it must be at least a cycle");
        let folder = Checkpoints::open(path, args.checkpoint_keep as usize)?;
        let place = path.canonicalize().ok();
        let state = given.machine.load_state.as_ref().and_then(|file| file.canonicalize().ok());
        let is_chosen = state.is_some_and(|file| {
            place.is_some_and(|place| file == place || file.parent() == Some(&place))
        });
        let resumed = if is_chosen { Ok(None) } else { folder.resume(&mut job.machine) };
        text::notes(&mut job.machine);
        if let Some(file) = resumed? {
            // A run stops a little after its limit.
            if job.machine.cycles().saturating_sub(1 << 20) > job.limit {
                let error = FileError::new(file, "this checkpoint is past the run's limit");
                return Err(error.fix("raise the limit, or name another folder").into());
            }
            text::note(format_args!("going on from {}", file.display()));
            job.begin();
        }
        Ok(Some(Self { folder, every, last: (job.machine.cycles(), Instant::now()) }))
    }

    /// The cycle at which the next is due, if that goes by guest time.
    pub fn next_cycle(&self) -> Cycle {
        self.every.map_or(NEVER, |every| (self.last.0 / every + 1).saturating_mul(every))
    }

    pub fn is_due(&self, now: Cycle) -> bool {
        now >= self.next_cycle() || self.every.is_none() && self.last.1.elapsed() >= INTERVAL
    }

    /// Saves one, and returns its path.
    pub fn save(&mut self, machine: &Machine) -> Result<PathBuf> {
        let path = self.folder.save(machine)?;
        self.last = (machine.cycles(), Instant::now());
        Ok(path)
    }
}
