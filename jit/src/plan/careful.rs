//! The second speed of a region: copies of its nodes that look at the countdown before every
//! instruction, keep every slot in memory, and can each be entered.
//!
//! Ordinary code goes over to them when its path might not fit before an event, so the event comes
//! on its exact boundary. After an interrupt they lead from wherever it returns to the next entry.

use rustc_hash::FxHashMap;

use super::Node;
use crate::profile::SiteId;

/// An instruction is worth a copy if it makes up one in this many of the region's.
const SHARE: u64 = 1000;

/// Adds careful copies of `originals`, the nodes as they were before any was inlined or cut.
/// Returns the copies to enter at where the ordinary code has no entry.
pub fn add_copies(
    nodes: &mut Vec<Node>,
    originals: &[Node],
    entries: &[usize],
    first_node: &FxHashMap<SiteId, usize>,
) -> Vec<usize> {
    let total: u64 = originals.iter().map(|node| node.weight).sum();
    let is_hot = |index: &usize| originals[*index].weight.saturating_mul(SHARE) >= total;
    let hot: Vec<usize> = (0..originals.len()).filter(is_hot).collect();
    let copy_of: FxHashMap<usize, usize> = hot.iter().copied().zip(nodes.len()..).collect();
    for node in nodes.iter_mut() {
        node.twin = copy_of.get(&first_node[&node.site]).copied();
    }
    let end = nodes.len() + hot.len();
    let mut is_entry = vec![false; originals.len()];
    entries.iter().for_each(|&entry| is_entry[entry] = true);
    let (mut more_entries, mut calling) = (Vec::new(), Vec::new());
    for index in hot {
        let mut copy = Node { careful: true, ..originals[index].clone() };
        copy.alternative = copy.alternative.map(|alternative| copy_of[&alternative]);
        for links in &mut copy.links {
            links.retain_mut(|link| {
                let to = is_entry[link.node].then_some(link.node);
                to.or(copy_of.get(&link.node).copied()).map(|to| link.node = to).is_some()
            });
        }
        if first_node[&copy.site] == index && !is_entry[index] {
            more_entries.push(nodes.len());
        }
        // Only a call lets an event fall in the middle of an instruction, before its access.
        if copy.alternative.is_none() && !copy.calling.is_empty() && !copy.trace.has_guard() {
            let (routes, banks) = (std::mem::take(&mut copy.calling), Vec::new());
            calling.push(Node { routes, banks, ..copy.clone() });
            copy.alternative = Some(end + calling.len() - 1);
        }
        nodes.push(copy);
    }
    nodes.extend(calling);
    more_entries
}
