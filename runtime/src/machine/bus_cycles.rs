//! A 6809's bus, cycle by cycle, worked out for a probe from each step that has run.

use std::collections::VecDeque;

use jit68_frontend::m6809::{self, Op, Opcode};
use jit68_frontend::{Sleep, Slot};

use super::{Access, AccessKind, Machine, StepKind};
use crate::Cycle;
use crate::system::{BusCycle, Grant};

/// What the CPU puts out while it has no use for the bus.
const IDLE: u16 = 0xFFFF;

/// Lays the CPU's cycles on those that DMA leaves it.
#[derive(Default)]
pub(super) struct Layer {
    grant: Grant,
    coming: VecDeque<(Cycle, Grant)>,
    /// The CPU's cycles that are still to be laid, wait states included.
    queue: VecDeque<BusCycle>,
}

impl Layer {
    pub fn note_grant(&mut self, grant: Grant, at: Cycle, is_recording: bool) {
        if is_recording {
            self.coming.push_back((at, grant));
        } else {
            *self = Self { grant, ..Self::default() };
        }
    }
}

/// What a step may change.
pub(super) struct Before {
    start: Cycle,
    stretched: Cycle,
    pc: u16,
    native: bool,
    /// The bytes from PC on.
    bytes: [u8; 8],
    is_halted: bool,
    is_in_reset: bool,
}

impl Machine {
    pub(super) fn before_step(&self) -> Before {
        let (start, pc) = (self.cycles(), self.pc());
        let is_low =
            |name| self.system.pin(name).is_ok_and(|pin| !self.system.pin_level(pin, start));
        let is_held = self.system.signals.held;
        Before {
            start,
            stretched: self.log.stretched,
            pc,
            native: self.cpu().slot(Slot::Md) & m6809::MD_NATIVE != 0,
            bytes: std::array::from_fn(|at| self.peek(pc.wrapping_add(at as u16))),
            is_halted: is_held && is_low("HALT"),
            is_in_reset: is_held && is_low("RESET"),
        }
    }

    /// Tells the probe of the cycles that a step has taken.
    pub(super) fn record_bus(
        &mut self,
        before: Before,
        step: (StepKind, u64, u32),
        accesses: &[Access],
    ) {
        let (mut now, end) = (before.start, self.cycles());
        let resting = match step.0 {
            StepKind::Waited(Some(Sleep::Sync)) if self.sleep.is_some() => {
                BusCycle { ba: true, lic: true, ..BusCycle::default() }
            }
            _ if before.is_halted => {
                BusCycle { ba: true, bs: true, lic: true, ..BusCycle::default() }
            }
            _ if before.is_in_reset => self.reading(0xFFFE),
            StepKind::Waited(None) => BusCycle::default(),
            _ => self.reading(IDLE),
        };
        if !matches!(step.0, StepKind::Waited(_) | StepKind::Reset) {
            for cycle in self.own_cycles(&before, step, accesses) {
                let address = cycle.address.filter(|&address| address != IDLE || cycle.bs);
                let waits = address.map_or(0, |address| self.memory.wait_states(address));
                self.bus_cycles.queue.extend(std::iter::repeat_n(cycle, 1 + waits as usize));
            }
        }
        while now < end {
            let layer = &mut self.bus_cycles;
            while let Some((_, grant)) = layer.coming.pop_front_if(|&mut (at, _)| at <= now) {
                layer.grant = grant;
            }
            let until = layer.coming.front().map_or(end, |next| next.0.min(end));
            let is_granted = layer.grant == Grant::Dma;
            let (cycle, until) = match layer.grant {
                Grant::Cpu => {
                    layer.queue.pop_front().map_or((resting, until), |cycle| (cycle, now + 1))
                }
                _ => (BusCycle { ba: is_granted, bs: is_granted, ..BusCycle::default() }, until),
            };
            self.system.record_bus(now, cycle);
            now = until;
        }
    }

    fn reading(&self, address: u16) -> BusCycle {
        BusCycle { address: Some(address), data: Some(self.peek(address)), ..BusCycle::default() }
    }

    /// The cycles of an instruction or an interrupt's entry, as the datasheet's chart has them.
    fn own_cycles(
        &self,
        before: &Before,
        (kind, word, length): (StepKind, u64, u32),
        accesses: &[Access],
    ) -> Vec<BusCycle> {
        let (core, &Before { pc, native, bytes, .. }) = (self.spec.core, before);
        let count = (self.cycles() - before.start)
            .saturating_sub(self.log.stretched.wrapping_sub(before.stretched))
            as usize;
        let mut cycles = vec![self.reading(IDLE); count];
        let opcode =
            bytes.first_chunk().and_then(|bytes| Opcode::at(core, bytes)).filter(|_| length != 0);
        let fetched = match kind {
            // One that ends CWAI has nothing to stack.
            StepKind::Interrupt { .. } => 2 * usize::from(count > 4),
            _ => m6809::fetched_bytes(core, word, native).max(length.max(2 - u32::from(native)))
                as usize,
        };
        for (at, cycle) in cycles.iter_mut().enumerate().take(fetched) {
            let at = if length == 0 { 0 } else { at };
            let address = pc.wrapping_add(at as u16);
            (cycle.address, cycle.data) =
                (Some(address), Some(bytes.get(at).copied().unwrap_or(self.peek(address))));
        }
        if kind == StepKind::Call && !native && count >= 4 {
            cycles[count - 4] = self.reading(self.pc());
        }
        let (has_operand, has_word) = opcode.map_or((false, false), m6809::is_indivisible);
        if has_word && let Some(cycle) = cycles.get_mut(length as usize - 2) {
            cycle.busy = true;
        }
        for (access, next) in accesses.iter().zip(accesses.iter().skip(1).map(Some).chain([None])) {
            let (turn, is_write) = (access.turn as usize, access.kind == AccessKind::Write);
            let is_vector =
                matches!(kind, StepKind::Interrupt { .. } | StepKind::SoftwareInterrupt)
                    && turn + 3 >= count;
            let is_word = next.is_some_and(|next| {
                (next.address, next.turn, next.kind)
                    == (access.address.wrapping_add(1), access.turn + 1, access.kind)
            });
            let is_modified = opcode
                .is_some_and(|it| matches!(it.op, Op::ModifyMemory(_) | Op::Mask(_) | Op::Stbt))
                && next.is_some_and(|next| next.kind == AccessKind::Write);
            let Some(cycle) = cycles.get_mut(turn) else { continue };
            let busy = is_word && (has_operand || is_vector);
            *cycle = BusCycle {
                address: Some(access.address),
                data: Some(access.value),
                is_write,
                bs: is_vector,
                busy,
                ..*cycle
            };
            cycles
                .iter_mut()
                .skip(turn)
                .take(if is_modified { 2 } else { 0 })
                .for_each(|cycle| cycle.busy = true);
        }
        for at in 0..count {
            cycles[at].avma =
                cycles.get(at + 1).is_none_or(|next| next.address != Some(IDLE) || next.bs);
            cycles[at].lic =
                at == if native { 0 } else { count - 1 } || length == 0 && cycles[at].is_write;
        }
        cycles
    }
}
