//! Turning a [`Plan`] into Cranelift IR.
//!
//! A *head* is a node where paths meet. From each head, the tree of nodes that have one way in is
//! translated on one expression graph, so values are computed only where they are needed: in a
//! later instruction, on the way into the next head, or in a cold exit.

mod call;
mod control;
mod count;
mod exit;
mod field;
mod memory;
mod skip;
mod values;

use std::mem::offset_of;
use std::rc::Rc;

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{
    AbiParam, Block, Function, InstBuilder, JumpTableData, MemFlagsData, SigRef, Signature, Value,
};
use cranelift_codegen::isa::{CallConv, TargetIsa};
use cranelift_frontend::{FunctionBuilder, FunctionBuilderContext};
use jit68_frontend::Slot;
use jit68_runtime::cpu::Cpu;
use rustc_hash::FxHashMap;

use crate::counted::{Counters, Run};
use crate::expr::{Graph, Id};
use crate::ids::RegionId;
use crate::native::Exit;
use crate::plan::{self, Countdown, Liveness, Plan};
use crate::side_table::SideTable;
use crate::summary::{self, Summary};
use crate::target::SlotSet;

const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// How a region finds the others.
#[derive(Clone, Copy)]
pub struct Linkage {
    /// Its own number, as the table of entries has it.
    pub region: RegionId,
    /// The address of the array of every region's code.
    pub code_table: usize,
}

/// The block of a head, and what arrives with it.
#[derive(Clone, Copy)]
struct Head {
    block: Block,
    /// The slots that are its parameters, after the fuel. The CPU's copies of them are stale.
    carried: SlotSet,
    /// The fuel that has been burnt and not yet subtracted.
    owed: i64,
}

/// What is known at one point on one path from a head.
#[derive(Clone)]
struct State {
    slots: [Id; Slot::COUNT],
    /// What the CPU's own copy of each slot holds, if that is known.
    saved: [Option<Id>; Slot::COUNT],
    /// This path's copy of the arena's base.
    base: Option<Value>,
    fuel: Value,
    owed: i64,
    /// The host values of the expressions computed so far.
    values: Vec<values::Computed>,
    memory: memory::Knowledge,
    /// What it has run that an accountant's counters do not yet show.
    uncounted: Vec<Run>,
    /// Whether this path is rarely taken.
    cold: bool,
}

struct Lowering<'a> {
    b: FunctionBuilder<'a>,
    plan: &'a Plan,
    linkage: Linkage,
    counters: Counters,
    summaries: FxHashMap<usize, Rc<Summary>>,
    countdown: Countdown,
    liveness: Liveness,
    arrivals: Vec<u32>,
    heads: Vec<Option<Head>>,
    graph: Graph,
    /// Nodes with one way in that are still to be translated.
    pending: Vec<(usize, Block, State)>,
    ways_out: exit::WaysOut,
    table: Box<SideTable>,
    draft: exit::Draft,
    /// The signature of every helper.
    helper: SigRef,
}

/// A region takes the fuel and an entry's number. The arena's base is in the pinned register.
fn region_signature() -> Signature {
    let params = [I64, I32].map(AbiParam::new).to_vec();
    Signature { params, returns: Vec::new(), call_conv: CallConv::Tail }
}

/// Builds the [`Trampoline`](crate::native::Trampoline).
pub fn trampoline(
    isa: &dyn TargetIsa,
    function: &mut Function,
    context: &mut FunctionBuilderContext,
) {
    let params = [I64, I64, I32, I64].map(AbiParam::new).to_vec();
    function.signature =
        Signature { params, call_conv: isa.default_call_conv(), ..region_signature() };
    let mut b = FunctionBuilder::new(function, context);
    let start = b.create_block();
    b.append_block_params_for_function_params(start);
    b.switch_to_block(start);
    let params = b.block_params(start).to_vec();
    let signature = b.import_signature(region_signature());
    let callers = b.ins().get_pinned_reg(I64);
    b.ins().set_pinned_reg(params[0]);
    b.ins().call_indirect(signature, params[3], &params[1..3]);
    b.ins().set_pinned_reg(callers);
    b.ins().return_(&[]);
    b.seal_all_blocks();
    b.finalize(isa.frontend_config());
}

/// Builds a region, and returns what its code points to. Its entries are numbered as the plan
/// lists them.
pub fn region(
    plan: &Plan,
    linkage: Linkage,
    isa: &dyn TargetIsa,
    function: &mut Function,
    context: &mut FunctionBuilderContext,
) -> (Box<SideTable>, Counters) {
    function.signature = region_signature();
    let mut b = FunctionBuilder::new(function, context);
    let [start, enter, leave, serve, chain, finish] = [(); 6].map(|()| b.create_block());
    let helper = b.import_signature(Signature {
        params: [I64, I64, I32, I32].map(AbiParam::new).to_vec(),
        returns: vec![AbiParam::new(I64)],
        call_conv: isa.default_call_conv(),
    });
    b.append_block_params_for_function_params(start);
    b.append_block_param(enter, I32);
    b.append_block_param(enter, I64);
    b.switch_to_block(start);
    let &[fuel, entry] = b.block_params(start) else { unreachable!("the signature has two") };
    b.ins().jump(enter, &[entry.into(), fuel.into()]);

    let countdown = Countdown::new(plan);
    let mut lowering = Lowering {
        b,
        plan,
        liveness: Liveness::new(plan, &countdown),
        countdown,
        arrivals: plan::arrivals(&plan.nodes, &plan.entries),
        heads: vec![None; plan.nodes.len()],
        graph: Graph::new(plan.target.folding),
        pending: Vec::new(),
        ways_out: exit::WaysOut { leave, serve, chain, finish },
        table: Box::default(),
        draft: Default::default(),
        helper,
        linkage,
        counters: Counters::default(),
        summaries: summary::find(plan),
    };
    // Turns are skipped at the start of a block.
    lowering.summaries.keys().for_each(|&head| lowering.arrivals[head] += 2);
    for index in std::mem::take(&mut lowering.countdown.order) {
        if lowering.is_head(index) {
            lowering.tree(index);
        }
    }
    lowering.entries(enter);
    lowering.build_ways_out(enter);
    lowering.b.seal_all_blocks();
    lowering.b.finalize(isa.frontend_config());
    (lowering.table, lowering.counters)
}

