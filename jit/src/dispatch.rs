//! Choosing, again and again, between compiled code and the interpreter.

use jit68_runtime::machine::{Accountant, Engine, Machine};
use jit68_runtime::memory::mark;
use jit68_runtime::{Cycle, interpreter};

use crate::budget::cost;
use crate::ids::Entry;
use crate::native::{self, Exit};
use crate::plan::{RARE, Timing};
use crate::profile::{Profile, SiteId};
use crate::sample::Sampler;
use crate::{Jit, Reason};

/// Who must be told of what runs, if anybody.
pub type Account<'a> = Option<&'a mut dyn Accountant>;

/// An entry is passed over once this many runs from it have averaged too few instructions to pay
/// for the way in and out.
const TRIAL_RUNS: u32 = 64;
const LEAST_RUN: u32 = (cost::ROUND_TRIP / cost::INTERPRET) as u32;

impl Engine for Jit {
    fn execute(&mut self, machine: &mut Machine) {
        self.run(machine, &mut None);
    }

    fn cycles_per_step(&self) -> Cycle {
        400
    }
}

/// Interprets the next instruction.
#[inline]
pub fn run_one(machine: &mut Machine, account: &mut Account) {
    match account {
        None => interpreter::run_one(machine),
        Some(accountant) => _ = machine.observe_instruction(Some(*accountant)),
    }
}

impl Jit {
    /// Runs up to the deadline, or through one burst of samples.
    pub(crate) fn run(&mut self, machine: &mut Machine, account: &mut Account) {
        if machine.epoch() != self.epoch {
            self.attach(machine);
        }
        if machine.breakpoint_changes() != self.breakpoint_changes {
            self.heed_breakpoints(machine);
        }
        loop {
            self.retire_stale_code(machine);
            if machine.cycles() >= machine.cpu().deadline {
                break;
            }
            if self.sampler.countdown <= 0 {
                // Compiled code goes on through events, and the caller may want a look.
                self.sample(machine, account);
                break;
            } else if let Some(site) = self.entry_at_pc(machine) {
                self.run_compiled(machine, account, site);
            } else {
                self.fall_back(machine, account, Exit::NoEntry);
            }
        }
    }

    /// Starts afresh, on a machine that is new to the JIT or has changed under it.
    #[cold]
    pub(crate) fn attach(&mut self, machine: &mut Machine) {
        // Any other JIT that has served this machine will do the same if it is called again.
        machine.begin_epoch();
        self.epoch = machine.epoch();
        machine.memory.forget_compiled_code();
        self.drop_code();
        self.profile = Profile::default();
        self.sampler = Sampler::new(self.options.eager);
        (self.events, self.next_round, self.fruitless) = Default::default();
        self.parked.clear();
    }

    #[inline]
    fn entry_at_pc(&self, machine: &Machine) -> Option<SiteId> {
        let code = machine.memory.code_address(machine.pc());
        if machine.memory.marks(code) & mark::ENTRY == 0 {
            return None;
        }
        self.profile
            .find(machine, machine.pc())
            .filter(|&id| self.profile.sites[id as usize].entry != Entry::NONE)
    }

    #[inline]
    fn run_compiled(&mut self, machine: &mut Machine, account: &mut Account, id: SiteId) {
        let site = &mut self.profile.sites[id as usize];
        let trampoline = self.code.trampoline.expect("an entry means that there is code");
        let (region, place) = site.entry.split();
        let start = (self.code.table[region], place);
        machine.memory.set_entry(site.pc, site.entry.0);
        let accountant = account.as_mut().map(|it| &mut **it as &mut dyn Accountant);
        let patience = self.sampler.countdown as u64;
        // SAFETY: `run` has checked the epoch, and every entry, here and in the machine's table, is
        // taken away before its region's code is freed. A ledger outlives its code.
        let (exit, work) = unsafe { native::run(machine, accountant, trampoline, start, patience) };
        let ran = work.executed();
        self.stats.compiled_instructions += ran;
        self.sampler.count(ran + work.walked);
        self.sampler.compiled += ran;
        self.sampler.round_trips += 1;
        if work.walked != 0 {
            self.fallbacks.count(Reason::EventNear, site.pc, work.walked);
        }
        self.events.events += work.events;
        (site.runs, site.ran) = (site.runs + 1, site.ran + work.instructions);
        if site.runs == TRIAL_RUNS {
            // Young code that gives up early must go on doing so, to earn its second compilation.
            let is_learning = matches!(exit, Exit::Access | Exit::Guard) && site.generation <= 2;
            if site.ran < u64::from(TRIAL_RUNS * LEAST_RUN) && !is_learning && !self.options.eager {
                machine.memory.unmark(site.code as usize, mark::ENTRY);
                self.parked.push(id);
            }
            (site.runs, site.ran) = (0, 0);
        }
        // The table may have led to another bank's code for the same address.
        let is_other_bank = |this: &Self| {
            let word = |id: SiteId| this.profile.sites[id as usize].entry.0;
            this.entry_at_pc(machine)
                .is_none_or(|id| word(id) != machine.memory.entry(machine.pc()))
        };
        match exit {
            _ if machine.cycles() >= machine.cpu().deadline => {}
            Exit::NoEntry => {}
            Exit::Context if is_other_bank(self) => {}
            _ => self.fall_back(machine, account, exit),
        }
    }

