//! Loops that count and wait, for which the JIT looks for a closed form. Some are near misses.

use super::board::map;
use super::program::Writer;

impl Writer<'_> {
    pub fn delay(&mut self) {
        let (top, out) = (self.label(), self.label());
        let (low, high) = (self.scratch + 13, self.scratch + 14);
        let (first, few) = (self.dice.byte(), self.dice.within(1..=3));
        let (limit, odd) = (self.dice.byte(), self.dice.pick(&[1, 3, 0x7F, 0xFD]));
        let nested = format!("LDA #{few} | STA {high} | LDA #{first} | STA {low}");
        let (start, step) = match (self.dice.within(0..=6), self.is_6805()) {
            (0, _) => (nested, format!("DEC {low} | BNE {top} | DEC {high} | BNE {top}")),
            (1, _) => (nested, format!("INC {low} | BPL {top}")),
            (2, true) => (format!("LDX #{first}"), format!("DECX | BNE {top}")),
            (3, true) => (format!("LDX #{first}"), format!("INCX | CPX {low} | BNE {top}")),
            (4, true) => (nested, format!("LDA {low} | ADD #{odd} | STA {low} | BCC {top}")),
            (5, true) => {
                let inner = format!("LDX #{} | DECX | BNE *-1", limit & 31 | 1);
                (nested, format!("{inner} | DEC {low} | BMI {top}"))
            }
            (_, true) => {
                let lower = format!("LDA {low} | SUB #{odd} | STA {low}");
                (nested, format!("{lower} | LDA {high} | SBC #0 | STA {high} | BCC {top}"))
            }
            (2, false) => (format!("LDX #{}", few * 99), format!("LEAX -1,X | BNE {top}")),
            (3, false) => {
                (format!("LDY #{first}"), format!("LEAY {few},Y | CMPY #{limit}*2 | BLO {top}"))
            }
            (4, false) => {
                (format!("LDB #{first}"), format!("ADDB #{odd} | CMPB #{limit} | BNE {top}"))
            }
            (5, false) => {
                let inner = format!("LDB #{} | DECB | BNE *-1", limit & 31 | 1);
                (nested, format!("{inner} | DEC {low} | LBMI {top}"))
            }
            (_, false) => (nested, format!("LDD {low} | SUBD #{odd}*64 | STD {low} | BHI {top}")),
        };
        self.emit(format!("{start} | {top}:"));
        for _ in 0..self.dice.within(0..=2) {
            self.meanwhile(&out);
        }
        self.emit(format!("{step} | {out}:"));
    }

    /// Something that a turn does beside counting, which may leave for `out`.
    fn meanwhile(&mut self, out: &str) {
        let (spare, count) = (self.scratch + 15, self.interrupt_count());
        let (port, status) = match self.is_6805() {
            true => (0, self.register("TSR").or(self.register("TCR")).unwrap_or(0)),
            false => (map::PIA, self.dice.pick(&[map::ACIA, map::PTM + 1, map::PTM + 2])),
        };
        let (byte, routine, far) = (self.dice.byte(), self.label(), self.far_address());
        let lines = match (self.dice.within(0..=10), self.register("COPRST")) {
            (0, _) => format!("LDA {port} | BPL {out}"),
            (1, _) => format!("LDA {status} | BMI {out}"),
            (2, _) => format!("LDA #{byte} | STA {port}"),
            (3, _) => format!("LDA #{byte} | STA {far}"),
            (4, _) => format!("INC {spare}"),
            (5, _) => format!("LSR {spare}"),
            (6, _) => format!("LDA {count} | BEQ {out}"),
            (7, _) => format!("BSR {routine} | BRA *+3 | {routine}: | RTS"),
            (8, _) => format!("LDA {port} | COMA | STA {port}"),
            (_, Some(at)) if byte < 0x40 => format!("LDA #4 | STA {at}+1"),
            (_, Some(at)) => format!("LDA #$55 | STA {at} | COMA | STA {at}"),
            _ => "NOP".into(),
        };
        self.emit(lines);
    }
}
