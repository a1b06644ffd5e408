//! A port's pull-downs, with the register that switches them off.

use crate::NEVER;
use crate::system::{Context, Fields, Group, Peripheral, Register, Reset};

/// The pull-downs. A bit of register 0, which is write-only, switches one off.
#[derive(Clone, Copy, Debug)]
pub struct PullDowns {
    name: &'static str,
    group: Group,
    /// The pins that have one, which the mask options may make none.
    present: u8,
    inhibited: u8,
}

impl PullDowns {
    /// Those on the pins `present` of a port, with a register called `name`.
    pub fn new(name: &'static str, group: Group, present: u8) -> Self {
        Self { name, group, present, inhibited: 0 }
    }
}

impl Peripheral for PullDowns {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.write(0, 0, cx);
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        cx.remark(
            "it is write-only, so a BSET or BCLR changes its other bits; store the whole byte",
        );
        0
    }

    fn write(&mut self, _: u16, value: u8, cx: &mut Context) {
        self.inhibited = value;
        cx.pull_down(self.group, self.present, !value);
    }

    fn may_remark(&self, _: u16, writes: bool) -> bool {
        !writes
    }

    fn registers(&self) -> Vec<Register> {
        vec![Register::new(0, self.name, "")]
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value(self.name, &mut self.inhibited);
    }
}
