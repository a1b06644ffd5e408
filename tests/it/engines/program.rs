//! Random programs that keep running: one endless loop of counted loops, branches and calls.
//!
//! This file writes what both families share. Each family's own file adds its instructions.

use jit68_frontend::{Core, Family, disasm};
use jit68_runtime::chips::RegionKind;

use super::board::{Bench, map};
use super::dice::Dice;

/// Assembly source, in parts.
#[derive(Clone, Default)]
pub struct Program {
    /// Each part's text, and whether the program still assembles without it.
    pub parts: Vec<(String, bool)>,
}

impl Program {
    pub fn random(bench: &Bench, dice: &mut Dice) -> Self {
        let core = bench.chip.core;
        let ram = bench.chip.memory.iter().find(|region| region.kind == RegionKind::Ram);
        let mut writer = Writer {
            reckless: dice.one_in(6),
            self_modifying: dice.one_in(3),
            waiting: bench.is_lively() && (bench.calm || dice.one_in(3)),
            scratch: ram.map_or(0x0100, |ram| *ram.range.start()),
            bench,
            core,
            dice,
            program: Program::default(),
            text: String::new(),
            bytes: 0,
            labels: 0,
            level: 0,
            in_handler: false,
            aimed: false,
        };
        writer.write();
        writer.program
    }

    pub fn source(&self) -> String {
        self.parts.iter().map(|(text, _)| text.as_str()).collect()
    }
}

const SUBROUTINES: u16 = 4;
/// The bytes after which no more pieces are added to a handler, a subroutine and the main loop.
const BUDGETS: [u32; 3] = [20, 40, 200];

pub struct Writer<'a> {
    pub bench: &'a Bench,
    pub core: Core,
    pub dice: &'a mut Dice,
    /// Whether a store may now and then go anywhere, the stack and the program included.
    pub reckless: bool,
    self_modifying: bool,
    /// Whether the program may poll and sleep.
    waiting: bool,
    /// RAM for seven loop counters, the count of interrupts, and eight bytes of code.
    pub scratch: u16,
    program: Program,
    text: String,
    /// The most bytes that the lines so far can make.
    bytes: u32,
    labels: u32,
    /// The next free loop counter. Subroutine `n` has counter `n + 3`, and calls only later ones.
    level: u16,
    pub in_handler: bool,
    /// Whether the index registers point at data, and must go on doing so.
    pub aimed: bool,
}

