//! The MC6850 asynchronous communications interface adapter.
//!
//! Without a clock it moves bytes in no time. With one it times each frame and shows it on its pins.

use serde::{Deserialize, Serialize};

use super::site::InterfaceKeys;
use super::{ConfigError, Kind, Site};
use crate::devices::keys::Keys;
use crate::error::StateError;
use crate::system::line::{Frame, Parity, Received, Sampler};
use crate::system::{
    Context, Drive, Fields, Group, Pacing, Period, Peripheral, Pin, PinChange, Receiver, Register,
    Reset, Serial,
};
use crate::{Cycle, NEVER};

const MASTER_RESET: u8 = 0x03;
const TRANSMIT_CONTROL: u8 = 0x60;
const TRANSMIT_INTERRUPT: u8 = 0x20;
const RTS_HIGH: u8 = 0x40;
const BREAK: u8 = 0x60;
const RECEIVE_INTERRUPT: u8 = 0x80;
/// Eight bits, no parity, one stop bit, clock divided by 16.
const PLAIN: u8 = 0x15;

const RDRF: u8 = 0x01;
const TDRE: u8 = 0x02;
const DCD: u8 = 0x04;
const CTS: u8 = 0x08;
const FE: u8 = 0x10;
const OVRN: u8 = 0x20;
const PE: u8 = 0x40;
const IRQ: u8 = 0x80;

const NO_MASTER_RESET: &str = "an MC6850 ignores this until it has had a master reset, $03";

const PINS: [&str; 5] = ["TXD", "RXD", "RTS", "CTS", "DCD"];

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Settings(InterfaceKeys);

impl Kind for Settings {
    const NAME: &'static str = "acia";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        InterfaceKeys::read(keys).map(Self)
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((self.0.at, 2))
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let irq = site.optional_pin("irq", &self.0.irq)?;
        let clock = self.0.clock.map(|clock| site.clock("clock", clock, 16.0)).transpose()?;
        let port = site.serial(self.0.pacing, Pacing::default().quiet)?;
        let config = Config { port, pins: site.group(&PINS)?, irq, clock };
        site.system.offer_console(port);
        site.system.set_pull(config.cts(), false);
        site.system.set_pull(config.dcd(), false);
        Ok(site.add(Acia {
            config,
            // The real part needs a master reset first. Firmware for simpler copies of it gives none.
            control: if clock.is_some() { MASTER_RESET } else { PLAIN },
            power_on_resets: if clock.is_some() { 2 } else { 0 },
            flags: 0,
            data: 0,
            overrun: false,
            carrier_loss_seen: false,
            transmitter: Transmitter::IDLE,
            sampler: Sampler::default(),
            arrival: None,
        }))
    }
}

#[derive(Clone, Copy)]
struct Config {
    port: Serial,
    pins: Group,
    irq: Option<Pin>,
    clock: Option<Period>,
}

impl Config {
    fn txd(&self) -> Pin {
        self.pins.pin(0)
    }

    fn rxd(&self) -> Pin {
        self.pins.pin(1)
    }

    fn rts(&self) -> Pin {
        self.pins.pin(2)
    }

    fn cts(&self) -> Pin {
        self.pins.pin(3)
    }

    fn dcd(&self) -> Pin {
        self.pins.pin(4)
    }
}

#[derive(Clone, Copy)]
struct Transmitter {
    /// The transmit data register, when it is full.
    waiting: Option<u8>,
    shifting: Option<u8>,
    /// When the shift register next takes a byte.
    next: Cycle,
}

impl Transmitter {
    const IDLE: Self = Self { waiting: None, shifting: None, next: NEVER };
}

/// A frame from the host. It bypasses the sampler, so it costs nothing per bit.
#[derive(Clone, Copy)]
struct Arrival {
    /// The byte, until the receiver has it.
    byte: Option<u8>,
    received: Cycle,
    ends: Cycle,
}

