//! The entry to a hardware interrupt's handler. `stacked` says that CWAI has pushed the frame.

use jit68_frontend::{Family, Slot, m6805, m6809};

use super::ops::Instruction;
use crate::cpu::CpuSpec;
use crate::machine::Machine;
use crate::memory::{Planes, attribute};

/// Enters a handler. One look usually shows that the whole frame and the vector are plain.
#[inline(always)]
pub(crate) fn enter_handler(machine: &mut Machine, line: usize, vector: u16, stacked: bool) {
    let (planes, cpu) = (&*machine.memory.arena, machine.cpu());
    let (family, pointer) = (cpu.core.family(), cpu.slot(Slot::S) as u16);
    let frame_is_plain = match family {
        Family::M6805 => {
            u32::from(pointer) >= cpu.stack.0 + 5
                && are_plain::<5>(planes, pointer - 4, attribute::WRITE)
        }
        Family::M6809 => {
            pointer >= 14
                && are_plain::<15>(planes, pointer - 14, attribute::WRITE | attribute::DUMMY)
        }
    };
    match family {
        _ if !frame_is_plain
            || cpu.shadowing
            || !are_plain::<2>(planes, vector, attribute::READ) =>
        {
            enter_unchecked(machine, line, vector, stacked);
        }
        Family::M6805 => enter::<false>(machine, Family::M6805, true, line, vector, stacked),
        Family::M6809 => enter_6809(machine, line, vector, stacked),
    }
}

/// Whether none of the `BYTES` bytes from `address` on has one of these attributes.
#[inline(always)]
fn are_plain<const BYTES: u32>(planes: &Planes, address: u16, attributes: u8) -> bool {
    let found = planes.attributes()[address.into()..].first_chunk().expect("the plane is longer");
    let mask = u128::from_le_bytes([attributes; 16]) >> (128 - 8 * BYTES);
    u128::from_le_bytes(*found) & mask == 0
}

#[inline(never)]
fn enter_6809(machine: &mut Machine, line: usize, vector: u16, stacked: bool) {
    enter::<false>(machine, Family::M6809, true, line, vector, stacked);
}

#[inline(never)]
fn enter_unchecked(machine: &mut Machine, line: usize, vector: u16, stacked: bool) {
    enter::<false>(machine, machine.cpu().core.family(), false, line, vector, stacked);
}

/// Enters a handler with every access on the slow path.
pub(crate) fn enter_observed(machine: &mut Machine, line: usize, vector: u16, stacked: bool) {
    enter::<true>(machine, machine.cpu().core.family(), false, line, vector, stacked);
}

#[cfg_attr(optimised, inline(always))]
fn enter<const OBSERVED: bool>(
    machine: &mut Machine,
    family: Family,
    is_checked: bool,
    line: usize,
    vector: u16,
    stacked: bool,
) {
    let mut o = Instruction::<OBSERVED>::at_pc(machine, family, 0);
    o.is_checked = is_checked;
    let line = match line {
        CpuSpec::NMI => m6809::Line::Nmi,
        CpuSpec::FIRQ => m6809::Line::Firq,
        _ => m6809::Line::Irq,
    };
    let outcome = match family {
        Family::M6805 => m6805::interrupt(&mut o, vector.into()),
        Family::M6809 => m6809::interrupt(&mut o, line, vector.into(), stacked),
    };
    o.finish(outcome).commit();
}
