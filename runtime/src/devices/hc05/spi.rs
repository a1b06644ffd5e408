//! The serial peripheral interface. It also holds port D, whose directions gate its outputs on the D2.
//!
//! A master leaves SCK and MOSI to waves and samples MISO late, so a byte needs no event of its own.

use super::clock::{Clock, Time};
use super::flags::Flags;
use super::port_d::{PortD, SPI_PINS};
use crate::error::StateError;
use crate::system::{
    Context, Drive, Fields, Group, Period, Peripheral, Pin, PinChange, Quiet, Register, Reset,
    Wave, ensure,
};
use crate::{Cycle, NEVER};

const SPCR: u16 = 0;
const SPSR: u16 = 1;
const SPDR: u16 = 2;
const PORTD: u16 = 3;
const DDRD: u16 = 4;

const SPIE: u8 = 0x80;
const SPE: u8 = 0x40;
const DWOM: u8 = 0x20;
const MSTR: u8 = 0x10;
const CPOL: u8 = 0x08;
const CPHA: u8 = 0x04;
const SPR: u8 = 0x03;

const SPIF: u8 = 0x80;
const WCOL: u8 = 0x40;
const MODF: u8 = 0x10;

// The pins, as masks of port D.
const MISO: u8 = 0x04;
const MOSI: u8 = 0x08;
const SCK: u8 = 0x10;
const SS: u8 = 0x20;

/// The cycles between two edges of SCK, for each value of SPR.
const HALF_PERIODS: [u64; 4] = [1, 2, 8, 16];
/// For each byte its bits, highest first and each twice, from bit 0 up.
const MOSI_LEVELS: [u16; 256] = {
    let (mut table, mut at) = ([0; 256], 0);
    while at < 256 * 8 {
        table[at / 8] |= (((at / 8) >> (7 - at % 8) & 1) as u16 * 3) << (2 * (at % 8));
        at += 1;
    }
    table
};
/// The edges of SCK in one byte.
const EDGES: u64 = 16;

/// How an [`Spi`] is wired.
#[derive(Clone, Copy, Debug)]
pub struct SpiConfig {
    /// Its interrupt line.
    pub line: usize,
    /// High while the chip's internal clock runs.
    pub clock: Pin,
    /// Port D.
    pub pins: Group,
    /// Whether this is the D2's port D, with a latch, a direction register, DWOM and PD6.
    pub bidirectional: bool,
}

/// A byte that a master is exchanging.
#[derive(Clone, Copy, Debug)]
struct Transfer {
    start: Time,
    half_period: u64,
    byte: u8,
}

impl Transfer {
    fn end(&self) -> Time {
        self.start + EDGES * self.half_period
    }
}

/// The SPI and port D.
#[derive(Clone, Debug)]
pub struct Spi {
    config: SpiConfig,
    clock: Clock,
    port: PortD,
    control: u8,
    flags: Flags,
    shift: u8,
    buffer: u8,
    /// The bits of the present byte that have been shifted in.
    bits: u8,
    transfer: Option<Transfer>,
    /// A slave has seen the first edge of a byte, and not yet its last sample.
    clocked: bool,
    /// The data output's level, or a master's before the present byte. `None` leaves it floating.
    output: Option<bool>,
    /// The levels of the pins that it listens to.
    inputs: u8,
    /// The cycle on which a slave's present byte began.
    began_at: Option<Cycle>,
}

impl Spi {
    /// Its registers, in the order of their numbers.
    pub const REGISTERS: [Register; 4] = [
        Register::new(SPCR, "SPCR", "SPIE SPE - MSTR CPOL CPHA SPR1 SPR0"),
        Register::new(SPSR, "SPSR", "SPIF WCOL - MODF - - - -"),
        Register::new(SPDR, "SPDR", ""),
        Register::new(PORTD, "PORTD", ""),
    ];
    /// SPCR as the D2 has it.
    pub const D2_SPCR: Register =
        Register::new(SPCR, "SPCR", "SPIE SPE DWOM MSTR CPOL CPHA SPR1 SPR0");
    /// The register that only the D2 has.
    pub const DDRD: Register = Register::new(DDRD, "DDRD", "");

