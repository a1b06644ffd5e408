//! Snapshots and saved states.

mod labels;
mod stimulus;
mod version1;
mod wiring;

use std::sync::Arc;

use serde_json::Value;

use super::peripheral::{Absent, Stored};
use super::player::Player;
use super::scheduler::STIMULUS;
use super::serial::Port;
use super::{Context, Fields, Group, Notice, Power, System, ensure};
use crate::Cycle;
use crate::cpu::MAX_WINDOWS;
use crate::error::StateError;
use labels::Labels;

impl Clone for System {
    fn clone(&self) -> Self {
        self.copy_with(|device| device.duplicate())
    }
}

impl System {
    fn copy_with(&self, copy: impl Fn(&dyn Stored) -> Box<dyn Stored>) -> Self {
        let mut cx = Context::new(self.cx.bus_hz);
        cx.copy_from(&self.cx);
        cx.watches = Arc::clone(&self.cx.watches);
        let devices = self.devices.iter().map(|device| copy(device.as_ref())).collect();
        Self { cx, devices, names: Arc::clone(&self.names) }
    }

    /// A copy, up to date at `now`, that can be run with no effect on this system.
    pub(super) fn scratch(&self, now: Cycle) -> Self {
        let mut scratch =
            self.copy_with(
                |device| if device.is_foreign() { Box::new(Absent) } else { device.duplicate() },
            );
        scratch.catch_up(now.max(self.cx.now));
        scratch
    }

    /// A copy of everything, as it is at `now`.
    fn caught_up(&self, now: Cycle) -> Self {
        let mut copy = self.scratch(now);
        let pairs = copy.devices.iter_mut().zip(&self.devices);
        pairs.filter(|(_, own)| own.is_foreign()).for_each(|(copy, own)| *copy = own.duplicate());
        copy
    }

    /// Makes this system equal to `snapshot`, an earlier clone of it, without allocating.
    /// The host's watches and probe stay as they are.
    pub fn restore(&mut self, snapshot: &System) {
        self.cx.copy_from(&snapshot.cx);

        for (device, original) in self.devices.iter_mut().zip(&snapshot.devices) {
            device.restore(original.as_ref());
        }
        // A device added since the snapshot keeps its state, and is scheduled afresh.
        let added = self.devices.len() != snapshot.devices.len();
        if added {
            self.cx.wakes.resize(super::scheduler::DEVICES + self.devices.len(), crate::NEVER);

            self.cx.ports.resize_with(self.cx.watches.ports.len(), Port::default);
        }
        if added || self.cx.watches != snapshot.cx.watches {
            self.apply_watches();
        }
    }

    /// The state at `now`, in a form that does not depend on when devices last caught up.
    /// Output that has not been taken is left out.
    pub fn save(&self, now: Cycle) -> Value {
        let labels = Labels::new(self);
        let Self { mut cx, mut devices, .. } = self.caught_up(now);
        let mut player = std::mem::take(&mut cx.player);
        Fields::save(&mut cx, |f| {
            hardware(f, &mut devices, &labels);
            host(f, &mut player, &labels);
        })
    }

    /// JSON for everything in the devices that the guest can observe at `now`: that part of a saved
    /// state, with the devices as a list in the order of [`System::device_names`].
    /// Host-side things (input and output queues, the stimulus, recorders, watches) are left out.
    pub fn observable(&self, now: Cycle) -> Vec<u8> {
        let labels = Labels::new(self);
        let Self { mut cx, mut devices, .. } = self.caught_up(now);
        let mut state = Fields::save(&mut cx, |f| hardware(f, &mut devices, &labels));
        state["devices"] =
            labels.devices.iter().map(|name| state["devices"][name].take()).collect();
        serde_json::to_vec(&state).expect("a state is plain data")
    }

    /// What [`System::save`] would give for a state of version 1 of an identically built system.
    pub fn upgrade_version_1(&self, state: &Value) -> Result<Value, StateError> {
        version1::upgrade(state, &Labels::new(self))
    }

