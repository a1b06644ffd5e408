//! The 6805's stack, and the interrupt frames on it.
//!
//! SP points at the next free byte and wraps inside a small window of on-chip RAM.

use super::{MASK_I, cc, set_cc};
use crate::{Core, Flow, Ops, Outcome, Slot, Value};

/// The stack as one instruction finds it.
#[derive(Clone, Copy)]
struct Stack<V> {
    pointer: V,
    /// Whether this instruction takes SP round the end of its window. Correct programs never do,
    /// so the other case is kept free of masking.
    wraps: bool,
}

impl<V: Value> Stack<V> {
    /// Moves SP by `bytes`, and returns the stack as it was.
    #[cfg_attr(optimised, inline(always))]
    fn shift<O: Ops<Value = V>>(o: &mut O, bytes: i32) -> Self {
        let (bottom, top) = o.stack_window();
        let pointer = o.get(Slot::S);
        let leaves = if bytes < 0 {
            pointer.below(o.constant(bottom + bytes.unsigned_abs()))
        } else {
            o.constant(top - bytes.unsigned_abs()).below(pointer)
        };
        let stack = Stack { pointer, wraps: o.decide(leaves, false) };
        if stack.wraps {
            o.stack_wrapped();
        }
        o.set(Slot::S, stack.at(o, bytes));
        stack
    }

    #[cfg_attr(optimised, inline(always))]
    fn at<O: Ops<Value = V>>(self, o: &O, offset: i32) -> V {
        let (bottom, top) = o.stack_window();
        let address = self.pointer + offset as u32;
        if self.wraps { (address & (top - bottom)) | bottom } else { address }
    }

    #[cfg_attr(optimised, inline(always))]
    fn push_pc<O: Ops<Value = V>>(self, o: &mut O, pc: u32, cycle: u32) {
        let spare = if o.core() == Core::Hmos { 0xFFFF & !o.address_mask() } else { 0 };
        let pc = o.constant(pc | spare);
        if self.wraps {
            o.write(self.at(o, 0), 1, pc & 0xFF, cycle, true);
            o.write(self.at(o, -1), 1, pc >> 8, cycle + 1, true);
        } else {
            o.push16(self.at(o, -1), pc, cycle, true);
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn pull_word<O: Ops<Value = V>>(self, o: &mut O, offset: i32, cycle: u32) -> V {
        if self.wraps {
            (o.read(self.at(o, offset), 1, cycle) << 8)
                | o.read(self.at(o, offset + 1), 1, cycle + 1)
        } else {
            o.read(self.at(o, offset), 2, cycle)
        }
    }
}

#[cfg_attr(optimised, inline(always))]
pub(super) fn push_return<O: Ops>(o: &mut O, pc: u32, cycle: u32) {
    Stack::shift(o, -2).push_pc(o, pc, cycle);
}

#[cfg_attr(optimised, inline(always))]
pub(super) fn pull_return<O: Ops>(o: &mut O, cycle: u32) -> O::Value {
    let stack = Stack::shift(o, 2);
    let pc = stack.pull_word(o, 1, cycle);
    if !stack.wraps {
        o.returning_through(stack.at(o, 1), pc);
    }
    pc & o.address_mask()
}

/// Pulls an interrupt frame, and returns its PC.
#[cfg_attr(optimised, inline(always))]
pub(super) fn pull_frame<O: Ops>(o: &mut O, cycle: u32) -> O::Value {
    let stack = Stack::shift(o, 5);
    let flags = o.read(stack.at(o, 1), 1, cycle);
    let a = o.read(stack.at(o, 2), 1, cycle + 1);
    let x = o.read(stack.at(o, 3), 1, cycle + 2);
    set_cc(o, flags);
    o.set(Slot::A, a);
    o.set(Slot::X, x);
    o.unmasked();
    stack.pull_word(o, 4, cycle + 3) & o.address_mask()
}

/// Pushes an interrupt frame that returns to `pc`, sets I, and returns the handler's address.
#[cfg_attr(optimised, inline(always))]
pub(super) fn enter<O: Ops>(o: &mut O, pc: u32, vector: u32) -> O::Value {
    let stack = Stack::shift(o, -5);
    let (x, a, flags) = (o.get(Slot::X), o.get(Slot::A), cc(o) | 0xE0);
    stack.push_pc(o, pc, 2);
    o.write(stack.at(o, -2), 1, x, 4, true);
    o.write(stack.at(o, -3), 1, a, 5, true);
    o.write(stack.at(o, -4), 1, flags, 6, true);
    o.set(Slot::Masks, o.constant(MASK_I));
    o.read(o.constant(vector), 2, 7) & o.address_mask()
}

/// Takes a hardware interrupt in place of the instruction at `o.pc()`.
#[cfg_attr(optimised, inline(always))]
pub fn interrupt<O: Ops>(o: &mut O, vector: u32) -> Outcome<O::Value> {
    let cycles = if o.core() == Core::Hmos { 11 } else { 10 };
    Outcome::new(0, cycles, Flow::Resume(enter(o, o.pc(), vector)))
}