    /// An SPI as it powers on.
    pub fn new(config: SpiConfig) -> Self {
        Self {
            config,
            clock: Clock::default(),
            port: PortD::default(),
            control: 0,
            flags: Flags::default(),
            shift: 0,
            buffer: 0,
            bits: 0,
            transfer: None,
            clocked: false,
            output: None,
            inputs: 0,
            began_at: None,
        }
    }

    fn is(&self, bits: u8) -> bool {
        self.control & bits == bits
    }

    fn pin(&self, mask: u8) -> Pin {
        self.config.pins.pin(mask.trailing_zeros() as u8)
    }

    fn listened(&self) -> u8 {
        match (self.is(SPE), self.is(MSTR)) {
            (false, _) => 0,
            (true, true) => MISO | SS,
            (true, false) => SCK | SS,
        }
    }

    fn selected_slave(&self) -> bool {
        self.is(SPE) && !self.is(MSTR) && self.inputs & SS == 0
    }

    /// Takes a master's samples of MISO up to the present, which it returns.
    #[inline(always)]
    fn catch_up(&mut self, cx: &Context) -> Time {
        let now = self.clock.time(cx.now());
        if let Some(transfer) = self.transfer {
            let edges =
                ((now - transfer.start) >> transfer.half_period.trailing_zeros()).min(EDGES) as u8;
            let due = (edges + u8::from(!self.is(CPHA))) / 2;
            // MISO has kept its level since the last call.
            let samples = due.saturating_sub(self.bits);
            let ones = if self.inputs & MISO != 0 { (1 << samples) - 1 } else { 0 };
            self.shift = (u16::from(self.shift) << samples | ones) as u8;
            self.bits += samples;
            if now >= transfer.end() {
                (self.transfer, self.output) = (None, Some(transfer.byte & 1 != 0));
                self.complete();
            }
        }
        now
    }

    fn shift_in(&mut self, bit: bool) {
        self.shift = self.shift << 1 | u8::from(bit);
        self.bits += 1;
    }

    fn complete(&mut self) {
        // In an overrun the buffer keeps the first byte.
        if !self.flags.any(SPIF) {
            self.buffer = self.shift;
        }
        self.flags.set |= SPIF;
        (self.bits, self.clocked) = (0, false);
    }

    fn transfer_end(&self) -> Cycle {
        self.transfer.map_or(NEVER, |transfer| self.clock.cycle(transfer.end()))
    }

    #[inline(always)]
    fn publish(&self, cx: &mut Context) {
        let pending = self.flags.any(SPIF | MODF);
        cx.request(self.config.line, self.is(SPIE) && pending);
        cx.wake_at(if self.is(SPIE) && !pending { self.transfer_end() } else { NEVER });
    }

    /// Whether the pin may be an output.
    fn may_drive(&self, mask: u8) -> bool {
        !self.config.bidirectional || self.port.direction & mask != 0
    }

    /// Holds one of the four pins at a level, or leaves it floating.
    fn hold(&self, mask: u8, level: Option<bool>, cx: &mut Context) {
        let drive = level.filter(|_| self.may_drive(mask)).map_or(Drive::Float, Drive::from);
        cx.override_pin(self.pin(mask), self.is(SPE).then_some(drive));
    }

    fn drive_outputs(&self, cx: &mut Context) {
        if !self.is(SPE | MSTR) {
            return self.hold(MISO, self.output, cx);
        }
        let Some(Transfer { start, half_period, byte }) = self.transfer else {
            self.hold(MOSI, self.output, cx);
            return self.hold(SCK, Some(self.is(CPOL)), cx);
        };
        let sck = if self.is(CPOL) { 0x1_5555 } else { 0x0_AAAA };
        let data = u64::from(MOSI_LEVELS[usize::from(byte)]);
        let (mosi, mosi_length) = match self.is(CPHA) {
            true => (data << 1 | u64::from(self.output == Some(true)), 17),
            false => (data, 16),
        };
        for (mask, levels, length) in [(MOSI, mosi, mosi_length), (SCK, sck, 17)] {
            if self.may_drive(mask) {
                let step = Period::cycles(half_period);
                let wave = Wave { start, step, levels, length, repeat: false };
                self.clock.play(self.pin(mask), wave, cx);
            } else {
                self.hold(mask, None, cx);
            }
        }
    }

