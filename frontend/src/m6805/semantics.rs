//! The meaning of each 6805 instruction.
//!
//! Accesses are placed from the instruction's end, as the CDP6805's cycle-by-cycle table has them.

use super::{Mode, Op, Opcode, Test, stack};
use crate::alu::{self, Alu, Unary, flag_h, flag_n, flag_z};
use crate::{Core, Family, Flow, Ops, Outcome, Sleep, Slot, Slots, Value};

/// The I bit of CC.
pub const MASK_I: u32 = 0x08;

const ALU: Alu = Alu { family: Family::M6805, bits: 8 };

/// Builds CC, as the five bits HINZC.
#[cfg_attr(optimised, inline(always))]
pub fn cc<O: Slots>(o: &mut O) -> O::Value {
    let high = (o.get(Slot::HalfCarry) & 0x10) | o.get(Slot::Masks);
    high | (flag_n(o) << 2) | (flag_z(o) << 1) | o.get(Slot::Carry)
}

/// Spreads CC over the flag slots.
#[cfg_attr(optimised, inline(always))]
pub fn set_cc<O: Slots>(o: &mut O, cc: O::Value) {
    o.set(Slot::HalfCarry, cc);
    o.set(Slot::Masks, cc & MASK_I);
    o.set(Slot::Negative, cc << 29);
    o.set(Slot::NonZero, (cc & 2) ^ 2);
    o.set(Slot::Carry, cc & 1);
}

/// Runs the instruction at `o.pc()`, whose opcode takes `cycles` on this core.
#[cfg_attr(optimised, inline(always))]
pub fn execute<O: Ops>(o: &mut O, opcode: &Opcode, cycles: u32) -> Outcome<O::Value> {
    let mode = opcode.mode;
    let last = cycles - 1;
    let next = (o.pc() + mode.length()) & o.address_mask();
    let mut flow = Flow::Next;
    match opcode.op {
        Op::Alu(op, register) => {
            let right = if mode == Mode::Immediate {
                o.operand(1)
            } else {
                let address = address(o, mode);
                o.read(address, 1, last)
            };
            let left = o.get(register);
            let result = ALU.binary(o, op, left, right, true);
            if op.stores() {
                o.set(register, result);
            }
        }
        Op::Store(register) => {
            let (address, value) = (address(o, mode), o.get(register));
            o.write(address, 1, value, last, false);
            ALU.set_nz(o, value);
        }
        Op::Modify(op, register) => {
            let value = o.get(register);
            let result = ALU.unary(o, op, value);
            o.set(register, result);
        }
        Op::ModifyMemory(Unary::Tst) => {
            let address = address(o, mode);
            let value = o.read(address, 1, last - 1);
            ALU.set_nz(o, value);
        }
        Op::ModifyMemory(op) => {
            let address = address(o, mode);
            first_of_two_reads(o, address, last - 2);
            let value = if op == Unary::Clr {
                o.dummy_read(address, last - 1);
                o.constant(0)
            } else {
                o.read(address, 1, last - 1)
            };
            let result = ALU.unary(o, op, value);
            o.write(address, 1, result, last, false);
        }
        Op::WriteBit(bit, set) => {
            let address = o.operand(1);
            first_of_two_reads(o, address, last - 2);
            let value = o.read(address, 1, last - 1);
            let result = if set { value | (1 << bit) } else { value & !(1 << bit) };
            o.write(address, 1, result, last, false);
        }
        Op::BranchOnBit(bit, wanted) => {
            let address = o.operand(1);
            let found = (o.read(address, 1, 2) >> u32::from(bit)) & 1;
            o.set(Slot::Carry, found);
            flow = branch(found, wanted, relative(o, 2));
        }
        Op::Branch(Test::Never, false) => flow = Flow::Jump(relative(o, 1)),
        Op::Branch(Test::Never, true) => {}
        Op::Branch(test, wanted) => flow = branch(result_of(o, test), wanted, relative(o, 1)),
        Op::Jmp => flow = Flow::Jump(address(o, mode) & o.address_mask()),
        Op::Jsr => {
            flow = Flow::Call(address(o, mode) & o.address_mask());
            stack::push_return(o, next, last - 1);
        }
        Op::Rts => flow = Flow::Return(stack::pull_return(o, 3)),
        Op::Rti => flow = Flow::Resume(stack::pull_frame(o, 3)),
        Op::Swi => {
            let vector = o.core().reset_vector(o.address_mask()) - 2;
            flow = Flow::Interrupt(stack::enter(o, next, vector));
        }
        Op::Mul => {
            let product = o.get(Slot::A) * o.get(Slot::X);
            o.set(Slot::X, product >> 8);
            o.set(Slot::A, product & 0xFF);
            o.set(Slot::HalfCarry, o.constant(0));
            o.set(Slot::Carry, o.constant(0));
        }
        Op::Daa => {
            let sum = o.get(Slot::A) + alu::decimal_correction(o);
            let carry = o.get(Slot::Carry) | (sum >> 8);
            o.set(Slot::Carry, carry);
            o.set(Slot::A, sum & 0xFF);
            ALU.set_nz(o, sum);
        }
        // Whether these clear I is up to the chip.
        Op::Stop => flow = Flow::Sleep(Sleep::Stop),
        Op::Wait => flow = Flow::Sleep(Sleep::Wait),
        Op::Tax => copy(o, Slot::A, Slot::X),
        Op::Txa => copy(o, Slot::X, Slot::A),
        Op::Clc => o.set(Slot::Carry, o.constant(0)),
        Op::Sec => o.set(Slot::Carry, o.constant(1)),
        Op::Cli => {
            o.set(Slot::Masks, o.constant(0));
            if o.core() == Core::Hd6305 {
                o.defer_interrupts(cycles);
            }
            o.unmasked();
        }
        Op::Sei => o.set(Slot::Masks, o.constant(MASK_I)),
        Op::Rsp => o.set(Slot::S, o.constant(o.stack_window().1)),
        Op::Nop => {}
    }
    Outcome::new(mode.length(), cycles, flow)
}

