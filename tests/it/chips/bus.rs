//! The bus of the 6809 and 6309, and the serial devices on it.

use super::{check, source};
use crate::support::Folder;

/// 100 turns of 5 + 3 cycles, after 3.
const COUNT: &str = "ldx #100; loop: leax -1,x; bne loop; done: bra done";
const ACIA: &str = "[[device]]\nkind = 'mc6850'\nat = 0x8000\nclock = 153600";
const UART: &str = "[[device]]\nkind = '16550'\nat = 0x8000\nirq = 'irq'\nclock = '1.8432MHz'";

#[test]
fn an_interrupt_is_synchronised_for_a_cycle() {
    // The INCAs start at cycle 7, and end on the odd cycles.
    let code = "lds #$400; andcc #$EF; rept 20; inca; endr; done: bra done; org $FFF8; fdb done";
    for (cycle, count) in [(20, 7), (21, 8), (22, 8)] {
        check(
            "hd6309",
            "",
            0x1000,
            code,
            &format!("at {cycle} drive IRQ 0"),
            &format!("a == {count}"),
        );
    }
}

#[test]
fn dma_steals_cycles_inside_an_instruction() {
    // Ten cycles, and the dead one after them.
    check(
        "hd6309",
        "",
        0x1000,
        COUNT,
        "at 100 drive DMA 0\nat 110 drive DMA 1",
        "cycles == 803 + 11",
    );
    let moving = "ldx #$2000; ldy #$3000; ldw #1000; tfm x+,y+; done: bra done";
    check(
        "hd6309",
        "",
        0x1000,
        moving,
        "at 500 drive DMA 0\nat 700 drive DMA 1",
        "cycles == 11 + 3006 + 201",
    );
}

#[test]
fn an_mc6809_takes_one_cycle_in_17_back() {
    let low = "at 0 drive DMA 0\nat 1708 drive DMA 1";
    check("hd6309", "", 0x1000, COUNT, low, "cycles == 803 + 1709");
    check("mc6809", "", 0x1000, COUNT, low, "cycles == 803 + 1709 - 100");
}

#[test]
fn a_release_of_halt_for_one_cycle_steps() {
    let steps: String =
        (1..=3).map(|n| format!("at {n}00 drive HALT 1\nat {n}01 drive HALT 0\n")).collect();
    let code = "inca; inca; inca; done: bra done";
    check(
        "hd6309",
        "",
        0x1000,
        code,
        &format!("at 0 drive HALT 0\n{steps}at 400 drive HALT 1"),
        "a == 3 && cycles <= 401",
    );
}

#[test]
fn wait_states_stretch_the_fetch_after_an_opcode() {
    let slow = "[[memory]]\nkind = 'ram'\nrange = [0, 0xFFFF]\nwait_states = 1";
    check("hd6309", slow, 0x1000, "rept 10; nop; endr; done: bra done", "", "cycles == 40");
}

#[test]
fn an_e_part_runs_with_a_pin_that_it_lacks() {
    check("hd63c09e", "", 0x1000, COUNT, "at 100 drive DMA 0\nat 110 drive DMA 1", "x == 0")
        .says("no such pin");
}

#[test]
fn the_bus_is_recorded_for_each_cycle() {
    let folder = Folder::new();
    folder.write(
        "t.asm",
        source("org $1000; start: lda #$5A; sta $2345; done: bra done; org $FFFE; fdb start"),
    );
    folder.run("run t.asm --chip mc6809e --cycles 10 --vcd t.vcd --vcd-signals bus").exits(0);
    let (text, mut names, mut levels) = (folder.text("t.vcd"), Vec::new(), Vec::new());
    let mut cycles = Vec::new();
    for line in text.lines() {
        let words: Vec<_> = line.split(' ').collect();
        if words[0] == "$var" {
            names.push((words[3], words[4]));
            levels.push(0_u32);
        } else if line.starts_with('#') && line != "#0" {
            let word = |prefix: &str, bits| {
                let level = |name: &str| levels[names.iter().position(|it| it.1 == name).unwrap()];
                if bits == 0 {
                    level(prefix)
                } else {
                    (0..bits).map(|bit| level(&format!("{prefix}{bit}")) << bit).sum()
                }
            };
            cycles.push((word("A", 16), word("D", 8), word("RW", 0), word("LIC", 0)));
        } else if let Some(at) = names.iter().position(|it| line.get(1..) == Some(it.0)) {
            levels[at] = line.starts_with('1').into();
        }
    }
    let expected = [
        (0x1000, 0x86, 1, 0),
        (0x1001, 0x5A, 1, 1),
        (0x1002, 0xB7, 1, 0),
        (0x1003, 0x23, 1, 0),
        (0x1004, 0x45, 1, 0),
    ];
    assert_eq!(cycles[..5], expected, "{text}");
    assert_eq!((cycles[5].0, cycles[6]), (0xFFFF, (0x2345, 0x5A, 0, 1)));
}

#[test]
fn an_mc6850_waits_for_its_first_master_reset() {
    let configure = "lda #$15; sta $8000; ldb $8000; done: bra done";
    check("mc6809", ACIA, 0x1000, configure, "", "b & 2 == 0").says("master reset");
    let reset = "lda #3; sta $8000";
    check("mc6809", ACIA, 0x1000, &format!("{reset}; done: bra done"), "", "acia.RTS == 1");
    check(
        "mc6809",
        ACIA,
        0x1000,
        &format!("{reset}; {configure}"),
        "",
        "b & 2 == 2 && acia.RTS == 0",
    );
}

#[test]
fn a_16550_interrupts_at_its_fifos_trigger_level() {
    // 9600 baud, 8N1, looped back. Four frames take 4,167 cycles.
    let code = "lds #$400; lda #$83; sta $8003; ldd #$0C00; std $8000; lda #3; sta $8003; \
        lda #$41; sta $8002; lda #$10; sta $8004; lda #1; sta $8001; \
        ldb #4; send: stb $8000; decb; bne send; cwai #$EF; \
        irq: lda $8002; ldb $8000; done: bra done; org $FFF8; fdb irq";
    check("mc6809", UART, 0x1000, code, "", "a == $C4 && b == 4 && cycles > 4100 && cycles < 4400");
    // Fewer bytes interrupt four frames after the last.
    let one = code.replace("ldb #4", "ldb #1");
    check("mc6809", UART, 0x1000, &one, "", "a == $CC && cycles > 5200 && cycles < 5400");
}
