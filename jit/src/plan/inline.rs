//! Giving a hot call its own copy of a small subroutine.
//!
//! The copy has one way in and one way back, so flags stay unevaluated across it and its return
//! needs one comparison. The guest's stack is written and read as ever.

use jit68_frontend::Flow;
use rustc_hash::FxHashMap;

use super::{AWAY, Link, Node};

/// The most nodes in a subroutine that is copied.
const MAX_BODY: usize = 40;
/// A call is worth a copy if it makes up one in this many of the region's instructions, for each
/// node copied.
const SHARE: u64 = 20_000;

pub fn inline_calls(nodes: &mut Vec<Node>) {
    let total: u64 = nodes.iter().map(|node| node.weight).sum();
    let budget = nodes.len() + nodes.len() / 2 + 200;
    let mut first_at: FxHashMap<_, usize> = FxHashMap::default();
    let mut callers: FxHashMap<usize, usize> = FxHashMap::default();
    let mut calls = Vec::new();
    for (index, node) in nodes.iter().enumerate() {
        first_at.entry((node.pc, node.context.bank)).or_insert(index);
        if let (Flow::Call(_), [callee]) = (node.trace.flow, &node.links[AWAY][..]) {
            *callers.entry(callee.node).or_default() += 1;
            calls.push(index);
        }
    }
    calls.sort_by_key(|&call| std::cmp::Reverse(nodes[call].weight));
    // The second round copies subroutines whose own calls the first has dealt with.
    for &call in calls.iter().chain(&calls) {
        let node = &nodes[call];
        let callee = node.links[AWAY][0].node;
        let back = first_at.get(&(node.pc + node.trace.length, node.context.bank));
        if let Some(&back) = back.filter(|&&back| {
            !node.inlined && (callers[&callee] > 1 || never_returns_to(nodes, callee, back))
        }) && let Some(body) = body(nodes, callee)
            && nodes.len() + body.len() <= budget
            && node.weight.saturating_mul(SHARE) >= total.saturating_mul(body.len() as u64)
        {
            copy_body(nodes, &body, call, back);
        }
    }
}

/// Whether the profile has missed that the subroutine at `callee` returns to `back`.
fn never_returns_to(nodes: &[Node], callee: usize, back: usize) -> bool {
    let returns = |&index: &usize| nodes[index].links[AWAY].iter().any(|link| link.node == back);
    body(nodes, callee).is_some_and(|body| !body.iter().any(returns))
}

fn is_way_back(node: &Node) -> bool {
    matches!(node.trace.flow, Flow::Return(_)) && !node.inlined
}

/// The nodes of the subroutine at `start`, if it is small and has no loop and no call.
///
/// A loop is left alone because a copy has no entries: after an interrupt, the interpreter would
/// have to finish it.
fn body(nodes: &[Node], start: usize) -> Option<Vec<usize>> {
    fn visit(
        nodes: &[Node],
        index: usize,
        path: &mut Vec<usize>,
        body: &mut Vec<usize>,
    ) -> Option<()> {
        let node = &nodes[index];
        let leaves =
            matches!(node.trace.flow, Flow::Call(_) | Flow::Interrupt(_) | Flow::Resume(_));
        if path.contains(&index) || (leaves && !node.inlined) || body.len() == MAX_BODY {
            return None;
        }
        if !body.contains(&index) {
            body.push(index);
            path.push(index);
            let onward = node.all_links().filter(|_| !is_way_back(node)).map(|link| link.node);
            for next in onward.chain(node.alternative) {
                visit(nodes, next, path, body)?;
            }
            path.pop();
        }
        Some(())
    }
    let mut body = Vec::with_capacity(MAX_BODY);
    visit(nodes, start, &mut Vec::with_capacity(MAX_BODY), &mut body)?;
    body.iter().any(|&index| is_way_back(&nodes[index])).then_some(body)
}

fn copy_body(nodes: &mut Vec<Node>, body: &[usize], call: usize, back: usize) {
    let start = nodes.len();
    let copy_of = |index: usize| {
        body.iter().position(|&member| member == index).map_or(index, |at| start + at)
    };
    let share = (nodes[call].weight as f64 / nodes[body[0]].weight.max(1) as f64).min(1.0);
    let scale = |weight: u64| (weight as f64 * share) as u64;
    for &index in body {
        let mut copy = nodes[index].clone();
        copy.weight = scale(copy.weight);
        copy.alternative = copy.alternative.map(copy_of);
        if is_way_back(&copy) {
            copy.links[AWAY] = vec![Link { node: back, weight: copy.weight }];
            (copy.inlined, copy.leaves) = (true, [0; 2]);
            nodes[index].links[AWAY].retain(|link| link.node != back);
        } else {
            for link in copy.links.iter_mut().flatten() {
                *link = Link { node: copy_of(link.node), weight: scale(link.weight) };
            }
        }
        nodes.push(copy);
    }
    nodes[call].links[AWAY][0].node = start;
    nodes[call].inlined = true;
}

/// Which nodes can be reached from `starts`.
pub fn reachable(nodes: &[Node], starts: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let mut reached = vec![false; nodes.len()];
    let mut pending: Vec<usize> = starts.into_iter().collect();
    while let Some(index) = pending.pop() {
        if !std::mem::replace(&mut reached[index], true) {
            pending.extend(nodes[index].successors());
        }
    }
    reached
}

/// Unlinks the nodes that nothing leads to any more, so that they start no blocks.
pub fn cut_unreachable(nodes: &mut [Node], entries: &[usize]) {
    let reached = reachable(nodes, entries.iter().copied());
    for (node, _) in nodes.iter_mut().zip(reached).filter(|(_, reached)| !reached) {
        (node.links, node.alternative) = Default::default();
    }
}
