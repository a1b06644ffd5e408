//! The numbers of regions and of their entries.

use std::fmt;
use std::num::NonZeroU32;

/// A region, from its planning until a flush. Compiled code knows it by its [number](Self::number).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RegionId(NonZeroU32);

impl RegionId {
    /// The region at this place in the list.
    pub fn at(index: usize) -> Self {
        Self(NonZeroU32::MIN.saturating_add(index as u32))
    }

    /// Its place in the list.
    pub fn index(self) -> usize {
        self.0.get() as usize - 1
    }

    /// Its place in the table of code, where 0 is for addresses that have none.
    pub fn number(self) -> u32 {
        self.0.get()
    }
}

impl fmt::Display for RegionId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A way into compiled code, as the machine's table holds it: a region's number above the number of
/// one of its entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Entry(pub u32);

impl Entry {
    /// No way in.
    pub const NONE: Self = Self(0);

    pub fn new(region: RegionId, place: usize) -> Self {
        Self((region.number() << 16) | place as u32)
    }

    pub fn region(self) -> Option<RegionId> {
        NonZeroU32::new(self.0 >> 16).map(RegionId)
    }

    /// The place of its region in the table of code, and its own number in that region.
    pub fn split(self) -> (usize, u32) {
        (self.0 as usize >> 16, self.0 & 0xFFFF)
    }
}