fn slot_offset(slot: Slot) -> i32 {
    (offset_of!(Cpu, slots) + 4 * slot as usize) as i32
}

/// Pointers travel as 64-bit values, ready to be added to the base.
fn is_pointer(slot: Slot) -> bool {
    matches!(slot, Slot::X | Slot::Y | Slot::U | Slot::S)
}

impl Lowering<'_> {
    /// The arena's base. Each tree takes its own copy, because the register allocator spills a
    /// value that lives through a whole region.
    fn base(&mut self, state: &mut State) -> Value {
        *state.base.get_or_insert_with(|| self.b.ins().get_pinned_reg(I64))
    }

    fn is_head(&self, index: usize) -> bool {
        self.arrivals[index] > 1 || self.plan.nodes[index].careful
    }

    /// A head's block. The first path to ask decides the fuel owed there, and so subtracts none.
    fn head(&mut self, index: usize, owed: i64) -> Head {
        *self.heads[index].get_or_insert_with(|| {
            let (block, carried) = (self.b.create_block(), self.liveness.carried(index));
            self.b.append_block_param(block, I64);
            for slot in carried.iter() {
                self.b.append_block_param(block, if is_pointer(slot) { I64 } else { I32 });
            }
            // Past this, comparisons with the fuel would not fit in an instruction.
            let fits = owed < crate::native::fuel(900, 0) && !self.plan.nodes[index].careful;
            let owed = if fits { owed } else { 0 };
            Head { block, carried, owed }
        })
    }

    /// Starts a new graph, with every slot in memory.
    fn begin(&mut self, fuel: Value, owed: i64) -> State {
        self.graph.clear();
        self.in_memory(fuel, owed)
    }

    /// The state in which every slot is in memory, and nothing else is known.
    fn in_memory(&mut self, fuel: Value, owed: i64) -> State {
        let slots = Slot::ALL.map(|slot| self.graph.input(slot, self.plan.target.known(slot)));
        let memory = memory::Knowledge::default();
        State {
            slots,
            saved: slots.map(Some),
            base: None,
            fuel,
            owed,
            values: Vec::new(),
            memory,
            uncounted: Vec::new(),
            cold: false,
        }
    }

    /// Translates a head and every node that is reached only through it.
    fn tree(&mut self, index: usize) {
        let head = self.head(index, 0);
        let params = self.b.block_params(head.block).to_vec();
        let mut state = self.begin(params[0], head.owed);
        for (slot, &param) in head.carried.iter().zip(&params[1..]) {
            let input = state.slots[slot as usize];
            self.bind(&mut state, input, param);
        }
        head.carried.iter().for_each(|slot| state.saved[slot as usize] = None);
        self.b.switch_to_block(head.block);
        let node = &self.plan.nodes[index];
        if node.careful {
            self.b.set_cold_block(head.block);
            state.cold = true;
            let runs_out = self.lacks_fuel(&state, 1);
            self.leave_if(&state, runs_out, Exit::Countdown, node.pc);
        } else if let Some(summary) = self.summaries.remove(&index) {
            self.skip_turns(index, &summary, &state);
        }
        let mut next = Some((index, state));
        loop {
            while let Some((index, state)) = next {
                next = self.instruction(index, state);
            }
            let Some((index, block, state)) = self.pending.pop() else { return };
            self.b.switch_to_block(block);
            next = Some((index, state));
        }
    }

    /// Builds the block that picks an entry by number, and each entry's checks.
    fn entries(&mut self, enter: Block) {
        let plan = self.plan;
        let blocks: Vec<Block> = plan.entries.iter().map(|_| self.b.create_block()).collect();
        self.b.switch_to_block(enter);
        let &[number, fuel] = self.b.block_params(enter) else { unreachable!("it has two") };
        let calls: Vec<_> =
            blocks.iter().map(|&block| self.b.func.dfg.block_call(block, &[])).collect();
        if let [only] = blocks[..] {
            self.b.ins().jump(only, &[]);
        } else {
            let table = self.b.create_jump_table(JumpTableData::new(calls[0], &calls));
            self.b.ins().br_table(number, table);
        }
        for (&index, block) in plan.entries.iter().zip(blocks) {
            self.b.switch_to_block(block);
            self.b.set_cold_block(block);
            let mut state = self.begin(fuel, 0);
            state.cold = true;
            let node = &plan.nodes[index];
            for holds in self.context_conditions(&mut state, node.context) {
                self.leave_unless(&mut state, holds, Exit::Context, node.pc);
            }
            self.arrive(state, index, true);
        }
    }
}
