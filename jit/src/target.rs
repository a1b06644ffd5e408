//! What the compiler knows about the machine that it compiles for.

use std::ops::{BitAnd, BitOr, Sub};

use jit68_frontend::{Core, Family, Slot};
use jit68_runtime::machine::{Instruments, Machine, Shortcut};

use crate::expr::Known;
use crate::{Optimisation, Options};

/// The facts that stay true for as long as compiled code lives.
#[derive(Clone, Copy)]
pub struct Target {
    pub core: Core,
    pub address_mask: u32,
    pub stack: (u32, u32),
    pub instruments: Instruments,
    pub folding: bool,
    /// Whether turns of a loop may be skipped.
    pub skips: bool,
    pub has_wait_states: bool,
}

impl Target {
    pub fn new(machine: &Machine, options: &Options) -> Self {
        let spec = machine.spec();
        Self {
            core: spec.core,
            address_mask: spec.address_mask().into(),
            stack: (spec.stack.0.into(), spec.stack.1.into()),
            instruments: machine.instruments(),
            folding: options.uses(Optimisation::Folding),
            skips: machine.uses(Shortcut::IdleSkipping) && !machine.instruments().notes,
            has_wait_states: machine.memory.has_wait_states(),
        }
    }

    /// What a slot can hold between instructions.
    pub fn known(&self, slot: Slot) -> Known {
        match (self.core.family(), slot) {
            (Family::M6805, Slot::X) => Known::within(0xFF),
            (Family::M6805, Slot::S) => Known::between(self.stack.0, self.stack.1),
            _ => Known::within(slot.mask()),
        }
    }
}

/// A set of slots.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SlotSet(u32);

impl SlotSet {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self((1 << Slot::COUNT) - 1);

    pub fn contains(self, slot: Slot) -> bool {
        self.0 & (1 << slot as u32) != 0
    }

    pub fn insert(&mut self, slot: Slot) {
        self.0 |= 1 << slot as u32;
    }

    pub fn iter(self) -> impl Iterator<Item = Slot> {
        let mut rest = self.0;
        std::iter::from_fn(move || {
            let slot = *Slot::ALL.get(rest.trailing_zeros() as usize)?;
            rest &= rest - 1;
            Some(slot)
        })
    }
}

impl FromIterator<Slot> for SlotSet {
    fn from_iter<I: IntoIterator<Item = Slot>>(slots: I) -> Self {
        Self(slots.into_iter().fold(0, |set, slot| set | (1 << slot as u32)))
    }
}

impl BitOr for SlotSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for SlotSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for SlotSet {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
