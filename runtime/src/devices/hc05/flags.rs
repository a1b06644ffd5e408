//! Status flags that take two steps to clear.

use crate::system::Fields;

/// A status register. An access to it arms the flags that are set, and a later access to each
/// flag's own register clears it. So a flag that rises between the two is not lost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Flags {
    pub set: u8,
    armed: u8,
}

impl Flags {
    pub const fn new(set: u8) -> Self {
        Self { set, armed: 0 }
    }

    #[inline]
    pub fn any(&self, mask: u8) -> bool {
        self.set & mask != 0
    }

    /// The first step. Returns whether it changed anything.
    #[inline]
    pub fn arm(&mut self) -> bool {
        std::mem::replace(&mut self.armed, self.set) != self.set
    }

    /// The second step, for the flags in `mask`. Returns whether it changed anything.
    #[inline]
    pub fn clear(&mut self, mask: u8) -> bool {
        let cleared = self.armed & mask;
        self.set &= !cleared;
        self.armed &= !cleared;
        cleared != 0
    }

    pub fn fields(&mut self, f: &mut Fields) {
        f.value("set", &mut self.set);
        f.value("armed", &mut self.armed);
    }
}
