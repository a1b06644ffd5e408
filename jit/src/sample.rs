//! When to interpret a burst of instructions for the profile.

use jit68_runtime::machine::Machine;

use crate::Jit;
use crate::budget::cost;
use crate::dispatch::{Account, run_one};
use crate::profile::SiteId;

/// The instructions in one burst.
const BURST: u32 = 192;
/// The instructions before the first. A shorter run is over before it could gain.
const WARM_UP: i64 = 150_000;
/// The instructions between bursts when all of them are interpreted, and when none is.
const INTERVALS: (u64, u64) = (5 * BURST as u64, 2000 * BURST as u64);

/// The rhythm of sampling.
#[derive(Default)]
pub struct Sampler {
    /// The instructions until the next burst.
    pub countdown: i64,
    /// The instructions since the last burst: all, the compiled ones, and those that lacked code.
    pub elapsed: u64,
    pub compiled: u64,
    pub lacking: u64,
    /// The times that compiled code has been entered since then.
    pub round_trips: u64,
    /// What is left of the burst in progress, which may span several slices.
    remaining: u32,
    /// The last site sampled, and the cycle and address at which its instruction ended.
    last: Option<(SiteId, u64, u32)>,
    pub bursts: u32,
}

impl Sampler {
    pub fn new(eager: bool) -> Self {
        Self { countdown: if eager { 0 } else { WARM_UP }, ..Self::default() }
    }

    /// Counts instructions that have run between bursts.
    #[inline]
    pub fn count(&mut self, instructions: u64) {
        self.countdown -= instructions as i64;
        self.elapsed += instructions;
    }

    /// Samples soon, because code has been lost.
    pub fn hurry(&mut self) {
        self.countdown = self.countdown.min(INTERVALS.0 as i64);
    }

    /// Sets the next burst at least `least` instructions away. The more has lacked code, the more
    /// there is to learn, and the sooner it comes.
    fn schedule(&mut self, least: u64) {
        let wanted = least * (self.elapsed + 1) / (self.lacking + 1);
        // Going up gently keeps one lucky interval from hiding the rest of a program.
        let interval = wanted.min(2 * self.elapsed).min(INTERVALS.1).max(least);
        // Without jitter, bursts can fall in step with a loop and never see part of it.
        let jitter = u64::from(self.bursts.wrapping_mul(0x9E37_79B1) >> 8) % (interval / 2);
        self.countdown = (interval - interval / 4 + jitter) as i64;
        (self.elapsed, self.compiled, self.lacking, self.round_trips) = (0, 0, 0, 0);
    }
}

impl Jit {
    /// Interprets part of a burst, and acts on the profile if that ends it.
    pub(crate) fn sample(&mut self, machine: &mut Machine, account: &mut Account) {
        let (sampler, profile, regions) = (&mut self.sampler, &mut self.profile, &mut self.regions);
        let burst = if self.options.eager { BURST / 8 } else { BURST };
        if sampler.remaining == 0 {
            sampler.remaining = burst;
        }
        // The warm-up says nothing about what is hot now.
        let stands_for = if sampler.bursts == 0 { 0 } else { sampler.elapsed.min(4 * INTERVALS.1) };
        let weight = 1 + stands_for / u64::from(burst);
        // An interrupt or a jump over an idle loop since the last sample makes no edge.
        let here = (machine.cycles(), machine.cpu().pc);
        let last = sampler.last.take().filter(|&(_, cycles, pc)| (cycles, pc) == here);
        let mut last = last.map(|(site, ..)| site);
        while sampler.remaining > 0 && machine.cycles() < machine.cpu().deadline {
            let site = profile.sample(machine, machine.pc(), weight);
            if let Some(from) = last.replace(site)
                && !profile.sample_edge(from, site, weight)
                && profile.sites[site as usize].owner.is_some()
                && let Some(owner) = profile.sites[from as usize].owner
            {
                regions[owner.index()].loss += weight * cost::CROSSING;
            }
            sampler.remaining -= 1;
            run_one(machine, account);
        }
        if sampler.remaining > 0 {
            sampler.last = last.map(|site| (site, machine.cycles(), machine.cpu().pc));
            return;
        }
        sampler.bursts = sampler.bursts.wrapping_add(1);
        let (elapsed, compiled) = (sampler.elapsed, sampler.compiled);
        // Compiled code saves nothing until it has made up for the way in and out.
        let saving =
            compiled.saturating_sub(sampler.round_trips * (cost::ROUND_TRIP / cost::INTERPRET));
        let slowness = self.interpreter_slowness();
        self.budget.earn((elapsed - saving) * slowness, saving * slowness);
        self.events.instructions += elapsed;
        self.after_burst(machine);
        self.budget.spend(u64::from(burst) * cost::SAMPLE);
        // A large program takes long to get hot, and each of its samples costs more.
        let sparse = INTERVALS.0 * (1 + self.profile.sites.len() as u64 / 1500).min(8);
        self.sampler.schedule(match self.options.eager {
            true => u64::from(burst) << (self.fruitless / 4).min(10),
            // What is owed is repaid sooner if the code in hand helps, so the wait is looked at again.
            false => (sparse << (self.fruitless / 16).min(6))
                .max((self.budget.wait() / slowness).min(INTERVALS.1)),
        });
    }
}
