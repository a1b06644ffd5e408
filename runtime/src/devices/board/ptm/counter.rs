//! One of the MC6840's three timers, counted in its own clock's pulses.

use crate::system::Fields;

const DUAL: u8 = 0x04;
const COMPARE: u8 = 0x08;
/// Counting: a write to the latches does not restart. Comparing: pulse width, not frequency.
const MODE_4: u8 = 0x10;
/// Counting: single shot. Comparing: interrupt if the gate is slower than the time-out, not faster.
const MODE_5: u8 = 0x20;
const INTERRUPT_ENABLE: u8 = 0x40;
const OUTPUT_ENABLE: u8 = 0x80;

#[derive(Clone, Copy)]
pub(super) struct Counter {
    pub control: u8,
    pub latch: u16,
    pub count: u16,
    pub flag: bool,
    /// The status has been read with the flag set, so a read of the count clears it.
    pub flag_seen: bool,
    gate_high: bool,
    /// The counter-enable flip-flop of the comparison modes.
    measuring: bool,
    /// What has happened since the counter was initialised.
    clocked: bool,
    timed_out: bool,
    odd_time_outs: bool,
}

impl Counter {
    pub(super) fn new(gate_high: bool) -> Self {
        Self {
            control: 0,
            latch: 0xFFFF,
            count: 0xFFFF,
            flag: false,
            flag_seen: false,
            gate_high,
            measuring: false,
            clocked: false,
            timed_out: false,
            odd_time_outs: false,
        }
    }

    fn has(&self, bits: u8) -> bool {
        self.control & bits == bits
    }

    fn single_shot(&self) -> bool {
        self.control & (COMPARE | MODE_5) == MODE_5
    }

    pub(super) fn interrupt_enabled(&self) -> bool {
        self.has(INTERRUPT_ENABLE)
    }

    /// Whether neither its output nor its interrupt is enabled.
    pub(super) fn is_unheard(&self) -> bool {
        self.control & (INTERRUPT_ENABLE | OUTPUT_ENABLE) == 0
    }

    pub(super) fn clear_flag(&mut self) {
        (self.flag, self.flag_seen) = (false, false);
    }

    pub(super) fn initialise(&mut self) {
        self.count = self.latch;
        (self.measuring, self.clocked, self.timed_out, self.odd_time_outs) = Default::default();
        self.clear_flag();
    }

    pub(super) fn write_latch(&mut self, latch: u16) {
        (self.latch, self.measuring) = (latch, false);
        self.clear_flag();
        if self.control & (COMPARE | MODE_4) == 0 {
            self.initialise();
        }
    }

    pub(super) fn running(&self) -> bool {
        if self.has(COMPARE) {
            self.measuring && !self.flag
        } else {
            self.single_shot() || !self.gate_high
        }
    }

    /// The number of values that the low part of the count runs through.
    fn low_span(&self) -> u64 {
        if self.has(DUAL) { u64::from(self.latch & 0xFF) + 1 } else { 0x100 }
    }

    /// The clocks from a count to the time-out.
    fn distance(&self, count: u16) -> u64 {
        u64::from(count >> 8) * self.low_span() + u64::from(count & 0xFF) + 1
    }

    /// The clocks until the flag is set, if time alone will set it.
    pub(super) fn clocks_to_flag(&self) -> Option<u64> {
        let sets = !self.flag && (!self.has(COMPARE) || self.has(MODE_5));
        sets.then(|| self.distance(self.count))
    }

    /// Counts `clocks` pulses, if it is running.
    pub(super) fn advance(&mut self, clocks: u64) {
        if clocks == 0 || !self.running() {
            return;
        }
        self.clocked = true;
        if clocks <= u64::from(self.count & 0xFF) {
            self.count -= clocks as u16;
            return;
        }
        let left = match clocks.checked_sub(self.distance(self.count)) {
            None => self.distance(self.count) - clocks,
            Some(beyond) => {
                let stops = self.has(COMPARE | MODE_5);
                let (period, beyond) = (self.distance(self.latch), if stops { 0 } else { beyond });
                let (more, into) =
                    if beyond < period { (0, beyond) } else { (beyond / period, beyond % period) };
                self.odd_time_outs ^= more % 2 == 0;
                self.timed_out = true;
                self.flag |= stops || !self.has(COMPARE);
                self.measuring &= !stops;
                period - into
            }
        };
        let (rest, span) = ((left - 1) as u32, self.low_span() as u32);
        self.count = if span == 0x100 { rest } else { ((rest / span) << 8) | (rest % span) } as u16;
    }

    pub(super) fn set_gate(&mut self, high: bool, in_reset: bool) {
        self.gate_high = high;
        if in_reset {
            return;
        }
        if !self.has(COMPARE) {
            if !high {
                self.initialise();
            }
            return;
        }
        // A period ends at the next falling edge, and a pulse at the rising one.
        if self.running() && high == self.has(MODE_4) {
            self.flag = !self.has(MODE_5) && !self.timed_out;
            self.measuring = false;
        }
        if !high && !self.flag {
            self.initialise();
            self.measuring = true;
        }
    }

    /// The clocks before each time-out for which the output is high, in dual 8-bit mode.
    fn pulse_width(&self) -> Option<u64> {
        Some(self.low_span() - 1).filter(|&width| self.has(DUAL) && !self.has(COMPARE) && width > 0)
    }

    fn silent(&self) -> bool {
        !self.has(OUTPUT_ENABLE) || self.single_shot() && self.timed_out
    }

    pub(super) fn output(&self) -> bool {
        match self.pulse_width() {
            _ if self.silent() => false,
            Some(width) => self.distance(self.count) <= width,
            None if self.single_shot() => self.clocked,
            None => self.odd_time_outs,
        }
    }

    /// The clocks until the output may change.
    pub(super) fn clocks_to_edge(&self) -> Option<u64> {
        let distance = self.distance(self.count);
        match self.pulse_width() {
            _ if self.silent() => None,
            Some(width) if distance > width => Some(distance - width),
            None if self.single_shot() && !self.clocked => Some(1),
            _ => Some(distance),
        }
    }

    pub fn fields(&mut self, f: &mut Fields) {
        f.value("CR", &mut self.control);
        f.value("latch", &mut self.latch);
        f.value("counter", &mut self.count);
        f.value("flag", &mut self.flag);
        f.value("flag_seen", &mut self.flag_seen);
        f.value("gate_high", &mut self.gate_high);
        f.value("measuring", &mut self.measuring);
        f.value("clocked", &mut self.clocked);
        f.value("timed_out", &mut self.timed_out);
        f.value("odd_time_outs", &mut self.odd_time_outs);
    }
}
