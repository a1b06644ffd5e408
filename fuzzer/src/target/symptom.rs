//! What a run shows when it goes wrong.

use jit68_runtime::machine::FaultKind;

/// The kinds of finding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// One that the machine detects.
    Fault(FaultKind),
    /// The firmware no longer answers to input.
    Hang,
    /// An address that the user forbade was reached.
    ForbiddenAddress,
    /// A byte that the user protected was written.
    ForbiddenWrite,
    /// An indexed store left its variable.
    Index,
    /// The user's check of this number does not hold.
    Check(u16),
}

impl Kind {
    /// How the names of its crash files begin.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fault(FaultKind::UndefinedOpcode | FaultKind::Undocumented) => "undefined-opcode",
            Self::Fault(FaultKind::IllegalTrap) => "illegal-instruction",
            Self::Fault(FaultKind::DivideByZeroTrap) => "division-by-zero",
            Self::Fault(FaultKind::WildExecution) => "wild-execution",
            Self::Fault(FaultKind::RomWrite) => "rom-write",
            Self::Fault(FaultKind::UnmappedRead) => "unmapped-read",
            Self::Fault(FaultKind::UnmappedWrite) => "unmapped-write",
            Self::Fault(FaultKind::StackOverflow) => "stack-overflow",
            Self::Fault(FaultKind::ReturnAddress) => "return-address",
            Self::Fault(FaultKind::UninitialisedRead) => "uninitialised-read",
            Self::Fault(FaultKind::Watchdog) => "watchdog",
            Self::Hang => "hang",
            Self::ForbiddenAddress => "forbidden-address",
            Self::ForbiddenWrite => "forbidden-write",
            Self::Index => "index",
            Self::Check(_) => "check",
        }
    }

    /// Whether its instruction has yet to run when the run stops.
    pub fn is_before(self) -> bool {
        use FaultKind::{UndefinedOpcode, WildExecution};
        matches!(self, Self::Fault(UndefinedOpcode | WildExecution) | Self::ForbiddenAddress)
    }

    /// Whether the firmware cannot go on from it.
    pub(crate) fn is_fatal(self) -> bool {
        self.is_before() || self == Self::Fault(FaultKind::Watchdog)
    }

    /// Whether one bug shows at whichever instruction happens to be running.
    pub(crate) fn wanders(self) -> bool {
        matches!(self, Self::Fault(FaultKind::Watchdog | FaultKind::StackOverflow) | Self::Hang)
    }
}

/// One thing that went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Symptom {
    /// What it was.
    pub kind: Kind,
    /// The instruction that did it.
    pub pc: u16,
    /// The address that it touched; for a return, the address that it went to.
    pub address: u16,
}
