//! Building a system, and finding its parts by name. Names match in any letter case.

use std::sync::Arc;

use super::peripheral::Stored;
use super::pins::MAX_GROUPS;
use super::serial::Port;
use super::{Arrival, Binding, Group, Input, Peripheral, Pin, Register, Reset, Serial, System};
use crate::NEVER;
use crate::error::UnknownName;

/// The most devices that a system may have.
pub const MAX_DEVICES: usize = 64;

#[derive(Clone, Default)]
pub(super) struct Names {
    pub devices: Vec<String>,
    /// A pin's first entry is its own name, and later ones are aliases.
    pins: Vec<(String, Pin)>,
    /// The pins inside the chip, whose names only a saved state has.
    pub signals: Vec<(&'static str, Pin)>,
    /// The CPU's interrupt lines.
    pub lines: Vec<&'static str>,
    /// For each line, the devices that hear when the CPU takes it.
    pub acknowledged: [u64; 32],
    pub hears_wait: bool,
    pub groups: u8,
    /// A bit for each group that compiled code may reach without a call.
    pub ports_bound: u32,
    /// The group that single pins are filling, and how many it has.
    loose: Option<(Group, u8)>,
    ports: Vec<String>,
    arrivals: Vec<Arrival>,
    console: Option<Serial>,
}

/// One of the [`Input`]s of a system's devices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InputId {
    pub(super) device: u8,
    pub(super) index: usize,
}

impl InputId {
    /// The device that has it.
    pub fn device(self) -> u8 {
        self.device
    }
}

/// Finds `name`, or says which names are near it.
fn find<'a, T>(
    what: &'static str,
    name: &str,
    entries: impl Iterator<Item = (&'a str, T)>,
) -> Result<T, UnknownName> {
    let mut others = Vec::new();
    for (other, value) in entries {
        if other.eq_ignore_ascii_case(name) {
            return Ok(value);
        }
        others.push(other);
    }
    let name: String = name.chars().take(40).collect();
    let upper = name.to_ascii_uppercase();
    let hint = match others.len() {
        0 => "this machine has none".to_string(),
        1..=8 => {
            format!("there {} {}", if others.len() == 1 { "is" } else { "are" }, others.join(", "))
        }
        _ => {
            others.sort_by_key(|other| {
                strsim::damerau_levenshtein(&other.to_ascii_uppercase(), &upper)
            });
            format!("the nearest are {}", others[..4].join(", "))
        }
    };
    Err(UnknownName { what, name: name.escape_debug().to_string(), hint })
}

impl System {
    /// Adds a device, powers it on, and returns its index for the memory layout.
    ///
    /// # Panics
    /// If there are [`MAX_DEVICES`] already.
    pub fn add<D>(&mut self, name: &str, device: D) -> u8
    where
        D: Peripheral + Clone,
    {
        assert!(self.devices.len() < MAX_DEVICES, "a machine has at most {MAX_DEVICES} devices");
        let index = self.devices.len() as u8;
        let names = Arc::make_mut(&mut self.names);
        names.devices.push(name.into());
        names.hears_wait |= device.hears_wait();
        for (line, takers) in names.acknowledged.iter_mut().enumerate() {
            *takers |= u64::from(device.acknowledges(line)) << index;
        }
        for register in device.registers() {
            if let Binding::Port(port) = device.binding(register.number) {
                names.ports_bound |= 1 << port.group.index();
            }
        }
        self.devices.push(Box::new(device));
        self.cx.wakes.push(NEVER);

        self.call(index, |device, cx| device.reset(Reset::PowerOn, cx));
        // The others may have pins that it has begun to listen to.
        self.catch_up(self.cx.now);
        index
    }

    /// The number of groups of pins that can still be added.
    pub fn free_groups(&self) -> usize {
        MAX_GROUPS - usize::from(self.names.groups)
    }

    /// Adds a group of pins, named from bit 0 up. An empty name leaves a bit without a pin.
    ///
    /// # Panics
    /// If there are no [free groups](System::free_groups).
    pub fn add_group(&mut self, names: &[impl AsRef<str>]) -> Group {
        assert!(self.free_groups() > 0 && names.len() <= 8, "too many pins");
        let group = Group(self.names.groups);
        Arc::make_mut(&mut self.names).groups += 1;
        for (name, bit) in names.iter().zip(0..).filter(|(name, _)| !name.as_ref().is_empty()) {
            self.alias(name.as_ref(), group.pin(bit));
        }
        self.cx.relink(group);
        group
    }

    /// Adds a group with a pin for each bit of `mask`: `PA0` to `PA7` for the prefix `PA`.
    pub fn add_port(&mut self, prefix: &str, mask: u8) -> Group {
        let name =
            |bit: u8| if mask >> bit & 1 != 0 { format!("{prefix}{bit}") } else { String::new() };
        self.add_group(&(0..8).map(name).collect::<Vec<_>>())
    }

    /// Adds a pin that belongs to no port.
    pub fn add_pin(&mut self, name: &str) -> Pin {
        let (group, used) = match self.names.loose {
            Some((group, used)) if used < 8 => (group, used),
            _ => (self.add_group(&[""]), 0),
        };
        Arc::make_mut(&mut self.names).loose = Some((group, used + 1));
        self.alias(name, group.pin(used));
        group.pin(used)
    }

    /// Adds a pin inside the chip, which the host cannot find. A saved state calls it `name`.
    pub fn add_signal(&mut self, name: &'static str) -> Pin {
        let pin = self.add_group(&[""]).pin(0);
        Arc::make_mut(&mut self.names).signals.push((name, pin));
        pin
    }

