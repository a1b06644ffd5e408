//! LibAFL's executor: it runs one input, and deals with a run that stalls or goes wrong.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jit68_runtime::Cycle;
use jit68_runtime::machine::{Engine, FaultKind};
use libafl::Error;
use libafl::executors::{Executor, ExitKind, HasObservers};
use libafl::state::HasExecutions;
use libafl_bolts::tuples::RefIndexable;

use super::State;
use super::feedback::{Feature, Notes, Observers, Seen};
use super::memory::Baseline;
use crate::campaign::{Counts, Shared};
use crate::target::{End, Fence, Target};
use crate::triage::{Bug, Lab, shrink};
use crate::{Kind, Streams, Symptom};

/// The runs between reports of the counts.
const REPORT_EVERY: u64 = 64;
/// One crash in this many is examined although one like it has been explained.
const RECHECK_EVERY: u64 = 128;
/// The cycles that shrinking one crash may run for, and the fewest and most tries that it gets.
const SHRINK_CYCLES: Cycle = 1 << 32;
const SHRINK_TRIES: (u64, u64) = (64, 5000);

pub(crate) struct Runner {
    pub(super) target: Target,
    pub(super) lab: Lab,
    engine: Box<dyn Engine>,
    pub(super) shared: Arc<Shared>,
    observers: Observers,
    baseline: Baseline,
    /// The streams that come at a pace.
    pub paced: Vec<usize>,
    /// For each stream of keys, a byte for each key.
    pub(super) keys: Vec<Option<Vec<u8>>>,
    /// The names of the crashes whose causes have been looked for.
    studied: HashSet<String>,
    /// How often each jump has been the first to go astray in a crash that is no news.
    suspects: HashMap<u16, u32>,
    /// The stall that the next run is allowed, if that is more than the settings allow.
    pub patience: Cycle,
    /// The runs left.
    pub allowance: u64,
    /// The runs that stalled, and the edges that they took.
    pub(super) stalls: u64,
    stalled_edges: Vec<bool>,
    /// The kinds and instructions of the symptoms that have been examined.
    known: HashSet<(Kind, u16)>,
    /// Those that came after a jump which is known to go astray.
    explained: HashSet<(Kind, u16)>,
    crashes: u64,
    unreported: Counts,
}

impl Runner {
    pub fn new(mut target: Target, lab: Lab, engine: Box<dyn Engine>, shared: Arc<Shared>) -> Self {
        target.machine.coverage_mut().fill(0);
        Self {
            stalled_edges: vec![false; target.machine.coverage().len()],
            baseline: Baseline::new(&mut target),
            paced: super::timing::paced_streams(&target.harness.inputs),
            keys: (0..target.harness.inputs.len()).map(|source| target.key_bytes(source)).collect(),
            studied: HashSet::new(),
            suspects: HashMap::new(),
            target,
            lab,
            engine,
            shared,
            observers: Default::default(),
            patience: 0,
            allowance: u64::MAX,
            stalls: 0,
            known: HashSet::new(),
            explained: HashSet::new(),
            crashes: 0,
            unreported: Counts::default(),
        }
    }

    /// A record of its features in which none has been seen.
    pub fn nothing_seen(&self) -> Seen {
        Seen::new(&self.baseline)
    }

    /// Whether the last input is fit for the corpus.
    pub(super) fn was_sound(&self) -> bool {
        self.observers.0.is_sound
    }

    pub(super) fn patience(&self) -> Cycle {
        self.patience.min(self.target.harness.hang_cycles).max(self.shared.settings.cycles)
    }

    /// Runs `input`, and leaves its features in the outcome.
    pub(super) fn run(&mut self, input: &Streams, patience: Cycle) -> End {
        let end = self.target.run(input, self.engine.as_mut(), patience);
        self.observers.0.collect(self.target.machine.coverage_mut());
        // What lingering leaves in RAM is mostly the time.
        if end == End::Done && input.linger == 0 {
            self.baseline.compare(&self.target, &mut self.observers.0.features);
        }
        self.unreported.runs += 1;
        self.unreported.instructions += self.target.instructions();
        end
    }

