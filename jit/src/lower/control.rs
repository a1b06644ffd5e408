//! Translating an instruction's slots and flow: links, looks at the countdown, and exits.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};
use jit68_frontend::{Flow, Slot, m6809};
use jit68_runtime::cpu::Cpu;

use super::values::Test;
use super::{Lowering, State, TRUSTED, is_pointer};
use crate::counted::Run;
use crate::expr::{Id, Import, Operator};
use crate::field::Field;
use crate::helpers;
use crate::native::{self, COUNT_BITS, Exit, Frame};
use crate::plan::{AWAY, Context, NEXT, needed_on_bail};
use crate::target::SlotSet;

/// A path taken less than once in this many times is laid out apart from the rest.
const COLD: u64 = 8;
/// An exit taken less than once in this many times goes through the side table.
const RARE: u64 = 64;

/// A node with one way in, to be translated next, in the present block.
type Next = Option<(usize, State)>;

impl Lowering<'_> {
    /// Translates a node and the ways out of it.
    pub(super) fn instruction(&mut self, index: usize, mut state: State) -> Next {
        let node = &self.plan.nodes[index];
        let trace = &node.trace;
        if node.calls() {
            // Values that lived across the call would be given stack slots on the hot paths too.
            self.save(&mut state, self.liveness.needed[index]);
            self.count_runs(&mut state);
            state = State { cold: state.cold, ..self.in_memory(state.fuel, state.owed) };
        }
        let slots = state.slots;
        let mut import = Import::new(&trace.graph, &slots);
        let counts = self.plan.options.counts && !trace.is_interpreted();
        let may_wait = counts && node.calls() && self.plan.target.has_wait_states;
        let began = may_wait.then(|| self.now(&mut state));
        let note = trace.note.map(|note| (note, self.now(&mut state)));
        self.effects(index, &mut state, &mut import);
        if let Some((note, now)) = note {
            self.note(&mut state, &mut import, node.pc, note, now);
        }
        if trace.is_interpreted() {
            self.interpret(node.pc, &mut state);
        } else if counts {
            state.uncounted.push(Run { node: index, count: 1, cycles: node.cycles() });
        }
        if let Some(began) = began {
            let now = self.now(&mut state);
            let waited = self.b.ins().isub(now, began);
            self.count_cycles(index, waited);
        }
        for &(slot, value) in &trace.sets {
            let value = import.get(&mut self.graph, value);
            state.slots[slot as usize] = value;
            if slot < Slot::Latch {
                self.settle(&mut state, value);
            }
        }
        state.owed += native::fuel(node.cycles(), 1);
        if let Some(refund) = trace.refund {
            let refund = import.get(&mut self.graph, refund);
            let refund = self.wide(&mut state, refund);
            if counts {
                let fewer = self.b.ins().ineg(refund);
                self.count_cycles(index, fewer);
            }
            let refund = self.b.ins().ishl_imm_u(refund, i64::from(COUNT_BITS));
            state.fuel = self.b.ins().iadd(state.fuel, refund);
        }
        if trace.defers_interrupts {
            self.defer_interrupts(&mut state);
        }

        let next = self.graph.constant((node.pc + trace.length) & self.plan.target.address_mask);
        if trace.is_interpreted() {
            // An interrupt takes it back to its start.
            let pc = self.load_field(&mut state, Field::Word(offset_of!(Cpu, pc) as u32));
            let has_ended = self.graph.binary(Operator::Equal, pc, next);
            self.leave_unless(&mut state, has_ended, Exit::Boundary, node.pc);
        }
        let away = trace.destination().map(|to| import.get(&mut self.graph, to));
        if node.careful {
            // The slots are about to be overwritten, and the ways out may still need the old ones.
            let condition = match trace.flow {
                Flow::Branch { condition, .. } => Some(import.get(&mut self.graph, condition)),
                _ => None,
            };
            away.into_iter().chain(condition).for_each(|id| self.load_inputs(&mut state, id));
            self.save(&mut state, SlotSet::ALL);
        }
        let (Flow::Branch { condition, penalty, .. }, Some(away)) = (trace.flow, away) else {
            return self.follow(
                index,
                state,
                if away.is_some() { AWAY } else { NEXT },
                away.unwrap_or(next),
            );
        };
        let condition = import.get(&mut self.graph, condition);
        let is_taken = self.test(&mut state, condition);
        let weight = |way: usize| node.links[way].iter().map(|link| link.weight).sum::<u64>();
        let mut ways = [(NEXT, next, state.clone()), (AWAY, away, state)];
        ways[AWAY].2.owed += native::fuel(penalty, 0);
        for (way, _, state) in &mut ways {
            self.learn(state, condition, *way == AWAY);
        }
        let mostly_taken = weight(AWAY) > weight(NEXT);
        if mostly_taken {
            ways.reverse();
        }
        let [(likely_way, likely_pc, likely), (other_way, other_pc, mut other)] = ways;
        other.cold |= weight(other_way).saturating_mul(COLD) < weight(likely_way);
        let (likely_block, other_block) = (self.block(likely.cold), self.block(other.cold));
        self.branch(
            if mostly_taken { is_taken.inverse() } else { is_taken },
            other_block,
            likely_block,
        );
        self.b.switch_to_block(other_block);
        let next = self.follow(index, other, other_way, other_pc);
        self.postpone(next);
        self.b.switch_to_block(likely_block);
        self.follow(index, likely, likely_way, likely_pc)
    }

    pub(super) fn block(&mut self, cold: bool) -> Block {
        let block = self.b.create_block();
        if cold {
            self.b.set_cold_block(block);
        }
        block
    }

    /// Ends the present block, and leaves the node that would have followed in it for later.
    fn postpone(&mut self, next: Next) {
        if let Some((index, state)) = next {
            let mut block = self.b.current_block().expect("a block is being filled");
            if self.b.func.layout.first_inst(block).is_some() {
                block = self.block(state.cold);
                self.b.ins().jump(block, &[]);
            }
            self.pending.push((index, block, state));
        }
    }

    /// Makes C a constant on a path that has just tested it.
    fn learn(&mut self, state: &mut State, condition: Id, holds: bool) {
        let (tested, value) = match self.graph.with_constant(condition, Operator::Equal) {
            Some((inner, 0)) => (inner, !holds),
            _ => (condition, holds),
        };
        let carry = Slot::Carry as usize;
        if state.slots[carry] == tested
            && state.saved[carry] != Some(tested)
            && self.plan.target.folding
        {
            state.slots[carry] = self.graph.constant(value.into());
        }
    }

    /// Goes on to the address `to`, by the first of the node's links that fits.
    fn follow(&mut self, index: usize, mut state: State, way: usize, to: Id) -> Next {
        let plan = self.plan;
        let node = &plan.nodes[index];
        let once = self.graph.constant(1);
        state.uncounted.extend(self.penalty(index, way));
        self.count_edge(&mut state, index, to, once);
        let to = self.tell_accountant(index, &mut state, to);
        if let Flow::Sleep(kind) = node.trace.flow {
            self.leave_for(state, Exit::for_sleep(kind), to);
            return None;
        }
        if node.trace.unmasks {
            self.leave_if_interrupted(&mut state, to);
        }
        let mut remaining: u64 = node.links[way].iter().map(|link| link.weight).sum();
        for (place, link) in node.links[way].iter().enumerate() {
            let successor = &plan.nodes[link.node];
            let mut conditions = vec![self.graph.with(Operator::Equal, to, successor.pc)];
            conditions
                .extend(self.context_conditions(&mut state, node.unproven(successor.context)));
            conditions.retain(|&holds| self.graph.as_constant(holds) != Some(1));
            let looks = self.countdown.looks(index, link.node);
            remaining -= link.weight;
            if conditions.is_empty() {
                return self.arrive(state, link.node, looks);
            }
            if conditions.iter().any(|&holds| self.graph.as_constant(holds) == Some(0)) {
                continue;
            }
            let is_last = place + 1 == node.links[way].len();
            let rest_is_cold =
                state.cold || is_last || remaining.saturating_mul(COLD) < node.weight;
            let rest = self.block(rest_is_cold);
            let mut fitting = None;
            for holds in conditions {
                // What the first test computes is there for the later links too.
                let fails = self.test(fitting.as_mut().unwrap_or(&mut state), holds).inverse();
                let passed = self.block(state.cold);
                // The likelier way falls through, so a late target costs one taken branch.
                match link.weight < remaining {
                    true => self.branch(fails.inverse(), passed, rest),
                    false => self.branch(fails, rest, passed),
                }
                self.b.switch_to_block(passed);
                fitting.get_or_insert_with(|| state.clone());
            }
            let next = self.arrive(fitting.expect("there was a condition"), link.node, looks);
            self.postpone(next);
            self.b.switch_to_block(rest);
            state.cold = rest_is_cold;
        }
        if node.leaves[way].saturating_mul(RARE) < node.weight {
            self.leave_rarely(state, SlotSet::ALL, Exit::NoEntry, to);
        } else {
            self.leave_for(state, Exit::NoEntry, to);
        }
        None
    }

    /// The conditions that the machine is in `context`.
    pub(super) fn context_conditions(&mut self, state: &mut State, context: Context) -> Vec<Id> {
        let mut conditions = Vec::new();
        if let Some(page) = context.direct_page {
            conditions.push(self.graph.with(
                Operator::Equal,
                state.slots[Slot::Dp as usize],
                page.into(),
            ));
        }
        if let Some(native) = context.native {
            let mode =
                self.graph.with(Operator::And, state.slots[Slot::Md as usize], m6809::MD_NATIVE);
            conditions.push(self.graph.with(Operator::Equal, mode, native.into()));
        }
        if let Some((window, bank)) = context.bank {
            let shown = self.load_field(state, Field::window_base(window));
            conditions.push(self.graph.with(Operator::Equal, shown, bank));
        }
        conditions
    }

    /// Has the interpreter's handler run the instruction at `pc`.
    fn interpret(&mut self, pc: u32, state: &mut State) {
        let arguments = [self.fuel_owing(state, 0), self.number(pc), self.number(0)];
        let fuel = self.call_helper(state, helpers::interpret, arguments);
        *state = State { cold: state.cold, ..self.in_memory(fuel, 0) };
    }

    /// The cycle that the fuel has come to.
    pub(super) fn now(&mut self, state: &mut State) -> Value {
        let (base, fuel) = (self.base(state), self.fuel_owing(state, 0));
        let left = self.b.ins().sshr_imm_u(fuel, i64::from(COUNT_BITS));
        let horizon = self.b.ins().load(I64, TRUSTED, base, Frame::HORIZON);
        self.b.ins().isub(horizon, left)
    }

    /// The test that the fuel will not last for `cycles`.
    pub(super) fn lacks_fuel(&mut self, state: &State, cycles: u32) -> Test {
        let least = self.b.ins().iconst(I64, state.owed + native::fuel(cycles, 0));
        Test::Compare(IntCC::SignedLessThan, state.fuel, least)
    }

    /// Arrives at a node, after a look at the countdown if `looks`.
    pub(super) fn arrive(&mut self, mut state: State, index: usize, looks: bool) -> Next {
        let head = self.is_head(index).then(|| self.head(index, state.owed));
        if let Some(head) = head {
            self.count_runs(&mut state);
            state.fuel = self.fuel_owing(&state, head.owed);
            state.owed = head.owed;
        }
        // Careful code looks for itself, however it is reached.
        let node = &self.plan.nodes[index];
        if looks && !node.careful {
            let runs_out = self.lacks_fuel(&state, self.countdown.reach[index] + 1);
            match node.twin {
                Some(twin) => {
                    _ = self.aside(&state, runs_out, |this, it| _ = this.arrive(it, twin, false))
                }
                None => self.leave_if(&state, runs_out, Exit::Countdown, node.pc),
            }
        }
        let Some(head) = head else { return Some((index, state)) };
        let mut arguments: Vec<BlockArg> = vec![state.fuel.into()];
        for slot in head.carried.iter() {
            let id = state.slots[slot as usize];
            let value = if is_pointer(slot) {
                self.wide(&mut state, id)
            } else {
                self.narrow(&mut state, id)
            };
            arguments.push(value.into());
        }
        self.save(&mut state, self.liveness.needed[index] - head.carried);
        self.b.ins().jump(head.block, &arguments);
        None
    }

    /// The fuel, with all but `owed` of what is owed subtracted.
    pub(super) fn fuel_owing(&mut self, state: &State, owed: i64) -> Value {
        if owed == state.owed {
            state.fuel
        } else {
            self.b.ins().iadd_imm_s(state.fuel, owed - state.owed)
        }
    }

    /// Branches to a cold block if `test` holds, fills it, and goes on with the other path.
    pub(super) fn aside(
        &mut self,
        state: &State,
        test: Test,
        fill: impl FnOnce(&mut Self, State),
    ) -> Block {
        let (aside, onward) = (self.block(true), self.block(state.cold));
        self.branch(test, aside, onward);
        self.b.switch_to_block(aside);
        fill(self, State { cold: true, base: None, ..state.clone() });
        self.b.switch_to_block(onward);
        aside
    }

    pub(super) fn leave_if(&mut self, state: &State, test: Test, exit: Exit, pc: u32) {
        let pc = self.graph.constant(pc);
        self.aside(state, test, |this, state| this.leave_rarely(state, SlotSet::ALL, exit, pc));
    }

    pub(super) fn leave_unless(&mut self, state: &mut State, holds: Id, exit: Exit, pc: u32) {
        let fails = self.test(state, holds).inverse();
        self.leave_if(state, fails, exit, pc);
    }

    /// Gives up on a node before it has done anything, for its alternative or the interpreter.
    pub(super) fn bail(&mut self, index: usize, state: State, exit: Exit) {
        let node = &self.plan.nodes[index];
        if let Some(alternative) = node.alternative {
            self.arrive(state, alternative, false);
        } else {
            let pc = self.graph.constant(node.pc);
            self.leave_rarely(state, needed_on_bail(node), exit, pc);
        }
    }

    fn leave_if_interrupted(&mut self, state: &mut State, to: Id) {
        let awaited = self.load_field(state, Field::Word(offset_of!(Cpu, awaited_masks) as u32));
        let open = self.graph.with(Operator::Xor, state.slots[Slot::Masks as usize], u32::MAX);
        let due = self.graph.binary(Operator::And, awaited, open);
        let is_due = self.test(state, due);
        self.aside(state, is_due, |this, state| this.leave_for(state, Exit::Boundary, to));
    }

    fn defer_interrupts(&mut self, state: &mut State) {
        let (now, base) = (self.now(state), self.base(state));
        self.b.ins().store(TRUSTED, now, base, offset_of!(Cpu, deferred_at) as i32);
    }
}
