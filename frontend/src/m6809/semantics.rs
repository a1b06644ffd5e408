//! The meaning of each 6809 and 6309 instruction.

use super::addressing::Operand;
use super::state::{MD_ILLEGAL, alu, cc, get, latch, set, set_cc_bits};
use super::{MASK_F, MASK_I, Op, Opcode, Register, Test, hitachi, stack};
use crate::alu::{self as shared, Binary, Unary, flag_n, flag_v, flag_z};
use crate::{Core, Flow, Ops, Outcome, Sleep, Slot, Value};

/// What an instruction that is undefined after `length` bytes does: a 6309 traps, `delay` cycles
/// later than for a bad first byte.
#[cfg_attr(optimised, inline(always))]
fn illegal<O: Ops>(o: &O, length: u32, delay: u32) -> Outcome<O::Value> {
    let cycles = if o.native() { 22 } else { 20 } + delay;
    let flow = if o.core() == Core::Hd6309 { Flow::Trap(MD_ILLEGAL) } else { Flow::Undefined };
    Outcome::new(length, cycles, flow)
}

/// Runs an undefined opcode.
pub fn undefined<O: Ops>(o: &mut O) -> Outcome<O::Value> {
    let prefix = u32::from(matches!(o.postbyte(0), 0x10 | 0x11));
    illegal(o, 1 + prefix, prefix)
}

/// Runs the instruction at `o.pc()`, whose opcode the core defines.
#[cfg_attr(optimised, inline(always))]
pub fn execute<O: Ops>(o: &mut O, opcode: &Opcode) -> Outcome<O::Value> {
    let native = o.native();
    let base = if native { opcode.cycles[1] } else { opcode.cycles[0] };
    let Some(operand) = Operand::find(o, opcode, base.into()) else {
        let length = opcode.code_bytes() + opcode.mode.operand_bytes();
        return illegal(o, length, length - 1);
    };
    let Operand { address, at, length, cycles, .. } = operand;
    let next = (o.pc() + length) & 0xFFFF;
    // Emulation mode ends some reads with one idle cycle more than native mode does.
    let idle = u32::from(!native);
    let mut outcome = Outcome::new(length, cycles, Flow::Next);
    match opcode.op {
        Op::Alu(op, register) => {
            let bytes = register.bits() / 8;
            let idle = if bytes == 2 && op != Binary::Ld { idle } else { 0 };
            let right = operand.read(o, 0, bytes, cycles - bytes - idle);
            let left = get(o, register, next);
            let result = alu(register.bits()).binary(o, op, left, right, bytes == 1);
            if op.stores() {
                set(o, register, result);
            }
        }
        Op::Store(register) => {
            let value = get(o, register, next);
            operand.write(o, register.bits() / 8, value);
            alu(register.bits()).set_logical(o, value);
        }
        Op::Modify(op, register) => {
            let value = get(o, register, next);
            let result = alu(register.bits()).unary(o, op, value);
            set(o, register, result);
        }
        Op::ModifyMemory(Unary::Tst) => {
            let value = o.read(address, 1, cycles - 2 - idle);
            alu(8).set_logical(o, value);
        }
        Op::ModifyMemory(op) => {
            let value = if op == Unary::Clr {
                o.dummy_read(address, cycles - 3);
                o.constant(0)
            } else {
                o.read(address, 1, cycles - 3)
            };
            let result = alu(8).unary(o, op, value);
            operand.write(o, 1, result);
            latch(o, result);
        }
        Op::Branch(Test::Never, false) | Op::Jmp => outcome.flow = Flow::Jump(address),
        Op::Branch(Test::Never, true) | Op::Nop => {}
        Op::Branch(test, wanted) => {
            let found = result_of(o, test);
            let condition = if wanted { found } else { found.is_zero() };
            let penalty = if length == 4 { idle } else { 0 };
            outcome.flow = Flow::Branch { condition, target: address, penalty };
        }
        Op::Jsr => {
            if !native && o.has_wait_states() {
                o.dummy_read(address, cycles - 4);
            }
            stack::push_word(o, Register::S, o.constant(next), cycles - 2);
            outcome.flow = Flow::Call(address);
        }
        Op::Rts => outcome.flow = Flow::Return(stack::pull_return(o)),
        Op::Rti => return stack::pull_frame(o),
        Op::Swi(vector) => {
            let masks = if length == 1 { MASK_I | MASK_F } else { 0 };
            outcome.flow = Flow::Interrupt(stack::enter(o, next, vector.into(), masks, cycles));
        }
        Op::Cwai => {
            let kept = cc(o) & o.operand(at);
            set_cc_bits(o, kept, 0xFF);
            outcome.cycles = stack::push_frame(o, next, 4);
            outcome.flow = Flow::Sleep(Sleep::Cwai);
        }
        // The rest of SYNC's cycles come when the wait ends.
        Op::Sync => return Outcome::new(length, 2, Flow::Sleep(Sleep::Sync)),
        Op::Lea(register) => {
            set(o, register, address);
            if matches!(register, Register::X | Register::Y) {
                o.set(Slot::NonZero, address);
            }
        }
        Op::Push(pointer) => outcome.cycles = stack::push_list(o, pointer, next, cycles),
        Op::Pull(pointer) => return stack::pull_list(o, pointer, cycles),
        Op::PushW(pointer) => {
            let w = get(o, Register::W, next);
            stack::push_word(o, pointer, w, cycles - 2);
        }
        Op::PullW(pointer) => {
            let w = stack::pull_word(o, pointer, cycles - 2);
            set(o, Register::W, w);
        }
        Op::Tfr | Op::Exg => outcome.flow = transfer(o, opcode.op == Op::Exg, next),
        Op::Abx => {
            let sum = o.get(Slot::X) + o.get(Slot::B);
            o.set(Slot::X, sum & 0xFFFF);
        }
        Op::Daa => {
            let correction = shared::decimal_correction(o);
            let sum = o.get(Slot::A) + hitachi::decimal_correction(o, correction);
            let carry = o.get(Slot::Carry) | (sum >> 8);
            o.set(Slot::A, sum & 0xFF);
            o.set(Slot::Carry, carry);
            o.set(Slot::Overflow, (sum << 24) ^ (carry << 31));
            alu(8).set_nz(o, sum);
        }
        Op::Sex => {
            let b = o.get(Slot::B);
            o.set(Slot::A, b.signed(8) >> 24);
            alu(8).set_nz(o, b);
        }
        Op::Mul => {
            let b = o.get(Slot::B);
            let product = o.get(Slot::A) * b;
            set(o, Register::D, product);
            o.set(Slot::NonZero, product);
            o.set(Slot::Carry, (product >> 7) & 1);
            latch(o, b);
        }
        // Naming only the bits that change leaves the other flags unevaluated in compiled code.
        Op::Andcc => {
            let cleared = u32::from(!o.postbyte(at));
            set_cc_bits(o, o.constant(0), cleared);
            if cleared & (MASK_I | MASK_F) != 0 {
                o.unmasked();
            }
        }
        Op::Orcc => {
            let raised = u32::from(o.postbyte(at));
            set_cc_bits(o, o.constant(0xFF), raised);
        }
        Op::Mask(op) => hitachi::mask(o, op, &operand),
        Op::Between(op) => outcome.flow = hitachi::between(o, op, next),
        Op::BitOp(op, invert) => hitachi::load_bit(o, op, invert, &operand),
        Op::Stbt => hitachi::store_bit(o, &operand),
        Op::Tfm(source, destination) => match hitachi::block_move(o, source, destination) {
            Some(moved) => return moved,
            None => return illegal(o, length, 3),
        },
        Op::Ldq => hitachi::load_q(o, &operand),
        Op::Stq => hitachi::store_q(o, &operand),
        Op::Sexw => hitachi::extend_w(o),
        Op::Muld => return hitachi::multiply(o, &operand),
        Op::Divd => return hitachi::divide(o, 8, &operand),
        Op::Divq => return hitachi::divide(o, 16, &operand),
        Op::Bitmd => hitachi::test_md(o, at),
        Op::Ldmd => hitachi::load_md(o, at),
    }
    outcome
}