    /// Whether `input` shows what an entry was kept for, and no bug.
    pub(super) fn shows(&mut self, input: &Streams, notes: &Notes) -> Result<bool, Error> {
        self.spend()?;
        let is_sound = !matches!(self.run(input, self.patience()), End::Fault(_) | End::Fenced);
        let (shown, ignored) = (&self.observers.0.features, if notes.has_new_edge { 7 } else { 0 });
        let is_shown = |one: &Feature| {
            shown.binary_search_by_key(&(one | ignored), |one| one | ignored).is_ok()
        };
        Ok(is_sound && notes.novel.iter().all(is_shown))
    }

    /// Accounts for a run, unless the campaign is over.
    fn spend(&mut self) -> Result<(), Error> {
        if self.unreported.runs >= REPORT_EVERY {
            self.report();
        }
        if self.allowance == 0 || self.shared.is_stopping() {
            return Err(Error::shutting_down());
        }
        self.allowance -= 1;
        Ok(())
    }

    /// Adds this worker's latest counts to the campaign's.
    pub fn report(&mut self) {
        self.shared.count(std::mem::take(&mut self.unreported));
    }

    /// Whether the stall that has just happened deserves a long run. A loop that ends for some
    /// values and not for others takes no new edge, so some stalls are picked regardless.
    fn is_notable_stall(&mut self) -> bool {
        self.stalls += 1;
        let edges = self.observers.0.features.iter().map(|feature| *feature as usize / 8);
        let new = edges.filter(|&edge| !std::mem::replace(&mut self.stalled_edges[edge], true));
        new.count() > 0 || self.stalls.is_power_of_two() || self.stalls.is_multiple_of(1 << 14)
    }

    #[cold]
    fn follow_up(&mut self, input: &Streams, mut end: End) -> Result<ExitKind, Error> {
        let mut patience = self.patience();
        loop {
            let is_wrong = match end {
                End::Stalled => patience >= self.target.harness.hang_cycles,
                end => matches!(end, End::Fault(_)),
            };
            if is_wrong && !self.target.pokes.written.is_empty() {
                if self.blames_poke(input, end, patience) {
                    break;
                }
                end = self.run(input, patience);
            }
            let symptom = match end {
                End::Done => {
                    // Mutants of an input that comes out of a long stall get as long.
                    self.observers.0.stall = self.target.longest_stall();
                    return Ok(ExitKind::Ok);
                }
                End::Fault(symptom) => symptom,
                End::Fenced => break,
                End::Stalled if patience >= self.target.harness.hang_cycles => {
                    let Some(symptom) = self.target.hang(input) else {
                        return Ok(ExitKind::Timeout);
                    };
                    symptom
                }
                End::Stalled if self.is_notable_stall() => {
                    patience = self.target.harness.hang_cycles;
                    end = self.run(input, patience);
                    continue;
                }
                End::Stalled => {
                    self.observers.0.features.clear();
                    return Ok(ExitKind::Timeout);
                }
            };
            self.crashes += 1;
            let key = (symptom.kind, symptom.pc);
            let is_put_off =
                self.explained.contains(&key) && !self.crashes.is_multiple_of(RECHECK_EVERY);
            if !self.known.contains(&key) && !is_put_off {
                let finding = self.lab.examine(input);
                let is_return = symptom.kind == Kind::Fault(FaultKind::ReturnAddress);
                if is_return && self.lab.target.excused.contains(&symptom) {
                    self.target.excused.extend(&self.lab.target.excused);
                    end = self.run(input, patience);
                    continue;
                }
                let is_explained = |finding: &Bug| {
                    // A GO command that returns into the middle of a routine is to blame for the rest.
                    finding.leaps.iter().any(|&pc| self.target.is_fenced(pc))
                        || finding.explanations().any(|name| self.shared.folder.has_crash(&name))
                };
                if let Some(finding) = finding.as_ref().filter(|finding| is_explained(finding)) {
                    self.fence_jump(input, finding);
                    // The instruction may have a bug of its own too, so it is looked at again later.
                    self.explained.insert(key);
                } else if let Some(finding) = finding {
                    self.study(input, finding)?;
                    if self.run(input, self.patience()) != End::Fenced {
                        self.known.insert(key);
                    }
                }
            }
            break;
        }
        self.observers.0.features.clear();
        self.observers.0.is_sound = false;
        Ok(ExitKind::Crash)
    }

