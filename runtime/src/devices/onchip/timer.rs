//! The 8-bit down counter with a 7-bit prescaler that every part before the 68HC05 has.

use super::clock::Clock;
use crate::error::StateError;
use crate::system::{Context, Fields, Peripheral, Pin, PinChange, Power, Register, Reset, ensure};
use crate::{Cycle, NEVER};

const TDR: u16 = 0;

// The bits of TCR.
const TIR: u8 = 0x80;
const TIM: u8 = 0x40;
const TIN: u8 = 0x20;
const TIE: u8 = 0x10;
const PSC: u8 = 0x08;
const PS: u8 = 0x07;
/// The HD6805T2 stops its timer with the bit that the others call TIE.
const T2_STOP: u8 = 0x10;
/// The bit of the 68705's mask option register that takes the low bits of TCR from the firmware.
const TOPT: u8 = 0x40;

const PRESCALER_MASK: u8 = 0x7F;
const V0_RELOAD: u8 = 0xF0;

/// Whose timer it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimerKind {
    /// The CDP6805's.
    Cdp6805,
    /// The HD6305X's and Y's.
    Hd6305,
    /// The HD6305V0's, which STOP masks and reloads.
    Hd6305v,
    /// The MC68705's. A mask-ROM part's is the same with TOPT set.
    Mc68705 {
        /// The mask option register.
        mor: u8,
        /// With TOPT set, PSC still clears the prescaler.
        keeps_psc: bool,
    },
    /// The MC6805R3's and U3's, which counts edges after a reset.
    Mc6805r3,
    /// The HD6805T2's.
    Hd6805t2 {
        /// In external mode it counts rising edges, and not the gated clock.
        counts_edges: bool,
        /// The base-2 logarithm of the prescaler's ratio.
        prescale: u8,
    },
}

/// What the prescaler counts.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    Clock,
    GatedClock,
    Nothing,
    Edges,
}

#[derive(Clone, Copy, Debug)]
struct Config {
    kind: TimerKind,
    pin: Pin,
    line: usize,
    stop_delay: Cycle,
}

/// The timer. Register 0 is TDR, and register 1 TCR.
#[derive(Clone, Copy, Debug)]
pub struct Timer {
    config: Config,
    clock: Clock,
    counter: u8,
    /// Input pulses since it was cleared. The counter steps when the selected low bits wrap.
    prescaler: u8,
    control: u8,
    /// The bus clock reaches the prescaler.
    clocked: bool,
}

impl Timer {
    /// The names of TCR's bits.
    pub const BITS: &str = "TIR TIM TIN TIE PSC PS2 PS1 PS0";
    /// The names of TCR's bits on the HD6805T2.
    pub const T2_BITS: &str = "TIR TIM EXT STOP - - - -";

    /// The bit of a mask option register that fixes the input and the prescaler.
    pub const TOPT: u8 = TOPT;
    /// The one that then makes it count edges.
    pub const TIN: u8 = TIN;

    /// A timer with the input `pin`, which runs again `stop_delay` cycles after STOP ends.
    pub fn new(kind: TimerKind, pin: Pin, line: usize, stop_delay: Cycle) -> Self {
        Self {
            config: Config { kind, pin, line, stop_delay },
            clock: Clock::default(),
            counter: 0xFF,
            prescaler: 0,
            control: TIM,
            clocked: false,
        }
    }

    /// The bits of TCR that read 1 and ignore writes.
    fn fixed_bits(&self) -> u8 {
        match self.config.kind {
            TimerKind::Hd6805t2 { .. } => PSC | PS,
            TimerKind::Mc68705 { mor, keeps_psc } if mor & TOPT != 0 => {
                TIN | TIE | PS | if keeps_psc { 0 } else { PSC }
            }
            _ => 0,
        }
    }

    fn source(&self) -> Source {
        match (self.config.kind, self.control & (TIN | TIE)) {
            (TimerKind::Hd6805t2 { .. }, bits) if bits & T2_STOP != 0 => Source::Nothing,
            (TimerKind::Hd6805t2 { counts_edges: true, .. }, TIN) => Source::Edges,
            (TimerKind::Hd6805t2 { .. }, TIN) | (_, TIE) => Source::GatedClock,
            (_, 0) => Source::Clock,
            (_, TIN) => Source::Nothing,
            _ => Source::Edges,
        }
    }

    fn count(&mut self, pulses: u64) {
        let (shift, before) = (self.control & PS, u64::from(self.prescaler));
        let after = before + pulses;
        let steps = (after >> shift) - (before >> shift);
        if steps >= self.steps_to_zero() {
            self.control |= TIR;
        }
        self.counter = self.counter.wrapping_sub(steps as u8);
        self.prescaler = after as u8 & PRESCALER_MASK;
    }

    fn steps_to_zero(&self) -> u64 {
        u64::from(self.counter.wrapping_sub(1)) + 1
    }

    /// The level at which an edge of the pin is counted.
    fn active_level(&self) -> bool {
        self.config.kind != TimerKind::Cdp6805
    }

    /// When the counter will have moved by `steps`, if no call comes first.
    #[inline]
    fn cycle_of_step(&self, steps: u64, cx: &mut Context) -> Cycle {
        let ratio = 1 << (self.control & PS);
        let pulses = steps * ratio - (u64::from(self.prescaler) & (ratio - 1));
        if self.clocked {
            self.clock.after(pulses)
        } else if self.clock.is_off() {
            NEVER
        } else {
            cx.cycle_of_edge(self.config.pin, self.active_level(), pulses)
        }
    }

