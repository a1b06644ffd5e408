//! Interrupts, waits and traps on the 6809 and the 6309.
//!
//! CC's bits are E 80, F 40, H 20, I 10, N 08, Z 04, V 02 and C 01. Code starts at $0200, and the
//! vector at $FFxx leads to $03xx.

use jit68_runtime::machine::{Fault, FaultKind, Pause};

use super::rig::{CODE, Rig, on};

const REGISTERS: &str = "a=0A b=0B dp=0D x=1112 y=2122 u=3132";

/// Each chip and mode, with the state that selects it and whether it is native.
fn in_each_mode(test: impl Fn(&mut Rig, &str, bool)) {
    on("mc6809", |rig| test(rig, REGISTERS, false));
    on("hd6309", |rig| test(rig, &format!("{REGISTERS} w=0E0F"), false));
    on("hd6309", |rig| test(rig, &format!("{REGISTERS} w=0E0F md=1"), true));
}

/// S and the stack after a full frame.
fn frame(native: bool, cc: u8, pc: u16) -> String {
    let (s, w) = if native { ("7FF2", "0E0F") } else { ("7FF4", "") };
    format!("s={s} {s}:{cc:02X}_0A0B_{w}_0D_1112_2122_3132_{pc:04X}")
}

fn pick(native: bool, emulation: u64, cycles: u64) -> u64 {
    if native { cycles } else { emulation }
}

#[test]
fn irq_stacks_everything_and_rti_brings_it_back() {
    in_each_mode(|rig, state, native| {
        rig.begin("NOP", state).set("cc=05 03F8:3B").pull("IRQ", 0).synchronised().steps(1);
        rig.expect("pc=03F8 cc=95").expect(&frame(native, 0x85, CODE)).took(pick(native, 19, 22));
        rig.release("IRQ").set("a=0 b=0 dp=0 x=0 y=0 u=0").set(if native { "w=0" } else { "" });
        rig.steps(1).expect(state).expect("pc=0200 s=8000 cc=85").took(pick(native, 15, 17));
    });
}

#[test]
fn firq_stacks_pc_and_cc() {
    in_each_mode(|rig, state, native| {
        rig.begin("NOP", state).set("cc=91 03F6:3B").pull("FIRQ", 0).synchronised().steps(1);
        rig.expect("pc=03F6 cc=51 s=7FFD 7FFD:110200").took(pick(native, 10, 11));
        rig.release("FIRQ").steps(1).expect("pc=0200 s=8000 cc=11").took(6);
    });
}

#[test]
fn md_can_make_firq_stack_everything() {
    for (md, native) in [("md=2", false), ("md=3", true)] {
        on("hd6309", |rig| {
            rig.begin("NOP", REGISTERS)
                .set("w=0E0F")
                .set(md)
                .pull("FIRQ", 0)
                .synchronised()
                .steps(1);
            rig.expect("pc=03F6 cc=D0").expect(&frame(native, 0x80, CODE));
            rig.took(pick(native, 19, 22));
        });
    }
}

#[test]
fn rti_pulls_the_frame_of_the_mode_that_it_runs_in() {
    on("hd6309", |rig| {
        rig.begin("SWI", "03FA:113D01_3B").steps(3).expect("s=8002").took(19 + 5 + 17);
    });
}

#[test]
fn nmi_beats_firq_which_beats_irq() {
    in_each_mode(|rig, state, native| {
        rig.begin("LDS #$8000", state).steps(1).set("cc=00").took(4);
        rig.pull("IRQ", 0).pull("FIRQ", 0).pull("NMI", 0).synchronised().steps(1);
        rig.expect("pc=03FC cc=D0").expect(&frame(native, 0x80, 0x0204)).took(pick(native, 19, 22));
        // NMI is an edge, so it is not taken again.
        rig.set("cc=00").steps(1).expect("pc=03F6");
        rig.set("cc=40").steps(1).expect("pc=03F8");
    });
}

#[test]
fn a_request_is_taken_as_soon_as_it_is_unmasked() {
    in_each_mode(|rig, state, _| {
        rig.pull("IRQ", 0);
        for unmask in ["ANDCC #$EF", "TFR A,CC", "EXG A,CC", "PULS CC"] {
            rig.begin(&format!("NOP | {unmask} | NOP"), state).set("cc=50 8000:00");
            rig.steps(2).expect("pc=0203").steps(1).expect("pc=03F8");
        }
    });
}

#[test]
fn nmi_is_not_recognised_until_s_has_been_loaded() {
    in_each_mode(|rig, state, _| {
        for load in ["LDS #$8000", "LDS $2000", "TFR X,S", "EXG S,X", "LEAS ,X"] {
            // A reset disarms it again, and a push is not a load.
            rig.begin(&format!("PSHS A | NOP | {load} | NOP"), state).set("2000:8000");
            rig.steps(1).pull("NMI", 0).synchronised().steps(1).expect("pc=0203").release("NMI");
            rig.steps(1).pull("NMI", 0).synchronised().steps(1).expect("pc=03FC").release("NMI");
        }
    });
}

