//! The rules that simplify an expression as it is built.

use super::Operator::{self, *};
use super::{Expr, Graph, Id, Known};

impl Graph {
    /// Builds `left operator number`.
    pub fn with(&mut self, operator: Operator, left: Id, number: u32) -> Id {
        let right = self.constant(number);
        self.binary(operator, left, right)
    }

    /// Builds the word with these two bytes.
    pub fn word(&mut self, high: Id, low: Id) -> Id {
        let high = self.with(Shl, high, 8);
        self.binary(Or, high, low)
    }

    /// Builds byte `place` of a value, where 0 is the lowest.
    pub fn byte(&mut self, value: Id, place: u32) -> Id {
        let shifted = self.with(Shr, value, 8 * place);
        self.with(And, shifted, 0xFF)
    }

    pub fn binary(&mut self, operator: Operator, left: Id, right: Id) -> Id {
        let commutes = matches!(operator, Add | Mul | And | Or | Xor | Equal);
        let simpler = match (self.as_constant(left), self.as_constant(right)) {
            (Some(left), Some(right)) => return self.constant(evaluate(operator, left, right)),
            (Some(_), None) if commutes => return self.binary(operator, right, left),
            _ if !self.folding => None,
            (_, Some(number)) => self.fold_with_constant(operator, left, number),
            _ => self.fold_pair(operator, left, right),
        };
        simpler.unwrap_or_else(|| {
            let known = bound(operator, self.known(left), self.known(right));
            if self.folding && known.low == known.high {
                return self.constant(known.low);
            }
            self.intern(Expr::Binary(operator, left, right), known)
        })
    }

    fn fold_with_constant(&mut self, operator: Operator, left: Id, number: u32) -> Option<Id> {
        Some(match (operator, number) {
            (Add | Or | Xor | Shl | Shr, 0) | (Mul | Div, 1) => left,
            (Sub, _) => self.with(Add, left, number.wrapping_neg()),
            (Add, _) => {
                let (base, offset) = self.with_constant(left, Add)?;
                self.with(Add, base, offset.wrapping_add(number))
            }
            (And, _) => return self.fold_mask(left, number),
            (Shr, _) => return self.fold_shift(left, number),
            (Equal, _) => return self.fold_equal(left, number),
            _ => return None,
        })
    }

    fn fold_mask(&mut self, value: Id, mask: u32) -> Option<Id> {
        if self.known(value).bits & !mask == 0 {
            return Some(value);
        }
        let unseen = |id: Id| self.known(id).bits & mask == 0;
        Some(match self.expr(value) {
            Expr::Binary(Or | Xor, left, right) if unseen(left) => self.with(And, right, mask),
            Expr::Binary(Or | Xor, left, right) if unseen(right) => self.with(And, left, mask),
            Expr::Binary(And, inner, earlier) => {
                self.with(And, inner, self.as_constant(earlier)? & mask)
            }
            Expr::Signed(inner, bits) if mask >> bits == 0 => self.with(And, inner, mask),
            Expr::Swap(inner) => {
                let masked = self.with(And, inner, (mask as u16).swap_bytes().into());
                self.swap(masked)
            }
            // Steps of a pointer add up, and it wraps only once at the end.
            Expr::Binary(Add, inner, step) if mask.wrapping_add(1).is_power_of_two() => {
                let step = self.as_constant(step)?;
                let (unmasked, earlier) = self.with_constant(inner, And)?;
                if earlier & mask != mask || self.with_constant(unmasked, Add).is_none() {
                    return None;
                }
                let sum = self.with(Add, unmasked, step);
                self.with(And, sum, mask)
            }
            _ => return None,
        })
    }

    fn fold_shift(&mut self, value: Id, by: u32) -> Option<Id> {
        Some(match self.expr(value) {
            Expr::Signed(inner, bits) if by == 31 => self.with(Shr, inner, bits - 1),
            Expr::Binary(Or, high, low) if self.known(low).bits >> by == 0 => {
                self.with(Shr, high, by)
            }
            Expr::Binary(Shr, inner, earlier) => {
                let total = self.as_constant(earlier)? + by;
                if total < 32 { self.with(Shr, inner, total) } else { self.constant(0) }
            }
            Expr::Binary(Shl, inner, earlier) => {
                let earlier = self.as_constant(earlier).filter(|&earlier| earlier <= by)?;
                let shifted = self.with(Shr, inner, by - earlier);
                self.with(And, shifted, u32::MAX >> by)
            }
            _ => return None,
        })
    }

