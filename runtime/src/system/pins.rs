//! Pins, in groups of eight so that a port write is a few byte operations.
//!
//! A pin is driven by the chip (its port, or an alternate function that overrides the port) and by
//! any number of external drivers. Low wins a conflict. An undriven pin follows its pull.

use super::links::Link;
use super::{Context, PortBytes};

/// The most groups that a system may have.
pub(super) const MAX_GROUPS: usize = 32;

/// Up to eight pins that are read and driven together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Group(pub(super) u8);

/// One pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pin(u8);

impl Group {
    /// The pin at bit `bit`, 0 to 7.
    pub const fn pin(self, bit: u8) -> Pin {
        Pin(self.0 << 3 | bit & 7)
    }

    pub(super) const fn index(self) -> usize {
        self.0 as usize % MAX_GROUPS
    }
}

impl Pin {
    /// The group that it is in.
    pub const fn group(self) -> Group {
        Group(self.0 >> 3)
    }

    /// Its bit in the group, as a mask.
    pub const fn mask(self) -> u8 {
        1 << (self.0 & 7)
    }

    /// A number below 256 that no other pin has.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// What one driver does to a pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Drive {
    /// Pulls it to 0.
    Low,
    /// Pulls it to 1.
    High,
    /// Leaves it alone.
    Float,
}

impl From<bool> for Drive {
    fn from(high: bool) -> Self {
        if high { Self::High } else { Self::Low }
    }
}

impl Drive {
    /// An open-drain, active-low output, such as an interrupt request.
    pub fn low_if(active: bool) -> Self {
        if active { Self::Low } else { Self::Float }
    }

    /// The output enables and values for the pins in `mask`.
    pub(super) fn masks(self, mask: u8) -> (u8, u8) {
        match self {
            Self::Low => (mask, 0),
            Self::High => (mask, mask),
            Self::Float => (0, 0),
        }
    }
}

/// A change of level on some pins of one group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PinChange {
    /// The group.
    pub group: Group,
    /// The pins that changed, of those that the device listens to.
    pub changed: u8,
    /// The new levels. Only those of pins that the device listens to are sure to be current.
    pub levels: u8,
}

impl PinChange {
    /// The new level of `pin`, if it changed.
    pub fn edge(&self, pin: Pin) -> Option<bool> {
        let changed = pin.group() == self.group && self.changed & pin.mask() != 0;
        changed.then_some(self.levels & pin.mask() != 0)
    }
}

/// The drivers and levels of a group. Each field has a bit for each pin.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
pub(super) struct GroupState {
    pub port: PortBytes,
    /// The port's outputs that read as their pins are.
    pub reads_pins: u8,
    pub overridden: u8,
    pub override_enable: u8,
    pub override_value: u8,
    pub open_drain: u8,
    pub pull_down: u8,
    external_low: u8,
    external_high: u8,
    /// The pins that two external drivers may be driving the same way.
    doubled: u8,
    /// The levels when the pins were last resolved. Only those of watched pins stay current.
    pub levels: u8,
    /// The watched pins whose changes are announced, and those that are tied to a request.
    heard: u8,
    tied: u8,
    /// The tied pins that nothing else hears, and whose level is only whether one driver pulls them.
    request_bits: u8,
    /// The device whose requests those are, and each pin's line.
    tied_to: (u8, [u8; 8]),
    /// A wave plays, and whether its next edge is an event although the pin is not watched.
    pub waves: u8,
    pub followed: u8,
    /// A train coasts.
    pub coasting: u8,
}

impl GroupState {
    /// Works out the port's view of the pins afresh.
    #[inline]
    pub fn derive(&mut self) {
        let low = self.override_enable & !self.override_value | self.external_low;
        let high = self.override_value & !self.open_drain | self.external_high;
        self.port.outside = !low & (high | !self.pull_down);
        self.port.kept = !(self.overridden | self.external_low & self.reads_pins);
        self.port.unsteady = self.waves & !(self.port.watched | self.followed) | self.coasting;
        if self.tied != 0 {
            let otherwise_driven = self.overridden | self.external_high | self.doubled | self.waves;
            self.request_bits = self.tied & !(self.heard | self.pull_down | otherwise_driven);
        }
    }

