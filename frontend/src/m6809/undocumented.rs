//! What the MC6809 does with the opcodes, prefixes, postbytes and transfers that Motorola left out.
//!
//! The facts are from hoglet67's 6809Decoder, which was held against real chips. Only the
//! interpreter runs these.

use super::addressing::{Indexed, Operand};
use super::state::{alu, cc, get, set, set_cc};
use super::{MASK_F, MASK_I, Op, Opcode, Register, execute, stack};
use crate::alu::{Binary, Unary};
use crate::{Core, Flow, Ops, Outcome, Slot, Value};

/// An instruction that the datasheet does not define.
#[derive(Clone, Copy)]
pub struct Undocumented {
    /// The prefixes in front of it that have no effect.
    pub ignored_prefixes: u16,
    /// Its encoding and timing, and its meaning unless it has a quirk.
    opcode: Opcode,
    quirk: Option<Quirk>,
}

#[derive(Clone, Copy)]
enum Quirk {
    /// NEG while C is clear, and COM while it is set.
    NegateOrComplement,
    /// DEC, with C set unless the operand was 0.
    Decrement,
    /// CLR, with C left alone.
    Clear,
    /// Masks CC with the next byte, and shifts it left.
    ShiftFlags,
    /// SWI through the reset vector, which leaves E and the masks alone.
    Reset,
    /// SWI through FIRQ's vector.
    Firq,
    /// A store to an immediate operand. A word's low byte lands on the instruction's last.
    StoreImmediate(Option<Register>),
    /// ADDD that sets the flags alone.
    Add(Register),
}

fn documented(code: u16) -> Option<Opcode> {
    let [prefix, byte] = code.to_be_bytes();
    let bytes = if prefix == 0 { [byte, 0, 0, 0, 0] } else { [prefix, byte, 0, 0, 0] };
    Opcode::at(Core::Mc6809, &bytes).copied()
}

/// What `code` does on its own page, as the documented opcode that it is laid out like.
fn find(code: u16) -> Option<(Opcode, Option<Quirk>)> {
    use Quirk::*;
    let is_unary = matches!(code >> 4, 0 | 4..=7);
    let (like, more_cycles, quirk) = match (code, code & 0xF) {
        _ if documented(code).is_some() => (code, 0, None),
        (_, 0x1 | 0x5) if is_unary => (code - 1, 0, None),
        (_, 0x2) if is_unary => (code - 2, 0, Some(NegateOrComplement)),
        (_, 0xB) if is_unary => (code - 1, 0, Some(Decrement)),
        (0x4E | 0x5E, _) => (code + 1, 0, Some(Clear)),
        (0x18, _) => (0x12, 1, Some(ShiftFlags)),
        (0x1B, _) => (0x12, 0, None),
        (0x38, _) => (0x1C, 1, None),
        (0x3E, _) => (0x3F, 0, Some(Reset)),
        (0x87 | 0xC7, _) => (0x86, 0, Some(StoreImmediate(None))),
        (0x8F, _) => (0x8E, 0, Some(StoreImmediate(Some(Register::X)))),
        (0xCF, _) => (0x8E, 0, Some(StoreImmediate(Some(Register::U)))),
        (0x108F, _) => (0x108E, 0, Some(StoreImmediate(Some(Register::Y)))),
        (0x10CF, _) => (0x108E, 0, Some(StoreImmediate(Some(Register::S)))),
        (0x1020, _) => (0x16, 1, None),
        (0x103E, _) => (0x103F, 0, None),
        (0x113E, _) => (0x113F, 0, Some(Firq)),
        (0x10C3..=0x10F3, 0x3) => (code - 0x40, 0, Some(Add(Register::D))),
        (0x11C3..=0x11F3, 0x3) => (code - 0x40, 0, Some(Add(Register::U))),
        // $14, $15 and $CD lock the CPU up.
        _ => return None,
    };
    let like = documented(like)?;
    Some((Opcode { code, cycles: like.cycles.map(|cycles| cycles + more_cycles), ..like }, quirk))
}

impl Undocumented {
    /// The instruction whose bytes `byte` gives, unless it locks the CPU up.
    pub fn at(byte: impl Fn(u16) -> u8) -> Option<Self> {
        let prefixes = (0..u16::MAX).find(|&at| byte(at) & 0xFE != 0x10)?;
        let code = u16::from(byte(prefixes));
        // The first prefix chooses the page, and one that has no such opcode falls back to page 0.
        let on_page = (prefixes > 0).then(|| find(u16::from(byte(0)) << 8 | code)).flatten();
        let (opcode, quirk) = on_page.or_else(|| find(code))?;
        Some(Self { ignored_prefixes: prefixes - u16::from(on_page.is_some()), opcode, quirk })
    }

