//! Running an instruction's semantics on expressions, to get a [`Trace`] of what it does.

use std::cell::RefCell;
use std::ops::{Add, BitAnd, BitOr, BitXor, Mul, Shl, Shr, Sub};

use jit68_frontend::{Core, Family, Flow, MAX_LENGTH, Ops, Slot, Slots, Value, m6805, m6809};
use jit68_runtime::machine::Note;

use crate::expr::{Expr, Graph, Id, Known, Operator};
use crate::target::{SlotSet, Target};

/// An instruction, with the assumptions to translate it under.
#[derive(Clone, Copy)]
pub struct Source {
    pub pc: u16,
    pub bytes: [u8; MAX_LENGTH],
    /// The physical address of each byte that may change while compiled code lives.
    pub volatile: [Option<u32>; MAX_LENGTH],
    pub direct_page: Option<u8>,
    pub native: bool,
    /// Take the outcome that the semantics call unusual.
    pub unusual: bool,
}

impl Source {
    /// Its bytes, the first one lowest.
    pub fn word(&self) -> u64 {
        self.bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
}

/// A data access.
#[derive(Clone, Copy, Debug)]
pub struct Access {
    pub kind: AccessKind,
    pub address: Id,
    pub bytes: u32,
    pub cycle: u32,
}

#[derive(Clone, Copy, Debug)]
pub enum AccessKind {
    /// `is_return` says that the word is a subroutine's return address.
    Read {
        into: Id,
        is_return: bool,
    },
    Dummy,
    Write {
        value: Id,
        low_first: bool,
        via_stack: bool,
    },
}

/// Something that an instruction does at a fixed place in its order of events.
#[derive(Clone, Copy, Debug)]
pub enum Effect {
    Access(Access),
    /// Loads a volatile byte of the instruction itself.
    Fetch {
        physical: u32,
        into: Id,
    },
    IrqPin {
        into: Id,
    },
    /// The trace holds only if the condition does. `of_code` says that it is about a volatile byte.
    Guard {
        condition: Id,
        of_code: bool,
    },
    /// The instruction loops, so the interpreter's handler is called for all of it.
    Interpret,
}

/// The parts of an instruction's [`Note`].
#[derive(Clone, Copy)]
pub struct Noted {
    pub kind: u16,
    /// `left` below `right`, and `address` below `place`.
    pub words: [Id; 2],
}

/// What one instruction does, in terms of the slots before it.
#[derive(Clone)]
pub struct Trace {
    pub graph: Graph,
    pub effects: Vec<Effect>,
    pub sets: Vec<(Slot, Id)>,
    pub flow: Flow<Id>,
    /// The bytes that it was recorded from, the first one lowest.
    pub word: u64,
    pub length: u32,
    pub cycles: u32,
    pub refund: Option<Id>,
    pub note: Option<Noted>,
    pub unmasks: bool,
    pub defers_interrupts: bool,
    /// A mask, over the instruction as a little-endian word, of the bytes that select what it does.
    pub selectors: u64,
    /// The slots that it reads, and those that it writes.
    pub uses: SlotSet,
    pub defines: SlotSet,
}

impl Trace {
    /// Records an instruction, or returns `None` if only the interpreter can run it.
    pub fn record(target: &Target, source: &Source) -> Option<Trace> {
        let graph = RefCell::new(Graph::new(target.folding));
        let mut o = Recorder {
            graph: &graph,
            target,
            source,
            slots: [None; Slot::COUNT],
            effects: Vec::new(),
            selectors: 0,
            unmasks: false,
            defers_interrupts: false,
            refused: false,
            comparison: None,
        };
        o.postbyte(0);
        let outcome = match target.core.family() {
            Family::M6805 => {
                let opcode = m6805::Opcode::find(target.core, source.bytes[0])?;
                m6805::execute(&mut o, opcode, opcode.cycles[target.core as usize].into())
            }
            Family::M6809 => {
                let opcode = m6809::Opcode::at(target.core, &source.bytes)?;
                o.postbyte(opcode.code_bytes() - 1);
                m6809::execute(&mut o, opcode)
            }
        };
        let flow = match outcome.flow {
            _ if o.refused => return None,
            Flow::Trap(_) | Flow::Undefined => return None,
            Flow::Sleep(kind) => Flow::Sleep(kind),
            Flow::Next => Flow::Next,
            Flow::Branch { condition, target, penalty } => {
                Flow::Branch { condition: condition.id, target: target.id, penalty }
            }
            Flow::Jump(to) => Flow::Jump(to.id),
            Flow::Call(to) => Flow::Call(to.id),
            Flow::Return(to) => Flow::Return(to.id),
            Flow::Interrupt(to) => Flow::Interrupt(to.id),
            Flow::Resume(to) => Flow::Resume(to.id),
        };
        let note = target.instruments.notes.then(|| o.note()).flatten();
        let Recorder { slots, effects, selectors, unmasks, defers_interrupts, .. } = o;
        let mut sets = Vec::with_capacity(8);
        sets.extend(Slot::ALL.into_iter().zip(slots).filter_map(|(slot, id)| Some((slot, id?))));
        let (length, cycles, refund) =
            (outcome.length, outcome.cycles, outcome.refund.map(|r| r.id));
        let mut trace = Trace {
            graph: graph.into_inner(),
            uses: SlotSet::NONE,
            defines: sets.iter().map(|&(slot, _)| slot).collect(),
            effects,
            sets,
            flow,
            length,
            cycles,
            refund,
            note,
            unmasks,
            defers_interrupts,
            selectors,
            word: source.word(),
        };
        trace.uses = trace.slots_read();
        if trace.is_interpreted() {
            (trace.uses, trace.cycles) = (SlotSet::ALL, 0);
            trace.sets.clear();
            trace.defines = SlotSet::NONE;
        }
        Some(trace)
    }

