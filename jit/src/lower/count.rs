//! Counting what runs: edges and comparisons for a fuzzer, and instructions and calls for an accountant.

use std::mem::offset_of;

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use jit68_frontend::Flow;
use jit68_runtime::machine::{Interest, MAX_NOTES, Note, StepKind, edge_seed};
use jit68_runtime::memory::offset;

use super::{Lowering, State, TRUSTED};
use crate::counted::Run;
use crate::expr::{Id, Import, Known, Operator};
use crate::field::{Field, Fields};
use crate::helpers::{self, FOLLOWED};
use crate::native::{Exit, Frame};
use crate::plan::AWAY;
use crate::record::Noted;
use crate::target::SlotSet;

impl Lowering<'_> {
    /// Adds to the 64-bit word at `offset` from `pointer`.
    pub(super) fn add_in_memory(&mut self, pointer: Value, offset: i32, more: Value) {
        let old = self.b.ins().load(I64, TRUSTED, pointer, offset);
        let new = self.b.ins().iadd(old, more);
        self.b.ins().store(TRUSTED, new, pointer, offset);
    }

    /// Adds to a new counter, each unit of which stands for `runs`.
    fn add_to_counter(&mut self, runs: Vec<Run>, more: Value) {
        let pointer = self.b.ins().iconst(I64, self.counters.add(runs) as i64);
        self.add_in_memory(pointer, 0, more);
    }

    /// Counts `runs` for the accountant, `times` times.
    pub(super) fn count_times(&mut self, state: &mut State, runs: Vec<Run>, times: Id) {
        let weight = Field::Word((Frame::INTEREST + offset_of!(Interest, weight)) as u32);
        let weight = self.load_field(state, weight);
        let more = self.graph.binary(Operator::Mul, weight, times);
        let more = self.wide(state, more);
        self.add_to_counter(runs, more);
    }

    /// Counts the nodes that this path has run, all with one counter.
    pub(super) fn count_runs(&mut self, state: &mut State) {
        if !state.uncounted.is_empty() {
            let (runs, once) = (std::mem::take(&mut state.uncounted), self.graph.constant(1));
            self.count_times(state, runs, once);
        }
    }

    /// Counts cycles that a node took beyond its usual ones, which may be fewer than none.
    pub(super) fn count_cycles(&mut self, node: usize, cycles: Value) {
        self.add_to_counter(vec![Run { node, count: 0, cycles: 1 }], cycles);
    }

    /// What the accountant is owed when a node is left by one of its ways.
    pub(super) fn penalty(&self, node: usize, way: usize) -> Option<Run> {
        match self.plan.nodes[node].trace.flow {
            Flow::Branch { penalty: cycles @ 1.., .. }
                if way == AWAY && self.plan.options.counts =>
            {
                Some(Run { node, count: 0, cycles })
            }
            _ => None,
        }
    }

    /// Counts for a fuzzer that a node led to the address `to`, `times` times.
    pub(super) fn count_edge(&mut self, state: &mut State, index: usize, to: Id, times: Id) {
        let node = &self.plan.nodes[index];
        if matches!(node.trace.flow, Flow::Next | Flow::Resume(_) | Flow::Sleep(_)) {
            return;
        }
        let Some(mask) = self.plan.target.instruments.coverage.checked_sub(1) else { return };
        let base = self.base(state);
        let mixed = self.graph.with(Operator::Xor, to, edge_seed(node.pc));
        let index = self.graph.with(Operator::And, mixed, mask as u32);
        let (pointer, offset) = match self.graph.as_constant(index) {
            Some(index) => (base, offset::COVERAGE as i32 + index as i32),
            None => {
                let index = self.wide(state, index);
                (self.b.ins().iadd(base, index), offset::COVERAGE as i32)
            }
        };
        // The counters saturate.
        let count = self.b.ins().uload8(I32, TRUSTED, pointer, offset);
        let more = self.narrow(state, times);
        let sum = self.b.ins().iadd(count, more);
        let count = if self.graph.as_constant(times) == Some(1) {
            let overflow = self.b.ins().ushr_imm_u(sum, 8);
            self.b.ins().isub(sum, overflow)
        } else {
            let full = self.number(0xFF);
            self.b.ins().umin(sum, full)
        };
        self.b.ins().istore8(TRUSTED, count, pointer, offset);
    }

    /// Adds to the log of comparisons, for an instruction that began at the cycle `now`.
    pub(super) fn note(
        &mut self,
        state: &mut State,
        import: &mut Import,
        pc: u32,
        note: Noted,
        now: Value,
    ) {
        let base = self.base(state);
        let count = self.b.ins().uload32(TRUSTED, base, offset::NOTED as i32);
        let next = self.b.ins().iadd_imm_u(count, 1);
        self.b.ins().istore32(TRUSTED, next, base, offset::NOTED as i32);
        let index = self.b.ins().band_imm_u(count, MAX_NOTES as i64 - 1);
        let entry = self.b.ins().ishl_imm_u(index, i64::from(size_of::<Note>().ilog2()));
        let entry = self.b.ins().iadd(base, entry);
        let [operands, places] = note.words.map(|word| {
            let word = import.get(&mut self.graph, word);
            self.narrow(state, word)
        });
        for (at, value) in [
            (offset_of!(Note, pc), self.number(pc | u32::from(note.kind) << 16)),
            (offset_of!(Note, left), operands),
            (offset_of!(Note, address), places),
            (offset_of!(Note, cycle), self.b.ins().ireduce(I32, now)),
        ] {
            self.b.ins().store(TRUSTED, value, entry, (offset::NOTES + at) as i32);
        }
    }

    /// Tells the accountant of a node that has led to `to`, if it matters to the call stack.
    /// Returns that address in terms of the new state.
    pub(super) fn tell_accountant(&mut self, index: usize, state: &mut State, to: Id) -> Id {
        let node = &self.plan.nodes[index];
        let (kind, always) = match node.trace.flow {
            _ if !self.plan.options.counts || node.trace.is_interpreted() => return to,
            Flow::Call(_) => (StepKind::Call, true),
            Flow::Return(_) => (StepKind::Return, true),
            Flow::Interrupt(_) => (StepKind::SoftwareInterrupt, true),
            Flow::Resume(_) => (StepKind::ReturnFromInterrupt, true),
            Flow::Jump(_) => (StepKind::Jump, false),
            flow if node.moves_stack() => (StepKind::Plain, matches!(flow, Flow::Sleep(_))),
            _ => return to,
        };
        let kind = FOLLOWED.iter().position(|&other| other == kind).expect("it is listed") as u32;
        let how = node.pc | u32::from(node.trace.word as u16) << 16;
        let tell = move |this: &mut Self, state: &mut State| {
            this.count_runs(state);
            let what = this.graph.with(Operator::Or, to, kind << 16);
            let what = this.narrow(state, what);
            this.save(state, SlotSet::ALL);
            let (fuel, how) = (this.fuel_owing(state, 0), this.number(how));
            let same = this.call_helper(state, helpers::follow, [fuel, what, how]);
            *state = State { cold: state.cold, ..this.in_memory(fuel, 0) };
            match this.graph.as_constant(to) {
                Some(_) => to,
                None => this.adopt(state, same, Known::within(0xFFFF)),
            }
        };
        if always {
            return tell(self, state);
        }
        let pointer = state.slots[jit68_frontend::Slot::S as usize];
        let is_quiet = self.fields(state).is_quiet_stack(pointer);
        let matters = self.test(state, is_quiet).inverse();
        self.aside(state, matters, |this, mut state| {
            let to = tell(this, &mut state);
            this.leave_for(state, Exit::Boundary, to);
        });
        to
    }
}
