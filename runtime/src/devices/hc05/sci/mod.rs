//! The serial communications interface: its registers, its flags and its link to the host.

mod receiver;
mod transmitter;

use self::receiver::{Heard, Receiver, Word};
use self::transmitter::{Frame, Kind};
use super::clock::{Clock, Time};
use super::flags::Flags;
use crate::error::StateError;
use crate::system::{
    self, Context, Drive, Fields, Peripheral, Pin, PinChange, Register, Reset, Serial, ensure,
};
use crate::{Cycle, NEVER};

const BAUD: u16 = 0;
const SCCR1: u16 = 1;
const SCCR2: u16 = 2;
const SCSR: u16 = 3;
const SCDAT: u16 = 4;

const SCP: u8 = 0x30;
const SCR: u8 = 0x07;

const R8: u8 = 0x80;
const T8: u8 = 0x40;
const M: u8 = 0x10;
const WAKE: u8 = 0x08;

const RIE: u8 = 0x20;
const ILIE: u8 = 0x10;
const TE: u8 = 0x08;
const RE: u8 = 0x04;
const RWU: u8 = 0x02;
const SBK: u8 = 0x01;

// The enables of the first four are the same bits of SCCR2.
const TDRE: u8 = 0x80;
const TC: u8 = 0x40;
const RDRF: u8 = 0x20;
const IDLE: u8 = 0x10;
const OR: u8 = 0x08;
const NF: u8 = 0x04;
const FE: u8 = 0x02;

/// The receiver's samples (RT clocks) in one bit.
const RT_PER_BIT: u64 = 16;
/// The longest RT clock, in cycles.
const SLOWEST_RT: u64 = 13 << 7;

/// The rate and length of a frame.
#[derive(Clone, Copy, Debug, Default)]
struct Format {
    /// The cycles in one RT clock.
    rt: u64,
    /// The bits in a frame, with its start and stop bits.
    bits: u8,
}

impl Format {
    fn bit(self) -> u64 {
        self.rt * RT_PER_BIT
    }

    fn frame(self) -> u64 {
        self.bit() * u64::from(self.bits)
    }

    fn is_sound(self) -> bool {
        (1..=SLOWEST_RT).contains(&self.rt) && (10..=11).contains(&self.bits)
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("rt_cycles", &mut self.rt);
        f.value("frame_bits", &mut self.bits);
    }
}

/// How an [`Sci`] is wired.
#[derive(Clone, Copy, Debug)]
pub struct SciConfig {
    /// Its interrupt line.
    pub line: usize,
    /// High while the chip's internal clock runs.
    pub clock: Pin,
    /// Receive data in.
    pub rdi: Pin,
    /// Transmit data out.
    pub tdo: Pin,
    /// The host's end of the line.
    pub port: Serial,
    /// Whether a byte that waits in the data register is sent although TE is cleared.
    pub finishes_data: bool,
}

/// The SCI.
#[derive(Clone, Debug)]
pub struct Sci {
    config: SciConfig,
    clock: Clock,
    baud: u8,
    /// When the rate generator last started from zero.
    baud_origin: Time,
    control1: u8,
    control2: u8,
    flags: Flags,
    transmit_data: u8,
    receive_data: u8,
    preamble_queued: bool,
    break_queued: bool,
    /// A byte that waited in the data register when TE was cleared is still to go.
    data_queued: bool,
    sending: Option<Frame>,
    /// Present while RE is set.
    receiver: Option<Receiver>,
    /// A word has come since IDLE was last set.
    idle_expected: bool,
}

impl Sci {
    /// Its registers, in the order of their numbers.
    pub const REGISTERS: [Register; 5] = [
        Register::new(BAUD, "BAUD", "- - SCP1 SCP0 - SCR2 SCR1 SCR0"),
        Register::new(SCCR1, "SCCR1", "R8 T8 - M WAKE - - -"),
        Register::new(SCCR2, "SCCR2", "TIE TCIE RIE ILIE TE RE RWU SBK"),
        Register::new(SCSR, "SCSR", "TDRE TC RDRF IDLE OR NF FE -"),
        Register::new(SCDAT, "SCDAT", ""),
    ];

    /// An SCI as it powers on.
    pub fn new(config: SciConfig) -> Self {
        Self {
            config,
            clock: Clock::default(),
            baud: 0,
            baud_origin: 0,
            control1: 0,
            control2: 0,
            flags: Flags::default(),
            transmit_data: 0,
            receive_data: 0,
            preamble_queued: false,
            break_queued: false,
            data_queued: false,
            sending: None,
            receiver: None,
            idle_expected: false,
        }
    }

