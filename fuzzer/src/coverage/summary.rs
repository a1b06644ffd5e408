//! What a user must know before taking comfort from a campaign.

use std::collections::BTreeMap;

use jit68_frontend::symbols::Symbols;
use jit68_runtime::machine::FaultKind;

use super::Reach;
use super::blockers::Blocker;
use crate::target::Target;
use crate::triage::place;
use crate::{Bug, Kind, Symptom};

/// The branches that are named when the search is stuck.
const BLOCKERS_NAMED: usize = 3;

/// How a campaign has ended.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// How much ran.
    pub reach: Reach,
    /// Where the search is stuck and what would help, if it has reached under half of the image.
    pub stuck: Option<String>,
    /// The faults that were not taken for findings, a line for each instruction.
    pub excused: Vec<String>,
}

impl Summary {
    pub(super) fn new(
        target: &Target,
        reach: Reach,
        blockers: &[Blocker],
        symbols: &Symbols,
    ) -> Self {
        let stuck = (2 * reach.instructions < reach.image_instructions).then(|| {
            let mut text = "over half of the image's code was never run, so it is untested".to_string();
            let named = blockers.iter().filter(|blocker| blocker.hidden > 1).take(BLOCKERS_NAMED);
            for Blocker { address, hidden, advice } in named {
                text += &format!("\n  the branch at {} hides {hidden} instructions; {advice}", place(*address, symbols));
            }
            if 2 * (reach.known_instructions - reach.instructions) < reach.image_instructions - reach.instructions {
                text += "\n  no branch leads to most of it, so it lies behind an interrupt or a computed jump; try another --input, or --from";
            }
            text
        });
        Self { reach, stuck, excused: excused(target, symbols) }
    }
}

fn excused(target: &Target, symbols: &Symbols) -> Vec<String> {
    let mut sites: BTreeMap<_, Vec<Symptom>> = BTreeMap::new();
    for &symptom in target.excused.union(&target.idle_faults) {
        sites.entry((symptom.pc, symptom.kind.name())).or_default().push(symptom);
    }
    let line = |mut symptoms: Vec<Symptom>| {
        symptoms.sort_by_key(|symptom| symptom.address);
        let (first, others) = (symptoms[0], symptoms.len() - 1);
        if first.kind == Kind::Fault(FaultKind::ReturnAddress) {
            return format!(
                "the return at {}: its address is changed on purpose",
                place(first.pc, symbols)
            );
        }
        let more =
            if others == 0 { String::new() } else { format!(", and {others} more addresses") };
        format!("{}{more}: it happens with no input too", Bug::bare(first).cause(symbols))
    };
    let allowed = target
        .harness
        .allow
        .iter()
        .map(|&pc| format!("any fault at {}: --allow", place(pc, symbols)));
    sites.into_values().map(line).chain(allowed).collect()
}
