//! Peak memory. Each run is made in a process of its own, which is this program again.

use std::process::Command;
use std::{env, fs};

use crate::measure::Emulator;
use crate::suite::{self, Program, Workload};

/// Tells a child what to run: a workload's name and a number of instructions.
const REQUEST: &str = "JIT68_BENCH_CHILD";

/// The workloads, their instructions, and whether they also run ten times as long.
const RUNS: [(&str, u32, bool); 7] = [
    ("firmware/dialer", 10_000_000, true),
    ("firmware/mouse", 10_000_000, true),
    ("6805/pwm", 10_000_000, true),
    ("6809/flat", 300_000_000, true),
    ("worst/targets", 200_000_000, false),
    ("6809/selfmod", 75_000_000, true),
    ("worst/rewrite-5000", 75_000_000, true),
];

/// A process's greatest resident size, in megabytes.
pub struct Peak {
    pub name: &'static str,
    pub instructions: u32,
    pub megabytes: f64,
    /// The same for ten times the instructions.
    pub longer: Option<f64>,
}

/// Nothing, unless the system is Linux.
pub fn measure(workloads: &[Workload]) -> Vec<Peak> {
    if own_peak().is_none() {
        return Vec::new();
    }
    let runs = RUNS.into_iter().filter(|run| workloads.iter().any(|one| one.name == run.0));
    let peaks = runs.map(|(name, instructions, extended)| Peak {
        name,
        instructions,
        megabytes: in_child(name, instructions),
        longer: extended.then(|| in_child(name, instructions * 10)),
    });
    peaks.collect()
}

fn in_child(name: &str, instructions: u32) -> f64 {
    let mut command = Command::new(env::current_exe().expect("the benchmark has a path"));
    let output = command.env(REQUEST, format!("{name} {instructions}")).output().expect("it runs");
    let peak = String::from_utf8_lossy(&output.stdout).trim().parse();
    peak.unwrap_or_else(|_| panic!("{name}: {}", String::from_utf8_lossy(&output.stderr)))
}

/// If this process is a child, does its run and returns true.
pub fn serve_parent() -> bool {
    let Ok(request) = env::var(REQUEST) else { return false };
    let (name, instructions) = request.split_once(' ').expect("the parent wrote it");
    let workload = suite::all().0.into_iter().find(|workload| workload.name == name);
    let program = Program::new(&workload.expect("the parent named it"));
    let rounds = program.rounds_for(instructions.parse().expect("the parent wrote it"));
    Emulator::Jit.sample(&program.sized(rounds));
    println!("{}", own_peak().expect("the parent could read its own"));
    true
}

/// `getrusage` will not do: its figure includes the parent's size at the time of the fork.
fn own_peak() -> Option<f64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0 / 1e6)
}
