//! The ways out of a region.

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{Block, Value};
use jit68_frontend::Slot;
use jit68_runtime::memory::offset;

use super::{Lowering, State, TRUSTED, region_signature, slot_offset, values};
use crate::expr::{Expr, Id, Operator};
use crate::native::{Exit, Frame};
use crate::side_table::{MAX_STEPS, MAX_STORED, Step};
use crate::target::SlotSet;
use crate::{Optimisation, helpers};

/// The blocks that all of a region's exits lead to.
#[derive(Clone, Copy)]
pub(super) struct WaysOut {
    /// Returns to the dispatcher.
    pub leave: Block,
    /// Has the machine deal with an event or a wait, and goes on to `chain` if it may.
    pub serve: Block,
    /// Goes on in whatever region has an entry at the address in the frame.
    pub chain: Block,
    /// Finishes an exit by the side table, and goes on to one of the others.
    pub finish: Block,
}

/// A recipe for the side table, while it is written.
#[derive(Default)]
pub(super) struct Draft {
    /// The expression that each step so far stands for.
    ids: Vec<Id>,
    steps: Vec<Step>,
    stored: Vec<Id>,
}

impl State {
    /// Those of `slots` whose copies in the CPU are out of date.
    fn stale(&self, slots: SlotSet) -> SlotSet {
        let is_stale = |&slot: &Slot| self.saved[slot as usize] != Some(self.slots[slot as usize]);
        slots.iter().filter(is_stale).collect()
    }
}

