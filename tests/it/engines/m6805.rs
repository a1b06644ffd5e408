//! The 6805's share of a random program.

use jit68_frontend::alu::{Binary, Unary};
use jit68_frontend::m6805::{Mode, OPCODES, Op, Opcode};
use jit68_frontend::{Core, Slot};

use super::program::Writer;

impl Writer<'_> {
    pub fn begin_6805(&mut self) {
        self.emit("RSP | CLI");
    }

    pub fn register(&self, name: &str) -> Option<u16> {
        self.bench.chip.registers.iter().find(|one| one.name == name).map(|one| one.address)
    }

    /// Withdraws the requests of the on-chip devices.
    pub fn quieten_6805(&mut self) {
        let clear = if self.core == Core::Hc05 { "CLR " } else { "BCLR 7," };
        for name in ["TCR", "MR", "SSR", "SCCR2", "SPCR"] {
            if let Some(address) = self.register(name) {
                self.emit(format!("{clear}${address:02X}"));
            }
        }
    }

    /// An address in page zero that data may be written to, with room for an index up to 7.
    fn near_address(&mut self) -> u8 {
        if self.throws_caution_away() {
            self.dice.byte()
        } else if self.dice.one_in(10) {
            self.dice.pick(self.bench.chip.registers).address as u8
        } else {
            self.scratch as u8 + 16 + self.dice.within(0..=7) as u8
        }
    }

    fn opcode_6805(&mut self, wanted: impl Fn(&Opcode) -> bool) -> Opcode {
        let rows = OPCODES.iter().filter(|row| row.is_on(self.core) && wanted(row));
        *self.dice.pick(&rows.collect::<Vec<_>>())
    }

    pub fn plain_6805(&mut self) {
        use Op::*;
        let (in_handler, aimed) = (self.in_handler, self.aimed);
        let opcode = self.opcode_6805(|row| match row.op {
            Branch(..) | BranchOnBit(..) | Jmp | Jsr | Rts | Rti | Swi | Stop | Wait | Rsp => false,
            Cli => !in_handler,
            Modify(Unary::Inc, Slot::X) => true,
            Alu(Binary::Ld, Slot::X) | Modify(_, Slot::X) | Tax | Mul => !aimed,
            _ => !aimed || row.mode != Mode::Indexed,
        });
        let writes = matches!(opcode.op, Store(_) | ModifyMemory(_) | WriteBit(..))
            && opcode.op != ModifyMemory(Unary::Tst);
        let confined = (writes || aimed || self.dice.one_in(2)) && !self.throws_caution_away();
        let near = self.near_address();
        let far = if self.bench.chip.has_external_bus() { self.far_address() } else { near.into() };
        match opcode.mode {
            _ if aimed => {}
            Mode::Indexed if confined => self.emit(format!("LDX #${near:02X}")),
            Mode::Indexed8 | Mode::Indexed16 if confined => self.emit("TXA | AND #7 | TAX"),
            _ => {}
        }
        let operand = match opcode.mode {
            Mode::Immediate => [self.dice.byte(), 0],
            Mode::Extended | Mode::Indexed16 if confined => far.to_be_bytes(),
            Mode::Extended | Mode::Indexed16 => [self.dice.byte(), self.dice.byte()],
            _ => [near, 0],
        };
        self.emit_bytes(&[opcode.code, operand[0], operand[1]]);
    }

    /// A branch, up to its target.
    pub fn branch_6805(&mut self) -> String {
        let opcode = self.opcode_6805(|row| matches!(row.op, Op::Branch(..) | Op::BranchOnBit(..)));
        match opcode.op {
            Op::BranchOnBit(bit, _) => {
                format!("{} {bit},{},", opcode.mnemonic, self.near_address())
            }
            _ => format!("{} ", opcode.mnemonic),
        }
    }

    pub fn special_6805(&mut self) {
        let timer = self.register("TCR").expect("every 6805 has a timer");
        match self.dice.within(0..=5) {
            0 if !self.in_handler => self.emit("SWI"),
            1 if !self.in_handler => {
                self.emit("SEI");
                self.plains(2);
                self.emit("CLI");
            }
            2 => {
                let control = if self.core == Core::Hc05 {
                    self.dice.pick(&[0x60, 0x60, 0x78, 0x68])
                } else {
                    self.dice.byte() & self.dice.pick(&[0x0F, 0x3F]) | self.dice.pick(&[0, 0x30])
                };
                self.poke(timer, control);
            }
            // The jump leaves a return address behind, so the stack soon wraps.
            3 if self.throws_caution_away() => {
                let next = self.label();
                self.emit(format!("BSR {next} | {next}:"));
            }
            4 => match self.callee() {
                Some(callee) => self.emit(format!("CLRX | JSR {callee},X")),
                None => self.plain(),
            },
            _ => self.plains(2),
        }
    }

    pub fn wait_6805(&mut self, again: &str) {
        let direction = self.register("DDRA").expect("every 6805 has a port A");
        match (self.dice.within(0..=5), self.register("TDR")) {
            (0, _) => self.emit(format!("{again}: | BIH {again}")),
            (1, Some(timer)) if self.core != Core::Cmos => {
                self.emit(format!("CLRX | {again}: | LDA {timer} | BMI *+5 | DECX | BNE {again}"));
            }
            (2 | 3, _) if self.core != Core::Hmos => self.emit("WAIT"),
            (4, _) if self.core != Core::Hmos => self.emit("STOP"),
            _ if self.bench.pulses("PA0") => {
                self.emit(format!("CLR {direction} | {again}: | BRSET 0,0,{again}"));
            }
            _ => self.emit(format!("{again}: | BIL {again}")),
        }
    }
}
