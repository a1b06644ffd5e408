//! The 6809's and 6309's share of a random program.
//!
//! S mostly lies in the top half of page zero, and direct addresses in the bottom half of any page. A store
//! through a register first loads it from one of a few pointers, which the program itself changes.

use jit68_frontend::Core;
use jit68_frontend::alu::{Binary, Unary};
use jit68_frontend::m6809::{Index, Mode, OPCODES, Offset, Op, Opcode, Register};

use super::board::map;
use super::program::Writer;

const POINTERS: [u16; 2] = [0x0120, 0x0122];

impl Writer<'_> {
    fn is_6309(&self) -> bool {
        self.core == Core::Hd6309
    }

    pub fn begin_6809(&mut self) {
        self.emit(format!("LDS #${:04X} | LDX #${:04X}", self.bench.stack, map::DATA + 8));
        POINTERS.iter().for_each(|pointer| self.emit(format!("STX ${pointer:04X}")));
        if self.is_6309() {
            let mode = self.dice.within(0..=3);
            self.emit(format!("LDMD #{mode}"));
        }
        self.emit("ANDCC #$AF");
    }

    /// A page that data may be written to.
    fn page(&mut self) -> u8 {
        use map::*;
        let pages = [DATA, DATA, DATA, DATA, MIRROR, BANKED_DATA, ACIA];
        (self.dice.pick(if self.bench.furnished { &pages } else { &pages[..5] }) >> 8) as u8
    }

    fn opcode_6809(&mut self, wanted: impl Fn(&Opcode) -> bool) -> Opcode {
        let rows = OPCODES.iter().filter(|row| row.is_on(self.core) && wanted(row));
        *self.dice.pick(&rows.collect::<Vec<_>>())
    }

    pub fn plain_6809(&mut self) {
        use Op::*;
        let aimed = self.aimed;
        let opcode = self.opcode_6809(|row| match row.op {
            Branch(..) | Jmp | Jsr | Rts | Rti | Swi(_) | Cwai | Sync | Tfm(..) | Ldmd => false,
            Push(_) | Pull(_) | PushW(_) | PullW(_) | Andcc | Orcc => false,
            Alu(Binary::Ld, Register::S) | Lea(Register::S) => false,
            Alu(Binary::Ld, Register::X | Register::Y | Register::U) => !aimed,
            _ => {
                !aimed
                    || !matches!(row.mode, Mode::RegisterPair | Mode::Inherent | Mode::Immediate16)
            }
        });
        // A trap in a handler would enter it again, without end.
        if self.in_handler && matches!(opcode.op, Divd | Divq) {
            return self.emit("NOP");
        }
        let writes = match opcode.op {
            ModifyMemory(op) => op != Unary::Tst,
            op => matches!(op, Store(_) | Mask(_) | Stq),
        };
        let confined = (writes || aimed || !self.dice.one_in(4)) && !self.throws_caution_away();
        let mut bytes = opcode.code.to_be_bytes()[2 - opcode.code_bytes() as usize..].to_vec();
        match opcode.mode {
            Mode::MaskDirect | Mode::MaskIndexed | Mode::MaskExtended => {
                bytes.push(self.dice.byte())
            }
            // The flags of CC are fair game, but not its masks.
            Mode::BitDirect => bytes.push(match self.dice.byte() {
                postbyte @ ..0x40 => postbyte & !4,
                postbyte => postbyte,
            }),
            _ => {}
        }
        match opcode.mode {
            Mode::Direct | Mode::MaskDirect | Mode::BitDirect => {
                bytes.push(self.dice.within(0..=0x33) as u8);
            }
            Mode::Extended | Mode::MaskExtended if confined => {
                bytes.extend(self.far_address().to_be_bytes());
            }
            Mode::Indexed | Mode::MaskIndexed if aimed => bytes.extend(self.nearby()),
            Mode::Indexed | Mode::MaskIndexed => bytes.extend(self.indexed(confined)),
            Mode::RegisterPair => bytes.push(self.register_pair(opcode.op)),
            _ => {}
        }
        bytes.extend([(); 4].map(|()| self.dice.byte()));
        self.emit_bytes(&bytes);
    }

    /// Points X, Y and U at data, or at a place where one kind of memory ends and another begins.
    pub fn aim_6809(&mut self) {
        use map::*;
        for register in ["X", "Y", "U"] {
            let pointer = self.dice.pick(&POINTERS);
            if self.dice.one_in(4) {
                let edges = [MIRROR, BANKED_DATA, ACIA, SLOW, UNMAPPED, 0];
                let edge = self.dice.pick(&edges[..5 + usize::from(self.reckless)]);
                // The offset keeps the compiler from knowing the address.
                self.emit(format!("LD{register} #${:04X} | ANDB #3", edge.wrapping_sub(1)));
                self.emit(format!("LEA{register} B,{register}"));
            } else {
                self.emit(format!("LD{register} ${pointer:04X}"));
            }
        }
        if self.dice.one_in(3) {
            let list = self.dice.pick(&["PSHU A,X", "PSHU D,Y,CC", "PULU D", "PULU B"]);
            self.emit(list);
        }
    }

    /// A postbyte and its offset, for a place near X, Y or U.
    fn nearby(&mut self) -> Vec<u8> {
        let register = (self.dice.within(0..=2) as u8) << 5;
        let offset = self.dice.within(0..=6) as i16 - 3;
        let [high, low] = offset.to_be_bytes();
        match self.dice.within(0..=7) {
            form @ 0..=4 => vec![0x80 | register | form as u8],
            5 => vec![0x89 | register, high, low],
            _ => vec![register | (low & 0x1F)],
        }
    }

    /// A postbyte and its offset. If `confined`, instructions that aim it at data come first.
    fn indexed(&mut self, confined: bool) -> Vec<u8> {
        let (postbyte, index) = loop {
            let postbyte = self.dice.within(0..=255) as u8 | self.dice.pick(&[0, 0x80]);
            let Some(index) = Index::decode(self.core, postbyte) else { continue };
            let steps = matches!(index.offset, Offset::PostIncrement(_) | Offset::PreDecrement(_));
            let fits = match index.base {
                Register::S => !confined && !steps,
                Register::Pc => !confined,
                _ => !confined || !index.indirect || index.offset_bytes() > 0 || steps,
            };
            if fits {
                break (postbyte, index);
            }
        };
        if !confined {
            return vec![postbyte];
        }
        let (pointer, base) = (self.dice.pick(&POINTERS), index.base.name());
        let offset = match index.offset {
            _ if index.base == Register::Zero => pointer,
            _ if index.indirect => 0,
            _ => self.dice.within(0..=15) as u16,
        };
        match index.offset {
            _ if index.base == Register::Zero => {}
            Offset::PreDecrement(_) if index.indirect => {
                self.emit(format!("LD{base} #${:04X}", pointer + 2));
            }
            _ if index.indirect => self.emit(format!("LD{base} #${pointer:04X}")),
            _ if self.dice.one_in(3) => {
                let address = self.far_address() & 0x0F7F;
                self.emit(format!("LD{base} #${address:04X}"));
            }
            _ => self.emit(format!("LD{base} ${pointer:04X}")),
        }
        match index.offset {
            Offset::Accumulator(Register::D) => self.emit("CLRA"),
            Offset::Accumulator(Register::W) => self.emit("CLRE"),
            _ => {}
        }
        [&[postbyte][..], &offset.to_be_bytes()[2 - index.offset_bytes() as usize..]].concat()
    }

    /// A postbyte for TFR, EXG or ADDR and its kin, which leaves S, PC, DP and the masks alone.
    fn register_pair(&mut self, op: Op) -> u8 {
        use Register::*;
        let anything = self.throws_caution_away();
        loop {
            let postbyte = self.dice.within(0..=255) as u8;
            let [first, second] = [postbyte >> 4, postbyte].map(Register::from_code);
            let defined = self.is_6309()
                || first.bits() == second.bits()
                    && first.is_on(self.core)
                    && second.is_on(self.core);
            let free = |register| !matches!(register, S | Pc | Dp | Cc);
            if defined && (anything || free(second) && (op != Op::Exg || free(first))) {
                return postbyte;
            }
        }
    }

    /// A branch, up to its target.
    pub fn branch_6809(&mut self) -> String {
        format!("{} ", self.opcode_6809(|row| matches!(row.op, Op::Branch(..))).mnemonic)
    }

    pub fn special_6809(&mut self) {
        let pointer = self.dice.pick(&POINTERS);
        let (page, byte) = (self.page(), self.dice.byte());
        let outside = !self.in_handler;
        match self.dice.within(0..=17) {
            // A pointer that is fetched from any kind of memory.
            16 | 17 => {
                let pointer = self.far_address();
                self.emit(format!("ADDA [${pointer:04X}]"));
            }
            0 => self.emit(format!("LDA #${page:02X} | TFR A,DP")),
            // The direct page depends on the data.
            1 => self.emit("ANDA #1 | ORA #2 | TFR A,DP"),
            2 => self.poke(pointer, page),
            3 => self.emit(format!("ANDB #$7F | STB ${:04X}", pointer + 1)),
            4 | 5 => self.push_and_pull(),
            6 if outside => {
                let opcode = self.opcode_6809(|row| matches!(row.op, Op::Swi(_)));
                self.emit(opcode.mnemonic);
            }
            7 if outside => {
                self.emit(format!("ORCC #${byte:02X}"));
                self.plains(2);
                let kept = self.dice.byte() & 0xAF;
                self.emit(format!("ANDCC #${kept:02X}"));
            }
            8 if outside && self.is_6309() => self.emit(format!("LDMD #{}", byte & 3)),
            9 if self.is_6309() => self.block_move(),
            10 if outside && self.is_6309() => {
                let illegal: [&[u8]; 4] =
                    [&[0x15], &[0x10, 0x20], &[0xA6, 0x92], &[0x11, 0x38, 0x55]];
                let bytes = self.dice.pick(&illegal);
                self.emit_bytes(bytes);
            }
            11 => self.indirect_jump(),
            12 => {
                let (routine, after) = (self.label(), self.label());
                self.emit(format!("LBSR {routine} | LBRA {after} | {routine}: | PSHS A,X"));
                self.plain();
                self.emit(format!("PULS A,X,PC | {after}:"));
            }
            // A subroutine that steps over its inline argument.
            13 => {
                let (routine, after) = (self.label(), self.label());
                self.emit(format!("BSR {routine} | FCB ${byte:02X} | BRA {after} | {routine}:"));
                self.emit(format!("LDX ,S | LDB ,X+ | STX ,S | RTS | {after}:"));
            }
            _ => match self.callee() {
                Some(callee) => self.emit(format!("LDY #{callee} | JSR ,Y")),
                None => self.plain(),
            },
        }
    }

    fn push_and_pull(&mut self) {
        // Neither PC nor, on U, the other stack pointer.
        let list = self.dice.byte() & 0x7F;
        match self.dice.within(0..=4) {
            0 => {
                // Direct stores may change what is pushed here, so DP and CC stay out of it.
                self.emit(format!("LDU #${:04X}", map::DATA + 0x70));
                self.emit(format!("FCB $36,${:02X} ; PSHU", list & 0x36));
                self.emit(format!("FCB $37,${:02X} ; PULU", (list >> 1) & 0x36));
            }
            1 if self.is_6309() => self.emit("PSHSW | INC ,S | PULSW"),
            2 => self.emit("STD ,--S | ROL 1,S | ADDA ,S+ | LEAS 1,S"),
            _ => {
                self.emit(format!("FCB $34,${list:02X} ; PSHS"));
                self.plains(2);
                self.emit(format!("FCB $35,${list:02X} ; PULS"));
            }
        }
    }

    fn block_move(&mut self) {
        let (count, [from, to]) = (self.dice.within(0..=24), POINTERS);
        let form = self.dice.pick(&["X+,Y+", "X-,Y-", "X+,Y", "X,Y+", "Y+,Y+"]);
        self.emit(format!("LDX ${from:04X} | LDY ${to:04X} | LDW #{count} | TFM {form}"));
    }

    /// One of the many ways to load PC.
    fn indirect_jump(&mut self) {
        let (word, target) = (self.label(), self.label());
        self.emit(format!("LDX #{target}"));
        let jump = match self.dice.within(0..=5) {
            0 => "TFR X,PC".into(),
            1 => "EXG X,PC".into(),
            2 => "PSHS X | RTS".into(),
            3 => format!("LDU #{word} | PULU PC"),
            4 => format!("LDY #{word} | JMP [,Y++]"),
            _ => format!("JMP [{word},PCR]"),
        };
        self.emit(format!("{jump} | {word}: | FDB {target} | {target}:"));
    }

    pub fn wait_6809(&mut self) {
        let wait = self.dice.pick(&["SYNC", "CWAI #$EF", "CWAI #$AF"]);
        self.emit(wait);
    }
}