#[derive(Clone)]
struct Acia {
    config: Config,
    control: u8,
    /// 2 from power-on until the first master reset, and 1 until that ends.
    power_on_resets: u8,
    /// RDRF, FE, OVRN, PE and the latch behind DCD.
    flags: u8,
    data: u8,
    /// A byte has been lost. OVRN shows it once the byte before has been read.
    overrun: bool,
    /// The status has been read since the carrier was lost, so a read of the data clears DCD.
    carrier_loss_seen: bool,
    transmitter: Transmitter,
    sampler: Sampler,
    arrival: Option<Arrival>,
}

impl Acia {
    fn in_reset(&self) -> bool {
        self.control & MASTER_RESET == MASTER_RESET
    }

    fn word_mask(&self) -> u8 {
        if self.control & 0x10 != 0 { 0xFF } else { 0x7F }
    }

    /// The frame that the control register selects, if there is a clock.
    fn frame(&self) -> Option<Frame> {
        use Parity::{Even, Odd};
        let bit = self.config.clock?.scaled([1, 16, 64, 64][usize::from(self.control & 3)], 1);
        let (data_bits, parity, stop_bits) = match self.control >> 2 & 7 {
            0 => (7, Even, 2),
            1 => (7, Odd, 2),
            2 => (7, Even, 1),
            3 => (7, Odd, 1),
            4 => (8, Parity::None, 2),
            5 => (8, Parity::None, 1),
            6 => (8, Even, 1),
            _ => (8, Odd, 1),
        };
        Some(Frame { bit, data_bits, parity, stop_bits })
    }

    fn status_register(&self, cx: &mut Context) -> u8 {
        let inputs =
            cx.levels(self.config.pins, self.config.cts().mask() | self.config.dcd().mask());
        let mut status = self.flags;
        if inputs & self.config.dcd().mask() != 0 {
            status = status & !RDRF | DCD;
        }
        if inputs & self.config.cts().mask() != 0 {
            status |= CTS;
        } else if !self.in_reset() && self.transmitter.waiting.is_none() {
            status |= TDRE;
        }
        let receive = self.control & RECEIVE_INTERRUPT != 0 && self.flags & (RDRF | DCD) != 0;
        let transmit = self.control & TRANSMIT_CONTROL == TRANSMIT_INTERRUPT && status & TDRE != 0;
        if receive || transmit { status | IRQ } else { status }
    }

    fn deaf(&self, cx: &mut Context) -> bool {
        self.in_reset() || cx.level(self.config.dcd())
    }

    fn accept(&mut self, Received { data, framing_error, parity_error, .. }: Received) {
        if self.flags & RDRF != 0 {
            self.overrun = true;
            return;
        }
        self.data = data as u8;
        self.flags &= !(FE | PE);
        self.flags |= RDRF | if framing_error { FE } else { 0 } | if parity_error { PE } else { 0 };
    }

    /// Does what has fallen due. Only a clocked ACIA has such things.
    fn run(&mut self, cx: &mut Context) {
        let Some(frame) = self.frame() else { return };
        let now = cx.now();
        if now >= self.transmitter.next {
            self.shift(frame, cx);
        }
        if let Some(received) = self.sampler.advance(now) {
            self.accept(received);
        }
        if let Some(arrival) = &mut self.arrival {
            let (byte, over) =
                (arrival.byte.take_if(|_| now >= arrival.received), now >= arrival.ends);
            if let Some(byte) = byte {
                self.accept(Received { data: byte.into(), ..Default::default() });
            }
            if over {
                self.arrival = None;
                cx.drive(self.config.rxd(), Drive::Float);
                cx.listen(self.config.rxd(), true);
                self.sampler = Sampler::new(cx.level(self.config.rxd()));
            }
        }
    }

