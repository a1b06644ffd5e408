//! Copying nodes, so that hot paths meet less often.

use jit68_frontend::Flow;

use super::{Node, arrivals};

/// The most nodes that are copied to spare one path a meeting.
const MAX_TAIL: usize = 12;
/// A path is worth a copy if it makes up one in this many of the region's instructions, for each
/// node copied.
const SHARE: u64 = 2000;

/// Gives hot paths their own copies of the short stretches between two meetings.
///
/// Where paths meet, flags must be evaluated and all that was known about memory is lost.
pub fn copy_tails(nodes: &mut Vec<Node>, entries: &[usize]) {
    let mut arrivals = arrivals(nodes, entries);
    let total: u64 = nodes.iter().map(|node| node.weight).sum();
    let budget = nodes.len() + nodes.len() / 4 + 50;
    let mut links: Vec<(u64, usize, usize)> = Vec::new();
    for (from, node) in nodes.iter().enumerate() {
        let single = (0..2).filter(|&way| node.links[way].len() == 1);
        links.extend(single.map(|way| (node.links[way][0].weight, from, way)));
    }
    links.sort_by_key(|&(weight, ..)| std::cmp::Reverse(weight));
    for (weight, from, way) in links {
        let start = nodes[from].links[way][0].node;
        // A loop keeps its head, which is where the interpreter hands it back.
        let goes_forward =
            nodes[start].pc > nodes[from].pc || matches!(nodes[from].trace.flow, Flow::Return(_));
        if let Some(tail) =
            tail(nodes, &arrivals, start).filter(|_| goes_forward && arrivals[start] > 1)
            && !tail.contains(&from)
            && nodes.len() + tail.len() <= budget
            && weight.saturating_mul(SHARE) >= total.saturating_mul(tail.len() as u64)
        {
            let first = nodes.len();
            arrivals[start] -= 1;
            arrivals.resize(first + tail.len(), 0);
            for (place, &index) in tail.iter().enumerate() {
                let mut copy = nodes[index].clone();
                for link in copy.links.iter_mut().flatten() {
                    if tail.get(place + 1) == Some(&link.node) {
                        link.node = first + place + 1;
                    }
                    arrivals[link.node] += 1;
                }
                nodes.push(copy);
            }
            arrivals[first] += 1;
            nodes[from].links[way][0].node = first;
        }
    }
}

/// The usual path from `start` to the next meeting, if it is short and a copy of it would make
/// no other hot paths meet.
fn tail(nodes: &[Node], arrivals: &[u32], start: usize) -> Option<Vec<usize>> {
    let mut tail = vec![start];
    loop {
        let node = &nodes[tail[tail.len() - 1]];
        let mut onward = node
            .all_links()
            .filter(|link| arrivals[link.node] == 1 && link.weight * 8 >= node.weight);
        match (onward.next(), onward.next()) {
            (None, _) => return Some(tail),
            (Some(link), None) if tail.len() < MAX_TAIL => tail.push(link.node),
            _ => return None,
        }
    }
}