    #[inline]
    fn cycle_of_request(&self, cx: &mut Context) -> Cycle {
        if self.control & TIR == 0 { self.cycle_of_step(self.steps_to_zero(), cx) } else { NEVER }
    }

    #[inline]
    fn catch_up(&mut self, now: Cycle, cx: &mut Context) {
        let ticks = self.clock.take(now);
        if self.clocked {
            self.count(ticks);
        } else if let Some(edges) = cx.take_edges(self.config.pin)
            && !self.clock.is_off()
        {
            self.count(edges.to(self.active_level()));
        }
    }

    fn listen(&self, cx: &mut Context) {
        cx.listen(self.config.pin, matches!(self.source(), Source::GatedClock | Source::Edges));
    }

    fn connect(&mut self, cx: &mut Context) {
        let source = self.source();
        self.listen(cx);
        self.clocked =
            source == Source::Clock || source == Source::GatedClock && cx.level(self.config.pin);
    }

    fn signal(&self, cx: &mut Context) {
        cx.request(self.config.line, self.control & (TIR | TIM) == TIR);
        let due = if self.control & TIM == 0 { self.cycle_of_request(cx) } else { NEVER };
        cx.wake_at(if self.clocked { due } else { NEVER });
        if !self.clocked {
            cx.hear_edges_from(self.config.pin, due);
        }
    }

    fn write_control(&mut self, value: u8, cx: &mut Context) {
        let (old, fixed) = (self.control, self.fixed_bits());
        let mut value = value & !fixed | old & fixed;
        if value & PSC != 0 {
            self.prescaler = 0;
        }
        // Only these let the firmware raise the request.
        if !matches!(self.config.kind, TimerKind::Cdp6805 | TimerKind::Mc6805r3) {
            value &= old | !TIR;
        }
        self.control = value & !PSC;
        if (old ^ value) & (TIN | TIE) != 0 {
            self.connect(cx);
        }
    }
}

impl Peripheral for Timer {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.catch_up(cx.now(), cx);
        self.clock.restart(cx);
        self.control = TIM
            | match self.config.kind {
                TimerKind::Cdp6805 => self.control & !TIR,
                TimerKind::Hd6305 | TimerKind::Hd6305v => TIE,
                TimerKind::Mc68705 { mor, .. } if mor & TOPT != 0 => mor & (TIN | PS) | TIE,
                TimerKind::Mc68705 { mor, .. } => mor & (TIN | TIE | PS),
                TimerKind::Mc6805r3 => TIN | TIE | PS,
                TimerKind::Hd6805t2 { prescale, .. } => prescale & PS,
            };
        match self.config.kind {
            TimerKind::Cdp6805 => {}
            TimerKind::Hd6305v => (self.counter, self.prescaler) = (V0_RELOAD, 0),
            _ => (self.counter, self.prescaler) = (0xFF, 0),
        }
        self.connect(cx);
        self.signal(cx);
    }

    fn release(&mut self, cx: &mut Context) {
        self.catch_up(cx.now(), cx);
        self.clock.restart(cx);
        self.signal(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.catch_up(cx.now(), cx);
        self.signal(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        self.catch_up(cx.now(), cx);
        if register == TDR {
            let until = self.cycle_of_step(1, cx);
            cx.steady_until(until);
            self.counter
        } else {
            let until = self.cycle_of_request(cx);
            cx.steady_until(until);
            self.control | self.fixed_bits()
        }
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        // The byte is latched at the end of the cycle, after that cycle's count.
        self.catch_up(cx.now() + 1, cx);
        if register == TDR {
            self.counter = value;
        } else {
            self.write_control(value, cx);
        }
        self.signal(cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        let Some(high) = change.edge(self.config.pin) else { return };
        self.catch_up(cx.now(), cx);
        let active_edge = high == self.active_level();
        match self.source() {
            Source::GatedClock => self.clocked = high,
            Source::Edges if active_edge && !self.clock.is_stopped(cx.now()) => self.count(1),
            _ => {}
        }
        self.signal(cx);
    }

    fn counts_edges(&self, _: Pin, now: Cycle) -> bool {
        self.source() == Source::Edges && (self.clock.is_off() || !self.clock.is_stopped(now))
    }

    fn set_power(&mut self, power: Power, cx: &mut Context) {
        self.catch_up(cx.now(), cx);
        self.listen(cx);
        self.clock.set_power(power, cx.now(), self.config.stop_delay);
        let masked = self.control & !TIR | TIM;
        match (power, self.config.kind) {
            (Power::Stop, TimerKind::Cdp6805) => (self.control, self.prescaler) = (masked, 0),
            (Power::Stop, TimerKind::Hd6305v) => (self.control, self.counter) = (masked, V0_RELOAD),
            _ => {}
        }
        self.signal(cx);
    }

    fn registers(&self) -> Vec<Register> {
        let t2 = matches!(self.config.kind, TimerKind::Hd6805t2 { .. });
        let bits = if t2 { Self::T2_BITS } else { Self::BITS };
        vec![Register::new(0, "TDR", ""), Register::new(1, "TCR", bits)]
    }

    fn fields(&mut self, f: &mut Fields) {
        self.clock.fields(f);
        f.value("TDR", &mut self.counter);
        f.value("TCR", &mut self.control);
        f.value("prescaler", &mut self.prescaler);
        f.value("clocked", &mut self.clocked);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        ensure(self.prescaler <= PRESCALER_MASK, "the prescaler")?;
        self.clock.validate(now)
    }
}
