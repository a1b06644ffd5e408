//! From the machine's notes to checks.

use jit68_runtime::Cycle;
use jit68_runtime::machine::{Comparison, Instruments, MAX_REPEATS, Machine, Note};
use jit68_runtime::memory::Cell;
use jit68_runtime::system::{PinChange, Probe, Serial};

use super::Check;

/// The most comparisons that are kept of one run.
const MAX_CHECKS: usize = 8192;
/// The reads that are searched for the origin of an operand.
const RECENT_READS: usize = 4;
/// The most bytes from an instruction that sets Z to one that is taken to follow it.
const NEXT: u16 = 4;

/// What is known of one instruction in the present run.
#[derive(Clone, Copy, Default)]
struct Site {
    run: u32,
    epoch: u16,
    turns: u16,
    /// The operands and the index registers at its last comparison.
    state: (u16, u16, u16),
}

/// The cycles at which serial bytes have arrived.
#[derive(Default)]
struct Arrivals(Vec<u32>);

impl Probe for Arrivals {
    fn pins(&mut self, _: Cycle, _: PinChange) {}

    fn serial(&mut self, now: Cycle, _: Serial, is_output: bool, _: u8) {
        self.0.extend((!is_output).then_some(now as u32));
    }
}

/// Turns the machine's notes into checks. Turns of a loop that were skipped give the same ones as
/// turns that ran, so a trace is the same on either engine.
pub(super) struct Reader {
    pub checks: Vec<Check>,
    /// Counts the runs, so that the sites need no clearing.
    run: u32,
    sites: Vec<Site>,
    /// The byte at each address at the snapshot, if it may be part of a table.
    tables: Vec<Option<u8>>,
    epoch: usize,
    reads: [Option<u16>; RECENT_READS],
    /// The last comparison, until a branch may have tested it.
    compared: Option<Note>,
    /// The bytes that the last instructions have ORed together, to test them all at once.
    merged: Vec<u8>,
}

fn operands(note: &Note) -> Comparison {
    Comparison { left: note.left, right: note.right, bits: note.kind as u8 }
}

/// What an instruction that is noted does with its operands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Operation {
    Subtract,
    ExclusiveOr,
    Or,
}

impl Operation {
    /// Both families have these in the same columns. No such 6805 opcode is a 6809's prefix.
    fn at(machine: &Machine, pc: u16) -> Self {
        let byte = |at| machine.memory.byte(machine.memory.physical(at));
        let is_prefix = matches!(byte(pc), 0x10 | 0x11);
        match byte(pc.wrapping_add(is_prefix.into())) & 0x8F {
            0x88 => Self::ExclusiveOr,
            0x8A if !is_prefix => Self::Or,
            _ => Self::Subtract,
        }
    }

    fn gives(self, Comparison { left, right, bits }: Comparison, result: u16) -> bool {
        let own = match self {
            Self::Subtract => left.wrapping_sub(right),
            Self::ExclusiveOr => left ^ right,
            Self::Or => left | right,
        };
        (own ^ result) << (16 - bits) == 0
    }
}

fn arrivals(machine: &mut Machine) -> &mut Vec<u32> {
    &mut machine.system.probe_mut::<Arrivals>().expect("it stays attached").0
}

impl Reader {
    /// Has a machine at its snapshot take notes.
    pub fn new(machine: &mut Machine) -> Self {
        machine.set_instruments(Instruments { notes: true, ..machine.instruments() });
        machine.system.attach_probe(Box::new(Arrivals::default()), &[], machine.cycles());
        let table = |at: u16| match machine.memory.cell(machine.memory.physical(at)) {
            Cell::Rom => Some(machine.peek(at)),
            // RAM that is still clear is more likely a buffer.
            Cell::Ram => Some(machine.peek(at)).filter(|&byte| byte != 0),
            _ => None,
        };
        let mask = machine.spec().address_mask();
        Self {
            checks: Vec::new(),
            run: 0,
            sites: vec![Site::default(); 0x10000],
            tables: (0..=u16::MAX).map(|at| table(at & mask)).collect(),
            epoch: 0,
            reads: [None; RECENT_READS],
            compared: None,
            merged: Vec::new(),
        }
    }

    /// Forgets the last run.
    pub fn begin(&mut self, machine: &mut Machine) {
        (self.run, self.epoch) = (self.run.wrapping_add(1), 0);
        (self.reads, self.compared) = ([None; RECENT_READS], None);
        self.merged.clear();
        arrivals(machine).clear();
    }

