//! Growing a region along the profile's hottest edges.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use jit68_frontend::Flow;
use jit68_runtime::machine::Machine;
use jit68_runtime::memory::mark;
use rustc_hash::{FxHashMap, FxHashSet};

use super::instruction::{Instruction, Translator};
use super::{Node, Plan, Timing, arrivals, careful, inline, reshape};
use crate::ids::RegionId;
use crate::profile::{Profile, SiteId};
use crate::target::Target;
use crate::{Optimisation, Options};

/// The most instructions in a region. Compile time grows faster than their number.
pub const MAX_SITES: usize = 1500;
/// The most targets of a return that are followed. A busier subroutine is left by its callers.
const MAX_RETURNS: usize = 4;
/// How far a call is followed into code that another region has.
const MAX_BORROWED: u32 = 48;
/// The longest stretch of code that is taken in without having been seen to run.
const MAX_UNSEEN: usize = 6;

/// What to plan a region for.
pub struct Request {
    /// Where to grow from, hottest first.
    pub seeds: Vec<SiteId>,
    /// The regions whose sites it may take over, in rising order.
    pub absorbs: Vec<RegionId>,
    /// Take the first seed alone, with every alternative.
    pub single: bool,
    pub timing: Timing,
}

impl Request {
    /// Whether the new region may become the owner of a site that `owner` has.
    pub fn may_take(&self, owner: Option<RegionId>) -> bool {
        owner.is_none_or(|owner| self.absorbs.binary_search(&owner).is_ok())
    }
}

pub struct Planner<'a> {
    pub machine: &'a mut Machine,
    pub profile: &'a mut Profile,
    pub options: &'a Options,
}

