//! The 6805 cores: the HD6305's timing and quirks, the stack, interrupt entry, STOP and WAIT.
//!
//! CC's bits are H 10, I 08, N 04, Z 02 and C 01. Code starts at $0200, and a vector whose address
//! ends in $xx leads to $03xx.

use jit68_runtime::machine::{FaultKind, Pause};

use super::rig::{Rig, on};

/// The HD6305X datasheet's tables 5 to 9, as an opcode map: a row for each high nibble.
const HD6305_CYCLES: [&str; 16] = [
    "5555555555555555", // BRSET, BRCLR
    "5555555555555555", // BSET, BCLR
    "3333333333333333", // branches
    "5..55.55555.54.5", // read-modify-write: direct
    "2..22.22222.22.2", // A
    "2..22.22222.22.2", // X
    "6..66.66666.65.6", // 8-bit offset
    "5..55.55555.54.5", // no offset
    "85.A.........244", // RTI, RTS, SWI, DAA, STOP, WAIT
    ".......2112221.2", // TAX, CLC, SEC, CLI, SEI, RSP, NOP, TXA
    "2222222.2222.52.", // register and memory: immediate, and BSR
    "3333333333332533", // direct
    "4444444444443644", // extended
    "5555555555554655", // 16-bit offset
    "4444444444443544", // 8-bit offset
    "3333333433332534", // no offset
];

fn is_undefined(rig: &mut Rig) -> bool {
    matches!(rig.try_step(), Pause::Fault(fault) if fault.kind == FaultKind::UndefinedOpcode)
}

#[test]
fn the_hd6305_has_its_own_cycle_table() {
    on("hd6305x2", |rig| {
        // STOP goes last, as it leaves the oscillator stopped.
        let mut table: Vec<_> = (0..=255).zip(HD6305_CYCLES.concat().into_bytes()).collect();
        table.sort_by_key(|&(code, _)| code == 0x8E);
        for (code, cycles) in table {
            let operand = if (0xC0..0xE0).contains(&code) { "$01,$90" } else { "$20,$10" };
            rig.begin(&format!("FCB {code},{operand}"), "x=80 s=E0");
            match char::from(cycles).to_digit(16) {
                None => assert!(is_undefined(rig), "${code:02X} is defined"),
                Some(cycles) if code & 0xFE == 0x8E => _ = rig.steps(1).took(cycles.into()),
                Some(cycles) => _ = rig.compiled_steps(1).took(cycles.into()),
            }
        }
    });
}

#[test]
fn each_core_has_only_its_own_extra_opcodes() {
    // MUL, DAA, STOP and WAIT.
    for (chip, lacks) in [
        ("hd6805t2", &[0x42, 0x8D, 0x8E, 0x8F][..]),
        ("cdp6805e2", &[0x42, 0x8D]),
        ("cdp68hc05c4", &[0x8D]),
    ] {
        on(chip, |rig| {
            for code in lacks {
                assert!(is_undefined(rig.begin(&format!("FCB {code}"), "")), "{chip} {code:X}");
                rig.expect("pc=0200").took(0);
            }
        });
    }
}

#[test]
fn the_cmos_core_has_the_hc05s_timing() {
    on("cdp6805e2", |rig| {
        rig.check("LDA #1 | STA $10 | INC $10 | TST $10 | ROLA", "", "10:02", 2 + 4 + 5 + 4 + 3);
        // One of the datasheet's three tables has each JMP a cycle too long.
        rig.check("JMP $80", "", "pc=0080", 2);
        rig.check("JMP $1234,X", "x=01", "pc=1235", 4);
        rig.check("JSR $1234,X", "x=01", "pc=1235", 7);
    });
}

#[test]
fn the_hd6305s_daa_makes_every_decimal_sum() {
    let bcd = |number: u32| number / 10 % 10 * 16 + number % 10;
    on("hd6305x2", |rig| {
        let numbers = [0, 1, 8, 9, 10, 19, 45, 50, 55, 89, 90, 99];
        for (left, right) in numbers.into_iter().flat_map(|a| numbers.map(|b| (a, b))) {
            let carry = (left ^ right) & 1;
            let sum = left + right + carry;
            let half = u32::from(left % 10 + right % 10 + carry > 15);
            let flags = [half, 0, bcd(sum) >> 7, u32::from(bcd(sum) == 0), sum / 100];
            let cc = flags.into_iter().fold(0, |cc, flag| cc * 2 + flag);
            let source = format!("ADC #{} | DAA", bcd(right));
            let before = format!("a={:X} cc={carry}", bcd(left));
            rig.check(&source, &before, &format!("a={:X} cc={cc:X}", bcd(sum)), 4);
        }
    });
}

/// Each chip's interrupt pin, the bottom and top of its stack, the high byte that is stacked for a
/// PC of $02xx, and the cycles of an interrupt's entry.
const CHIPS: [(&str, &str, u16, u16, &str, u64); 14] = [
    ("hd6805t2", "INT", 0x60, 0x7F, "F2", 11),
    ("mc68705p3", "INT", 0x60, 0x7F, "FA", 11),
    ("mc68705p5", "INT", 0x60, 0x7F, "FA", 11),
    ("mc68705u3", "INT", 0x60, 0x7F, "F2", 11),
    ("mc68705r3", "INT", 0x60, 0x7F, "F2", 11),
    ("hd6305x1", "INT", 0xC0, 0xFF, "02", 10),
    ("hd6305x2", "INT", 0xC0, 0xFF, "02", 10),
    ("cdp6805e2", "IRQ", 0x40, 0x7F, "02", 10),
    ("cdp6805e3", "IRQ", 0x40, 0x7F, "02", 10),
    ("cdp6805f2", "IRQ", 0x60, 0x7F, "02", 10),
    ("cdp6805g2", "IRQ", 0x40, 0x7F, "02", 10),
    ("cdp68hc05c4", "IRQ", 0xC0, 0xFF, "02", 10),
    ("cdp68hc05d2", "IRQ", 0xC0, 0xFF, "02", 10),
    ("mc68hc705c8", "IRQ", 0xC0, 0xFF, "02", 10),
];

