//! The comparisons that one run makes.

use std::ops::ControlFlow;

use jit68_frontend::{Family, Slot};
use jit68_runtime::Cycle;
use jit68_runtime::machine::{
    Access, AccessKind, Comparison, Machine, Observed, Observer, Step, StepKind,
};
use jit68_runtime::memory::Cell;

use crate::Streams;
use crate::target::{End, Target};

/// The most comparisons that are kept of one run, and of one instruction between two input bytes.
const MAX_CHECKS: usize = 8192;
const MAX_TURNS: u16 = 300;
/// How many times slower an observed instruction is than one of an ordinary run.
const SLOWDOWN: u64 = 24;
/// The reads that are searched for the origin of an operand.
const RECENT_READS: usize = 4;

/// One comparison, or one test for zero.
#[derive(Clone, Copy, Debug)]
pub(super) struct Check {
    pub pc: u16,
    /// The serial bytes taken so far, and how often `pc` has compared since the last. With `pc`
    /// they name the same check in a run of a slightly different input.
    pub epoch: u16,
    pub turn: u16,
    pub operands: Comparison,
    /// Where an operand was read from, if the run has not written there: a keyword or a table.
    pub table: Option<u16>,
}

impl Check {
    pub fn is_equal(&self) -> bool {
        self.operands.left == self.operands.right
    }

    /// The bits in which its operands differ.
    pub fn difference(&self) -> u16 {
        self.operands.left ^ self.operands.right
    }

    pub fn key(&self) -> u64 {
        u64::from(self.pc) << 32 | u64::from(self.epoch) << 16 | u64::from(self.turn)
    }
}

/// What a run compared.
pub(super) struct Trace {
    pub checks: Vec<Check>,
    pub is_sound: bool,
}

/// An instruction, and how many of its checks come before the one that is meant.
pub(super) type CheckId = (u16, usize);

impl Trace {
    pub fn id(&self, index: usize) -> CheckId {
        let pc = self.checks[index].pc;
        (pc, self.checks[..index].iter().filter(|other| other.pc == pc).count())
    }

    pub fn find(&self, (pc, ordinal): CheckId) -> Option<Check> {
        self.checks.iter().filter(|check| check.pc == pc).nth(ordinal).copied()
    }
}

/// What is known of one instruction in the present run.
#[derive(Clone, Copy, Default)]
struct Site {
    run: u32,
    epoch: u16,
    turns: u16,
    /// A hash of the registers at its last comparison.
    state: u32,
}

/// Makes traces.
pub(super) struct Tracer {
    checks: Vec<Check>,
    /// Counts the runs, so that the tables below need no clearing.
    run: u32,
    sites: Vec<Site>,
    written_in: Vec<u32>,
    reads: [Option<Access>; RECENT_READS],
    /// The value that the last instruction set the flags by, if it was not a comparison.
    tested: Option<(u16, u8)>,
    /// The bytes that the last instructions have ORed together, to test them all at once.
    merged: Vec<u8>,
    steps: u64,
    /// The work of every trace so far, in instructions of an ordinary run.
    pub work: u64,
}

impl Tracer {
    pub fn new() -> Self {
        Self {
            checks: Vec::new(),
            run: 0,
            sites: vec![Site::default(); 0x10000],
            written_in: vec![0; 0x10000],
            reads: [None; RECENT_READS],
            tested: None,
            merged: Vec::new(),
            steps: 0,
            work: 0,
        }
    }

    pub fn trace(&mut self, target: &mut Target, input: &Streams, patience: Cycle) -> Trace {
        self.run = self.run.wrapping_add(1);
        (self.reads, self.tested, self.steps) = ([None; RECENT_READS], None, 0);
        let end = target.run(input, &mut Observed(self), patience);
        self.work += (self.steps + 100) * SLOWDOWN;
        Trace { checks: std::mem::take(&mut self.checks), is_sound: end == End::Done }
    }

    fn record(&mut self, machine: &Machine, pc: u16, operands: Comparison, has_origin: bool) {
        let system = &machine.system;
        let epoch = system.serials().map(|(_, port)| system.consumed(port)).sum::<u64>() as u16;
        let mix = |hash: u32, word: u32| (hash ^ word).wrapping_mul(0x9E37_79B1).rotate_left(9);
        let both = u32::from(operands.left) << 16 | u32::from(operands.right);
        let state = machine.cpu().slots.into_iter().fold(both, mix);
        let site = &mut self.sites[usize::from(pc)];
        if (site.run, site.epoch) != (self.run, epoch) {
            *site = Site { run: self.run, epoch, turns: 0, state: !state };
        }
        // A loop that waits makes the same comparison again and again.
        let is_repeat = std::mem::replace(&mut site.state, state) == state;
        if is_repeat || site.turns == MAX_TURNS || self.checks.len() == MAX_CHECKS {
            return;
        }
        site.turns += 1;
        let is_operand = |read: &&Access| {
            [operands.left, operands.right].iter().any(|&operand| operand as u8 == read.value)
                && self.written_in[usize::from(read.address)] != self.run
                && is_stored(machine, read.address)
        };
        let table = self.reads.iter().flatten().find(is_operand).filter(|_| has_origin);
        let table = table.map(|read| read.address);
        self.checks.push(Check { pc, epoch, turn: site.turns, operands, table });
    }
}