/// The operand's address, before it is cut to the chip's width.
#[cfg_attr(optimised, inline(always))]
fn address<O: Ops>(o: &mut O, mode: Mode) -> O::Value {
    match mode {
        Mode::Extended => o.operand16(1),
        Mode::Indexed => o.get(Slot::X),
        Mode::Indexed8 => o.get(Slot::X) + o.operand(1),
        Mode::Indexed16 => o.get(Slot::X) + o.operand16(1),
        Mode::Relative => relative(o, 1),
        _ => o.operand(1),
    }
}

/// The target of the offset in byte `at`, the instruction's last.
#[cfg_attr(optimised, inline(always))]
fn relative<O: Ops>(o: &mut O, at: u32) -> O::Value {
    (o.operand(at).signed(8) + (o.pc() + at + 1)) & o.address_mask()
}

/// The RCA parts read twice before they write back. Hitachi and Motorola document no such read.
#[cfg_attr(optimised, inline(always))]
fn first_of_two_reads<O: Ops>(o: &mut O, address: O::Value, cycle: u32) {
    if matches!(o.core(), Core::Cmos | Core::Hc05) {
        o.dummy_read(address, cycle);
    }
}

#[cfg_attr(optimised, inline(always))]
fn result_of<O: Ops>(o: &mut O, test: Test) -> O::Value {
    match test {
        Test::Never => o.constant(0),
        Test::LowerOrSame => o.get(Slot::Carry) | flag_z(o),
        Test::Carry => o.get(Slot::Carry),
        Test::Zero => flag_z(o),
        Test::HalfCarry => flag_h(o),
        Test::Negative => flag_n(o),
        Test::Masked => o.get(Slot::Masks) >> 3,
        Test::IrqPinHigh => o.irq_pin(),
    }
}

#[cfg_attr(optimised, inline(always))]
fn branch<V: Value>(found: V, wanted: bool, target: V) -> Flow<V> {
    Flow::Branch { condition: if wanted { found } else { found.is_zero() }, target, penalty: 0 }
}

#[cfg_attr(optimised, inline(always))]
fn copy<O: Ops>(o: &mut O, from: Slot, to: Slot) {
    let value = o.get(from);
    o.set(to, value);
}
