//! Chips from users' files, in every command.

use super::source;
use crate::support::Folder;

const CHIP: &str = "from = 'mc68hc705j1a'
[memory]
eeprom = [0x100, 0x10F]
[peripherals]
timer = false
eeprom = { kind = 'eeprom', at = 0x1C, time = '1ms' }
tick = { kind = 'periodic-flag', at = 0x08, period = 1000, flag = 0x80, enable = 0x40, clear = 'read', interrupt = 'TIMER' }
[registers]
ID = { at = 0x1E, reset = 0xA5, constant = 0xF0 }";

fn folder(code: &str) -> Folder {
    let folder = Folder::new();
    folder
        .write("mine.toml", CHIP)
        .write("t.asm", source(&format!("org $300; start: {code}; org $7FE; fdb start")));
    folder
}

fn check(code: &str, assertion: &str) -> crate::support::Ran {
    folder(code)
        .run(&format!(
            "verify t.asm --chip mine.toml --eager --until-pc done --for 1s --assert '{assertion}'"
        ))
        .exits(0)
}

#[test]
fn a_plain_register_resets_and_keeps_its_constant_bits() {
    check(
        "ldx $1E; lda #$0A; sta $1E; lda $1E; done: bra done",
        "x == $A5 && a == $AA && ID == $1E",
    );
}

#[test]
fn a_periodic_flag_interrupts() {
    let code = "lda #$40; sta 8; cli; poll: brclr 3,$C0,poll; done: bra done; tick: tst 8; inc $C0; rti; org $7F8; fdb tick";
    check(code, "(cycles - 4064) / 100 == 80");
}

#[test]
fn eeprom_is_programmed_and_erased_by_pulses_that_are_long_enough() {
    let pulse = "pulse: stx $1C; sta $100; bset 0,$1C; clrx; w: nop; decx; bne w; clr $1C; rts";
    check(
        &format!("ldx #2; lda #$5A; bsr pulse; lda $100; ldx $101; done: bra done; {pulse}"),
        "a == $5A && x == $FF",
    );
    check(
        &format!("ldx #6; bsr pulse; lda $100; done: bra done; {pulse}; org $100; fcb 0"),
        "a == $FF",
    );
    check("bset 1,$1C; clra; sta $100; bset 0,$1C; clr $1C; lda $100; done: bra done", "a == $FF")
        .says("too short");
}

#[test]
fn every_command_takes_a_chip_file_and_what_is_stored_carries_it() {
    let folder = folder("lda 0; cmp #$77; bne start; fcb $31");
    for line in [
        "chips mine.toml",
        "asm t.asm --chip mine.toml -o t.s19",
        "disasm t.s19 --chip mine.toml",
        "profile t.s19 --chip mine.toml --cycles 9000",
        "debug t.s19 --chip mine.toml --batch -e step",
        "compare t.s19 --chip mine.toml,mc68hc705j1a --cycles 9000",
        "run t.s19 --chip mine.toml --cycles 9000 --save-state s",
    ] {
        folder.run(line).exits(0);
    }
    folder.run("fuzz t.s19 --chip mine.toml --out f --stop-on-crash --runs 100000").exits(1);
    std::fs::remove_file(folder.path("mine.toml")).unwrap();
    folder.run("run --load-state s --cycles 20000 --assert '[ID] == $A5'").exits(0);
    let crash = std::fs::read_dir(folder.path("f/crashes"))
        .unwrap()
        .map(|it| it.unwrap().path())
        .min()
        .unwrap();
    assert!(
        folder.run(&format!("replay '{}'", crash.display())).exits(1).text().contains("undefined")
    );
}

#[test]
fn a_chip_that_is_written_out_runs_as_the_built_in_one_does() {
    let folder = folder("inc 0; bra start");
    folder.run("chips MC68HC705J1ACP --write copy.toml").exits(0);
    let [ours, copy] = ["mc68hc705j1a", "copy.toml"].map(|chip| {
        folder.run(&format!("run t.asm --chip {chip} --cycles 50000 --report r")).exits(0);
        folder.json("r")["state_hash"].clone()
    });
    assert_eq!(ours, copy);
    folder.run("chips copy.toml --write copy.toml").exits(2).says("is an input");
}
