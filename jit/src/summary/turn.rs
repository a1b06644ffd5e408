//! Following one turn of a loop, on expressions.

use std::mem::offset_of;

use jit68_frontend::{Flow, Slot, m6809};
use jit68_runtime::cpu::Cpu;
use jit68_runtime::memory::offset;
use rustc_hash::FxHashMap;

use super::{BREAK_EVEN, Loops, Pass, Summary, Variable};
use crate::expr::Operator::{Add, And, Equal, Mul, Sub, Xor};
use crate::expr::{Graph, Id, Import, Known};
use crate::field::{Field, Fields};
use crate::plan::{AWAY, Context, NEXT, Node, Plan, Route};
use crate::record::{Access, AccessKind, Effect};

/// The most instructions in a turn, without those of its inner loops.
const MAX_NODES: u32 = 192;
/// The most variables that a turn may read. Each has a bit in a `u64`, and one more stands for
/// what is unknown.
const MAX_INPUTS: usize = 63;

/// What one turn does.
pub(super) struct Turn<'a> {
    plan: &'a Plan,
    /// All of it but the counters, the bounds and the scratch variables.
    pub summary: Summary,
    /// What each variable holds so far.
    pub values: FxHashMap<Variable, Id>,
    pub written: Vec<Variable>,
    /// What must hold for the turn to go this way, with the branch that it decides, if any.
    pub conditions: Vec<(Id, Option<Pass>)>,
    /// Values that must be the same in every turn.
    pub constants: Vec<Id>,
    /// Stands for whatever an inner loop may or may not have written.
    pub unknown: Id,
    /// The physical bytes whose last write was through S.
    stacked: Vec<u32>,
}

/// The usual turn of the loop at `head`, if it has no effect that a summary cannot hold.
pub(super) fn follow<'a>(loops: &mut Loops<'a>, head: usize) -> Option<Turn<'a>> {
    let mut turn = Turn::new(loops.plan);
    let (mut index, mut exit) = (head, None);
    let mut nests = false;
    for count in 1..=MAX_NODES {
        if let Some(inner) =
            Some(index).filter(|&at| at != head).and_then(|at| loops.at(at, |_| true))
            && let [(_, pass)] = inner.bounds[..]
        {
            // Coming to an inner loop before the way out of the last, it would never end.
            if exit.replace(pass).is_some() {
                return None;
            }
            turn.repeat(&inner);
            nests = true;
        }
        let leaves = exit.take_if(|pass| pass.node == index).map(|pass| 1 - pass.way);
        index = turn.step(index, head, leaves)?;
        if turn.summary.inputs.len() > MAX_INPUTS {
            return None;
        }
        if index == head {
            let is_quick = nests || loops.plan.options.eager;
            turn.summary.least = if is_quick { 1 } else { BREAK_EVEN.div_ceil(count) };
            return Some(turn);
        }
    }
    None
}

impl Fields for Turn<'_> {
    fn graph(&mut self) -> &mut Graph {
        &mut self.summary.graph
    }

    fn load(&mut self, field: Field) -> Id {
        self.read(Variable::Field(field))
    }
}

fn byte(physical: u32) -> Variable {
    Variable::Field(Field::Byte(offset::BYTES as u32 + physical))
}

impl<'a> Turn<'a> {
    fn new(plan: &'a Plan) -> Self {
        let mut graph = Graph::new(plan.target.folding);
        let (zero, unknown) = (graph.constant(0), graph.opaque(Known::within(u32::MAX)));
        let summary = Summary {
            graph,
            inputs: Vec::new(),
            conditions: Vec::new(),
            bounds: Vec::new(),
            counters: Vec::new(),
            scratch: Vec::new(),
            cycles: zero,
            instructions: zero,
            passes: Vec::new(),
            tail: 1,
            least: 1,
            odds: 1.0,
        };
        let (values, written, conditions, constants, stacked) = Default::default();
        Self { plan, summary, values, written, conditions, constants, unknown, stacked }
    }

    fn read(&mut self, variable: Variable) -> Id {
        *self.values.entry(variable).or_insert_with(|| {
            let input = self.summary.graph.opaque(match variable {
                Variable::Slot(slot) => self.plan.target.known(slot),
                Variable::Field(field) => field.known(),
                Variable::Promise(_) => Known::within(0xFF),
            });
            self.summary.inputs.push((variable, input));
            input
        })
    }

    fn write(&mut self, variable: Variable, value: Id) {
        self.values.insert(variable, value);
        if !self.written.contains(&variable) {
            self.written.push(variable);
        }
    }

    fn require(&mut self, holds: Id, pass: Option<Pass>) -> Option<()> {
        match self.graph().as_constant(holds) {
            Some(constant) => return (constant != 0).then_some(()),
            None if self.conditions.iter().any(|&(other, _)| other == holds) => {}
            None => self.conditions.push((holds, pass)),
        }
        Some(())
    }

