//! The trait that every peripheral implements, and the storage that copies one.

use std::any::Any;
use std::sync::Arc;

use super::{Binding, Context, Fields, Group, Pin, PinChange, Power, Quiet, Serial};
use crate::Cycle;
use crate::devices::board::{DiskFile, Written};
use crate::error::StateError;

/// A peripheral.
///
/// Devices are lazy. The system does not tick them: each method is called with the current cycle in
/// its [`Context`], and first brings the device up to that cycle if time matters to it.
///
/// The board rebuilds whatever never changes (pins, lines, options), and [`Peripheral::fields`] names the
/// rest. Keep that `Copy`, so that restoring a snapshot allocates nothing, and free of floats.
#[allow(unused_variables)]
pub trait Peripheral: Any + Send {
    /// Called with [`Reset::PowerOn`] when the device is added, and again at each later reset.
    fn reset(&mut self, cause: Reset, cx: &mut Context) {}

    /// The chip comes [out of reset](Context::is_in_reset).
    fn release(&mut self, cx: &mut Context) {}

    /// Catches up to now, and asks for the next call with [`Context::wake_at`].
    ///
    /// It is also called at other times (before a save, after a load), so it must do no harm at any
    /// cycle, and leave the same fields however often it was called on the way.
    fn update(&mut self, cx: &mut Context) {}

    /// The CPU reads a register. See [`Context::steady_until`].
    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        0xFF
    }

    /// The CPU writes a register.
    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {}

    /// The CPU writes to ROM that this device programs. Returns whether it has taken the byte.
    fn latch(&mut self, address: u16, value: u8) -> bool {
        false
    }

    /// Whether a read, or a write, of a register may bring a [remark](Context::remark).
    fn may_remark(&self, register: u16, writes: bool) -> bool {
        false
    }

    /// The pins whose levels a register shows, bit for bit.
    fn shown_pins(&self, register: u16) -> Option<Group> {
        match self.binding(register) {
            Binding::Port(port) if !port.is_direction => Some(port.group),
            _ => None,
        }
    }

    /// What the debugger shows for a register. With `None` it reads a copy of the device.
    fn peek(&self, register: u16, now: Cycle) -> Option<u8> {
        None
    }

    /// Whether it is a library user's. Such a device is never lazy, and may be costly to copy, so
    /// the system makes no copy of it to look into the future.
    fn is_foreign(&self) -> bool {
        false
    }

    /// How compiled code may reach a register.
    fn binding(&self, register: u16) -> Binding {
        Binding::Call
    }

    /// Whether all that the device does about a pin that it listens to is to count its edges. It
    /// may then get them in bulk, from [`Context::take_edges`]. When the answer changes to no, the
    /// device must say again whether it [listens](Context::listen).
    fn counts_edges(&self, pin: Pin, now: Cycle) -> bool {
        false
    }

    /// What the coming changes of a pin that it listens to will do, if they are quiet.
    fn quiet(&self, pin: Pin) -> Option<Quiet> {
        None
    }

    /// Pins that the device [listens](Context::listen) to have changed, perhaps by its own doing.
    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {}

    /// The host's next byte starts to arrive. See [`Context::set_receiver`].
    fn receive(&mut self, port: Serial, byte: u8, cx: &mut Context) {}

    /// Whether it wants [`Peripheral::acknowledge`] for a line. This never changes.
    fn acknowledges(&self, line: usize) -> bool {
        false
    }

    /// The CPU takes the interrupt on a line that this device is requesting.
    fn acknowledge(&mut self, line: usize, cx: &mut Context) {}

    /// The CPU enters or leaves STOP. [`Context::power`] still gives the old mode.
    fn set_power(&mut self, power: Power, cx: &mut Context) {}

    /// Whether every device is to hear of WAIT as it does of STOP. This never changes.
    fn hears_wait(&self) -> bool {
        false
    }

    /// The keys, analog levels and frequencies that the host and stimulus files can set.
    fn inputs(&self) -> Vec<Input> {
        Vec::new()
    }

    /// Sets entry `index` of [`Peripheral::inputs`] to a finite value.
    fn set_input(&mut self, index: usize, value: f64, cx: &mut Context) {}

    /// The registers, for the debugger and the chip listing.
    fn registers(&self) -> Vec<Register> {
        Vec::new()
    }

    /// One line for the user, such as a PLL's frequency. The device is up to date.
    fn status(&self, cx: &mut Context) -> Option<String> {
        None
    }

    /// The rows of text that it shows, if it is a display.
    fn screen(&self) -> Option<Vec<String>> {
        None
    }

    /// The images on its disk, and the blocks that have been written to that.
    fn disk(&self) -> Option<(&[DiskFile], &Written)> {
        None
    }

    /// The name and the value of an analogue quantity that a recording should show.
    fn gauge(&self) -> Option<(&'static str, f64)> {
        None
    }

    /// Names everything in the device that changes, for saving, loading and the state hash. The names
    /// are part of the saved-state format: a register has its datasheet's. The device is up to date.
    fn fields(&mut self, f: &mut Fields) {}

    /// Refuses a loaded state that could make the device panic or hang: a count out of range, say,
    /// or a time after `now`. A state is always saved straight after [`Peripheral::update`] at `now`.
    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        Ok(())
    }
}