    /// Names the CPU's interrupt lines, from line 0 up, for saved states.
    pub fn name_lines(&mut self, names: impl IntoIterator<Item = &'static str>) {
        Arc::make_mut(&mut self.names).lines = names.into_iter().collect();
    }

    /// Gives a pin another name.
    pub fn alias(&mut self, name: &str, pin: Pin) {
        Arc::make_mut(&mut self.names).pins.push((name.into(), pin));
    }

    /// Sets the level of a pin that nothing drives. It is high unless set.
    pub fn set_pull(&mut self, pin: Pin, high: bool) {
        self.cx.circuit.strapped[pin.group().index()] &= !pin.mask();
        self.cx.pull_down(pin.group(), pin.mask(), if high { 0 } else { pin.mask() });
        self.cx.circuit.strapped[pin.group().index()] |= pin.mask();
        self.settle();
    }

    /// The same, unless that has been done already.
    pub fn offer_pull(&mut self, pin: Pin, high: bool) {
        if self.cx.circuit.strapped[pin.group().index()] & pin.mask() == 0 {
            self.set_pull(pin, high);
        }
    }

    /// Whether a pin is high while nothing drives it.
    pub fn rests_high(&self, pin: Pin) -> bool {
        self.cx.group(pin.group()).pull_down & pin.mask() == 0
    }

    /// Whether a pin has no alternate function, and no device listens to it.
    pub fn is_plain_pin(&self, pin: Pin) -> bool {
        self.pin_names().filter(|&(_, other)| other == pin).count() == 1
            && self.cx.links_of(pin.group()).iter().all(|link| link.listens & pin.mask() == 0)
    }

    /// Adds a serial port. The first is the console, unless another is offered or set.
    pub fn add_serial(&mut self, name: &str) -> Serial {
        let port = Serial(self.cx.ports.len().try_into().expect("ports are fewer than devices"));
        Arc::make_mut(&mut self.names).ports.push(name.into());
        Arc::make_mut(&mut self.names).arrivals.push(Arrival::Register);
        self.watches_mut().ports.push(Default::default());
        self.cx.ports.push(Port::default());
        port
    }

    /// Says how a port's bytes reach the firmware, if not in a register.
    pub fn set_arrival(&mut self, port: Serial, arrival: Arrival) {
        Arc::make_mut(&mut self.names).arrivals[port.index()] = arrival;
    }

    /// How a port's bytes reach the firmware.
    pub fn arrival(&self, port: Serial) -> Arrival {
        self.names.arrivals[port.index()]
    }

    /// Makes `port` the console, unless an earlier call chose one. Board devices call it.
    pub fn offer_console(&mut self, port: Serial) {
        Arc::make_mut(&mut self.names).console.get_or_insert(port);
    }

    /// Makes `port` the console, whatever was offered.
    pub fn set_console(&mut self, port: Serial) {
        Arc::make_mut(&mut self.names).console = Some(port);
    }

    /// The board's first serial port, else the chip's own.
    pub fn console(&self) -> Option<Serial> {
        self.names.console.or(self.serials().next().map(|(_, port)| port))
    }

    /// The serial ports.
    pub fn serials(&self) -> impl Iterator<Item = (&str, Serial)> {
        self.names
            .ports
            .iter()
            .enumerate()
            .map(|(index, name)| (name.as_str(), Serial(index as u8)))
    }

    /// Finds a serial port, which may be called `console`. The error suggests names.
    pub fn serial(&self, name: &str) -> Result<Serial, UnknownName> {
        let console = self.console().map(|port| ("console", port));
        find("serial port", name, self.serials().chain(console))
    }

    /// Every name of every pin, aliases included.
    pub fn pin_names(&self) -> impl Iterator<Item = (&str, Pin)> {
        self.names.pins.iter().map(|(name, pin)| (name.as_str(), *pin))
    }

    /// Each pin once, under its own name.
    pub fn pins(&self) -> impl Iterator<Item = (&str, Pin)> {
        let mut seen = [false; 256];
        self.pin_names().filter(move |(_, pin)| !std::mem::replace(&mut seen[pin.index()], true))
    }

    /// Finds a pin. The error suggests names.
    pub fn pin(&self, name: &str) -> Result<Pin, UnknownName> {
        find("pin", name, self.pin_names())
    }

    /// The devices' names, by index.
    pub fn device_names(&self) -> &[String] {
        &self.names.devices
    }

    /// Finds a device. The error suggests names.
    pub fn device(&self, name: &str) -> Result<u8, UnknownName> {
        find("device", name, self.names.devices.iter().map(String::as_str).zip(0..))
    }

    /// A device's registers.
    pub fn registers(&self, device: u8) -> Vec<Register> {
        self.devices[usize::from(device)].registers()
    }

    /// The keys, analog levels and frequencies of all devices.
    pub fn inputs(&self) -> Vec<(Input, InputId)> {
        let of_device = |(stored, device): (&dyn Stored, u8)| {
            let inputs = stored.inputs().into_iter().enumerate();
            inputs.map(move |(index, input)| (input, InputId { device, index }))
        };
        self.devices.iter().map(Box::as_ref).zip(0..).flat_map(of_device).collect()
    }

    /// Finds an input, by its name or as `device.name`. The error suggests names.
    pub fn input(&self, name: &str) -> Result<(Input, InputId), UnknownName> {
        let inputs = self.inputs();
        let full = |(input, id): &&(Input, InputId)| {
            let device = &self.names.devices[usize::from(id.device)];
            format!("{device}.{}", input.name).eq_ignore_ascii_case(name)
        };
        match inputs.iter().find(full) {
            Some(entry) => Ok(entry.clone()),
            None => find("input", name, inputs.iter().map(|e| (e.0.name.as_str(), e))).cloned(),
        }
    }
}
