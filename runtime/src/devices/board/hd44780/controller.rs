//! The HD44780's memories and instructions.

use super::font;
use crate::error::StateError;
use crate::system::{Fields, ensure};
use crate::{Cycle, NEVER};

// The bits of the entry mode, the display control, the function and a shift.
const INCREMENTS: u8 = 0x02;
const SHIFTS: u8 = 0x01;
const DISPLAY_ON: u8 = 0x04;
const EIGHT_BITS: u8 = 0x10;
const TWO_LINES: u8 = 0x08;
const WHOLE_DISPLAY: u8 = 0x08;
const RIGHTWARDS: u8 = 0x04;

const BUSY: u8 = 0x80;
const CELLS: u8 = 80;
const SECOND_LINE: u8 = 0x40;

/// The glass, and the cycles that a quick and a slow instruction take.
#[derive(Clone, Copy)]
pub(super) struct Panel {
    pub columns: u8,
    pub rows: u8,
    pub quick: Cycle,
    pub slow: Cycle,
}

#[derive(Clone)]
pub(super) struct Controller {
    panel: Panel,
    /// By address, so some bytes belong to no cell.
    text: [u8; 128],
    glyphs: [u8; 64],
    address: u8,
    is_in_glyphs: bool,
    entry: u8,
    control: u8,
    function: u8,
    /// The cells by which the text has moved to the left.
    shift: u8,
    /// The high half of a byte that is crossing a four-bit interface.
    half: Option<u8>,
    busy_until: Cycle,
}

impl Controller {
    /// One that has finished its power-on reset.
    pub fn new(panel: Panel) -> Self {
        Self {
            panel,
            text: [b' '; 128],
            glyphs: [0; 64],
            address: 0,
            is_in_glyphs: false,
            entry: INCREMENTS,
            control: 0,
            function: EIGHT_BITS,
            shift: 0,
            half: None,
            busy_until: 0,
        }
    }

    /// Takes what is on D7 to D0. Returns whether it was ready for that.
    pub fn write(&mut self, is_data: bool, mut value: u8, now: Cycle) -> bool {
        if self.function & EIGHT_BITS == 0 {
            let Some(high) = self.half.take() else {
                self.half = Some(value & 0xF0);
                return true;
            };
            value = high | value >> 4;
        }
        let was_ready = now >= self.busy_until;
        let is_slow = !is_data && (1..=3).contains(&value);
        self.busy_until = now + if is_slow { self.panel.slow } else { self.panel.quick };
        if is_data {
            *self.cell() = value;
            self.step(self.entry & INCREMENTS != 0);
            if self.entry & SHIFTS != 0 && !self.is_in_glyphs {
                self.move_text(self.entry & INCREMENTS == 0);
            }
        } else {
            self.execute(value);
        }
        was_ready
    }

    fn execute(&mut self, instruction: u8) {
        match instruction.checked_ilog2() {
            Some(order @ (0 | 1)) => {
                if order == 0 {
                    (self.text, self.entry) = ([b' '; 128], self.entry | INCREMENTS);
                }
                (self.address, self.is_in_glyphs, self.shift) = (0, false, 0);
            }
            Some(2) => self.entry = instruction & 0x03,
            Some(3) => self.control = instruction & 0x07,
            Some(4) if instruction & WHOLE_DISPLAY != 0 => {
                self.move_text(instruction & RIGHTWARDS != 0)
            }
            Some(4) => self.step(instruction & RIGHTWARDS != 0),
            Some(5) => self.function = instruction & 0x1C,
            Some(6) => (self.address, self.is_in_glyphs) = (instruction & 0x3F, true),
            Some(_) => (self.address, self.is_in_glyphs) = (instruction & 0x7F, false),
            None => {}
        }
    }

    fn cell(&mut self) -> &mut u8 {
        let address = usize::from(self.address);
        if self.is_in_glyphs { &mut self.glyphs[address % 64] } else { &mut self.text[address] }
    }

    fn step(&mut self, is_up: bool) {
        let next = if is_up { self.address + 1 } else { self.address.wrapping_sub(1) } & 0x7F;
        self.address = match (self.function & TWO_LINES != 0, next) {
            _ if self.is_in_glyphs => next & 0x3F,
            (true, 0x28) if is_up => SECOND_LINE,
            (true, 0x68) | (false, 0x50) if is_up => 0,
            (true, 0x3F) if !is_up => 0x27,
            (true, 0x7F) if !is_up => 0x67,
            (false, 0x7F) if !is_up => 0x4F,
            _ => next,
        };
    }

    fn move_text(&mut self, is_rightwards: bool) {
        self.shift = (self.shift + if is_rightwards { CELLS - 1 } else { 1 }) % CELLS;
    }

    /// What it puts on D7 to D0 during a read.
    pub fn output(&mut self, is_data: bool, now: Cycle) -> u8 {
        let status = if now < self.busy_until { BUSY } else { 0 } | self.address;
        let byte = if is_data { *self.cell() } else { status };
        match self.half {
            _ if self.function & EIGHT_BITS != 0 => byte,
            None => byte | 0x0F,
            Some(_) => byte << 4 | 0x0F,
        }
    }

    /// Until when a read gives the same again, if it changes nothing.
    pub fn steady_until(&self, is_data: bool, now: Cycle) -> Option<Cycle> {
        let until = if now < self.busy_until { self.busy_until } else { NEVER };
        (!is_data && self.function & EIGHT_BITS != 0).then_some(until)
    }

    pub fn end_read(&mut self, is_data: bool, now: Cycle) {
        if self.function & EIGHT_BITS == 0 && self.half.take().is_none() {
            self.half = Some(0);
        } else if is_data {
            self.step(self.entry & INCREMENTS != 0);
            self.busy_until = now + self.panel.quick;
        }
    }

    /// The codes on the glass, row by row, and then spaces.
    pub fn visible(&self) -> [u8; CELLS as usize] {
        let Panel { columns, rows, .. } = self.panel;
        let lines = if self.function & TWO_LINES != 0 { 2 } else { 1 };
        std::array::from_fn(|place| {
            let (row, column) = (place as u8 / columns, place as u8 % columns);
            // The third and fourth rows go on from the first and second.
            let (line, along) = (row % 2, row / 2 * columns + column);
            if row >= rows || line >= lines || self.control & DISPLAY_ON == 0 {
                return b' ';
            }
            self.text[usize::from(line * SECOND_LINE + (along + self.shift) % (CELLS / lines))]
        })
    }

    pub fn rows(&self) -> Vec<String> {
        let codes = self.visible();
        let rows = codes.chunks(self.panel.columns.into()).take(self.panel.rows.into());
        rows.map(|row| row.iter().copied().map(font::character).collect()).collect()
    }

    pub fn fields(&mut self, f: &mut Fields) {
        f.bytes("DDRAM", &mut self.text);
        f.bytes("CGRAM", &mut self.glyphs);
        f.value("AC", &mut self.address);
        f.value("addresses_CGRAM", &mut self.is_in_glyphs);
        f.value("entry_mode", &mut self.entry);
        f.value("display_control", &mut self.control);
        f.value("function", &mut self.function);
        f.value("shift", &mut self.shift);
        f.value("high_half", &mut self.half);
        f.value("busy_until", &mut self.busy_until);
    }

    pub fn validate(&self) -> Result<(), StateError> {
        ensure(self.address < 0x80 && self.shift < CELLS, "the display's position")
    }
}
