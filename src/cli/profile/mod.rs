//! `jit68 profile`

mod flame;
pub(super) mod output;
mod summary;

use std::path::PathBuf;

use anyhow::{Result, anyhow};
use jit68_jit::Counted;
use jit68_runtime::analysis::profile::Profiler;
use jit68_runtime::machine::{Accountant, Engine, Observed};
use jit68_runtime::stimulus::Span;
use jit68_runtime::{Cycle, NEVER};

use super::args::{AnyEngine, EngineArgs, Job, parse_span};
use super::report::{self, Report};
use super::run::{progress, signals};
use super::session::{Ending, Session};
use super::{Status, paths, text};
use summary::Summary;

/// The cycles between looks for Ctrl-C.
const SLICE: Cycle = 1 << 23;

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
    job: Job,
    #[command(flatten)]
    engine: EngineArgs,
}

pub(super) fn run(args: Args) -> Result<Status> {
    let files: Vec<_> =
        [&args.json, &args.folded, &args.flamegraph].into_iter().flatten().collect();
    paths::check(files.iter().copied(), args.job.sources())?;
    let mut session = args.job.start()?;
    let engine = &mut args.engine.build(&mut session.machine);
    let from = args.from.map_or(Ok(0), |span| span.cycles(session.board.bus_hz()));
    let from = from.map_err(|cause| anyhow!("--from: {cause}"))?;
    anyhow::ensure!(
        from == 0 || from < session.limit,
        "--from must come before --for and --cycles; all count from power-on"
    );
    signals::catch()?;
    if session.limit == NEVER && !session.has_goal() {
        text::note("there is no limit, so this runs until the firmware is idle, or Ctrl-C");
    }

    let early = args.from.and_then(|_| advance(&mut session, engine, from, |_| ()));
    if early.is_some() {
        text::note("the run ended before --from, so the profile is empty");
    }
    let mut profiler = Profiler::new(&session.machine);
    let mut engine = args.engine.build_counting(&mut session.machine);
    let ending = early.or_else(|| account(&mut session, &mut engine, &mut profiler, |_| ()));
    let ending = ending.unwrap_or(Ending::Limit);
    if let Ending::Fault(fault) = ending {
        report::show_fault(&session, fault);
    } else if ending == Ending::Idle {
        text::note(
            "the firmware ended in an idle loop, of which some is counted; --until-pc leaves it out",
        );
    }

    let profile = profiler.finish(&session.machine);
    let summary = Summary::new(&profile, &session, Report::new(&session, &ending, &engine, 0.0));
    if let Some(path) = &args.json {
        output::write(path, &output::json(&summary)?)?;
    }
    let stacks = || flame::folded(&profile, &session.symbols);
    if let Some(path) = &args.folded {
        output::write(path, stacks().as_bytes())?;
    }
    if let Some(path) = &args.flamegraph {
        output::write(path, &flame::graph(&stacks(), &summary)?)?;
    }
    if !files.iter().any(|path| output::is_stdout(path)) {
        text::out(summary.tables(if args.top == 0 { usize::MAX } else { args.top }))?;
    }
    Ok(session.status(&ending))
}

/// Runs to the end for `accountant`, on an engine that was built for counting.
pub(super) fn account(
    session: &mut Session,
    engine: &mut AnyEngine,
    accountant: &mut dyn Accountant,
    hear: impl FnMut(&[u8]),
) -> Option<Ending> {
    let AnyEngine::Jit(jit) = engine else {
        return advance(session, &mut Observed(accountant), NEVER, hear);
    };
    let mut counted = Counted { jit, accountant };
    let ending = advance(session, &mut counted, NEVER, hear);
    counted.finish(&session.machine);
    ending
}

/// Runs to the cycle `until` with a progress bar, unless the session ends or a signal comes first.
/// `hear` is given the guest's output.
pub(super) fn advance(
    session: &mut Session,
    engine: &mut dyn Engine,
    until: Cycle,
    mut hear: impl FnMut(&[u8]),
) -> Option<Ending> {
    let mut screen = progress::Screen::new(session, true);
    let mut slice = SLICE;
    loop {
        let began = std::time::Instant::now();
        let ending = session.advance(engine, until.min(session.machine.cycles() + slice));
        // Waits and skipped loops get through far more cycles in the same time.
        slice = if began.elapsed().as_millis() < 1 { (2 * slice).min(32 * SLICE) } else { SLICE };
        hear(&session.take_output());
        if ending.is_some() || session.machine.cycles() >= until {
            return ending;
        }
        if let Some(signal) = signals::caught() {
            return Some(Ending::Signal(signal));
        }
        screen.update(session);
    }
}
