//! Making a user's [`Device`] one of the runtime's peripherals.

use std::any::Any;
use std::collections::VecDeque;
use std::sync::Arc;

use jit68_runtime::error::shown;
use jit68_runtime::system::{self, Fields, Peripheral, Pin, Reset, Serial, System};
use jit68_runtime::{Cycle, NEVER};

use super::{Context, Device};
use crate::Error;

/// What a device can reach, by name.
#[derive(Default)]
pub(crate) struct Surroundings {
    pins: Vec<(String, Pin)>,
    pub port: Option<Serial>,
}

impl Surroundings {
    pub fn pin(&self, name: &str) -> Result<Pin, Error> {
        let found = self.pins.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        let unknown = || Error::unknown(format_args!("unknown pin `{}`", shown(name)));
        found.map(|&(_, pin)| pin).ok_or_else(unknown)
    }
}

/// `Clone` for a device whose type has been forgotten.
#[derive(Clone, Copy)]
struct Copier {
    clone: fn(&dyn Any) -> Box<dyn Device>,
    clone_from: fn(&mut dyn Any, &dyn Any),
}

/// What a copy of the system holds in place of a device that cannot be copied.
struct Placeholder;

impl Device for Placeholder {}

pub(crate) struct Adapter {
    device: Box<dyn Device>,
    copier: Option<Copier>,
    surroundings: Arc<Surroundings>,
    alarm: Cycle,
    /// Bytes that a stimulus has sent unasked.
    arrived: VecDeque<u8>,
}

impl Adapter {
    pub fn new(device: impl Device) -> Self {
        Self::holding(Box::new(device))
    }

    fn holding(device: Box<dyn Device>) -> Self {
        let (surroundings, arrived) = Default::default();
        Self { device, copier: None, surroundings, alarm: NEVER, arrived }
    }

    pub fn cloneable<D: Device + Clone>(device: D) -> Self {
        const SAME: &str = "a copy has the type of its original";
        let copier = Copier {
            clone: |device| Box::new(device.downcast_ref::<D>().expect(SAME).clone()),
            clone_from: |device, source| {
                device
                    .downcast_mut::<D>()
                    .expect(SAME)
                    .clone_from(source.downcast_ref().expect(SAME));
            },
        };
        Self { copier: Some(copier), ..Self::new(device) }
    }

    /// Learns the pins of the system that it is about to join as `name`, and adds its port.
    pub fn connect(&mut self, name: &str, system: &mut System) {
        let pins = system.pin_names().map(|(name, pin)| (name.to_owned(), pin)).collect();
        let port = self.device.has_serial_port().then(|| system.add_serial(name));
        self.surroundings = Arc::new(Surroundings { pins, port });
    }

    pub fn is_cloneable(&self) -> bool {
        self.copier.is_some()
    }

    pub fn is_saveable(&self) -> bool {
        self.is_cloneable() && self.device.save_state().is_some()
    }

    pub fn device<D: Device>(&self) -> Option<&D> {
        (self.device.as_ref() as &dyn Any).downcast_ref()
    }

    pub fn device_mut<D: Device>(&mut self) -> Option<&mut D> {
        (self.device.as_mut() as &mut dyn Any).downcast_mut()
    }

    fn call<R>(
        &mut self,
        inner: &mut system::Context,
        call: impl FnOnce(&mut dyn Device, &mut Context) -> R,
    ) -> R {
        let Self { device, surroundings, alarm, arrived, .. } = self;
        let result = call(device.as_mut(), &mut Context { inner, surroundings, alarm, arrived });
        inner.wake_at(*alarm);
        result
    }
}

impl Clone for Adapter {
    fn clone(&self) -> Self {
        let device = match self.copier {
            Some(copier) => (copier.clone)(self.device.as_ref()),
            None => Box::new(Placeholder),
        };
        let (surroundings, arrived) = (Arc::clone(&self.surroundings), self.arrived.clone());
        Self { device, surroundings, arrived, ..*self }
    }

    fn clone_from(&mut self, source: &Self) {
        if let Some(copier) = self.copier {
            (copier.clone_from)(self.device.as_mut(), source.device.as_ref());
        }
        self.alarm = source.alarm;
        self.arrived.clone_from(&source.arrived);
    }
}

impl Peripheral for Adapter {
    fn reset(&mut self, cause: Reset, cx: &mut system::Context) {
        // A watchdog resets only its own chip.
        if cause != Reset::Watchdog {
            self.call(cx, |device, cx| device.reset(cx));
        }
    }

    fn update(&mut self, cx: &mut system::Context) {
        self.call(cx, |device, cx| {
            if cx.now() >= *cx.alarm {
                *cx.alarm = NEVER;
                device.wake(cx);
            }
        });
    }

    fn read(&mut self, register: u16, cx: &mut system::Context) -> u8 {
        self.call(cx, |device, cx| device.read(register, cx))
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut system::Context) {
        self.call(cx, |device, cx| device.write(register, value, cx));
    }

    fn peek(&self, register: u16, _: Cycle) -> Option<u8> {
        Some(self.device.peek(register))
    }

    fn receive(&mut self, _: Serial, byte: u8, _: &mut system::Context) {
        self.arrived.push_back(byte);
    }

    fn is_foreign(&self) -> bool {
        true
    }

    fn fields(&mut self, f: &mut Fields) {
        let Some(mut state) = self.device.save_state().filter(|_| self.is_cloneable()) else {
            return;
        };
        f.value("state", &mut state);
        f.value("wake_at", &mut self.alarm);
        f.value("arrived", &mut self.arrived);
        if f.loading()
            && let Err(error) = self.device.load_state(&state)
        {
            f.refuse("state", error);
        }
    }
}