    #[inline]
    fn format(&self) -> Format {
        let prescale = [1, 3, 4, 13][usize::from((self.baud & SCP) >> 4)];
        let bits = if self.control1 & M != 0 { 11 } else { 10 };
        Format { rt: prescale << (self.baud & SCR), bits }
    }

    /// The first tick after `now` of a clock that the rate generator divides down to `period`.
    fn next_tick(&self, period: u64, now: Time) -> Time {
        now + period - (now - self.baud_origin) % period
    }

    /// Runs both halves up to the present, which it returns.
    #[inline]
    fn catch_up(&mut self, cx: &mut Context) -> Time {
        let now = self.clock.time(cx.now());
        if self.sending.is_some_and(|frame| frame.end() <= now) {
            self.run_transmitter(now, cx);
        }
        let format = self.format();
        while let Some(heard) = self.receiver.as_mut().and_then(|line| line.run(now, format)) {
            match heard {
                Heard::Word(word) => self.accept(word),
                Heard::Idle => self.line_went_idle(),
            }
        }
        now
    }

    fn accept(&mut self, word: Word) {
        if self.control2 & RWU != 0 {
            if self.control1 & WAKE == 0 || !word.address_mark {
                return;
            }
            self.control2 &= !RWU;
        }
        self.idle_expected = true;
        if self.flags.any(RDRF) {
            self.flags.set |= OR;
            return;
        }
        self.receive_data = word.data;
        if let Some(ninth) = word.ninth {
            self.control1 = self.control1 & !R8 | if ninth { R8 } else { 0 };
        }
        self.flags.set |= RDRF | if word.noise { NF } else { 0 } | if word.stop { 0 } else { FE };
    }

    fn line_went_idle(&mut self) {
        if self.control2 & RWU == 0 {
            self.flags.set |= if std::mem::take(&mut self.idle_expected) { IDLE } else { 0 };
        } else if self.control1 & WAKE == 0 {
            self.control2 &= !RWU;
        }
    }

    /// When the line will have been idle for a frame, if nothing moves it.
    fn idle_time(&self) -> Time {
        self.receiver.as_ref().map_or(NEVER, |line| line.idle_time(self.format()))
    }

    /// Sets the request, tells the host whether it may send, and wakes for the next change of either.
    fn publish(&self, cx: &mut Context) {
        let overrun = if self.flags.any(OR) { RDRF } else { 0 };
        let requests = (self.flags.set | overrun) & self.control2 & (TDRE | TC | RDRF | IDLE);
        cx.request(self.config.line, requests != 0);

        let listening = self.receiver.as_ref().is_some_and(Receiver::between_frames);
        let readiness = match () {
            () if !listening || !self.clock.running() => system::Receiver::Busy,
            () if self.flags.any(RDRF) => system::Receiver::Full,
            () if self.control2 & RIE != 0 => system::Receiver::Interrupt,
            () => system::Receiver::Polled,
        };
        cx.set_receiver(self.config.port, readiness);

        let sent = match self.sending {
            Some(frame) if frame.kind != Kind::Break || !self.break_held() => frame.end(),
            _ => NEVER,
        };
        let received = self.receiver.as_ref().map_or(NEVER, Receiver::next_milestone);
        let idle_interrupts = self.idle_expected && self.control2 & ILIE != 0;
        let idle = if idle_interrupts { self.idle_time() } else { NEVER };
        cx.wake_at(self.clock.cycle(sent.min(received).min(idle)));
    }

    fn set_baud(&mut self, value: u8, now: Time) {
        if value != self.baud {
            let old = self.format();
            (self.baud, self.baud_origin) = (value, now);
            let next_sample = now + self.format().rt;
            if let Some(line) = &mut self.receiver {
                line.retime(now, old, next_sample);
            }
        }
    }

    fn set_control2(&mut self, mut value: u8, now: Time, cx: &mut Context) {
        if self.control1 & WAKE == 0 && self.receiver.as_ref().is_some_and(Receiver::is_idle) {
            // The idle line would wake the receiver at once.
            value &= !RWU | self.control2;
        }
        let changed = std::mem::replace(&mut self.control2, value) ^ value;
        self.preamble_queued = value & TE != 0 && (self.preamble_queued || changed & TE != 0);
        let break_begins = value & SBK != 0 && changed & (TE | SBK) != 0;
        self.break_queued = value & TE != 0 && (self.break_queued || break_begins);
        if changed & TE != 0 {
            self.data_queued = self.config.finishes_data
                && value & TE == 0
                && self.sending.is_some()
                && !self.flags.any(TDRE);
        }
        if changed & TE != 0 && self.sending.is_none() {
            self.drive_tdo(cx);
        }
        if changed & RE != 0 {
            let (rdi, enabled) = (self.config.rdi, value & RE != 0);
            cx.override_pin(rdi, enabled.then_some(Drive::Float));
            cx.listen(rdi, enabled);
            let first_sample = self.next_tick(self.format().rt, now);
            self.receiver = enabled.then(|| Receiver::new(cx.level(rdi), first_sample));
            self.idle_expected = false;
        }
    }
}

