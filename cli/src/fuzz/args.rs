//! The arguments of `jit68 fuzz`.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, Result};
use jit68_api::{Fuzzer, Machine};

use crate::args::{EngineArgs, MachineArgs, parse_count, parse_number};

const AFTER_HELP: &str = "\
Detectors: opcode, execution, rom-write, unmapped, stack, return-address, watchdog and hang are on;
uninitialised and index are off. The options under Inputs, Runs and Bugs can also be keys of a board
file's [fuzz] table. The exit status is 1 if the folder holds a crash.

Examples:
  jit68 fuzz --chip cdp68hc05c4 firmware.s19 --out findings
  jit68 fuzz --board sbc.toml rom.bin@0xC000 --out findings --cores 4 --seconds 600
  jit68 fuzz --chip mc68705p5 mcu.bin --out findings --input pins:PA --input interrupt:INT
  jit68 replay findings/crashes/rom-write-0142";

/// Search for inputs that crash firmware
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// The folder for the corpus, the crashes and the coverage; a campaign in it is resumed
    #[arg(long, value_name = "DIR")]
    pub(super) out: PathBuf,
    /// Stop after this long [default: at Ctrl-C]
    #[arg(long, value_name = "N", value_parser = parse_seconds)]
    pub(super) seconds: Option<Duration>,
    /// Stop after this many runs
    #[arg(long, value_name = "N", value_parser = parse_count)]
    pub(super) runs: Option<u64>,
    /// Stop at the first new crash
    #[arg(long)]
    pub(super) stop_on_crash: bool,
    /// The seed of every random choice; on one core it repeats a campaign [default: random]
    #[arg(long, value_name = "N", value_parser = parse_number)]
    pub(super) seed: Option<u64>,
    /// Fuzz on this many cores
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=256))]
    pub(super) cores: u16,
    /// Let other processes join; a port alone is on loopback, and 0 picks a free one
    #[arg(long, value_name = "[HOST:]PORT", conflicts_with = "join")]
    pub(super) listen: Option<String>,
    /// Join the campaign that listens there, with the same firmware and settings
    #[arg(long, value_name = "[HOST:]PORT")]
    pub(super) join: Option<String>,
    #[command(flatten)]
    pub(super) machine: MachineArgs,

    /// What to feed: console, serial:NAME, keys[:NAME,hold=MS], ports, pins:PA, pins:PC0+PC1,
    /// interrupt:PIN, polled:PIN, reads:RANGE or buffer:RANGE[,length=PLACE] [default: console and
    /// keys, or else ports]
    #[arg(long, value_name = "SOURCE", help_heading = "Inputs")]
    input: Vec<String>,
    /// A file, or a folder with its subfolders, to start from
    #[arg(long, value_name = "PATH", help_heading = "Inputs")]
    seeds: Vec<PathBuf>,
    /// A dictionary in AFL's format
    #[arg(long, value_name = "FILE", help_heading = "Inputs")]
    dict: Vec<PathBuf>,
    /// The most bytes for one source [default: 512]
    #[arg(long, value_name = "N", value_parser = parse_count, help_heading = "Inputs")]
    max_length: Option<u64>,

    /// Start each run here [default: where the firmware first waits for input]
    #[arg(long, value_name = "ADDR", help_heading = "Runs")]
    from: Option<String>,
    /// End a run here
    #[arg(long, value_name = "ADDR", value_delimiter = ',', help_heading = "Runs")]
    end: Vec<String>,
    /// End a run that takes no input for this many cycles [default: 200,000]
    #[arg(long, value_name = "N", value_parser = parse_count, help_heading = "Runs")]
    cycles: Option<u64>,

    /// Turn detectors on
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = "Bugs")]
    detect: Vec<String>,
    /// Turn detectors off
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', help_heading = "Bugs")]
    ignore: Vec<String>,
    /// Let the instruction here do what would be a finding
    #[arg(long, value_name = "ADDR", value_delimiter = ',', help_heading = "Bugs")]
    allow: Vec<String>,
    /// Count reaching this address as a crash
    #[arg(long, value_name = "ADDR", value_delimiter = ',', help_heading = "Bugs")]
    forbid: Vec<String>,
    /// Count a write to these addresses as a crash
    #[arg(long, value_name = "FIRST-LAST", value_delimiter = ',', help_heading = "Bugs")]
    protect: Vec<String>,
    /// The lowest address that the stack may use
    #[arg(long, value_name = "ADDR", help_heading = "Bugs")]
    stack_limit: Option<String>,
    /// The cycles without taking input that may be a hang [default: 50,000,000]
    #[arg(long, value_name = "N", value_parser = parse_count, help_heading = "Bugs")]
    hang_cycles: Option<u64>,

    #[command(flatten)]
    pub(super) engine: EngineArgs,
}

fn parse_seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or_else(|| "it is not a number of seconds".into())
}

impl Args {
    /// The board file's settings, with the arguments' on top.
    pub(super) fn fuzzer<'a>(&self, machine: &'a Machine) -> Result<Fuzzer<'a>> {
        let mut fuzzer =
            Fuzzer::new(machine)?.cores(self.cores.into()).stop_on_crash(self.stop_on_crash);
        let number = |number: Option<u64>| Vec::from_iter(number.map(|n| n.to_string()));
        for (key, values) in [
            ("input", self.input.as_slice()),
            ("max-length", &number(self.max_length)),
            ("from", self.from.as_slice()),
            ("end", &self.end),
            ("cycles", &number(self.cycles)),
            ("ignore", &self.ignore),
            ("detect", &self.detect),
            ("allow", &self.allow),
            ("forbid", &self.forbid),
            ("protect", &self.protect),
            ("stack-limit", self.stack_limit.as_slice()),
            ("hang-cycles", &number(self.hang_cycles)),
        ] {
            for value in values {
                fuzzer = fuzzer.set(key, value).with_context(|| format!("--{key}"))?;
            }
        }
        fuzzer = self.seeds.iter().fold(fuzzer, Fuzzer::seeds);
        fuzzer = self.dict.iter().fold(fuzzer, Fuzzer::dictionary);
        fuzzer = self.seed.into_iter().fold(fuzzer, Fuzzer::seed);
        fuzzer = self.runs.into_iter().fold(fuzzer, Fuzzer::runs);
        fuzzer = self.listen.as_deref().into_iter().fold(fuzzer, Fuzzer::listen);
        Ok(self.join.as_deref().into_iter().fold(fuzzer, Fuzzer::join))
    }
}
