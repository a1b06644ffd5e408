//! What compiled code may know about a register, so that it need not always call its device.

use std::mem::offset_of;

use super::pins::GroupState;
use super::{Context, Group, System};

/// How a register can be reached. It never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binding {
    /// Only by calling its device.
    Call,
    /// It is a port's latch or direction, which lie in the [`PortBytes`].
    Port(PortRegister),
    /// A write can only put the device's next event off, as a watchdog's does. Of a run of writes
    /// that repeats before that event, only the last two repeats matter.
    Restart,
}

/// One of a port's two registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PortRegister {
    /// The port's pins.
    pub group: Group,
    /// Whether it is the direction register.
    pub is_direction: bool,
    /// The bits that a write can set.
    pub writable: u8,
    /// The bits that always read 1.
    pub ones: u8,
    /// Whether its device ever [claims](Context::claim_port) it.
    pub may_be_claimed: bool,
}

impl PortRegister {
    /// Where its [`PortBytes`] lie, from [`System::ports`].
    pub fn offset(&self) -> usize {
        self.group.index() * size_of::<GroupState>() + offset_of!(GroupState, port)
    }
}

/// All that an access to a port needs. Each field but the last has a bit for each pin.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct PortBytes {
    /// The output latch.
    pub latch: u8,
    /// The outputs.
    pub direction: u8,
    /// The pins that read as the latch while they are outputs.
    pub kept: u8,
    /// The levels that the pins would have as inputs.
    pub outside: u8,
    /// A device listens, or the host watches or records. Only a call may change these.
    pub watched: u8,
    /// A wave plays unseen, so `outside` may be stale. Only a call may read the port then.
    pub unsteady: u8,
    /// Other than 0 while an access does more than it does to a plain port.
    pub claimed: u8,
}

impl Context {
    /// The latch and the direction of a port.
    #[inline]
    pub fn port(&self, group: Group) -> (u8, u8) {
        let port = &self.group(group).port;
        (port.latch, port.direction)
    }

    /// What a port's data register reads, in the bits that have a pin.
    #[inline]
    pub fn read_port(&mut self, group: Group) -> u8 {
        if self.group(group).port.unsteady != 0 {
            let PortBytes { direction, kept, .. } = self.group(group).port;
            self.levels(group, !(direction & kept));
            self.follow_waves(group);
        }
        let PortBytes { latch, direction, kept, outside, .. } = self.group(group).port;
        outside ^ (latch ^ outside) & direction & kept
    }

    /// Says whether an access to a port needs its device for now, and whether its outputs read as
    /// their pins are and not as its latch is. A saved state has neither.
    pub fn claim_port(&mut self, group: Group, claimed: bool, reads_pins: bool) {
        let state = self.group_mut(group);
        (state.port.claimed, state.reads_pins) = (claimed.into(), 0xFF * u8::from(reads_pins));
        state.derive();
    }
}

impl System {
    /// How a register can be reached.
    pub fn binding(&self, device: u8, register: u16) -> Binding {
        self.devices.get(usize::from(device)).map_or(Binding::Call, |it| it.binding(register))
    }

    /// Whether a read, or a write, of a register may bring a remark.
    pub fn may_remark(&self, device: u8, register: u16, writes: bool) -> bool {
        self.devices.get(usize::from(device)).is_some_and(|it| it.may_remark(register, writes))
    }

    /// The pins whose levels a register shows.
    pub fn shown_pins(&self, device: u8, register: u16) -> Option<Group> {
        self.devices.get(usize::from(device))?.shown_pins(register)
    }

    /// What every [`PortRegister::offset`] counts from, until the system is moved.
    pub fn ports(&mut self) -> *mut u8 {
        self.cx.groups.as_mut_ptr().cast()
    }

    /// Whether some access to a port would need a call, as things stand.
    pub fn is_observed(&self, group: Group) -> bool {
        let port = &self.cx.group(group).port;
        port.watched & port.direction | port.unsteady | port.claimed != 0
    }
}
