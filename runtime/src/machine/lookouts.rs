//! The instructions that the machine must see for itself, which are found once the firmware is loaded.
//!
//! Some earn a [`Remark`]. The others poll a pin that carries serial input, and so pace it.

use std::collections::BTreeMap;
use std::sync::Arc;

use jit68_frontend::{Core, Family};

use super::{Machine, Remark};
use crate::Cycle;
use crate::memory::Cell;
use crate::system::{Arrival, Reset, Serial};

const ABSENT_ROM: &str = "the firmware enters the maker's self-check or bootstrap ROM, which jit68 \
    does not include; give a dump of it as one more image, such as `selfcheck.bin@ADDRESS`. \
    `jit68 chips NAME` shows its addresses";
const DOUBLE_BSR: &str = "this BSR leads straight to another, which an HD6305 may not execute \
    correctly; put a NOP before the second";
const STRAY_FETCH: &str = "an opcode is fetched from outside RAM and ROM, which resets this chip";

const BSR: u8 = 0xAD;
/// This many blank bytes in a row are no code.
const BLANK_RUN: u16 = 4;

/// What the fetch of an instruction means.
#[derive(Clone, Copy)]
enum Fetch {
    Remark(&'static str),
    /// It waits for a start bit on the interrupt pin.
    Poll(Serial),
}

/// A register that shows a serial line.
#[derive(Clone, Copy)]
struct Line {
    physical: usize,
    mask: u8,
    port: Serial,
}

#[derive(Default)]
pub(super) struct Lookouts {
    fetches: BTreeMap<u16, Fetch>,
    lines: Vec<Line>,
}

/// Whether the instruction in `word` may read a register in order to test the bit `mask`.
fn may_test(family: Family, word: u64, mask: u8) -> bool {
    let [opcode, ..] = word.to_le_bytes();
    match (family, opcode >> 4, opcode & 0xF) {
        (Family::M6805, 0, _) => 1 << (opcode >> 1) == mask,
        (Family::M6805, 1, _) => false,
        // Of those that modify memory, only TST does not write it back.
        (Family::M6805, 3 | 6 | 7, column) | (Family::M6809, 0 | 6 | 7, column) => column == 0xD,
        _ => true,
    }
}

impl Machine {
    /// The registers that show a serial line which nothing but polling would notice.
    fn find_lines(&self) -> Vec<Line> {
        let system = &self.system;
        let mut lines = Vec::new();
        for (_, port) in system.serials() {
            let pin = match system.arrival(port) {
                Arrival::Pin(pin) if system.is_plain_pin(pin) => pin,
                _ => continue,
            };
            let shows = |&physical: &usize| {
                matches!(self.memory.cell(physical), Cell::Device { device, register }
                    if system.shown_pins(device, register) == Some(pin.group()))
            };
            lines.extend((0..0x10000).filter(shows).map(|physical| Line {
                physical,
                mask: pin.mask(),
                port,
            }));
        }
        lines
    }

    /// Looks through the firmware. [`Machine::boot`] and [`Machine::resume`] do this.
    pub fn post_lookouts(&mut self) {
        let byte = |address: u16| {
            let physical = self.memory.physical(address & self.spec.address_mask());
            matches!(self.memory.cell(physical), Cell::Ram | Cell::Rom)
                .then(|| self.memory.byte(physical))
        };
        let (maker_rom, blank) = &self.spec.maker_rom;
        let is_blank = |&at: &u16| {
            (0..BLANK_RUN).all(|offset| byte(at.wrapping_add(offset)).is_none_or(|it| it == *blank))
        };
        let absent = maker_rom.iter().cloned().flatten().filter(is_blank);
        let mut fetches: BTreeMap<_, _> =
            absent.map(|at| (at, Fetch::Remark(ABSENT_ROM))).collect();

        let system = &self.system;
        let is_on_irq = |port: &Serial| {
            system.pin("IRQ").is_ok_and(|pin| system.arrival(*port) == Arrival::Pin(pin))
        };
        let on_irq = (system.serials().map(|(_, port)| port).find(is_on_irq))
            .filter(|_| self.spec.core.family() == Family::M6805);
        if on_irq.is_some() || self.spec.core == Core::Hd6305 {
            // BIH or BIL, whichever branches while the line is idle.
            let wait = 0x2E + u8::from(system.pin("IRQ").is_ok_and(|pin| system.rests_high(pin)));
            for at in 0..self.spec.address_mask() {
                let (Some(opcode), Some(offset)) = (byte(at), byte(at + 1)) else { continue };
                let target = (at + 1).wrapping_add(1).wrapping_add_signed((offset as i8).into());
                if let Some(port) = on_irq.filter(|_| opcode == wait && target == at) {
                    fetches.insert(at, Fetch::Poll(port));
                } else if self.spec.core == Core::Hd6305
                    && opcode == BSR
                    && byte(target) == Some(BSR)
                {
                    fetches.insert(at, Fetch::Remark(DOUBLE_BSR));
                }
            }
        }
        let lookouts = Lookouts { fetches, lines: self.lookouts.lines.clone() };
        let by_fetch = lookouts.fetches.values().filter_map(|fetch| match fetch {
            Fetch::Poll(port) => Some(*port),
            Fetch::Remark(_) => None,
        });
        self.system.see_polls(by_fetch.chain(lookouts.lines.iter().map(|line| line.port)));
        self.adopt_lookouts(&Arc::new(lookouts));
    }

