//! What to compile next, when the [`Budget`](crate::budget::Budget) allows it.
//!
//! Hot code that no region has gets a region of its own. Each region then keeps a count of the time
//! that it loses at its borders and side exits, and is compiled afresh, together with its
//! neighbours, when the loss has come to what that would cost.

use jit68_runtime::machine::Machine;

use crate::Jit;
use crate::budget::cost;
use crate::cache::Region;
use crate::ids::RegionId;
use crate::plan::{MAX_SITES, Request, Timing};
use crate::profile::SiteId;

/// The bursts between two looks for something to compile.
const BURSTS_PER_ROUND: u32 = 12;
/// What the cost of compiling is divided by when a second core does it. The two often share one
/// physical core, so it is not free.
const CONCURRENT: u64 = 8;
/// Events less than this many instructions apart are worth careful code.
const FREQUENT: u64 = 4000;
/// The fewest and the most cycles that ordinary code may be allowed between looks at the countdown.
const STRIDES: (u64, u64) = (48, 1000);

/// How often events have lately come in the middle of running code.
#[derive(Default)]
pub struct EventRate {
    pub events: u64,
    pub instructions: u64,
}

impl EventRate {
    /// How code should meet events at this rate. Each leaves about half a stride to slower code.
    pub fn timing(&self) -> Timing {
        let gap = if self.events < 4 { u64::MAX } else { self.instructions / self.events };
        Timing { stride: (gap / 8).clamp(STRIDES.0, STRIDES.1) as u32, careful: gap < FREQUENT }
    }
}

impl Jit {
    /// Takes in what the compiler has finished, and now and then gives it more.
    pub(crate) fn after_burst(&mut self, machine: &mut Machine) {
        self.retire_stale_code(machine);
        self.collect(machine);
        let (bursts, eager) = (self.sampler.bursts, self.options.eager);
        if bursts.is_power_of_two() || bursts.is_multiple_of(4096) {
            self.unpark(machine);
        }
        if bursts >= self.next_round && self.in_flight.is_none() {
            // Bursts go on a little into debt, and must not keep it from ever being repaid.
            if eager || self.budget.wait() < 8000 {
                self.next_round = bursts.wrapping_add(if eager { 2 } else { BURSTS_PER_ROUND });
                self.round(machine);
                self.collect(machine);
            }
        }
    }

    /// How many times slower than usual the interpreter is, because it tells an accountant of
    /// every step.
    pub(crate) fn interpreter_slowness(&self) -> u64 {
        if self.options.counts { 12 } else { 1 }
    }

    /// Installs the region that was being compiled, if it is ready.
    fn collect(&mut self, machine: &mut Machine) {
        if let Some(region) = self.in_flight
            && let Some(compiled) = self.compiler.take()
        {
            self.in_flight = None;
            match region {
                Some(region) => self.install(machine, region, compiled),
                None => self.stats.compile_time += compiled.time,
            }
        }
    }

    fn round(&mut self, machine: &mut Machine) {
        if self.sampler.bursts < BURSTS_PER_ROUND && !self.options.eager {
            return;
        }
        if self.events.events > 64 {
            (self.events.instructions, self.events.events) =
                (self.events.instructions / 2, self.events.events / 2);
        }
        // What a nanosecond of compiling costs the guest, as a divisor.
        let discount = match (self.options.eager, self.compiler.is_concurrent()) {
            (true, _) => 2048,
            (_, true) => CONCURRENT,
            _ => 1,
        };
        let discount = discount * self.interpreter_slowness();
        let request = match 8 * self.sampler.lacking > self.sampler.elapsed {
            true => self.new_growth(discount).or_else(|| self.regrowth(discount)),
            false => self.regrowth(discount).or_else(|| self.new_growth(discount)),
        };
        self.fruitless += 1;
        if let Some(job) = request.and_then(|request| self.plan(machine, &request)) {
            self.fruitless = 0;
            let size = job.plan.nodes.len() as u64 + 16;
            self.budget.spend(size * (cost::PLAN + cost::COMPILE / discount));
            self.in_flight = Some(Some(job.linkage.region));
            self.compiler.submit(job);
        }
    }

    /// A region for the hot sites that have none.
    fn new_growth(&self, discount: u64) -> Option<Request> {
        let hot = cost::COMPILE / cost::INTERPRET / discount;
        let is_seed = |&id: &SiteId| {
            let site = &self.profile.sites[id as usize];
            let proof = 1 << site.generation.saturating_sub(1).min(12);
            site.owner.is_none() && !site.uncompilable && site.count >= hot && site.samples > proof
        };
        let seeds: Vec<SiteId> = (0..self.profile.sites.len() as SiteId).filter(is_seed).collect();
        // Each region costs pages and borders, so the more there are, the more a new one must bring.
        let heat: u64 = seeds.iter().map(|&id| self.profile.sites[id as usize].count).sum();
        let regions = self.regions.iter().filter(|region| region.alive).take(32).count() as u64;
        (heat > hot * regions * regions * 4).then(|| self.request(seeds, Vec::new()))
    }

    /// The region that has lost the most beyond what compiling it afresh would cost.
    fn regrowth(&mut self, discount: u64) -> Option<Request> {
        let price = |region: &Region| {
            let backoff = region.generation.saturating_sub(2).min(24);
            ((region.members.len() as u64 + 32) * 3 * cost::COMPILE / discount) << backoff
        };
        let overdue =
            self.regions.iter_mut().filter(|region| region.alive && region.loss > price(region));
        let region = overdue.max_by_key(|region| region.loss)?;
        region.loss = 0;
        let seeds = region.members.clone();
        let spare = MAX_SITES.saturating_sub(seeds.len()).max(MAX_SITES / 16);
        let fits = |other: &Region| other.members.len() <= spare || other.members == seeds;
        let absorbs = (0..)
            .map(RegionId::at)
            .zip(&self.regions)
            .filter(|(_, other)| other.alive && fits(other));
        let absorbs = absorbs.map(|(number, _)| number).collect();
        Some(self.request(seeds, absorbs))
    }

    fn request(&self, mut seeds: Vec<SiteId>, absorbs: Vec<RegionId>) -> Request {
        seeds.sort_by_key(|&site| std::cmp::Reverse(self.profile.sites[site as usize].count));
        Request { seeds, absorbs, single: false, timing: self.events.timing() }
    }
}
