//! The regions that exist, how they are entered, and how they die.

use jit68_runtime::machine::Machine;
use jit68_runtime::memory::mark;

use crate::code::{self, MAX_REGIONS};
use crate::compiler::{Compiled, Job};

use crate::ids::{Entry, RegionId};
use crate::lower::Linkage;
use crate::plan::{Planner, Request, Timing};
use crate::profile::SiteId;
use crate::{Jit, Listing};

/// The bytes of code that are kept even if all of it is dead.
const MIN_CACHE: usize = 256 << 10;

/// A region, from its planning until a flush.
#[derive(Default)]
pub struct Region {
    pub members: Vec<SiteId>,
    /// The sites at which it can be entered, in the order of their numbers.
    pub entries: Vec<SiteId>,
    /// The physical bytes whose values it assumes, in order.
    assumed: Vec<u32>,
    /// The address of each instruction in it, borrowed ones too.
    addresses: Vec<u16>,
    pub alive: bool,
    /// The memory that its code takes.
    bytes: usize,
    pub timing: Timing,
    /// The nanoseconds lost so far that compiling it afresh might have saved.
    pub loss: u64,
    /// The most times that its hottest site has been compiled.
    pub generation: u32,
    /// Its guest code, for a listing.
    guest: Vec<(u16, Vec<u8>)>,
}

impl Jit {
    /// Plans a region and returns the job of compiling it.
    pub(crate) fn plan(&mut self, machine: &mut Machine, request: &Request) -> Option<Job> {
        if !machine.memory.is_guarded() {
            return None;
        }
        // Dead code cannot be freed alone, so everything goes once it far outweighs the living.
        let living: usize = self.regions.iter().map(|region| region.bytes).sum();
        let limit = self.options.cache_bytes.min(8 * living + MIN_CACHE);
        if self.regions.len() + 1 == MAX_REGIONS || self.code.bytes > limit {
            self.flush(machine);
            self.stats.flushes += 1;
            // The request names regions that are no more.
            if !request.absorbs.is_empty() {
                return None;
            }
        }
        let start = std::time::Instant::now();
        let planned =
            Planner { machine, profile: &mut self.profile, options: &self.options }.plan(request);
        self.retire_stale_code(machine);
        let (plan, assumed) = planned?;
        assumed.iter().for_each(|&physical| machine.memory.mark_code(physical as usize));

        let region_id = RegionId::at(self.regions.len());
        let mut region = Region { assumed, alive: true, timing: plan.timing, ..Region::default() };
        let mut hottest = 0;
        for node in &plan.nodes {
            let site = &mut self.profile.sites[node.site as usize];
            // Code that was only borrowed stays with the region that has it.
            if !request.may_take(site.owner) {
                continue;
            }
            site.owner = Some(region_id);
            site.generation += 1;
            site.uncompilable = false;
            region.members.push(node.site);
            if site.count >= hottest {
                (hottest, region.generation) = (site.count, site.generation);
            }
        }
        if self.options.listings {
            for node in &plan.nodes {
                let site = &self.profile.sites[node.site as usize];
                let start = if site.code > 0xFFFF {
                    site.code as usize
                } else {
                    machine.memory.physical(site.pc)
                };
                let bytes = machine.memory.word_at(start).to_le_bytes();
                region.guest.push((site.pc, bytes[..node.trace.length as usize].to_vec()));
            }
        }
        region.entries = plan.entries.iter().map(|&entry| plan.nodes[entry].site).collect();
        region.addresses = plan.nodes.iter().map(|node| node.pc as u16).collect();
        self.regions.push(region);
        self.stats.compile_time += start.elapsed();
        let linkage = Linkage { region: region_id, code_table: self.code.table.as_ptr() as usize };
        Some(Job { plan, linkage })
    }

    /// Makes a compiled region the one to run its members, unless it died while it was compiled.
    pub(crate) fn install(
        &mut self,
        machine: &mut Machine,
        region_id: RegionId,
        compiled: Compiled,
    ) {
        self.stats.compile_time += compiled.time;
        let Some(region) = self.regions.get_mut(region_id.index()).filter(|region| region.alive)
        else {
            return;
        };
        // Without memory for it, its members stay with whatever runs them now.
        let Ok(address) = self.code.install(region_id.number(), &compiled) else { return };
        region.bytes = code::footprint(&compiled.code) + compiled.table.bytes();
        self.code.keep(compiled.table);
        self.ledgers.extend(compiled.ledger);
        self.stats.regions += 1;
        self.stats.region_instructions += region.members.len() as u64;
        self.stats.code_bytes += compiled.code.len() as u64;
        let pc = |&site: &SiteId| self.profile.sites[site as usize].pc;
        if self.options.perf_map {
            let name = format!("jit68_region_{region_id}_at_{:04X}", pc(&region.entries[0]));
            code::name_for_perf(address, compiled.code.len(), &name);
        }
        if let Some((ir, host)) = compiled.texts {
            let mut guest = std::mem::take(&mut region.guest);
            guest.sort();
            guest.dedup();
            self.listings.push(Listing {
                guest,
                entries: region.entries.iter().map(pc).collect(),
                ir,
                host,
            });
        }
        let (members, entries) = (region.members.clone(), region.entries.clone());
        members.into_iter().for_each(|site| self.set_entry(machine, site, Entry::NONE));
        for (place, site) in entries.into_iter().enumerate() {
            if self.profile.sites[site as usize].entry == Entry::NONE {
                self.set_entry(machine, site, Entry::new(region_id, place));
            }
        }
        self.bury_unenterable();
        self.unpark(machine);
    }