    #[inline]
    fn present_levels(&self) -> u8 {
        let PortBytes { latch, direction, outside, .. } = self.port;
        let driven = direction & !self.overridden;
        let high = driven & latch & !(self.open_drain | self.external_low);
        (outside | high) & !(driven & !latch)
    }
}

impl Context {
    /// The level of a pin.
    #[inline]
    pub fn level(&mut self, pin: Pin) -> bool {
        self.levels(pin.group(), pin.mask()) != 0
    }

    /// The levels of the pins in `mask`. A read may promise that pins of its own, and pins that it
    /// listens to, stay so for ever: the system cuts the promise short where a wave plays.
    #[inline]
    pub fn levels(&mut self, group: Group, mask: u8) -> u8 {
        self.need_pins(group, mask);
        if self.group(group).waves & mask != 0 {
            let edge = self.look_at_waves(group, mask);
            self.steady_limit = self.steady_limit.min(edge);
        }
        self.group(group).present_levels() & mask
    }

    /// The level that a pin would have if this device did not [drive](Context::drive) it.
    pub fn level_from_others(&mut self, pin: Pin) -> bool {
        self.level(pin);
        self.levels_without(pin.group(), self.device, 0) & pin.mask() != 0
    }

    /// Whether a pin would be low although `driver` drove it high.
    pub(super) fn is_held_low(&self, pin: Pin, driver: u8) -> bool {
        self.levels_without(pin.group(), driver, pin.mask()) & pin.mask() == 0
    }

    /// The levels of a group if `driver` drove only the pins `high`.
    fn levels_without(&self, group: Group, driver: u8, high: u8) -> u8 {
        let mut state = GroupState { external_low: 0, external_high: high, ..*self.group(group) };
        for link in self.links_of(group).iter().filter(|link| link.device != driver) {
            state.external_low |= link.low;
            state.external_high |= link.high;
        }
        state.derive();
        state.present_levels()
    }

    /// Sets the output enables (the DDR) and the output latch of one of the chip's ports.
    #[inline]
    pub fn drive_port(&mut self, group: Group, enable: u8, value: u8) {
        self.need_pins(group, enable & self.group(group).port.watched);
        let port = &mut self.group_mut(group).port;
        (port.direction, port.latch) = (enable, value);
        self.tell(group);
    }

    /// Switches the pull-downs inside the chip on the pins in `mask`: on where `low` is set.
    pub fn pull_down(&mut self, group: Group, mask: u8, low: u8) {
        let mask = mask & !self.circuit.strapped[group.index()];
        self.need_pins(group, mask);
        let state = self.group_mut(group);
        state.pull_down = state.pull_down & !mask | low & mask;
        self.resolve(group);
    }

    /// Makes the chip's outputs among `mask` open-drain, or push-pull again.
    pub fn set_open_drain(&mut self, group: Group, mask: u8, open: bool) {
        let state = self.group_mut(group);
        state.open_drain = state.open_drain & !mask | if open { mask } else { 0 };
        self.resolve(group);
    }

    /// Takes one of the chip's pins from its port for an alternate function, or gives it back with
    /// `None`. `Some(Drive::Float)` forces an input.
    pub fn override_pin(&mut self, pin: Pin, drive: Option<Drive>) {
        if self.group(pin.group()).waves & pin.mask() != 0 {
            self.stop_waves(pin.group(), pin.mask(), None);
        }
        let (enable, value) = drive.map_or((0, 0), |drive| drive.masks(pin.mask()));
        self.set_override(pin, if drive.is_some() { pin.mask() } else { 0 }, enable, value);
    }