    pub fn accesses(&self) -> impl Iterator<Item = &Access> {
        self.effects.iter().filter_map(|effect| match effect {
            Effect::Access(access) => Some(access),
            _ => None,
        })
    }

    pub fn is_interpreted(&self) -> bool {
        matches!(self.effects.last(), Some(Effect::Interpret))
    }

    pub fn has_guard(&self) -> bool {
        self.effects.iter().any(|effect| matches!(effect, Effect::Guard { .. }))
    }

    /// Where control goes other than to the next instruction.
    pub fn destination(&self) -> Option<Id> {
        use Flow::*;
        match self.flow {
            Branch { target: to, .. }
            | Jump(to)
            | Call(to)
            | Return(to)
            | Interrupt(to)
            | Resume(to) => Some(to),
            _ => None,
        }
    }

    /// That place, if it is always the same.
    pub fn fixed_destination(&self) -> Option<u32> {
        self.graph.as_constant(self.destination()?)
    }

    fn slots_read(&self) -> SlotSet {
        let mut pending = Vec::with_capacity(32);
        pending.extend(self.sets.iter().map(|&(_, id)| id));
        pending.extend(self.refund.into_iter().chain(self.destination()));
        pending.extend(self.note.iter().flat_map(|note| note.words));
        if let Flow::Branch { condition, .. } = self.flow {
            pending.push(condition);
        }
        for effect in &self.effects {
            match *effect {
                Effect::Access(Access {
                    kind: AccessKind::Write { value, .. }, address, ..
                }) => {
                    pending.extend([address, value]);
                }
                Effect::Access(access) => pending.push(access.address),
                Effect::Guard { condition, .. } => pending.push(condition),
                Effect::Fetch { .. } | Effect::IrqPin { .. } | Effect::Interpret => {}
            }
        }
        let mut seen = vec![false; self.graph.len()];
        let mut uses = SlotSet::NONE;
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut seen[id.index()], true) {
                if let Expr::Input(slot) = self.graph.expr(id) {
                    uses.insert(slot);
                }
                pending.extend(self.graph.operands(id));
            }
        }
        uses
    }
}

/// An expression that can be computed with.
#[derive(Clone, Copy)]
struct Symbol<'a> {
    id: Id,
    graph: &'a RefCell<Graph>,
}