fn is_stored(machine: &Machine, address: u16) -> bool {
    matches!(machine.memory.cell(machine.memory.physical(address)), Cell::Ram | Cell::Rom)
}

impl Observer for Tracer {
    fn step(&mut self, machine: &Machine, step: &Step<'_>) -> ControlFlow<()> {
        self.steps += 1;
        let (mut reads, mut polls) = (false, false);
        for &access in step.accesses {
            match access.kind {
                AccessKind::Write => self.written_in[usize::from(access.address)] = self.run,
                AccessKind::Read => {
                    self.reads.rotate_right(1);
                    self.reads[0] = Some(access);
                    (reads, polls) = (true, !is_stored(machine, access.address));
                }
                AccessKind::DummyRead => {}
            }
        }
        let tested = self.tested.take();
        match (step.comparison, step.kind, step.bytes) {
            (Some(operands), ..) => self.record(machine, step.pc, operands, reads),
            // BNE and BEQ. A sum that must come to zero is never compared with anything.
            (None, StepKind::Branch { .. }, [0x26 | 0x27, ..] | [0x10, 0x26 | 0x27, ..]) => {
                for (index, pair) in self.merged.clone().chunks(2).enumerate() {
                    let left = pair.iter().fold(0, |word, &byte| word << 8 | u16::from(byte));
                    let operands = Comparison { left, right: 0, bits: 8 * pair.len() as u8 };
                    // The branch's two bytes tell the halves of a long word apart.
                    self.record(
                        machine,
                        step.pc.wrapping_add(index.min(1) as u16),
                        operands,
                        false,
                    );
                }
                if let Some((left, bits)) = tested.filter(|_| self.merged.is_empty()) {
                    self.record(machine, step.pc, Comparison { left, right: 0, bits }, false);
                }
            }
            (None, StepKind::Plain, _) if !polls => self.tested = result(machine, step),
            _ => {}
        }
        match (step.bytes, tested, step.accesses.last()) {
            // ORA, and the 6809's ORB, of memory.
            (&[opcode @ 0x90..=0xFF, _, ..], Some((before, 8)), Some(read))
                if opcode & 15 == 0xA && !polls =>
            {
                self.merged.extend(self.merged.is_empty().then_some(before as u8));
                self.merged.push(read.value);
            }
            _ => self.merged.clear(),
        }
        ControlFlow::Continue(())
    }

    fn allows_skipping(&self) -> bool {
        true
    }
}

/// The value that an instruction set Z by, and its width, going by the opcode map's columns.
fn result(machine: &Machine, step: &Step<'_>) -> Option<(u16, u8)> {
    let register = |slot| machine.cpu().slot(slot) as u16;
    let memory = || step.accesses.last().map(|access| u16::from(access.value));
    let opcode = *step.bytes.first()?;
    let byte = match (machine.spec().core.family(), opcode >> 4, opcode & 15) {
        // BIT leaves its result nowhere.
        (_, 0x8.., 0x5) => return None,
        (Family::M6805, 0x3 | 0x6 | 0x7, _) | (Family::M6809, 0x0 | 0x6 | 0x7, _) => memory()?,
        (Family::M6805, 0x5, _) | (Family::M6805, 0xA.., 0xE | 0xF) => register(Slot::X),
        (Family::M6805, 0x4 | 0xA.., _) | (Family::M6809, 0x4, _) => register(Slot::A),
        (Family::M6809, 0xC.., 0x3 | 0xC | 0xD) => {
            return Some((register(Slot::A) << 8 | register(Slot::B), 16));
        }
        (Family::M6809, 0x3, 0) | (Family::M6809, 0x8..=0xB, 0xE | 0xF) => {
            return Some((register(Slot::X), 16));
        }
        (Family::M6809, 0x8..=0xB, _) => register(Slot::A),
        (Family::M6809, 0x5, _) | (Family::M6809, 0xC.., ..=0xB) => register(Slot::B),
        _ => return None,
    };
    Some((byte, 8))
}
