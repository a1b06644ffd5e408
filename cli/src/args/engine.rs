//! Choosing an engine.

use clap::builder::PossibleValuesParser;
use jit68_api::tools::Tuning;
use jit68_api::{Engine, Machine};

use crate::text;

/// The engine and its switches. None of them changes a result.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Engine", about = None, long_about = None)]
pub struct EngineArgs {
    /// What runs the instructions; both give the same result
    #[arg(long, value_enum, default_value_t, hide_possible_values = false)]
    pub engine: EngineKind,
    /// Switch optimisations off, to bisect a divergence
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(Tuning::names()))]
    pub disable: Vec<String>,
    /// Compile code as soon as it runs, hot or not
    #[arg(long)]
    pub eager: bool,
    /// Name the compiled regions in /tmp/perf-PID.map, for Linux's perf
    #[arg(long)]
    pub perf_map: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum EngineKind {
    #[default]
    Jit,
    #[value(alias = "interpreter")]
    Interp,
}

impl EngineArgs {
    pub fn tuning(&self) -> Tuning {
        let (disabled, eager, perf_map) = (self.disable.clone(), self.eager, self.perf_map);
        Tuning { disabled, eager, perf_map, listings: false }
    }

    /// Gives `machine` the chosen engine; or, with a note, the interpreter if the host allows no JIT.
    pub fn apply(&self, machine: &mut Machine) {
        self.apply_with(machine, self.tuning());
    }

    pub fn apply_with(&self, machine: &mut Machine, tuning: Tuning) {
        let engine = if self.engine == EngineKind::Jit { Engine::Jit } else { Engine::Interpreter };
        if let Err(cause) = machine.tune(engine, tuning) {
            text::note(format_args!("interpreting, because {cause}"));
        }
    }
}