/// `Ok` if `sound`, else an error that says that `what` is out of range. For [`Peripheral::validate`].
pub fn ensure(sound: bool, what: &str) -> Result<(), StateError> {
    if sound { Ok(()) } else { Err(StateError::OutOfRange(what.into())) }
}

/// Why the devices are reset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reset {
    /// The supply came on.
    PowerOn,
    /// The RESET pin, which the whole board shares, or the end of standby.
    Pin,
    /// The chip's watchdog, which devices outside the chip do not see.
    Watchdog,
}

/// The description of a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Register {
    /// The number that the device knows it by.
    pub number: u16,
    /// The datasheet's name for it.
    pub name: &'static str,
    /// The names of bits 7 to 0, separated by spaces, with `-` for an unused bit. Empty for a number.
    pub bits: &'static str,
}

impl Register {
    /// Describes a register.
    pub const fn new(number: u16, name: &'static str, bits: &'static str) -> Self {
        Self { number, name, bits }
    }

    /// The names of the bits that are set in `value`, highest first.
    pub fn decode(&self, value: u8) -> Vec<&'static str> {
        let bits = self.bits.split_whitespace().zip((0..8).rev());
        bits.filter(|&(name, bit)| name != "-" && value >> bit & 1 != 0).map(|bit| bit.0).collect()
    }
}

/// A quantity outside a device that is not a logic level.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Input {
    /// Its name in stimulus files.
    pub name: String,
    /// What its value means.
    pub kind: InputKind,
}

/// What the value of an [`Input`] means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum InputKind {
    /// 1 is pressed, 0 released.
    Key,
    /// A voltage.
    Volts,
    /// A frequency.
    Hertz,
}

/// Constant data in a device, such as a table, that snapshots share instead of copying.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Shared<T>(Arc<T>);

impl<T> From<T> for Shared<T> {
    fn from(value: T) -> Self {
        Self(Arc::new(value))
    }
}

impl<T> std::ops::Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

/// A device together with the means to copy it.
pub(super) trait Stored: Peripheral {
    fn duplicate(&self) -> Box<dyn Stored>;
    fn restore(&mut self, snapshot: &dyn Stored);
}

impl<D: Peripheral + Clone> Stored for D {
    fn duplicate(&self) -> Box<dyn Stored> {
        Box::new(self.clone())
    }

    fn restore(&mut self, snapshot: &dyn Stored) {
        let snapshot: &dyn Any = snapshot;
        self.clone_from(snapshot.downcast_ref().expect("a snapshot has the same devices"));
    }
}

/// Stands in for a [foreign](Peripheral::is_foreign) device in a scratch copy of the system.
#[derive(Clone)]
pub(super) struct Absent;

impl Peripheral for Absent {}
