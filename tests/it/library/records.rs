//! Traces, profiles and programs as data.

use jit68::{ErrorKind, ImageFormat};

use super::{COUNTER, builder, on_both_engines};

#[test]
fn a_trace_keeps_the_last_steps() {
    let mut machine = builder("mc6809", COUNTER).build().unwrap();
    machine.start_trace(2);
    machine.run(14 * 300);
    let steps = machine.take_trace().unwrap();
    let lines = steps.iter().map(|step| (step.cycle, step.pc, step.text.as_str()));
    assert!(
        lines.eq([(14 * 299 + 5, 0x102, "STX count"), (14 * 299 + 11, 0x105, "BRA loop")]),
        "{steps:?}"
    );
    let stored = steps[0].accesses.iter().map(|it| (it.address, it.value, it.is_write));
    assert!(stored.eq([(0x2000, 1, true), (0x2001, 44, true)]));
    assert!(steps[0].registers.contains(&("x", 300)) && machine.take_trace().is_none());
}

#[test]
fn a_profile_adds_up_across_restores() {
    let source = " lds #$800\nloop bsr work\n bra loop\nwork mul\n rts\nnever nop";
    for mut machine in on_both_engines("mc6809", source) {
        machine.step();
        let (start, turn) = (machine.snapshot().unwrap(), 7 + 11 + 5 + 3);
        machine.start_profile();
        for _ in 0..4 {
            machine.run(turn * 50_000);
            machine.restore(&start).unwrap();
        }
        let profile = machine.take_profile().unwrap();
        let work = profile.routines.iter().find(|routine| routine.name == "work").unwrap();
        assert_eq!(
            (profile.cycles, work.calls, work.self_cycles),
            (turn * 200_000, 200_000, 16 * 200_000)
        );
        assert_eq!(
            Vec::from_iter(profile.coverage()),
            [0x104, 0x106, 0x108, 0x109].map(|at| (at, 200_000))
        );
    }
}

#[test]
fn a_recorded_vcd_plays_into_another_machine() {
    let [mut first, mut second] = on_both_engines("cdp68hc05c4", " bra *");
    first.play("at 5000 drive PA3 low").unwrap();
    first.start_vcd(&["PA3"]).unwrap();
    first.run_until(6000);
    second.play(str::from_utf8(&first.take_vcd().unwrap()).unwrap()).unwrap();
    second.run_until(4990);
    assert!(second.pin("PA3").unwrap());
    second.run_until(5000);
    assert!(!second.pin("PA3").unwrap());
}

#[test]
fn programs_assemble_and_disassemble() {
    let program = jit68::assemble("hd6309", " org $10\ngo ldq #$01020304\n bra go").unwrap();
    let bytes = [0xCD, 1, 2, 3, 4, 0x20, 0xF9];
    assert_eq!(
        (program.segments(), program.encode(ImageFormat::Binary)),
        (vec![(0x10, bytes.into())], bytes.into())
    );
    let again = jit68::assemble("hd6309", &program.to_source(0..=0xFFFF).unwrap()).unwrap();
    assert_eq!(again.segments(), program.segments());
    let lines = jit68::disassemble("hd6309", 0x10, &bytes).unwrap();
    assert_eq!((lines[0].text.as_str(), lines[1].target), ("LDQ #$01020304", Some(0x10)));

    let error = jit68::assemble("mc6809", " nop\n ldq #1").unwrap_err();
    assert_eq!((error.kind(), error.line()), (ErrorKind::Format, Some(2)));
    let missing = jit68::Builder::board_file("no/such.toml").err().unwrap();
    assert_eq!(missing.kind(), ErrorKind::Io(std::io::ErrorKind::NotFound));
}