impl Planner<'_> {
    /// Plans a region, and marks in memory what it assumes. Returns the plan and the physical
    /// addresses of those bytes, in order.
    pub fn plan(&mut self, request: &Request) -> Option<(Plan, Vec<u32>)> {
        let target = Target::new(self.machine, self.options);
        let mut members = self.grow(&target, request);
        // An instruction that the region itself stores into must load its bytes at run time.
        loop {
            let overwritten = self.claim_writes(&members);
            let is_stale = |instruction: &Instruction| {
                instruction.assumed.iter().any(|at| overwritten.contains(at))
            };
            if !members.iter().any(|(_, instruction)| is_stale(instruction)) {
                break;
            }
            let translator = self.translator(&target, request);
            let refresh = |(site, old)| {
                Some((site, if is_stale(&old) { translator.translate(site)? } else { old }))
            };
            members = members.into_iter().filter_map(refresh).collect();
        }
        let mut assumed: Vec<u32> =
            members.iter().flat_map(|(_, it)| &it.assumed).copied().collect();
        assumed.sort_unstable();
        assumed.dedup();

        let mut first_node = FxHashMap::default();
        let mut nodes: Vec<Node> = Vec::new();
        for (site, instruction) in members {
            first_node.insert(site, nodes.len());
            let last = nodes.len() + instruction.nodes.len() - 1;
            for mut node in instruction.nodes {
                node.alternative = (nodes.len() < last).then_some(nodes.len() + 1);
                nodes.push(node);
            }
        }
        if nodes.is_empty() {
            return None;
        }
        if !request.single {
            nodes.iter_mut().for_each(|node| self.link(node, &first_node, &target));
        }
        let originals = nodes.len();
        let is_careful = request.timing.careful && self.options.uses(Optimisation::CarefulCode);
        let uncopied = is_careful.then(|| nodes.clone());
        let copies = self.options.uses(Optimisation::Inlining) && !request.single;
        if copies {
            inline::inline_calls(&mut nodes);
        }
        let mut entries = self.needed_entries(&nodes, &first_node, originals, request);
        if copies {
            inline::cut_unreachable(&mut nodes, &entries);
            reshape::copy_tails(&mut nodes, &entries);
        }
        inline::cut_unreachable(&mut nodes, &entries);
        // A block starts wherever paths meet, so an entry there costs the paths nothing.
        let arrivals = arrivals(&nodes, &entries);
        let meets = |&index: &usize| arrivals[index] > 1 && first_node[&nodes[index].site] == index;
        entries = (0..originals).filter(meets).collect();
        entries.sort_by_key(|&entry| Reverse(nodes[entry].weight));
        if let Some(uncopied) = uncopied {
            entries.extend(careful::add_copies(&mut nodes, &uncopied, &entries, &first_node));
        }
        let plan =
            Plan { target, options: self.options.clone(), nodes, entries, timing: request.timing };
        Some((plan, assumed))
    }

    fn translator<'b>(&'b self, target: &'b Target, request: &Request) -> Translator<'b> {
        let (machine, profile) = (&*self.machine, &*self.profile);
        Translator { machine, profile, target, options: self.options, thorough: request.single }
    }

    /// Takes in sites by their distance from a seed, where an unlikely edge is a long one. A region
    /// that fills up is then compact, with few ways out.
    fn grow(&mut self, target: &Target, request: &Request) -> Vec<(SiteId, Instruction)> {
        // A region that is planned afresh has room for the fragments that have grown around it.
        let room = if request.absorbs.is_empty() { MAX_SITES } else { MAX_SITES * 3 / 2 };
        let limit = if request.single { 1 } else { room };
        let whole_regions = self.options.uses(Optimisation::Regions);
        let mut members = Vec::new();
        let mut seen = FxHashSet::default();
        let mut seeds = request.seeds.iter();
        // Each site's distance, and how much further it may lead into another region's code.
        let mut frontier: BinaryHeap<Reverse<(u32, SiteId, u32)>> = BinaryHeap::new();
        while members.len() < limit {
            let next_seed =
                || Some((0, *seeds.next().filter(|_| whole_regions || members.is_empty())?, 0));
            let Some((distance, id, borrowed)) =
                frontier.pop().map(|next| next.0).or_else(next_seed)
            else {
                break;
            };
            if !seen.insert(id) {
                continue;
            }
            let Some(instruction) = self.translator(target, request).translate(id) else {
                self.profile.sites[id as usize].uncompilable = true;
                continue;
            };
            let node = &instruction.nodes[0];
            let flow = node.trace.flow;
            if (whole_regions || matches!(flow, Flow::Next)) && !request.single {
                let borrowed = match flow {
                    Flow::Call(_) if borrowed == 0 => MAX_BORROWED,
                    Flow::Return(_) | Flow::Jump(_) if node.trace.fixed_destination().is_none() => {
                        0
                    }
                    _ => borrowed.saturating_sub(1),
                };
                for (to, count, is_return) in self.onward(node, target) {
                    let site = &self.profile.sites[to as usize];
                    let borrowed = if is_return { 0 } else { borrowed };
                    let is_free = request.may_take(site.owner) || borrowed > 0;
                    if is_free {
                        let odds = (node.weight / count.max(1)).max(1);
                        frontier.push(Reverse((distance + 1 + 4 * odds.ilog2(), to, borrowed)));
                    }
                }
            }
            members.push((id, instruction));
        }
        members
    }

    /// The sites that may follow a node, how often each does, and whether it follows a return.
    fn onward(&mut self, node: &Node, target: &Target) -> Vec<(SiteId, u64, bool)> {
        let trace = &node.trace;
        let edges = &self.profile.sites[node.site as usize].edges;
        let mut onward: Vec<_> = match trace.flow {
            Flow::Resume(_) | Flow::Sleep(_) => Vec::new(),
            Flow::Return(_) if edges.len() > MAX_RETURNS => Vec::new(),
            _ => edges.iter().map(|edge| (edge.to, edge.count, false)).collect(),
        };
        let next = ((node.pc + trace.length) & target.address_mask) as u16;
        match trace.flow {
            Flow::Call(_) => {
                onward.extend(self.site_at(next).map(|back| (back, node.weight, true)))
            }
            Flow::Branch { .. } if onward.len() == 1 => {
                onward.extend(self.unseen(node, next).map(|site| (site, node.weight / 16, false)))
            }
            Flow::Next if onward.is_empty() => {
                onward.extend(self.site_at(next).map(|site| (site, node.weight, false)))
            }
            _ => {}
        }
        onward
    }

    pub(super) fn site_at(&self, pc: u16) -> Option<SiteId> {
        self.profile.find(self.machine, pc)
    }

    /// Makes sites for the few instructions from `start` that a branch has always skipped so far.
    fn unseen(&mut self, branch: &Node, start: u16) -> Option<SiteId> {
        let end = branch.trace.fixed_destination()?;
        let mut stretch = vec![start];
        while u32::from(*stretch.last()?) != end {
            let pc = *stretch.last()?;
            let memory = &self.machine.memory;
            let length = self.machine.spec().core.length_in(memory.word_at(memory.physical(pc)))?;
            let is_beside_branch = |pc: u16| {
                memory.window_at(pc).is_none()
                    || memory.is_paged(pc)
                        && memory.code_address(pc) as u32
                            == branch.code.wrapping_add(u32::from(pc).wrapping_sub(branch.pc))
            };
            if stretch.len() > MAX_UNSEEN || !is_beside_branch(pc) || u32::from(pc) > end {
                return None;
            }
            stretch.push(pc.checked_add(length as u16)?);
        }
        stretch.pop();
        stretch.iter().for_each(|&pc| self.profile.suppose(self.machine, pc, branch.site));
        self.site_at(start)
    }

    /// Lets the members write their bytes unchecked. Returns those that were not volatile before.
    fn claim_writes(&mut self, members: &[(SiteId, Instruction)]) -> FxHashSet<u32> {
        let mut overwritten = FxHashSet::default();
        for physical in members.iter().flat_map(|(_, it)| it.written.iter().cloned().flatten()) {
            let memory = &mut self.machine.memory;
            memory.pin(physical);
            if memory.marks(physical) & mark::CODE != 0 {
                memory.retire_code(physical);
            }
            if self.profile.make_volatile(physical) {
                overwritten.insert(physical as u32);
            }
        }
        overwritten
    }
}