    /// Takes the notes that have been made since the last call.
    pub fn read(&mut self, machine: &mut Machine) {
        let times = std::mem::take(arrivals(machine));
        let notes = machine.notes();
        for (index, note) in notes.iter().enumerate() {
            if self.checks.len() >= MAX_CHECKS {
                break;
            }
            if note.kind == Note::REPEAT {
                for _ in 0..note.right {
                    let before = self.checks.len();
                    let turn = &notes[index.saturating_sub(note.left.into())..index];
                    turn.iter().for_each(|note| self.take(machine, note));
                    if self.checks.len() == before {
                        break;
                    }
                }
                continue;
            }
            while times.get(self.epoch).is_some_and(|&at| note.cycle.wrapping_sub(at) as i32 >= 0) {
                self.epoch += 1;
            }
            self.take(machine, note);
        }
        *arrivals(machine) = times;
        machine.clear_notes();
    }

    #[inline(always)]
    fn take(&mut self, machine: &Machine, note: &Note) {
        if note.kind & Note::READS != 0 {
            self.reads = [Some(note.address), self.reads[0], self.reads[1], self.reads[2]];
        }
        match note.kind & !Note::READS {
            Note::LOAD | Note::REPEAT => {}
            Note::TEST => self.test(machine, note),
            _ => {
                let before =
                    self.compared.replace(*note).filter(|it| note.pc.wrapping_sub(it.pc) <= NEXT);
                match Operation::at(machine, note.pc) {
                    Operation::Or if before.is_some() && !self.merged.is_empty() => {
                        self.merged.push(note.right as u8)
                    }
                    Operation::Or => {
                        self.merged.clear();
                        self.merged.extend([note.left as u8, note.right as u8]);
                    }
                    // Most of these only compute.
                    Operation::ExclusiveOr => self.merged.clear(),
                    Operation::Subtract => {
                        self.merged.clear();
                        self.record(note, note.pc, operands(note));
                    }
                }
            }
        }
    }

    /// Takes a BNE or BEQ.
    #[inline(always)]
    fn test(&mut self, machine: &Machine, note: &Note) {
        let near = self.compared.take().filter(|it| note.pc.wrapping_sub(it.pc) <= 2 * NEXT);
        let tested = near.map(|it| (Operation::at(machine, it.pc), it));
        match tested.filter(|(operation, it)| operation.gives(operands(it), note.left)) {
            // A sum that must come to zero is never compared with anything.
            None => {
                let is_byte = i16::from(note.left as i8) == note.left as i16;
                let (left, bits) = if is_byte { (note.left & 0xFF, 8) } else { (note.left, 16) };
                self.record(note, note.pc, Comparison { left, right: 0, bits });
            }
            Some((Operation::Or, _)) => {
                // The branch's two bytes tell the halves of a long word apart.
                for (pair, pc) in std::mem::take(&mut self.merged)
                    .chunks(2)
                    .zip([note.pc, note.pc.wrapping_add(1)])
                {
                    let left = pair.iter().fold(0, |word, &byte| word << 8 | u16::from(byte));
                    self.record(
                        note,
                        pc,
                        Comparison { left, right: 0, bits: 8 * pair.len() as u8 },
                    );
                }
            }
            Some((operation, it)) => {
                if operation == Operation::ExclusiveOr {
                    self.record(&it, it.pc, operands(&it));
                }
                if let Some(last) = self.checks.last_mut().filter(|last| last.pc == it.pc) {
                    last.is_tested = true;
                }
            }
        }
    }

    #[inline(always)]
    fn record(&mut self, note: &Note, pc: u16, operands: Comparison) {
        let (epoch, state) = (self.epoch as u16, (operands.left, operands.right, note.place));
        let site = &mut self.sites[usize::from(pc)];
        if (site.run, site.epoch) != (self.run, epoch) {
            (site.run, site.epoch, site.turns) = (self.run, epoch, 0);
        } else if site.state == state || site.turns == MAX_REPEATS {
            // A loop that waits makes the same comparison again and again.
            return;
        }
        (site.state, site.turns) = (state, site.turns + 1);
        let is_operand = |&at: &u16| {
            [operands.left, operands.right]
                .iter()
                .any(|&it| self.tables[usize::from(at)] == Some(it as u8))
        };
        let table = self
            .reads
            .into_iter()
            .flatten()
            .filter(|_| note.kind & Note::READS != 0)
            .find(is_operand);
        if self.checks.len() < MAX_CHECKS {
            let is_tested = note.kind == Note::TEST;
            self.checks.push(Check { pc, epoch, turn: site.turns, operands, table, is_tested });
        }
    }
}