impl Writer<'_> {
    pub fn is_6805(&self) -> bool {
        self.core.family() == Family::M6805
    }

    /// Writes instructions, which `|` separates. One that ends in a colon is a label.
    pub fn emit(&mut self, lines: impl AsRef<str>) {
        for line in lines.as_ref().split('|').map(str::trim) {
            let is_label = line.ends_with(':');
            self.text += &format!("{}{line}\n", if is_label { "" } else { "        " });
            self.bytes += if is_label { 0 } else { 3 + u32::from(!self.is_6805()) };
        }
    }

    /// Writes the instruction that `bytes` start with.
    pub fn emit_bytes(&mut self, bytes: &[u8]) {
        let instruction = disasm::instruction(self.core, 0, bytes, None);
        let bytes = if instruction.defined { &instruction.bytes } else { bytes };
        let list: Vec<String> = bytes.iter().map(|byte| format!("${byte:02X}")).collect();
        self.text += &format!("        FCB {:20}; {}\n", list.join(","), instruction.text);
        self.bytes += bytes.len() as u32;
    }

    pub fn label(&mut self) -> String {
        self.labels += 1;
        format!("l{}", self.labels)
    }

    pub fn poke(&mut self, address: u16, value: u8) {
        self.emit(format!("LDA #${value:02X} | STA ${address:04X}"));
    }

    pub fn throws_caution_away(&mut self) -> bool {
        self.reckless && self.dice.one_in(12)
    }

    fn end_part(&mut self, optional: bool) {
        self.program.parts.push((std::mem::take(&mut self.text), optional));
    }

    fn write(&mut self) {
        self.emit(format!("ORG ${:04X} | start:", self.bench.origin));
        if self.is_6805() {
            self.begin_6805()
        } else {
            self.begin_6809()
        }
        self.install_routine(self.scratch + 8);
        for bank in (0..map::BANKS).filter(|_| self.bench.furnished) {
            self.poke(map::LATCH, bank);
            self.install_routine(map::BANKED_CODE);
            if self.bench.paged {
                self.poke(map::PAGES[0], bank);
                self.install_routine(map::PAGED[0] + map::IN_PAGE);
            }
        }
        self.emit("main:");
        self.routine(BUDGETS[2], "JMP main");
        for number in 0..SUBROUTINES {
            self.level = number + 3;
            self.emit(format!("sub{number}:"));
            self.routine(BUDGETS[1], "RTS");
        }
        (self.level, self.in_handler) = (SUBROUTINES + 3, true);
        self.emit(format!("hardware: | INC ${:04X}", self.interrupt_count()));
        self.quieten_devices();
        self.emit("software:");
        self.routine(BUDGETS[0], "RTI");
        // A short FIRQ frame saves no register, so this handler changes none.
        self.emit(format!("fast: | INC ${:04X} | RTI | finish:", self.interrupt_count()));
        for (address, users) in self.bench.chip.vectors() {
            let handler = match users.as_str() {
                "RESET" => "start",
                "FIRQ" => "fast",
                "SWI" | "SWI2" | "SWI3" | "trap" => "software",
                _ => "hardware",
            };
            self.emit(format!("ORG ${address:04X} | FDB {handler}"));
        }
        self.end_part(false);
    }

    fn routine(&mut self, budget: u32, ending: &str) {
        self.end_part(false);
        let end = self.bytes + self.dice.within(budget / 8..=budget);
        while self.bytes < end {
            self.piece();
            self.end_part(true);
        }
        self.emit(ending);
    }

    pub fn interrupt_count(&self) -> u16 {
        self.scratch + 7
    }

    /// The opcodes of `EORA #`, `ADCA #`, `ORA #`, `ADDA #`, `SUBA #` and `CMPA #`.
    fn immediate_opcode(&mut self) -> u8 {
        self.dice.pick(&[0x08, 0x09, 0x0A, 0x0B, 0x00, 0x01])
            | if self.is_6805() { 0xA0 } else { 0x80 }
    }

    /// Has the guest write a subroutine of one immediate instruction.
    fn install_routine(&mut self, at: u16) {
        let rts = if self.is_6805() { 0x81 } else { 0x39 };
        let bytes = [self.immediate_opcode(), self.dice.byte(), rts];
        (at..).zip(bytes).for_each(|(address, byte)| self.poke(address, byte));
    }

    fn quieten_devices(&mut self) {
        if self.is_6805() {
            self.quieten_6805();
        }
        if self.bench.furnished {
            self.emit(format!("LDA ${:04X}", map::TICK));
            self.poke(map::ACIA, 0x15);
            self.poke(map::PTM + 1, 0x01);
            self.emit(format!("STA ${:04X}", map::PTM));
        }
    }

    /// An address beyond page zero that data may be written to.
    pub fn far_address(&mut self) -> u16 {
        use map::*;
        let offset = self.dice.within(0..=15) as u16;
        match self.dice.within(0..=if self.bench.furnished { 15 } else { 0 }) {
            8..=11 if self.bench.paged => self.dice.pick(&PAGED) + offset,
            12 if self.bench.paged => self.dice.pick(&[PAGED[0] - 1, PAGED[1] - 1, PAGES[0]]),
            1 | 2 => MIRROR + offset,
            3 | 4 => BANKED_DATA + offset,
            5 => SLOW + offset,
            6 => self.dice.pick(&[ACIA, ACIA + 1, LATCH, TICK, PTM + offset % 8, PIA + offset % 4]),
            // A word here lies in two kinds of memory.
            7 => self.dice.pick(&[BANKED_DATA - 1, ACIA - 1, SLOW - 1, UNMAPPED, ROM_CODE, 0xFFFF]),
            _ => DATA + offset,
        }
    }

    /// One instruction that leads to the next, after any that make it harmless.
    pub fn plain(&mut self) {
        if self.is_6805() { self.plain_6805() } else { self.plain_6809() }
    }

    pub fn plains(&mut self, most: u32) {
        (0..self.dice.within(1..=most)).for_each(|_| self.plain());
    }

    fn piece(&mut self) {
        match self.dice.within(0..=32) {
            30..=32 if !self.in_handler => self.delay(),
            0..=2 => self.counted_loop(),
            3..=6 => self.choice(),
            7..=9 => self.call(),
            10 => self.computed_jump(),
            11..=13 if self.self_modifying => self.modify_code(),
            14 if self.waiting && !self.in_handler => self.wait(),
            21..=23 if self.bench.calm && !self.in_handler => self.wait(),
            15 | 29 if self.bench.paged && self.dice.one_in(2) => self.switch_page(),
            15 if self.bench.furnished => self.switch_bank(),
            16..=20 if self.is_6805() => self.special_6805(),
            16..=20 => self.special_6809(),
            24..=26 => self.burst(),
            27 | 28 if self.is_6805() || self.bench.furnished => self.bang_bits(),
            _ => self.plains(3),
        }
    }

    /// Accesses through pointers that stay put and may overlap, for which the JIT shares its checks
    /// and forwards stores to loads.
    fn burst(&mut self) {
        if self.is_6805() {
            self.emit("AND #3 | TAX")
        } else {
            self.aim_6809()
        }
        // A store, another that may reach the same byte by another way, and a load.
        let (data, word) = (self.scratch + 16, map::DATA + 7 + self.dice.within(0..=1) as u16);
        match (self.dice.within(0..=3), self.is_6805()) {
            (0 | 1, true) => self.emit(format!("STA {data},X | INC {data}+1 | ADD {data},X")),
            (0, false) => self.emit("STA ,X | COM ,Y | ADDA ,X | STA 1,U"),
            (1, false) => self.emit(format!("STD ${word:04X} | INC ,U | ADDD ${word:04X}")),
            _ => {}
        }
        self.aimed = true;
        (0..self.dice.within(3..=7)).for_each(|_| self.plain());
        self.aimed = false;
    }

    /// Reads and writes two ports in quick succession.
    fn bang_bits(&mut self) {
        let on_chip = self.is_6805() && !(self.bench.furnished && self.dice.one_in(3));
        // The data registers, then those that set the direction.
        let registers = if on_chip { [0, 1, 4, 5] } else { [0, 2, 1, 3].map(|at| map::PIA + at) };
        let eor = if self.is_6805() { "EOR" } else { "EORA" };
        for _ in 0..self.dice.within(2..=6) {
            let sets_direction = self.dice.one_in(6);
            let port = self.dice.pick(&registers[2 * usize::from(sets_direction)..][..2]);
            let (byte, bit) = (self.dice.byte(), self.dice.within(0..=7));
            match self.dice.within(0..=5) {
                _ if sets_direction => self.poke(port, byte),
                0 => self.emit(format!("{eor} ${port:04X}")),
                1 if on_chip || !self.is_6805() => self.emit(format!("INC ${port:04X}")),
                2 if on_chip => self.emit(format!("BSET {bit},{port}")),
                3 if on_chip => self.emit(format!("BCLR {bit},{port} | BRSET {bit},0,*+4 | INCA")),
                _ => self.emit(format!("ROLA | STA ${port:04X}")),
            }
        }
    }

    fn counted_loop(&mut self) {
        let level = self.level;
        // A subroutine has one counter, the main loop two, and a handler none.
        if self.in_handler || level == 2 || self.text.contains("; loop") && level > 2 {
            return self.plain();
        }
        let (counter, top, turns) = (self.scratch + level, self.label(), self.dice.magnitude(24));
        self.emit(format!("LDA #{turns} ; loop | STA ${counter:04X} | {top}:"));
        let start = self.bytes;
        self.level += u16::from(level < 2);
        for _ in 0..self.dice.within(1..=4) {
            if self.bytes - start < 30 {
                self.piece();
            }
        }
        self.level = level;
        self.emit(format!("DEC ${counter:04X}"));
        if self.bytes - start < 120 {
            self.emit(format!("BNE {top}"));
        } else {
            let out = self.label();
            self.emit(format!("BEQ {out} | JMP {top} | {out}:"));
        }
    }

    /// An `if`, perhaps with an `else`.
    fn choice(&mut self) {
        let (otherwise, end) = (self.label(), self.label());
        let branch = if self.is_6805() { self.branch_6805() } else { self.branch_6809() };
        self.emit(format!("{branch}{otherwise}"));
        self.plains(2);
        if self.dice.one_in(3) {
            self.emit(format!("BRA {end} | {otherwise}:"));
            self.plain();
            self.emit(format!("{end}:"));
        } else {
            self.emit(format!("{otherwise}:"));
        }
    }

    /// A subroutine that the present routine may call.
    pub fn callee(&mut self) -> Option<String> {
        let first = self.level.saturating_sub(2);
        (first < SUBROUTINES)
            .then(|| format!("sub{}", self.dice.within(first.into()..=(SUBROUTINES - 1).into())))
    }

    fn call(&mut self) {
        match self.callee() {
            Some(callee) if !self.dice.one_in(4) => self.emit(format!("JSR {callee}")),
            _ => {
                let (routine, after) = (self.label(), self.label());
                self.emit(format!("BSR {routine} | BRA {after} | {routine}:"));
                self.plain();
                self.emit(format!("RTS | {after}:"));
            }
        }
    }

    /// A jump into a row of one-byte instructions, at a place that depends on the data.
    fn computed_jump(&mut self) {
        let row = self.label();
        match self.is_6805() {
            true => self.emit(format!("AND #3 | TAX | JMP {row},X")),
            false => self.emit(format!("ANDA #3 | LDX #{row} | JMP A,X")),
        }
        self.emit(format!("{row}: | INCA | ROLA | COMA"));
    }

    fn switch_bank(&mut self) {
        if self.dice.one_in(2) {
            let bank = self.dice.within(0..=map::BANKS.into()) as u8;
            self.poke(map::LATCH, bank);
        } else {
            self.emit(format!("STA ${:04X}", map::LATCH));
        }
        self.emit(format!("JSR ${:04X}", map::BANKED_CODE));
    }

    /// Shows any page, perhaps protected, and may change its routine through either window.
    fn switch_page(&mut self) {
        let register = self.dice.pick(&map::PAGES);
        let [patched, called] = [(); 2].map(|()| self.dice.pick(&map::PAGED) + map::IN_PAGE);
        self.emit(format!("STA ${register:04X}"));
        if self.self_modifying {
            self.emit(format!("INCA | STA ${:04X}", patched + 1));
        }
        self.emit(format!("JSR ${called:04X}"));
    }

    /// Changes an instruction, and runs it: the very next one, one just past, or a subroutine's.
    fn modify_code(&mut self) {
        let (label, opcode) = (self.label(), self.immediate_opcode());
        let inline = self.bench.patch_offset.filter(|_| !self.dice.one_in(3));
        let (target, victim) = match inline {
            Some(offset) => {
                (format!("(({label}+${offset:X})&$FFFF)"), format!("{label}: | FCB ${opcode:X},1"))
            }
            None => {
                let banked = self.bench.furnished && self.dice.one_in(2);
                let at = if banked { map::BANKED_CODE } else { self.scratch + 8 };
                (format!("${at:04X}"), format!("JSR ${at:04X}"))
            }
        };
        let eor = if self.is_6805() { "EOR" } else { "EORA" };
        let change = match self.dice.within(0..=3) {
            0 => format!("STA 1+{target}"),
            1 => format!("LDA 1+{target} | INCA | STA 1+{target}"),
            2 => format!("LDA 0+{target} | {eor} #1 | STA 0+{target}"),
            // This store changes nothing after the first time.
            _ => format!("LDA #${:02X} | STA 0+{target}", self.immediate_opcode()),
        };
        // A rare change finds the code hot and compiled.
        let (skip, count) = (self.label(), self.interrupt_count());
        let change = match self.dice.one_in(2) {
            true => format!("INC ${count:04X} | BNE {skip} | {change} | {skip}:"),
            false => change,
        };
        let order = if self.dice.one_in(2) { [change, victim] } else { [victim, change] };
        order.iter().for_each(|lines| self.emit(lines));
    }

    /// A polling loop or a sleep, which an interrupt or a pin ends.
    fn wait(&mut self) {
        let (again, count) = (self.label(), self.interrupt_count());
        let (unmask, compare) =
            if self.is_6805() { ("CLI", "CMP") } else { ("ANDCC #$AF", "CMPA") };
        match self.dice.within(0..=4) {
            0 | 4 => {
                self.emit(format!("{unmask} | LDA ${count:04X} | {again}:"));
                // A turn may also write, count or call.
                let (spare, routine) = (self.scratch + 15, self.label());
                match self.dice.within(0..=4) {
                    0 => self.emit(format!("STA ${spare:04X}")),
                    1 => self.emit(format!("INC ${spare:04X}")),
                    2 => self.emit(format!("BSR {routine} | BRA *+3 | {routine}: | RTS")),
                    _ => {}
                }
                self.emit(format!("{compare} ${count:04X} | BEQ {again}"));
            }
            1 if self.bench.furnished => {
                let mask = if self.is_6805() { "SEI" } else { "ORCC #$10" };
                let tick = map::TICK;
                self.emit(format!("{mask} | {again}: | LDA ${tick:04X} | BPL {again} | {unmask}"));
            }
            _ if self.is_6805() => self.wait_6805(&again),
            _ => self.wait_6809(),
        }
    }
}
