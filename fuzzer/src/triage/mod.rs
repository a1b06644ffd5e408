//! Confirming on the interpreter that an input goes wrong, and explaining how.

mod inspector;
mod replay;
mod returns;
mod shrink;
mod stimulus;

use jit68_frontend::symbols::Symbols;
use jit68_runtime::Cycle;
use jit68_runtime::calls::Frame;
use jit68_runtime::error::InputError;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{FaultKind, Observed};

pub use inspector::Executed;
pub(crate) use inspector::starts_routine;
pub use replay::{Crash, Replay, is_crash_file, open_crash, replay};
pub(crate) use shrink::shrink;

use crate::settings::Harness;
use crate::target::{End, Target};
use crate::{Firmware, Kind, Streams, Symptom};
use inspector::Inspector;

/// How much of a hang is watched, for its call stack and last instructions.
const HANG_WATCHED: Cycle = 400_000;

/// A bug, as one input shows it.
#[derive(Clone, Debug)]
pub struct Bug {
    /// What went wrong.
    pub symptom: Symptom,
    /// The instruction to blame. Findings of one kind and site are taken to be one bug.
    pub site: u16,
    /// The call stack, outermost first.
    pub frames: Vec<Frame>,
    /// The last instructions, oldest first.
    pub history: Vec<Executed>,
    /// The computed jumps of its run that may have gone astray.
    odd_jumps: Vec<u16>,
    /// The first jumps and returns of its run that went to an odd place.
    pub(crate) strays: Vec<u16>,
    /// The returns of its run that went where no call in progress came from.
    pub(crate) leaps: Vec<u16>,
    /// The name of the user's check, if that is what failed.
    check: Option<String>,
}

/// An address with its name, if it has one.
pub(crate) fn place(address: u16, symbols: &Symbols) -> String {
    match symbols.describe(address.into()) {
        Some(name) => format!("${address:04X} ({name})"),
        None => format!("${address:04X}"),
    }
}

fn name(kind: Kind, site: u16) -> String {
    format!("{}-{site:04X}", kind.name())
}

impl Bug {
    /// One of which nothing but its symptom is known.
    pub(crate) fn bare(symptom: Symptom) -> Self {
        let (frames, history, odd_jumps, strays, leaps, check) = Default::default();
        Self { symptom, site: symptom.pc, frames, history, odd_jumps, strays, leaps, check }
    }

    /// The name of its crash file.
    pub fn name(&self) -> String {
        let own = self.check.as_ref().map(|check| format!("check-{check}"));
        own.unwrap_or_else(|| name(self.symptom.kind, self.site))
    }

    /// The names of crashes that would explain it. A jump that is known to go astray can land
    /// anywhere, and whatever goes wrong there is the same bug.
    pub(crate) fn explanations(&self) -> impl Iterator<Item = String> {
        use FaultKind::{IllegalTrap, UndefinedOpcode, WildExecution};
        let route = (self.site != self.symptom.pc).then_some(self.site);
        self.odd_jumps.iter().copied().chain(route).flat_map(|jump| {
            [WildExecution, UndefinedOpcode, IllegalTrap].map(|kind| name(Kind::Fault(kind), jump))
        })
    }

    /// What went wrong, in one line.
    pub fn cause(&self, symbols: &Symbols) -> String {
        use FaultKind::*;
        let [pc, address, site] =
            [self.symptom.pc, self.symptom.address, self.site].map(|at| place(at, symbols));
        let what = match self.symptom.kind {
            Kind::Fault(ReturnAddress) => {
                return format!(
                    "return address overwritten at {site}; the return at {pc} goes to ${:04X}",
                    self.symptom.address
                );
            }
            Kind::Fault(Watchdog) => return format!("watchdog reset in the loop at {site}"),
            Kind::Fault(StackOverflow)
                if self.frames.iter().filter(|one| one.entry == self.site).count() > 1 =>
            {
                return format!("stack overflow at {pc}, in a recursion of {site}");
            }
            Kind::Fault(StackOverflow) => "stack wrap or overflow".into(),
            Kind::Fault(UndefinedOpcode) => "undefined opcode".into(),
            Kind::Fault(Undocumented) => "undefined opcode, which an MC6809 would run,".into(),
            Kind::Fault(IllegalTrap) => "illegal-instruction trap".into(),
            Kind::Fault(DivideByZeroTrap) => "division-by-zero trap".into(),
            Kind::Fault(WildExecution) => "execution from I/O, unmapped or blank memory".into(),
            Kind::Fault(RomWrite) => format!("write to ROM address {address}"),
            Kind::Fault(UnmappedRead) => format!("read of unmapped address {address}"),
            Kind::Fault(UnmappedWrite) => format!("write to unmapped address {address}"),
            Kind::Fault(UninitialisedRead) => format!("read of uninitialised address {address}"),
            Kind::Check(_) => {
                return format!("the check `{}` fails", self.check.as_deref().unwrap_or_default());
            }
            Kind::Index => format!("indexed store beyond its variable, to {address},"),
            Kind::Hang => "hang in the loop".into(),
            Kind::ForbiddenAddress => "forbidden address reached".into(),
            Kind::ForbiddenWrite => format!("write to protected address {address}"),
        };
        let route = if pc == site { String::new() } else { format!(", reached from {site}") };
        format!("{what} at {pc}{route}")
    }
}

/// A target that is only ever interpreted, so nothing about it depends on what was compiled when.
pub(crate) struct Lab {
    pub target: Target,
    /// The inspector as booting leaves it.
    booted: Option<Inspector>,
}

impl Lab {
    pub fn new(firmware: &Firmware, harness: &Harness) -> Result<Self, InputError> {
        Ok(Self { target: Target::boot(firmware, harness)?, booted: None })
    }

    /// The bug that `input` shows, if any, with the machine left there. Returns that turn out to be
    /// on purpose join the target's excused faults.
    pub fn examine(&mut self, input: &Streams) -> Option<Bug> {
        let target = &mut self.target;
        let patience = target.harness.hang_cycles;
        let booted = self.booted.get_or_insert_with(|| {
            target.power_on();
            let mut inspector = Inspector::new(target);
            target.observe_boot(&mut inspector);
            inspector.strays.clear();
            inspector.leaps.clear();
            inspector
        });
        // Watching is slow, so first see whether there is anything to watch.
        let hang = match target.run(input, &mut Interpreter, patience) {
            End::Done | End::Fenced => return None,
            End::Stalled => Some(target.hang(input)?),
            End::Fault(_) => None,
        };
        let mut inspector = booted.clone();
        let watched = if hang.is_some() { patience.min(HANG_WATCHED) } else { patience };
        target.begin(input);
        let symptom = loop {
            match target.resume(input, &mut Observed(&mut inspector), watched) {
                End::Fault(symptom)
                    if symptom.kind == Kind::Fault(FaultKind::ReturnAddress)
                        && inspector.returns.culprit.is_none() =>
                {
                    target.excused.insert(symptom);
                }
                End::Fault(symptom) => break symptom,
                End::Stalled => break hang.or_else(|| target.hang(input))?,
                End::Done | End::Fenced => return None,
            }
        };
        let check = match symptom.kind {
            Kind::Check(index) => Some(target.extension.checks[usize::from(index)].name.clone()),
            _ => None,
        };
        Some(Bug {
            symptom,
            check,
            site: inspector.site(&target.machine, symptom),
            frames: inspector.frames(symptom),
            history: inspector.history.into(),
            odd_jumps: Vec::from_iter(inspector.odd_jumps),
            strays: inspector.strays,
            leaps: Vec::from_iter(inspector.leaps),
        })
    }
}
