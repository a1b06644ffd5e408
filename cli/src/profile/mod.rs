//! `jit68 profile`

mod flame;
pub(super) mod output;
mod summary;

use std::path::PathBuf;

use anyhow::{Context, Result};
use jit68_api::Stop;
use jit68_api::tools::files::check_outputs;
use jit68_api::tools::{Cycle, NEVER, Span};

use super::args::{EngineArgs, parse_span};
use super::job::{Job, JobArgs, Verdict};
use super::report::{self, Report};
use super::{Status, progress, signals, text};
use summary::Summary;

/// Count where the guest's cycles go
///
/// Every cycle is counted, by routine and by instruction, with the time asleep, the deepest stack
/// and each interrupt's latency. Ctrl-C ends the run and shows the profile so far.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jit68 profile firmware.asm --chip cdp68hc05c4 --for 10s
  jit68 profile --board board.toml --from 30d --for 30.001d --flamegraph flame.svg")]
pub struct Args {
    /// Run at full speed up to this time since power-on, and profile from there
    #[arg(long, value_name = "TIME", value_parser = parse_span)]
    from: Option<Span>,
    /// The most routines and instructions in the table; 0 shows all
    #[arg(long, value_name = "N", default_value_t = 20)]
    top: usize,
    /// Write the whole profile as JSON; `-` is standard output, in place of the table
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Write a flame graph as SVG
    #[arg(long, value_name = "FILE")]
    flamegraph: Option<PathBuf>,
    /// Write the call paths as folded stacks, for other flame graph tools
    #[arg(long, value_name = "FILE")]
    folded: Option<PathBuf>,
    #[command(flatten)]
    job: JobArgs,
    #[command(flatten)]
    engine: EngineArgs,
}

pub(super) fn run(args: Args) -> Result<Status> {
    let files: Vec<_> =
        [&args.json, &args.folded, &args.flamegraph].into_iter().flatten().collect();
    let mut job = args.job.start()?;
    check_outputs(files.iter().copied())?;
    args.engine.apply(&mut job.machine);
    let from =
        args.from.map_or(Ok(0), |span| span.cycles(job.machine.bus_hz())).context("--from")?;
    anyhow::ensure!(
        from == 0 || from < job.limit,
        "--from must come before --for and --cycles; all count from power-on"
    );
    signals::catch()?;
    if job.limit == NEVER && !job.has_goal() {
        text::note("there is no limit, so this runs until the firmware is idle, or Ctrl-C");
    }

    let early = args.from.and_then(|_| advance(&mut job, from, |_| ()));
    if early.is_some() {
        text::note("the run ended before --from, so the profile is empty");
    }
    job.machine.start_profile();
    let verdict = early.unwrap_or_else(|| finish(&mut job, |_| ()));
    text::notes(&mut job.machine);
    if verdict.stop == Stop::UndefinedOpcode {
        report::show_fault(&job.machine);
    } else if verdict.stop == Stop::Idle {
        text::note(
            "the firmware ended in an idle loop, of which some is counted; --until-pc leaves it out",
        );
    }

    let profile = job.machine.take_profile().expect("it has been started");
    let summary = Summary::new(profile, Report::new(&job, &verdict, 0.0));
    if let Some(path) = &args.json {
        output::write(path, &output::json(&summary)?)?;
    }
    if let Some(path) = &args.folded {
        output::write(path, summary.profile.folded_stacks().as_bytes())?;
    }
    if let Some(path) = &args.flamegraph {
        output::write(path, &flame::graph(&summary)?)?;
    }
    if !files.iter().any(|path| output::is_stdout(path)) {
        text::out(summary.tables(if args.top == 0 { usize::MAX } else { args.top }))?;
    }
    Ok(verdict.status)
}

/// Runs to the job's end. `hear` is given the guest's output.
pub(super) fn finish(job: &mut Job, hear: impl FnMut(&[u8])) -> Verdict {
    advance(job, NEVER, hear).expect("time ends before that")
}

/// Runs to the cycle `until` with a progress bar, unless the job ends or a signal comes first.
fn advance(job: &mut Job, until: Cycle, mut hear: impl FnMut(&[u8])) -> Option<Verdict> {
    let mut screen = progress::Screen::new(job, true);
    loop {
        let stop = job.machine.run_while(until.min(job.limit), |machine| {
            hear(&machine.take_output("console").unwrap_or_default());
            screen.update(machine);
            signals::caught().is_none()
        });
        hear(&job.take_output());
        let verdict = job.judge(stop);
        if verdict.is_some() || stop == Stop::Limit {
            return verdict;
        }
    }
}
