//! The 16550 UART. Its line is the host's serial port, and its modem inputs are always asserted.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::site::InterfaceKeys;
use super::{ConfigError, Kind, Site};
use crate::devices::keys::Keys;
use crate::error::StateError;
use crate::system::{
    Context, Drive, Fields, Pacing, Period, Peripheral, Pin, Receiver, Register, Reset, Serial,
    ensure,
};
use crate::{Cycle, NEVER};

const FIFO: usize = 16;

// IER
const ERBFI: u8 = 0x01;
const ETBEI: u8 = 0x02;
const ELSI: u8 = 0x04;
// FCR
const FIFO_ENABLE: u8 = 0x01;
const CLEAR_RECEIVER: u8 = 0x02;
const CLEAR_TRANSMITTER: u8 = 0x04;
// LCR and MCR
const DLAB: u8 = 0x80;
const LOOP: u8 = 0x10;
// IIR
const NO_INTERRUPT: u8 = 0x01;
const TRANSMITTER_EMPTY: u8 = 0x02;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Settings(InterfaceKeys);

impl Kind for Settings {
    const NAME: &'static str = "uart";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        InterfaceKeys::read(keys).map(Self)
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((self.0.at, 8))
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let irq = site.optional_pin("irq", &self.0.irq)?;
        let clock = self.0.clock.map(|clock| site.clock("clock", clock, 64.0)).transpose()?;
        let port = site.serial(self.0.pacing, Pacing::default().quiet)?;
        site.system.offer_console(port);
        Ok(site.add(Uart { port, irq, clock, divisor: 0, scratch: 0, state: State::default() }))
    }
}

/// What a reset clears.
#[derive(Clone, Default)]
struct State {
    ier: u8,
    fcr: u8,
    lcr: u8,
    mcr: u8,
    received: VecDeque<u8>,
    has_overrun: bool,
    /// When bytes below the trigger level interrupt, unless they do already.
    times_out: Option<Cycle>,
    waiting: VecDeque<u8>,
    /// The byte on the line, and when it will have gone.
    shifting: Option<(u8, Cycle)>,
    /// The transmitter has become empty, and the firmware has not been told.
    has_emptied: bool,
}

#[derive(Clone)]
struct Uart {
    port: Serial,
    irq: Option<Pin>,
    clock: Option<Period>,
    divisor: u16,
    scratch: u8,
    state: State,
}

impl Uart {
    fn depth(&self) -> usize {
        if self.state.fcr & FIFO_ENABLE != 0 { FIFO } else { 1 }
    }

    /// The cycles that a frame takes.
    fn frame(&self) -> Cycle {
        let lcr = u64::from(self.state.lcr);
        let bits = 7 + (lcr & 3) + (lcr >> 2 & 1) + (lcr >> 3 & 1);
        self.clock.map_or(0, |clock| clock.at(16 * bits * u64::from(self.divisor)))
    }

    /// The time-out is four frames after a byte last entered or left the FIFO.
    fn restart_timeout(&mut self, now: Cycle) {
        let is_timed = self.depth() > 1 && self.frame() != 0;
        self.state.times_out = is_timed.then(|| now + 4 * self.frame());
    }

    fn accept(&mut self, byte: u8, now: Cycle) {
        self.restart_timeout(now);
        let (depth, state) = (self.depth(), &mut self.state);
        state.has_overrun |= state.received.len() >= depth;
        // A full FIFO loses the new byte, and a lone register the old.
        state.received.truncate(if depth == 1 { 0 } else { depth });
        if state.received.len() < depth {
            state.received.push_back(byte & 0xFF >> (3 - (state.lcr & 3)));
        }
    }

    /// The low four bits of IIR.
    fn cause(&self) -> u8 {
        let state = &self.state;
        let trigger =
            if self.depth() == 1 { 1 } else { [1, 4, 8, 14][usize::from(state.fcr >> 6)] };
        match state.received.len() {
            _ if state.ier & ELSI != 0 && state.has_overrun => 0x06,
            count if state.ier & ERBFI != 0 && count >= trigger => 0x04,
            1.. if state.ier & ERBFI != 0 && state.times_out.is_none() => 0x0C,
            _ if state.ier & ETBEI != 0 && state.has_emptied => TRANSMITTER_EMPTY,
            _ => NO_INTERRUPT,
        }
    }

    fn drive_irq(&self, cx: &mut Context) {
        self.irq
            .into_iter()
            .for_each(|pin| cx.drive(pin, Drive::low_if(self.cause() != NO_INTERRUPT)));
    }
}

