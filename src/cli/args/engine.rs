//! Choosing an engine.

use clap::builder::PossibleValuesParser;
use jit68_jit::{Jit, Optimisation, Options};
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{Engine, Machine, Shortcut};

use crate::cli::text;

const BACKGROUND: &str = "background";

/// The engine and its switches. None of them changes a result.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Engine", about = None, long_about = None)]
pub struct EngineArgs {
    /// What runs the instructions; both give the same result
    #[arg(long, value_enum, default_value_t, hide_possible_values = false)]
    pub engine: EngineKind,
    /// Switch optimisations off, to bisect a divergence
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = switches())]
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

fn switches() -> PossibleValuesParser {
    let names = Optimisation::ALL.into_iter().map(Optimisation::name);
    PossibleValuesParser::new(names.chain(Shortcut::ALL.map(Shortcut::name)).chain([BACKGROUND]))
}

impl EngineArgs {
    fn disables(&self, name: &str) -> bool {
        self.disable.iter().any(|disabled| disabled == name)
    }

    /// The JIT's options.
    pub fn options(&self) -> Options {
        let all = Optimisation::ALL.into_iter();
        Options {
            background: !self.disables(BACKGROUND),
            eager: self.eager,
            disabled: all.filter(|one| self.disables(one.name())).collect(),
            perf_map: self.perf_map,
            ..Options::default()
        }
    }

    /// The switches that belong to the machine.
    pub fn disabled_shortcuts(&self) -> impl Iterator<Item = Shortcut> {
        Shortcut::ALL.into_iter().filter(|one| self.disables(one.name()))
    }

    /// Applies those switches.
    pub fn configure(&self, machine: &mut Machine) {
        self.disabled_shortcuts().for_each(|shortcut| machine.set_shortcut(shortcut, false));
    }

    /// The chosen engine, for `machine`.
    pub fn build(&self, machine: &mut Machine) -> AnyEngine {
        self.configure(machine);
        AnyEngine::new(self.engine, self.options())
    }

    /// The same, to run for an [`Accountant`](jit68_runtime::machine::Accountant).
    pub fn build_counting(&self, machine: &mut Machine) -> AnyEngine {
        self.configure(machine);
        AnyEngine::new(self.engine, Options { counts: true, ..self.options() })
    }
}

/// Either engine.
pub enum AnyEngine {
    Interpreter,
    Jit(Box<Jit>),
}

impl AnyEngine {
    /// An engine of this kind; or, with a note, the interpreter if the host allows no JIT.
    pub fn new(kind: EngineKind, options: Options) -> Self {
        match (kind == EngineKind::Jit).then(|| Jit::new(options)) {
            Some(Ok(jit)) => Self::Jit(Box::new(jit)),
            Some(Err(cause)) => {
                text::note(format_args!("interpreting, because the JIT cannot run here: {cause}"));
                Self::Interpreter
            }
            None => Self::Interpreter,
        }
    }

    /// Its name, as `--engine` has it.
    pub fn name(&self) -> &'static str {
        if self.jit().is_some() { "jit" } else { "interp" }
    }

    pub fn jit(&self) -> Option<&Jit> {
        match self {
            Self::Jit(jit) => Some(jit),
            Self::Interpreter => None,
        }
    }

    /// The guest instructions run as native code so far.
    pub fn compiled_instructions(&self) -> u64 {
        self.jit().map_or(0, Jit::compiled_instructions)
    }
}

impl Engine for AnyEngine {
    #[inline]
    fn execute(&mut self, machine: &mut Machine) {
        match self {
            Self::Jit(jit) => jit.execute(machine),
            Self::Interpreter => Interpreter.execute(machine),
        }
    }

    fn cycles_per_step(&self) -> jit68_runtime::Cycle {
        self.jit().map_or(Interpreter.cycles_per_step(), Jit::cycles_per_step)
    }
}
