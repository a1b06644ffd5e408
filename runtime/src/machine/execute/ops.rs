//! The operations of an instruction, carried out at once.

use jit68_frontend::{Block, Core, Family, Flow, Ops, Outcome, Slot, Slots, m6809};

use crate::Cycle;
use crate::cpu::Word;
use crate::machine::{AccessKind, Comparison, FaultKind, Machine, StepKind, count_edge};
use crate::memory::{Planes, attribute};

pub(crate) const UNDEFINED: Outcome<Word> =
    Outcome { length: 0, cycles: 0, refund: None, flow: Flow::Undefined };

/// Where the interpreter is: the part of the CPU's state that it keeps in host registers.
pub(crate) struct Place<'a> {
    pub machine: &'a mut Machine,
    /// The machine's own arena.
    pub planes: Planes,
    pub pc: u16,
    pub now: Cycle,
    pub budget: i64,
}

impl<'a> Place<'a> {
    #[inline(always)]
    pub fn at_pc(machine: &'a mut Machine) -> Self {
        // SAFETY: the alias goes wherever the borrow of the machine goes, and the interpreter
        // keeps no reference from it over a call to the machine.
        let planes = unsafe { machine.memory.arena.alias() };
        // A place made inside a slow call will park its budget too, and must park the same one.
        let budget = machine.cpu().budget;
        Self { pc: machine.pc(), now: machine.cycles(), budget, machine, planes }
    }

    /// Hands the state back to the CPU.
    #[inline(always)]
    pub fn commit(mut self) {
        let cpu = self.planes.cpu_mut();
        (cpu.pc, cpu.cycles) = (self.pc.into(), self.now);
    }
}

/// An instruction in progress. When it is `OBSERVED`, every access takes the slow path.
pub(crate) struct Instruction<'a, const OBSERVED: bool> {
    place: Place<'a>,
    family: Family,
    /// Its bytes, the first one lowest.
    pub word: u64,
    /// The mode in which it began, which LDMD does not change.
    native: bool,
    /// Whether every byte that it touches is known to be plain, and none is shadowed.
    pub is_checked: bool,
    /// Whether the MC6809's undocumented indexed modes work.
    pub is_lenient: bool,
}

impl<'a, const OBSERVED: bool> Instruction<'a, OBSERVED> {
    #[inline(always)]
    pub fn new(place: Place<'a>, family: Family, word: u64) -> Self {
        let native = place.planes.cpu().slot(Slot::Md) & m6809::MD_NATIVE != 0;
        Self { place, family, word, native, is_checked: false, is_lenient: false }
    }

    #[inline(always)]
    pub fn at_pc(machine: &'a mut Machine, family: Family, word: u64) -> Self {
        Self::new(Place::at_pc(machine), family, word)
    }

    /// Calls on the machine, which is told the time and may add wait states to it. Everything is
    /// read back afterwards, so that the fast path need save no host register for the call.
    #[inline(always)]
    pub fn slowly<R>(&mut self, call: impl FnOnce(&mut Machine, u16) -> R) -> R {
        let Place { machine, planes, pc, now, budget } = &mut self.place;
        let cpu = planes.cpu_mut();
        (cpu.pc, cpu.cycles, cpu.budget) = ((*pc).into(), *now, *budget);
        let result = call(machine, *pc);
        *planes = Place::at_pc(machine).planes;
        let cpu = planes.cpu();
        (*pc, *now, *budget) = (cpu.pc as u16, cpu.cycles, cpu.budget);
        result
    }

