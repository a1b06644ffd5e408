//! Each detector finds its bug, has its switch, and leaves correct code alone.

use super::{FUZZ_6309, FUZZ_HC05, on_6309, on_hc05, only_crash};
use crate::support::Folder;

/// `code` runs when a `!` comes.
fn trap_6309(code: &str) -> Folder {
    on_6309(&format!(" cmpa #'!'\n bne done\n{code}"))
}

fn trap_hc05(code: &str) -> Folder {
    on_hc05(&format!(" cmp #'!'\n bne done\n{code}"))
}

/// Checks that the `!` in a seed gives one crash of `kind`, and none with the arguments `off`.
#[track_caller]
fn finds(folder: Folder, fuzz: &str, kind: &str, off: &str) -> String {
    folder.write("seed", "ab!cd");
    folder.run(&format!("{fuzz} --seeds seed --runs 0")).exits(1);
    let (name, bytes) = only_crash(&folder);
    assert!(name.starts_with(kind), "{name}");
    assert_eq!(bytes, b"!");
    let shown = folder.run(&format!("replay out/crashes/{name}")).exits(1).text();
    std::fs::remove_dir_all(folder.path("out")).unwrap();
    folder.run(&format!("{fuzz} --seeds seed --runs 0 {off}")).exits(0);
    shown
}

#[track_caller]
fn is_quiet(folder: Folder, fuzz: &str) {
    folder.write("seed", "a!b!c");
    folder.run(&format!("{fuzz} --seeds seed --runs 0")).exits(0);
}

#[test]
fn bad_opcodes_and_traps() {
    finds(trap_hc05(" fcb $31"), FUZZ_HC05, "undefined-opcode", "--ignore opcode");
    let undocumented = trap_6309(" fcb $10,$43");
    undocumented.write("board.toml", undocumented.text("board.toml").replace("hd6309", "mc6809"));
    finds(undocumented, FUZZ_6309, "undefined-opcode", "--ignore opcode");
    let handled = "\n rts\ntrap rti\n org $FFF0\n fdb trap\n org $F100";
    let trapping = |code| on_6309(&format!(" cmpa #'!'\n lbne done\n{code}{handled}"));
    finds(trapping(" fcb $15"), FUZZ_6309, "illegal-instruction", "--ignore opcode");
    finds(trapping(" clr <0\n divd <0"), FUZZ_6309, "division-by-zero", "--ignore opcode");
}

#[test]
fn execution_outside_the_program() {
    let off = "--ignore all";
    finds(trap_6309(" jmp $5000"), FUZZ_6309, "wild-execution", off);
    finds(trap_6309(" jmp $0400"), FUZZ_6309, "wild-execution", off);
    is_quiet(trap_6309(" lda #$39\n sta $0400\n jsr $0400"), FUZZ_6309);
}

#[test]
fn stray_accesses() {
    let shown = finds(trap_6309("bug sta $F800"), FUZZ_6309, "rom-write", "--ignore rom-write");
    for part in ["write to ROM address $F800", "(bug)", "\"!\"", "A=21", "(body), called from"] {
        assert!(shown.contains(part), "no {part:?} in: {shown}");
    }
    finds(trap_6309("bug lda $5000"), FUZZ_6309, "unmapped-read", "--allow bug");
    finds(trap_6309(" sta $5000"), FUZZ_6309, "unmapped-write", "--ignore unmapped");
}

#[test]
fn uninitialised_reads_are_found_only_on_request() {
    is_quiet(trap_6309(" lda $0400"), FUZZ_6309);
    let fuzz = format!("{FUZZ_6309} --detect uninitialised");
    finds(trap_6309("bug lda $0400"), &fuzz, "uninitialised-read", "--allow bug");
    is_quiet(trap_6309(" sta $0400\n lda $0400\n lda $F000"), &fuzz);
}

#[test]
fn stacks_that_overflow() {
    let shown = finds(trap_hc05("deep bsr deep"), FUZZ_HC05, "stack-overflow", "--ignore all");
    assert!(shown.contains("recursion of $0215 (deep)"), "{shown}");
    let fuzz = format!("{FUZZ_6309} --stack-limit 0x0F00");
    let deep = " ldb #200\npush pshs x\n decb\n bne push\n leas 400,s";
    finds(trap_6309(deep), &fuzz, "stack-overflow", "--ignore stack");
}

#[test]
fn a_return_address_that_is_swept_over() {
    // It is overwritten with another good place to go.
    let sweep = " leax -4,s\n ldb #3\n ldu #main\nfill stu ,x++\n decb\n bne fill";
    let shown = finds(trap_6309(sweep), FUZZ_6309, "return-address", "--ignore return-address");
    assert!(shown.contains("(fill)"), "{shown}");
}

