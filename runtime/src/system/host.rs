//! What the host does to a running system: driving, reading, watching and recording.

use std::any::Any;
use std::sync::Arc;

use super::pins::MAX_GROUPS;
use super::{Drive, Group, InputId, Peripheral, Pin, PinChange, Serial, System};
use crate::Cycle;
use crate::devices::board::{DiskFile, Written};

/// The driver number that the host and the stimulus share.
pub(super) const HOST: u8 = u8::MAX;

/// What the host has asked to hear about. It is no part of a snapshot or a saved state.
#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct Watches {
    pub pins: [u8; MAX_GROUPS],
    pub recorded: [u8; MAX_GROUPS],
    pub ports: Vec<PortWatch>,
    pub shortcuts: Shortcuts,
}

/// The system's share of the machine's [`Shortcut`](crate::machine::Shortcut)s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "the machine describes them")]
pub struct Shortcuts {
    pub request_bits: bool,
    pub lazy_waves: bool,
    pub quiet_edges: bool,
    pub frequencies: bool,
}

impl Default for Shortcuts {
    fn default() -> Self {
        Self { request_bits: true, lazy_waves: true, quiet_edges: true, frequencies: true }
    }
}

#[derive(Clone, Default, PartialEq, Eq)]
pub(super) struct PortWatch {
    bytes: [u64; 4],
    pub starvation: bool,
    pub discard: bool,
}

impl Watches {
    /// The pins of a group that the host watches or records.
    pub(super) fn of(&self, group: Group) -> u8 {
        self.pins[group.index()] | self.recorded[group.index()]
    }

    #[inline]
    pub(super) fn port(&self, port: Serial) -> &PortWatch {
        &self.ports[port.index()]
    }
}

impl PortWatch {
    pub(super) fn wants(&self, byte: u8) -> bool {
        self.bytes[usize::from(byte >> 6)] >> (byte & 63) & 1 != 0
    }
}

/// Hears of pin changes and serial bytes as they happen, without stopping the run.
pub trait Probe: Any + Send {
    /// Pins changed. They may include some that the probe did not ask for.
    fn pins(&mut self, now: Cycle, change: PinChange);
    /// The guest sent a byte (`output`), or was given one.
    fn serial(&mut self, now: Cycle, port: Serial, output: bool, byte: u8);
    /// A device's [gauge](Peripheral::gauge) has a new value.
    fn gauge(&mut self, _now: Cycle, _device: u8, _value: f64) {}
    /// Whether it wants [`Probe::bus`], for which every instruction is interpreted.
    fn wants_bus(&self) -> bool {
        false
    }
    /// What a 6809's bus does from `now` on. It hears this late, once the step is complete.
    fn bus(&mut self, _now: Cycle, _cycle: BusCycle) {}
}

/// One cycle of a 6809's bus.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs, reason = "the pins go by their datasheet names")]
pub struct BusCycle {
    /// Unless the CPU has let go of the bus.
    pub address: Option<u16>,
    /// If anything is known to drive it.
    pub data: Option<u8>,
    pub is_write: bool,
    pub ba: bool,
    pub bs: bool,
    pub lic: bool,
    pub avma: bool,
    pub busy: bool,
}

impl System {
    /// Drives a pin from outside, as a stimulus file does.
    pub fn drive_pin(&mut self, pin: Pin, drive: Drive, now: Cycle) {
        let (enable, value) = drive.masks(pin.mask());
        self.drive_pins(pin.group(), pin.mask(), enable, value, now);
    }

    /// Drives the pins in `mask` at once: to `value` where `enable` is set, else not at all.
    pub fn drive_pins(&mut self, group: Group, mask: u8, enable: u8, value: u8, now: Cycle) {
        self.advance(now);
        self.cx.set_external(HOST, group, mask, enable, value);
        self.settle();
    }

    /// Whether a device or the host would notice when one of the pins in `mask` changes.
    #[inline]
    pub fn is_listened_to(&self, group: Group, mask: u8) -> bool {
        self.cx.group(group).port.watched & mask != 0
    }

    /// The level of a pin. Unless the pin is watched, this is slow: it copies the system.
    pub fn pin_level(&self, pin: Pin, now: Cycle) -> bool {
        let state = self.cx.group(pin.group());
        // Waves and lazy devices keep only watched pins current.
        if state.port.watched & !state.coasting & pin.mask() != 0
            && now < self.signals.next_event.min(self.cx.deferred)
        {
            return state.levels & pin.mask() != 0;
        }
        self.scratch(now).cx.level(pin)
    }

    /// Asks for [`HostEvent::Pin`](super::HostEvent::Pin) whenever a pin changes.
    pub fn watch_pin(&mut self, pin: Pin, on: bool, now: Cycle) {
        self.catch_up(now);
        let mask = &mut self.watches_mut().pins[pin.group().index()];
        *mask = *mask & !pin.mask() | if on { pin.mask() } else { 0 };
        self.apply_watches();
    }

    /// The changes of watched pins since the last call, each with its cycle.
    pub fn take_pin_changes(&mut self) -> Vec<(Cycle, PinChange)> {
        std::mem::take(&mut self.cx.watched_changes)
    }

