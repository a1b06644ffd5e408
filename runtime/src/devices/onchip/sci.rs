//! The HD6305's clocked serial interface, and timer 2, which is its clock generator.
//!
//! Bits move on the edges of the CK pin, whoever drives it. The host is the far end of the line: it
//! puts its byte on the RX pin, and when the chip wants an external clock it supplies that too.

use super::clock::Clock;
use crate::error::StateError;
use crate::system::{
    Context, Drive, Fields, Period, Peripheral, Pin, PinChange, Power, Receiver, Register, Reset,
    Serial, Wave, ensure,
};
use crate::{Cycle, NEVER};

const SCR: u16 = 0;
const SSR: u16 = 1;

// The bits of SCR.
const TXE: u8 = 0x80;
const RXE: u8 = 0x40;
const CKE: u8 = 0x20;
const EXT: u8 = 0x10;
const RATE: u8 = 0x0F;

// The bits of SSR.
const SCIR: u8 = 0x80;
const T2IR: u8 = 0x40;
const SCIM: u8 = 0x20;
const T2IM: u8 = 0x10;
const PSC: u8 = 0x08;
const UNUSED: u8 = 0x07;

/// The longest period of the clock generator.
const GENERATOR_PERIOD: u64 = 1 << 15;
/// Half a period of the clock that the host supplies.
const HOST_HALF_PERIOD: Cycle = 8;
/// How long the host, as master, leaves interrupt-driven firmware to deal with a byte.
const HOST_PAUSE: Cycle = 10_000;

/// What never changes about a [`ClockedSci`].
#[derive(Clone, Copy, Debug)]
pub struct SciConfig {
    /// The clock pin.
    pub ck: Pin,
    /// The data input.
    pub rx: Pin,
    /// The data output.
    pub tx: Pin,
    /// The interrupt line of a finished transfer.
    pub sci_line: usize,
    /// The interrupt line of timer 2.
    pub timer_line: usize,
    /// The host's end, which must have no pacing gap: a transfer cannot wait for its byte.
    pub port: Serial,
    /// The cycles from the end of STOP until the clock runs.
    pub stop_delay: Cycle,
    /// Whether STOP clears and masks both requests, as on the HD6305V0.
    pub is_masked_by_stop: bool,
}

/// The interface. Registers 0 to 2 are SCR, SSR and SDR.
#[derive(Clone, Copy, Debug)]
pub struct ClockedSci {
    config: SciConfig,
    clock: Clock,
    control: u8,
    status: u8,
    data: u8,
    /// The generator's count. Its output is high for the first half of each period.
    phase: u16,
    /// The edges that the generator has yet to put on CK. CK is low while this is odd.
    edges: u8,
    /// The bits left of the present transfer.
    bits: u8,
    /// CK has fallen, and its rise will finish a bit.
    bit_is_out: bool,
    tx_high: bool,
    /// The bits that have gone out on TX.
    sent: u8,
    /// What is left of the host's byte.
    incoming: Option<u8>,
    /// When the host, as master, may start the next transfer, or 0 if it may now.
    pause_end: Cycle,
}

impl ClockedSci {
    /// The names of SCR's bits.
    pub const CONTROL_BITS: &str = "TXE RXE CKE EXT RATE3 RATE2 RATE1 RATE0";
    /// The names of SSR's bits.
    pub const STATUS_BITS: &str = "SCIR T2IR SCIM T2IM PSC - - -";

    /// An idle interface.
    pub fn new(config: SciConfig) -> Self {
        Self {
            config,
            clock: Clock::default(),
            control: 0,
            status: SCIM | T2IM,
            data: 0,
            phase: 0,
            edges: 0,
            bits: 0,
            bit_is_out: false,
            tx_high: true,
            sent: 0,
            incoming: None,
            pause_end: 0,
        }
    }

    fn is_master(&self) -> bool {
        self.control & (CKE | EXT) == CKE
    }

    /// The ticks until the generator next falls, or rises.
    fn ticks_to_edge(&self, falling: bool) -> u64 {
        let period = 1u64 << (self.control & RATE);
        let target = if falling { period / 2 } else { 0 };
        (target.wrapping_sub(u64::from(self.phase) + 1) & (period - 1)) + 1
    }

    fn ticks_to_clock_edge(&self) -> u64 {
        if self.edges == 0 { NEVER } else { self.ticks_to_edge(self.edges.is_multiple_of(2)) }
    }

