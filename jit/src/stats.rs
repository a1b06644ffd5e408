//! What the JIT has done, for users who want to know why something is slow.

use std::time::Duration;

/// Totals since the [`Jit`](crate::Jit) was made.
#[derive(Clone, Debug, Default)]
pub struct Stats {
    /// Guest instructions run as native code.
    pub compiled_instructions: u64,

    /// Regions compiled.
    pub regions: u64,
    /// Guest instructions in them.
    pub region_instructions: u64,
    /// Bytes of host code in them.
    pub code_bytes: u64,
    /// Time spent planning and compiling, on either thread.
    pub compile_time: Duration,
    /// Regions dropped because their guest code changed.
    pub invalidations: u64,
    /// Times that the whole code cache was dropped.
    pub flushes: u64,
    /// Where and why the interpreter took over, most instructions first.
    pub fallbacks: Vec<Fallback>,
}

/// One reason for interpreting from one address.
#[derive(Clone, Copy, Debug)]
pub struct Fallback {
    /// Why.
    pub reason: Reason,
    /// Where the interpreter took over.
    pub pc: u16,
    /// How many times it did.
    pub times: u64,
    /// The instructions that it then ran.
    pub instructions: u64,
}

/// Why the interpreter ran.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Reason {
    /// The code has not been compiled.
    NotCompiled,
    /// Compiled code cannot be entered here, or leaves again too soon to be worth it.
    NoEntry,
    /// The next event was nearer than compiled code might run.
    EventNear,
    /// An access or an outcome was not of the kind that the code was compiled for.
    SlowPath,
    /// The code was compiled for another direct page, mode or bank.
    OtherContext,
    /// The instruction keeps being overwritten.
    SelfModifying,
    /// The instruction is never compiled.
    Uncompilable,
}

impl Reason {
    /// The reason in a few words.
    pub fn description(self) -> &'static str {
        match self {
            Self::NotCompiled => "cold code",
            Self::NoEntry => "no entry into compiled code",
            Self::EventNear => "an event was near",
            Self::SlowPath => "unexpected access or outcome",
            Self::OtherContext => "other direct page, mode or bank",
            Self::SelfModifying => "self-modifying code",
            Self::Uncompilable => "a trap or a breakpoint",
        }
    }
}

/// One region at each stage of its compilation.
#[derive(Clone, Debug)]
pub struct Listing {
    /// The address and bytes of each guest instruction, by rising address.
    pub guest: Vec<(u16, Vec<u8>)>,
    /// The addresses at which it can be entered.
    pub entries: Vec<u16>,
    /// Its Cranelift IR.
    pub ir: String,
    /// Its host code, in assembly language.
    pub host: String,
}
