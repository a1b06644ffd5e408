//! Steps in both directions, snapshots, checkpoints and lockstep.

use jit68::{Checkpoints, Condition, ErrorKind, Machine, Stop};

use super::{COUNTER, builder, check, on_both_engines};
use crate::support::Folder;

#[test]
fn a_step_is_one_instruction_whatever_stops_a_run_there() {
    for mut machine in on_both_engines("mc6809", COUNTER) {
        machine.set_breakpoint(0x102, true);
        for cycles in [5, 11, 14, 19, 25] {
            assert_eq!((machine.step(), machine.cycles()), (Stop::Limit, cycles));
        }
    }
    assert_eq!(
        on_both_engines("mc6809", " sync").map(|mut it| (it.step(), it.step())),
        [(Stop::Limit, Stop::Idle); 2]
    );
}

#[test]
fn going_back_repeats_what_hooks_did_and_calls_none() {
    for mut machine in on_both_engines("mc6809", COUNTER) {
        machine.record_history().unwrap();
        let mut calls = 0;
        let hook = move |m: &mut Machine| {
            calls += 1;
            m.set_register("y", calls).unwrap();
        };
        machine.on_execute(machine.address("store").unwrap(), hook).unwrap();
        machine.run(14 * 20_000);
        assert_eq!(machine.step_back(3 * 50).unwrap(), Stop::Limit);
        check(&machine, "pc == loop && x == 19950 && y == 19950");
        machine.go_to(14 * 7 + 5).unwrap();
        check(&machine, "pc == store && x == 8 && y == 8");
        machine.go_to(14 * 15_000).unwrap();
        check(&machine, "x == 15000 && y == 15000");

        // The hook has had its say here, and is next called a turn later, in a new future.
        machine.go_to(14 * 7 + 5).unwrap();
        machine.run(14);
        check(&machine, "x == 9 && y == 8");
        machine.step();
        check(&machine, "y == 20001");
        assert_eq!(machine.go_to(14 * 15_000).unwrap_err().kind(), ErrorKind::InvalidArgument);
    }
}

#[test]
fn running_back_finds_the_last_stop_and_then_the_beginning() {
    for mut machine in on_both_engines("mc6809", COUNTER) {
        assert_eq!(machine.step_back(1).unwrap_err().kind(), ErrorKind::Unsupported);
        machine.run(14 * 10);
        machine.record_history().unwrap();
        machine.run(14 * 1000);
        machine.stop_on(Condition::memory(0x2000, &[0, 77])).unwrap();
        assert_eq!(machine.run_back().unwrap(), Stop::Condition);
        check(&machine, "pc == store && x == 77 && word[count] == 76");
        assert_eq!((machine.run_back().unwrap(), machine.cycles()), (Stop::Beginning, 14 * 10));
    }
}

#[test]
fn a_snapshot_holds_input_and_output_and_belongs_to_its_machine() {
    let build = || {
        jit68::Builder::board_file(crate::support::example("uart.toml")).unwrap().build().unwrap()
    };
    let mut machine = build();
    machine.send("console", b"abc").unwrap();
    machine.run(10_000);
    let snapshot = machine.snapshot().unwrap();
    for _ in 0..3 {
        machine.run(1_000_000);
        assert_eq!(machine.take_output("console").unwrap(), b"Hello from a 68705\r\nABC");
        machine.restore(&snapshot).unwrap();
    }
    assert!(build().restore(&snapshot).unwrap_err().to_string().contains("another machine"));
}

#[test]
fn the_same_program_goes_on_from_its_latest_checkpoint() {
    let folder = Folder::new();
    for resumed_at in [0, 3000, 6000] {
        let mut machine = builder("mc6809", COUNTER).build().unwrap();
        let checkpoints = Checkpoints::open(folder.path("saves"), 2).unwrap();
        assert_eq!(checkpoints.resume(&mut machine).unwrap().is_some(), resumed_at > 0);
        check(&machine, &format!("x == {resumed_at}"));
        for _ in 0..3 {
            machine.run(14 * 1000);
            checkpoints.save(&machine).unwrap();
        }
    }
    assert_eq!(std::fs::read_dir(folder.path("saves")).unwrap().count(), 2);
    let mut other = builder("mc6809", " bra *").build().unwrap();
    let refusal = Checkpoints::open(folder.path("saves"), 2).unwrap().resume(&mut other);
    assert!(refusal.unwrap_err().to_string().contains("other firmware"));
}

#[test]
fn lockstep_agrees_while_hooks_come_and_go_and_change_the_machine() {
    let [mut machine, mut interpreted] = on_both_engines("mc6809", &format!("{COUNTER}\n"));
    assert!(interpreted.set_lockstep(true).is_err());
    machine.set_lockstep(true).unwrap();
    assert_eq!(machine.run(14 * 400_000), Stop::Limit);
    assert!(machine.compiled_instructions() > 0);
    let reset = Condition::memory(0x2000, &[0x80, 0]);
    let id = machine.on(reset, |m, _| m.set_register("x", 0).unwrap()).unwrap();
    assert_eq!(machine.run(14 * 0x8000 * 2), Stop::Limit, "{}", machine.describe_stop());
    machine.remove(id);
    assert_eq!(machine.run(14 * 0x8000), Stop::Limit, "{}", machine.describe_stop());
    check(&machine, "x == 400000 % $8000 + $8000");
}
