//! The workloads, and how to run and check one. The tests use this module too.

mod appliances;
pub mod controllers;
pub mod firmware;
pub mod models;
mod program;
mod witness;

use std::path::{Path, PathBuf};

use jit68_frontend::Family;

pub use program::{Goal, Outcome, Program, Run};

/// What a workload's figures count towards.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    /// It uses only the CPU and memory.
    Compute,
    /// It keeps a device busy.
    Device,
    /// Microcontroller firmware, which lives on interrupts and ports.
    Appliance,
    /// Firmware that only passes the time.
    Waiting,
    /// Somebody else's program, which computes.
    Firmware,
    /// A candidate for the JIT's worst workload.
    Worst,
    /// A run of 100,000 instructions.
    Short,
    /// A simulated day.
    Day,
}

/// A program on a board. Its size is a number of rounds.
#[derive(Clone, Debug)]
pub struct Workload {
    pub name: String,
    pub class: Class,
    pub family: Family,
    pub source: Source,
}

#[derive(Clone, Debug)]
pub enum Source {
    Own(Own),
    Firmware(firmware::Firmware),
    Controller(controllers::Controller),
}

impl Workload {
    /// Whether its speed is mostly that of its interrupts and ports.
    pub fn is_device_bound(&self) -> bool {
        let timed = matches!(&self.source, Source::Own(own) if own.timer.is_some());
        self.class == Class::Appliance || self.class == Class::Device && timed
    }
}

impl Source {
    pub fn image(&self) -> PathBuf {
        match self {
            Self::Own(own) => in_programs(format!("{}.asm", own.file)),
            Self::Firmware(firmware) => firmware.path.clone(),
            Self::Controller(controller) => controller.path.clone(),
        }
    }

    pub fn board(&self) -> PathBuf {
        let name = match self {
            Self::Own(own) => own.board,
            Self::Firmware(firmware) => firmware.board,
            Self::Controller(controller) => controller.board,
        };
        in_programs(format!("boards/{name}.toml"))
    }

    pub fn stimulus(&self) -> Option<PathBuf> {
        let name = match self {
            Self::Own(own) => own.stimulus,
            Self::Firmware(_) => None,
            Self::Controller(controller) => controller.stimulus,
        };
        name.map(|name| in_programs(format!("stimuli/{name}.stim")))
    }

    /// Where it starts, if not at the reset vector.
    pub fn start(&self) -> Option<u16> {
        if let Self::Controller(controller) = self { controller.start } else { None }
    }
}

fn in_programs(file: String) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/programs").join(file)
}

/// Gives the result of a number of rounds.
pub type Model = fn(u32) -> u16;

/// A source under `benches/programs`.
#[derive(Clone, Debug)]
pub struct Own {
    pub file: String,
    pub board: &'static str,
    pub defines: Vec<(String, i64)>,
    pub model: Model,
    pub timer: Option<Timer>,
    pub stimulus: Option<&'static str>,
    /// The cycles in a round, where a timer or a count fixes them.
    pub round: Option<u64>,
    /// Gives what a number of rounds send to the console.
    pub sent: Option<fn(u32) -> Vec<u8>>,
}

/// The events that a program counts in `ticks`.
#[derive(Clone, Copy, Debug)]
pub struct Timer {
    /// The cycles between them.
    pub period: u64,
    /// The width of the count.
    pub bits: u32,
}

impl Own {
    fn new(file: &str, board: &'static str, model: Model) -> Self {
        let (file, defines) = (file.into(), Vec::new());
        Self { file, board, defines, model, timer: None, stimulus: None, round: None, sent: None }
    }

    pub fn defining(mut self, name: &str, value: i64) -> Self {
        self.defines.push((name.into(), value));
        self
    }

    fn counting(self, period: u64, bits: u32) -> Self {
        Self { timer: Some(Timer { period, bits }), ..self }
    }

    fn driven_by(self, stimulus: &'static str) -> Self {
        Self { stimulus: Some(stimulus), ..self }
    }

    fn lasting(self, cycles: u64) -> Self {
        Self { round: Some(cycles), ..self }
    }

    fn sending(self, model: fn(u32) -> Vec<u8>) -> Self {
        Self { sent: Some(model), ..self }
    }

    fn named(self, name: impl Into<String>, class: Class) -> Workload {
        let family = if self.board.starts_with("6805") { Family::M6805 } else { Family::M6809 };
        Workload { name: name.into(), class, family, source: Source::Own(self) }
    }
}

/// Every workload that can run, and the names of the firmware's files that are missing.
pub fn all() -> (Vec<Workload>, Vec<&'static str>) {
    let ((controllers, absent), (firmware, missing)) = (controllers::find(), firmware::find());
    ([controllers, firmware, own()].concat(), [absent, missing].concat())
}

/// Every workload but the real firmware.
pub fn own() -> Vec<Workload> {
    use Class::*;
    let (mut all, mut short) = (Vec::new(), Vec::new());
    let families: [(_, _, Model); 2] = [
        ("6809", ["6809-timer", "6809-pia", "6809-banks"], models::flat::<720>),
        ("6805", ["6805", "6805", "6805-banks"], models::flat::<120>),
    ];
    for (family, [timer, port, banks], flat) in families {
        let programs = [
            (Compute, Own::new("arithmetic", family, models::filter)),
            (Compute, Own::new("branches", family, models::branches)),
            (Compute, Own::new("calls", family, models::calls)),
            (Compute, Own::new("threaded", family, models::threaded)),
            (Compute, Own::new("selfmod", family, models::selfmod)),
            (Compute, Own::new("flat", family, flat)),
            (Device, Own::new("timer", timer, models::filter).counting(200, 32)),
            (Device, Own::new("bitbang", port, models::noise::<16>)),
            (Device, Own::new("banks", banks, models::banks)),
        ];
        for (class, own) in programs {
            let name = format!("{family}/{}", own.file);
            if ["arithmetic", "branches", "flat"].contains(&own.file.as_str()) {
                short.push(own.clone().named(format!("short/{family}-{}", own.file), Short));
            }
            all.push(own.named(name, class));
        }
    }

    let tasks = |board| Own::new("tasks", board, models::tasks).counting(2000, 32);
    all.push(tasks("6809-tasks").named("6809/tasks", Device));
    all.push(tasks("6809-unpaged").defining("UNPAGED", 1).named("6809/unpaged", Device));

    all.extend(appliances::all());

    let worst = [
        Own::new("worst/opcodes", "6809", models::opcodes),
        Own::new("worst/interrupts", "6809-firq", models::noise::<64>).counting(30, 16),
        Own::new("worst/devices", "6809-pia", models::devices),
        Own::new("worst/moves", "6309", models::moves),
        Own::new("worst/pages", "6809", models::pages),
        Own::new("worst/targets", "6809", models::targets),
    ];
    all.extend(worst.map(|own| own.clone().named(own.file, Worst)));
    all.push(Own::new("flat", "6809", models::flat::<720>).named("worst/warm-up", Worst));
    all.extend([rewrite::<4>(), rewrite::<300>(), rewrite::<5000>()]);

    let day = Own::new("day", "6805-c4", models::day).counting(1 << 18, 32);
    all.push(day.clone().named("day/wait", Day));
    all.push(day.defining("POLL", 1).named("day/poll", Day));
    all.extend(short);
    all
}

fn rewrite<const RUNS: u32>() -> Workload {
    let own = Own::new("worst/rewrite", "6809", models::rewrite::<RUNS>);
    own.defining("RUNS", RUNS.into()).named(format!("worst/rewrite-{RUNS}"), Class::Worst)
}
