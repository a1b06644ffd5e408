//! Skipping turns of a loop by its [`Summary`].

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder};
use jit68_runtime::memory::offset;

use super::values::Test;
use super::{Lowering, State, TRUSTED};
use crate::counted::Run;
use crate::expr::{Id, Import, Known, Operator};
use crate::field::Field;
use crate::native::{COUNT_BITS, Frame};
use crate::summary::{Pass, Summary, Variable};

impl Lowering<'_> {
    /// At the first node of a loop, skips turns and comes back to it if enough are sure to go round.
    /// Goes on with the case that they are not.
    pub(super) fn skip_turns(&mut self, head: usize, summary: &Summary, state: &State) {
        let usual = self.block(false);
        let state = &mut state.clone();
        let needed = summary.least + summary.tail;
        let mut import = Import::new(&summary.graph, &[]);
        let fuel = self.fuel_owing(state, 0);
        let mut room = self.b.ins().sshr_imm_u(fuel, i64::from(COUNT_BITS));
        for &(variable, input) in &summary.inputs {
            let value = match variable {
                Variable::Slot(slot) => state.slots[slot as usize],
                Variable::Field(field) => self.load_field(state, field),
                Variable::Promise(physical) => {
                    let (is_void, byte, lasts) = self.promise(state, physical);
                    self.unless(is_void, usual);
                    room = self.b.ins().smin(room, lasts);
                    byte
                }
            };
            import.define(input, value);
        }

        let mut bound = None;
        for &(turns, _) in &summary.bounds {
            let turns = import.get(&mut self.graph, turns);
            let too_few = self.graph.with(Operator::Below, turns, needed);
            let too_few = self.test(state, too_few);
            self.unless(too_few, usual);
            let turns = self.narrow(state, turns);
            bound = Some(bound.map_or(turns, |other| self.b.ins().umin(other, turns)));
        }
        let cycles = import.get(&mut self.graph, summary.cycles);
        let wide_cycles = self.wide(state, cycles);
        let least = match self.graph.as_constant(cycles) {
            Some(cycles) => self.b.ins().iconst(I64, i64::from(cycles) * i64::from(needed)),
            None => self.b.ins().imul_imm_u(wide_cycles, i64::from(needed)),
        };
        self.unless(Test::Compare(IntCC::SignedLessThan, room, least), usual);
        for &holds in &summary.conditions {
            let holds = import.get(&mut self.graph, holds);
            let fails = self.test(state, holds).inverse();
            self.unless(fails, usual);
        }

        let (room, each) = (self.b.ins().ireduce(I32, room), self.narrow(state, cycles));
        let fitting = self.b.ins().udiv(room, each);
        let turns = bound.map_or(fitting, |bound| self.b.ins().umin(bound, fitting));
        let turns = self.b.ins().iadd_imm_s(turns, -i64::from(summary.tail));
        let turns = self.adopt(state, turns, Known::within((1 << COUNT_BITS) - 1));
        let instructions = import.get(&mut self.graph, summary.instructions);
        self.spend_turns(state, turns, cycles, instructions);
        for passes in summary.passes.chunk_by(|one, other| one.times == other.times) {
            let each = import.get(&mut self.graph, passes[0].times);
            let times = self.graph.binary(Operator::Mul, turns, each);
            let mut runs = Vec::new();
            for &Pass { node, way, to, .. } in passes {
                runs.push(Run { node, count: 1, cycles: self.plan.nodes[node].cycles() });
                runs.extend(self.penalty(node, way));
                let to = self.graph.constant(to);
                self.count_edge(state, node, to, times);
            }
            if self.plan.options.counts {
                self.count_times(state, runs, times);
            }
        }
        // Every new value is found from the old ones, which have all been loaded.
        for counter in &summary.counters {
            let value = import.get(&mut self.graph, counter.value);
            for (part, value) in counter.after(&mut self.graph, value, turns) {
                match part {
                    Variable::Slot(slot) => state.slots[slot as usize] = value,
                    Variable::Field(field) => self.store_field(state, field, value),
                    Variable::Promise(_) => unreachable!("a promise is never written"),
                }
            }
        }
        self.arrive(state.clone(), head, true);
        self.b.switch_to_block(usual);
    }

    /// Branches to `otherwise` if `test` holds, and goes on with the other case.
    fn unless(&mut self, test: Test, otherwise: Block) {
        let onward = self.block(false);
        self.branch(test, otherwise, onward);
        self.b.switch_to_block(onward);
    }

    /// Burns the fuel of some turns, and counts their instructions as skipped.
    fn spend_turns(&mut self, state: &mut State, turns: Id, cycles: Id, instructions: Id) {
        let [cycles, instructions] = [cycles, instructions].map(|each| {
            let all = self.graph.binary(Operator::Mul, turns, each);
            self.wide(state, all)
        });
        let burnt = self.b.ins().ishl_imm_u(cycles, i64::from(COUNT_BITS));
        let burnt = self.b.ins().iadd(burnt, instructions);
        state.fuel = self.b.ins().isub(state.fuel, burnt);
        let base = self.base(state);
        self.add_in_memory(base, Frame::SKIPPED, instructions);
    }

    /// The test that a register's promise is void, its byte, and the cycles that it lasts from the
    /// start of the present instruction.
    pub(super) fn promise(
        &mut self,
        state: &mut State,
        physical: u32,
    ) -> (Test, Id, cranelift_codegen::ir::Value) {
        let (base, place) = (self.base(state), (offset::PROMISES + 16 * physical as usize) as i32);
        let [until, stamp, era] = [place, place + 8, offset::ERA as i32]
            .map(|offset| self.b.ins().load(I64, TRUSTED, base, offset));
        let byte = self.b.ins().isub(stamp, era);
        let is_void =
            Test::Compare(IntCC::UnsignedGreaterThan, byte, self.b.ins().iconst(I64, 0xFF));
        let now = self.now(state);
        let lasts = self.b.ins().isub(until, now);
        (is_void, self.adopt(state, byte, Field::Byte(0).known()), lasts)
    }
}