    /// Lets the dispatcher try the entries that it has been passing over.
    pub(crate) fn unpark(&mut self, machine: &mut Machine) {
        for id in self.parked.drain(..) {
            let site = &self.profile.sites[id as usize];
            if site.entry != Entry::NONE {
                machine.memory.mark(site.code as usize, mark::ENTRY);
            }
        }
    }

    /// Interprets for a while, and charges the time to whatever is to blame.
    fn fall_back(&mut self, machine: &mut Machine, account: &mut Account, exit: Exit) {
        let (pc, before) = (machine.pc(), machine.instructions());
        let id = self.profile.find(machine, pc);
        let (most, next_event) =
            (self.sampler.countdown.max(1) as u64, machine.system.signals.next_event);
        match (&account, exit) {
            (None, Exit::Countdown) => interpreter::run_to_deadline(machine),
            (None, _) => interpreter::run_to_entry(machine, most),
            (Some(_), _) => loop {
                run_one(machine, account);
                let may_stop = exit != Exit::Countdown
                    && (machine.instructions() - before >= most
                        || self.entry_at_pc(machine).is_some());
                if may_stop || machine.cycles() >= machine.cpu().deadline {
                    break;
                }
            },
        }
        let ran = machine.instructions() - before;
        self.sampler.count(ran);
        self.events.events += u64::from(machine.cycles() >= next_event);
        let reason = self.blame(id, exit, ran);
        if matches!(reason, Reason::NotCompiled | Reason::OtherContext | Reason::SelfModifying) {
            self.sampler.lacking += ran;
        }
        self.fallbacks.count(reason, pc, ran);
    }

    /// Says why the interpreter ran, and adds to a region's loss if a new one could do better.
    fn blame(&mut self, id: Option<SiteId>, exit: Exit, ran: u64) -> Reason {
        let Some(site) = id.map(|id| &mut self.profile.sites[id as usize]) else {
            return Reason::NotCompiled;
        };
        let region = site.owner.and_then(|owner| self.regions.get_mut(owner.index()));
        let once_more = |times: &mut u32| {
            *times = times.saturating_add(1);
            *times
        };
        let (reason, curable) = match exit {
            Exit::Countdown => {
                let (has, wanted) = (region.as_ref().map(|it| it.timing), self.events.timing());
                let is_stale = |has: Timing| {
                    has.stride > 2 * wanted.stride || (wanted.careful && !has.careful)
                };
                (Reason::EventNear, has.is_some_and(is_stale))
            }
            Exit::Context => (Reason::OtherContext, true),
            Exit::Code => (Reason::SelfModifying, true),
            Exit::Access => {
                let times = once_more(&mut site.slow_accesses);
                (Reason::SlowPath, site.is_common(times, RARE))
            }
            Exit::Guard => {
                let times = once_more(&mut site.failed_guards);
                (Reason::SlowPath, site.is_common(times, RARE))
            }
            _ if site.too_many_versions => (Reason::SelfModifying, false),
            _ if site.uncompilable => (Reason::Uncompilable, false),
            _ if self.in_flight == Some(site.owner) || site.owner.is_none() => {
                (Reason::NotCompiled, false)
            }
            _ => {
                let times = once_more(&mut site.missed_entries);
                (Reason::NoEntry, site.entry == Entry::NONE && site.is_common(times, 16))
            }
        };
        if let Some(region) = region.filter(|_| curable) {
            region.loss += cost::ROUND_TRIP + ran.min(64) * cost::INTERPRET;
        }
        reason
    }
}
