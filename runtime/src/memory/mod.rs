//! Guest memory and the address decoder.
//!
//! Both engines reach plain memory directly, after one look at the address's [`attribute`]s.
//! Whatever else an access must do (a device, a bank, a watchpoint, a store into compiled code)
//! sets an attribute, and happens on the machine's slow path.

mod arena;
mod image;
mod layout;
mod marks;
mod pages;

use std::ops::Range;

pub(crate) use arena::{Arena, Planes};
pub use arena::{offset, page_size};
pub(crate) use image::MemoryImage;
pub use layout::{Cell, Layout, MAX_BANKED_BYTES, OVERHANG, Pool, Window};
pub use marks::{attribute, mark};
pub use pages::{View, Views};

use crate::cpu::{Cpu, MAX_WINDOWS};

/// What an address with nothing behind it reads as, and ROM that no image fills.
pub const OPEN_BUS: u8 = 0xFF;

/// Where a route holds how many addresses from its own on lead to consecutive cells, up to 255.
pub const RUN_SHIFT: u32 = 24;

/// A machine's memory. Addresses are physical unless they are `u16`.
pub struct Memory {
    pub(crate) arena: Arena,
    pub(crate) layout: Layout,
    marks: Vec<u8>,
    /// The attributes of each physical address, before its marks are added.
    fixed_attributes: Vec<u8>,
    /// Attributes that every address has, and those that every unmapped address has.
    forced: (u8, u8),
    /// The runs of RAM, in rising order.
    ram: Vec<Range<usize>>,
    /// Every address that has had the marks of compiled code.
    compiled: Vec<u32>,
    stale_code: Vec<u32>,
    changes: image::Changes,
    has_wait_states: bool,
    straight: Vec<bool>,
    switches: [u64; MAX_WINDOWS],
}

impl Memory {
    pub(crate) fn new(layout: Layout, cpu: Cpu) -> Self {
        let size = layout.cells.len();
        let mut memory = Self {
            arena: Arena::new(cpu),
            marks: vec![0; size],
            fixed_attributes: marks::fixed_attributes(&layout, &cpu),
            forced: (0, 0),
            ram: Vec::new(),
            compiled: Vec::new(),
            stale_code: Vec::new(),
            switches: [0; MAX_WINDOWS],
            changes: image::Changes::new(size),
            has_wait_states: layout.wait_states.iter().any(|&cycles| cycles != 0),
            straight: marks::straight_addresses(&layout, &cpu),
            layout,
        };
        let (mut run, mut following) = (0, 0);
        for (stored, &route) in
            memory.arena.routes_mut().iter_mut().zip(&memory.layout.routes).rev()
        {
            run = if route + 1 == std::mem::replace(&mut following, route) {
                (run + 1).min(0xFF)
            } else {
                1
            };
            *stored = route | run << RUN_SHIFT;
        }
        memory.arena.attributes_mut()[..size].copy_from_slice(&memory.fixed_attributes);
        memory.arena.underhang_mut().fill(attribute::ALL);
        let mut start = 0;
        for run in memory.layout.cells.chunk_by(|a, b| (*a == Cell::Ram) == (*b == Cell::Ram)) {
            let range = start..start + run.len();
            start = range.end;
            match run[0] {
                Cell::Ram => memory.ram.push(range),
                _ => memory.arena.bytes_mut()[range].fill(OPEN_BUS),
            }
        }
        memory.reset_banks();
        memory
    }

    /// The base that every [`offset`] counts from.
    pub fn base(&mut self) -> *mut u8 {
        self.arena.base()
    }

    /// Whether a stray access beside the arena would fault. No code is compiled otherwise.
    pub fn is_guarded(&self) -> bool {
        self.arena.guarded
    }

    /// Whether [`Memory::take_stale_code`] has something to give.
    #[inline]
    pub(crate) fn has_stale_code(&self) -> bool {
        !self.stale_code.is_empty()
    }

    /// The number of physical addresses.
    pub fn size(&self) -> usize {
        self.marks.len()
    }

    /// Where a logical address leads now.
    #[inline(always)]
    pub fn physical(&self, address: u16) -> usize {
        let route = self.arena.routes()[usize::from(address)];
        let base = self.arena.cpu().window_bases[(route >> 16) as usize & MAX_WINDOWS];
        (base + (route & 0xFFFF)) as usize
    }

    /// Every place that a logical address can lead to.
    pub fn all_physical(&self, address: u16) -> Vec<usize> {
        let offset = self.arena.routes()[usize::from(address)] as usize & 0xFFFF;
        match self.window_at(address) {
            Some(window) => {
                self.windows()[window].banks.iter().map(|&base| base as usize + offset).collect()
            }
            None => vec![offset],
        }
    }

    /// The window that a logical address lies in.
    #[inline]
    pub fn window_at(&self, address: u16) -> Option<usize> {
        (self.arena.routes()[usize::from(address)] as usize >> 16 & MAX_WINDOWS).checked_sub(1)
    }

    /// How many logical addresses from this one on lead to consecutive cells, up to 255.
    #[inline]
    pub fn run_from(&self, address: u16) -> u32 {
        self.arena.routes()[usize::from(address)] >> RUN_SHIFT
    }

    /// What tells the code at `pc` from that in other banks: its physical address in a window, else `pc`.
    #[inline]
    pub fn code_address(&self, pc: u16) -> usize {
        if self.window_at(pc).is_some() { self.physical(pc) } else { pc.into() }
    }