impl Peripheral for Uart {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        if cause != Reset::Watchdog {
            self.state = State::default();
        }
        self.update(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        let now = cx.now();
        loop {
            if let Some((byte, _)) = self.state.shifting.take_if(|&mut (_, ends)| ends <= now) {
                let byte = byte & 0xFF >> (3 - (self.state.lcr & 3));
                if self.state.mcr & LOOP != 0 {
                    self.accept(byte, now)
                } else {
                    cx.send(self.port, byte)
                }
            }
            let is_free = self.state.shifting.is_none();
            let Some(byte) = self.state.waiting.pop_front_if(|_| is_free) else { break };
            self.state.shifting = Some((byte, now + self.frame()));
            self.state.has_emptied |= self.state.waiting.is_empty();
            cx.set_transmitting(self.port, now + self.frame());
        }
        self.state.times_out.take_if(|&mut cycle| cycle <= now);
        let sent = self.state.shifting.map_or(NEVER, |(_, ends)| ends);
        cx.wake_at(sent.min(self.state.times_out.unwrap_or(NEVER)));
        self.drive_irq(cx);
        let state = &self.state;
        let receiver = match (
            state.received.is_empty() && state.mcr & LOOP == 0,
            state.ier & ERBFI != 0 && self.irq.is_some(),
        ) {
            (false, _) => Receiver::Busy,
            (true, true) => Receiver::Interrupt,
            (true, false) => Receiver::Polled,
        };
        cx.set_receiver(self.port, receiver);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        let (cause, has_fifo, state) = (self.cause(), self.depth() > 1, &mut self.state);
        let (value, changes) = match register {
            0 | 1 if state.lcr & DLAB != 0 => {
                (self.divisor.to_le_bytes()[usize::from(register)], false)
            }
            0 => state.received.pop_front().map_or((0, false), |byte| (byte, true)),
            1 => (state.ier, false),
            2 => (
                cause | (u8::from(has_fifo) * 0xC0),
                cause == TRANSMITTER_EMPTY && std::mem::take(&mut state.has_emptied),
            ),
            3 => (state.lcr, false),
            4 => (state.mcr, false),
            5 => {
                cx.polled(self.port);
                let (overrun, is_empty) =
                    (std::mem::take(&mut state.has_overrun), state.waiting.is_empty());
                let bits = [
                    (0, !state.received.is_empty()),
                    (1, overrun),
                    (5, is_empty),
                    (6, is_empty && state.shifting.is_none()),
                ];
                (bits.iter().map(|&(bit, is_set)| u8::from(is_set) << bit).sum(), overrun)
            }
            // In a loop, RTS, DTR, OUT1 and OUT2 come back as CTS, DSR, RI and DCD.
            6 if state.mcr & LOOP != 0 => {
                ((state.mcr & 0x0C) << 4 | (state.mcr & 1) << 5 | (state.mcr & 2) << 3, false)
            }
            6 => (0xB0, false),
            _ => (self.scratch, false),
        };
        if changes && register == 0 {
            self.restart_timeout(cx.now());
        }
        if changes {
            self.update(cx)
        } else {
            cx.steady_until(NEVER)
        }
        value
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        let (depth, state) = (self.depth(), &mut self.state);
        match register {
            0 if state.lcr & DLAB != 0 => self.divisor = self.divisor & 0xFF00 | u16::from(value),
            1 if state.lcr & DLAB != 0 => {
                self.divisor = self.divisor & 0x00FF | u16::from(value) << 8
            }
            0 => {
                state.waiting.truncate(depth - 1);
                state.waiting.push_back(value);
                state.has_emptied = false;
                // The request drops for a moment, which gives an edge-triggered input its next edge.
                self.drive_irq(cx);
            }
            1 => {
                state.has_emptied |= value & !state.ier & ETBEI != 0 && state.waiting.is_empty();
                state.ier = value & 0x0F;
            }
            2 => {
                let toggles = (state.fcr ^ value) & FIFO_ENABLE != 0;
                for (bit, fifo) in
                    [(CLEAR_RECEIVER, &mut state.received), (CLEAR_TRANSMITTER, &mut state.waiting)]
                {
                    if toggles || value & (FIFO_ENABLE | bit) == FIFO_ENABLE | bit {
                        fifo.clear();
                    }
                }
                state.fcr = value & 0xC1;
            }
            3 => state.lcr = value,
            4 => state.mcr = value & 0x1F,
            7 => self.scratch = value,
            _ => {}
        }
        self.update(cx);
    }

    fn receive(&mut self, _: Serial, byte: u8, cx: &mut Context) {
        self.accept(byte, cx.now());
        self.update(cx);
    }

    fn registers(&self) -> Vec<Register> {
        let names = [
            ("RBR", ""),
            ("IER", "- - - - EDSSI ELSI ETBEI ERBFI"),
            ("IIR", ""),
            ("LCR", "DLAB BREAK STICK EPS PEN STB WLS1 WLS0"),
            ("MCR", "- - - LOOP OUT2 OUT1 RTS DTR"),
            ("LSR", "- TEMT THRE BI FE PE OE DR"),
            ("MSR", "DCD RI DSR CTS - - - -"),
            ("SCR", ""),
        ];
        (0..).zip(names).map(|(number, (name, bits))| Register::new(number, name, bits)).collect()
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        Some(match self.clock.filter(|_| self.divisor != 0) {
            Some(clock) => {
                format!("{:.0} baud", cx.bus_hz() / clock.as_f64() / 16.0 / f64::from(self.divisor))
            }
            None => "always ready".into(),
        })
    }

    fn fields(&mut self, f: &mut Fields) {
        let state = &mut self.state;
        f.value("IER", &mut state.ier);
        f.value("FCR", &mut state.fcr);
        f.value("LCR", &mut state.lcr);
        f.value("MCR", &mut state.mcr);
        f.value("SCR", &mut self.scratch);
        f.value("divisor", &mut self.divisor);
        f.value("received", &mut state.received);
        f.value("overrun", &mut state.has_overrun);
        f.value("times_out_at", &mut state.times_out);
        f.value("waiting", &mut state.waiting);
        f.value("shifting_out", &mut state.shifting);
        f.value("emptied", &mut state.has_emptied);
    }

    fn validate(&self, _: Cycle) -> Result<(), StateError> {
        ensure(self.state.received.len().max(self.state.waiting.len()) <= FIFO, "a FIFO's length")
    }
}