#[test]
fn sync_ends_on_any_request_and_takes_only_an_unmasked_one() {
    in_each_mode(|rig, state, native| {
        let nop = pick(native, 2, 1);
        rig.begin("SYNC | NOP", state).set("cc=50").pull("IRQ", 0);
        rig.steps(2).expect("pc=0202 s=8000").took(pick(native, 4, 3) + nop).release("IRQ");

        rig.begin("SYNC | NOP", state).set("cc=50").steps(3).expect("pc=0201");
        rig.pull("FIRQ", 500).steps(1).expect("pc=0202 s=8000").release("FIRQ");

        rig.begin("SYNC | NOP", state).pull("IRQ", 500).steps(2);
        rig.expect("pc=03F8").expect(&frame(native, 0x80, 0x0201));
    });
}

#[test]
fn cwai_stacks_everything_first_even_for_firq() {
    in_each_mode(|rig, state, native| {
        rig.begin("CWAI #$EF", state).set("cc=51").pull("IRQ", 0).steps(2);
        rig.expect("pc=03F8 cc=D1").expect(&frame(native, 0xC1, 0x0202));
        rig.took(pick(native, 20, 22));

        // IRQ is still low, but stays masked.
        rig.begin("CWAI #$BF", state).set("cc=50 03F6:3B").steps(3);
        rig.expect("pc=0202 cc=90").expect(&frame(native, 0x90, 0x0202));
        rig.pull("FIRQ", 500).steps(1).expect("pc=03F6 cc=D0").expect(&frame(native, 0x90, 0x0202));
        rig.release("FIRQ").steps(1).expect("pc=0202 s=8000");
    });
}

#[test]
fn an_illegal_instruction_traps_and_leaves_the_masks_alone() {
    let mut cases = vec![
        ("$15".to_owned(), 20),
        ("$87".into(), 20),
        ("$10,$20".into(), 21),
        ("$10,$10".into(), 21),
        ("$11,$10".into(), 21),
        ("$10,$50".into(), 21),
        ("$10,$AE,$92".into(), 22),
        ("$62,$00,$BF".into(), 22),
        ("$11,$38,$15".into(), 23),
        ("$11,$3B,$81".into(), 23),
    ];
    let postbytes = ["92", "B2", "D2", "F2", "BF", "DF", "FF"];
    cases.extend(postbytes.map(|postbyte| (format!("$A6,${postbyte}"), 21)));
    on("hd6309", |rig| {
        for (bytes, cycles) in &cases {
            for (md, s, more) in [(0, "7FF4", 0), (1, "7FF2", 2)] {
                rig.begin(&format!("FCB {bytes}"), &format!("md={md} w=1 cc=01")).steps(1);
                rig.expect(&format!("pc=03F0 md=4{md} cc=81 s={s} {s}:81")).took(cycles + more);
            }
        }
        rig.begin("FCB $11,$38,$15", "w=0").steps(1).expect("pc=03F0 md=40 cc=84");
    });
}

#[test]
fn the_6309_has_330_undefined_opcodes() {
    on("hd6309", |rig| {
        let mut traps = 0;
        for prefix in ["", "$10,", "$11,"] {
            for code in (0..=255).filter(|code| !prefix.is_empty() || ![0x10, 0x11].contains(code))
            {
                rig.begin(&format!("FCB {prefix}{code},$11,$11,$11"), "x=2000 u=3000").steps(1);
                traps += usize::from(rig.machine.cpu().register("md").unwrap() & 0x40 != 0);
            }
        }
        assert_eq!(traps, 330);
    });
}

#[test]
fn division_by_zero_traps_with_z_set() {
    on("hd6309", |rig| {
        for (source, cycles) in [
            ("DIVD #0", [23, 25]),
            ("DIVD <$10", [25, 26]),
            ("DIVD ,X", [25, 27]),
            ("DIVQ #0", [24, 26]),
            ("DIVQ $2000", [27, 28]),
        ] {
            for (md, s) in [(0, "7FF4"), (1, "7FF2")] {
                rig.begin(source, &format!("d=1234 w=5678 cc=0B md={md}")).steps(1);
                rig.expect(&format!("pc=03F0 md=8{md} d=1234 w=5678 cc=85 s={s} {s}:851234"));
                rig.took(cycles[md]);
            }
        }
    });
}

#[test]
fn the_6809_stops_at_what_locks_it_up() {
    on("mc6809", |rig| {
        for bytes in ["$14", "$15", "$CD", "$10,$14"] {
            let fault = Fault { kind: FaultKind::UndefinedOpcode, pc: CODE, address: CODE };
            assert_eq!(rig.begin(&format!("FCB {bytes}"), "a=1").try_step(), Pause::Fault(fault));
            rig.expect("pc=0200 a=1 x=0 s=8000").took(0);
        }
    });
}