    /// Runs it. `o` is at its last ignored prefix's end, and takes undocumented indexed modes.
    pub fn execute<O: Ops>(&self, o: &mut O) -> Outcome<O::Value> {
        let opcode = &self.opcode;
        let cycles = u32::from(opcode.cycles[0]);
        let Some(quirk) = self.quirk else {
            return match opcode.op {
                Op::Tfr | Op::Exg => Outcome::new(2, cycles, transfer(o, opcode.op == Op::Exg)),
                _ => execute(o, opcode),
            };
        };
        let Some(operand) = Operand::find(o, opcode, cycles) else {
            return Outcome::new(0, 0, Flow::Undefined);
        };
        let Operand { length, cycles, .. } = operand;
        let next = (o.pc() + length) & 0xFFFF;
        let mut flow = Flow::Next;
        match quirk {
            Quirk::NegateOrComplement | Quirk::Decrement | Quirk::Clear => {
                modify(o, quirk, opcode, &operand)
            }
            Quirk::ShiftFlags => {
                let masked = cc(o) & o.operand(1);
                set_cc(o, ((masked << 1) | ((masked & 0x04) >> 1)) & 0xFF);
            }
            Quirk::Reset => {
                stack::push_unmarked_frame(o, next, 3);
                flow = Flow::Interrupt(o.read(o.constant(0xFFFE), 2, cycles - 3));
            }
            Quirk::Firq => {
                flow = Flow::Interrupt(stack::enter(o, next, 0xFFF6, MASK_I | MASK_F, cycles))
            }
            Quirk::StoreImmediate(register) => {
                if let Some(register) = register {
                    let low = get(o, register, next) & 0xFF;
                    o.write(o.constant(next.wrapping_sub(1) & 0xFFFF), 1, low, cycles - 1, false);
                }
                alu(8).set_logical(o, o.constant(0x80));
            }
            Quirk::Add(register) => {
                let right = operand.read(o, 0, 2, cycles - 3);
                let left =
                    get(o, register, next) | if register == Register::U { 0xFF00 } else { 0 };
                alu(16).binary(o, Binary::Add, left, right, false);
            }
        }
        Outcome::new(length, cycles, flow)
    }
}

fn modify<O: Ops>(o: &mut O, quirk: Quirk, opcode: &Opcode, operand: &Operand<O::Value>) {
    let register = if let Op::Modify(_, register) = opcode.op { Some(register) } else { None };
    let value = match register {
        Some(register) => get(o, register, 0),
        None => o.read(operand.address, 1, operand.cycles - 3),
    };
    let carry = o.get(Slot::Carry);
    let (op, carry) = match quirk {
        Quirk::Decrement => (Unary::Dec, Some(value.is_zero() ^ 1)),
        Quirk::Clear => (Unary::Clr, Some(carry)),
        _ => (if o.decide(carry, false) { Unary::Com } else { Unary::Neg }, None),
    };
    let result = alu(8).unary(o, op, value);
    carry.into_iter().for_each(|carry| o.set(Slot::Carry, carry));
    match register {
        Some(register) => set(o, register, result),
        None => operand.write(o, 1, result),
    }
}

/// TFR and EXG between any two register codes. EXG goes by way of a temporary register.
fn transfer<O: Ops>(o: &mut O, exchange: bool) -> Flow<O::Value> {
    let (postbyte, next) = (o.postbyte(1), o.pc() + 2);
    let (first, second) = (Register::from_code(postbyte >> 4), Register::from_code(postbyte));
    let read = |o: &mut O, register: Register| match register {
        _ if !register.is_on(Core::Mc6809) => o.constant(0xFFFF),
        Register::A | Register::B => get(o, register, next) | 0xFF00,
        Register::Cc | Register::Dp => get(o, register, next) | (get(o, register, next) << 8),
        _ => get(o, register, next),
    };
    let mut flow = Flow::Next;
    let mut write = |o: &mut O, register: Register, value: O::Value| match register {
        _ if !register.is_on(Core::Mc6809) => {}
        Register::Pc => flow = Flow::Jump(value),
        _ => set(o, register, value & ((1 << register.bits()) - 1)),
    };
    let temporary = read(o, second) | if second.bits() == 8 { 0xFF00 } else { 0 };
    let value = read(o, first);
    write(o, second, value);
    if exchange {
        write(o, first, temporary);
    }
    flow
}

/// Resolves an indexed `postbyte` that the datasheet does not define. It is byte `at`.
pub fn undocumented_index<O: Ops>(o: &mut O, postbyte: u8, at: u32) -> Indexed<O::Value> {
    let register = Register::from_code(1 + (postbyte >> 5 & 3));
    let base = get(o, register, 0);
    let mut moved = |by: u32, before: bool| {
        super::state::step(o, register, base + by);
        if before { base + by } else { base }
    };
    let (address, bytes, cycles) = match postbyte & 0xF {
        0x0 => (moved(1, false), 0, 2),
        0x2 => (moved(0xFFFF, true), 0, 2),
        0x7 => (base + o.get(Slot::A).signed(8), 0, 1),
        0xA => {
            let masked = o.get(Slot::A) & o.operand(at + 1);
            o.set(Slot::A, masked);
            (o.constant((o.pc() + at + 2) | 0xFF), 0, 4)
        }
        0xE => (o.constant(0xFFFF), 0, 5),
        _ => (o.operand16(at + 1), 2, 2),
    };
    let is_indirect = postbyte & 0x10 != 0;
    let cycles = cycles + 3 * u32::from(is_indirect);
    let address =
        if is_indirect { o.read(address & 0xFFFF, 2, at + cycles - 1) } else { address & 0xFFFF };
    Indexed { address, bytes, cycles, via_stack: false }
}
