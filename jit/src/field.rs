//! The places beside the slots that compiled code reads, and a port's registers in terms of them.

use std::mem::offset_of;

use jit68_runtime::cpu::Cpu;
use jit68_runtime::machine::Interest;
use jit68_runtime::system::{PortBytes, PortRegister};

use crate::expr::Operator::{And, Below, Equal, Or, Sub, Xor};
use crate::expr::{Graph, Id, Known};
use crate::native::Frame;

/// A place at a fixed address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Field {
    /// A byte, by its offset in the arena.
    Byte(u32),
    /// A 32-bit word, likewise.
    Word(u32),
    /// A byte, by its offset in the machine's ports.
    Port(u32),
}

impl Field {
    /// The physical address of the bank that a window shows.
    pub fn window_base(window: u8) -> Self {
        Self::Word((offset_of!(Cpu, window_bases) + 4 * (usize::from(window) + 1)) as u32)
    }

    pub fn known(self) -> Known {
        Known::within(if matches!(self, Field::Word(_)) { u32::MAX } else { 0xFF })
    }
}

/// Something that builds expressions from fields.
pub trait Fields {
    fn graph(&mut self) -> &mut Graph;
    fn load(&mut self, field: Field) -> Id;

    /// The level of a 6805's interrupt pin.
    fn irq_pin(&mut self) -> Id {
        let level = self.load(Field::Word(offset_of!(Cpu, irq_pin) as u32));
        self.graph().with(And, level, 1)
    }

    /// The condition that the accountant has no interest in this value of S.
    fn is_quiet_stack(&mut self, pointer: Id) -> Id {
        let [lowest, values] =
            [offset_of!(Interest, lowest_quiet), offset_of!(Interest, quiet_values)]
                .map(|part| self.load(Field::Word((Frame::INTEREST + part) as u32)));
        let place = self.graph().binary(Sub, pointer, lowest);
        self.graph().binary(Below, place, values)
    }

    fn load_port(&mut self, port: PortRegister, part: usize) -> Id {
        self.load(Field::Port((port.offset() + part) as u32))
    }

    /// The condition that a port's register can be read without a call, and what it then gives.
    fn read_port(&mut self, port: PortRegister) -> (Id, Id) {
        let direction = self.load_port(port, offset_of!(PortBytes, direction));
        let (obstacle, value) = if port.is_direction {
            (self.graph().constant(0), direction)
        } else {
            let parts = [
                offset_of!(PortBytes, unsteady),
                offset_of!(PortBytes, latch),
                offset_of!(PortBytes, kept),
                offset_of!(PortBytes, outside),
            ];
            let [unsteady, latch, kept, outside] = parts.map(|part| self.load_port(port, part));
            let graph = self.graph();
            let latched = graph.binary(And, direction, kept);
            let differences = graph.binary(Xor, latch, outside);
            let differences = graph.binary(And, differences, latched);
            (unsteady, graph.binary(Xor, outside, differences))
        };
        (self.unless(port, obstacle), self.graph().with(Or, value, port.ones.into()))
    }

    /// The condition that nobody would notice a write to a port's register, and the store to make.
    fn write_port(&mut self, port: PortRegister, value: Id) -> (Id, Field, Id) {
        let part = match port.is_direction {
            true => offset_of!(PortBytes, direction),
            false => offset_of!(PortBytes, latch),
        };
        let old = self.load_port(port, part);
        let watched = self.load_port(port, offset_of!(PortBytes, watched));
        let graph = self.graph();
        let new = graph.with(And, value, port.writable.into());
        let changed = graph.binary(Xor, old, new);
        let heard = graph.binary(And, changed, watched);
        (self.unless(port, heard), Field::Port((port.offset() + part) as u32), new)
    }

    /// The condition that `obstacle` is 0, and the port's device has not claimed its register.
    fn unless(&mut self, port: PortRegister, mut obstacle: Id) -> Id {
        if port.may_be_claimed {
            let claimed = self.load_port(port, offset_of!(PortBytes, claimed));
            obstacle = self.graph().binary(Or, obstacle, claimed);
        }
        self.graph().with(Equal, obstacle, 0)
    }
}
