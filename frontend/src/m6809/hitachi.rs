//! The instructions that Hitachi added in the 6309.

use super::Register::{self, *};
use super::addressing::Operand;
use super::state::{MD_DIVIDE_BY_ZERO, MD_ILLEGAL, alu, cc, get, latch, set, step};
use crate::alu::{Binary, flag_h, logic};
use crate::{Block, Core, Flow, Ops, Outcome, Slot, Value};

/// AIM, OIM, EIM and TIM.
#[cfg_attr(optimised, inline(always))]
pub(super) fn mask<O: Ops>(o: &mut O, op: Binary, operand: &Operand<O::Value>) {
    let mask = o.operand(1);
    let value = o.read(operand.address, 1, operand.cycles - if op.stores() { 3 } else { 1 });
    let result = alu(8).binary(o, op, value, mask, false);
    if op.stores() {
        operand.write(o, 1, result);
    }
    latch(o, mask);
}

/// ADDR and the other operations between registers. The destination decides the width.
#[cfg_attr(optimised, inline(always))]
pub(super) fn between<O: Ops>(o: &mut O, op: Binary, next: u32) -> Flow<O::Value> {
    let postbyte = o.postbyte(2);
    let (source, destination) = (Register::from_code(postbyte >> 4), Register::from_code(postbyte));
    let bits = destination.bits();
    let source = match source {
        A | B if bits == 16 => D,
        E | F if bits == 16 => W,
        _ => source,
    };
    // The next opcode has already been fetched, so PC reads one further on.
    let mut right = get(o, source, next + 1);
    if source == Dp && bits == 16 {
        right = (right << 8) | o.get(Slot::Latch);
    }
    let left = get(o, destination, next + 1);
    let mut result = alu(bits).binary(o, op, left, right & ((1 << bits) - 1), false);
    if !op.stores() {
        return Flow::Next;
    }
    if destination == Cc {
        let logical = matches!(op, Binary::And | Binary::Or | Binary::Eor);
        result = result | (cc(o) & if logical { 0x0E } else { 0x0F });
    }
    set(o, destination, result);
    if destination == Pc { Flow::Jump(result) } else { Flow::Next }
}

/// The register, source bit and destination bit that a bit operation's postbyte names.
#[cfg_attr(optimised, inline(always))]
fn bit_fields<O: Ops>(o: &mut O) -> (Register, u32, u32) {
    let postbyte = o.postbyte(2);
    let register = [Cc, A, B, Zero][usize::from(postbyte >> 6)];
    (register, u32::from(postbyte >> 3) & 7, u32::from(postbyte) & 7)
}

/// BAND and its kin, and LDBT.
#[cfg_attr(optimised, inline(always))]
pub(super) fn load_bit<O: Ops>(o: &mut O, op: Binary, invert: bool, operand: &Operand<O::Value>) {
    let (register, from, to) = bit_fields(o);
    let bit = ((o.read(operand.address, 1, operand.cycles - 2) >> from) & 1) ^ u32::from(invert);
    let old = get(o, register, 0);
    set(o, register, (old & !(1 << to)) | (logic(op, old, bit << to) & (1 << to)));
}

/// STBT.
#[cfg_attr(optimised, inline(always))]
pub(super) fn store_bit<O: Ops>(o: &mut O, operand: &Operand<O::Value>) {
    let (register, from, to) = bit_fields(o);
    let bit = (get(o, register, 0) >> from) & 1;
    let result = (o.read(operand.address, 1, operand.cycles - 3) & !(1 << to)) | (bit << to);
    operand.write(o, 1, result);
    alu(8).set_nz(o, result);
}

