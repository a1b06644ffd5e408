//! Computing expressions in host code, each at most once on a path.

use cranelift_codegen::ir::condcodes::{CondCode, IntCC};
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Type, Value};
use cranelift_codegen::packed_option::PackedOption;
use cranelift_frontend::FunctionBuilder;

use super::{Lowering, State, TRUSTED, is_pointer, slot_offset};
use crate::expr::{Expr, Id, Known, Operator};

/// An expression's host value, as 32 bits and zero-extended to 64.
#[derive(Clone, Copy, Default)]
pub(super) struct Computed {
    narrow: PackedOption<Value>,
    wide: PackedOption<Value>,
}

/// A condition, in a form that the host can branch on at once.
#[derive(Clone, Copy)]
pub(super) enum Test {
    Compare(IntCC, Value, Value),
    /// Whether a value is other than 0 (`true`), or is 0.
    NonZero(Value, bool),
}

impl Test {
    pub fn inverse(self) -> Self {
        match self {
            Test::Compare(code, left, right) => Test::Compare(code.complement(), left, right),
            Test::NonZero(value, wanted) => Test::NonZero(value, !wanted),
        }
    }
}

/// Loads element `index` of the array at `offset` from `base`.
pub(super) fn load_element(
    b: &mut FunctionBuilder,
    base: Value,
    offset: usize,
    index: Value,
    element: Type,
) -> Value {
    let index = b.ins().uextend(I64, index);
    let scaled = b.ins().ishl_imm_u(index, i64::from(element.bytes().ilog2()));
    let address = b.ins().iadd(base, scaled);
    b.ins().load(element, TRUSTED, address, offset as i32)
}

impl State {
    fn computed(&mut self, id: Id) -> &mut Computed {
        if self.values.len() <= id.index() {
            self.values.resize(id.index() + 64, Computed::default());
        }
        &mut self.values[id.index()]
    }

    pub(super) fn has_value(&self, id: Id) -> bool {
        self.values.get(id.index()).is_some_and(|it| it.narrow.is_some() || it.wide.is_some())
    }
}