    fn require_equal(&mut self, value: Id, number: u32) -> Option<()> {
        let same = self.graph().with(Equal, value, number);
        self.require(same, None)
    }

    /// Adds `times` times the cycles and the instructions.
    fn spend(&mut self, times: Id, cycles: Id, instructions: Id) {
        let Summary { graph, cycles: all_cycles, instructions: all, .. } = &mut self.summary;
        for (total, each) in [(all_cycles, cycles), (all, instructions)] {
            let more = graph.binary(Mul, times, each);
            *total = graph.binary(Add, *total, more);
        }
    }

    /// Goes round an inner loop for as long as its one bound allows.
    fn repeat(&mut self, inner: &Summary) {
        let mut import = Import::new(&inner.graph, &[]);
        for &(variable, input) in &inner.inputs {
            import.define(input, self.read(variable));
        }
        for &holds in &inner.conditions {
            let holds = import.get(self.graph(), holds);
            self.conditions.push((holds, None));
        }
        let [turns, cycles, instructions] = [inner.bounds[0].0, inner.cycles, inner.instructions]
            .map(|id| import.get(self.graph(), id));
        self.spend(turns, cycles, instructions);
        for &pass in &inner.passes {
            let each = import.get(self.graph(), pass.times);
            let times = self.graph().binary(Mul, turns, each);
            self.summary.passes.push(Pass { times, ..pass });
        }
        for counter in &inner.counters {
            let value = import.get(self.graph(), counter.value);
            for (part, value) in counter.after(self.graph(), value, turns) {
                self.write(part, value);
            }
        }
        inner.scratch.iter().for_each(|&variable| self.write(variable, self.unknown));
        self.stacked.clear();
        self.constants.push(turns);
        self.summary.tail = self.summary.tail.max(inner.tail);
    }

    /// Runs a node, and returns the next: by the way `forced`, or else by the likeliest.
    fn step(&mut self, index: usize, head: usize, forced: Option<usize>) -> Option<usize> {
        let plan = self.plan;
        let node = &plan.nodes[index];
        let trace = &node.trace;
        if plan.options.counts && (node.moves_stack() || trace.refund.is_some()) {
            return None;
        }
        let mut slots = [self.unknown; Slot::COUNT];
        if trace.uses.contains(Slot::S) && !self.values.contains_key(&Variable::Slot(Slot::S)) {
            // With S as it was seen, the stack's bytes are variables like any other.
            let (pointer, seen) = (self.read(Variable::Slot(Slot::S)), plan.nodes[head].stack);
            self.require_equal(pointer, seen.into())?;
            let seen = self.summary.graph.constant(seen.into());
            self.values.insert(Variable::Slot(Slot::S), seen);
        }
        trace.uses.iter().for_each(|slot| slots[slot as usize] = self.read(Variable::Slot(slot)));
        let import = &mut Import::new(&trace.graph, &slots);
        for &bank in &node.banks {
            self.require_context(Context { bank: Some(bank), ..Context::default() })?;
        }
        self.effects(node, import)?;
        for &(slot, value) in &trace.sets {
            let value = import.get(self.graph(), value);
            self.write(Variable::Slot(slot), value);
        }
        if trace.unmasks {
            let awaited = self.load(Field::Word(offset_of!(Cpu, awaited_masks) as u32));
            let masks = self.read(Variable::Slot(Slot::Masks));
            let open = self.graph().with(Xor, masks, u32::MAX);
            let due = self.graph().binary(And, awaited, open);
            self.require_equal(due, 0)?;
        }

        let weight = |way: usize| node.links[way].iter().map(|link| link.weight).sum::<u64>();
        let (way, decides, penalty) = match trace.flow {
            Flow::Next => (NEXT, None, 0),
            Flow::Jump(_) | Flow::Call(_) | Flow::Return(_) => (AWAY, None, 0),
            Flow::Branch { condition, penalty, .. } => {
                let taken = import.get(self.graph(), condition);
                let known = self.graph().as_constant(taken).map(|taken| usize::from(taken != 0));
                let way = known.or(forced).unwrap_or(usize::from(weight(AWAY) >= weight(NEXT)));
                if known.or(forced).is_none() {
                    let all = node.weight.max(weight(AWAY) + weight(NEXT)).max(1);
                    self.summary.odds *= weight(way) as f64 / all as f64;
                }
                match way {
                    AWAY => (way, Some(taken), penalty),
                    _ => (way, Some(self.graph().with(Equal, taken, 0)), 0),
                }
            }
            _ => return None,
        };
        let to = match trace.destination().filter(|_| way == AWAY) {
            Some(to) => import.get(self.graph(), to),
            None => self.graph().constant((node.pc + trace.length) & plan.target.address_mask),
        };
        let to = self.graph().as_constant(to)?;
        let next = node.links[way].iter().find(|link| plan.nodes[link.node].pc == to)?.node;
        let once = self.graph().constant(1);
        let pass = Pass { node: index, way, to, times: once };
        self.summary.passes.push(pass);
        decides.map_or(Some(()), |holds| self.require(holds, Some(pass)))?;
        self.require_context(node.unproven(plan.nodes[next].context))?;
        if plan.options.counts && matches!(trace.flow, Flow::Jump(_)) {
            let pointer = self.read(Variable::Slot(Slot::S));
            let is_quiet = self.is_quiet_stack(pointer);
            self.require(is_quiet, None)?;
        }
        let mut cycles = self.graph().constant(node.cycles() + penalty);
        if let Some(refund) = trace.refund {
            let refund = import.get(self.graph(), refund);
            cycles = self.graph().binary(Sub, cycles, refund);
        }
        self.spend(once, cycles, once);
        Some(next)
    }