    fn set_control(&mut self, value: u8, cx: &mut Context) {
        let changed = std::mem::replace(&mut self.control, value) ^ value;
        if changed & DWOM != 0 {
            cx.set_open_drain(self.config.pins, SPI_PINS, self.is(DWOM));
        }
        if changed & (SPE | MSTR | CPOL | CPHA) == 0 {
            return;
        }
        (self.transfer, self.bits, self.clocked) = (None, 0, false);
        let pins = self.config.pins;
        cx.listen_group(pins, SPI_PINS, false);
        let inputs = if self.is(SPE | MSTR) { [SS, MISO, MISO] } else { [SS, MOSI, SCK] };
        inputs.into_iter().for_each(|mask| self.hold(mask, None, cx));
        cx.listen_group(pins, self.listened(), true);
        self.inputs = cx.levels(pins, self.listened());
        self.output = self.is(MSTR).then_some(true);
        self.select_changed(cx);
    }

    /// Acts on the level of SS.
    fn select_changed(&mut self, cx: &mut Context) {
        if !self.is(SPE | MSTR) {
            (self.bits, self.clocked) = (0, false);
            let presents = self.selected_slave() && !self.is(CPHA);
            self.began_at = presents.then_some(cx.now());
            self.output = presents.then_some(self.shift & 0x80 != 0);
        } else if self.inputs & SS == 0 {
            self.flags.set |= MODF;
            self.port.direction &= !(MISO | MOSI | SCK);
            self.port.drive(self.config.pins, cx);
            return self.set_control(self.control & !(SPE | MSTR), cx);
        }
        self.drive_outputs(cx);
    }

    /// A selected slave sees an edge of SCK.
    fn clock_slave(&mut self, level: bool, cx: &mut Context) {
        let leading = level != self.is(CPOL);
        if leading == self.is(CPHA) {
            if leading && !std::mem::replace(&mut self.clocked, true) {
                self.began_at = Some(cx.now());
            }
            self.output = Some(self.shift & 0x80 != 0);
            self.drive_outputs(cx);
        } else if leading || self.clocked {
            self.shift_in(cx.level(self.pin(MOSI)));
            if self.bits == 8 {
                self.complete();
            }
        }
    }

    fn write_data(&mut self, value: u8, now: Time, cx: &mut Context) {
        self.flags.clear(SPIF | WCOL);
        let frozen = self.selected_slave() && (self.clocked || !self.is(CPHA));
        if self.transfer.is_some() || frozen {
            self.flags.set |= WCOL;
            // A fatal collision: the slave sends back the last byte that it got.
            if frozen && self.began_at == Some(cx.now()) {
                (self.shift, self.output) = (self.buffer, Some(self.buffer & 0x80 != 0));
                self.drive_outputs(cx);
            }
        } else if !self.flags.any(SPIF) {
            self.shift = value;
            if self.is(SPE | MSTR) {
                let half_period = HALF_PERIODS[usize::from(self.control & SPR)];
                self.transfer = Some(Transfer { start: now, half_period, byte: value });
                self.drive_outputs(cx);
            }
        }
    }
}

