//! Guessing the call stack from the bytes on the stack, for frames whose entry nobody saw.

use jit68_frontend::{Family, MAX_LENGTH, Slot, disasm};

use super::{CallStack, Frame, FrameKind, depth};
use crate::machine::Machine;
use crate::memory::Cell;

/// How far up a 6809's stack is searched. Nothing says where it ends.
const REACH: u32 = 256;

impl CallStack {
    /// Starts to follow `machine`, with the frames that its stack seems to hold.
    ///
    /// A word that points just after a call is taken for a return address. That is reliable on a
    /// 6805, which stacks no data. A 6809's data can pass for a frame, and its interrupt frames are
    /// not recognised.
    pub fn guess(machine: &Machine) -> Self {
        let is_6805 = machine.spec().core.family() == Family::M6805;
        let first = machine.cpu().slot(Slot::S) as u16 + u16::from(is_6805);
        let (mut stack, depth) = (Self::new(machine), depth(machine));
        let (mut offset, mut inside) = (0, machine.pc());
        while offset + 2 <= depth.min(REACH) {
            let address = first + offset as u16;
            if machine.memory.cell(machine.memory.physical(address)) != Cell::Ram {
                break;
            }
            let word = |at: u16| machine.peek16(address + at) & machine.spec().address_mask();
            let (kind, entry, from, size) = if let Some(call) = call_before(machine, word(0)) {
                let entry = call.target.map_or(inside, |target| target as u16);
                (FrameKind::Call, entry, call.address as u16, 2)
            } else if is_6805 && offset + 5 <= depth && machine.peek(address) >= 0xE0 {
                let (kind, entry) = handler_around(machine, inside);
                (kind, entry, word(3).wrapping_sub((kind == FrameKind::Software).into()), 5)
            } else {
                offset += 1;
                continue;
            };
            offset += size;
            stack.frames.insert(0, Frame { kind, entry, from, base: depth - offset });
            inside = from;
        }
        stack
    }
}

/// The call that would return to `address`.
fn call_before(machine: &Machine, address: u16) -> Option<disasm::Instruction> {
    // The longest first, because the last bytes of an operand can look like a short call.
    (1..MAX_LENGTH as u16).rev().find_map(|length| {
        let start = address.checked_sub(length).filter(|&at| machine.is_stored_instruction(at))?;
        let bytes = machine.peek_instruction(start);
        let found = disasm::instruction(machine.spec().core, start.into(), &bytes, None);
        let calls = ["JSR", "BSR", "LBSR"].iter().any(|name| found.text.starts_with(name));
        (calls && found.length() == u32::from(length)).then_some(found)
    })
}

/// The 6805 handler that starts nearest below `pc`.
fn handler_around(machine: &Machine, pc: u16) -> (FrameKind, u16) {
    let spec = machine.spec();
    let lines = spec.interrupts.iter().enumerate().flat_map(|(line, interrupt)| {
        [interrupt.vector, interrupt.wait_vector].map(|vector| (FrameKind::Interrupt(line), vector))
    });
    let vectors = lines.chain([(FrameKind::Software, spec.reset_vector() - 2)]);
    let handlers =
        vectors.map(|(kind, vector)| (kind, machine.peek16(vector) & spec.address_mask()));
    handlers.min_by_key(|&(_, entry)| pc.wrapping_sub(entry)).unwrap_or((FrameKind::Software, pc))
}

#[cfg(test)]
mod tests {
    use jit68_frontend::Core;

    use super::*;
    use crate::machine::Observed;
    use crate::machine::testing::machine;

    #[test]
    fn the_guess_agrees_with_the_frames_that_were_followed() {
        let m6805 =
            " jsr one\none swi\nhandler bsr two\n nop\ntwo bra two\n org $1FFC\n fdb handler";
        let m6809 = " lds #$8000\n lbsr one\none pshs a,b,x\n jsr two\n nop\ntwo pshs a\n bra *";
        for (core, source, frames) in
            [(Core::Hmos, m6805, 3), (Core::Hc05, m6805, 3), (Core::Mc6809, m6809, 2)]
        {
            let (mut machine, _) = machine(core, source);
            let mut followed = CallStack::new(&machine);
            machine.run(&mut Observed(&mut followed), 200);
            assert_eq!(followed.frames().len(), frames);
            assert_eq!(CallStack::guess(&machine).frames(), followed.frames());
        }
    }
}