impl Symbol<'_> {
    fn map(self, build: impl FnOnce(&mut Graph, Id) -> Id) -> Self {
        Self { id: build(&mut self.graph.borrow_mut(), self.id), graph: self.graph }
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident,)*) => {$(
        impl $operator for Symbol<'_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.map(|graph, id| graph.binary(operators!(@name $operator), id, other.id))
            }
        }

        impl $operator<u32> for Symbol<'_> {
            type Output = Self;
            fn $method(self, number: u32) -> Self {
                self.map(|graph, id| graph.with(operators!(@name $operator), id, number))
            }
        }
    )*};
    (@name BitAnd) => { Operator::And };
    (@name BitOr) => { Operator::Or };
    (@name BitXor) => { Operator::Xor };
    (@name $same:ident) => { Operator::$same };
}

operators! { Add add, Sub sub, Mul mul, BitAnd bitand, BitOr bitor, BitXor bitxor, Shl shl, Shr shr, }

impl Value for Symbol<'_> {
    fn signed(self, bits: u32) -> Self {
        self.map(|graph, id| graph.signed(id, bits))
    }

    fn is_zero(self) -> Self {
        self.map(|graph, id| graph.with(Operator::Equal, id, 0))
    }

    fn below(self, other: Self) -> Self {
        self.map(|graph, id| graph.binary(Operator::Below, id, other.id))
    }

    fn select(self, then: Self, otherwise: Self) -> Self {
        self.map(|graph, id| graph.select(id, then.id, otherwise.id))
    }

    fn divide(self, divisor: Self) -> Self {
        self.map(|graph, id| graph.binary(Operator::Div, id, divisor.id))
    }
}

struct Recorder<'a> {
    graph: &'a RefCell<Graph>,
    target: &'a Target,
    source: &'a Source,
    /// The slots that the instruction has set so far.
    slots: [Option<Id>; Slot::COUNT],
    effects: Vec<Effect>,
    selectors: u64,
    unmasks: bool,
    defers_interrupts: bool,
    refused: bool,
    comparison: Option<(Symbol<'a>, Symbol<'a>, u32)>,
}

impl<'a> Recorder<'a> {
    fn symbol(&self, build: impl FnOnce(&mut Graph) -> Id) -> Symbol<'a> {
        Symbol { id: build(&mut self.graph.borrow_mut()), graph: self.graph }
    }

    fn opaque(&self, bits: u32) -> Symbol<'a> {
        self.symbol(|graph| graph.opaque(Known::within(bits)))
    }

    /// What the interpreter would note of the instruction that has been recorded.
    fn note(&mut self) -> Option<Noted> {
        let (family, zero) = (self.target.core.family(), self.constant(0));
        let before = |slot| self.symbol(|graph| graph.input(slot, self.target.known(slot)));
        let (kind, left, right) = match self.comparison {
            Some((left, right, bits)) => (bits as u16, left, right),
            None => match Note::kind_of(family, self.source.word())? {
                Note::TEST => (Note::TEST, before(Slot::NonZero), zero),
                kind => (kind, zero, zero),
            },
        };
        let read = self.effects.iter().rev().find_map(|effect| match *effect {
            Effect::Access(Access { kind: AccessKind::Read { .. }, address, bytes, .. }) => {
                Some((self.symbol(|_| address) + (bytes - 1)) & self.target.address_mask)
            }
            _ => None,
        });
        let indexes = Note::indexes(family).iter();
        let place = indexes.fold(zero, |sum, &(slot, by)| sum + (before(slot) << by));
        let words = [(left & 0xFFFF) | (right << 16), read.unwrap_or(zero) | (place << 16)];
        Some(Noted {
            kind: kind | read.map_or(0, |_| Note::READS),
            words: words.map(|word| word.id),
        })
    }

    fn access(&mut self, kind: AccessKind, address: Symbol, bytes: u32, cycle: u32) {
        self.effects.push(Effect::Access(Access { kind, address: address.id, bytes, cycle }));
    }
}

impl<'a> Slots for Recorder<'a> {
    type Value = Symbol<'a>;

    fn constant(&self, number: u32) -> Symbol<'a> {
        self.symbol(|graph| graph.constant(number))
    }

    fn get(&mut self, slot: Slot) -> Symbol<'a> {
        match (self.slots[slot as usize], self.source.direct_page) {
            (Some(id), _) => self.symbol(|_| id),
            (None, Some(page)) if slot == Slot::Dp => self.constant(page.into()),
            _ => self.symbol(|graph| graph.input(slot, self.target.known(slot))),
        }
    }

    fn set(&mut self, slot: Slot, value: Symbol<'a>) {
        self.slots[slot as usize] = Some(value.id);
    }
}

