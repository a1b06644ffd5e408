//! The machine's shortcuts, which can be switched off to bisect a divergence.

use super::Machine;
use crate::system::Shortcuts;

/// Something that makes a machine faster, and changes no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shortcut {
    /// Count the turns of a loop that waits, and do not run them.
    IdleSkipping,
    /// Let compiled code have events run and interrupts entered, and go on.
    Interrupts,
    /// Move a TFM's bytes at once between two events.
    BlockMoves,
    /// Let a pin that only the CPU listens to set its request directly.
    RequestBits,
    /// Work out a waveform's level only when somebody asks for it.
    LazyWaves,
    /// Play a wave's edges late where the CPU cannot notice them.
    QuietEdges,
    /// Treat a regular wave from a stimulus as a frequency, and not as events.
    Frequencies,
}

impl Shortcut {
    /// Every shortcut.
    pub const ALL: [Shortcut; 7] = {
        use Shortcut::*;
        [IdleSkipping, Interrupts, BlockMoves, RequestBits, LazyWaves, QuietEdges, Frequencies]
    };

    /// The name that users switch it off by.
    pub fn name(self) -> &'static str {
        match self {
            Self::IdleSkipping => "idle-skipping",
            Self::Interrupts => "interrupts",
            Self::BlockMoves => "block-moves",
            Self::RequestBits => "request-bits",
            Self::LazyWaves => "lazy-waves",
            Self::QuietEdges => "quiet-edges",
            Self::Frequencies => "frequencies",
        }
    }
}

impl Machine {
    /// Whether a shortcut is taken. All are to begin with.
    #[inline]
    pub fn uses(&self, shortcut: Shortcut) -> bool {
        self.disabled & 1 << shortcut as u8 == 0
    }

    /// Switches a shortcut on or off.
    pub fn set_shortcut(&mut self, shortcut: Shortcut, on: bool) {
        if self.uses(shortcut) != on {
            self.disabled ^= 1 << shortcut as u8;
            let shortcuts = Shortcuts {
                request_bits: self.uses(Shortcut::RequestBits),
                lazy_waves: self.uses(Shortcut::LazyWaves),
                quiet_edges: self.uses(Shortcut::QuietEdges),
                frequencies: self.uses(Shortcut::Frequencies),
            };
            self.system.set_shortcuts(shortcuts, self.cycles());
            self.begin_epoch();
            self.idle.restart(self.cycles());
        }
    }
}