    /// The pins of a group that alternate functions have taken from the port.
    #[inline]
    pub fn overridden(&self, group: Group) -> u8 {
        self.group(group).overridden
    }

    /// Whether an alternate function pulls a pin low, and goes on doing so.
    pub fn is_overridden_low(&self, pin: Pin) -> bool {
        let state = self.group(pin.group());
        state.override_enable & !(state.override_value | state.waves) & pin.mask() != 0
    }

    /// Drives a pin from outside the chip. Each device is a driver of its own.
    #[inline]
    pub fn drive(&mut self, pin: Pin, drive: Drive) {
        let (state, mask) = (self.group(pin.group()), pin.mask());
        if state.request_bits & mask != 0 && drive != Drive::High {
            return self.pull_request_bit(pin, drive == Drive::Low);
        }
        let (enable, value) = drive.masks(mask);
        self.drive_group(pin.group(), mask, enable, value);
    }

    /// Pulls or releases a pin that is no more than a request.
    #[inline(always)]
    fn pull_request_bit(&mut self, pin: Pin, low: bool) {
        let (link, mask) = (self.links.entry(pin.group(), self.device), pin.mask());
        if (link.low & mask != 0) == low {
            return;
        }
        link.low ^= mask;
        let state = self.group_mut(pin.group());
        if low && state.external_low & mask != 0 {
            return self.redrive(pin.group());
        }
        state.external_low ^= mask;
        state.port.outside ^= mask;
        state.levels ^= mask;
        let (device, line) = (state.tied_to.0, state.tied_to.1[pin.index() % 8]);
        self.set_request(device, line.into(), low);
    }

    /// [Drives](Context::drive) the pins in `mask`: to `value` where `enable` is set, else not at all.
    #[inline]
    pub fn drive_group(&mut self, group: Group, mask: u8, enable: u8, value: u8) {
        if self.group(group).waves & mask != 0 {
            self.stop_waves(group, mask, Some(self.device));
        }
        self.set_external(self.device, group, mask, enable, value);
    }

    /// Starts or stops calls to [`Peripheral::pin_changed`](super::Peripheral::pin_changed) for a pin.
    /// Listening makes each change of the pin cost time, so stop when it cannot matter.
    pub fn listen(&mut self, pin: Pin, on: bool) {
        self.listen_group(pin.group(), pin.mask(), on);
    }

    /// [`Context::listen`] for the pins in `mask`.
    pub fn listen_group(&mut self, group: Group, mask: u8, on: bool) {
        self.need_pins(group, mask);
        let waves = self.group(group).waves & mask != 0;
        if waves {
            self.run_waves();
        }
        let link = self.links.entry(group, self.device);
        let listens = link.listens & !mask | if on { mask } else { 0 };
        if std::mem::replace(&mut link.listens, listens) != listens {
            self.relink(group);
        }
        if waves {
            self.run_waves();
        }
    }

    /// Says that all this device does about a pin that it listens to is to request `line` while
    /// the pin is low. The system may then do that for it. A saved state does not hold this. The
    /// pin must belong to no port.
    pub fn tie(&mut self, pin: Pin, line: usize) {
        let tied = if self.watches.shortcuts.request_bits { pin.mask() } else { 0 };
        let link = self.links.entry(pin.group(), self.device);
        if link.tied & pin.mask() != tied {
            link.tied ^= pin.mask();
            let (device, state) = (self.device, self.group_mut(pin.group()));
            assert!(state.tied == 0 || state.tied_to.0 == device, "one device has a group's ties");
            (state.tied_to.0, state.tied_to.1[pin.index() % 8]) = (device, line as u8);
            self.relink(pin.group());
        }
    }

    /// Whether a device or the host would notice a change of `pin` at once. This may decide when a
    /// device wakes, never what it does. Every device is updated when the host's watches change.
    #[inline]
    pub fn watched(&self, pin: Pin) -> bool {
        self.group(pin.group()).port.watched & pin.mask() != 0
    }