impl<'a> Ops for Recorder<'a> {
    fn core(&self) -> Core {
        self.target.core
    }

    fn address_mask(&self) -> u32 {
        self.target.address_mask
    }

    fn stack_window(&self) -> (u32, u32) {
        self.target.stack
    }

    fn native(&self) -> bool {
        self.source.native
    }

    fn pc(&self) -> u32 {
        self.source.pc.into()
    }

    fn operand(&mut self, at: u32) -> Symbol<'a> {
        let Some(physical) = self.source.volatile[at as usize] else {
            return self.constant(self.source.bytes[at as usize].into());
        };
        let byte = self.opaque(0xFF);
        self.effects.push(Effect::Fetch { physical, into: byte.id });
        byte
    }

    fn operand16(&mut self, at: u32) -> Symbol<'a> {
        (self.operand(at) << 8) | self.operand(at + 1)
    }

    fn postbyte(&mut self, at: u32) -> u8 {
        let byte = self.source.bytes[at as usize];
        let selector = 0xFF << (8 * at);
        if self.selectors & selector == 0 && self.source.volatile[at as usize].is_some() {
            let same =
                self.operand(at).map(|graph, id| graph.with(Operator::Equal, id, byte.into()));
            self.effects.push(Effect::Guard { condition: same.id, of_code: true });
        }
        self.selectors |= selector;
        byte
    }

    fn read(&mut self, address: Symbol<'a>, bytes: u32, cycle: u32) -> Symbol<'a> {
        let value = self.opaque((1 << (8 * bytes)) - 1);
        self.access(AccessKind::Read { into: value.id, is_return: false }, address, bytes, cycle);
        value
    }

    fn dummy_read(&mut self, address: Symbol<'a>, cycle: u32) {
        self.access(AccessKind::Dummy, address, 1, cycle);
    }

    fn write(
        &mut self,
        address: Symbol<'a>,
        bytes: u32,
        value: Symbol<'a>,
        cycle: u32,
        via_stack: bool,
    ) {
        self.access(
            AccessKind::Write { value: value.id, low_first: false, via_stack },
            address,
            bytes,
            cycle,
        );
    }

    fn push16(&mut self, address: Symbol<'a>, value: Symbol<'a>, cycle: u32, via_stack: bool) {
        self.access(
            AccessKind::Write { value: value.id, low_first: true, via_stack },
            address,
            2,
            cycle,
        );
    }

    fn irq_pin(&mut self) -> Symbol<'a> {
        let level = self.opaque(1);
        self.effects.push(Effect::IrqPin { into: level.id });
        level
    }

    fn decide(&mut self, condition: Symbol<'a>, usual: bool) -> bool {
        if let Some(number) = self.graph.borrow().as_constant(condition.id) {
            return number != 0;
        }
        let outcome = usual != self.source.unusual;
        let holds = if outcome { condition } else { condition.is_zero() };
        self.effects.push(Effect::Guard { condition: holds.id, of_code: false });
        outcome
    }

    fn has_wait_states(&self) -> bool {
        self.target.has_wait_states
    }

    fn may_loop(&mut self) -> bool {
        self.effects.push(Effect::Interpret);
        false
    }

    fn interrupted(&mut self, _cycle: u32) -> bool {
        unreachable!("only a looping instruction asks")
    }

    fn unmasked(&mut self) {
        self.unmasks = true;
    }

    fn defer_interrupts(&mut self, _cycle: u32) {
        self.defers_interrupts = true;
    }

    fn compared(&mut self, left: Symbol<'a>, right: Symbol<'a>, bits: u32) {
        self.comparison = Some((left, right, bits));
    }

    fn stack_wrapped(&mut self) {
        self.refused |= self.target.instruments.detectors.stack;
    }

    fn returning_through(&mut self, _address: Symbol<'a>, _value: Symbol<'a>) {
        if let Some(Effect::Access(Access { kind: AccessKind::Read { is_return, .. }, .. })) =
            self.effects.last_mut()
        {
            *is_return = true;
        }
    }
}