impl Lowering<'_> {
    /// Brings the CPU's copies of `slots` up to date.
    pub(super) fn save(&mut self, state: &mut State, slots: SlotSet) {
        let stale = state.stale(slots);
        // A value may be computed from a slot that is about to be overwritten.
        let mut values = [state.fuel; Slot::COUNT];
        for slot in stale.iter() {
            values[slot as usize] = self.any_width(state, state.slots[slot as usize]);
        }
        for slot in stale.iter() {
            self.store_word(state, values[slot as usize], slot_offset(slot));
            state.saved[slot as usize] = Some(state.slots[slot as usize]);
        }
    }

    /// Stores a value's low 32 bits in the arena.
    fn store_word(&mut self, state: &mut State, value: Value, offset: i32) {
        let base = self.base(state);
        match self.b.func.dfg.value_type(value) {
            I64 => self.b.ins().istore32(TRUSTED, value, base, offset),
            _ => self.b.ins().store(TRUSTED, value, base, offset),
        };
    }

    /// Saves every slot, and ends the block with an exit at the address `to`.
    pub(super) fn leave_for(&mut self, mut state: State, exit: Exit, to: Id) {
        let word = self.exit_word(&mut state, exit, to);
        self.leave_directly(state, SlotSet::ALL, exit, word);
    }

    /// As [`Self::leave_for`], but with only `slots`, and with less code that takes longer.
    pub(super) fn leave_rarely(&mut self, mut state: State, slots: SlotSet, exit: Exit, to: Id) {
        let (word, stale) = (self.exit_word(&mut state, exit, to), state.stale(slots));
        if stale == SlotSet::NONE || !self.plan.options.uses(Optimisation::SideTable) {
            return self.leave_directly(state, slots, exit, word);
        }
        let mut draft = std::mem::take(&mut self.draft);
        let place = self.step_for(&mut draft, &state, word);
        let mut places = [0; Slot::COUNT];
        for slot in stale.iter() {
            places[slot as usize] = self.step_for(&mut draft, &state, state.slots[slot as usize]);
        }
        if draft.steps.len() > MAX_STEPS || draft.stored.len() > MAX_STORED {
            return self.leave_directly(state, slots, exit, word);
        }
        draft.steps.extend(stale.iter().map(|slot| Step::Set(slot, places[slot as usize])));
        for (id, offset) in draft.stored.drain(..).zip((Frame::STORED..).step_by(4)) {
            let value = self.any_width(&mut state, id);
            self.store_word(&mut state, value, offset);
        }
        let number = self.table.add(&draft.steps, place, state.owed);
        let (number, fuel) = (self.number(number), state.fuel);
        self.jump_out(state, number, fuel, self.ways_out.finish);
        draft.ids.clear();
        draft.steps.clear();
        self.draft = draft;
    }

    fn exit_word(&mut self, state: &mut State, exit: Exit, to: Id) -> Id {
        self.count_runs(state);
        self.graph.with(Operator::Or, to, exit.at(0))
    }

    /// The place of the step that gives an expression, which is added if need be.
    fn step_for(&self, draft: &mut Draft, state: &State, id: Id) -> u8 {
        if let Some(place) = draft.ids.iter().position(|&other| other == id) {
            return place as u8;
        }
        let mut of = |operand: Id| self.step_for(draft, state, operand);
        let step = match self.graph.expr(id) {
            Expr::Constant(number) => Step::Constant(number),
            Expr::Input(slot) if state.saved[slot as usize] == Some(id) || !state.has_value(id) => {
                Step::Slot(slot)
            }
            _ if state.has_value(id) => {
                draft.stored.push(id);
                Step::Stored(draft.stored.len() as u8 - 1)
            }
            Expr::Input(_) | Expr::Opaque(_) => unreachable!("it has a value"),
            Expr::Binary(operator, left, right) => Step::Binary(operator, of(left), of(right)),
            Expr::Signed(value, bits) => Step::Signed(of(value), bits as u8),
            Expr::Swap(value) => Step::Swap(of(value)),
            Expr::Select(holds, then, other) => Step::Select(of(holds), of(then), of(other)),
        };
        draft.ids.push(id);
        draft.steps.push(step);
        (draft.steps.len() - 1) as u8
    }

    fn leave_directly(&mut self, mut state: State, slots: SlotSet, exit: Exit, word: Id) {
        let WaysOut { leave, serve, chain, .. } = self.ways_out;
        let word = self.any_width(&mut state, word);
        self.save(&mut state, slots);
        let fuel = self.fuel_owing(&state, 0);
        self.jump_out(state, word, fuel, [leave, chain, serve][exit.way_out()]);
    }

    fn jump_out(&mut self, mut state: State, word: Value, fuel: Value, way_out: Block) {
        // As parameters of a shared block, every exit's values would have to share a register, and
        // the allocator would spill them on the hot paths too.
        self.store_word(&mut state, word, Frame::EXIT);
        let base = self.base(&mut state);
        self.b.ins().store(TRUSTED, fuel, base, Frame::FUEL);
        self.b.ins().jump(way_out, &[]);
    }

    /// Builds the [`WaysOut`]. `enter` picks one of the region's own entries.
    pub(super) fn build_ways_out(&mut self, enter: Block) {
        let WaysOut { leave, serve, chain, finish } = self.ways_out;
        [leave, serve, chain, finish].into_iter().for_each(|block| self.b.set_cold_block(block));

        self.b.switch_to_block(finish);
        let table = &raw const *self.table;
        let way = self.call_alone(helpers::finish_exit, table as i64);
        let (goes_on, is_served) = (self.block(true), self.b.ins().band_imm_u(way, 2));
        self.b.ins().brif(way, goes_on, &[], leave, &[]);
        self.b.switch_to_block(goes_on);
        self.b.ins().brif(is_served, serve, &[], chain, &[]);

        self.b.switch_to_block(serve);
        let counts = self.plan.options.counts;
        let helper = if counts { helpers::serve::<true> } else { helpers::serve::<false> };
        let goes_on = self.call_alone(helper, 0);
        self.b.ins().brif(goes_on, chain, &[], leave, &[]);

        self.b.switch_to_block(leave);
        self.b.ins().return_(&[]);

        self.b.switch_to_block(chain);
        if self.plan.options.uses(Optimisation::Chaining) {
            self.chain(enter);
        } else {
            self.b.ins().jump(leave, &[]);
        }
    }

    /// Calls a helper that finds all else that it needs in the frame.
    fn call_alone(&mut self, helper: helpers::Helper, argument: i64) -> Value {
        let (argument, nothing) = (self.b.ins().iconst(I64, argument), self.number(0));
        let state = &mut self.begin(argument, 0);
        self.call_helper(state, helper, [argument, nothing, nothing])
    }

    fn chain(&mut self, enter: Block) {
        let [elsewhere, found] = [(); 2].map(|()| self.block(true));
        let (b, linkage) = (&mut self.b, self.linkage);
        let base = b.ins().get_pinned_reg(I64);
        // An address is also the exit word for `Exit::NoEntry`.
        let pc = b.ins().load(I32, TRUSTED, base, Frame::EXIT);
        let fuel = b.ins().load(I64, TRUSTED, base, Frame::FUEL);
        let word = values::load_element(b, base, offset::ENTRIES, pc, I32);
        let region = b.ins().ushr_imm_u(word, 16);
        let number = b.ins().band_imm_u(word, 0xFFFF);
        let is_here = b.ins().icmp_imm_u(IntCC::Equal, region, i64::from(linkage.region.number()));
        b.ins().brif(is_here, enter, &[number.into(), fuel.into()], elsewhere, &[]);

        b.switch_to_block(elsewhere);
        b.ins().brif(region, found, &[], self.ways_out.leave, &[]);

        b.switch_to_block(found);
        let table = b.ins().iconst(I64, linkage.code_table as i64);
        let code = values::load_element(b, table, 0, region, I64);
        let signature = b.import_signature(region_signature());
        b.ins().return_call_indirect(signature, code, &[fuel, number]);
    }
}