#[cfg_attr(optimised, inline(always))]
fn result_of<O: Ops>(o: &mut O, test: Test) -> O::Value {
    match test {
        Test::Never => o.constant(0),
        Test::LowerOrSame => o.get(Slot::Carry) | flag_z(o),
        Test::Carry => o.get(Slot::Carry),
        Test::Zero => flag_z(o),
        Test::Overflow => flag_v(o),
        Test::Negative => flag_n(o),
        Test::Less => (o.get(Slot::Negative) ^ o.get(Slot::Overflow)) >> 31,
        Test::LessOrEqual => ((o.get(Slot::Negative) ^ o.get(Slot::Overflow)) >> 31) | flag_z(o),
    }
}

/// TFR and EXG. The 6809 documents only pairs of one size.
#[cfg_attr(optimised, inline(always))]
fn transfer<O: Ops>(o: &mut O, exchange: bool, next: u32) -> Flow<O::Value> {
    let postbyte = o.postbyte(1);
    let (first, second) = (Register::from_code(postbyte >> 4), Register::from_code(postbyte));
    let core = o.core();
    if core == Core::Mc6809
        && !(first.is_on(core) && second.is_on(core) && first.bits() == second.bits())
    {
        return Flow::Undefined;
    }
    let mut flow = Flow::Next;
    let value = onto_bus(o, first, next);
    if exchange {
        let other = onto_bus(o, second, next);
        off_bus(o, first, other, &mut flow);
    }
    off_bus(o, second, value, &mut flow);
    flow
}

/// A register on the 16-bit internal bus, where a byte appears in both halves.
#[cfg_attr(optimised, inline(always))]
fn onto_bus<O: Ops>(o: &mut O, register: Register, next: u32) -> O::Value {
    let value = get(o, register, next);
    if register.bits() == 8 { (value << 8) | value } else { value }
}

#[cfg_attr(optimised, inline(always))]
fn off_bus<O: Ops>(o: &mut O, register: Register, value: O::Value, flow: &mut Flow<O::Value>) {
    match register {
        Register::Pc => *flow = Flow::Jump(value),
        Register::A | Register::E | Register::Dp => set(o, register, value >> 8),
        Register::B | Register::F | Register::Cc => set(o, register, value & 0xFF),
        _ => set(o, register, value),
    }
}
