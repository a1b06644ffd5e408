//! Finding a turn's counters, and for how many turns each of its conditions holds.
//!
//! An expression of one counter alone has at most 65,536 cases. Trying them all proves what it is,
//! however the program computes it.

use super::turn::Turn;
use super::{Counter, Summary, Variable};
use crate::expr::Operator::{Add, And, Below, Div, Equal, Shr, Sub};
use crate::expr::{Evaluator, Expr, Graph, Id, LANES, Lanes};

/// The bit of a set of inputs that stands for something unknown.
const UNKNOWN: u64 = 1 << 63;
/// A turn that may take longer is not summarised, so that no sum can overflow.
const MAX_CYCLES: u32 = 1 << 30;

/// The inputs that hold a counter, low byte first, and the counter's bits.
#[derive(Clone)]
struct Leaves {
    ids: Vec<Id>,
    mask: u32,
}

impl Leaves {
    /// The value of `id` for each value of the counter, from 0 up.
    fn tabulate<'a>(&'a self, graph: &'a Graph, id: Id) -> impl Iterator<Item = u32> + 'a {
        let mut evaluator = Evaluator::new(graph, id);
        (0..=self.mask).step_by(LANES).flat_map(move |first| {
            evaluator.run(|leaf| {
                let (shift, mask) = match self.ids[..] {
                    [low, _] => (if leaf == low { 0 } else { 8 }, 0xFF),
                    _ => (0, self.mask),
                };
                std::array::from_fn(|lane| (first + lane as u32) >> shift & mask)
            })
        })
    }

    /// The constant that `id` adds to the counter, if that is all that it does.
    fn offset(&self, graph: &Graph, id: Id) -> Option<u32> {
        let mut values = self.tabulate(graph, id);
        let offset = values.next().filter(|&offset| offset <= self.mask)?;
        values.zip(1..).all(|(value, n)| value == (n + offset) & self.mask).then_some(offset)
    }
}

/// For each expression so far, the set of inputs that it depends on.
fn dependencies(turn: &Turn) -> Vec<u64> {
    let graph = &turn.summary.graph;
    let mut sets = vec![0; graph.len()];
    sets[turn.unknown.index()] = UNKNOWN;
    turn.summary.inputs.iter().zip(0..).for_each(|(&(_, id), bit)| sets[id.index()] = 1 << bit);
    for id in graph.ids() {
        sets[id.index()] |= graph.operands(id).fold(0, |all, operand| all | sets[operand.index()]);
    }
    sets
}

/// What any number of such turns do, if that has a closed form.
pub(super) fn summarise(mut turn: Turn) -> Option<Summary> {
    let sets = dependencies(&turn);
    let inputs = turn.summary.inputs.clone();
    let ends: Vec<Id> = inputs.iter().map(|(variable, _)| turn.values[variable]).collect();
    let changes = |at: &usize| turn.written.contains(&inputs[*at].0) && ends[*at] != inputs[*at].1;
    let changing: Vec<usize> = (0..inputs.len()).filter(changes).collect();
    let graph = &mut turn.summary.graph;

    // Words are tried first, because the low byte of one is a counter too.
    let pairs = changing.iter().flat_map(|&low| changing.iter().map(move |&high| vec![low, high]));
    let candidates =
        pairs.filter(|pair| pair[0] != pair[1]).chain(changing.iter().map(|&at| vec![at]));
    let (mut found, mut counted): (Vec<(Leaves, u64)>, u64) = (Vec::new(), 0);
    for parts in candidates {
        let set = parts.iter().fold(0, |set, at| set | 1 << at);
        let bits = |at: usize| graph.known(inputs[at].1).bits;
        let last = parts[parts.len() - 1];
        if set & counted != 0
            || sets[ends[last].index()] != set
            || sets[ends[parts[0]].index()] & !set != 0
            || !parts.iter().all(|&at| bits(at) == 0xFF || (bits(at) == 0xFFFF && parts.len() == 1))
        {
            continue;
        }
        let mask = if parts.len() == 2 { 0xFFFF } else { bits(last) };
        let (value, end) = match parts[..] {
            [low, high] => {
                (graph.word(inputs[high].1, inputs[low].1), graph.word(ends[high], ends[low]))
            }
            _ => (inputs[last].1, ends[last]),
        };
        let leaves = Leaves { ids: parts.iter().map(|&at| inputs[at].1).collect(), mask };
        if let Some(step) = leaves.offset(graph, end).filter(|&step| step != 0) {
            let step = if step > mask / 2 { step as i32 - mask as i32 - 1 } else { step as i32 };
            let parts: Vec<Variable> = parts.iter().map(|&at| inputs[at].0).collect();
            turn.summary.counters.push(Counter { parts, value, step, mask });
            found.push((leaves, set));
            counted |= set;
        }
    }

    let varies = |id: Id| sets[id.index()] & (counted | UNKNOWN) != 0;
    let Summary { graph, conditions, bounds, counters, cycles, instructions, .. } =
        &mut turn.summary;
    let settling: Vec<_> = (changing.iter().filter(|&at| counted & 1 << at == 0))
        .map(|&at| (inputs[at].1, ends[at]))
        .collect();
    let constants = turn.constants.iter().copied().chain([*cycles, *instructions]);
    if constants.chain(settling.iter().map(|&(_, end)| end)).any(varies)
        || graph.known(*cycles).high > MAX_CYCLES
        || !settles(graph, &settling)
    {
        return None;
    }
    for &(holds, pass) in &turn.conditions {
        if !varies(holds) {
            conditions.push(holds);
            continue;
        }
        let set = sets[holds.index()];
        let at = found.iter().position(|(_, own)| set & (counted | UNKNOWN) & !own == 0)?;
        let ((leaves, own), counter) = (&found[at], &counters[at]);
        let range = match set & !own {
            0 => constant_range(graph, holds, leaves, counter.value)?,
            _ => compared_range(graph, holds, leaves, |id| sets[id.index()], *own)?,
        };
        bounds.push((turns_within(graph, counter, range), pass?));
    }
    conditions.extend(settling.iter().map(|&(start, end)| graph.binary(Equal, start, end)));
    let is_scratch = |variable: &Variable| inputs.iter().all(|(input, _)| input != variable);
    turn.summary.scratch = turn.written.into_iter().filter(is_scratch).collect();
    Some(turn.summary)
}

