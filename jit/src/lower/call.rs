//! Calling the helpers.

use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::{Lowering, State};
use crate::expr::{Id, Import, Known, Operator};
use crate::helpers::{self, Helper};
use crate::plan::Register;
use crate::record::{Access, AccessKind};

impl Lowering<'_> {
    /// Makes an access through the machine's slow path, a byte at a time, to a register if that
    /// is known and else to an address.
    pub(super) fn call(
        &mut self,
        index: usize,
        state: &mut State,
        import: &mut Import,
        access: &Access,
        target: Result<Register, Id>,
    ) {
        let node = &self.plan.nodes[index];
        let (flag, mut bytes) = match access.kind {
            AccessKind::Write { value, via_stack, .. } => {
                let value = import.get(&mut self.graph, value);
                (via_stack, self.bytes_of(value, access.bytes))
            }
            kind => {
                let nothing = self.graph.constant(0);
                (matches!(kind, AccessKind::Dummy), self.bytes_of(nothing, access.bytes))
            }
        };
        if matches!(access.kind, AccessKind::Write { low_first: true, .. }) {
            bytes.reverse();
        }
        let writes = matches!(access.kind, AccessKind::Write { .. });
        let helper: Helper = match (writes, target) {
            (true, Ok(Register { restarts: true, .. })) => helpers::write_register::<true>,
            (true, Ok(_)) => helpers::write_register::<false>,
            (true, Err(_)) => helpers::write,
            (false, Ok(_)) => helpers::read_register,
            (false, Err(_)) => helpers::read,
        };
        let mut read = self.graph.constant(0);
        for (turn, (at, byte)) in bytes.into_iter().enumerate() {
            let (what, address) = match target.map(|register| register.plus(at as u32)) {
                Ok(Register { physical, device, number, .. }) => {
                    (self.graph.constant(helpers::describe_register(device, number)), physical)
                }
                Err(address) => {
                    let address = self.graph.with(Operator::Add, address, at as u32);
                    (
                        self.graph.with(Operator::And, address, self.plan.target.address_mask),
                        node.pc,
                    )
                }
            };
            let byte = self.graph.with(Operator::Shl, byte, 16);
            let what = self.graph.binary(Operator::Or, what, byte);
            let cycle = node.fetch_waits + access.cycle + turn as u32;
            let arguments = [
                self.fuel_owing(state, 0),
                self.narrow(state, what),
                self.number(helpers::describe_access(address, cycle, flag)),
            ];
            let result = self.call_helper(state, helper, arguments);
            (state.fuel, state.owed) = (result, 0);
            self.forget_values(state);
            if !writes {
                state.fuel = self.b.ins().sshr_imm_u(result, 8);
                let byte = self.b.ins().ireduce(I8, result);
                let byte = self.b.ins().uextend(I32, byte);
                let byte = self.adopt(state, byte, Known::within(0xFF));
                read = self.graph.word(read, byte);
            }
        }
        if let AccessKind::Read { into, .. } = access.kind {
            import.define(into, read);
        }
    }

    /// Calls a helper with the arena's base and its other arguments.
    pub(super) fn call_helper(
        &mut self,
        state: &mut State,
        helper: Helper,
        rest: [Value; 3],
    ) -> Value {
        let arguments = [self.base(state), rest[0], rest[1], rest[2]];
        let helper = self.b.ins().iconst(I64, helper as usize as i64);
        let call = self.b.ins().call_indirect(self.helper, helper, &arguments);
        (state.base, state.memory) = Default::default();
        self.b.inst_results(call)[0]
    }
}
