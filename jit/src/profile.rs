//! What the guest runs, learnt by interpreting a short burst of instructions now and then.
//!
//! Sampling costs the interpreter and compiled code nothing between bursts, and sees both alike.

use jit68_frontend::{MAX_LENGTH, Slot, m6809};
use jit68_runtime::machine::Machine;
use jit68_runtime::memory::Cell;

use crate::ids::{Entry, RegionId};

/// The number of a [`Site`] in its [`Profile`].
pub type SiteId = u32;

/// The most successors, and the most versions of an opcode, that a site remembers.
const MAX_EDGES: usize = 64;
const MAX_VERSIONS: usize = 4;
/// The changes after which a byte is loaded at run time, and no longer assumed.
const VOLATILE: u8 = 2;

/// One instruction's address in one bank, and what has been seen there.
#[derive(Default)]
pub struct Site {
    pub pc: u16,
    /// Its [`code_address`](jit68_runtime::memory::Memory::code_address).
    pub code: u32,
    /// One more than the last site with the same code address, in another window; or 0.
    alias: u32,
    /// An estimate of how often it has run, and the samples behind it.
    pub count: u64,
    pub samples: u32,
    /// DP, if it was always the same.
    pub direct_page: Option<u8>,
    pub native: bool,
    /// S, as it was last seen.
    pub stack: u16,
    pub edges: Vec<Edge>,
    /// The bytes last seen, as a little-endian word, and a mask of those that belong to it.
    word: u64,
    word_mask: u64,
    /// Other instructions seen here, if the first two bytes keep changing.
    pub versions: Vec<u64>,
    pub too_many_versions: bool,

    /// The region that runs it, or is being compiled to.
    pub owner: Option<RegionId>,
    /// How many regions have.
    pub generation: u32,
    pub uncompilable: bool,
    /// How often compiled code gave up here on an access, on a guard, or could not be entered.
    pub slow_accesses: u32,
    pub failed_guards: u32,
    pub missed_entries: u32,
    /// How compiled code is entered here.
    pub entry: Entry,
    /// Recent entries from the dispatcher, and the instructions that they ran.
    pub runs: u32,
    pub ran: u64,
}

/// A transfer of control, or the step to the next instruction.
#[derive(Clone, Copy)]
pub struct Edge {
    pub to: SiteId,
    pub count: u64,
    /// Whether compiled code takes it without a lookup, or never can.
    pub settled: bool,
}

impl Site {
    /// Whether something that happened `times` times here is worth compiling for.
    pub fn is_common(&self, times: u32, one_in: u64) -> bool {
        times >= 8 && u64::from(times) * one_in >= self.count
    }
}

#[derive(Default)]
pub struct Profile {
    pub sites: Vec<Site>,
    /// One more than the site at each code address, or 0.
    index: Vec<u32>,
    /// How often each physical byte of code has changed.
    changes: Vec<u8>,
}

impl Profile {
    #[inline]
    pub fn find(&self, machine: &Machine, pc: u16) -> Option<SiteId> {
        self.sites_at(machine.memory.code_address(pc)).find(|&id| self.sites[id as usize].pc == pc)
    }

    /// The sites with a code address: one for each window that has shown its page.
    #[inline]
    pub fn sites_at(&self, code: usize) -> impl Iterator<Item = SiteId> {
        let first = self.index.get(code).and_then(|number| number.checked_sub(1));
        std::iter::successors(first, |&id| self.sites[id as usize].alias.checked_sub(1))
    }

    pub fn is_volatile(&self, physical: usize) -> bool {
        self.changes.get(physical).is_some_and(|&changes| changes >= VOLATILE)
    }

    pub fn note_change(&mut self, physical: usize) {
        if let Some(changes) = self.changes.get_mut(physical) {
            *changes = changes.saturating_add(1);
        }
    }

    /// Says that a byte may change at any time, and returns whether that is news.
    pub fn make_volatile(&mut self, physical: usize) -> bool {
        std::mem::replace(&mut self.changes[physical], VOLATILE) < VOLATILE
    }