    /// Whether the longest instruction at a logical address would lie in consecutive stored bytes.
    #[inline]
    pub(crate) fn is_straight(&self, address: u16) -> bool {
        self.straight[usize::from(address)]
    }

    /// The device that programs the ROM at a logical address, if one does.
    #[inline]
    pub fn programmer(&self, address: u16) -> Option<u8> {
        self.layout.programmable.iter().find(|(range, _)| range.contains(&address)).map(|it| it.1)
    }

    /// The bank windows.
    pub fn windows(&self) -> &[Window] {
        self.layout.windows()
    }

    /// The bank that a window shows.
    pub fn bank(&self, window: usize) -> usize {
        let base = self.arena.cpu().window_bases[window + 1];
        self.windows()[window].banks.partition_point(|&start| start < base)
    }

    /// How often a window has changed its bank.
    pub fn switches(&self, window: usize) -> u64 {
        self.switches[window]
    }

    pub(crate) fn select_bank(&mut self, window: usize, bank: usize) {
        if let Some(Window { banks, .. }) = self.layout.windows.get(window) {
            let bank = if bank < banks.len() { bank } else { bank % banks.len() };
            let old =
                std::mem::replace(&mut self.arena.cpu_mut().window_bases[window + 1], banks[bank]);
            self.switches[window] += u64::from(old != banks[bank]);
        }
    }

    pub(crate) fn reset_banks(&mut self) {
        for window in 0..self.windows().len() {
            self.select_bank(window, 0);
        }
        self.arena.cpu_mut().diverted_writes = Default::default();
    }

    /// What lies at a physical address.
    #[inline(always)]
    pub fn cell(&self, physical: usize) -> Cell {
        self.layout.cells[physical]
    }

    /// The byte stored at a physical address.
    #[inline(always)]
    pub fn byte(&self, physical: usize) -> u8 {
        self.arena.bytes()[physical]
    }

    /// The bytes stored at some physical addresses.
    pub fn bytes(&self, physical: std::ops::Range<usize>) -> &[u8] {
        &self.arena.bytes()[physical]
    }

    /// The eight bytes stored from a physical address on, the first one lowest.
    #[inline(always)]
    pub fn word_at(&self, physical: usize) -> u64 {
        self.arena.word_at(physical)
    }

    /// The cycles that an access to a logical address is stretched by.
    #[inline(always)]
    pub fn wait_states(&self, address: u16) -> u32 {
        if self.has_wait_states { self.layout.wait_states[usize::from(address)].into() } else { 0 }
    }

    /// Whether any address has wait states.
    pub fn has_wait_states(&self) -> bool {
        self.has_wait_states
    }

    /// Stores a byte in RAM or ROM from outside the guest. Elsewhere it does nothing.
    pub fn store(&mut self, physical: usize, value: u8) {
        if matches!(self.cell(physical), Cell::Ram | Cell::Rom) {
            self.put(physical, value);
            self.arena.shadow_mut()[physical] = value;
        }
    }

    /// Stores a byte, and keeps its marks true.
    #[inline]
    pub(crate) fn put(&mut self, physical: usize, value: u8) {
        let marks = self.marks[physical];
        if marks & mark::CLEAN != 0 {
            self.touch_line(physical);
        }
        if marks & mark::UNINITIALISED != 0 {
            self.unmark(physical, mark::UNINITIALISED);
        }
        if marks & mark::CODE != 0 && self.byte(physical) != value {
            self.retire_code(physical);
        }
        self.arena.bytes_mut()[physical] = value;
    }

    /// Reports a byte of compiled code as stale, and ends the slice so that the JIT hears of it.
    pub fn retire_code(&mut self, physical: usize) {
        if self.marks[physical] & mark::CODE != 0 {
            self.unmark(physical, mark::CODE);
            self.stale_code.push(physical as u32);
            self.arena.cpu_mut().deadline = 0;
        }
    }

    /// Takes away every sign that code was compiled for this memory.
    pub fn forget_compiled_code(&mut self) {
        for physical in std::mem::take(&mut self.compiled) {
            self.unmark(physical as usize, mark::CODE | mark::ENTRY | mark::LISTED);
            if let Some(entry) = self.arena.entries_mut().get_mut(physical as usize) {
                *entry = 0;
            }
        }
        self.stale_code.clear();
    }

    /// A byte that had [`mark::CODE`] and has changed since. It has lost the mark.
    #[inline]
    pub fn take_stale_code(&mut self) -> Option<usize> {
        self.stale_code.pop().map(|physical| physical as usize)
    }

    /// The JIT's word for a logical address.
    #[inline]
    pub fn entry(&self, address: u16) -> u32 {
        self.arena.entries()[usize::from(address)]
    }

    /// Sets that word, until [`Memory::forget_compiled_code`] makes it 0 again.
    #[inline]
    pub fn set_entry(&mut self, address: u16, word: u32) {
        self.list(address.into());
        self.arena.entries_mut()[usize::from(address)] = word;
    }

    /// The bank that a [`Memory::code_address`] lies in, given the logical address too.
    pub fn bank_of(&self, address: u16, code: usize) -> Option<usize> {
        if let Some(pool) = self.pool().filter(|_| self.is_paged(address)) {
            return Some((code - pool.base) / pool.page_size);
        }
        let banks = &self.windows()[self.window_at(address)?].banks;
        Some(banks.partition_point(|&start| start as usize <= code) - 1)
    }
}