    fn fold_equal(&mut self, value: Id, number: u32) -> Option<Id> {
        match self.expr(value) {
            Expr::Signed(inner, _) if number == 0 => Some(self.with(Equal, inner, 0)),
            Expr::Swap(inner) if number <= 0xFFFF => {
                Some(self.with(Equal, inner, (number as u16).swap_bytes().into()))
            }
            // The difference of two values that fit a mask is 0 under it only if they are equal.
            Expr::Binary(And, difference, mask) if number == 0 => {
                let mask = self.as_constant(mask).filter(|mask| matches!(mask, 0xFF | 0xFFFF))?;
                let fits = |id: Id| self.known(id).high <= mask;
                match self.expr(difference) {
                    Expr::Binary(Sub, left, right) if fits(left) && fits(right) => {
                        Some(self.binary(Equal, left, right))
                    }
                    Expr::Binary(Add, left, step) if fits(left) => {
                        Some(self.with(Equal, left, self.as_constant(step)?.wrapping_neg() & mask))
                    }
                    _ => None,
                }
            }
            _ => None,
        }
    }

    fn fold_pair(&mut self, operator: Operator, left: Id, right: Id) -> Option<Id> {
        match operator {
            Sub | Xor | Below if left == right => Some(self.constant(0)),
            And | Or if left == right => Some(left),
            // D, split into A and B and put together again.
            Or => {
                let (high, 8) = self.with_constant(left, Shl)? else { return None };
                let (word, 8) = self.with_constant(high, Shr)? else { return None };
                (self.with(And, word, 0xFF) == right).then_some(word)
            }
            _ => None,
        }
    }

    /// Sign-extends the low `bits` bits of `value`.
    pub fn signed(&mut self, value: Id, bits: u32) -> Id {
        // Going by way of the masked value lets a flag share it with the register.
        let value = self.with(And, value, (1 << bits) - 1);
        match self.as_constant(value) {
            Some(number) => self.constant(sign_extend(number, bits)),
            None if self.folding && self.known(value).bits >> (bits - 1) == 0 => value,
            None => self.intern(Expr::Signed(value, bits), Known::within(u32::MAX)),
        }
    }

    pub fn swap(&mut self, value: Id) -> Id {
        match self.expr(value) {
            Expr::Constant(number) => self.constant((number as u16).swap_bytes().into()),
            Expr::Swap(inner) => inner,
            _ => {
                let bits = (self.known(value).bits as u16).swap_bytes().into();
                self.intern(Expr::Swap(value), Known::within(bits))
            }
        }
    }

    pub fn select(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        match self.as_constant(condition) {
            Some(0) => otherwise,
            Some(_) => then,
            None => {
                let known = Known::within(self.known(then).bits | self.known(otherwise).bits);
                self.intern(Expr::Select(condition, then, otherwise), known)
            }
        }
    }
}

/// Sign-extends the low `bits` bits of a number.
pub fn sign_extend(number: u32, bits: u32) -> u32 {
    ((number << (32 - bits)) as i32 >> (32 - bits)) as u32
}

#[inline(always)]
pub fn evaluate(operator: Operator, left: u32, right: u32) -> u32 {
    match operator {
        Add => left.wrapping_add(right),
        Sub => left.wrapping_sub(right),
        Mul => left.wrapping_mul(right),
        // A guard keeps this from running with 0, but it is still compiled.
        Div => left.checked_div(right).unwrap_or(0),
        And => left & right,
        Or => left | right,
        Xor => left ^ right,
        Shl => left.wrapping_shl(right),
        Shr => left.wrapping_shr(right),
        Equal => (left == right).into(),
        Below => (left < right).into(),
    }
}

/// What is known about a result, from what is known about its operands.
fn bound(operator: Operator, left: Known, right: Known) -> Known {
    const ANY: Known = Known::within(u32::MAX);
    let by = (right.low == right.high).then_some(right.low);
    let range = |low: Option<u32>, high: Option<u32>| Some(Known::between(low?, high?));
    let known = match (operator, by) {
        (Add, Some(step)) => range(
            left.low.checked_add_signed(step as i32),
            left.high.checked_add_signed(step as i32),
        ),
        (Add, None) => range(left.low.checked_add(right.low), left.high.checked_add(right.high)),
        (Sub, _) => range(left.low.checked_sub(right.high), left.high.checked_sub(right.low)),
        (Mul, _) => range(left.low.checked_mul(right.low), left.high.checked_mul(right.high)),
        (Div, _) => Some(Known::between(0, left.high)),
        (And, _) => Some(Known::within(left.bits & right.bits)),
        (Or, _) => {
            Some(Known { low: left.low.max(right.low), ..Known::within(left.bits | right.bits) })
        }
        (Xor, _) => Some(Known::within(left.bits | right.bits)),
        (Shl, Some(by)) => Some(Known::within(left.bits << by)),
        (Shr, Some(by)) => {
            Some(Known { low: left.low >> by, high: left.high >> by, bits: left.bits >> by })
        }
        (Shl | Shr, None) => None,
        (Below, _) if left.high < right.low => Some(Known::between(1, 1)),
        (Below, _) if left.low >= right.high => Some(Known::within(0)),
        (Equal, _) if left.high < right.low || right.high < left.low => Some(Known::within(0)),
        (Equal | Below, _) => Some(Known::within(1)),
    };
    known.unwrap_or(ANY)
}
