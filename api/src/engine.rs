//! Choosing an engine, and its switches.

use jit68_jit::{Jit, Optimisation, Options, Unavailable};
use jit68_runtime::machine::Shortcut;

use crate::{Error, Machine};

/// What runs a machine's instructions. The choice changes no result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Hot code is compiled to native code.
    #[default]
    Jit,
    /// All code is interpreted.
    Interpreter,
}

/// The engines' switches. None of them changes a result.
#[derive(Clone, Debug, Default)]
pub struct Tuning {
    /// The [names](Tuning::names) of the optimisations that are off.
    pub disabled: Vec<String>,
    /// Whether code is compiled as soon as it runs.
    pub eager: bool,
    /// Whether regions are named for Linux's perf.
    pub perf_map: bool,
    /// Whether each region's listing is kept.
    pub listings: bool,
}

const BACKGROUND: &str = "background";

impl Tuning {
    /// Every optimisation that can be switched off.
    pub fn names() -> impl Iterator<Item = &'static str> {
        let names = Optimisation::ALL.into_iter().map(Optimisation::name);
        names.chain(Shortcut::ALL.map(Shortcut::name)).chain([BACKGROUND])
    }

    fn disables(&self, name: &str) -> bool {
        self.disabled.iter().any(|disabled| disabled == name)
    }

    pub(crate) fn options(&self) -> Options {
        let all = Optimisation::ALL.into_iter();
        Options {
            background: !self.disables(BACKGROUND),
            eager: self.eager,
            disabled: all.filter(|one| self.disables(one.name())).collect(),
            perf_map: self.perf_map,
            listings: self.listings,
            ..Options::default()
        }
    }

    pub(crate) fn disabled_shortcuts(&self) -> Vec<Shortcut> {
        Shortcut::ALL.into_iter().filter(|one| self.disables(one.name())).collect()
    }
}

impl Machine {
    /// The engine in use. It is the interpreter where the host allows no JIT.
    pub fn engine(&self) -> Engine {
        if self.jit.is_some() { Engine::Jit } else { Engine::Interpreter }
    }

    /// Chooses the engine, at any time.
    pub fn set_engine(&mut self, engine: Engine) {
        if engine != self.engine() {
            let _ = self.start_engine(engine);
        }
    }

    /// Chooses the engine and its switches. After an error the machine interprets.
    #[doc(hidden)]
    pub fn tune(&mut self, engine: Engine, tuning: Tuning) -> Result<(), Error> {
        self.tuning = tuning;
        let disabled = self.tuning.disabled_shortcuts();
        for shortcut in Shortcut::ALL {
            self.core.set_shortcut(shortcut, !disabled.contains(&shortcut));
        }
        self.start_engine(engine)
            .map_err(|cause| Error::unsupported(format_args!("the JIT cannot run here: {cause}")))
    }

    /// The JIT, for its statistics.
    #[doc(hidden)]
    pub fn jit(&self) -> Option<&Jit> {
        self.jit.as_deref()
    }

    /// Starts `engine` afresh, for what the machine is now asked to do.
    pub(crate) fn start_engine(&mut self, engine: Engine) -> Result<(), Unavailable> {
        self.settle_accounts();
        self.jit = None;
        self.core.begin_epoch();
        if engine == Engine::Jit {
            let mut options = self.tuning.options();
            options.counts = self.accounts.is_some();
            // Compiling in the foreground makes a divergence repeatable.
            options.background &= self.twin.is_none();
            self.jit = Some(Box::new(Jit::new(options)?));
        }
        Ok(())
    }
}
