//! Hooks, stop conditions and calls.

use jit68::{Condition, ErrorKind, Event, Level, Stop};

use super::{COUNTER, Log, builder, check, on_both_engines};

#[test]
fn a_hook_on_one_instruction_leaves_the_rest_compiled() {
    let source = "outer ldx #0\ninner adda ,x\n leax 1,x\n bne inner\ntick bra outer";
    let mut machine = builder("mc6809", source).build().unwrap();
    let tuning =
        jit68_api::tools::Tuning { disabled: vec!["background".into()], ..Default::default() };
    machine.tune(jit68::Engine::Jit, tuning).unwrap();
    let (log, note) = Log::new();
    machine.on_execute(machine.address("tick").unwrap(), move |m| note(m.cycles())).unwrap();
    let turn = 3 + 0x10000 * (4 + 5 + 3) + 3;
    assert_eq!(machine.run(100 * turn), Stop::Limit);
    assert_eq!(log.take(), Vec::from_iter((1..=100).map(|count| count * turn - 3)));
    assert!(machine.compiled_instructions() > machine.instructions() / 10 * 8);
}

#[test]
fn hooks_hear_of_every_access_of_hot_code() {
    for mut machine in on_both_engines("mc6809", &format!("{COUNTER}\n")) {
        let (log, note) = Log::new();
        machine
            .on_write(0x2000..=0x2001, move |_, access| note((access.address, access.value)))
            .unwrap();
        machine
            .on_read(0x2000..=0x2001, |_, access| panic!("nothing reads it: {access:?}"))
            .unwrap();
        machine.run(14 * 200_000);
        let stored = |x: u32| [(0x2000, (x >> 8) as u8), (0x2001, x as u8)];
        assert!(log.take().into_iter().eq((1..=200_000).flat_map(stored)));
    }
}

#[test]
fn a_block_move_reports_each_of_its_bytes() {
    let source = " ldx #$1000\n ldy #$2000\n ldw #300\n tfm x+,y+\n bra *";
    for mut machine in on_both_engines("hd6309", source) {
        let (log, note) = Log::new();
        machine.on_read(0x1000..=0x1FFF, move |_, access| note(access.address)).unwrap();
        machine.run(2000);
        assert_eq!(log.take(), Vec::from_iter(0x1000..0x1000 + 300));
    }
}

#[test]
fn a_hook_takes_a_routines_place_in_either_family() {
    for (chip, source) in [
        ("mc6809", " lds #$800\n jsr slow\n inca\ndone bra done\nslow bra slow"),
        ("cdp68hc05c4", " jsr slow\n inca\ndone bra done\nslow bra slow"),
    ] {
        for mut machine in on_both_engines(chip, source) {
            let stub = |m: &mut jit68::Machine| {
                m.set_register("a", 41).unwrap();
                m.skip_routine();
            };
            machine.on_execute(machine.address("slow").unwrap(), stub).unwrap();
            machine.run(10_000);
            check(&machine, "pc == done && a == 42 && (s == $800 || s == $FF)");
        }
    }
}

#[test]
fn a_pin_hook_has_each_edges_cycle_and_an_interrupt_hook_its_name() {
    let source = " cli\n bra *\nirq rti\n org $1FFA\n fdb irq";
    for mut machine in on_both_engines("cdp68hc05c4", source) {
        let ((edges, edge), (taken, take)) = (Log::new(), Log::new());
        machine.on_pin("irq", move |_, it| edge((it.cycle, it.high))).unwrap();
        machine.on_interrupt(move |m, name| take((name, m.pc()))).unwrap();
        // Each pulse is shorter than an instruction.
        machine.play("at 5000 every 1000 drive IRQ low for 1").unwrap();
        machine.run_until(7500);
        let pulses = (5..8).flat_map(|count| [(count * 1000, false), (count * 1000 + 1, true)]);
        assert_eq!(edges.take(), Vec::from_iter(pulses));
        assert_eq!(taken.take(), [("IRQ", 0x103); 3]);
    }
}