impl Peripheral for Sci {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        let now = self.catch_up(cx);
        self.clock.follow(self.config.clock, cx);
        (self.sending, self.data_queued) = (None, false);
        self.set_control2(0, now, cx);
        self.drive_tdo(cx);
        cx.set_transmitting(self.config.port, cx.now());
        (self.baud, self.baud_origin) = (self.baud & SCR, now);
        self.flags = Flags::new(TDRE | TC);
        self.publish(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.catch_up(cx);
        self.publish(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        self.catch_up(cx);
        let (value, effect) = match register {
            BAUD => (self.baud, false),
            SCCR1 => (self.control1, false),
            SCCR2 => (self.control2, false),
            SCSR => {
                cx.polled(self.config.port);
                (self.flags.set, self.flags.arm())
            }
            SCDAT => {
                let cleared = self.flags.clear(RDRF | IDLE | OR | NF | FE);
                if cleared {
                    self.publish(cx);
                }
                (self.receive_data, cleared)
            }
            _ => (0xFF, false),
        };
        if !effect {
            // The line's going idle is the one change that may come without an event.
            let idle_matters = self.idle_expected || self.control2 & RWU != 0;
            cx.steady_until(if idle_matters { self.clock.cycle(self.idle_time()) } else { NEVER });
        }
        value
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        let now = self.catch_up(cx);
        match register {
            BAUD => self.set_baud(value & (SCP | SCR), now),
            SCCR1 => self.control1 = self.control1 & R8 | value & (T8 | M | WAKE),
            SCCR2 => self.set_control2(value, now, cx),
            SCSR => _ = self.flags.arm(),
            SCDAT => {
                self.transmit_data = value;
                self.flags.clear(TDRE | TC);
            }
            _ => {}
        }
        self.start_transmitter(now, cx);
        // A shorter frame may make the line count as idle already.
        self.update(cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        let (now, format) = (self.catch_up(cx), self.format());
        if let Some(running) = change.edge(self.config.clock) {
            self.clock.set_running(running, cx.now());
            if self.sending.is_some() {
                self.drive_tdo(cx);
            }
        }
        if let (Some(level), Some(line)) = (change.edge(self.config.rdi), &mut self.receiver) {
            line.set_level(level, now, format);
        }
        self.publish(cx);
    }

    fn receive(&mut self, _: Serial, byte: u8, cx: &mut Context) {
        let (now, format) = (self.catch_up(cx), self.format());
        if let Some(line) = &mut self.receiver {
            line.take_from_host(byte, now, format);
        }
        self.publish(cx);
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        let format = self.format();
        let baud = cx.bus_hz() / format.bit() as f64;
        Some(format!("{baud:.0} baud, {} data bits", format.bits - 2))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.part("clock", |f| self.clock.fields(f));
        f.value("BAUD", &mut self.baud);
        f.value("SCCR1", &mut self.control1);
        f.value("SCCR2", &mut self.control2);
        f.part("SCSR", |f| self.flags.fields(f));
        f.value("TDR", &mut self.transmit_data);
        f.value("RDR", &mut self.receive_data);
        f.value("rate_generator_start", &mut self.baud_origin);
        f.value("preamble_queued", &mut self.preamble_queued);
        f.value("break_queued", &mut self.break_queued);
        f.added("data_queued", &mut self.data_queued);
        f.value("idle_expected", &mut self.idle_expected);
        f.optional("transmitter", &mut self.sending, Frame::default(), Frame::fields);
        f.optional("receiver", &mut self.receiver, Receiver::BLANK, Receiver::fields);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        let now = self.clock.validate(now)?;
        ensure(self.baud_origin <= now, "the rate generator")?;
        ensure(self.sending.is_none_or(|frame| frame.is_sound(now)), "the transmitter")?;
        ensure(self.receiver.as_ref().is_none_or(|line| line.is_sound(now)), "the receiver")
    }

    fn registers(&self) -> Vec<Register> {
        Self::REGISTERS.to_vec()
    }
}
