//! The engines compared on random programs, over every chip.
//!
//! `JIT68_CASES=N` sets the number of programs in each test, and `JIT68_SEED=N` the first one's seed.

mod board;
mod delay;
mod dice;
mod m6805;
mod m6809;
mod profile;
mod program;
mod trial;

use jit68_frontend::Family;

use dice::Dice;
use trial::{Counts, Subject, Trial};

fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a number")))
}

/// Runs `cases` trials, on each of the family's chips in turn. Returns their counts, unless too few
/// were asked for to judge by.
fn trials(subject: Subject, family: Family, cases: u64) -> Option<Counts> {
    let chips: Vec<_> =
        jit68_formats::chip::all().filter(|chip| chip.core.family() == family).collect();
    let first = setting("JIT68_SEED").unwrap_or(0);
    let asked = setting("JIT68_CASES").unwrap_or(cases);
    let mut counts = Counts::default();
    for seed in first..first + asked {
        let chip = chips[seed as usize % chips.len()];
        let mut trial = Trial::random(subject, chip, &mut Dice::new(seed, &[]));
        let again = format!("JIT68_SEED={seed} JIT68_CASES=1 repeats this");

        let outcome =
            std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| trial.run(&mut counts)));
        match outcome {
            Ok(Ok(())) => {}
            Ok(Err(divergence)) => panic!("{}\n{again}", trial.explain(divergence)),
            Err(_) => panic!("{}\n\nthe trial panicked\n{again}", trial.describe()),
        }
    }
    println!("{subject:?}, {family:?}: {counts:?}");
    assert!(asked < cases || counts.all > 10_000 * asked, "programs die young: {counts:?}");
    (asked >= cases).then_some(counts)
}

fn compare_the_jit(family: Family, cases: u64) {
    if let Some(counts) = trials(Subject::Jit, family, cases) {
        let run = counts.all - counts.skipped;
        assert!(counts.compiled > run / 2, "too little ran as compiled code: {counts:?}");
    }
}

#[test]
fn the_jit_equals_the_interpreter_on_the_6805s() {
    compare_the_jit(Family::M6805, 28);
}

#[test]
fn the_jit_equals_the_interpreter_on_the_6809_and_6309() {
    compare_the_jit(Family::M6809, 20);
}

#[test]
fn the_default_policy_changes_nothing() {
    for (family, cases) in [(Family::M6805, 10), (Family::M6809, 6)] {
        if let Some(counts) = trials(Subject::DefaultPolicy, family, cases) {
            assert!(counts.compiled > counts.all / 50, "little was compiled: {counts:?}");
        }
    }
}

#[test]
fn the_machines_shortcuts_change_nothing() {
    for family in [Family::M6805, Family::M6809] {
        if let Some(counts) = trials(Subject::Shortcuts, family, 42) {
            assert!(counts.skipped > counts.all / 50, "little was skipped: {counts:?}");
        }
    }
}

#[test]
fn observing_changes_nothing() {
    trials(Subject::Observed, Family::M6805, 14);
    trials(Subject::Observed, Family::M6809, 6);
}