impl Peripheral for Spi {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.catch_up(cx);
        self.clock.follow(self.config.clock, cx);
        self.port.direction = 0;
        self.port.drive(self.config.pins, cx);
        self.set_control(self.control & (CPOL | CPHA | SPR), cx);
        self.flags = Flags::default();
        self.publish(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.catch_up(cx);
        self.publish(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        self.catch_up(cx);
        let (value, effect) = match register {
            PORTD => (self.port.read(self.config.pins, self.config.bidirectional, cx), false),
            DDRD => (self.port.direction, false),
            SPCR => (self.control, false),
            SPSR => (self.flags.set, self.flags.arm()),
            SPDR => {
                let cleared = self.flags.clear(SPIF | WCOL);
                if self.is(SPIE) {
                    self.publish(cx);
                }
                (self.buffer, cleared)
            }
            _ => (0xFF, false),
        };
        if !effect {
            cx.steady_until(self.transfer_end());
        }
        value
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        let now = self.catch_up(cx);
        match register {
            PORTD if self.config.bidirectional => {
                self.port.latch = value & SPI_PINS;
                self.port.drive(self.config.pins, cx);
            }
            DDRD if self.config.bidirectional => {
                self.port.direction = value & SPI_PINS;
                self.port.drive(self.config.pins, cx);
                self.drive_outputs(cx);
            }
            SPCR => {
                self.flags.clear(MODF);
                let absent = if self.config.bidirectional { 0 } else { DWOM };
                let refused = if self.flags.any(MODF) { SPE | MSTR } else { 0 };
                self.set_control(value & !(absent | refused), cx);
            }
            SPSR => _ = self.flags.arm(),
            SPDR => self.write_data(value, now, cx),
            _ => {}
        }
        self.publish(cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        self.catch_up(cx);
        if let Some(running) = change.edge(self.config.clock) {
            self.clock.set_running(running, cx.now());
            if self.transfer.is_some() {
                self.drive_outputs(cx);
            }
        }
        // `change` may date from before a change of mode, so the pins themselves are asked.
        let levels = cx.levels(self.config.pins, self.listened());
        let changed = std::mem::replace(&mut self.inputs, levels) ^ levels;
        // An edge of SCK counts if it comes together with either edge of SS.
        let (selected, released) = (changed & !levels & SS != 0, changed & levels & SS != 0);
        if selected {
            self.select_changed(cx);
        }
        if changed & SCK != 0 && (released || self.selected_slave()) {
            self.clock_slave(levels & SCK != 0, cx);
        }
        if released {
            self.select_changed(cx);
        }
        self.publish(cx);
    }

    fn shown_pins(&self, register: u16) -> Option<Group> {
        (register == PORTD).then_some(self.config.pins)
    }

    fn quiet(&self, pin: Pin) -> Option<Quiet> {
        (self.is(SPE | MSTR) && pin == self.pin(MISO)).then_some(Quiet::ALWAYS)
    }

    fn fields(&mut self, f: &mut Fields) {
        f.part("clock", |f| self.clock.fields(f));
        (self.port.latch, self.port.direction) = f.port(self.config.pins, "PORTD", "DDRD");
        f.value("SPCR", &mut self.control);
        f.part("SPSR", |f| self.flags.fields(f));
        f.value("SPDR", &mut self.buffer);
        f.value("shift_register", &mut self.shift);
        f.value("bits_shifted", &mut self.bits);
        let blank = Transfer { start: 0, half_period: 0, byte: 0 };
        f.optional("transfer", &mut self.transfer, blank, |transfer, f| {
            f.value("start", &mut transfer.start);
            f.value("half_period", &mut transfer.half_period);
            f.value("byte", &mut transfer.byte);
        });
        f.value("slave_clocked", &mut self.clocked);
        f.value("output_high", &mut self.output);
        f.value("input_levels", &mut self.inputs);
        let now = f.cx().now();
        let mut begins_now = self.began_at == Some(now);
        f.added("slave_begins", &mut begins_now);
        self.began_at = begins_now.then_some(now);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        let now = self.clock.validate(now)?;
        let sound = |transfer: Transfer| {
            self.is(SPE | MSTR)
                && transfer.start <= now
                && HALF_PERIODS.contains(&transfer.half_period)
        };
        ensure(self.transfer.is_none_or(sound), "the transfer")?;
        ensure(self.bits < 8 + u8::from(self.transfer.is_some()), "the bit count")
    }

    fn registers(&self) -> Vec<Register> {
        let mut registers = Self::REGISTERS.to_vec();
        if self.config.bidirectional {
            registers[usize::from(SPCR)] = Self::D2_SPCR;
            registers.push(Self::DDRD);
        }
        registers
    }
}
