//! The region compiler.
//!
//! Internal to jit68, with no stable interface. This crate knows no chip or device by name.
//!
//! The way from guest code to host code:
//!
//! 1. `sample` fills the `profile`, and `policy` chooses what to compile within the `budget`.
//! 2. `record` runs an instruction's semantics on the expressions of `expr`, to get a trace.
//! 3. `plan` grows a region of traces, and chooses how each access is made.
//! 4. `summary` finds closed forms for its loops.
//! 5. `lower` turns the plan into Cranelift IR, and `compiler` has Cranelift compile it.
//! 6. `code` makes it executable, `cache` keeps it valid, and `dispatch` runs it through `native`.
//!    It calls on the machine through `helpers`.

mod budget;
mod cache;
mod code;
mod compiler;
mod counted;
mod dispatch;
mod expr;
mod field;
mod helpers;
mod ids;
mod lower;
mod native;
mod options;
mod plan;
mod policy;
mod profile;
mod record;
mod sample;
mod side_table;
mod stats;
mod summary;
mod tally;
mod target;
#[cfg(test)]
mod tests;

use std::sync::LazyLock;

use cranelift_codegen::isa::OwnedTargetIsa;
use jit68_runtime::machine::Machine;

pub use counted::Counted;
pub use options::{Optimisation, Options};
pub use stats::{Fallback, Listing, Reason, Stats};

/// Why this host cannot run compiled code.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unavailable(String);

/// The engine that compiles hot code. It serves one machine at a time.
pub struct Jit {
    options: Options,
    /// The epoch of the machine that everything below belongs to.
    epoch: u64,
    /// The machine's count of breakpoint changes, when it was last looked at.
    breakpoint_changes: u64,
    profile: profile::Profile,
    sampler: sample::Sampler,
    budget: budget::Budget,
    events: policy::EventRate,
    /// The burst after which to look for something to compile, and the looks in a row that found
    /// nothing.
    next_round: u32,
    fruitless: u32,
    /// Entries that the dispatcher passes over, because runs from them are too short.
    parked: Vec<profile::SiteId>,
    regions: Vec<cache::Region>,
    code: code::Code,
    compiler: compiler::Compiler,
    /// Whether the compiler is at work, and on which region, unless that has been flushed since.
    in_flight: Option<Option<ids::RegionId>>,
    /// The counters of code that counts, and whether any has lost its region.
    ledgers: Vec<counted::Ledger>,
    has_dropped_code: bool,
    stats: Stats,
    fallbacks: tally::Tally,
    listings: Vec<Listing>,
}

impl Jit {
    /// Makes a JIT, if the host allows one.
    pub fn new(options: Options) -> Result<Self, Unavailable> {
        // Asking the host takes as long as interpreting thousands of instructions.
        static HOST: LazyLock<Result<OwnedTargetIsa, Unavailable>> =
            LazyLock::new(|| code::check_host().and_then(|()| compiler::host()));
        let isa = HOST.clone()?;
        Ok(Self {
            epoch: 0,
            breakpoint_changes: 0,
            profile: Default::default(),
            sampler: Default::default(),
            budget: Default::default(),
            events: Default::default(),
            next_round: 0,
            fruitless: 0,
            parked: Vec::new(),
            ledgers: Vec::new(),
            has_dropped_code: false,
            regions: Vec::new(),
            code: code::Code::new(isa.clone()),
            compiler: compiler::Compiler::new(isa, options.background && !options.eager),
            in_flight: None,
            stats: Stats::default(),
            fallbacks: Default::default(),
            listings: Vec::new(),
            options,
        })
    }

    /// The guest instructions run as native code so far.
    pub fn compiled_instructions(&self) -> u64 {
        self.stats.compiled_instructions
    }

    /// What the JIT has done so far.
    pub fn stats(&self) -> Stats {
        Stats { fallbacks: self.fallbacks.sorted(), ..self.stats.clone() }
    }

    /// The listing of each region compiled, oldest first, if [`Options::listings`] is set.
    pub fn listings(&self) -> &[Listing] {
        &self.listings
    }

    /// Drops all code and compiles the machine's next instruction alone, for a
    /// [`Machine::step`] to run. Returns whether the instruction can be compiled.
    pub fn compile_next_instruction(&mut self, machine: &mut Machine) -> bool {
        self.attach(machine);
        self.sampler.countdown = 1 << 20;
        let seeds = vec![self.profile.sample(machine, machine.pc(), 1)];
        let timing = plan::Timing { stride: 0, careful: false };
        let request = plan::Request { seeds, absorbs: Vec::new(), single: true, timing };
        let Some(job) = self.plan(machine, &request) else { return false };
        let compiled = self.compiler.compile(&job);
        self.install(machine, job.linkage.region, compiled);
        true
    }
}
