//! Where compiled code looks at the countdown, and what it needs to see there.
//!
//! An instruction may start only before the deadline. One look covers the longest path to the
//! next, so a loop looks once a turn.

use jit68_frontend::Flow;
use rustc_hash::FxHashSet;

use super::{Node, Plan};
use crate::Optimisation;

pub struct Countdown {
    /// For each node, the cycles from its start to the start of the last instruction that may run
    /// before the next look.
    pub reach: Vec<u32>,
    /// The links, as pairs of nodes, that look.
    looks: FxHashSet<(usize, usize)>,
    /// The reachable nodes, each before its successors but for loops, hot paths first.
    pub order: Vec<usize>,
}

impl Countdown {
    pub fn new(plan: &Plan) -> Self {
        #[derive(Clone, Copy, PartialEq)]
        enum Mark {
            New,
            Open,
            Done,
        }
        let nodes = &plan.nodes;
        let stride =
            if plan.options.uses(Optimisation::Countdown) { plan.timing.stride } else { 0 };
        let mut this =
            Self { reach: vec![0; nodes.len()], looks: FxHashSet::default(), order: Vec::new() };
        let mut marks = vec![Mark::New; nodes.len()];
        let mut roots = plan.entries.clone();
        roots.retain(|&entry| !nodes[entry].careful);
        roots.sort_by_key(|&entry| nodes[entry].weight);
        let mut stack: Vec<(usize, bool)> = roots.into_iter().map(|root| (root, false)).collect();
        while let Some((index, leaving)) = stack.pop() {
            let node = &nodes[index];
            if leaving {
                let mut reach = own_reach(nodes, index);
                for link in node.all_links() {
                    let through = longest(node) + this.reach[link.node];
                    // A device may have brought the deadline forward.
                    if marks[link.node] != Mark::Done || through > stride || node.calls() {
                        this.looks.insert((index, link.node));
                    } else {
                        reach = reach.max(through);
                    }
                }
                this.reach[index] = reach;
                marks[index] = Mark::Done;
                this.order.push(index);
            } else if marks[index] == Mark::New {
                marks[index] = Mark::Open;
                stack.push((index, true));
                let mut links: Vec<_> = node.all_links().collect();
                links.sort_by_key(|link| link.weight);
                stack.extend(node.alternative.map(|alternative| (alternative, false)));
                stack.extend(links.into_iter().map(|link| (link.node, false)));
            }
        }
        // An alternative is entered with no look of its own, so it must reach no further.
        for &index in this.order.iter().rev() {
            let Some(alternative) = nodes[index].alternative else { continue };
            if this.reach[alternative] > this.reach[index] {
                this.reach[alternative] = own_reach(nodes, alternative);
                this.looks
                    .extend(nodes[alternative].all_links().map(|link| (alternative, link.node)));
            }
        }
        this.order.reverse();
        for (index, node) in nodes.iter().enumerate().filter(|(_, node)| node.careful) {
            this.order.push(index);
            this.looks.extend(node.all_links().map(|link| (index, link.node)));
        }
        this
    }

    /// Whether the link from one node to another looks at the countdown.
    pub fn looks(&self, from: usize, to: usize) -> bool {
        self.looks.contains(&(from, to))
    }
}

/// An access to a port does not look for events, so it must come before the next.
fn own_reach(nodes: &[Node], index: usize) -> u32 {
    let node = &nodes[index];

    let alternative = node.alternative.map_or(0, |alternative| own_reach(nodes, alternative));
    alternative.max(node.port_cycle().unwrap_or(0))
}

fn longest(node: &Node) -> u32 {
    node.cycles() + if let Flow::Branch { penalty, .. } = node.trace.flow { penalty } else { 0 }
}
