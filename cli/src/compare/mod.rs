//! `jit68 compare`

mod cases;
mod chart;
mod measure;
mod results;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::args::{Address, EngineArgs, EngineKind, InputArgs, StopArgs};
use super::job::JobArgs;
use super::profile::output;
use super::{Status, text};
use cases::CaseArgs;
use measure::Question;
use results::Results;

/// Run one job on several chips, images or clocks, and compare what it takes
///
/// There is a case for each combination of the images, chips, boards and crystals, and one for
/// each --case. Source is assembled afresh for each. Ratios are to the first case.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  jit68 compare crc.asm --chip hd6805t2,cdp68hc05c4 --routine crc16 --until-pc done
  jit68 compare old.s19 new.s19 --board board.toml --serial-in job.txt --until-output READY
  jit68 compare sum.asm --chip mc6809 --case 'native: --chip hd6309 -D NATIVE' --until-pc done
  jit68 compare --board board.toml --for 10min --engines")]
pub struct Args {
    #[command(flatten)]
    cases: CaseArgs,
    /// Count only this routine, with all that it calls
    #[arg(long, value_name = "ADDR", help_heading = "Measuring")]
    routine: Option<Address>,
    /// A value that should be the same after every case, such as 'word[sum]'
    #[arg(long, value_name = "EXPR", help_heading = "Measuring")]
    result: Vec<String>,
    /// Run each case on the interpreter and on the JIT, and compare their speed on this host
    #[arg(long, conflicts_with_all = ["routine", "engine"], help_heading = "Measuring")]
    engines: bool,
    /// Write the results as CSV; `-` is standard output, in place of the table
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    csv: Option<PathBuf>,
    /// Write the results as JSON
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    json: Option<PathBuf>,
    /// Draw the results as an SVG chart
    #[arg(long, value_name = "FILE", help_heading = "Results")]
    svg: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    stop: StopArgs,
    #[command(flatten)]
    engine: EngineArgs,
}

pub(super) fn run(args: Args) -> Result<Status> {
    let cases = args.cases.expand()?;
    ensure!(
        cases.len() > 1 || args.engines,
        "there is only one case; give several images, chips, boards or crystals, a --case, or --engines"
    );
    let rereadable = |file: &Path| !output::is_stdout(file) && (file.is_file() || !file.exists());
    ensure!(
        args.input.serial_in.as_deref().is_none_or(rereadable),
        "--serial-in is read for each case, so it must be a file"
    );
    let engines = if args.engines {
        vec![EngineKind::Interp, EngineKind::Jit]
    } else {
        vec![args.engine.engine]
    };

    let files: Vec<_> = [&args.csv, &args.json, &args.svg].into_iter().flatten().collect();

    // Every case is built before any is run, so that a mistake in the last costs no waiting.
    let mut questions = Vec::new();
    for case in cases {
        let job =
            JobArgs { machine: case.machine, input: args.input.clone(), stop: args.stop.clone() };
        for &engine in &engines {
            let engine = EngineArgs { engine, ..args.engine.clone() };
            let question =
                Question::new(&case.label, &job, engine, args.routine.as_ref(), &args.result);
            questions.push(question.with_context(|| case.label.clone())?);
        }
    }
    jit68_api::tools::files::check_outputs(files.iter().copied())?;
    let measured: Vec<_> = questions.into_iter().map(Question::measure).collect();
    let results = Results::new(&measured, args.engines);

    if let Some(path) = &args.csv {
        output::write(path, &results.csv()?)?;
    }
    if let Some(path) = &args.json {
        output::write(path, &output::json(&results)?)?;
    }
    if let Some(path) = &args.svg {
        output::write(path, chart::draw(&results)?.as_bytes())?;
    }
    if !files.iter().any(|path| output::is_stdout(path)) {
        text::out(results.table())?;
    }
    for warning in &results.warnings {
        text::say(format_args!("{}warning:{0:#} {}", text::RED, text::safe(warning)));
    }
    let diverged = args.engines && measured.chunks(2).any(|pair| !pair[0].ended_as(&pair[1]));
    let unhappy = measured.iter().map(|one| one.status).find(|&status| status != Status::Done);
    Ok(if diverged { Status::Failed } else { unhappy.unwrap_or(Status::Done) })
}