    fn catch_up(&mut self, cx: &mut Context) {
        let ticks = self.clock.take(cx.now());
        if ticks >= self.ticks_to_edge(true) {
            self.status |= T2IR;
        }
        // Each edge of a transfer is an event, so at most one is due.
        let edge_is_due = ticks >= self.ticks_to_clock_edge();
        self.phase = ((u64::from(self.phase) + ticks) % GENERATOR_PERIOD) as u16;
        if edge_is_due {
            self.clock_edge(cx);
            self.fall_at_once(cx);
        }
        if self.pause_end <= cx.now() {
            self.pause_end = 0;
        }
    }

    fn clock_edge(&mut self, cx: &mut Context) {
        self.edges -= 1;
        cx.override_pin(self.config.ck, Some((self.edges.is_multiple_of(2)).into()));
    }

    /// At the highest rate the clock is high for half a cycle, which counts as no time.
    fn fall_at_once(&mut self, cx: &mut Context) {
        if self.control & RATE == 0 && self.edges > 0 && self.edges.is_multiple_of(2) {
            self.clock_edge(cx);
        }
    }

    fn signal(&self, cx: &mut Context) {
        let SciConfig { sci_line, timer_line, port, .. } = self.config;
        cx.request(sci_line, self.status & (SCIR | SCIM) == SCIR);
        cx.request(timer_line, self.status & (T2IR | T2IM) == T2IR);

        let mut wake = self.clock.after(self.ticks_to_clock_edge());
        if self.status & (T2IR | T2IM) == 0 {
            wake = wake.min(self.clock.after(self.ticks_to_edge(true)));
        }
        let wants_byte = self.bits == 8 && self.control & RXE != 0 && self.incoming.is_none();
        let stopped = self.clock.is_stopped(cx.now());
        if wants_byte && stopped {
            wake = wake.min(self.clock.after(0));
        }
        let receiver = match () {
            _ if !wants_byte || stopped => Receiver::Busy,
            _ if self.is_master() => Receiver::Interrupt,
            _ if self.status & SCIM != 0 => Receiver::Polled,
            _ if self.pause_end == 0 => Receiver::Interrupt,
            _ => {
                wake = wake.min(self.pause_end);
                Receiver::Busy
            }
        };
        cx.set_receiver(port, receiver);
        cx.wake_at(wake);
    }

    fn connect(&self, cx: &mut Context) {
        let SciConfig { ck, rx, tx, .. } = self.config;
        let clock =
            if self.is_master() { (self.edges.is_multiple_of(2)).into() } else { Drive::Float };
        cx.override_pin(ck, (self.control & CKE != 0).then_some(clock));
        cx.override_pin(rx, (self.control & RXE != 0).then_some(Drive::Float));
        cx.override_pin(tx, (self.control & TXE != 0).then_some(self.tx_high.into()));
    }

    /// Ends the present transfer, finished or not.
    fn end_transfer(&mut self, cx: &mut Context) {
        (self.bits, self.edges, self.sent, self.pause_end) = (0, 0, 0, 0);
        cx.listen(self.config.ck, false);
        if self.incoming.take().is_some() {
            cx.drive(self.config.rx, Drive::Float);
            cx.drive(self.config.ck, Drive::Float);
        }
    }

    /// What any access to SDR does while there is a clock.
    fn start_transfer(&mut self, cx: &mut Context) {
        if self.control & CKE == 0 {
            return;
        }
        if (1..8).contains(&self.bits) || self.bits == 8 && self.bit_is_out {
            cx.remark(
                "a transfer is in progress, and the datasheet says that it may then go wrong",
            );
        }
        self.status &= !SCIR;
        // A transfer that has moved no bit keeps the host's byte.
        if self.bits != 8 {
            self.end_transfer(cx);
        }
        (self.bits, self.bit_is_out) = (8, false);
        self.edges = if self.is_master() { 16 } else { 0 };
        self.connect(cx);
        cx.listen(self.config.ck, true);
        if self.is_master() {
            self.phase = 0;
            self.fall_at_once(cx);
        } else {
            self.pause_end = cx.now() + HOST_PAUSE;
        }
    }

    fn shift_out(&mut self, cx: &mut Context) {
        (self.tx_high, self.bit_is_out) = (self.data & 1 != 0, true);
        if self.control & TXE != 0 {
            cx.override_pin(self.config.tx, Some(self.tx_high.into()));
        }
        if let Some(byte) = self.incoming {
            cx.drive(self.config.rx, (byte & 1 != 0).into());
        }
    }