    /// Stores a finding, or else the store that caused it, and fences what leads anywhere.
    fn study(&mut self, input: &Streams, finding: Bug) -> Result<(), Error> {
        if !self.studied.insert(finding.name()) {
            return Ok(());
        }
        let (input, finding) = self.shortest(input, finding);
        let (stores, jump) = self.find_anywhere(&input, &finding);
        for (pc, crash) in &stores {
            if let Some(own) = self.lab.examine(crash) {
                let (crash, own) = self.shortest(crash, own);
                self.keep(&crash, &own, Some("write"))?;
            }
            self.target.set_fence(*pc, Some(Fence::Store));
        }
        if !stores.is_empty() && self.run(&input, self.patience()) == End::Fenced {
            self.studied.remove(&finding.name());
            return Ok(());
        }
        self.keep(&input, &finding, jump.map(|_| "go"))?;
        jump.inspect(|&pc| self.target.set_fence(pc, Some(Fence::Jump)));
        Ok(())
    }

    /// Fences the jump of a crash that is no news, if that jump goes anywhere.
    fn fence_jump(&mut self, input: &Streams, finding: &Bug) {
        let is_new = |pc: &&u16| !self.target.is_fenced(**pc);
        let Some(&first) = finding.strays.iter().find(is_new) else { return };
        let tries = self.suspects.entry(first).or_default();
        *tries += 1;
        if tries.is_power_of_two()
            && let (_, Some(pc)) = self.find_anywhere(input, finding)
        {
            self.target.set_fence(pc, Some(Fence::Jump));
        }
    }

    fn shortest(&mut self, input: &Streams, finding: Bug) -> (Streams, Bug) {
        let shorter = self.shrink(input, finding.symptom);
        match self.lab.examine(&shorter) {
            Some(same) if same.name() == finding.name() => (shorter, same),
            _ => (input.clone(), finding),
        }
    }

    /// Stores a finding if it is new. `anywhere` is what it can do anywhere.
    fn keep(
        &mut self,
        input: &Streams,
        finding: &Bug,
        anywhere: Option<&str>,
    ) -> Result<(), Error> {
        if self.shared.folder.claim_crash(&finding.name()) {
            self.shared.store_crash(&finding.name(), input)?;
            self.shared.announce(finding, input, anywhere);
            self.observers.0.is_new_crash = true;
        }
        Ok(())
    }

    fn shrink(&mut self, input: &Streams, symptom: Symptom) -> Streams {
        let lab = &self.lab.target;
        let cycles = (lab.machine.cycles() - lab.start()).max(1);
        let tries = (SHRINK_CYCLES / cycles).clamp(SHRINK_TRIES.0, SHRINK_TRIES.1) as usize;
        let stall = if symptom.kind == Kind::Hang { 0 } else { 2 * lab.longest_stall() };
        let patience = stall.max(self.patience());
        let mut shorter = input.clone();
        // A run that is cut short here would leave less to show for it than one that is finished.
        let _ = shrink(&mut shorter, tries, |input| match self.run(input, patience) {
            _ if self.shared.is_interrupted() => Err(()),
            End::Fault(Symptom { kind, pc, .. }) => {
                Ok(kind == symptom.kind && (pc == symptom.pc || kind.wanders()))
            }
            end => Ok(end == End::Stalled && symptom.kind == Kind::Hang),
        });
        shorter
    }
}

impl<EM, Z> Executor<EM, Streams, State, Z> for Runner {
    fn run_target(
        &mut self,
        _: &mut Z,
        state: &mut State,
        _: &mut EM,
        input: &Streams,
    ) -> Result<ExitKind, Error> {
        self.spend()?;
        *state.executions_mut() += 1;
        (self.observers.0.is_new_crash, self.observers.0.is_sound) = (false, true);
        match self.run(input, self.patience()) {
            End::Done => {
                self.observers.0.stall = self.target.longest_stall();
                Ok(ExitKind::Ok)
            }
            end => {
                self.observers.0.stall = 0;
                self.follow_up(input, end)
            }
        }
    }
}

impl HasObservers for Runner {
    type Observers = Observers;

    fn observers(&self) -> RefIndexable<&Observers, Observers> {
        RefIndexable::from(&self.observers)
    }

    fn observers_mut(&mut self) -> RefIndexable<&mut Observers, Observers> {
        RefIndexable::from(&mut self.observers)
    }
}