#[test]
fn a_hook_can_stop_the_run_and_remove_itself() {
    for mut machine in on_both_engines("mc6809", COUNTER) {
        let condition = Condition::pc(machine.address("store").unwrap()).when("x % 1000 == 0");
        let id = machine.on(condition, |m, _| m.stop()).unwrap();
        assert_eq!((machine.run(u64::MAX), machine.cycles()), (Stop::Requested, 14 * 999 + 5));
        assert_eq!(machine.hits(), [(id, Event::Execute(0x102))]);
        machine
            .on_execute(0x100, move |m| assert!(m.remove(id) || m.register("x") > Some(1000)))
            .unwrap();
        assert_eq!(machine.run(14 * 5000), Stop::Limit);
    }
}

#[test]
fn each_kind_of_condition_stops_where_it_is_met() {
    for (condition, holds, words) in [
        (Condition::memory(0x2000, &[1, 0]), "cycles == 14 * 256 - 3", "wrote $0100 to $2000"),
        (Condition::expression("word[count] >= 700"), "x == 700", "holds"),
        (Condition::expression("x == 77"), "cycles == 14 * 76 + 5", "`x == 77` holds"),
        (Condition::execute(0x101..=0x104), "pc == store", "reached $0102 (store)"),
        (Condition::pin("NMI", false), "cycles >= 900 && cycles < 906", "NMI went low"),
    ] {
        for mut machine in on_both_engines("mc6809", COUNTER) {
            machine.play("at 900 drive NMI low").unwrap();
            machine.stop_on(condition.clone()).unwrap();
            assert_eq!(machine.run(1_000_000), Stop::Condition);
            assert_eq!(machine.hits().len(), 1);
            check(&machine, holds);
            assert!(machine.describe_stop().contains(words), "{}", machine.describe_stop());
        }
    }
}

#[test]
fn a_wrong_condition_is_refused_with_its_kind() {
    let mut machine = builder("mc68705p3", " nop").build().unwrap();
    for (condition, kind) in [
        (Condition::pc(0x800), ErrorKind::InvalidArgument),
        (Condition::memory(0x10, &[]), ErrorKind::InvalidArgument),
        (Condition::pc(0x100).when("a +"), ErrorKind::InvalidArgument),
        (Condition::pin_change("PZ0"), ErrorKind::UnknownName),
        (Condition::interrupt("FIRQ"), ErrorKind::UnknownName),
        (Condition::output("OK"), ErrorKind::UnknownName),
    ] {
        assert_eq!(machine.stop_on(condition).unwrap_err().kind(), kind);
    }
    assert!(machine.drive_pin("PA0", Level::Low).is_ok());
}

#[test]
fn a_call_returns_at_its_own_level() {
    // It starts inside the routine, to which the inner calls return too.
    let source = "here inca\n rts\ndown decx\n beq here\n bsr down\n bra here";
    for mut machine in on_both_engines("cdp68hc05c4", source) {
        machine.set_register("x", 5).unwrap();
        assert_eq!(
            machine.call(machine.address("down").unwrap(), 100_000).unwrap(),
            Stop::Returned
        );
        check(&machine, "pc == here && a == 5 && s == $FF");
    }
}

#[test]
fn a_script_and_a_condition_on_output_follow_the_console() {
    let mut machine =
        jit68::Builder::board_file(crate::support::example("uart.toml")).unwrap().build().unwrap();
    let id = machine.stop_on(Condition::output("from")).unwrap();
    machine
        .start_script("expect \"68705\"\nsend \"abc\"\nexpect \"ABC\"\ntimeout 1s\nexpect \"D\"")
        .unwrap();
    assert_eq!(machine.run(u64::MAX), Stop::Condition);
    assert_eq!(
        (machine.take_output("console").unwrap(), machine.hits()),
        (b"Hello from".into(), &[(id, Event::Output)][..])
    );
    assert_eq!(machine.run(u64::MAX), Stop::ScriptTimedOut);
    assert_eq!(machine.take_output("console").unwrap(), b" a 68705\r\nABC");
    machine.end_script();
    machine.set_stop_when_idle(true);
    assert_eq!(machine.run(u64::MAX), Stop::Idle);
}