    /// Spends the instruction's cycles, counts its edge, and gives the place after it.
    #[inline(always)]
    pub fn finish(self, outcome: Outcome<Word>) -> Place<'a> {
        self.finish_then(outcome, |place| place)
    }

    /// As [`Self::finish`], but goes on with `then`, of which each way of a branch gets a copy.
    #[cfg_attr(optimised, inline(always))]
    pub fn finish_then<R>(
        mut self,
        outcome: Outcome<Word>,
        then: impl FnOnce(Place<'a>) -> R,
    ) -> R {
        let from = self.pc();
        let next = (from + outcome.length) & self.address_mask();
        let mut cycles = outcome.cycles - outcome.refund.map_or(0, |refund| refund.0);
        let to = match outcome.flow {
            Flow::Next => next,
            Flow::Branch { condition, target, penalty } => {
                if condition.0 != 0 {
                    count_edge(&mut self.place.planes, from, target.0, 1);
                    let now = self.place.now + Cycle::from(cycles + penalty);
                    return then(Place { pc: target.0 as u16, now, ..self.place });
                }
                // Keeps the two ways apart, so that the next fetch need not wait for the condition.
                std::hint::black_box(());
                count_edge(&mut self.place.planes, from, next, 1);
                next
            }
            Flow::Jump(to) | Flow::Call(to) | Flow::Return(to) | Flow::Interrupt(to) => {
                count_edge(&mut self.place.planes, from, to.0, 1);
                to.0
            }
            Flow::Resume(to) => to.0,
            Flow::Trap(md_bit) => {
                self.slowly(|machine, _| trap::<OBSERVED>(machine, md_bit, outcome.length, cycles))
            }
            Flow::Sleep(kind) => {
                self.slowly(|machine, _| machine.fall_asleep(kind));
                next
            }
            Flow::Undefined => {
                self.slowly(|machine, _| super::undocumented::run_or_stop(machine));
                cycles = 0;
                self.pc()
            }
        };
        then(Place { pc: to as u16, now: self.place.now + Cycle::from(cycles), ..self.place })
    }

    #[inline(always)]
    fn logical(&self, address: Word) -> usize {
        usize::from((address.0 & if self.is_checked { 0xFFFF } else { self.address_mask() }) as u16)
    }

    /// Whether `bytes` bytes from `at` allow the fast path for this kind of access.
    #[inline(always)]
    fn is_plain(&self, at: usize, bytes: u32, kind: u8) -> bool {
        let attributes = self.place.planes.attributes();
        self.is_checked
            || !OBSERVED
                && match bytes {
                    1 => attributes[at] & kind == 0,
                    _ => {
                        u16::from_ne_bytes([attributes[at], attributes[at + 1]])
                            & (u16::from(kind) * 0x101)
                            == 0
                    }
                }
    }

    #[cfg_attr(optimised, inline(always))]
    fn store(&mut self, address: Word, bytes: u32, value: Word, cycle: u32, order: Order) {
        let at = self.logical(address);
        if !self.is_plain(at, bytes, attribute::WRITE) {
            let how = (bytes as u8, order);
            return self.slowly(|machine, pc| {
                write_slowly::<OBSERVED>(machine, at as u16, value.0 as u16, cycle, pc, how)
            });
        }
        let value = &(value.0 as u16).to_be_bytes()[2 - bytes as usize..];
        let arena = &mut self.place.planes;
        arena.bytes_mut()[at..at + bytes as usize].copy_from_slice(value);
        if !self.is_checked && arena.cpu().shadowing && order.via_stack {
            arena.shadow_mut()[at..at + bytes as usize].copy_from_slice(value);
        }
    }
}

/// How a word is written.
#[derive(Clone, Copy)]
struct Order {
    low_first: bool,
    via_stack: bool,
}

#[cold]
#[inline(never)]
fn read_slowly<const OBSERVED: bool>(
    machine: &mut Machine,
    address: u16,
    bytes: u32,
    cycle: u32,
    pc: u16,
    kind: AccessKind,
) -> u32 {
    let attribute = if kind == AccessKind::Read { attribute::READ } else { attribute::DUMMY };
    if !OBSERVED && let Some(physical) = machine.memory.plain_in_window(address, bytes, attribute) {
        machine.note_routed(pc);
        return u32::from((machine.memory.word_at(physical) as u16).swap_bytes())
            >> (16 - 8 * bytes);
    }
    let mask = machine.cpu().address_mask as u16;
    (0..bytes).fold(0, |value, index| {
        let address = address.wrapping_add(index as u16) & mask;
        (value << 8) | u32::from(machine.bus_read(address, cycle + index, pc, kind))
    })
}

