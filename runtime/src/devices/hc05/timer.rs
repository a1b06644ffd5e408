//! The 16-bit timer, with input capture, output compare and the D2's timer oscillator.

use super::flags::Flags;
use crate::error::StateError;
use crate::system::{
    Context, Drive, Fields, Period, Peripheral, Pin, PinChange, Register, Reset, ensure,
};
use crate::{Cycle, NEVER};

const TCR: u16 = 0;
const TSR: u16 = 1;
const ICRH: u16 = 2;
const ICRL: u16 = 3;
const OCRH: u16 = 4;
const OCRL: u16 = 5;
const TRH: u16 = 6;
const TRL: u16 = 7;
const ATRH: u16 = 8;
const ATRL: u16 = 9;

// Each flag's enable is the same bit of TCR.
const ICF: u8 = 0x80;
const OCF: u8 = 0x40;
const TOF: u8 = 0x20;
const EOE: u8 = 0x10;
const ECC: u8 = 0x08;
const IEDG: u8 = 0x02;
const OLVL: u8 = 0x01;

/// The prescaler's input clocks in one count.
const PRESCALE: u32 = 4;
/// The input clocks from one overflow to the next.
const LAP: u32 = PRESCALE << 16;

/// How a [`Timer`] is wired.
#[derive(Clone, Copy, Debug)]
pub struct TimerConfig {
    /// Its interrupt line.
    pub line: usize,
    /// High while the chip's internal clock runs.
    pub clock: Pin,
    /// The capture input.
    pub tcap: Pin,
    /// The compare output.
    pub tcmp: Pin,
    /// The D2's timer oscillator.
    pub oscillator: Option<TimerOscillator>,
}

/// The D2's second oscillator: an inverter between two pins of port D.
#[derive(Clone, Copy, Debug)]
pub struct TimerOscillator {
    /// The inverter's input.
    pub input: Pin,
    /// The inverter's output, which clocks the timer as it rises.
    pub output: Pin,
    /// The period of the crystal or RC network. With none, the input pin's edges are counted.
    pub period: Option<Period>,
}

/// What clocks the prescaler.
#[derive(Clone, Copy)]
enum Source {
    Bus,
    Oscillator(Period),
    /// A pin, as it goes to this level.
    Edges(Pin, bool),
    Stopped,
}

/// The 16-bit timer.
#[derive(Clone, Debug)]
pub struct Timer {
    config: TimerConfig,
    /// The cycle up to which `phase` and the flags are right.
    synced: Cycle,
    /// The counter, above the two bits of the prescaler.
    phase: u32,
    /// The cycles of the next overflow and the next match, if time alone brings them.
    overflow_at: Cycle,
    match_at: Cycle,
    /// Until this cycle the counter follows the bus and nothing else changes.
    quiet_until: Cycle,
    clock_running: bool,
    control: u8,
    flags: Flags,
    capture: u16,
    compare: u16,
    capture_inhibited: bool,
    compare_inhibited: bool,
    /// The low bytes that reads of TRH and ATRH have latched.
    latches: [Option<u8>; 2],
    tcmp: bool,
    /// The level of the pin whose edges are counted.
    counted_level: bool,
}

impl Timer {
    /// Its registers, in the order of their numbers.
    pub const REGISTERS: [Register; 10] = [
        Register::new(TCR, "TCR", "ICIE OCIE TOIE - - - IEDG OLVL"),
        Register::new(TSR, "TSR", "ICF OCF TOF - - - - -"),
        Register::new(ICRH, "ICRH", ""),
        Register::new(ICRL, "ICRL", ""),
        Register::new(OCRH, "OCRH", ""),
        Register::new(OCRL, "OCRL", ""),
        Register::new(TRH, "TRH", ""),
        Register::new(TRL, "TRL", ""),
        Register::new(ATRH, "ATRH", ""),
        Register::new(ATRL, "ATRL", ""),
    ];
    /// TCR as the D2 has it.
    pub const D2_TCR: Register = Register::new(TCR, "TCR", "ICIE OCIE TOIE EOE ECC - IEDG OLVL");

    /// A timer as it powers on.
    pub fn new(config: TimerConfig) -> Self {
        Self {
            config,
            synced: 0,
            phase: 0,
            overflow_at: 0,
            match_at: 0,
            quiet_until: 0,
            clock_running: false,
            control: 0,
            flags: Flags::default(),
            capture: 0,
            compare: 0,
            capture_inhibited: false,
            compare_inhibited: false,
            latches: [None; 2],
            tcmp: false,
            counted_level: false,
        }
    }

