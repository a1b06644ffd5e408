//! What answers at each address.
//!
//! The CPU's addresses are *logical*. Each leads to a *physical* cell: the one with the same number,
//! unless a mirror leads it elsewhere or a window leads it to a bank. Banks lie above 64 KiB.

use std::ops::RangeInclusive;

use crate::cpu::MAX_WINDOWS;

/// The most bytes that all banks together may hold.
pub const MAX_BANKED_BYTES: usize = 4 << 20;

/// Cells past $FFFF that no address leads to, so that an access which wraps meets a slow one.
pub const OVERHANG: usize = 0x180;

/// What one physical address holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cell {
    /// Nothing: reads give $FF, and writes are lost.
    Unmapped,
    /// A byte of RAM.
    Ram,
    /// A byte of ROM.
    Rom,
    /// A device's register.
    Device {
        /// The device's index in its [`System`](crate::system::System).
        device: u8,
        /// The number that the device knows the register by.
        register: u16,
    },
}

/// A range of addresses that shows one of several banks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Window {
    /// The logical addresses.
    pub range: RangeInclusive<u16>,
    /// The physical address of each bank.
    pub banks: Vec<u32>,
}

/// Pages of RAM and ROM that any of several windows can show.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pool {
    /// The bytes in a page, which is a power of two.
    pub page_size: usize,
    /// The number of pages.
    pub pages: usize,
    /// The physical address of page 0.
    pub base: usize,
    /// Its windows, by number. Each lies within one page's worth of addresses.
    pub windows: std::ops::Range<usize>,
}

/// A memory map under construction. Later entries lie over earlier ones.
///
/// The caller checks that its ranges fit the address width and the limits above.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Layout {
    pub(super) cells: Vec<Cell>,
    /// For each logical address: its window's number plus 1 (or 0) in the high half, and its
    /// offset in that window (or its physical address) in the low half.
    pub(super) routes: Vec<u32>,
    pub(super) windows: Vec<Window>,
    pub(super) pool: Option<Pool>,
    pub(super) wait_states: Vec<u8>,
    /// The ROM that firmware can program, each range with the device that does it.
    pub(crate) programmable: Vec<(RangeInclusive<u16>, u8)>,
}

impl Default for Layout {
    fn default() -> Self {
        Self {
            cells: vec![Cell::Unmapped; 0x10000 + OVERHANG],
            routes: (0..0x10000).collect(),
            windows: Vec::new(),
            pool: None,
            programmable: Vec::new(),
            wait_states: vec![0; 0x10000],
        }
    }
}

impl Layout {
    /// Fills `range` with RAM, ROM or nothing.
    pub fn fill(&mut self, range: RangeInclusive<u16>, cell: Cell) {
        for address in range {
            self.cells[usize::from(address)] = cell;
            self.routes[usize::from(address)] = address.into();
        }
    }

    /// Puts a device's registers at `range`, numbered upwards from `first_register`.
    pub fn device(&mut self, range: RangeInclusive<u16>, device: u8, first_register: u16) {
        for (offset, address) in range.enumerate() {
            let register = first_register.wrapping_add(offset as u16);
            self.fill(address..=address, Cell::Device { device, register });
        }
    }

    /// Makes `range` repeat `source`, which must hold no mirror and no window.
    pub fn mirror(&mut self, range: RangeInclusive<u16>, source: RangeInclusive<u16>) {
        for (address, original) in range.zip(source.cycle()) {
            self.routes[usize::from(address)] = original.into();
        }
    }

    /// Makes `range` a window on `banks` banks, and returns its number. It shows bank 0 after a
    /// reset. `cell` says what a bank holds at a logical address: RAM, ROM or nothing.
    pub fn window(
        &mut self,
        range: RangeInclusive<u16>,
        banks: usize,
        cell: impl Fn(usize, u16) -> Cell,
    ) -> usize {
        let banks = (0..banks).map(|bank| {
            let base = self.cells.len() as u32;
            self.cells.extend(range.clone().map(|address| cell(bank, address)));
            base
        });
        let banks = banks.collect();
        self.add_window(Window { range, banks })
    }

    /// Adds the pool, with what each page holds, and a window on it at each of `ranges`.
    pub fn add_pool(&mut self, page_size: usize, pages: &[Cell], ranges: &[RangeInclusive<u16>]) {
        let (base, first) = (self.cells.len(), self.windows.len());
        self.cells.extend(pages.iter().flat_map(|&cell| std::iter::repeat_n(cell, page_size)));
        for range in ranges {
            let start = base + usize::from(*range.start()) % page_size;
            let banks = (0..pages.len()).map(|page| (start + page * page_size) as u32).collect();
            self.add_window(Window { range: range.clone(), banks });
        }
        self.pool =
            Some(Pool { page_size, pages: pages.len(), base, windows: first..self.windows.len() });
    }

    /// Has `range`, within one page's worth of addresses, always show the same part of `page`.
    pub fn fix_page(&mut self, range: RangeInclusive<u16>, page: usize) {
        let pool = self.pool.as_ref().expect("the board checks that there is a pool");
        let start =
            pool.base + page * pool.page_size + usize::from(*range.start()) % pool.page_size;
        self.add_window(Window { range, banks: vec![start as u32] });
    }

    fn add_window(&mut self, window: Window) -> usize {
        let number = self.windows.len();
        assert!(number < MAX_WINDOWS, "the board checks the number of windows");
        for (offset, address) in window.range.clone().enumerate() {
            self.routes[usize::from(address)] = ((number as u32 + 1) << 16) | offset as u32;
        }
        self.windows.push(window);
        number
    }

    /// The pool, if there is one.
    pub fn pool(&self) -> Option<&Pool> {
        self.pool.as_ref()
    }

    /// Stretches each access to `range`, instruction fetches included, by `cycles`.
    pub fn wait_states(&mut self, range: RangeInclusive<u16>, cycles: u8) {
        self.wait_states[usize::from(*range.start())..=usize::from(*range.end())].fill(cycles);
    }

    /// The bank windows.
    pub fn windows(&self) -> &[Window] {
        &self.windows
    }
}
