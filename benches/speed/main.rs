//! `cargo bench --bench speed [-- NAME...]`: jit68 against its peers and its targets, as Markdown.
//!
//! `benches/README.md` describes the workloads and the method.

mod commands;
mod measure;
mod memory;
mod peers;
mod report;
mod suite;
mod targets;

use std::env;
use std::process::ExitCode;

use commands::{Commands, Jit68};
use measure::{Emulator, Sample, Timer};
use peers::mame::Mame;
use report::{Results, Row};
use suite::{Class, Program, Workload};

/// The kernels that are also timed as plain Rust.
const NATIVE: [&str; 2] = ["6809/arithmetic", "6809/branches"];
/// MAME and whole commands are slow, so they get fewer samples than the rest.
const PROCESS_SAMPLES: usize = 3;

fn main() -> ExitCode {
    let (options, filters): (Vec<_>, Vec<_>) =
        env::args().skip(1).partition(|argument| argument.starts_with('-'));
    // Only `cargo bench` passes `--bench`. Under `cargo test`, `tests/it` runs the workloads.
    if memory::serve_parent() || !options.iter().any(|option| option == "--bench") {
        return ExitCode::SUCCESS;
    }
    if let Some(option) = options.iter().find(|&option| option != "--bench") {
        eprintln!("unknown option {option}; give parts of names, or set JIT68_BENCH_QUICK=1");
        return ExitCode::from(2);
    }
    let wanted = |name: &str| filters.is_empty() || filters.iter().any(|part| name.contains(part));
    // These are slow, so the name of a workload does not bring them along.
    let wanted_command = |name: &str| {
        filters.is_empty() || filters.iter().any(|part| name.starts_with(part.as_str()))
    };
    let quick = env::var_os("JIT68_BENCH_QUICK").is_some_and(|value| value != "0");

    let (workloads, missing) = suite::all();
    let names = || workloads.iter().map(|workload| workload.name.as_str()).chain(["memory"]);
    if !names().any(wanted) && !commands::names().any(wanted_command) {
        let names = [names().collect::<Vec<_>>(), commands::names().collect()].concat();
        eprintln!("nothing matches; the names are {}", names.join(", "));
        return ExitCode::SUCCESS;
    }

    let samples = if quick { 1 } else { PROCESS_SAMPLES };
    let commands = Commands { current: Jit68::current(), baseline: Jit68::baseline(), samples };
    let mut bench =
        Bench { timer: Timer::new(quick), mame: Mame::find(), commands, quick, notes: Vec::new() };
    let (chosen, left_out): (Vec<_>, _) =
        workloads.iter().cloned().partition(|one| wanted(&one.name));
    let rows = chosen.into_iter().map(|workload| bench.row(workload)).collect();
    let commands = bench.commands.measure(&workloads, wanted_command);
    let peaks = if wanted("memory") { memory::measure(&workloads) } else { Vec::new() };
    let notes = bench.notes(&missing);
    print!("{}", Results { rows, left_out, commands, peaks, notes }.markdown());
    ExitCode::SUCCESS
}

struct Bench {
    timer: Timer,
    mame: Option<Mame>,
    commands: Commands,
    quick: bool,
    notes: Vec<String>,
}

impl Bench {
    /// Measures every emulator on one workload, one straight after the other.
    fn row(&mut self, workload: Workload) -> Row {
        eprintln!("{}", workload.name);
        let program = Program::new(&workload);
        let mut time = |emulator| self.timer.measure(emulator, &program);
        let jit = time(Emulator::Jit);
        let interpreter = (workload.class != Class::Day).then(|| time(Emulator::Interpreter));
        let native = NATIVE.contains(&workload.name.as_str()).then(|| time(Emulator::Native));
        let core = peers::mc6809::runs(&workload).then(|| time(Emulator::Mc6809Core));
        let peer = core.or_else(|| self.on_mame(&program));
        let in_megahertz = workload.is_device_bound() || workload.class == Class::Waiting;
        let baseline = in_megahertz.then(|| self.commands.on_baseline(&program)).flatten();
        Row { workload, jit, interpreter, peer, native, baseline }
    }

    fn on_mame(&mut self, program: &Program) -> Option<Sample> {
        let mame = self.mame.as_mut().filter(|_| Mame::runs(&program.workload))?;
        let count = if self.quick { 1 } else { PROCESS_SAMPLES };
        let samples: Result<_, _> = (0..count).map(|_| mame.sample(program)).collect();
        let name = &program.workload.name;
        let failed = |cause| self.notes.push(format!("MAME has no figure for {name}: {cause}."));
        samples.map(Sample::median).map_err(failed).ok()
    }

    /// How the figures were taken, and what is absent.
    fn notes(self, missing: &[&str]) -> Vec<String> {
        let mut notes = vec![match self.quick {
            true => "Each figure is a single run.".into(),
            false => format!(
                "Each figure is the median of {} or {} runs, or of {PROCESS_SAMPLES} for MAME and \
                 for whole commands.",
                measure::FEWER_SAMPLES,
                measure::SAMPLES
            ),
        }];
        notes.push(match &self.mame {
            Some(mame) => format!("The peers are `mc6809-core` and MAME {}.", mame.version),
            None => "MAME was skipped: it is not installed.".into(),
        });
        if let Some(step) = self.mame.and_then(|mame| mame.prescaler).filter(|&step| step != 4) {
            notes.push(format!(
                "MAME's timer steps every {step} cycles where the chip's steps every 4, so its \
                 program is built to match. Both sides then take the same interrupts, within 1%."
            ));
        }
        if !missing.is_empty() {
            notes.push(format!("Skipped: `JIT68_FIRMWARE` does not hold {}.", missing.join(", ")));
        }
        if self.commands.current.is_none() {
            notes.push("Whole commands were skipped: they need the `cli` feature.".into());
        }
        if self.commands.baseline.is_none() {
            notes.push("Compile time was skipped: `JIT68_BASELINE` names no older command.".into());
        }
        notes.extend(self.notes);
        notes
    }
}
