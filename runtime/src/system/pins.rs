//! Pins, in groups of eight so that a port write is a few byte operations.
//!
//! A pin is driven by the chip (its port, or an alternate function that overrides the port) and by
//! any number of external drivers. Low wins a conflict. An undriven pin follows its pull.

use super::Context;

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
pub(super) struct GroupState {
    pub port_enable: u8,
    pub port_value: u8,
    pub overridden: u8,
    pub override_enable: u8,
    pub override_value: u8,
    pub open_drain: u8,
    pub pull_down: u8,
    external_low: u8,
    external_high: u8,
    pub levels: u8,
    /// A device listens, or the host watches or records.
    pub watched: u8,
    /// A wave plays, so `levels` may be stale unless the pin is watched.
    pub waves: u8,
}

impl GroupState {
    #[inline]
    fn resolve(&self, external_low: u8, external_high: u8) -> u8 {
        let enable = self.port_enable & !self.overridden | self.override_enable;
        let value = self.port_value & !self.overridden | self.override_value;
        let low = enable & !value | external_low;
        let high = enable & value & !self.open_drain | external_high;
        !low & (high | !self.pull_down)
    }
}

/// What one device does with one group. Links are kept in order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    pub group: Group,
    pub device: u8,
    pub low: u8,
    pub high: u8,
    pub listens: u8,
}

impl Context {
    /// The level of a pin.
    #[inline]
    pub fn level(&mut self, pin: Pin) -> bool {
        self.levels(pin.group(), pin.mask()) != 0
    }

    /// The levels of the pins in `mask`. A read may promise that they stay so for ever: the system
    /// cuts the promise short where a wave plays, and any other change takes an event or a write.
    #[inline]
    pub fn levels(&mut self, group: Group, mask: u8) -> u8 {
        if self.group(group).waves & mask != 0 {
            let edge = self.run_waves(Some((group, mask)));
            self.steady_limit = self.steady_limit.min(edge);
        }
        self.group(group).levels & mask
    }

    /// The level that a pin would have if this device did not [drive](Context::drive) it.
    pub fn level_from_others(&mut self, pin: Pin) -> bool {
        self.level(pin);
        let (low, high, _) = self.combine(pin.group(), Some(self.device));
        self.group(pin.group()).resolve(low, high) & pin.mask() != 0
    }