#[cold]
#[inline(never)]
fn write_slowly<const OBSERVED: bool>(
    machine: &mut Machine,
    address: u16,
    value: u16,
    cycle: u32,
    pc: u16,
    (bytes, order): (u8, Order),
) {
    let plain = machine.memory.plain_in_window(address, bytes.into(), attribute::WRITE);
    if let Some(physical) = plain.filter(|_| !OBSERVED && !machine.cpu().shadowing) {
        machine.note_routed(pc);
        let stored = &mut machine.memory.arena.bytes_mut()[physical..];
        stored[0] = (value >> (8 * (bytes - 1))) as u8;
        stored[usize::from(bytes) - 1] = value as u8;
        return;
    }
    let mask = machine.cpu().address_mask as u16;
    for turn in 0..bytes {
        let index = if order.low_first { bytes - 1 - turn } else { turn };
        let byte = (value >> (8 * (bytes - 1 - index))) as u8;
        let address = address.wrapping_add(index.into()) & mask;
        machine.bus_write(address, byte, cycle + u32::from(turn), pc, order.via_stack);
    }
}

#[cold]
#[inline(never)]
fn trap<const OBSERVED: bool>(machine: &mut Machine, md_bit: u32, length: u32, cycles: u32) -> u32 {
    let pc = machine.pc();
    let kind = match md_bit {
        m6809::MD_DIVIDE_BY_ZERO => FaultKind::DivideByZeroTrap,
        _ => FaultKind::IllegalTrap,
    };
    machine.fault(kind, pc.into(), pc.into());
    let mut o = Instruction::<OBSERVED>::at_pc(machine, Family::M6809, 0);
    let handler = m6809::trap(&mut o, md_bit, length, cycles).0;
    count_edge(&mut machine.memory.arena, pc.into(), handler, 1);
    handler
}

/// What an observer is told of an instruction, or `None` if it did not run.
pub(super) fn step_kind(flow: Flow<Word>, is_rti: bool) -> Option<StepKind> {
    Some(match flow {
        Flow::Resume(_) if is_rti => StepKind::ReturnFromInterrupt,
        Flow::Next | Flow::Resume(_) => StepKind::Plain,
        Flow::Branch { condition, .. } => StepKind::Branch { taken: condition.0 != 0 },
        Flow::Jump(_) => StepKind::Jump,
        Flow::Call(_) => StepKind::Call,
        Flow::Return(_) => StepKind::Return,
        Flow::Interrupt(_) | Flow::Trap(_) => StepKind::SoftwareInterrupt,
        Flow::Sleep(kind) => StepKind::Sleep(kind),
        Flow::Undefined => return None,
    })
}

impl<const OBSERVED: bool> Slots for Instruction<'_, OBSERVED> {
    type Value = Word;

    #[inline(always)]
    fn constant(&self, number: u32) -> Word {
        Word(number)
    }

    #[inline(always)]
    fn get(&mut self, slot: Slot) -> Word {
        Word(self.place.planes.cpu().slot(slot))
    }

    #[inline(always)]
    fn set(&mut self, slot: Slot, value: Word) {
        self.place.planes.cpu_mut().slots[slot as usize] = value.0;
    }
}