    fn require_context(&mut self, context: Context) -> Option<()> {
        if let Some(page) = context.direct_page {
            let register = self.read(Variable::Slot(Slot::Dp));
            self.require_equal(register, page.into())?;
        }
        if let Some(native) = context.native {
            let register = self.read(Variable::Slot(Slot::Md));
            let mode = self.graph().with(And, register, m6809::MD_NATIVE);
            self.require_equal(mode, native.into())?;
        }
        if let Some((window, bank)) = context.bank {
            let shown = self.load(Field::window_base(window));
            self.require_equal(shown, bank)?;
        }
        Some(())
    }

    fn effects(&mut self, node: &Node, import: &mut Import) -> Option<()> {
        let mut routes = node.routes.iter();
        for effect in &node.trace.effects {
            match *effect {
                Effect::Access(ref access) => self.access(access, routes.next()?, import)?,
                Effect::Fetch { physical, into } => import.define(into, self.read(byte(physical))),
                Effect::IrqPin { into } => import.define(into, self.irq_pin()),
                Effect::Guard { condition, .. } => {
                    let holds = import.get(self.graph(), condition);
                    self.require(holds, None)?;
                }
                Effect::Interpret => return None,
            }
        }
        Some(())
    }

    fn access(&mut self, access: &Access, route: &Route, import: &mut Import) -> Option<()> {
        let address = import.get(self.graph(), access.address);
        let address =
            self.graph().as_constant(address).map(|at| at & self.plan.target.address_mask);
        let stored = match access.kind {
            AccessKind::Write { value, .. } => Some(import.get(self.graph(), value)),
            _ => None,
        };
        let read = match (route, stored) {
            (Route::Ignored, _) => return Some(()),
            (&Route::Constant(value), _) => self.graph().constant(value),
            (&Route::Promised(physical), _) => self.read(Variable::Promise(physical)),
            (&Route::Port(port), None) => {
                let (is_open, value) = self.read_port(port);
                self.require(is_open, None)?;
                value
            }
            (&Route::Port(port), Some(value)) => {
                let (is_quiet, field, value) = self.write_port(port, value);
                self.write(Variable::Field(field), value);
                return self.require(is_quiet, None);
            }
            (Route::Call(Some(register)), Some(value)) if register.restarts => {
                // A restart may take two writes, in either order within the turn.
                self.summary.tail = 2;
                self.constants.push(value);
                return Some(());
            }
            (Route::Call(_), _) => return None,
            (&Route::Fixed(physical), _) => self.plain(access, physical, stored)?,
            (Route::Unchecked | Route::Follows { .. }, _) => {
                self.plain(access, address?, stored)?
            }
            (Route::Checked(check), _) => {
                for &(delta, bits) in &check.bytes {
                    let at = address.filter(|_| !check.translated)?.checked_add_signed(delta)?;
                    let attributes = self.load(Field::Byte(offset::ATTRIBUTES as u32 + at));
                    let slow = self.graph().with(And, attributes, bits.into());
                    self.require_equal(slow, 0)?;
                }
                self.plain(access, address?, stored)?
            }
        };
        if let AccessKind::Read { into, .. } = access.kind {
            import.define(into, read);
        }
        Some(())
    }

    /// Makes an access to plain memory, and returns what a read gives.
    fn plain(&mut self, access: &Access, physical: u32, stored: Option<Id>) -> Option<Id> {
        let mut read = self.graph().constant(0);
        for (at, rest) in (physical..).zip((0..access.bytes).rev()) {
            match (access.kind, stored) {
                (AccessKind::Write { via_stack, .. }, Some(value)) => {
                    let value = self.graph().byte(value, rest);
                    self.write(byte(at), value);
                    self.stacked.retain(|&other| other != at);
                    self.stacked.extend(via_stack.then_some(at));
                }
                (AccessKind::Read { is_return, .. }, _) => {
                    let is_checked = self.plan.target.instruments.detectors.return_address;
                    if is_return && is_checked && !self.stacked.contains(&at) {
                        return None;
                    }
                    let value = self.read(byte(at));
                    read = self.graph().word(read, value);
                }
                _ => {}
            }
        }
        Some(read)
    }
}