    #[inline]
    pub(super) fn group(&self, group: Group) -> &GroupState {
        &self.groups[group.index()]
    }

    #[inline]
    pub(super) fn group_mut(&mut self, group: Group) -> &mut GroupState {
        &mut self.groups[group.index()]
    }

    #[inline]
    pub(super) fn links_of(&self, group: Group) -> &[Link] {
        self.links.of(group)
    }

    #[inline]
    pub(super) fn set_override(&mut self, pin: Pin, taken: u8, enable: u8, value: u8) {
        self.need_pins(pin.group(), pin.mask());
        let (state, keep) = (self.group_mut(pin.group()), !pin.mask());
        state.overridden = state.overridden & keep | taken;
        state.override_enable = state.override_enable & keep | enable;
        state.override_value = state.override_value & keep | value;
        self.resolve(pin.group());
    }

    #[inline(never)]
    pub(super) fn set_external(
        &mut self,
        driver: u8,
        group: Group,
        mask: u8,
        enable: u8,
        value: u8,
    ) {
        self.need_pins(group, mask);
        let link = self.links.entry(group, driver);
        let low = link.low & !mask | mask & enable & !value;
        let high = link.high & !mask | mask & enable & value;
        let old = (std::mem::replace(&mut link.low, low), std::mem::replace(&mut link.high, high));
        if old == (low, high) {
            return;
        }
        let state = self.group_mut(group);
        if state.doubled & mask != 0 {
            return self.redrive(group);
        }
        // No other driver does what this one did, so the others need no look.
        let others = (state.external_low & !(old.0 & mask), state.external_high & !(old.1 & mask));
        state.doubled |= (others.0 & low | others.1 & high) & mask;
        (state.external_low, state.external_high) = (others.0 | low, others.1 | high);
        self.resolve(group);
    }

    /// Works out a group afresh from its links and the host's watches.
    pub(super) fn relink(&mut self, group: Group) {
        let add = |all: (u8, u8), link: &Link| {
            (all.0 | link.listens & !link.tied, all.1 | link.listens & link.tied)
        };
        let (heard, tied) = self.links_of(group).iter().fold((self.watches.of(group), 0), add);
        let state = self.group_mut(group);
        // A pin that nobody watched may have changed unseen, and that is no news now.
        state.levels = state.present_levels();
        (state.heard, state.tied, state.port.watched) = (heard, tied, heard | tied);
        state.request_bits = 0;
        self.redrive(group);
    }

    #[inline(never)]
    fn redrive(&mut self, group: Group) {
        let add = |(low, high, doubled): (u8, u8, u8), link: &Link| {
            (low | link.low, high | link.high, doubled | low & link.low | high & link.high)
        };
        let driven = self.links_of(group).iter().fold((0, 0, 0), add);
        let state = self.group_mut(group);
        (state.external_low, state.external_high, state.doubled) = driven;
        self.resolve(group);
    }

    #[inline(always)]
    pub(super) fn resolve(&mut self, group: Group) {
        self.group_mut(group).derive();
        self.tell(group);
    }

    /// Passes on the changes of a group's watched pins.
    #[inline(always)]
    fn tell(&mut self, group: Group) {
        let state = self.group_mut(group);
        let levels = state.present_levels();
        let changed = (levels ^ std::mem::replace(&mut state.levels, levels)) & state.port.watched;
        let (mut tied, heard) = (changed & state.tied, changed & state.heard);
        while tied != 0 {
            let (bit, (device, lines)) = (tied.trailing_zeros(), &self.group(group).tied_to);
            self.set_request(*device, lines[bit as usize].into(), levels >> bit & 1 == 0);
            tied &= tied - 1;
        }
        if heard != 0 {
            self.announce(PinChange { group, changed: heard, levels });
        }
    }

    #[inline(never)]
    fn announce(&mut self, change: PinChange) {
        self.changes.push(change);
        self.unsettled = true;
    }
}
