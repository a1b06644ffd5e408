//! The MC6821 peripheral interface adapter.

use serde::{Deserialize, Serialize};

use super::{ConfigError, Kind, Site};
use crate::NEVER;
use crate::devices::keys::Keys;
use crate::system::{
    Binding, Context, Drive, Fields, Group, Period, Peripheral, Pin, PinChange, PortRegister,
    Register, Reset, Wave,
};

const C1_ENABLE: u8 = 0x01;
const C1_RISING: u8 = 0x02;
const DATA_SELECT: u8 = 0x04;
const C2_ENABLE: u8 = 0x08;
const C2_RISING: u8 = 0x10;
const C2_OUTPUT: u8 = 0x20;
const C2_FLAG: u8 = 0x40;
const C1_FLAG: u8 = 0x80;

const C2_MODE: u8 = 0x38;
/// C2 falls at a strobe, and rises at C1's active edge.
const HANDSHAKE: u8 = 0x20;
/// C2 falls at a strobe, for one cycle.
const PULSE: u8 = 0x28;
const C2_LOW: u8 = 0x30;

const A: usize = 0;
const B: usize = 1;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    at: u16,
    irq: Option<String>,
    irq_a: Option<String>,
    irq_b: Option<String>,
}

impl Kind for Settings {
    const NAME: &'static str = "pia";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self {
            at: keys.required("at")?,
            irq: keys.optional("irq")?,
            irq_a: keys.optional("irq_a")?,
            irq_b: keys.optional("irq_b")?,
        })
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((self.at, 4))
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let both = site.optional_pin("irq", &self.irq)?;
        let (irq_a, irq_b) =
            (site.optional_pin("irq_a", &self.irq_a)?, site.optional_pin("irq_b", &self.irq_b)?);
        let names = |side| (0..8).map(|bit| format!("P{side}{bit}")).collect::<Vec<_>>();
        let config = Config {
            ports: [site.group(&names('A'))?, site.group(&names('B'))?],
            lines: site.group(&["CA1", "CA2", "CB1", "CB2"])?,
            irq: [irq_a.or(both), irq_b.or(both)],
        };
        Ok(site.add(Pia { config, control: [0; 2], own_edges: [false; 2] }))
    }
}

#[derive(Clone, Copy)]
struct Config {
    ports: [Group; 2],
    lines: Group,
    irq: [Option<Pin>; 2],
}

impl Config {
    fn c1(&self, side: usize) -> Pin {
        self.lines.pin(2 * side as u8)
    }

    fn c2(&self, side: usize) -> Pin {
        self.lines.pin(2 * side as u8 + 1)
    }
}

#[derive(Clone)]
struct Pia {
    config: Config,
    control: [u8; 2],
    /// The change of C2 that is on its way is the PIA's own. None is between two accesses.
    own_edges: [bool; 2],
}

impl Pia {
    fn requesting(&self, side: usize) -> bool {
        let set = |bits| self.control[side] & bits == bits;
        set(C1_FLAG | C1_ENABLE) || set(C2_FLAG | C2_ENABLE)
    }

    /// Brings the interrupt outputs and the ports into line with the control registers.
    fn publish(&self, cx: &mut Context) {
        let irq = self.config.irq;
        for pin in irq.into_iter().flatten() {
            let active =
                [A, B].into_iter().any(|side| irq[side] == Some(pin) && self.requesting(side));
            cx.drive(pin, Drive::low_if(active));
        }
        for (side, control) in self.control.into_iter().enumerate() {
            let is_plain = control & (DATA_SELECT | C1_FLAG | C2_FLAG) == DATA_SELECT
                && !matches!(control & C2_MODE, HANDSHAKE | PULSE);
            // Port B's outputs are read from the latch, and port A's from the pins.
            cx.claim_port(self.config.ports[side], !is_plain, side == A);
        }
    }

    fn write_control(&mut self, side: usize, value: u8, cx: &mut Context) {
        let (old, c2) = (self.control[side], self.config.c2(side));
        let output = value & C2_OUTPUT != 0;
        let flags = if output { C1_FLAG } else { C1_FLAG | C2_FLAG };
        self.control[side] = old & flags | value & 0x3F;
        if (old ^ value) & C2_MODE != 0 {
            // The PIA's own change of direction is not an edge to it.
            cx.listen(c2, !output);
            let before = cx.level(c2);
            cx.override_pin(c2, output.then(|| Drive::from(value & C2_MODE != C2_LOW)));
            self.own_edges[side] = !output && cx.level(c2) != before;
        }
        self.publish(cx);
    }