#[test]
fn an_interrupt_stacks_five_bytes_with_each_chips_spare_bits() {
    for (chip, pin, _, top, high, cycles) in CHIPS {
        on(chip, |rig| {
            rig.begin("NOP", "a=0A x=0B cc=05 03FA:80").pull(pin, 0).steps(1).took(cycles);
            let frame = format!("{:X}:E5_0A_0B_{high}00", top - 4);
            rig.expect(&format!("pc=03FA cc=0D s={:X} {frame}", top - 5));
            rig.release(pin).set("a=0 x=0").compiled_steps(1);
            rig.expect(&format!("pc=0200 a=0A x=0B cc=05 s={top:X}"));

            rig.begin("SWI", "cc=08").compiled_steps(1).took(cycles);
            rig.expect(&format!("pc=03FC {:X}:E8_00_00_{high}01", top - 4));
        });
    }
}

#[test]
fn the_stack_wraps_inside_its_window() {
    for (chip, _, bottom, top, high, _) in CHIPS {
        on(chip, |rig| {
            rig.begin("JSR $0300", &format!("s={bottom:X} 0300:81")).steps(1);
            rig.expect(&format!("s={:X} {bottom:X}:03 {top:X}:{high}", top - 1));
            rig.steps(1).expect(&format!("pc=0203 s={bottom:X}"));

            rig.begin("SWI", &format!("a=0A x=0B s={:X} 03FC:80", bottom + 2)).steps(1);
            rig.expect(&format!("s={:X} {bottom:X}:0B_{high}01 {:X}:E0_0A", top - 2, top - 1));
            rig.set("a=0 x=0").steps(1).expect(&format!("pc=0201 a=0A x=0B s={:X}", bottom + 2));

            rig.begin("RSP", &format!("s={bottom:X}")).steps(1).expect(&format!("s={top:X}"));
        });
    }
}

#[test]
fn only_the_hd6305_runs_one_more_instruction_after_cli() {
    for (chip, pin, ..) in CHIPS {
        on(chip, |rig| {
            rig.begin("NOP | CLI | INCA | INCA", "cc=08").pull(pin, 0).steps(2);
            if chip.starts_with("hd6305") {
                rig.compiled_steps(1).expect("pc=0203 a=1");
            }
            rig.steps(1).expect("pc=03FA");
        });
    }
    on("hd6305x2", |rig| {
        // So the pair lets nothing in, whereas RTI has no such delay.
        rig.begin("CLI | SEI | NOP | RTI", "cc=08 s=FA FB:E0_00_00_0210").pull("INT", 0);
        rig.steps(3).expect("pc=0203").steps(1).expect("pc=0210").steps(1).expect("pc=03FA");
    });
}

#[test]
fn stop_and_wait_clear_i_on_the_cmos_cores_and_stop_restarts_slowly() {
    for (chip, delay) in [("cdp6805e2", 1920), ("cdp6805g2", 1920), ("cdp68hc05c4", 4064)] {
        for (source, delay) in [("WAIT", 0), ("STOP", delay)] {
            on(chip, |rig| {
                rig.begin(source, "cc=09").steps(1).expect("pc=0201 cc=01").took(2);
                rig.pull("IRQ", 1000).steps(1).expect("pc=03FA cc=09").took(1000 + delay + 10);
            });
        }
    }
}

#[test]
fn the_cdp6805s_timer_ends_wait_through_its_own_vector_but_not_stop() {
    let timer = "LDA #50 | STA 8 | CLR 9";
    on("cdp6805e2", |rig| {
        rig.begin(&format!("{timer} | WAIT"), "cc=08").steps(5).expect("pc=03F6");
    });
    on("cdp6805e2", |rig| {
        rig.begin(&format!("{timer} | STOP"), "cc=08").steps(6).expect("pc=0207");
    });
}

#[test]
fn stop_and_wait_leave_i_alone_on_the_hd6305() {
    for source in ["WAIT | INCA", "STOP | INCA"] {
        on("hd6305x2", |rig| {
            rig.begin(source, "cc=00").steps(1).took(4).steps(1).expect("pc=0201");
            rig.pull("INT", 1000).steps(1).expect("pc=03FA a=0 FE:0201");
        });
        on("hd6305x2", |rig| {
            rig.begin(source, "cc=08").steps(2).expect("pc=0201 cc=08");
            rig.pull("INT", 1000).steps(1).expect("pc=0202 a=1 cc=08 s=FF");
            // The request is still held, so now they only take their four cycles.
            rig.begin(source, "cc=08").steps(2).expect("pc=0202 a=1").took(4 + 2);
        });
    }
}

#[test]
fn bil_and_bih_see_the_pin() {
    for (chip, pin) in [("mc68705p3", "INT"), ("hd6305x2", "INT"), ("cdp68hc05c4", "IRQ")] {
        on(chip, |rig| {
            rig.begin("BIL *+9", "cc=08").compiled_steps(1).expect("pc=0202");
            rig.begin("BIL *+9", "cc=08").pull(pin, 0).compiled_steps(1).expect("pc=0209");
            rig.begin("BIH *+9", "cc=08").compiled_steps(1).expect("pc=0202");
        });
    }
}
