//! The 6809's two stacks, and the interrupt frames on S.

use super::Register::{self, *};
use super::state::{ENTIRE, MD_FULL_FIRQ, get, set, step};
use super::{MASK_F, MASK_I};
use crate::{Flow, Ops, Outcome, Slot, Value};

const TRAP_VECTOR: u32 = 0xFFF0;

/// A hardware interrupt input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the pins go by their datasheet names")]
pub enum Line {
    Nmi,
    Firq,
    Irq,
}

/// A run of pushes or pulls on consecutive cycles.
struct Stack<V> {
    register: Register,
    /// Not yet cut to 16 bits.
    pointer: V,
    cycle: u32,
}

impl<V: Value> Stack<V> {
    #[cfg_attr(optimised, inline(always))]
    fn open<O: Ops<Value = V>>(o: &mut O, register: Register, cycle: u32) -> Self {
        Self { register, pointer: get(o, register, 0), cycle }
    }

    /// Writes the pointer back, and returns the next cycle.
    #[cfg_attr(optimised, inline(always))]
    fn close<O: Ops<Value = V>>(self, o: &mut O) -> u32 {
        step(o, self.register, self.pointer);
        self.cycle
    }

    #[cfg_attr(optimised, inline(always))]
    fn put<O: Ops<Value = V>>(&mut self, o: &mut O, bytes: u32, value: V) {
        self.pointer = self.pointer - bytes;
        if bytes == 2 {
            o.push16(self.pointer, value, self.cycle, self.register == S);
        } else {
            o.write(self.pointer, 1, value, self.cycle, self.register == S);
        }
        self.cycle += bytes;
    }

    #[cfg_attr(optimised, inline(always))]
    fn take<O: Ops<Value = V>>(&mut self, o: &mut O, bytes: u32) -> V {
        let value = o.read(self.pointer, bytes, self.cycle);
        self.pointer = self.pointer + bytes;
        self.cycle += bytes;
        value
    }

    #[cfg_attr(optimised, inline(always))]
    fn take_return<O: Ops<Value = V>>(&mut self, o: &mut O) -> V {
        let address = self.pointer;
        let pc = self.take(o, 2);
        if self.register == S {
            o.returning_through(address, pc);
        }
        pc
    }

    /// Spends a cycle reading where the pointer points.
    #[cfg_attr(optimised, inline(always))]
    fn idle<O: Ops<Value = V>>(&mut self, o: &mut O) {
        o.dummy_read(self.pointer, self.cycle);
        self.cycle += 1;
    }

    #[cfg_attr(optimised, inline(always))]
    fn push_if<O: Ops<Value = V>>(&mut self, o: &mut O, list: u8, bit: u32, pc: u32) {
        if list & (1 << bit) != 0 {
            let register = Register::from_list_bit(bit, self.register);
            let value = get(o, register, pc);
            self.put(o, register.bits() / 8, value);
        }
    }

    #[cfg_attr(optimised, inline(always))]
    fn pull_if<O: Ops<Value = V>>(&mut self, o: &mut O, list: u8, bit: u32) {
        if list & (1 << bit) != 0 {
            let register = Register::from_list_bit(bit, self.register);
            let value = self.take(o, register.bits() / 8);
            set(o, register, value);
        }
    }

    /// Pushes the registers of `list`, and W after DP if asked. Unrolled, so that each line
    /// compiles to the code for one register.
    #[cfg_attr(optimised, inline(always))]
    fn push<O: Ops<Value = V>>(&mut self, o: &mut O, list: u8, with_w: bool, pc: u32) {
        self.push_if(o, list, 7, pc);
        self.push_if(o, list, 6, pc);
        self.push_if(o, list, 5, pc);
        self.push_if(o, list, 4, pc);
        self.push_if(o, list, 3, pc);
        if with_w {
            let w = get(o, W, pc);
            self.put(o, 2, w);
        }
        self.push_if(o, list, 2, pc);
        self.push_if(o, list, 1, pc);
        self.push_if(o, list, 0, pc);
    }

    /// Undoes [`Self::push`], up to but not including PC.
    #[cfg_attr(optimised, inline(always))]
    fn pull<O: Ops<Value = V>>(&mut self, o: &mut O, list: u8, with_w: bool) {
        self.pull_if(o, list, 0);
        self.pull_if(o, list, 1);
        self.pull_if(o, list, 2);
        if with_w {
            let w = self.take(o, 2);
            set(o, W, w);
        }
        self.pull_if(o, list, 3);
        self.pull_if(o, list, 4);
        self.pull_if(o, list, 5);
        self.pull_if(o, list, 6);
    }
}

#[cfg_attr(optimised, inline(always))]
pub(super) fn push_word<O: Ops>(o: &mut O, register: Register, value: O::Value, cycle: u32) {
    let mut stack = Stack::open(o, register, cycle);
    stack.put(o, 2, value);
    stack.close(o);
}

#[cfg_attr(optimised, inline(always))]
pub(super) fn pull_word<O: Ops>(o: &mut O, register: Register, cycle: u32) -> O::Value {
    let mut stack = Stack::open(o, register, cycle);
    let value = stack.take(o, 2);
    stack.close(o);
    value
}

