//! The arithmetic and logic that both families share, with its effect on the flags.

use crate::{Family, Ops, Slot, Slots, Value};

/// An operation on a register and an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "operations go by their mnemonics")]
pub enum Binary {
    Ld,
    Add,
    Adc,
    Sub,
    Sbc,
    Cmp,
    And,
    Bit,
    Or,
    Eor,
}

/// An operation on one register or byte of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "operations go by their mnemonics")]
pub enum Unary {
    Neg,
    Com,
    Lsr,
    Ror,
    Asr,
    Asl,
    Rol,
    Dec,
    Inc,
    Tst,
    Clr,
}

impl Binary {
    /// Whether the result is kept, or only its flags.
    pub(crate) const fn stores(self) -> bool {
        !matches!(self, Binary::Cmp | Binary::Bit)
    }
}

/// The width of an operation, and the family whose flags it sets.
#[derive(Clone, Copy)]
pub(crate) struct Alu {
    pub family: Family,
    pub bits: u32,
}

impl Alu {
    #[inline(always)]
    fn mask(self) -> u32 {
        (1 << self.bits) - 1
    }

    /// Sets N and Z from a result, whatever lies above its width.
    #[cfg_attr(optimised, inline(always))]
    pub fn set_nz<O: Ops>(self, o: &mut O, result: O::Value) {
        let signed = result.signed(self.bits);
        o.set(Slot::Negative, signed);
        o.set(Slot::NonZero, signed);
    }

    /// Sets the flags of a load, store or logical operation.
    #[cfg_attr(optimised, inline(always))]
    pub fn set_logical<O: Ops>(self, o: &mut O, result: O::Value) {
        self.set_nz(o, result);
        self.set_v(o, o.constant(0));
    }

    /// Sets V, which only the 6809 has, from the top bit of `value`.
    #[cfg_attr(optimised, inline(always))]
    fn set_v<O: Ops>(self, o: &mut O, value: O::Value) {
        if self.family == Family::M6809 {
            o.set(Slot::Overflow, value << (32 - self.bits));
        }
    }

    /// Computes `left op right` and sets the flags. `half_carry` says whether an addition sets H.
    #[cfg_attr(optimised, inline(always))]
    pub fn binary<O: Ops>(
        self,
        o: &mut O,
        op: Binary,
        left: O::Value,
        right: O::Value,
        half_carry: bool,
    ) -> O::Value {
        use Binary::*;
        match op {
            Add | Adc => {
                let sum = if op == Adc { left + right + o.get(Slot::Carry) } else { left + right };
                if half_carry {
                    o.set(Slot::HalfCarry, left ^ right ^ sum);
                }
                self.set_v(o, (left ^ sum) & (right ^ sum));
                o.set(Slot::Carry, sum >> self.bits);
                self.set_nz(o, sum);
                sum & self.mask()
            }
            Sub | Sbc | Cmp => {
                o.compared(left, right, self.bits);
                let taken = if op == Sbc { right + o.get(Slot::Carry) } else { right };
                let difference = left - taken;
                self.set_v(o, (left ^ right) & (left ^ difference));
                o.set(Slot::Carry, left.below(taken));
                self.set_nz(o, difference);
                difference & self.mask()
            }
            Ld | And | Bit | Or | Eor => {
                if matches!(op, Or | Eor) {
                    o.compared(left, right, self.bits);
                }
                let result = logic(op, left, right);
                self.set_logical(o, result);
                result
            }
        }
    }

    /// Computes `op value` and sets the flags.
    #[cfg_attr(optimised, inline(always))]
    pub fn unary<O: Ops>(self, o: &mut O, op: Unary, value: O::Value) -> O::Value {
        use Unary::*;
        let top = self.bits - 1;
        let zero = o.constant(0);
        let result = match op {
            Neg => {
                let result = zero - value;
                self.set_v(o, value & result);
                o.set(Slot::Carry, zero.below(value));
                result
            }
            Com => {
                self.set_v(o, zero);
                o.set(Slot::Carry, o.constant(1));
                value ^ self.mask()
            }
            Lsr | Ror | Asr => {
                let result = match op {
                    Lsr => value >> 1,
                    Ror => (value >> 1) | (o.get(Slot::Carry) << top),
                    _ => value.signed(self.bits) >> 1,
                };
                o.set(Slot::Carry, value & 1);
                result
            }
            Asl | Rol => {
                let shifted = value << 1;
                let result = if op == Rol { shifted | o.get(Slot::Carry) } else { shifted };
                self.set_v(o, value ^ shifted);
                o.set(Slot::Carry, value >> top);
                result
            }
            Dec => {
                let result = value - 1;
                self.set_v(o, value & (result ^ self.mask()));
                result
            }
            Inc => {
                let result = value + 1;
                self.set_v(o, result & (value ^ self.mask()));
                result
            }
            Tst => {
                self.set_v(o, zero);
                value
            }
            Clr => {
                self.set_v(o, zero);
                if self.family == Family::M6809 {
                    o.set(Slot::Carry, zero);
                }
                zero
            }
        };
        self.set_nz(o, result);
        result & self.mask()
    }
}

/// The result of a logical operation or a load, without flags.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn logic<V: Value>(op: Binary, left: V, right: V) -> V {
    match op {
        Binary::And | Binary::Bit => left & right,
        Binary::Or => left | right,
        Binary::Eor => left ^ right,
        _ => right,
    }
}

/// What DAA adds to A.
#[cfg_attr(optimised, inline(always))]
pub(crate) fn decimal_correction<O: Ops>(o: &mut O) -> O::Value {
    let a = o.get(Slot::A);
    let low = flag_h(o) | o.constant(9).below(a & 0x0F);
    let high = o.get(Slot::Carry) | o.constant(0x99).below(a);
    low * o.constant(0x06) + high * o.constant(0x60)
}

#[cfg_attr(optimised, inline(always))]
pub(crate) fn flag_n<O: Slots>(o: &mut O) -> O::Value {
    o.get(Slot::Negative) >> 31
}

#[cfg_attr(optimised, inline(always))]
pub(crate) fn flag_z<O: Slots>(o: &mut O) -> O::Value {
    o.get(Slot::NonZero).is_zero()
}

#[cfg_attr(optimised, inline(always))]
pub(crate) fn flag_v<O: Slots>(o: &mut O) -> O::Value {
    o.get(Slot::Overflow) >> 31
}

#[cfg_attr(optimised, inline(always))]
pub(crate) fn flag_h<O: Slots>(o: &mut O) -> O::Value {
    (o.get(Slot::HalfCarry) >> 4) & 1
}
