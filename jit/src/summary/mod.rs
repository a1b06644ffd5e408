//! Closed forms for loops that only count and wait.
//!
//! `turn` follows a loop's usual path once, on expressions. `counters` then sorts what the turn
//! reads into counters, which step by a constant, and values that it leaves as they are, and works
//! out for how many turns each branch goes the same way. Compiled code skips all but the last of
//! those turns. Running the last makes everything right that a turn only writes, such as the flags.

mod counters;
mod turn;

use std::rc::Rc;

use jit68_frontend::{Flow, Slot};
use rustc_hash::FxHashMap;

use crate::Optimisation;
use crate::expr::{Graph, Id, Operator};
use crate::field::Field;
use crate::plan::{AWAY, Plan};

/// The instructions that a skip must save to be worth its own.
const BREAK_EVEN: u32 = 24;
/// The share of turns that a poll must have been seen to go round.
const POLLING_ODDS: f64 = 0.4;

/// Something that a turn reads or writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    Slot(Slot),
    Field(Field),
    /// The byte that the device register at this physical address has promised to give.
    Promise(u32),
}

/// A number that each turn steps by a constant.
pub struct Counter {
    /// Where it is kept: in one variable, or in a low and a high byte.
    pub parts: Vec<Variable>,
    /// Its value at the start of a turn.
    pub value: Id,
    pub step: i32,
    pub mask: u32,
}

impl Counter {
    /// What each part holds `turns` turns after the counter was `value`.
    pub fn after(&self, graph: &mut Graph, value: Id, turns: Id) -> Vec<(Variable, Id)> {
        let steps = graph.with(Operator::Mul, turns, self.step.unsigned_abs());
        let sum =
            graph.binary(if self.step < 0 { Operator::Sub } else { Operator::Add }, value, steps);
        let sum = graph.with(Operator::And, sum, self.mask);
        match self.parts[..] {
            [low, high] => vec![
                (low, graph.with(Operator::And, sum, 0xFF)),
                (high, graph.with(Operator::Shr, sum, 8)),
            ],
            _ => vec![(self.parts[0], sum)],
        }
    }
}

/// One way out of one node, and the times that a turn takes it.
#[derive(Clone, Copy)]
pub struct Pass {
    pub node: usize,
    pub way: usize,
    /// The address that it leads to.
    pub to: u32,
    pub times: Id,
}

/// What any number of turns of one loop do. Its expressions are in terms of `inputs`.
pub struct Summary {
    pub graph: Graph,
    pub inputs: Vec<(Variable, Id)>,
    /// It holds only if all of these do. No turn changes them.
    pub conditions: Vec<Id>,
    /// How many turns in a row each branch that depends on a counter allows, and its usual pass.
    pub bounds: Vec<(Id, Pass)>,
    pub counters: Vec<Counter>,
    /// The variables that a turn writes before it reads them.
    scratch: Vec<Variable>,
    /// What one turn takes.
    pub cycles: Id,
    pub instructions: Id,
    pub passes: Vec<Pass>,
    /// The turns that must really run after a skip.
    pub tail: u32,
    /// The fewest turns that are worth skipping.
    pub least: u32,
    /// The share of turns that the profile has seen go round this way.
    odds: f64,
}

/// The summaries of a region's loops, each found when it is first asked for.
struct Loops<'a> {
    plan: &'a Plan,
    /// For each node that a branch leads back to, `None` until it has been looked at.
    found: FxHashMap<usize, Option<Option<Rc<Summary>>>>,
}

impl Loops<'_> {
    /// The summary of the loop at `head`. It is not worked out unless it is `wanted`.
    fn at(&mut self, head: usize, wanted: impl Fn(&Summary) -> bool) -> Option<Rc<Summary>> {
        let entry = self.found.get_mut(&head)?;
        if let Some(known) = entry {
            return known.clone().filter(|summary| wanted(summary));
        }
        // While it is being followed, it is no inner loop of anything.
        *entry = Some(None);
        let turn = turn::follow(self, head)?;
        if !wanted(&turn.summary) {
            self.found.insert(head, None);
            return None;
        }
        let summary = counters::summarise(turn).map(Rc::new);
        self.found.insert(head, Some(summary.clone()));
        summary
    }
}

/// The loops of a region that are worth a closed form, by their first nodes.
pub fn find(plan: &Plan) -> FxHashMap<usize, Rc<Summary>> {
    if !plan.target.skips || !plan.options.uses(Optimisation::ClosedForms) {
        return FxHashMap::default();
    }
    let nodes = &plan.nodes;
    let branches = nodes.iter().filter(|node| {
        !node.careful && matches!(node.trace.flow, Flow::Branch { .. } | Flow::Jump(_))
    });
    let mut heads: Vec<usize> = branches
        .flat_map(|node| node.links[AWAY].iter().filter(|link| nodes[link.node].pc <= node.pc))
        .map(|link| link.node)
        .collect();
    // Inner loops run more often, and are needed first.
    heads.sort_by_key(|&head| (std::cmp::Reverse(nodes[head].weight), head));
    let mut loops = Loops { plan, found: heads.iter().map(|&head| (head, None)).collect() };
    let is_long =
        |it: &Summary| plan.options.eager || f64::from(it.least + it.tail) * (1.0 - it.odds) <= 1.0;
    // A poll with no counter goes round until an event, however little of that the samples have seen.
    let may_pay = |it: &Summary| is_long(it) || it.odds >= POLLING_ODDS;
    let summaries = heads.into_iter().filter_map(|head| Some((head, loops.at(head, may_pay)?)));
    summaries.filter(|(_, it)| is_long(it) || it.bounds.is_empty()).collect()
}