/// RTS.
#[cfg_attr(optimised, inline(always))]
pub(super) fn pull_return<O: Ops>(o: &mut O) -> O::Value {
    let mut stack = Stack::open(o, S, 2);
    let pc = stack.take_return(o);
    if !o.native() {
        stack.idle(o);
    }
    stack.close(o);
    pc
}

/// PSHS and PSHU, which take `base` cycles with an empty list. Returns the cycles taken.
#[cfg_attr(optimised, inline(always))]
pub(super) fn push_list<O: Ops>(o: &mut O, register: Register, next: u32, base: u32) -> u32 {
    let list = o.postbyte(1);
    let mut stack = Stack::open(o, register, base - 1);
    stack.idle(o);
    stack.push(o, list, false, next);
    stack.close(o)
}

/// PULS and PULU, which take `base` cycles with an empty list.
#[cfg_attr(optimised, inline(always))]
pub(super) fn pull_list<O: Ops>(o: &mut O, register: Register, base: u32) -> Outcome<O::Value> {
    let list = o.postbyte(1);
    let mut stack = Stack::open(o, register, base - 1);
    stack.pull(o, list, false);
    let flow = match (list & 0x80 != 0, register) {
        (false, _) => Flow::Next,
        (true, S) => Flow::Return(stack.take_return(o)),
        (true, _) => Flow::Jump(stack.take(o, 2)),
    };
    stack.idle(o);
    Outcome::new(2, stack.close(o), flow)
}

/// RTI.
#[cfg_attr(optimised, inline(always))]
pub(super) fn pull_frame<O: Ops>(o: &mut O) -> Outcome<O::Value> {
    let mut stack = Stack::open(o, S, 2);
    stack.pull(o, 0x01, false);
    let entire = o.get(Slot::Masks) >> 7;
    if o.decide(entire, true) {
        stack.pull(o, 0x7E, o.native());
    }
    let pc = stack.take(o, 2);
    stack.idle(o);
    Outcome::new(1, stack.close(o), Flow::Resume(pc))
}

/// Pushes every register with E as it is, as the MC6809's $3E does.
pub(super) fn push_unmarked_frame<O: Ops>(o: &mut O, pc: u32, cycle: u32) {
    let mut stack = Stack::open(o, S, cycle);
    stack.push(o, 0xFF, false, pc);
    stack.close(o);
}

/// Sets E and pushes every register, from `cycle` on. Returns the next cycle.
#[cfg_attr(optimised, inline(always))]
pub(super) fn push_frame<O: Ops>(o: &mut O, pc: u32, cycle: u32) -> u32 {
    raise_masks(o, ENTIRE);
    let mut stack = Stack::open(o, S, cycle);
    stack.push(o, 0xFF, o.native(), pc);
    stack.close(o)
}

/// Pushes a full frame and fetches a vector, in a sequence of `cycles` cycles.
#[cfg_attr(optimised, inline(always))]
pub(super) fn enter<O: Ops>(o: &mut O, pc: u32, vector: u32, masks: u32, cycles: u32) -> O::Value {
    let frame = if o.native() { 14 } else { 12 };
    push_frame(o, pc, cycles - 4 - frame);
    fetch_vector(o, vector, masks, cycles)
}

/// Every entry ends with an idle cycle, the vector's two bytes and another idle cycle.
#[cfg_attr(optimised, inline(always))]
fn fetch_vector<O: Ops>(o: &mut O, vector: u32, masks: u32, cycles: u32) -> O::Value {
    raise_masks(o, masks);
    o.read(o.constant(vector), 2, cycles - 3)
}

#[cfg_attr(optimised, inline(always))]
fn raise_masks<O: Ops>(o: &mut O, masks: u32) {
    let raised = o.get(Slot::Masks) | masks;
    o.set(Slot::Masks, raised);
}

/// Takes a hardware interrupt in place of the instruction at `o.pc()`. `stacked` says that CWAI
/// has already pushed the frame.
#[cfg_attr(optimised, inline(always))]
pub fn interrupt<O: Ops>(o: &mut O, line: Line, vector: u32, stacked: bool) -> Outcome<O::Value> {
    let masks = if line == Line::Irq { MASK_I } else { MASK_I | MASK_F };
    let stacks_all = (o.get(Slot::Md) & MD_FULL_FIRQ) >> 1;
    let cycles = if stacked {
        4
    } else if line == Line::Firq && !o.decide(stacks_all, false) {
        let without_e = o.get(Slot::Masks) & !ENTIRE;
        o.set(Slot::Masks, without_e);
        let mut stack = Stack::open(o, S, 3 + u32::from(o.native()));
        stack.push(o, 0x81, false, o.pc());
        stack.close(o) + 4
    } else {
        push_frame(o, o.pc(), 3 + u32::from(o.native())) + 4
    };
    Outcome::new(0, cycles, Flow::Resume(fetch_vector(o, vector, masks, cycles)))
}

/// Finishes an instruction that ended in [`Flow::Trap`], and returns the handler's address.
pub fn trap<O: Ops>(o: &mut O, md_bit: u32, length: u32, cycles: u32) -> O::Value {
    let md = o.get(Slot::Md) | md_bit;
    o.set(Slot::Md, md);
    enter(o, (o.pc() + length) & 0xFFFF, TRAP_VECTOR, 0, cycles)
}
