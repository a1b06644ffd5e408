//! The pool's windows: what each shows, and where its writes go.

use super::{Memory, Pool, attribute};
use crate::cpu::MAX_WINDOWS;

/// What one of the pool's windows does. Pages count modulo their number.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct View {
    /// The page that is read.
    pub shown: u16,
    /// The page that is written, or [`View::PROTECTED`].
    pub written: u16,
}

/// A view for each of the pool's windows.
pub type Views = [View; MAX_WINDOWS];

impl View {
    /// Writes go nowhere.
    pub const PROTECTED: u16 = u16::MAX;

    /// A page that is read and written.
    pub fn of(page: u16) -> Self {
        Self { shown: page, written: page }
    }
}

/// The entry of `diverted_writes` for a window whose writes go nowhere.
const NOWHERE: u32 = u32::MAX;

impl Memory {
    /// The pool, if there is one.
    #[inline]
    pub fn pool(&self) -> Option<&Pool> {
        self.layout.pool()
    }

    /// Whether a logical address leads into the pool.
    pub fn is_paged(&self, address: u16) -> bool {
        self.pool().zip(self.window_at(address)).is_some_and(|(pool, at)| at >= pool.windows.start)
    }

    /// Returns whether code that was compiled before may now write where it must not.
    #[inline]
    pub(crate) fn show_pages(&mut self, views: &Views) -> bool {
        let mut is_stale = false;
        for (window, view) in self.pool().map_or(0..0, |pool| pool.windows.clone()).zip(views) {
            self.select_bank(window, view.shown.into());
            self.arena.cpu_mut().diverted_writes[window + 1] = 0;
            if view.written != view.shown {
                is_stale |= self.divert_writes(window, view.written);
            }
        }
        is_stale
    }

    #[cold]
    fn divert_writes(&mut self, window: usize, page: u16) -> bool {
        let banks = &self.windows()[window].banks;
        let to =
            if page == View::PROTECTED { NOWHERE } else { banks[usize::from(page) % banks.len()] };
        self.arena.cpu_mut().diverted_writes[window + 1] = to;
        self.slow_writes(window)
    }

    /// As [`Memory::show_pages`], once the CPU has come from a snapshot.
    #[inline]
    pub(crate) fn adopt_pages(&mut self) -> bool {
        let windows = self.pool().map_or(0..0, |pool| pool.windows.clone());
        windows.fold(false, |is_stale, window| {
            is_stale
                | (self.arena.cpu().diverted_writes[window + 1] != 0 && self.slow_writes(window))
        })
    }

    /// Attributes belong to cells, so every write to what a window shows is slow from now on.
    fn slow_writes(&mut self, window: usize) -> bool {
        let (shown, length) = (
            self.arena.cpu().window_bases[window + 1] as usize,
            self.windows()[window].range.len(),
        );
        // A page is slowed a window at a time, and windows may overlap in it.
        let is_new = self.fixed_attributes[shown..shown + length]
            .iter()
            .fold(attribute::WRITE, |all, one| all & one)
            == 0;
        if is_new {
            (shown..shown + length).for_each(|physical| self.slow(physical, attribute::WRITE));
        }
        is_new
    }

    /// Where a write to a logical address goes, given where a read does.
    #[inline(always)]
    pub(crate) fn written(&self, address: u16, physical: usize) -> Option<usize> {
        let route = self.arena.routes()[usize::from(address)];
        match self.arena.cpu().diverted_writes[(route >> 16) as usize & MAX_WINDOWS] {
            0 => Some(physical),
            NOWHERE => None,
            base => Some((base + (route & 0xFFFF)) as usize),
        }
    }

    /// The physical address of `bytes` bytes in a window, if they allow this kind of access at once.
    #[inline(always)]
    pub(crate) fn plain_in_window(&self, address: u16, bytes: u32, kind: u8) -> Option<usize> {
        let physical = self.physical(address);
        let attributes = self.attributes(physical) | self.attributes(physical + bytes as usize - 1);
        let is_plain =
            attributes & kind == 0 && self.run_from(address) >= bytes && !self.has_wait_states;
        (is_plain && physical > 0xFFFF).then_some(physical)
    }
}