/// TFM, or `None` if it names a register that cannot be a pointer.
#[cfg_attr(optimised, inline(always))]
pub(super) fn block_move<O: Ops>(o: &mut O, from_by: i8, to_by: i8) -> Option<Outcome<O::Value>> {
    let postbyte = o.postbyte(2);
    let (source, destination) = (Register::from_code(postbyte >> 4), Register::from_code(postbyte));
    let count = get(o, W, 0);
    o.set(Slot::NonZero, count);
    if source as u8 > S as u8 || destination as u8 > S as u8 {
        return None;
    }
    let mut cycle = 6;
    while o.may_loop() {
        let count = get(o, W, 0);
        if o.decide(count.is_zero(), false) {
            break;
        }
        let from = get(o, source, 0);
        let block = Block { from: (from, from_by), to: (get(o, destination, 0), to_by), count };
        if source != destination
            && destination != S
            && let Some((moved, last)) = o.move_plain(block, cycle)
        {
            latch(o, last);
            step(o, source, from + moved.wrapping_mul(from_by as u32));
            step(o, destination, block.to.0 + moved.wrapping_mul(to_by as u32));
            set(o, W, count - moved);
            o.set(Slot::NonZero, count - moved);
            cycle += 3 * moved;
            continue;
        }
        let byte = o.read(from, 1, cycle);
        latch(o, byte);
        // This read then serves as the first cycle of the interrupt's entry.
        if o.interrupted(cycle) {
            return Some(Outcome::new(3, cycle, Flow::Resume(o.constant(o.pc()))));
        }
        step(o, source, from + from_by as u32);
        let to = get(o, destination, 0);
        o.write(to, 1, byte, cycle + 2, destination == S);
        step(o, destination, to + to_by as u32);
        set(o, W, count - 1);
        o.set(Slot::NonZero, count - 1);
        cycle += 3;
    }
    Some(Outcome::new(3, cycle, Flow::Next))
}

/// LDQ. Like STQ and MULD, it takes Z from the upper word alone.
#[cfg_attr(optimised, inline(always))]
pub(super) fn load_q<O: Ops>(o: &mut O, operand: &Operand<O::Value>) {
    let high = operand.read(o, 0, 2, operand.cycles - 4);
    let low = operand.read(o, 2, 2, operand.cycles - 2);
    set(o, D, high);
    set(o, W, low);
    alu(16).set_nz(o, high);
}

/// STQ.
#[cfg_attr(optimised, inline(always))]
pub(super) fn store_q<O: Ops>(o: &mut O, operand: &Operand<O::Value>) {
    let (high, low) = (get(o, D, 0), get(o, W, 0));
    o.write(operand.address, 2, high, operand.cycles - 4, operand.via_stack);
    o.write(operand.address + 2, 2, low, operand.cycles - 2, operand.via_stack);
    alu(16).set_nz(o, high);
}

/// SEXW.
#[cfg_attr(optimised, inline(always))]
pub(super) fn extend_w<O: Ops>(o: &mut O) {
    let w = get(o, W, 0);
    set(o, D, w.signed(16) >> 16);
    alu(16).set_nz(o, w);
}

/// MULD.
#[cfg_attr(optimised, inline(always))]
pub(super) fn multiply<O: Ops>(o: &mut O, operand: &Operand<O::Value>) -> Outcome<O::Value> {
    let right = operand.read(o, 0, 2, operand.cycles - 26);
    let left = get(o, D, 0);
    let product = left.signed(16) * right.signed(16);
    set(o, D, product >> 16);
    set(o, W, product & 0xFFFF);
    alu(16).set_nz(o, product >> 16);
    latch(o, (left ^ right).signed(16) >> 24);
    let refund = Some((((left | right) >> 15) ^ 1) << 1);
    Outcome { length: operand.length, cycles: operand.cycles + 2, refund, flow: Flow::Next }
}