    pub(super) fn first_lookouts(&self) -> Arc<Lookouts> {
        Arc::new(Lookouts { fetches: BTreeMap::new(), lines: self.find_lines() })
    }

    #[inline]
    pub(super) fn adopt_lookouts(&mut self, lookouts: &Arc<Lookouts>) {
        if !Arc::ptr_eq(&self.lookouts, lookouts) {
            self.lookouts = Arc::clone(lookouts);
            lookouts.fetches.keys().for_each(|&address| self.memory.slow_fetches(address));
        }
    }

    /// Whether the instruction at `pc` must be interpreted.
    pub fn must_fetch(&self, pc: u16) -> bool {
        self.has_breakpoint(pc) || self.lookouts.fetches.contains_key(&pc)
    }

    /// Whether an access by the instruction in `word` must go by [`Machine::bus_read`] or
    /// [`Machine::bus_write`], although its address is known.
    pub fn must_see(&self, word: u64, address: u16, writes: bool) -> bool {
        let (physical, family) = (self.memory.physical(address), self.spec.core.family());
        let polls = |line: &Line| line.physical == physical && may_test(family, word, line.mask);
        match self.memory.cell(physical) {
            Cell::Device { device, register } => {
                self.system.may_remark(device, register, writes)
                    || !writes && self.lookouts.lines.iter().any(polls)
            }
            Cell::Rom => writes && self.memory.programmer(address).is_some(),
            _ => false,
        }
    }

    /// Acts on a fetch from `pc`. Returns whether the instruction may run.
    #[inline]
    pub(super) fn look_at_fetch(&mut self, pc: u16, is_wild: bool) -> bool {
        let now = self.cycles();
        if is_wild && self.spec.rules.checks_fetches {
            self.remark(Remark { pc: Some(pc), access: None, text: STRAY_FETCH });
            self.system.reset_for(Reset::Watchdog, now);
            self.hear_devices(now);
            return false;
        }
        match self.lookouts.fetches.get(&pc) {
            Some(&Fetch::Remark(text)) => self.remark(Remark { pc: Some(pc), access: None, text }),
            Some(&Fetch::Poll(port)) => self.poll(port, now),
            None => {}
        }
        true
    }

    /// Acts on a read of a device's register by the instruction at `pc`.
    #[inline(always)]
    pub(super) fn look_at_read(&mut self, physical: usize, pc: u16, now: Cycle) {
        if !self.lookouts.lines.is_empty() {
            self.look_at_lines(physical, pc, now);
        }
    }

    #[inline(never)]
    fn look_at_lines(&mut self, physical: usize, pc: u16, now: Cycle) {
        let (core, word_at) =
            (self.spec.core, |this: &Self, pc| this.memory.word_at(this.memory.physical(pc)));
        for index in 0..self.lookouts.lines.len() {
            let line = self.lookouts.lines[index];
            let word = word_at(self, pc);
            if line.physical != physical || !may_test(core.family(), word, line.mask) {
                continue;
            }
            // A load is no poll if an immediate AND or BIT then drops the bit.
            let next = pc.wrapping_add(core.length_in(word).unwrap_or(0) as u16);
            let [opcode, mask, ..] = word_at(self, next & self.spec.address_mask()).to_le_bytes();
            let is_masked = match core.family() {
                Family::M6805 => opcode & 0xFE == 0xA4 && word as u8 >= 0xB0,
                Family::M6809 => opcode & 0xBE == 0x84,
            };
            if !is_masked || mask & line.mask != 0 {
                self.poll(line.port, now);
            }
        }
    }

    fn poll(&mut self, port: Serial, now: Cycle) {
        let until = self.system.poll(port, now);
        self.idle.limit_steadiness(until);
        self.hear_devices(now);
    }
}
