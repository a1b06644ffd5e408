//! Port D, whose pins the SCI, the SPI and the D2's timer share.

use crate::system::{Context, Group};

/// PD2 to PD5: the SPI's pins, and the only ones with an output latch on the D2.
pub(super) const SPI_PINS: u8 = 0x3C;
/// PD6 is TCMP on the D2, and absent elsewhere.
const PD6: u8 = 0x40;

/// Port D's latch and direction register, which stay 0 on a chip whose port D only reads.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PortD {
    pub latch: u8,
    pub direction: u8,
}

impl PortD {
    /// A pin that another function has taken reads 0, but for the D2's TCMP.
    pub fn read(&self, pins: Group, has_pd6: bool, cx: &mut Context) -> u8 {
        let visible = !cx.overridden(pins) & !PD6 | if has_pd6 { PD6 } else { 0 };
        cx.levels(pins, visible & !self.direction) | self.latch & self.direction & visible
    }

    pub fn drive(&self, pins: Group, cx: &mut Context) {
        cx.drive_port(pins, self.direction, self.latch);
    }
}
