//! Linking a region's nodes to each other, and finding where it must be entered.

use jit68_frontend::{Family, Flow, m6805, m6809};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{AWAY, Link, NEXT, Node, Planner, Request, inline};
use crate::Optimisation;
use crate::profile::SiteId;
use crate::target::Target;

/// The most targets that a return or computed jump is compared with.
const MAX_PREDICTIONS: usize = 24;

impl Planner<'_> {
    /// Links a node to the members that can follow it.
    pub(super) fn link(
        &mut self,
        node: &mut Node,
        first_node: &FxHashMap<SiteId, usize>,
        target: &Target,
    ) {
        let trace = &node.trace;
        let next = (node.pc + trace.length) & target.address_mask;
        let destination = trace.destination().map(|id| trace.graph.as_constant(id));
        let falls_through = matches!(trace.flow, Flow::Next | Flow::Branch { .. });
        let predicts =
            self.options.uses(Optimisation::Prediction) && !matches!(trace.flow, Flow::Resume(_));

        let mut edges = std::mem::take(&mut self.profile.sites[node.site as usize].edges);
        edges.sort_by_key(|edge| std::cmp::Reverse(edge.count));
        for edge in &mut edges {
            let pc = u32::from(self.profile.sites[edge.to as usize].pc);
            let ways = [
                falls_through && pc == next,
                destination.is_some_and(|fixed| fixed.map_or(predicts, |fixed| fixed == pc)),
            ];
            let member = first_node.get(&edge.to);
            edge.settled |= member.is_some() || ways == [false; 2];
            for way in [NEXT, AWAY] {
                if let Some(&to) =
                    member.filter(|_| ways[way] && node.links[way].len() < MAX_PREDICTIONS)
                {
                    node.links[way].push(Link { node: to, weight: edge.count });
                } else if ways[way] || way == AWAY && destination == Some(None) {
                    node.leaves[way] += edge.count;
                }
            }
        }
        // What has never been seen to lead anywhere may well lead out every time.
        if edges.is_empty() {
            node.leaves = [node.weight; 2];
        }
        self.profile.sites[node.site as usize].edges = edges;

        // A way that no sample took may still lead to a member.
        for (way, pc) in [(NEXT, falls_through.then_some(next)), (AWAY, destination.flatten())] {
            let site = pc.and_then(|pc| self.site_at(pc as u16));
            if let Some(&to) =
                site.and_then(|site| first_node.get(&site)).filter(|_| node.links[way].is_empty())
            {
                node.links[way].push(Link { node: to, weight: 0 });
            }
        }
    }

    fn is_rti(&self, pc: u16) -> bool {
        let (memory, core) = (&self.machine.memory, self.machine.spec().core);
        let word = memory.word_at(memory.physical(pc)).to_le_bytes();
        match core.family() {
            Family::M6805 => {
                m6805::Opcode::find(core, word[0]).is_some_and(|it| it.op == m6805::Op::Rti)
            }
            Family::M6809 => word
                .first_chunk()
                .and_then(|bytes| m6809::Opcode::at(core, bytes))
                .is_some_and(|it| it.op == m6809::Op::Rti),
        }
    }

    /// The nodes that control reaches other than by a link.
    pub(super) fn needed_entries(
        &self,
        nodes: &[Node],
        first_node: &FxHashMap<SiteId, usize>,
        originals: usize,
        request: &Request,
    ) -> Vec<usize> {
        let sites = &self.profile.sites;
        let mut inflow = vec![0; nodes.len()];
        let mut linked = FxHashSet::default();
        for node in nodes {
            for link in node.all_links() {
                let to = nodes[link.node].site;
                if linked.insert((node.site, to)) {
                    inflow[first_node[&to]] += link.weight;
                }
            }
        }
        let mut needed = vec![false; nodes.len()];
        let is_careful = request.timing.careful && self.options.uses(Optimisation::CarefulCode);
        for (from, site) in sites.iter().enumerate() {
            for edge in
                site.edges.iter().filter(|edge| !linked.contains(&(from as SiteId, edge.to)))
            {
                // An interrupt may return anywhere, and careful code can be entered anywhere.
                if let Some(&node) = first_node.get(&edge.to)
                    && !(is_careful && self.is_rti(site.pc))
                {
                    needed[node] |= edge.count * 64 >= nodes[node].weight || site.uncompilable;
                }
            }
        }
        for (&site, &node) in first_node {
            let site = &sites[site as usize];
            needed[node] |=
                inflow[node] * 4 < site.count || site.is_common(site.missed_entries, 16);
        }
        for (needed, node) in needed.iter_mut().zip(nodes) {
            *needed &= request.may_take(sites[node.site as usize].owner);
        }
        // Whatever those do not reach is a loop of its own, to be entered at its hottest node.
        let copied: FxHashSet<SiteId> = nodes[originals..].iter().map(|node| node.site).collect();
        let mut reached = inline::reachable(nodes, (0..nodes.len()).filter(|&node| needed[node]));
        for node in 0..nodes.len() {
            if !reached[node]
                && first_node[&nodes[node].site] == node
                && !copied.contains(&nodes[node].site)
            {
                needed[node] = true;
                let more = inline::reachable(nodes, [node]);
                reached.iter_mut().zip(more).for_each(|(reached, more)| *reached |= more);
            }
        }
        needed[0] |= !needed.contains(&true);
        (0..nodes.len()).filter(|&node| needed[node]).collect()
    }
}