    /// Sets the output enables (the DDR) and the output latch of one of the chip's ports.
    #[inline]
    pub fn drive_port(&mut self, group: Group, enable: u8, value: u8) {
        let state = self.group_mut(group);
        (state.port_enable, state.port_value) = (enable, value);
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

    /// Drives a pin from outside the chip. Each device is a driver of its own.
    #[inline]
    pub fn drive(&mut self, pin: Pin, drive: Drive) {
        let (enable, value) = drive.masks(pin.mask());
        self.drive_group(pin.group(), pin.mask(), enable, value);
    }

    /// [Drives](Context::drive) the pins in `mask`: to `value` where `enable` is set, else not at all.
    pub fn drive_group(&mut self, group: Group, mask: u8, enable: u8, value: u8) {
        if self.group(group).waves & mask != 0 {
            self.stop_waves(group, mask, Some(self.device));
        }
        self.set_external(self.device, group, mask, enable, value);
    }

    /// Starts or stops calls to [`Device::pin_changed`](super::Device::pin_changed) for a pin.
    /// Listening makes each change of the pin cost time, so stop when it cannot matter.
    pub fn listen(&mut self, pin: Pin, on: bool) {
        self.listen_group(pin.group(), pin.mask(), on);
    }

    /// [`Context::listen`] for the pins in `mask`.
    pub fn listen_group(&mut self, group: Group, mask: u8, on: bool) {
        let waves = self.group(group).waves & mask != 0;
        if waves {
            self.run_waves(None);
        }
        self.edit_link(self.device, group, |link| {
            link.listens = link.listens & !mask | if on { mask } else { 0 };
        });
        if waves {
            self.run_waves(None);
        }
    }

    /// A group's levels, if nobody would hear of a change to its `outputs` and no wave plays on it.
    #[inline]
    pub fn quiet_levels(&self, group: Group, outputs: u8) -> Option<u8> {
        let state = self.group(group);
        (state.watched & outputs == 0 && state.waves == 0).then_some(state.levels)
    }

    /// The pins of a group whose level is simply what its port drives them to.
    #[inline]
    pub fn following_port(&self, group: Group) -> u8 {
        let state = self.group(group);
        state.port_enable & !(state.overridden | state.external_low | state.open_drain)
    }

    /// Whether a device or the host would notice a change of `pin` at once. This may decide when a
    /// device wakes, never what it does. Every device is updated when the host's watches change.
    pub fn watched(&self, pin: Pin) -> bool {
        self.group(pin.group()).watched & pin.mask() != 0
    }

    #[inline]
    pub(super) fn group(&self, group: Group) -> &GroupState {
        &self.groups[group.index()]
    }

    #[inline]
    pub(super) fn group_mut(&mut self, group: Group) -> &mut GroupState {
        &mut self.groups[group.index()]
    }

    pub(super) fn set_override(&mut self, pin: Pin, taken: u8, enable: u8, value: u8) {
        let (state, keep) = (self.group_mut(pin.group()), !pin.mask());
        state.overridden = state.overridden & keep | taken;
        state.override_enable = state.override_enable & keep | enable;
        state.override_value = state.override_value & keep | value;
        self.resolve(pin.group());
    }

    pub(super) fn set_external(
        &mut self,
        driver: u8,
        group: Group,
        mask: u8,
        enable: u8,
        value: u8,
    ) {
        self.edit_link(driver, group, |link| {
            link.low = link.low & !mask | mask & enable & !value;
            link.high = link.high & !mask | mask & enable & value;
        });
    }

    #[inline]
    fn edit_link(&mut self, device: u8, group: Group, edit: impl FnOnce(&mut Link)) {
        let key = (group, device);
        let index = self.links.iter().take_while(|link| (link.group, link.device) < key).count();
        let found = self.links.get(index).filter(|link| (link.group, link.device) == key).copied();
        let old = found.unwrap_or(Link { group, device, low: 0, high: 0, listens: 0 });
        let mut link = old;
        edit(&mut link);
        if (link.low, link.high, link.listens) == (old.low, old.high, old.listens) {
            return;
        }
        match found {
            Some(_) => self.links[index] = link,
            None => self.links.insert(index, link),
        }
        self.relink(group);
    }

    /// The pins that the links, but for `except`, drive low, drive high and listen to.
    fn combine(&self, group: Group, except: Option<u8>) -> (u8, u8, u8) {
        let links =
            self.links.iter().filter(|link| link.group == group && Some(link.device) != except);
        links.fold((0, 0, 0), |all, link| {
            (all.0 | link.low, all.1 | link.high, all.2 | link.listens)
        })
    }

    /// Works out a group afresh from its links and the host's watches.
    pub(super) fn relink(&mut self, group: Group) {
        let (low, high, listened) = self.combine(group, None);
        let host = self.watches.pins[group.index()] | self.watches.recorded[group.index()];
        let state = self.group_mut(group);
        (state.external_low, state.external_high, state.watched) = (low, high, listened | host);
        self.resolve(group);
    }

    #[inline]
    pub(super) fn resolve(&mut self, group: Group) {
        let state = self.group_mut(group);
        let levels = state.resolve(state.external_low, state.external_high);
        let changed = (levels ^ state.levels) & state.watched;
        state.levels = levels;
        if changed != 0 {
            self.announce(PinChange { group, changed, levels });
        }
    }

    #[inline(never)]
    fn announce(&mut self, change: PinChange) {
        self.changes.push(change);
        self.unsettled = true;
    }
}