impl<const OBSERVED: bool> Ops for Instruction<'_, OBSERVED> {
    #[inline(always)]
    fn core(&self) -> Core {
        self.place.planes.cpu().core
    }

    #[inline(always)]
    fn address_mask(&self) -> u32 {
        if self.family == Family::M6809 { 0xFFFF } else { self.place.planes.cpu().address_mask }
    }

    #[inline(always)]
    fn stack_window(&self) -> (u32, u32) {
        self.place.planes.cpu().stack
    }

    #[inline(always)]
    fn native(&self) -> bool {
        self.native
    }

    #[inline(always)]
    fn pc(&self) -> u32 {
        self.place.pc.into()
    }

    #[inline(always)]
    fn operand(&mut self, at: u32) -> Word {
        Word(self.postbyte(at).into())
    }

    #[inline(always)]
    fn operand16(&mut self, at: u32) -> Word {
        Word(((self.word >> (8 * at)) as u16).swap_bytes().into())
    }

    #[inline(always)]
    fn postbyte(&mut self, at: u32) -> u8 {
        (self.word >> (8 * at)) as u8
    }

    #[cfg_attr(optimised, inline(always))]
    fn read(&mut self, address: Word, bytes: u32, cycle: u32) -> Word {
        let at = self.logical(address);
        if !self.is_plain(at, bytes, attribute::READ) {
            return Word(self.slowly(|machine, pc| {
                read_slowly::<OBSERVED>(machine, at as u16, bytes, cycle, pc, AccessKind::Read)
            }));
        }
        let memory = self.place.planes.bytes();
        Word(match bytes {
            1 => memory[at].into(),
            _ => u16::from_be_bytes([memory[at], memory[at + 1]]).into(),
        })
    }

    #[cfg_attr(optimised, inline(always))]
    fn dummy_read(&mut self, address: Word, cycle: u32) {
        let at = self.logical(address);
        if !self.is_plain(at, 1, attribute::DUMMY) {
            self.slowly(|machine, pc| {
                read_slowly::<OBSERVED>(machine, at as u16, 1, cycle, pc, AccessKind::DummyRead)
            });
        }
    }

    #[inline(always)]
    fn write(&mut self, address: Word, bytes: u32, value: Word, cycle: u32, via_stack: bool) {
        self.store(address, bytes, value, cycle, Order { low_first: false, via_stack });
    }

    #[inline(always)]
    fn push16(&mut self, address: Word, value: Word, cycle: u32, via_stack: bool) {
        self.store(address, 2, value, cycle, Order { low_first: true, via_stack });
    }

    #[inline(always)]
    fn irq_pin(&mut self) -> Word {
        Word(self.place.planes.cpu().irq_pin)
    }

    #[inline(always)]
    fn decide(&mut self, condition: Word, _usual: bool) -> bool {
        // All that a 6805's entry decides is whether its stack wraps, which has been ruled out.
        condition.0 != 0 && !(self.is_checked && self.family == Family::M6805)
    }

    #[inline(always)]
    fn has_wait_states(&self) -> bool {
        self.place.machine.memory.has_wait_states()
    }

    #[inline(always)]
    fn may_loop(&mut self) -> bool {
        true
    }

    #[inline(always)]
    fn move_plain(&mut self, block: Block<Word>, cycle: u32) -> Option<(u32, Word)> {
        if OBSERVED {
            return None;
        }
        self.slowly(|machine, _| super::block::move_plain(machine, block, cycle))
    }

    #[inline(always)]
    fn interrupted(&mut self, cycle: u32) -> bool {
        self.slowly(|machine, _| machine.interrupted(cycle))
    }

    #[inline(always)]
    fn unmasked(&mut self) {
        let cpu = self.place.planes.cpu_mut();
        if cpu.interrupt_due() {
            cpu.deadline = 0;
        }
    }

    #[inline(always)]
    fn defer_interrupts(&mut self, cycle: u32) {
        self.place.planes.cpu_mut().deferred_at = self.place.now + Cycle::from(cycle);
    }

    #[inline(always)]
    fn compared(&mut self, left: Word, right: Word, bits: u32) {
        if OBSERVED {
            let comparison =
                Comparison { left: left.0 as u16, right: right.0 as u16, bits: bits as u8 };
            self.place.machine.log.comparison = Some(comparison);
        }
    }

    #[inline(always)]
    fn stack_wrapped(&mut self) {
        self.slowly(|machine, pc| machine.fault(FaultKind::StackOverflow, pc.into(), pc.into()));
    }

    #[inline(always)]
    fn returning_through(&mut self, address: Word, value: Word) {
        if self.place.planes.cpu().shadowing {
            self.slowly(|machine, pc| machine.check_return(address.0 as u16, value.0 as u16, pc));
        }
    }

    #[inline(always)]
    fn indexed(&mut self, at: u32) -> Option<m6809::Indexed<Word>> {
        if OBSERVED {
            let postbyte = self.postbyte(at);
            let found = m6809::indexed(self, postbyte, at);
            return found.or_else(|| {
                self.is_lenient.then(|| m6809::undocumented_index(self, postbyte, at))
            });
        }
        super::indexed::indexed(self, at)
    }
}