    fn set_entry(&mut self, machine: &mut Machine, site: SiteId, entry: Entry) {
        let site = &mut self.profile.sites[site as usize];
        // Where banks share an address, the table has the entry that was last made or used.
        if entry != Entry::NONE || machine.memory.entry(site.pc) == site.entry.0 {
            machine.memory.set_entry(site.pc, entry.0);
        }
        (site.entry, site.runs, site.ran) = (entry, 0, 0);
        let code = site.code as usize;
        match self
            .profile
            .sites_at(code)
            .any(|id| self.profile.sites[id as usize].entry != Entry::NONE)
        {
            true => machine.memory.mark(code, mark::ENTRY),
            false => machine.memory.unmark(code, mark::ENTRY),
        }
    }

    /// Lets go of the regions whose entries have all passed to later ones.
    fn bury_unenterable(&mut self) {
        for (region_id, region) in
            (0..).map(RegionId::at).zip(&mut self.regions).filter(|(_, region)| region.alive)
        {
            let sites = &mut self.profile.sites;
            if self.in_flight != Some(Some(region_id))
                && region
                    .entries
                    .iter()
                    .all(|&site| sites[site as usize].entry.region() != Some(region_id))
            {
                for site in std::mem::take(region).members {
                    let site = &mut sites[site as usize];
                    site.owner = site.owner.filter(|&owner| owner != region_id);
                }
            }
        }
    }

    /// Drops the regions that assume a byte which has changed.
    #[inline]
    pub(crate) fn retire_stale_code(&mut self, machine: &mut Machine) {
        while let Some(physical) = machine.memory.take_stale_code() {
            self.retire(machine, physical);
        }
    }

    #[cold]
    fn retire(&mut self, machine: &mut Machine, physical: usize) {
        for index in 0..self.regions.len() {
            if self.regions[index].assumed.binary_search(&(physical as u32)).is_err() {
                continue;
            }
            self.stats.invalidations += 1;
            self.profile.note_change(physical);

            self.drop_region(machine, index);
        }
    }

    /// Drops the regions that would run past a breakpoint.
    #[cold]
    pub(crate) fn heed_breakpoints(&mut self, machine: &mut Machine) {
        self.breakpoint_changes = machine.breakpoint_changes();
        for index in 0..self.regions.len() {
            if self.regions[index].addresses.iter().any(|&pc| machine.has_breakpoint(pc)) {
                self.drop_region(machine, index);
            }
        }
        // A breakpoint that has gone may have been the reason.
        self.profile.sites.iter_mut().for_each(|site| site.uncompilable = false);
    }

    fn drop_region(&mut self, machine: &mut Machine, index: usize) {
        let (region_id, region) = (RegionId::at(index), std::mem::take(&mut self.regions[index]));
        for id in region.members.into_iter().chain(region.entries) {
            let site = &mut self.profile.sites[id as usize];
            if site.owner == Some(region_id) {
                // It must prove itself again, or code that keeps changing would keep the compiler busy.
                (site.owner, site.samples) = (None, 0);
            }
            if site.entry.region() == Some(region_id) {
                self.set_entry(machine, id, Entry::NONE);
            }
        }
        self.sampler.hurry();
    }

    /// Drops all code, and keeps the profile.
    pub(crate) fn flush(&mut self, machine: &mut Machine) {
        for site in 0..self.profile.sites.len() {
            self.set_entry(machine, site as SiteId, Entry::NONE);
            self.profile.sites[site].owner = None;
        }
        self.drop_code();
    }

    pub(crate) fn drop_code(&mut self) {
        self.regions.clear();
        self.code.clear();
        self.ledgers.iter_mut().for_each(|ledger| ledger.is_closed = true);
        self.has_dropped_code = true;
        // Its result will still arrive, for a region that is no more.
        self.in_flight = self.in_flight.map(|_| None);
    }
}