    /// Ends the frame that is going out, and starts the next.
    fn shift(&mut self, frame: Frame, cx: &mut Context) {
        let (now, breaking) = (cx.now(), self.control & TRANSMIT_CONTROL == BREAK);
        if let Some(byte) = self.transmitter.shifting.take() {
            cx.send(self.config.port, byte);
        }
        self.transmitter.next = NEVER;
        let Some(byte) = self.transmitter.waiting.take() else { return };
        let bits = 1 + frame.data_bits + u8::from(frame.parity != Parity::None) + frame.stop_bits;
        self.transmitter.next = frame.bit.at(frame.bit.count(now) + u64::from(bits)).max(now + 1);
        cx.set_transmitting(self.config.port, self.transmitter.next);
        if !breaking {
            self.transmitter.shifting = Some(byte & self.word_mask());
            cx.play_override(self.config.txd(), frame.wave(byte.into(), now));
        }
    }

    /// Brings the interrupt output, the port and the next event into line with the registers.
    fn settle(&mut self, cx: &mut Context) {
        if let Some(pin) = self.config.irq {
            let active = self.status_register(cx) & IRQ != 0;
            cx.drive(pin, Drive::low_if(active));
        }
        let (clocked, full) = (self.config.clock.is_some(), self.flags & RDRF != 0);
        let receiver = if self.deaf(cx) || self.arrival.is_some() || self.sampler.busy() {
            Receiver::Busy
        } else if full {
            if clocked { Receiver::Full } else { Receiver::Busy }
        } else if self.control & RECEIVE_INTERRUPT != 0 && self.config.irq.is_some() {
            Receiver::Interrupt
        } else {
            Receiver::Polled
        };
        cx.set_receiver(self.config.port, receiver);
        if clocked {
            let arrival =
                self.arrival.map_or(NEVER, |a| if a.byte.is_some() { a.received } else { a.ends });
            cx.wake_at(self.transmitter.next.min(arrival).min(self.sampler.next_event()));
        }
    }

    fn write_control(&mut self, value: u8, cx: &mut Context) {
        let was_breaking = self.control & TRANSMIT_CONTROL == BREAK;
        match (self.power_on_resets, value & MASTER_RESET == MASTER_RESET) {
            (2, false) => return cx.remark(NO_MASTER_RESET),
            (1.., is_reset) => self.power_on_resets = is_reset.into(),
            _ => {}
        }
        self.control = value;
        if self.in_reset() {
            (self.flags, self.overrun, self.transmitter) = (0, false, Transmitter::IDLE);
            cx.set_transmitting(self.config.port, 0);
            self.drop_frame(cx);
        }
        let breaking = value & TRANSMIT_CONTROL == BREAK;
        if breaking || was_breaking || self.in_reset() {
            self.transmitter.shifting = None;
            cx.override_pin(self.config.txd(), Some(Drive::from(!breaking)));
        }
        cx.override_pin(
            self.config.rts(),
            Some(Drive::from(value & TRANSMIT_CONTROL == RTS_HIGH || self.power_on_resets != 0)),
        );
    }

    /// Forgets the frame that is coming in.
    fn drop_frame(&mut self, cx: &mut Context) {
        self.sampler = Sampler::new(self.arrival.is_some() || cx.level(self.config.rxd()));
        if let Some(arrival) = &mut self.arrival {
            arrival.byte = None;
        }
    }

    fn write_data(&mut self, value: u8, cx: &mut Context) {
        if self.in_reset() {
            return;
        }
        // TDRE falls for a moment, which gives an edge-triggered input its next edge.
        self.transmitter.waiting = Some(value);
        match self.frame() {
            Some(frame) if self.transmitter.next == NEVER => {
                self.transmitter.next = frame.bit.at(frame.bit.count(cx.now()) + 1);
                cx.set_transmitting(self.config.port, self.transmitter.next);
            }
            Some(_) => {}
            None => {
                self.settle(cx);
                self.transmitter.waiting = None;
                cx.send(self.config.port, value & self.word_mask());
            }
        }
    }
}

