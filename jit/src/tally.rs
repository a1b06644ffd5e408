//! Counting where the interpreter takes over, cheaply enough to do it every time.

use rustc_hash::FxHashMap;

use crate::{Fallback, Reason};

const RECENT: usize = 256;

/// The latest places are counted in a small table, and the rest in a map.
pub struct Tally {
    recent: [Fallback; RECENT],
    earlier: FxHashMap<(Reason, u16), Fallback>,
}

impl Default for Tally {
    fn default() -> Self {
        let unused = Fallback { reason: Reason::NotCompiled, pc: 0, times: 0, instructions: 0 };
        Self { recent: [unused; RECENT], earlier: FxHashMap::default() }
    }
}

impl Tally {
    #[inline]
    pub fn count(&mut self, reason: Reason, pc: u16, instructions: u64) {
        let recent = &mut self.recent[(usize::from(pc) + 9 * reason as usize) % RECENT];
        if (recent.reason, recent.pc) != (reason, pc) {
            let fresh = Fallback { reason, pc, times: 0, instructions: 0 };
            merge(&mut self.earlier, std::mem::replace(recent, fresh));
        }
        recent.times += 1;
        recent.instructions += instructions;
    }

    /// Every place, with the most instructions first.
    pub fn sorted(&self) -> Vec<Fallback> {
        let mut all = self.earlier.clone();
        self.recent.iter().for_each(|&recent| merge(&mut all, recent));
        let mut all: Vec<Fallback> = all.into_values().filter(|it| it.times > 0).collect();
        all.sort_by_key(|it| (std::cmp::Reverse(it.instructions), it.pc, it.reason));
        all
    }
}

fn merge(all: &mut FxHashMap<(Reason, u16), Fallback>, more: Fallback) {
    let add = |it: &mut Fallback| {
        it.times += more.times;
        it.instructions += more.instructions;
    };
    all.entry((more.reason, more.pc)).and_modify(add).or_insert(more);
}