    fn shift_in(&mut self, cx: &mut Context) {
        let bit = if self.control & RXE != 0 { cx.level(self.config.rx) } else { self.tx_high };
        self.data = self.data >> 1 | u8::from(bit) << 7;
        self.sent = self.sent >> 1 | u8::from(self.tx_high) << 7;
        self.incoming = self.incoming.map(|byte| byte >> 1);
        (self.bits, self.bit_is_out) = (self.bits - 1, false);
        if self.bits == 0 {
            self.status |= SCIR;
            if self.control & TXE != 0 {
                cx.send(self.config.port, self.sent);
            }
            self.end_transfer(cx);
            self.connect(cx);
        }
    }
}

impl Peripheral for ClockedSci {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.end_transfer(cx);
        *self = Self { data: self.data, ..Self::new(self.config) };
        self.clock.restart(cx);
        self.connect(cx);
        self.signal(cx);
    }

    fn release(&mut self, cx: &mut Context) {
        self.clock.restart(cx);
        self.signal(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.catch_up(cx);
        self.signal(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        self.catch_up(cx);
        match register {
            SCR => {
                cx.steady_until(NEVER);
                self.control
            }
            SSR => {
                let ticks = if self.status & T2IR == 0 { self.ticks_to_edge(true) } else { NEVER };
                cx.steady_until(self.clock.after(ticks));
                cx.polled(self.config.port);
                self.status | UNUSED
            }
            _ => {
                self.start_transfer(cx);
                self.signal(cx);
                self.data
            }
        }
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        self.catch_up(cx);
        match register {
            SCR => {
                if (self.control ^ value) & (CKE | EXT) != 0 {
                    self.end_transfer(cx);
                }
                self.control = value;
                self.connect(cx);
            }
            SSR => {
                self.status = value & (self.status & (SCIR | T2IR) | SCIM | T2IM);
                if value & PSC != 0 {
                    self.phase = 0;
                }
            }
            _ => {
                self.data = value;
                self.start_transfer(cx);
            }
        }
        self.signal(cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        self.catch_up(cx);
        match change.edge(self.config.ck) {
            _ if self.bits == 0 || self.clock.is_stopped(cx.now()) => {}
            // A rise before any fall is only CK returning to idle.
            Some(true) if !self.bit_is_out => {}
            Some(true) => self.shift_in(cx),
            Some(false) => self.shift_out(cx),
            None => {}
        }
        self.signal(cx);
    }

    fn receive(&mut self, _: Serial, byte: u8, cx: &mut Context) {
        self.incoming = Some(byte);
        cx.drive(self.config.rx, (byte & 1 != 0).into());
        if !self.is_master() {
            let step = Period::cycles(HOST_HALF_PERIOD);
            let pulses =
                Wave { start: cx.now(), step, levels: 0x1_5555, length: 17, repeat: false };
            cx.play(self.config.ck, pulses);
        }
        self.update(cx);
    }

    fn set_power(&mut self, power: Power, cx: &mut Context) {
        self.catch_up(cx);
        self.clock.set_power(power, cx.now(), self.config.stop_delay);
        if power == Power::Stop && self.config.is_masked_by_stop {
            self.status = SCIM | T2IM;
        }
        self.signal(cx);
    }

    fn may_remark(&self, register: u16, _: bool) -> bool {
        register > SSR
    }

    fn registers(&self) -> Vec<Register> {
        vec![
            Register::new(0, "SCR", Self::CONTROL_BITS),
            Register::new(1, "SSR", Self::STATUS_BITS),
            Register::new(2, "SDR", ""),
        ]
    }

    fn fields(&mut self, f: &mut Fields) {
        self.clock.fields(f);
        f.value("SCR", &mut self.control);
        f.value("SSR", &mut self.status);
        f.value("SDR", &mut self.data);
        f.value("prescaler", &mut self.phase);
        f.value("edges_left", &mut self.edges);
        f.value("bits_left", &mut self.bits);
        f.value("bit_is_out", &mut self.bit_is_out);
        f.value("TX_high", &mut self.tx_high);
        f.value("shifted_out", &mut self.sent);
        f.value("host_byte", &mut self.incoming);
        f.value("host_pause_ends_at", &mut self.pause_end);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        ensure(self.bits <= 8 && self.edges <= 16, "the transfer's progress")?;
        self.clock.validate(now)
    }
}
