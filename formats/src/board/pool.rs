//! A board's pool of pages, and the ranges that are windows on it.

use std::ops::RangeInclusive;

use jit68_runtime::cpu::MAX_WINDOWS;
use jit68_runtime::devices::board::Paging;
use jit68_runtime::memory::{Cell, Layout};
use serde::{Deserialize, Serialize};

use super::{Fault, MemoryEntry, MemoryKind};

/// The most bytes of RAM in a pool, and the most of ROM.
const MAX_BYTES: u32 = 2 << 20;

/// The `[pool]` table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Pool {
    pub page_size: u32,
    /// These count pages.
    #[serde(default)]
    ram: u32,
    #[serde(default)]
    rom: u32,
    #[serde(default)]
    rom_first: bool,
    #[serde(skip)]
    pub line: Option<u32>,
}

impl Pool {
    /// What each page holds.
    pub fn pages(&self) -> Result<Vec<Cell>, Fault> {
        let Self { page_size, ram, rom, line, .. } = *self;
        if ![0x2000, 0x4000, 0x8000].contains(&page_size) {
            return Err(Fault::at(line, "`page_size` must be 0x2000, 0x4000 or 0x8000"));
        }
        let most = MAX_BYTES / page_size;
        if !(1..=most).contains(&ram.max(rom)) {
            return Err(Fault::at(
                line,
                format!("`ram` and `rom` count pages, and each may be up to {most}"),
            ));
        }
        let mut pages = [vec![Cell::Ram; ram as usize], vec![Cell::Rom; rom as usize]];
        pages.rotate_left(self.rom_first.into());
        Ok(pages.concat())
    }

    /// Adds the pool and its windows to `layout`.
    pub fn lay_out(&self, entries: &[MemoryEntry], layout: &mut Layout) -> Result<Paging, Fault> {
        let (pages, size) = (self.pages()?, self.page_size as usize);
        let (mut free, mut fixed) = (Vec::new(), Vec::new());
        for entry in entries.iter().filter(|entry| entry.kind == MemoryKind::Paged) {
            for (part, offset) in self.split(entry.range.addresses()).zip(0..) {
                match entry.page.map(|page| usize::from(page) + offset) {
                    None => free.push(part),
                    Some(page) if page < pages.len() => fixed.push((part, page)),
                    Some(page) => {
                        return Err(Fault::at(entry.line, format!("the pool has no page {page}")));
                    }
                }
            }
            if layout.windows().len() + free.len() + fixed.len() > MAX_WINDOWS {
                return Err(Fault::at(
                    entry.line,
                    format!(
                        "a board may have at most {MAX_WINDOWS} banked ranges and pages' worth of paged ones"
                    ),
                ));
            }
        }
        if free.is_empty() {
            return Err(Fault::at(
                self.line,
                "nothing shows the pool; add [[memory]] of the kind `paged`",
            ));
        }
        layout.add_pool(size, &pages, &free);
        fixed.into_iter().for_each(|(range, page)| layout.fix_page(range, page));
        let first_rom = pages.iter().position(|&cell| cell == Cell::Rom);
        Ok(Paging {
            page_size: size,
            pages: pages.len(),
            first_rom,
            windows: free.iter().map(|range| *range.start()).collect(),
        })
    }

    fn split(&self, range: RangeInclusive<u16>) -> impl Iterator<Item = RangeInclusive<u16>> {
        let (last, within) = (*range.end(), (self.page_size - 1) as u16);
        let starts = std::iter::successors(Some(*range.start()), move |start| {
            (start | within).checked_add(1).filter(|&next| next <= last)
        });
        starts.map(move |start| start..=last.min(start | within))
    }
}
