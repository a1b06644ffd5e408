//! The one rule for how much work the JIT may do.
//!
//! Every instruction earns it some time: a small share of what the interpreter takes, and a larger
//! share of what compiled code saves. Sampling, planning and compiling are paid for from that, and
//! start only when nothing is owed. So the JIT never costs much more than its share, and as one job
//! is all that it can owe, hot code is compiled soon whatever ran before. The clock is the count of
//! instructions, never the host's.

/// Rough costs, in nanoseconds.
pub mod cost {
    /// Interpreting one instruction.
    pub const INTERPRET: u64 = 4;
    /// Sampling one.
    pub const SAMPLE: u64 = 20;
    /// Planning one, which takes the guest's own thread.
    pub const PLAN: u64 = 1_500;
    /// Compiling one.
    pub const COMPILE: u64 = 14_000;
    /// Going from one region to another.
    pub const CROSSING: u64 = 5;
    /// Leaving compiled code and coming back.
    pub const ROUND_TRIP: u64 = 40;
}

/// What an instruction earns, in sixteenths of a nanosecond.
const INTERPRETED: i64 = 4;
const COMPILED: i64 = 32;
/// The nanoseconds that it starts with, and the most that it can save up.
const ADVANCE: u64 = 2_500_000;
const MOST_SAVED: u64 = 20_000_000;

/// The time that the JIT may still spend.
pub struct Budget(i64);

impl Default for Budget {
    fn default() -> Self {
        Self(16 * ADVANCE as i64)
    }
}

impl Budget {
    /// Earns for instructions that have run.
    pub fn earn(&mut self, interpreted: u64, compiled: u64) {
        let earned = interpreted as i64 * INTERPRETED + compiled as i64 * COMPILED;
        self.0 = (self.0 + earned).min(16 * MOST_SAVED as i64);
    }

    pub fn spend(&mut self, nanoseconds: u64) {
        self.0 -= 16 * nanoseconds as i64;
    }

    /// The instructions to interpret before nothing is owed.
    pub fn wait(&self) -> u64 {
        (self.0.min(0).unsigned_abs()).div_ceil(INTERPRETED as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs `instructions` on a simulated clock, with jobs of `job` nanoseconds that never help.
    /// Returns the time spent on them, and the longest wait for one.
    fn waste(budget: &mut Budget, instructions: u64, job: u64) -> (u64, u64) {
        let (mut clock, mut spent, mut longest) = (0, 0, 0);
        while clock < instructions {
            let wait = budget.wait();
            budget.earn(wait, 0);
            assert_eq!(budget.wait(), 0);
            budget.spend(job);
            (clock, spent, longest) = (clock + wait, spent + job, longest.max(wait));
        }
        (spent, longest)
    }

    #[test]
    fn wasted_work_takes_a_sixteenth_of_the_interpreters_time() {
        for job in [4_000, 100_000, 30_000_000] {
            let (spent, _) = waste(&mut Budget::default(), 1_000_000_000, job);
            let share = 1_000_000_000 * cost::INTERPRET / 16;
            assert!((share..=share + ADVANCE + 2 * job).contains(&spent), "{job}: {spent}");
        }
    }

    #[test]
    fn the_wait_depends_only_on_the_last_job() {
        let mut budget = Budget::default();
        let (_, longest) = waste(&mut budget, 10_000_000_000, 1_000_000);
        assert_eq!(longest, 1_000_000 * 16 / cost::INTERPRET);
    }

    #[test]
    fn a_long_good_run_buys_only_so_much_waste() {
        let mut budget = Budget::default();
        budget.earn(0, 1 << 40);
        budget.spend(MOST_SAVED + 1000);
        assert_eq!(budget.wait(), 1000 * 16 / cost::INTERPRET);
    }
}