    #[inline]
    fn is_on_bus(&self) -> bool {
        self.clock_running && self.control & ECC == 0
    }

    fn source(&self) -> Source {
        match &self.config.oscillator {
            Some(oscillator) if self.control & ECC != 0 => match oscillator.period {
                _ if self.control & EOE == 0 => Source::Edges(oscillator.output, true),
                Some(period) => Source::Oscillator(period),
                None => Source::Edges(oscillator.input, false),
            },
            _ if self.clock_running => Source::Bus,
            _ => Source::Stopped,
        }
    }

    #[inline]
    fn counter(&self) -> u16 {
        (self.phase / PRESCALE) as u16
    }

    /// The input clocks until the counter next steps to `value`: 1 to [`LAP`].
    #[inline]
    fn clocks_to(&self, value: u16) -> u32 {
        (u32::from(value) * PRESCALE).wrapping_sub(self.phase + 1) % LAP + 1
    }

    #[inline(always)]
    fn catch_up(&mut self, cx: &mut Context) {
        if cx.now() < self.quiet_until {
            self.follow_bus(cx.now());
        } else {
            self.pass_flags(cx);
        }
    }

    #[inline(always)]
    fn follow_bus(&mut self, now: Cycle) {
        self.phase =
            self.phase.wrapping_add((now - std::mem::replace(&mut self.synced, now)) as u32) % LAP;
    }

    /// Catches up when an overflow or a match may have come.
    #[inline(always)]
    fn pass_flags(&mut self, cx: &mut Context) {
        let (now, lap) = (cx.now(), Cycle::from(LAP));
        if self.quiet_until == 0 || now - self.quiet_until >= lap || self.tcmp_will_change() {
            return self.count_to_now(cx);
        }
        for (flag, next) in [(TOF, &mut self.overflow_at), (OCF, &mut self.match_at)] {
            if now >= *next {
                self.flags.set |= flag;
                *next += lap;
            }
        }
        self.quiet_until = self.overflow_at.min(self.match_at);
        self.follow_bus(now);
    }

    #[inline(never)]
    fn count_to_now(&mut self, cx: &mut Context) {
        let (from, now) = (std::mem::replace(&mut self.synced, cx.now()), cx.now());
        match self.source() {
            Source::Bus => self.count(now - from, cx),
            Source::Oscillator(period) => self.count(period.count(now) - period.count(from), cx),
            Source::Edges(pin, active) => {
                if let Some(edges) = cx.take_edges(pin) {
                    self.count(edges.to(active), cx);
                    self.counted_level = edges.high;
                }
            }
            Source::Stopped => {}
        }
        self.look_ahead(cx);
    }

    fn count(&mut self, clocks: u64, cx: &mut Context) {
        if clocks >= u64::from(LAP - self.phase) {
            self.flags.set |= TOF;
        }
        if clocks >= self.clocks_to(self.compare).into() && !self.compare_inhibited {
            self.flags.set |= OCF;
            if self.tcmp_will_change() {
                self.set_tcmp(!self.tcmp, cx);
            }
        }
        self.phase = self.phase.wrapping_add(clocks as u32) % LAP;
    }

    #[inline]
    fn tcmp_will_change(&self) -> bool {
        self.tcmp != (self.control & OLVL != 0)
    }

    #[inline(never)]
    fn set_tcmp(&mut self, high: bool, cx: &mut Context) {
        self.tcmp = high;
        cx.override_pin(self.config.tcmp, Some(high.into()));
    }

    /// The cycle at which the counter next steps to `value`, if time alone takes it there.
    #[inline(always)]
    fn cycle_of(&self, value: u16, cx: &mut Context) -> Cycle {
        let clocks = u64::from(self.clocks_to(value));
        if self.is_on_bus() { self.synced + clocks } else { self.cycle_after(clocks, cx) }
    }

    #[cold]
    fn cycle_after(&self, clocks: u64, cx: &mut Context) -> Cycle {
        match self.source() {
            Source::Bus => self.synced + clocks,
            Source::Oscillator(period) => {
                period.at(period.count(self.synced).saturating_add(clocks))
            }
            Source::Edges(pin, active) => cx.cycle_of_edge(pin, active, clocks),
            Source::Stopped => NEVER,
        }
    }

