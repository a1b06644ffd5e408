//! The branches that keep the search from the rest of the code, and what would get it past them.

use std::collections::{BTreeMap, BTreeSet};

use jit68_frontend::symbols::Symbols;
use jit68_runtime::memory::Cell;

use super::{Place, Visit};
use crate::settings::Source;
use crate::survey::{Survey, tests_pin};
use crate::target::Target;
use crate::triage::place;

/// The most instructions that are counted behind one branch.
const MOST_HIDDEN: usize = 5000;

/// A branch that only ever went one way.
pub(super) struct Blocker {
    pub address: u16,
    /// The instructions that never ran, and that the other way leads to.
    pub hidden: usize,
    pub advice: String,
}

/// Every such branch, with those that hide most first.
pub(super) fn find(
    target: &Target,
    survey: &Survey,
    visits: &BTreeMap<Place, Visit>,
    symbols: &Symbols,
) -> Vec<Blocker> {
    let mut blockers = Vec::new();
    for (&(bank, address), visit) in visits {
        if bank.is_some() || visit.ways[0] == visit.ways[1] {
            continue;
        }
        let ways = survey.successors(&survey.decode(address, &visit.bytes));
        let (mut leads, mut seen) =
            (Vec::from_iter(ways[usize::from(visit.ways[0])]), BTreeSet::new());
        while let Some(at) = leads.pop().filter(|_| seen.len() < MOST_HIDDEN) {
            if let Some(one) = survey.code.get(&at).filter(|_| !visits.contains_key(&(None, at)))
                && seen.insert(at)
            {
                leads.extend(survey.successors(one).into_iter().flatten());
            }
        }
        blockers.push(Blocker {
            address,
            hidden: seen.len(),
            advice: advice(target, visit, symbols),
        });
    }
    blockers.sort_by_key(|blocker| std::cmp::Reverse(blocker.hidden));
    blockers
}

fn advice(target: &Target, branch: &Visit, symbols: &Symbols) -> String {
    let (machine, sources) = (&target.machine, &target.harness.inputs);
    let is_fed =
        |&at: &u16| sources.iter().filter_map(Source::read_at).any(|range| range.contains(at));
    if branch.inputs == 0 {
        return "it runs only before the snapshot: set its pins in the board file, or try an earlier --from".into();
    }
    if tests_pin(machine, branch.bytes[0])
        && !sources.iter().any(|one| matches!(one, Source::Polled(_)))
    {
        return "it tests the interrupt pin: try --input ports".into();
    }
    let Some(address) = branch.device.filter(|at| !is_fed(at)) else {
        return "try --seeds with a valid input, a --dict, or more time".into();
    };
    let name = match machine.memory.cell(machine.memory.physical(address)) {
        Cell::Device { device, .. } => machine.system.device_names()[usize::from(device)].as_str(),
        _ => "",
    };
    let option =
        if name.starts_with("port") { "ports".into() } else { format!("reads:0x{address:04X}") };
    format!("it tests {}, which is not fed: try adding --input {option}", place(address, symbols))
}
