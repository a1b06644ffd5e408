//! How the 6809's registers lie in slots.

use super::Register;
use crate::alu::{Alu, flag_n, flag_v, flag_z};
use crate::{Core, Family, Ops, Slot, Slots};

/// The I bit of CC.
pub const MASK_I: u32 = 0x10;
/// The F bit of CC.
pub const MASK_F: u32 = 0x40;
/// The E bit of CC.
pub(super) const ENTIRE: u32 = 0x80;

/// The bit of MD that selects native mode.
pub const MD_NATIVE: u32 = 0x01;
/// The bit of MD that makes FIRQ stack every register.
pub(super) const MD_FULL_FIRQ: u32 = 0x02;
/// The bit of MD that an illegal instruction sets.
pub(super) const MD_ILLEGAL: u32 = 0x40;
/// The bit of MD that a division by zero sets.
pub const MD_DIVIDE_BY_ZERO: u32 = 0x80;

#[inline(always)]
pub(super) const fn alu(bits: u32) -> Alu {
    Alu { family: Family::M6809, bits }
}

/// Builds CC.
#[cfg_attr(optimised, inline(always))]
pub fn cc<O: Slots>(o: &mut O) -> O::Value {
    let high = o.get(Slot::Masks) | ((o.get(Slot::HalfCarry) & 0x10) << 1);
    high | (flag_n(o) << 3) | (flag_z(o) << 2) | (flag_v(o) << 1) | o.get(Slot::Carry)
}

/// Spreads CC over the flag slots.
#[cfg_attr(optimised, inline(always))]
pub fn set_cc<O: Slots>(o: &mut O, cc: O::Value) {
    set_cc_bits(o, cc, 0xFF);
}

/// Copies the bits `which` of `cc` into CC.
#[cfg_attr(optimised, inline(always))]
pub(super) fn set_cc_bits<O: Slots>(o: &mut O, cc: O::Value, which: u32) {
    let masks = which & (ENTIRE | MASK_F | MASK_I);
    if masks != 0 {
        let kept = o.get(Slot::Masks) & (0xFF ^ which);
        o.set(Slot::Masks, kept | (cc & masks));
    }
    if which & 0x20 != 0 {
        o.set(Slot::HalfCarry, cc >> 1);
    }
    if which & 0x08 != 0 {
        o.set(Slot::Negative, cc << 28);
    }
    if which & 0x04 != 0 {
        o.set(Slot::NonZero, (cc & 4) ^ 4);
    }
    if which & 0x02 != 0 {
        o.set(Slot::Overflow, cc << 30);
    }
    if which & 0x01 != 0 {
        o.set(Slot::Carry, cc & 1);
    }
}

/// Reads a register. PC, which only the instruction knows, reads as `pc`.
#[cfg_attr(optimised, inline(always))]
pub(super) fn get<O: Ops>(o: &mut O, register: Register, pc: u32) -> O::Value {
    match register {
        Register::D => (o.get(Slot::A) << 8) | o.get(Slot::B),
        Register::W => (o.get(Slot::E) << 8) | o.get(Slot::F),
        Register::Cc => cc(o),
        Register::Pc => o.constant(pc & 0xFFFF),
        Register::Zero => o.constant(0),
        _ => o.get(slot(register)),
    }
}

/// Writes any register but PC. Loading S this way arms NMI.
#[cfg_attr(optimised, inline(always))]
pub(super) fn set<O: Ops>(o: &mut O, register: Register, value: O::Value) {
    match register {
        Register::D => {
            o.set(Slot::A, value >> 8);
            o.set(Slot::B, value & 0xFF);
        }
        Register::W => {
            o.set(Slot::E, value >> 8);
            o.set(Slot::F, value & 0xFF);
        }
        Register::Cc => {
            set_cc(o, value);
            o.unmasked();
        }
        Register::S => {
            o.set(Slot::S, value);
            o.set(Slot::NmiArmed, o.constant(1));
        }
        Register::Pc | Register::Zero => {}
        _ => o.set(slot(register), value),
    }
}

/// Steps a register that serves as a pointer, which does not count as loading it.
#[cfg_attr(optimised, inline(always))]
pub(super) fn step<O: Ops>(o: &mut O, register: Register, value: O::Value) {
    match register {
        Register::D | Register::W => set(o, register, value & 0xFFFF),
        _ => o.set(slot(register), value & 0xFFFF),
    }
}

/// Sets the 6309's hidden byte.
#[cfg_attr(optimised, inline(always))]
pub(super) fn latch<O: Ops>(o: &mut O, value: O::Value) {
    if o.core() == Core::Hd6309 {
        o.set(Slot::Latch, value);
    }
}

/// The slot of a register that has one to itself.
#[inline(always)]
const fn slot(register: Register) -> Slot {
    match register {
        Register::X => Slot::X,
        Register::Y => Slot::Y,
        Register::U => Slot::U,
        Register::S => Slot::S,
        Register::A => Slot::A,
        Register::B => Slot::B,
        Register::E => Slot::E,
        Register::F => Slot::F,
        Register::Dp => Slot::Dp,
        _ => Slot::V,
    }
}