    #[inline(always)]
    fn look_ahead(&mut self, cx: &mut Context) {
        self.overflow_at = self.cycle_of(0, cx);
        self.match_at =
            if self.compare_inhibited { NEVER } else { self.cycle_of(self.compare, cx) };
        self.quiet_until = if self.is_on_bus() { self.overflow_at.min(self.match_at) } else { 0 };
    }

    /// The cycle of the next overflow or match, of those whose flags are in `mask`.
    #[inline(always)]
    fn next(&self, mask: u8) -> Cycle {
        let overflow = if mask & TOF != 0 { self.overflow_at } else { NEVER };
        overflow.min(if mask & OCF != 0 { self.match_at } else { NEVER })
    }

    /// Sets the request, and wakes for the next change of it or of TCMP.
    #[inline(always)]
    fn publish(&self, cx: &mut Context) {
        let pending = self.flags.any(self.control);
        let interrupts = if pending { 0 } else { self.control };
        let due = self.next(interrupts | if self.tcmp_will_change() { OCF } else { 0 });
        if self.is_on_bus() {
            cx.request(self.config.line, pending);
            cx.wake_at(due);
        } else {
            self.publish_off_bus(pending, due, cx);
        }
    }

    #[cold]
    fn publish_off_bus(&self, pending: bool, due: Cycle, cx: &mut Context) {
        // Only a timer on its own oscillator can end STOP.
        cx.request(self.config.line, pending && self.control & ECC != 0);
        if let Source::Edges(pin, _) = self.source() {
            cx.hear_edges_from(pin, due);
            cx.wake_at(NEVER);
        } else {
            cx.wake_at(due);
        }
    }

    #[inline(never)]
    fn set_control(&mut self, value: u8, cx: &mut Context) {
        let extra = if self.config.oscillator.is_some() { EOE | ECC } else { 0 };
        let value = value & (ICF | OCF | TOF | IEDG | OLVL | extra);
        let changed = std::mem::replace(&mut self.control, value) ^ value;
        if changed & (EOE | ECC) != 0 {
            self.connect_oscillator(changed & EOE != 0, cx);
        }
    }

    #[cold]
    fn connect_oscillator(&mut self, switched: bool, cx: &mut Context) {
        let Some(TimerOscillator { input, output, .. }) = self.config.oscillator else { return };
        let enabled = self.control & EOE != 0;
        for pin in [input, output] {
            cx.listen(pin, false);
            cx.override_pin(pin, enabled.then_some(Drive::Float));
        }
        if switched {
            // Once it has run, the disabled inverter pulls its output high until a reset.
            cx.drive(output, if enabled { Drive::Float } else { Drive::High });
        }
        if let Source::Edges(pin, _) = self.source() {
            cx.listen(pin, true);
            self.counted_level = cx.level(pin);
        }
    }

    /// The second step of clearing `flag`. Returns whether it changed anything.
    #[inline(always)]
    fn clear(&mut self, flag: u8, cx: &mut Context) -> bool {
        let cleared = self.flags.clear(flag);
        if cleared {
            self.publish(cx);
        }
        cleared
    }
}