impl Peripheral for Acia {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        // The part has no reset pin.
        if cause == Reset::PowerOn {
            cx.listen(self.config.cts(), true);
            cx.listen(self.config.dcd(), true);
            cx.listen(self.config.rxd(), self.config.clock.is_some());
            cx.override_pin(self.config.txd(), Some(Drive::High));
            cx.override_pin(self.config.rts(), Some(Drive::from(self.in_reset())));
        }
    }

    fn update(&mut self, cx: &mut Context) {
        self.run(cx);
        self.settle(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        if register & 1 == 0 {
            let is_lost = self.flags & DCD != 0;
            if std::mem::replace(&mut self.carrier_loss_seen, is_lost) == is_lost {
                cx.steady_until(NEVER);
            }
            cx.polled(self.config.port);
            return self.status_register(cx);
        }
        if !(self.carrier_loss_seen || self.overrun) && self.flags & (RDRF | OVRN) == 0 {
            cx.steady_until(NEVER);
            return self.data;
        }
        if std::mem::take(&mut self.carrier_loss_seen) {
            self.flags &= !DCD;
        }
        if std::mem::take(&mut self.overrun) {
            self.flags |= OVRN;
        } else {
            self.flags &= !(RDRF | OVRN);
        }
        self.settle(cx);
        self.data
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        self.run(cx);
        if register & 1 == 0 {
            self.write_control(value, cx)
        } else {
            self.write_data(value, cx)
        }
        self.settle(cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        self.run(cx);
        if change.edge(self.config.dcd()) == Some(true) && !self.in_reset() {
            (self.flags, self.overrun, self.carrier_loss_seen) = (DCD, false, false);
            self.drop_frame(cx);
        }
        if let Some((high, frame)) = change.edge(self.config.rxd()).zip(self.frame()) {
            if self.deaf(cx) {
                self.sampler = Sampler::new(high);
            } else {
                self.sampler.edge(high, frame, cx.now());
            }
        }
        self.settle(cx);
    }

    fn receive(&mut self, _: Serial, byte: u8, cx: &mut Context) {
        let (byte, now) = (byte & self.word_mask(), cx.now());
        self.run(cx);
        if let Some(frame) = self.frame() {
            let received = now + frame.latency();
            self.arrival = Some(Arrival {
                byte: Some(byte),
                received,
                ends: received.max(now + frame.duration()),
            });
            cx.listen(self.config.rxd(), false);
            cx.play(self.config.rxd(), frame.wave(byte.into(), now));
        } else {
            self.accept(Received { data: byte.into(), ..Default::default() });
        }
        self.settle(cx);
    }

    fn may_remark(&self, register: u16, writes: bool) -> bool {
        writes && register == 0 && self.config.clock.is_some()
    }

    fn registers(&self) -> Vec<Register> {
        vec![Register::new(0, "SR", "IRQ PE OVRN FE CTS DCD TDRE RDRF"), Register::new(1, "DR", "")]
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        let state = match self.frame() {
            _ if self.in_reset() => "in master reset".into(),
            Some(frame) => format!("{:.0} baud, {frame}", cx.bus_hz() / frame.bit.as_f64()),
            None => "always ready".into(),
        };
        Some(format!("control ${:02X}, {state}", self.control))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("CR", &mut self.control);
        f.added("power_on_resets", &mut self.power_on_resets);
        f.value("SR_flags", &mut self.flags);
        f.value("RDR", &mut self.data);
        f.value("TDR", &mut self.transmitter.waiting);
        f.value("shifting_out", &mut self.transmitter.shifting);
        f.value("next_load_at", &mut self.transmitter.next);
        f.value("overrun_pending", &mut self.overrun);
        f.value("carrier_loss_seen", &mut self.carrier_loss_seen);
        f.part("receiver", |f| self.sampler.fields(f));
        let blank = Arrival { byte: None, received: 0, ends: 0 };
        f.optional("host_frame", &mut self.arrival, blank, |arrival, f| {
            f.value("byte", &mut arrival.byte);
            f.value("received_at", &mut arrival.received);
            f.value("ends_at", &mut arrival.ends);
        });
    }

    fn validate(&self, _: Cycle) -> Result<(), StateError> {
        self.sampler.validate()
    }
}
