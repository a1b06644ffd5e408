//! Paged memory, on both engines.

use super::check;

const POOL: &str = "[pool]\npage_size = 0x2000\nram = 32\nrom = 1\n";
const PAGER: &str = "[[memory]]\nkind = 'paged'\nrange = [0, 0xFDFF]\n\
    [[memory]]\nkind = 'paged'\nrange = [0xFF00, 0xFFFF]\npage = 7\n\
    [[device]]\nkind = 'pager'\nat = 0xFE00\nslots = 8\ntasks = 2\ntask_at = 0xFE10\n";

#[track_caller]
fn paged(keys: &str, code: &str, assertion: &str) {
    let (lines, code) =
        (format!("{POOL}{PAGER}{keys}"), format!("lds #$400; {code}; done: bra done"));
    check("hd6309", &lines, 0x1000, &code, "", assertion);
}

#[test]
fn two_windows_show_one_page() {
    let code = "lda #20; sta $FE01; sta $FE02; clrb; loop: inc $2005; inc $4005; decb; bne loop; inc $2005";
    paged("", code, "[$2005] == 1 && [$4005] == 1 && page($4005) == 20");
}

#[test]
fn each_task_runs_its_own_code_at_one_address() {
    // LEAX 1,X and RTS in task 0; LEAX 3,X in task 1.
    let code = "lda #9; sta $FE09; ldq #$30013900; stq $2000; inc $FE10; ldq #$30033900; stq $2000; \
        ldx #0; ldb #200; loop: stb $FE10; jsr $2000; decb; bne loop";
    paged("", code, "x == 400");
}

#[test]
fn a_write_through_another_window_changes_compiled_code() {
    let code = "lda #1; sta $FE02; ldq #$30013900; stq $2000; ldx #0; bsr calls; \
        lda #5; sta $4001; bsr calls; bra done; calls: ldb #100; loop: jsr $2000; decb; bne loop; rts";
    paged("", code, "x == 600");
}

#[test]
fn a_word_is_split_between_pages() {
    let code = "lda #12; sta $FE02; ldd #$1234; std $3FFF; lda #2; sta $FE02; ldx $3FFF; lda #12; sta $FE03";
    paged("", code, "x == $1200 && [$6000] == $34");
}

#[test]
fn a_fixed_area_stays() {
    paged(
        "",
        "lda #$5A; sta $FF00; lda #15; sta $FE07; lda #7; sta $FE01",
        "[$FF00] == $5A && [$3F00] == $5A",
    );
}

#[test]
fn rom_and_protected_pages_take_no_write() {
    let code = "ldd #$2082; std $FE01; clr $2000; com $4000";
    paged("protect = 0x80", code, "[$2000] == $FF && [$4000] == 0");
}

#[test]
fn an_overlay_writes_through() {
    let code = "lda #$5A; sta $8000; ldb $8000; inc $FE11";
    paged("overlay = [0x8000, 0x9FFF]\noverlay_at = 0xFE11", code, "b == $FF && [$8000] == $5A");
}

#[test]
fn the_multicomps_mapper_pages_and_ticks() {
    let lines = format!(
        "{POOL}[[memory]]\nkind = 'paged'\nrange = [0, 0xFDFF]\n[[memory]]\nkind = 'paged'\n\
         range = [0xFE00, 0xFFFF]\n[[device]]\nkind = 'multicomp-mapper'\nat = 0xFFDD"
    );
    // Block 1 gets page 3, and the timer is polled for one period of 20 ms.
    let code = "lda #$5A; sta $6000; ldd #$0103; std $FFDE; lda #$20; sta $FFDE; \
        lda #2; sta $FFDD; poll: lda $FFDD; bpl poll; done: bra done";
    check(
        "mc6809",
        &lines,
        0x1000,
        code,
        "",
        "[$2000] == $5A && cycles > 20ms && cycles < 20ms + 60",
    );
}