impl Peripheral for Timer {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.catch_up(cx);
        self.set_control(self.control & IEDG, cx);
        if let Some(oscillator) = self.config.oscillator {
            cx.drive(oscillator.output, Drive::Float);
        }
        self.phase = 0xFFFC * PRESCALE;
        self.flags = Flags::new(self.flags.set);
        (self.capture_inhibited, self.compare_inhibited, self.latches) = (false, false, [None; 2]);
        self.set_tcmp(false, cx);
        cx.listen(self.config.tcap, true);
        cx.listen(self.config.clock, true);
        self.clock_running = cx.level(self.config.clock);
        self.look_ahead(cx);
        self.publish(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.catch_up(cx);
        self.publish(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        self.catch_up(cx);
        let [high, low] = self.counter().to_be_bytes();
        let latch = usize::from(register >= ATRH);
        // Each arm gives the byte, whether the read had an effect, and when time changes the byte.
        let (value, effect, until) = match register {
            TCR => (self.control, false, NEVER),
            TSR if self.flags.arm() => (self.flags.set, true, 0),
            TSR => (self.flags.set, false, self.next(!self.flags.set)),
            ICRH => {
                let was_inhibited = std::mem::replace(&mut self.capture_inhibited, true);
                ((self.capture >> 8) as u8, !was_inhibited, NEVER)
            }
            ICRL => {
                let was_inhibited = std::mem::take(&mut self.capture_inhibited);
                (self.capture as u8, self.clear(ICF, cx) | was_inhibited, NEVER)
            }
            OCRH => ((self.compare >> 8) as u8, false, NEVER),
            OCRL => (self.compare as u8, self.clear(OCF, cx), NEVER),
            TRH | ATRH => {
                if self.latches[latch].is_none() {
                    self.latches[latch] = Some(low);
                    return high;
                }
                (high, false, self.cycle_of(u16::from(high.wrapping_add(1)) << 8, cx))
            }
            TRL | ATRL => {
                let latched = self.latches[latch].take();
                if (register == TRL && self.clear(TOF, cx)) | latched.is_some() {
                    return latched.unwrap_or(low);
                }
                (low, false, self.cycle_of(self.counter().wrapping_add(1), cx))
            }
            _ => (0xFF, false, NEVER),
        };
        if !effect {
            cx.steady_until(until);
        }
        value
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        self.catch_up(cx);
        match register {
            TCR => self.set_control(value, cx),
            TSR => _ = self.flags.arm(),
            ICRL => _ = self.flags.clear(ICF),
            OCRH => {
                self.compare = u16::from_be_bytes([value, self.compare as u8]);
                (self.compare_inhibited, self.match_at) = (true, NEVER);
                // Nothing comes sooner for this, and a needless wake does no harm.
                return;
            }
            OCRL => {
                self.compare = self.compare & 0xFF00 | u16::from(value);
                self.compare_inhibited = false;
                self.flags.clear(OCF);
            }
            TRL => _ = self.flags.clear(TOF),
            _ => {}
        }
        self.look_ahead(cx);
        self.publish(cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        self.catch_up(cx);
        if let Some(running) = change.edge(self.config.clock) {
            self.clock_running = running;
        }
        if let Source::Edges(pin, active) = self.source()
            && let Some(level) = change.edge(pin)
            && std::mem::replace(&mut self.counted_level, level) != level
            && level == active
        {
            self.count(1, cx);
        }
        if change.edge(self.config.tcap) == Some(self.control & IEDG != 0) && !cx.is_in_reset() {
            self.flags.set |= ICF;
            if !self.capture_inhibited {
                // Synchronising the edge takes one count.
                self.capture = self.counter().wrapping_add(1);
            }
        }
        self.look_ahead(cx);
        self.publish(cx);
    }

    fn counts_edges(&self, pin: Pin, _: Cycle) -> bool {
        matches!(self.source(), Source::Edges(counted, _) if counted == pin)
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        Some(format!("counter ${:04X}, compare ${:04X}", self.counter(), self.compare))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("TCR", &mut self.control);
        f.part("TSR", |f| self.flags.fields(f));
        f.value("ICR", &mut self.capture);
        f.value("OCR", &mut self.compare);
        let (mut counter, mut prescaler) = ((self.phase >> 2) as u16, self.phase & 3);
        f.value("TR", &mut counter);
        f.value("prescaler", &mut prescaler);
        if prescaler > 3 {
            f.refuse("prescaler", "it is out of range");
        }
        (self.phase, self.quiet_until) = (u32::from(counter) << 2 | prescaler, 0);
        f.value("TRL_latch", &mut self.latches[0]);
        f.value("ATRL_latch", &mut self.latches[1]);
        f.value("counted_until", &mut self.synced);
        f.value("clock_running", &mut self.clock_running);
        f.value("capture_inhibited", &mut self.capture_inhibited);
        f.value("compare_inhibited", &mut self.compare_inhibited);
        f.value("TCMP", &mut self.tcmp);
        f.value("counted_pin_high", &mut self.counted_level);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        ensure(self.flags.set & !(ICF | OCF | TOF) == 0, "TSR")?;
        ensure(self.synced <= now, "the timer's cycle")
    }

    fn registers(&self) -> Vec<Register> {
        let mut registers = Self::REGISTERS.to_vec();
        if self.config.oscillator.is_some() {
            registers[usize::from(TCR)] = Self::D2_TCR;
        }
        registers
    }
}