    /// Counts the instruction that is about to run at `pc`, `weight` times.
    #[inline]
    pub fn sample(&mut self, machine: &Machine, pc: u16, weight: u64) -> SiteId {
        let id = self.find(machine, pc).unwrap_or_else(|| self.add(machine, pc));
        let site = &mut self.sites[id as usize];
        site.count += weight;
        site.samples = site.samples.saturating_add(1);
        site.stack = machine.cpu().slot(Slot::S) as u16;
        site.native = machine.cpu().slot(Slot::Md) & m6809::MD_NATIVE != 0;
        if site.direct_page != Some(machine.cpu().slot(Slot::Dp) as u8) {
            site.direct_page = None;
        }
        let word = machine.memory.word_at(machine.memory.physical(pc));
        if (word ^ site.word) & site.word_mask != 0 {
            self.note_new_bytes(machine, id, word);
        }
        id
    }

    /// Counts a step from one site to another. Returns whether compiled code takes it well.
    #[inline]
    pub fn sample_edge(&mut self, from: SiteId, to: SiteId, weight: u64) -> bool {
        let edges = &mut self.sites[from as usize].edges;
        if let Some(edge) = edges.iter_mut().find(|edge| edge.to == to) {
            edge.count += weight;
            return edge.settled;
        }
        let full = edges.len() == MAX_EDGES;
        if !full {
            edges.push(Edge { to, count: weight, settled: false });
        }
        full
    }

    /// Makes sure of a site at `pc`. A new one is taken to run in the same context as `neighbour`.
    pub fn suppose(&mut self, machine: &Machine, pc: u16, neighbour: SiteId) {
        if self.find(machine, pc).is_none() {
            let Site { direct_page, native, .. } = self.sites[neighbour as usize];
            let id = self.add(machine, pc);
            let site = &mut self.sites[id as usize];
            (site.direct_page, site.native) = (direct_page, native);
        }
    }

    #[cold]
    fn add(&mut self, machine: &Machine, pc: u16) -> SiteId {
        let code = machine.memory.code_address(pc);
        if self.index.is_empty() {
            self.index = vec![0; machine.memory.size()];
            self.changes = vec![0; machine.memory.size()];
        }
        self.sites.push(Site {
            pc,
            code: code as u32,
            alias: self.index[code],
            direct_page: Some(machine.cpu().slot(Slot::Dp) as u8),
            word: machine.memory.word_at(machine.memory.physical(pc)),
            word_mask: word_mask(machine, pc),
            ..Site::default()
        });
        self.index[code] = self.sites.len() as u32;
        self.index[code] - 1
    }

    #[cold]
    fn note_new_bytes(&mut self, machine: &Machine, id: SiteId, word: u64) {
        let site = &mut self.sites[id as usize];
        let (old, changed) = (site.word, (site.word ^ word) & site.word_mask);
        (site.word, site.word_mask) = (word, word_mask(machine, site.pc));
        if changed & 0xFFFF != 0 {
            site.uncompilable &= site.too_many_versions;
            // A second byte that takes many values is an operand: keep a version per first byte.
            let same_start =
                site.versions.iter().filter(|&&version| version as u8 == old as u8).count();
            if same_start < 2 && !site.versions.iter().any(|&version| version as u16 == old as u16)
            {
                if site.versions.len() < 2 * MAX_VERSIONS {
                    site.versions.push(old);
                } else {
                    site.too_many_versions = true;
                }
            }
        }
        let start = machine.memory.physical(site.pc);
        for at in (0..MAX_LENGTH).filter(|at| (changed >> (8 * at)) as u8 != 0) {
            self.note_change(start + at);
        }
    }
}

/// The bytes of the instruction at `pc` that are worth watching for changes.
fn word_mask(machine: &Machine, pc: u16) -> u64 {
    let physical = machine.memory.physical(pc);
    if machine.memory.cell(physical) != Cell::Ram {
        return 0;
    }
    let length = machine.spec().core.length_in(machine.memory.word_at(physical));
    (1 << (8 * length.unwrap_or(2))) - 1
}