#[test]
fn returns_through_a_stack_adjusted_on_purpose_are_quiet() {
    for code in [
        " ldx #done\n pshs x",
        " leas 2,s\n bra main",
        " tfr s,u\n ldd #main\n std ,u",
        " bsr skip\n fcb $15\n rts\nskip tfr s,u\n inc 1,u",
        " ldu #$0800\n ldx #start\n pshu x\n tfr u,s",
    ] {
        is_quiet(trap_6309(code), FUZZ_6309);
    }
    is_quiet(trap_hc05(" lda #main/256\n sta $FE\n lda #main&255\n sta $FF"), FUZZ_HC05);
    is_quiet(trap_hc05(" bsr skip\n fcb $31\n rts\nskip ldx #$FD\n inc ,x"), FUZZ_HC05);
}

#[test]
fn what_booting_does_is_not_a_finding() {
    let folder = trap_6309(" jmp probe\nprobe sta $1000\n lda $1000\n jmp start");
    let source = folder.text("a.asm").replace("fdb start", "fdb probe");
    folder.write("a.asm", source);
    is_quiet(folder, FUZZ_6309);
}

#[test]
fn a_watchdog_that_is_not_fed() {
    let starve = " lda #$04\n sta $1E\nspin bra spin";
    let shown = finds(trap_hc05(starve), FUZZ_HC05, "watchdog", "--ignore watchdog,hang");
    assert!(shown.contains("(spin)"), "{shown}");
}

#[test]
fn hangs_but_not_delays_or_other_waits() {
    finds(trap_hc05("spin bra spin"), FUZZ_HC05, "hang", "--ignore hang");
    finds(trap_6309("spin sta $A001\n bra spin"), FUZZ_6309, "hang", "--allow spin");
    // 32,768 turns of 8 cycles outlast a run's limit, but not the limit on hangs.
    is_quiet(trap_6309(" ldx #$8000\ndelay leax -1,x\n bne delay"), FUZZ_6309);
    is_quiet(trap_hc05("button brset 0,$00,button"), FUZZ_HC05);
    is_quiet(trap_hc05(" stop"), FUZZ_HC05);
}

#[test]
fn a_bug_behind_a_long_delay() {
    let code = " ldx #$8000\ndelay leax -1,x\n bne delay\n sta $F800";
    finds(trap_6309(code), FUZZ_6309, "rom-write", "--ignore rom-write");
}

#[test]
fn firmware_that_takes_its_input_by_interrupt() {
    let firmware = |code: &str| {
        let source = format!(
            " org $F000\nstart lds #$1000\n lda #3\n sta $A000\n lda #$95\n sta $A000\n andcc #$EF\n\
             main clr <0\nidle lda <0\n beq idle\n cmpa #'!'\n bne main\n{code}\n bra main\n\
             irq lda $A001\n sta <0\n rti\n org $FFF8\n fdb irq\n org $FFFE\n fdb start\n"
        );
        let folder = on_6309("");
        folder.write("a.asm", source);
        folder
    };
    // Its receiver starves whatever the main program is doing.
    finds(firmware("spin bra spin"), FUZZ_6309, "hang", "--ignore hang");
    let late = " ldx #$2000\ndelay leax -1,x\n bne delay\n sta $F800";
    finds(firmware(late), FUZZ_6309, "rom-write", "--ignore rom-write");
    let folder = firmware(" clr <0\nsecond lda <0\n beq second");
    folder.write("seed", "!").run(&format!("{FUZZ_6309} --seeds seed --runs 0")).exits(0);
}

#[test]
fn the_users_own_rules() {
    let fuzz = format!("{FUZZ_6309} --forbid secret");
    finds(trap_6309("secret nop"), &fuzz, "forbidden-address", "--allow secret");
    let fuzz = format!("{FUZZ_6309} --protect $0400-$040F");
    finds(trap_6309("bug sta $040F"), &fuzz, "forbidden-write", "--allow bug");
    is_quiet(trap_6309(" sta $0410"), &fuzz);
    is_quiet(trap_6309("over sta $F800"), &format!("{FUZZ_6309} --end over"));
}

#[test]
fn a_jump_that_goes_astray_is_one_bug_wherever_it_lands() {
    let folder =
        on_6309(" tfr a,b\n bsr getc\n exg a,b\n tfr d,x\n jmp ,x\n nop\n nop\n nop\n sta $F800");
    // Unmapped space, and then the store at $F02C.
    folder.write("first", [0x50, 0x00]).write("second", [0xF0, 0x2C]);
    folder.run(&format!("{FUZZ_6309} --seeds first --seeds second --runs 0")).exits(1);
    assert_eq!(only_crash(&folder).0, "wild-execution-F027");
    let alone = FUZZ_6309.replace("--out out", "--out alone");
    folder.run(&format!("{alone} --seeds second --runs 0")).exits(1).says("write to ROM");
}
