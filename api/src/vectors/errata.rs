//! Where vectors made with other emulators contradict what was measured on a real chip.

use jit68_frontend::Core;
use jit68_frontend::m6809::{Op, Opcode};

use super::case::Case;

/// The V bit of CC.
const OVERFLOW: u16 = 0x02;

/// Makes `case` expect what a real chip does. If that changes it, returns the fact.
pub fn correct(core: Core, case: &mut Case) -> Option<&'static str> {
    if core != Core::Hd6309 {
        return None;
    }
    let initial = &case.initial;
    let pc = *initial.registers.get("pc")?;
    let byte = |address| initial.ram.iter().find(|byte| byte.0 == address).map_or(0, |byte| byte.1);
    let bytes = std::array::from_fn(|offset| byte(pc.wrapping_add(offset as u16)));
    // hoglet67's 6809Decoder found this with a logic analyser. MAME clears V.
    let is_ldq = Opcode::at(core, &bytes)?.op == Op::Ldq;
    let kept = initial.registers.get("cc")? & OVERFLOW & !u16::from(case.cc_ignore);
    let cc = case.expected.registers.get_mut("cc")?;
    (is_ldq && kept & !*cc != 0).then(|| {
        *cc |= kept;
        "LDQ keeps V on a real HD6309"
    })
}
