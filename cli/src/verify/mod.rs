//! `jit68 verify`

mod firmware;

use std::path::PathBuf;

use anyhow::Result;
use jit68_api::tools::vectors::{self, ENGINES, Tally};

use super::Status;
use super::text::{self, GREEN, RED};

/// The failures that are shown for each file of vectors.
const MOST_FAILURES: usize = 20;

/// Check the JIT against the interpreter, or both against test vectors
///
/// Runs firmware on both engines side by side, and compares registers, memory, cycles, output and
/// devices. On a divergence it names the first instruction that differs, and exits with status 1.
#[derive(clap::Args)]
#[group(id = "VerifyArgs")]
#[command(after_help = "Examples:
  jit68 verify monitor.s19 --board board.toml --serial-in keys.txt --cycles 100000000
  jit68 verify firmware.asm --chip mc68705p3 --for 10s --eager
  jit68 verify --vectors hd6309.jsonl.gz")]
pub struct Args {
    /// Run single-instruction vectors (JSON Lines, plain or gzipped) in place of firmware
    #[arg(long, value_name = "FILE", num_args = 1..)]
    #[arg(conflicts_with_all = ["MachineArgs", "images", "BoardArgs", "InputArgs", "StopArgs"])]
    #[arg(conflicts_with_all = ["load_state", "start", "report", "save_state"])]
    vectors: Vec<PathBuf>,
    /// Believe a vector even where it contradicts a measurement of a real chip
    #[arg(long, requires = "vectors")]
    no_errata: bool,
    #[command(flatten)]
    run: super::run::Args,
}

pub(super) fn run(args: Args) -> Result<Status> {
    if args.vectors.is_empty() {
        return firmware::run(args.run);
    }
    let (mut cases, mut failed) = (0, 0);
    for path in &args.vectors {
        let tally = vectors::check(path, &args.run.engine.tuning(), !args.no_errata)?;
        show(&text::safe(&path.display().to_string()), &tally)?;
        cases += tally.cases;
        failed += tally.failures.chunk_by(|a, b| a.line == b.line).count();
    }
    let [all, wrong] = [cases, failed].map(|count| text::count(count as u64));
    if failed > 0 {
        text::out(format_args!("{RED}{wrong} of {all} cases fail{RED:#}\n"))?;
        return Ok(Status::Failed);
    }
    text::out(format_args!("{GREEN}all {all} cases pass on both engines{GREEN:#}\n"))?;
    Ok(Status::Done)
}

fn show(file: &str, tally: &Tally) -> Result<()> {
    let count = |count: usize| text::count(count as u64);
    let mut lines = Vec::new();
    for failure in tally.failures.iter().take(MOST_FAILURES) {
        let (name, faults) = (text::safe(&failure.name), failure.faults.join("; "));
        let (line, engine) = (failure.line, failure.engine);
        lines.push(format!("{file}:{line}: {RED}{name}{RED:#} fails on the {engine}: {faults}"));
    }
    if let Some(more @ 1..) = tally.failures.len().checked_sub(MOST_FAILURES) {
        lines.push(format!("{file}: and {} more failures", count(more)));
    }
    let [interpreted, compiled] = ENGINES.map(|engine| {
        count(tally.cases - tally.failures.iter().filter(|one| one.engine == engine).count())
    });
    let bus = match tally.with_bus {
        0 => String::new(),
        cases => format!(" ({} with bus cycles)", count(cases)),
    };
    lines.push(format!(
        "{file}: {} cases{bus}; {interpreted} pass interpreted, {compiled} pass compiled",
        count(tally.cases)
    ));
    for (fact, names) in &tally.corrected {
        lines.push(format!("  {} were corrected first, because {fact}:", count(names.len())));
        lines.extend(abridge(names).iter().map(|line| format!("    {}", text::safe(line))));
    }
    Ok(text::out(lines.join("\n") + "\n")?)
}

/// Names such as `LDQ#1` and `LDQ#4` joined as `LDQ#1,4`.
fn abridge(names: &[String]) -> Vec<String> {
    let names: Vec<_> = names.iter().map(|name| (name, name.rsplit_once('#'))).collect();
    let alike = names.chunk_by(|a, b| a.1.zip(b.1).is_some_and(|(a, b)| a.0 == b.0));
    let join = |names: &[(&String, Option<(&str, &str)>)]| {
        let numbers = names[1..].iter().filter_map(|(_, parts)| *parts);
        numbers.fold(names[0].0.clone(), |line, (_, number)| line + "," + number)
    };
    alike.map(join).collect()
}
