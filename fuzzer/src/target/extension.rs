//! What a program that uses the library adds to a campaign: its own devices and checks.

use std::fmt;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, PoisonError};

use jit68_formats::board::Hardware;
use jit68_runtime::machine::Machine;
use jit68_runtime::system::System;

/// Something that must hold in every run.
#[derive(Clone)]
pub struct UserCheck {
    /// It becomes part of a file's name.
    pub name: String,
    /// The instruction before which it is tested, if not at the end of the run.
    pub at: Option<u16>,
    /// The test.
    pub holds: Arc<dyn Fn(&Machine) -> bool + Send + Sync>,
}

/// The user's devices and checks. A folder cannot hold them, only their names.
#[derive(Default)]
pub struct Extension {
    /// A copy of the machine's system, which each target copies again.
    pub system: Mutex<System>,
    /// The user's devices in it, each with its addresses.
    pub devices: Vec<(u8, RangeInclusive<u16>)>,
    /// The checks.
    pub checks: Vec<UserCheck>,
}

impl Extension {
    pub(super) fn names(&self) -> Vec<String> {
        let system = self.system.lock().unwrap_or_else(PoisonError::into_inner);
        let names = system.device_names();
        let devices =
            self.devices.iter().map(|it| format!("device `{}`", names[usize::from(it.0)]));
        devices.chain(self.checks.iter().map(|check| format!("check `{}`", check.name))).collect()
    }

    pub(super) fn add_devices(&self, hardware: &mut Hardware) {
        if !self.devices.is_empty() {
            let mut system = self.system.lock().unwrap_or_else(PoisonError::into_inner).clone();
            system.forget_watches();
            hardware.adopt(system, &self.devices);
        }
    }

    /// The first check of the instruction `at`, or of the end of a run, that does not hold.
    pub(super) fn failing(&self, machine: &Machine, at: Option<u16>) -> Option<u16> {
        let fails = |check: &UserCheck| check.at == at && !(check.holds)(machine);
        self.checks.iter().position(fails).map(|index| index as u16)
    }
}

impl fmt::Debug for Extension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.names()).finish()
    }
}