impl Lowering<'_> {
    /// Gives an expression a host value of 32 or 64 bits.
    pub(super) fn bind(&self, state: &mut State, id: Id, value: Value) {
        let computed = state.computed(id);
        match self.b.func.dfg.value_type(value) {
            I64 => computed.wide = value.into(),
            _ => computed.narrow = value.into(),
        }
    }

    /// Lets go of every value that can be computed again from the CPU's slots.
    pub(super) fn forget_values(&self, state: &mut State) {
        for (computed, expr) in state.values.iter_mut().zip(self.graph.exprs()) {
            if !matches!(expr, Expr::Opaque(_)) {
                *computed = Computed::default();
            }
        }
    }

    /// Makes an expression of a host value.
    pub(super) fn adopt(&mut self, state: &mut State, value: Value, known: Known) -> Id {
        let id = self.graph.opaque(known);
        self.bind(state, id, value);
        id
    }

    pub(super) fn number(&mut self, number: u32) -> Value {
        self.b.ins().iconst(I32, i64::from(number))
    }

    /// An expression's value, as 32 bits.
    pub(super) fn narrow(&mut self, state: &mut State, id: Id) -> Value {
        // A constant is made afresh at each use, where it becomes an immediate.
        if let Some(number) = self.graph.as_constant(id) {
            return self.number(number);
        }
        let Computed { narrow, wide } = self.compute(state, id);
        narrow.expand().unwrap_or_else(|| {
            let value = self.b.ins().ireduce(I32, wide.unwrap());
            self.bind(state, id, value);
            value
        })
    }

    /// An expression's value, zero-extended to 64 bits.
    pub(super) fn wide(&mut self, state: &mut State, id: Id) -> Value {
        if let Some(number) = self.graph.as_constant(id) {
            return self.b.ins().iconst(I64, i64::from(number));
        }
        let Computed { narrow, wide } = self.compute(state, id);
        wide.expand().unwrap_or_else(|| {
            let value = self.b.ins().uextend(I64, narrow.unwrap());
            self.bind(state, id, value);
            value
        })
    }

    /// An expression's value in whichever width it already has.
    pub(super) fn any_width(&mut self, state: &mut State, id: Id) -> Value {
        if let Some(number) = self.graph.as_constant(id) {
            return self.number(number);
        }
        let Computed { narrow, wide } = self.compute(state, id);
        narrow.expand().unwrap_or_else(|| wide.unwrap())
    }

    /// A value whose low `bits` bits are the expression's, with whatever is cheapest above them.
    pub(super) fn low_bits(&mut self, state: &mut State, id: Id, bits: u32) -> Value {
        let wanted = (1 << bits) - 1;
        match self.graph.with_constant(id, Operator::And) {
            Some((inner, mask)) if mask & wanted == wanted && !state.has_value(id) => {
                self.any_width(state, inner)
            }
            _ => self.any_width(state, id),
        }
    }

    fn compute(&mut self, state: &mut State, id: Id) -> Computed {
        if !state.has_value(id) {
            let value = self.evaluate(state, id);
            self.bind(state, id, value);
        }
        *state.computed(id)
    }

    fn evaluate(&mut self, state: &mut State, id: Id) -> Value {
        if let Some((inner, mask @ (0xFF | 0xFFFF))) = self.graph.with_constant(id, Operator::And) {
            let inner = self.any_width(state, inner);
            let low = self.b.ins().ireduce(if mask == 0xFF { I8 } else { I16 }, inner);
            return self.b.ins().uextend(I64, low);
        }
        match self.graph.expr(id) {
            Expr::Constant(number) => self.number(number),
            Expr::Input(slot) => {
                let (base, offset) = (self.base(state), slot_offset(slot));
                match is_pointer(slot) {
                    true => self.b.ins().uload32(TRUSTED, base, offset),
                    false => self.b.ins().load(I32, TRUSTED, base, offset),
                }
            }
            Expr::Opaque(_) => unreachable!("an opaque value is bound when it is made"),
            Expr::Binary(Operator::Equal | Operator::Below, ..) => {
                let test = self.test(state, id);
                let holds = self.test_value(test);
                self.b.ins().uextend(I32, holds)
            }
            Expr::Binary(operator, left, right) => {
                let (left, right) = (self.narrow(state, left), self.narrow(state, right));
                let ins = self.b.ins();
                match operator {
                    Operator::Add => ins.iadd(left, right),
                    Operator::Sub => ins.isub(left, right),
                    Operator::Mul => ins.imul(left, right),
                    Operator::Div => ins.udiv(left, right),
                    Operator::And => ins.band(left, right),
                    Operator::Or => ins.bor(left, right),
                    Operator::Xor => ins.bxor(left, right),
                    Operator::Shl => ins.ishl(left, right),
                    _ => ins.ushr(left, right),
                }
            }
            Expr::Signed(inner, bits) => {
                let inner = self.low_bits(state, inner, bits);
                let low = self.b.ins().ireduce(if bits == 8 { I8 } else { I16 }, inner);
                self.b.ins().sextend(I32, low)
            }
            Expr::Swap(inner) => {
                let swapped = self.swapped(state, inner);
                self.b.ins().uextend(I64, swapped)
            }
            Expr::Select(condition, then, otherwise) => {
                let (then, otherwise) = (self.narrow(state, then), self.narrow(state, otherwise));
                let test = self.test(state, condition);
                let holds = self.test_value(test);
                self.b.ins().select(holds, then, otherwise)
            }
        }
    }

    /// An expression's low 16 bits, with their bytes exchanged.
    pub(super) fn swapped(&mut self, state: &mut State, id: Id) -> Value {
        let value = self.low_bits(state, id, 16);
        let word = self.b.ins().ireduce(I16, value);
        self.b.ins().bswap(word)
    }

    /// Computes all of an expression but its last cheap steps. Those may yet fold into something
    /// else, and the rest is not then computed again in every exit.
    pub(super) fn settle(&mut self, state: &mut State, mut id: Id) {
        for _ in 0..3 {
            let cheap = [Operator::And, Operator::Shr, Operator::Add];
            match cheap.into_iter().find_map(|operator| self.graph.with_constant(id, operator)) {
                Some((inner, _)) if !state.has_value(id) => id = inner,
                _ => break,
            }
        }
        if !matches!(self.graph.expr(id), Expr::Constant(_) | Expr::Input(_)) {
            self.compute(state, id);
        }
    }

    /// Loads the slots that an expression still needs from the CPU.
    pub(super) fn load_inputs(&mut self, state: &mut State, id: Id) {
        if matches!(self.graph.expr(id), Expr::Input(_)) {
            self.compute(state, id);
        }
        self.graph.operands(id).for_each(|operand| self.load_inputs(state, operand));
    }

    /// The test that an expression is other than 0.
    pub(super) fn test(&mut self, state: &mut State, id: Id) -> Test {
        use Operator::*;
        let constant = |this: &Self, id| this.graph.as_constant(id);
        let compare = |this: &mut Self, state: &mut State, code, left, right| {
            Test::Compare(code, this.narrow(state, left), this.narrow(state, right))
        };
        match self.graph.expr(id) {
            Expr::Binary(Equal, value, zero) if constant(self, zero) == Some(0) => {
                self.test(state, value).inverse()
            }
            Expr::Binary(Equal, left, right) => compare(self, state, IntCC::Equal, left, right),
            Expr::Binary(Below, left, right) if constant(self, left).is_some() => {
                compare(self, state, IntCC::UnsignedGreaterThan, right, left)
            }
            Expr::Binary(Below, left, right) => {
                compare(self, state, IntCC::UnsignedLessThan, left, right)
            }
            _ if state.has_value(id) => Test::NonZero(self.narrow(state, id), true),
            Expr::Binary(Shr, value, by) if constant(self, by) == Some(31) => {
                Test::Compare(IntCC::SignedLessThan, self.narrow(state, value), self.number(0))
            }
            Expr::Binary(Shr, value, by) if let Some(by) = constant(self, by) => {
                let value = self.narrow(state, value);
                Test::Compare(IntCC::UnsignedGreaterThanOrEqual, value, self.number(1 << by))
            }
            Expr::Binary(And, bit, one)
                if constant(self, one) == Some(1)
                    && let Some((value, by)) = self.graph.with_constant(bit, Shr) =>
            {
                let value = self.narrow(state, value);
                Test::NonZero(self.b.ins().band_imm_u(value, 1 << by), true)
            }
            _ => Test::NonZero(self.narrow(state, id), true),
        }
    }

    fn test_value(&mut self, test: Test) -> Value {
        match test {
            Test::Compare(code, left, right) => self.b.ins().icmp(code, left, right),
            Test::NonZero(value, true) => self.b.ins().icmp_imm_u(IntCC::NotEqual, value, 0),
            Test::NonZero(value, false) => self.b.ins().icmp_imm_u(IntCC::Equal, value, 0),
        }
    }

    /// Ends the block with a branch. Cranelift lays `otherwise` out first.
    pub(super) fn branch(&mut self, test: Test, then: Block, otherwise: Block) {
        let holds = match test {
            Test::NonZero(value, true) => value,
            _ => self.test_value(test),
        };
        self.b.ins().brif(holds, then, &[], otherwise, &[]);
    }
}
