//! The benchmark's workloads at a tiny size: each gives its model's result on both engines.

#[allow(dead_code, unused_imports, reason = "the benchmark uses the rest")]
#[path = "../../benches/speed/suite/mod.rs"]
mod suite;

use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::Engine;
use suite::{Class, Program, Workload};

use crate::support::{eager_jit, firmware};

fn check(workload: &Workload, rounds: impl Fn(&Program) -> u32) {
    let program = Program::new(workload);
    let run = program.sized(rounds(&program));
    let hash = |name, engine: &mut dyn Engine| {
        let mut machine = run.machine();
        run.finish(&mut machine, engine);
        run.check(name, &run.outcome(&machine));
        // A skipped loop would make the workload measure less than it claims.
        if matches!(workload.class, Class::Compute | Class::Device | Class::Worst) {
            assert_eq!(machine.skipped_instructions(), 0, "{}", workload.name);
        }
        (machine.state_hash(), machine.cycles(), machine.instructions())
    };
    let interpreted = hash("the interpreter", &mut Interpreter);
    assert_eq!(hash("the JIT", &mut eager_jit()), interpreted, "{}", workload.name);
}

fn check_class(class: Class, rounds: impl Fn(&Program) -> u32) {
    let workloads = suite::own().into_iter().filter(|workload| workload.class == class);
    assert!(workloads.inspect(|workload| check(workload, &rounds)).count() > 0);
}

#[test]
fn compute_workloads_give_their_results() {
    check_class(Class::Compute, |program| program.rounds_for(30_000));
}

#[test]
fn device_workloads_give_their_results() {
    check_class(Class::Device, |program| program.rounds_for(30_000));
}

#[test]
fn appliances_give_their_results() {
    check_class(Class::Appliance, |_| 12);
}

#[test]
fn waiting_takes_its_time() {
    check_class(Class::Waiting, |_| 6);
}

#[test]
fn real_controllers_reach_the_same_state_on_both_engines() {
    let (found, missing) = suite::controllers::find();
    for file in missing {
        // This says that the file is skipped.
        firmware(file);
    }
    found.iter().for_each(|workload| check(workload, |_| 1));
}

#[test]
fn worst_cases_give_their_results() {
    check_class(Class::Worst, |program| program.rounds_for(6_000));
}

#[test]
fn days_keep_the_time() {
    check_class(Class::Day, |_| 500);
}

#[test]
fn basic_and_forth_answer_their_scripts() {
    let (found, _) = suite::firmware::find();
    for (name, file) in [("firmware/basic", "basic.hex"), ("firmware/forth", "forth.hex")] {
        if firmware(file).is_some() {
            check(found.iter().find(|workload| workload.name == name).unwrap(), |_| 1);
        }
    }
}
