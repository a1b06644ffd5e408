//! What a user can choose about the JIT. No choice changes a result.

/// Something that makes compiled code faster, and can be switched off to bisect a divergence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Optimisation {
    /// Compile many blocks into one function.
    Regions,
    /// Go from one region to the next without the dispatcher.
    Chaining,
    /// Compare a return or computed jump with the targets seen before.
    Prediction,
    /// Copy small subroutines and short stretches of code into the paths that run them.
    Inlining,
    /// Do not compute a flag or register that is overwritten before it is read.
    Liveness,
    /// Keep guest registers in host registers.
    Registers,
    /// Simplify expressions with what is known about their bits.
    Folding,
    /// Resolve addresses at compile time: no check on known RAM, and ROM as constants.
    Addresses,
    /// Take a window that seldom changes to show the bank that it shows now, after one look.
    SettledBanks,
    /// Leave most of a rare exit's work to a table.
    SideTable,
    /// Check the countdown once for each loop, not for each instruction.
    Countdown,
    /// Where events are frequent, compile code that runs up to their exact boundary.
    CarefulCode,
    /// Read and write a port's registers without a call.
    Ports,
    /// Load a register that has promised to stay as it is.
    Promises,
    /// Skip turns of a loop that only counts and waits.
    ClosedForms,
}

impl Optimisation {
    /// Every optimisation.
    pub const ALL: [Optimisation; 15] = {
        use Optimisation::*;
        [
            Regions,
            Chaining,
            Prediction,
            Inlining,
            Liveness,
            Registers,
            Folding,
            Addresses,
            SettledBanks,
            SideTable,
            Countdown,
            CarefulCode,
            Ports,
            Promises,
            ClosedForms,
        ]
    };

    /// The name that users switch it off by.
    pub fn name(self) -> &'static str {
        match self {
            Self::Regions => "regions",
            Self::Chaining => "chaining",
            Self::Prediction => "prediction",
            Self::Inlining => "inlining",
            Self::Liveness => "liveness",
            Self::Registers => "registers",
            Self::Folding => "folding",
            Self::Addresses => "addresses",
            Self::SettledBanks => "settled-banks",
            Self::SideTable => "side-table",
            Self::Countdown => "countdown",
            Self::CarefulCode => "careful-code",
            Self::Ports => "ports",
            Self::Promises => "promises",
            Self::ClosedForms => "closed-forms",
        }
    }
}

/// How a [`Jit`](crate::Jit) works.
#[derive(Clone, Debug)]
pub struct Options {
    /// Compile on a second thread, if the host has a second core.
    pub background: bool,
    /// Compile code almost as soon as it runs, wait for it, and have Cranelift verify it. This is
    /// for validation.
    pub eager: bool,
    /// Compile code that counts what it runs, for [`Counted`](crate::Counted).
    pub counts: bool,
    /// The optimisations that are switched off.
    pub disabled: Vec<Optimisation>,
    /// The most host code to keep, in bytes. Past it, all code is dropped and compiled again.
    pub cache_bytes: usize,
    /// Keep a [`Listing`](crate::Listing) of each region.
    pub listings: bool,
    /// Name each region in `/tmp/perf-PID.map`, for Linux's `perf`.
    pub perf_map: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            background: true,
            eager: false,
            counts: false,
            disabled: Vec::new(),
            cache_bytes: 16 << 20,
            listings: false,
            perf_map: false,
        }
    }
}

impl Options {
    pub(crate) fn uses(&self, optimisation: Optimisation) -> bool {
        !self.disabled.contains(&optimisation)
    }
}