/// DIVD and DIVQ, for a divisor of `bits` bits.
///
/// The chip divides magnitudes, and so does this: no host division can overflow.
#[cfg_attr(optimised, inline(always))]
pub(super) fn divide<O: Ops>(
    o: &mut O,
    bits: u32,
    operand: &Operand<O::Value>,
) -> Outcome<O::Value> {
    let Operand { length, cycles, .. } = *operand;
    let zero = o.constant(0);
    let divisor =
        operand.read(o, 0, bits / 8, cycles - if bits == 8 { 23 } else { 32 }).signed(bits);
    if o.decide(divisor.is_zero(), false) {
        alu(bits).set_logical(o, zero);
        let cycles = cycles - if bits == 8 { 2 } else { 10 } + 2 * u32::from(o.native());
        return Outcome::new(length, cycles, Flow::Trap(MD_DIVIDE_BY_ZERO));
    }
    let d = get(o, D, 0);
    let dividend = if bits == 8 { d.signed(16) } else { (d << 16) | get(o, W, 0) };
    let negate_if = |condition: O::Value, value: O::Value| condition.select(zero - value, value);
    let (dividend_sign, divisor_sign) = (dividend >> 31, divisor >> 31);
    let (magnitude, by) = (negate_if(dividend_sign, dividend), negate_if(divisor_sign, divisor));
    let quotient = magnitude.divide(by);
    let remainder = negate_if(dividend_sign, magnitude - quotient * by);

    let fits = (quotient >> (bits - 1)).is_zero();
    let aborted = zero.below(quotient >> bits);
    let sign = dividend_sign ^ divisor_sign;
    let mask = (1 << bits) - 1;
    let low = aborted.select(magnitude, negate_if(fits & sign, quotient)) & mask;
    let high = aborted.select(magnitude >> bits, remainder) & mask;
    set(o, if bits == 8 { A } else { D }, high);
    set(o, if bits == 8 { B } else { W }, low);
    o.set(Slot::Negative, aborted.select(dividend, low.signed(bits)));
    o.set(Slot::NonZero, quotient);
    o.set(Slot::Overflow, (fits ^ 1) << 31);
    o.set(Slot::Carry, quotient & (aborted ^ 1));
    latch(o, (zero - sign) & 0xFF);

    let (on_overflow, on_abort) = if bits == 8 { (1, 13) } else { (0, 21) };
    let saved = aborted.select(o.constant(on_abort), (fits ^ 1) & on_overflow);
    let refund = Some(saved + (dividend_sign ^ 1) + (divisor_sign ^ 1));
    Outcome { length, cycles: cycles + 2, refund, flow: Flow::Next }
}

/// BITMD, which clears the trap bits that it tests.
#[cfg_attr(optimised, inline(always))]
pub(super) fn test_md<O: Ops>(o: &mut O, at: u32) {
    let (md, mask) = (o.get(Slot::Md), o.operand(at));
    let found = md & mask & (MD_ILLEGAL | MD_DIVIDE_BY_ZERO);
    o.set(Slot::NonZero, found);
    o.set(Slot::Md, md ^ found);
    latch(o, mask);
}

/// LDMD, which writes the two mode bits alone.
#[cfg_attr(optimised, inline(always))]
pub(super) fn load_md<O: Ops>(o: &mut O, at: u32) {
    let md = (o.get(Slot::Md) & !3) | (o.operand(at) & 3);
    o.set(Slot::Md, md);
}

/// DAA's correction, given the 6809's. The 6309 departs from it when C is set and A is $80 to $99.
#[cfg_attr(optimised, inline(always))]
pub(super) fn decimal_correction<O: Ops>(o: &mut O, motorola: O::Value) -> O::Value {
    if o.core() != Core::Hd6309 {
        return motorola;
    }
    let a = o.get(Slot::A);
    let below = |limit: u32| a.below(o.constant(limit));
    let (in_80s, before_98, in_range) = (below(0x90), below(0x98), below(0x9A) & (a >> 7));
    let last_two = o.constant(0x68) - (flag_h(o) & a);
    let hitachi = in_80s.select(motorola + 0x20, before_98.select(motorola + 0x10, last_two));
    (in_range & o.get(Slot::Carry)).select(hitachi, motorola)
}
