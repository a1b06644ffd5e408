//! Calling the firmware's routines from outside, and skipping them.

use jit68_formats::values::ValueError;
use jit68_frontend::Family;

use super::{Edit, Machine, Stop};
use crate::watch::Response;
use crate::{Condition, Error, WatchId};

impl Machine {
    /// Returns from the routine that has just been entered, as its RTS would, but in no time. In a
    /// hook on a routine's first instruction, this puts the hook in the routine's place.
    pub fn skip_routine(&mut self) {
        let [high, low] = self.return_slots(0).map(|address| self.read(address));
        self.go(u16::from_be_bytes([high, low]), 2);
    }

    /// Calls the routine at `address`, as a JSR would, but in no time, and runs for up to `cycles`.
    ///
    /// It gives [`Stop::Returned`] when the routine has returned to the present instruction. After
    /// any other stop the routine is still open, and a later run gives that.
    pub fn call(&mut self, address: u16, cycles: u64) -> Result<Stop, Error> {
        if address > self.last_address() {
            return Err(ValueError::PastChip(address, self.last_address()).into());
        } else if self.core.sleep().is_some() {
            return Err(Error::unsupported(
                "the CPU waits for an interrupt, so it can call nothing",
            ));
        }
        let slots = self.return_slots(-2);
        if !slots.iter().all(|&slot| self.core.is_ram(slot)) {
            return Err(Error::unsupported("the stack is not in RAM; set the register `s` first"));
        }
        let watch =
            self.watch(Condition::pc(self.pc()), Response::Return(self.stack_address(0)))?;
        self.calls.push(watch);
        for (slot, byte) in slots.into_iter().zip(self.pc().to_be_bytes()) {
            self.write(slot, byte);
        }
        self.go(address, -2);
        Ok(self.run(cycles))
    }

    /// Forgets a call that has returned, or that never will.
    pub(super) fn end_call(&mut self, watch: WatchId) {
        self.calls.retain(|&other| other != watch);
        self.remove(watch);
    }

    /// Goes to `pc`, and adds `offset` to S.
    fn go(&mut self, pc: u16, offset: i16) {
        self.edit(Edit::Register("s".into(), self.stack_address(offset)));
        self.edit(Edit::Register("pc".into(), pc));
    }

    /// S plus `offset`. A 6805's stack wraps in its window.
    fn stack_address(&self, offset: i16) -> u16 {
        let address = self.register("s").unwrap_or(0).wrapping_add_signed(offset);
        let (bottom, top) = self.core.spec().stack;
        match self.core.spec().core.family() {
            Family::M6805 => bottom + (address.wrapping_sub(bottom) & (top - bottom)),
            Family::M6809 => address,
        }
    }

    /// Where an RTS finds its address, high byte first, once `offset` has been added to S.
    fn return_slots(&self, offset: i16) -> [u16; 2] {
        // A 6805's S points at the next free byte.
        let first = offset + i16::from(self.core.spec().core.family() == Family::M6805);
        [first, first + 1].map(|offset| self.stack_address(offset))
    }
}