    /// A read of port A or a write of port B.
    fn strobe(&self, side: usize, cx: &mut Context) {
        let c2 = self.config.c2(side);
        match self.control[side] & C2_MODE {
            HANDSHAKE => cx.override_pin(c2, Some(Drive::Low)),
            PULSE => {
                let (start, step) = (cx.now(), Period::cycles(1));
                cx.play_override(c2, Wave { start, step, levels: 0b10, length: 2, repeat: false });
            }
            _ => {}
        }
    }
}

impl Peripheral for Pia {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        if cause == Reset::Watchdog {
            return;
        }
        self.control = [0; 2];
        cx.listen_group(self.config.lines, 0x0F, false);
        for side in [A, B] {
            cx.drive_port(self.config.ports[side], 0, 0);
            cx.override_pin(self.config.c2(side), None);
        }
        cx.listen_group(self.config.lines, 0x0F, true);
        self.publish(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.publish(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        let side = usize::from(register >> 1 & 1);
        let (control, port) = (self.control[side], self.config.ports[side]);
        cx.steady_until(NEVER);
        if register & 1 != 0 {
            return control;
        }
        if control & DATA_SELECT == 0 {
            return cx.port(port).1;
        }
        if control & (C1_FLAG | C2_FLAG) != 0 {
            self.control[side] &= !(C1_FLAG | C2_FLAG);
            self.publish(cx);
            cx.steady_until(0);
        }
        if side == A {
            let mode = control & C2_MODE;
            if mode == PULSE || mode == HANDSHAKE && !cx.is_overridden_low(self.config.c2(A)) {
                cx.steady_until(0);
            }
            self.strobe(A, cx);
        }
        cx.read_port(port)
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        let side = usize::from(register >> 1 & 1);
        if register & 1 != 0 {
            return self.write_control(side, value, cx);
        }
        let (port, data) = (self.config.ports[side], self.control[side] & DATA_SELECT != 0);
        let (mut output, mut direction) = cx.port(port);
        *(if data { &mut output } else { &mut direction }) = value;
        cx.drive_port(port, direction, output);
        if data && side == B {
            self.strobe(B, cx);
        }
    }

    fn binding(&self, register: u16) -> Binding {
        let group = self.config.ports[usize::from(register >> 1 & 1)];
        let port = PortRegister {
            group,
            is_direction: false,
            writable: 0xFF,
            ones: 0,
            may_be_claimed: true,
        };
        if register & 1 == 0 { Binding::Port(port) } else { Binding::Call }
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        for side in [A, B] {
            let (control, c2) = (&mut self.control[side], self.config.c2(side));
            let edge = change.edge(c2).filter(|_| !std::mem::take(&mut self.own_edges[side]));
            if *control & C2_OUTPUT == 0 && edge == Some(*control & C2_RISING != 0) {
                *control |= C2_FLAG;
            }
            if change.edge(self.config.c1(side)) == Some(*control & C1_RISING != 0) {
                if *control & C2_MODE == HANDSHAKE && *control & C1_FLAG == 0 {
                    cx.override_pin(c2, Some(Drive::High));
                }
                *control |= C1_FLAG;
            }
        }
        self.publish(cx);
    }

    fn registers(&self) -> Vec<Register> {
        vec![
            Register::new(0, "PRA", ""),
            Register::new(1, "CRA", "IRQA1 IRQA2 CA2OUT CA2EDGE CA2EN DATA CA1EDGE CA1EN"),
            Register::new(2, "PRB", ""),
            Register::new(3, "CRB", "IRQB1 IRQB2 CB2OUT CB2EDGE CB2EN DATA CB1EDGE CB1EN"),
        ]
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        let [(ora, ddra), (orb, ddrb)] = self.config.ports.map(|port| cx.port(port));
        Some(format!("DDRA ${ddra:02X}, ORA ${ora:02X}, DDRB ${ddrb:02X}, ORB ${orb:02X}"))
    }

    fn fields(&mut self, f: &mut Fields) {
        for (side, [control, output, direction]) in
            [(A, ["CRA", "ORA", "DDRA"]), (B, ["CRB", "ORB", "DDRB"])]
        {
            f.value(control, &mut self.control[side]);
            f.port(self.config.ports[side], output, direction);
        }
    }
}