    /// Takes over the state that [`System::save`] gave on an identically built system.
    /// After an error the system is as it was.
    pub fn load(&mut self, state: &Value, now: Cycle) -> Result<(), StateError> {
        ensure(now < 1 << 62, "the cycle count")?;
        let labels = Labels::new(self);
        let mut devices: Vec<_> = self.devices.iter().map(|device| device.duplicate()).collect();
        let (mut cx, mut player) = (Context::new(self.cx.bus_hz), Player::default());
        (cx.now, cx.circuit) = (now, self.cx.circuit);
        cx.wakes.resize(self.cx.wakes.len(), crate::NEVER);

        cx.ports.resize_with(self.cx.ports.len(), Port::default);
        Fields::load(&mut cx, state, |f| {
            hardware(f, &mut devices, &labels);
            host(f, &mut player, &labels);
        })?;
        for (device, name) in devices.iter().zip(&labels.devices) {
            device.validate(now).map_err(|cause| format!("device `{name}`: {cause}"))?;
        }
        ensure(player.next() > now, "the stimulus's position")?;

        (cx.watches, cx.probe) = (Arc::clone(&self.cx.watches), self.cx.probe.take());
        cx.records_bus = self.cx.records_bus;
        cx.cpu.signals.attention = !cx.notices.is_empty();
        cx.combine_outputs();
        (0..self.names.groups).for_each(|group| cx.note_waves(Group(group)));
        (0..self.names.groups).for_each(|group| cx.relink(Group(group)));
        // Finding the levels is not a change of them.
        cx.changes.clear();
        cx.schedule(STIMULUS, player.next());
        cx.player = player;
        self.cx = cx;
        self.devices
            .iter_mut()
            .zip(&devices)
            .for_each(|(own, loaded)| own.restore(loaded.as_ref()));
        self.apply_watches();
        Ok(())
    }
}

/// The part of a saved state that the guest can observe.
fn hardware(f: &mut Fields, devices: &mut [Box<dyn Stored>], labels: &Labels) {
    f.part("devices", |f| {
        for ((device, name), index) in devices.iter_mut().zip(&labels.devices).zip(0..) {
            f.cx().device = index;
            f.part(name, |f| device.fields(f));
        }
    });
    f.part("pins", |f| wiring::pins(f, labels));
    f.part("drivers", |f| wiring::drivers(f, labels));

    let cx = f.cx();
    let (mut irq_pin, mut power) = (cx.cpu.signals.irq_pin, cx.power);
    let mut notices = std::mem::take(&mut cx.notices);
    notices.retain(|notice| matches!(notice, Notice::Reset { .. } | Notice::Bank { .. }));
    f.value("interrupt_pin_high", &mut irq_pin);
    let modes = [("run", Power::Run), ("wait", Power::Wait), ("stop", Power::Stop)];
    f.variant("power", &mut power, &modes);
    f.list("notices", &mut notices, Notice::Reset { watchdog: false }, notice);
    let cx = f.cx();
    (cx.cpu.signals.irq_pin, cx.power, cx.notices) = (irq_pin, power, notices);
}

fn notice(notice: &mut Notice, f: &mut Fields) {
    let (reset, bank) = (Notice::Reset { watchdog: false }, Notice::Bank { window: 0, bank: 0 });
    f.variant("kind", notice, &[("reset", reset), ("bank", bank)]);
    match notice {
        Notice::Reset { watchdog } => f.value("watchdog", watchdog),
        Notice::Bank { window, bank } => {
            f.value("window", window);
            f.value("bank", bank);
            if *window >= MAX_WINDOWS {
                f.refuse("window", "it is out of range");
            }
        }
        _ => {}
    }
}

/// The rest of a saved state: who is told of what, and the input that is still to come.
fn host(f: &mut Fields, player: &mut Player, labels: &Labels) {
    f.part("listeners", |f| wiring::listeners(f, labels));
    let mut ports = std::mem::take(&mut f.cx().ports);
    f.part("serial", |f| {
        for (port, name) in ports.iter_mut().zip(&labels.ports) {
            f.part(name, |f| port.fields(f, &labels.devices));
        }
    });
    f.cx().ports = ports;
    f.part("stimulus", |f| stimulus::fields(f, player, labels));
}