    /// Asks for [`HostEvent::Output`](super::HostEvent::Output) when a port sends one of `bytes`,
    /// and no longer for any other.
    pub fn watch_output(&mut self, port: Serial, bytes: impl IntoIterator<Item = u8>) {
        let set = &mut self.watches_mut().ports[port.index()].bytes;
        *set = [0; 4];
        bytes.into_iter().for_each(|byte| set[usize::from(byte >> 6)] |= 1 << (byte & 63));
    }

    /// Stops keeping a port's output, or starts again.
    pub fn discard_output(&mut self, port: Serial, discard: bool) {
        self.watches_mut().ports[port.index()].discard = discard;
    }

    /// Sets a key, an analog level or a frequency. A value that is not finite counts as 0.
    pub fn set_value(&mut self, input: InputId, value: f64, now: Cycle) {
        self.advance(now);
        let value = if value.is_finite() { value } else { 0.0 };
        self.call(input.device, |device, cx| device.set_input(input.index, value, cx));
    }

    /// Attaches a probe to `pins` and all serial ports, in place of any other. Clones have no probe.
    pub fn attach_probe(&mut self, probe: Box<dyn Probe>, pins: &[Pin], now: Cycle) {
        self.catch_up(now);
        let recorded = &mut self.watches_mut().recorded;
        recorded.fill(0);
        pins.iter().for_each(|pin| recorded[pin.group().index()] |= pin.mask());
        self.apply_watches();
        self.cx.records_bus = probe.wants_bus();
        self.cx.probe = Some(probe);
    }

    /// Whether there is a probe that wants the bus's cycles.
    #[inline(always)]
    pub fn records_bus(&self) -> bool {
        self.cx.records_bus
    }

    pub(crate) fn record_bus(&mut self, now: Cycle, cycle: BusCycle) {
        self.cx.probe.iter_mut().for_each(|probe| probe.bus(now, cycle));
    }

    /// The probe, if it is a `P`.
    pub fn probe_mut<P: Probe>(&mut self) -> Option<&mut P> {
        (self.cx.probe.as_deref_mut()? as &mut dyn Any).downcast_mut()
    }

    /// Removes the probe, once it has heard of everything up to `now`.
    pub fn detach_probe(&mut self, now: Cycle) -> Option<Box<dyn Probe>> {
        self.catch_up(now);
        self.watches_mut().recorded.fill(0);
        self.apply_watches();
        self.cx.records_bus = false;
        self.cx.probe.take()
    }

    /// Stops watching every pin and port, and takes every shortcut.
    pub fn forget_watches(&mut self) {
        let ports = vec![PortWatch::default(); self.cx.watches.ports.len()];
        *self.watches_mut() = Watches { ports, ..Watches::default() };
        self.apply_watches();
    }

    /// Chooses the shortcuts.
    pub fn set_shortcuts(&mut self, shortcuts: Shortcuts, now: Cycle) {
        self.catch_up(now);
        self.watches_mut().shortcuts = shortcuts;
        self.apply_watches();
    }

    /// A device's status line.
    pub fn status(&self, device: u8, now: Cycle) -> Option<String> {
        let mut scratch = self.scratch(now);
        scratch.cx.device = device;
        scratch.devices[usize::from(device)].status(&mut scratch.cx)
    }

    /// The images on each disk, with the blocks that have been written to it.
    pub fn disks(&self) -> impl Iterator<Item = (&[DiskFile], &Written)> {
        self.devices.iter().filter_map(|device| device.disk())
    }

    /// Each display's name, with the rows of text that it shows.
    pub fn screens(&self) -> impl Iterator<Item = (&str, Vec<String>)> {
        let named = self.device_names().iter().zip(&self.devices);
        named.filter_map(|(name, device)| Some((name.as_str(), device.screen()?)))
    }

    /// The name and the value of a device's analogue quantity, if it has one.
    pub fn gauge(&self, device: u8) -> Option<(&'static str, f64)> {
        self.devices[usize::from(device)].gauge()
    }

    /// A device, if it is a `D`. It may not have caught up.
    pub fn model<D: Peripheral>(&self, device: u8) -> Option<&D> {
        (self.devices.get(usize::from(device))?.as_ref() as &dyn Any).downcast_ref()
    }

    /// The same, to change.
    pub fn model_mut<D: Peripheral>(&mut self, device: u8) -> Option<&mut D> {
        (self.devices.get_mut(usize::from(device))?.as_mut() as &mut dyn Any).downcast_mut()
    }

    pub(super) fn watches_mut(&mut self) -> &mut Watches {
        Arc::make_mut(&mut self.cx.watches)
    }

    /// Schedules what the host's watches now call for.
    pub(super) fn apply_watches(&mut self) {
        self.cx.end_coasting(Some(2), |_| true);
        self.cx.run_waves();
        (0..self.names.groups).for_each(|group| self.cx.relink(Group(group)));
        self.cx.schedule_serial();
        self.catch_up(self.cx.now);
    }
}
