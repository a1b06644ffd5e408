//! A profile that compiled code has counted equals one made step by step.

use jit68_api::tools::profile::{Counts, Profiler};
use jit68_jit::{Counted, Jit, Options};
use jit68_runtime::machine::{Engine, Machine, Observed, Pause};

use super::dice::Dice;
use super::trial::{Subject, Trial};

const CYCLES: u64 = 250_000;

fn run(machine: &mut Machine, engine: &mut dyn Engine) {
    while matches!(machine.run(engine, CYCLES), Pause::Host(_)) {}
}

/// Every figure. Code that changes is shown as it was at any one of its runs.
fn figures(mut profile: Counts) -> String {
    profile.instructions.sort_by_key(|executed| executed.site);
    profile.instructions.iter_mut().for_each(|executed| executed.bytes = Default::default());
    format!("{profile:#?}")
}

#[test]
fn compiled_code_counts_what_the_interpreter_sees() {
    let first = super::setting("JIT68_SEED").unwrap_or(0);
    let mut compiled = 0;
    for seed in first..first + super::setting("JIT68_CASES").unwrap_or(24) {
        let chip = jit68_formats::chip::all().cycle().nth(seed as usize).unwrap();
        let trial = Trial::random(Subject::Jit, chip, &mut Dice::new(seed, &[]));
        let [mut one, mut other] = [(); 2].map(|()| trial.build().0.machine);
        let [mut stepped, mut counted] = [&one, &other].map(Profiler::new);
        run(&mut one, &mut Observed(&mut stepped));
        let jit = &mut Jit::new(Options { counts: true, ..trial.options.clone() }).unwrap();
        let mut engine = Counted { jit, accountant: &mut counted };
        run(&mut other, &mut engine);
        engine.finish(&other);
        compiled += jit.compiled_instructions();
        let (expected, found) = (figures(stepped.finish(&one)), figures(counted.finish(&other)));
        let difference = expected.lines().zip(found.lines()).position(|(a, b)| a != b);
        if let Some(line) = difference {
            let near = |text: &str| -> String {
                text.lines().skip(line.saturating_sub(12)).take(20).map(str::trim).collect()
            };
            panic!(
                "{}\n{}\n{}\nJIT68_SEED={seed}",
                trial.describe(),
                near(&expected),
                near(&found)
            );
        }
        assert_eq!(one.state_hash(), other.state_hash(), "JIT68_SEED={seed}");
    }
    assert!(compiled > 0);
}