/// Whether values that a turn rewrites seem to stay as they are after two turns. Compiled code
/// makes sure. This only spares it the test where it would nearly always fail.
fn settles(graph: &Graph, settling: &[(Id, Id)]) -> bool {
    let arbitrary = |leaf: Id| -> Lanes {
        let mixed = |lane| ((leaf.index() * LANES + lane + 1) as u32).wrapping_mul(0x9E37_79B1);
        std::array::from_fn(|lane| mixed(lane).rotate_left(13) & graph.known(leaf).bits)
    };
    let turn = |values: &Vec<Lanes>| -> Vec<Lanes> {
        let place = |leaf| settling.iter().position(|&(start, _)| start == leaf);
        let leaf = |leaf| place(leaf).map_or_else(|| arbitrary(leaf), |at| values[at]);
        settling.iter().map(|&(_, end)| Evaluator::new(graph, end).run(leaf)).collect()
    };
    let second = turn(&turn(&settling.iter().map(|&(start, _)| arbitrary(start)).collect()));
    turn(&second) == second
}

/// A value that steps with a counter, and the `length` values from `lowest` up, round the end of
/// the counter's range if need be, at which a condition holds.
struct Range {
    value: Id,
    lowest: Id,
    length: Id,
}

/// The longest range of a condition on nothing but the counter, if that holds most of its cases.
fn constant_range(graph: &mut Graph, holds: Id, leaves: &Leaves, value: Id) -> Option<Range> {
    let table: Vec<bool> = leaves.tabulate(graph, holds).map(|holds| holds != 0).collect();
    let start = table.iter().position(|&holds| !holds).unwrap_or(0);
    let (mut best, mut run) = ((0, 0), 0);
    for at in start..start + table.len() {
        run = if table[at & leaves.mask as usize] { run + 1 } else { 0 };
        best = best.max((run, at + 1 - run));
    }
    let [length, lowest] = [best.0, best.1].map(|number| graph.constant(number as u32));
    let all = table.iter().filter(|&&holds| holds).count();
    (2 * best.0 > all).then_some(Range { value, lowest, length })
}

/// The range of a comparison of the counter, plus a constant, with something that stays the same.
fn compared_range(
    graph: &mut Graph,
    mut holds: Id,
    leaves: &Leaves,
    set: impl Fn(Id) -> u64,
    own: u64,
) -> Option<Range> {
    let mut wanted = true;
    while let Some((inner, 0)) = graph.with_constant(holds, Equal) {
        (holds, wanted) = (inner, !wanted);
    }
    let Expr::Binary(operator @ (Equal | Below), left, right) = graph.expr(holds) else {
        return None;
    };
    let is_left = set(left) & own != 0;
    let (value, limit) = if is_left { (left, right) } else { (right, left) };
    if set(value) & !own != 0 || set(limit) & own != 0 || graph.known(limit).high > leaves.mask {
        return None;
    }
    leaves.offset(graph, value)?;
    let [zero, all, all_but_one] = [0, leaves.mask + 1, leaves.mask].map(|n| graph.constant(n));
    let above = graph.with(Add, limit, 1);
    let (lowest, length) = match (operator, is_left, wanted) {
        (Equal, _, true) => return None,
        (Equal, _, false) => (above, all_but_one),
        (_, true, true) => (zero, limit),
        (_, true, false) => (limit, graph.binary(Sub, all, limit)),
        (_, false, true) => (above, graph.binary(Sub, all, above)),
        (_, false, false) => (zero, above),
    };
    Some(Range { value, lowest, length })
}

/// The number of turns in a row, from this one on, in which the value lies within its range.
fn turns_within(graph: &mut Graph, counter: &Counter, range: Range) -> Id {
    let place = graph.binary(Sub, range.value, range.lowest);
    let place = graph.with(And, place, counter.mask);
    let mut room = place;
    if counter.step > 0 {
        let highest = graph.with(Sub, range.length, 1);
        room = graph.binary(Sub, highest, place);
        room = graph.with(And, room, counter.mask);
    }
    let further = match counter.step.unsigned_abs() {
        step if step.is_power_of_two() => graph.with(Shr, room, step.ilog2()),
        step => graph.with(Div, room, step),
    };
    let (turns, none) = (graph.with(Add, further, 1), graph.constant(0));
    let is_within = graph.binary(Below, place, range.length);
    graph.select(is_within, turns, none)
}
