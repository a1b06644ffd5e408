//! Which slots matter at each node, and which of them are worth a host register.

use jit68_frontend::{Flow, Slot};

use super::{AWAY, Context, Countdown, NEXT, Node, Plan};
use crate::Optimisation;
use crate::target::SlotSet;

/// A slot that is not read within this many instructions waits in memory.
const HORIZON: u8 = 24;
/// The most slots that are carried from block to block in registers.
const MAX_CARRIED: usize = 8;

pub struct Liveness {
    /// The slots whose values must not be lost before each node. The rest will be overwritten
    /// before the guest, or the interpreter on its behalf, can look at them.
    pub needed: Vec<SlotSet>,
    /// How many instructions lie between each node and a likely read of each slot.
    distances: Vec<[u8; Slot::COUNT]>,
    carries: bool,
}

impl Liveness {
    pub fn new(plan: &Plan, countdown: &Countdown) -> Self {
        let nodes = &plan.nodes;
        let least =
            if plan.options.uses(Optimisation::Liveness) { SlotSet::NONE } else { SlotSet::ALL };
        let mut this = Self {
            needed: vec![least; nodes.len()],
            distances: vec![[u8::MAX; Slot::COUNT]; nodes.len()],
            carries: plan.options.uses(Optimisation::Registers),
        };
        let exits: Vec<bool> =
            (0..nodes.len()).map(|index| may_exit_after(plan, countdown, index)).collect();
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &index in countdown.order.iter().rev() {
                let node = &nodes[index];
                let after =
                    node.all_links().fold(SlotSet::NONE, |all, link| all | this.needed[link.node]);
                let after = if exits[index] { SlotSet::ALL } else { after };
                let on_bail = if node.may_bail() { needed_on_bail(node) } else { SlotSet::NONE };
                let least = if node.careful { SlotSet::ALL } else { least };
                let mut needed = least | node.trace.uses | (after - node.trace.defines) | on_bail;
                // The machine looks at the masks when a device requests an interrupt.
                needed.insert(Slot::Masks);
                let distances = this.distances_before(node);
                changed |= needed != this.needed[index] || distances != this.distances[index];
                (this.needed[index], this.distances[index]) = (needed, distances);
            }
        }
        this
    }

    fn distances_before(&self, node: &Node) -> [u8; Slot::COUNT] {
        let mut distances = [u8::MAX; Slot::COUNT];
        if node.calls() || node.careful {
            return distances;
        }
        for link in node.all_links().filter(|link| link.weight.saturating_mul(8) >= node.weight) {
            for (distance, &after) in distances.iter_mut().zip(&self.distances[link.node]) {
                *distance = (*distance).min(if after < HORIZON { after + 1 } else { u8::MAX });
            }
        }
        node.trace.defines.iter().for_each(|slot| distances[slot as usize] = u8::MAX);
        node.trace.uses.iter().for_each(|slot| distances[slot as usize] = 0);
        distances
    }

    /// The slots that arrive at a node in registers.
    pub fn carried(&self, node: usize) -> SlotSet {
        let distance = |slot: &Slot| self.distances[node][*slot as usize];
        let rare =
            |slot: &Slot| matches!(slot, Slot::Masks | Slot::Md | Slot::Latch | Slot::NmiArmed);
        let mut soon: Vec<Slot> = self.needed[node]
            .iter()
            .filter(|slot| distance(slot) <= HORIZON && !rare(slot))
            .collect();
        soon.sort_by_key(distance);
        soon.into_iter().take(if self.carries { MAX_CARRIED } else { 0 }).collect()
    }
}

/// The slots that must be right when a node gives up. If only a check failed, the same
/// instruction runs again, and what it overwrites does not matter.
pub fn needed_on_bail(node: &Node) -> SlotSet {
    if node.trace.has_guard() || node.alternative.is_some() {
        return SlotSet::ALL;
    }
    let mut overwritten = node.trace.defines - node.trace.uses;
    // The trace may not read these only because it assumed their values.
    overwritten = overwritten - [Slot::Dp, Slot::Md, Slot::Masks].into_iter().collect();
    SlotSet::ALL - overwritten
}

/// Whether the region may be left between a node and its successor.
fn may_exit_after(plan: &Plan, countdown: &Countdown, index: usize) -> bool {
    let node = &plan.nodes[index];
    let trace = &node.trace;
    let stays = |way: usize| {
        node.links[way].first().is_some_and(|link| {
            !countdown.looks(index, link.node)
                && node.unproven(plan.nodes[link.node].context) == Context::default()
        })
    };
    let falls_through = matches!(trace.flow, Flow::Next | Flow::Branch { .. });
    let away =
        trace.destination().is_some_and(|to| trace.graph.as_constant(to).is_none() || !stays(AWAY));
    let is_told = plan.options.counts && (node.moves_stack() || trace.destination().is_some());
    let sleeps = matches!(trace.flow, Flow::Sleep(_));
    is_told || sleeps || trace.unmasks || away || (falls_through && !stays(NEXT))
}
