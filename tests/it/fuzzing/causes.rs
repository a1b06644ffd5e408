//! One cause is one finding.

use super::{FUZZ_6309, FUZZ_HC05, names, on_6309, on_hc05, only_crash};

/// `P`, an address and a byte store anywhere. `Q` has a bug of its own.
const POKE: &str = " cmpa #'Q'\n beq other\n cmpa #'P'\n bne done\n bsr getc\n tfr a,b\n bsr getc\n\
                    \x20exg a,b\n tfr d,x\n bsr getc\nbug sta ,x\n rts\nother lda $5000";

#[test]
fn a_store_that_writes_anywhere_is_blamed_for_what_follows_from_it() {
    let folder = on_6309(POKE);
    // The first crash is a return through a stack that has been written to.
    folder.write("seed", b"P\x0F\xFE\x50");
    folder.run(&format!("{FUZZ_6309} --seeds seed --runs 0")).exits(1).says("write anywhere");
    let (store, _) = only_crash(&folder);
    assert!(folder.run(&format!("replay out/crashes/{store}")).text().contains("(bug)"));
    // The same command knows that again, and finds the other bug alone.
    folder.run(&format!("{FUZZ_6309} --runs 20000")).exits(1);
    let crashes = names(&folder, "out/crashes");
    assert_eq!(crashes.len(), 2, "{crashes:?}");
    assert!(crashes.iter().any(|name| name.starts_with("unmapped-read")));
}

#[test]
fn a_crash_that_needs_a_poked_byte_is_no_new_finding() {
    // `J` writes through a pointer that no instruction names, so the image does not show it to be vital.
    let folder = on_6309(&format!(
        " cmpa #'J'\n bne poke\n ldx #$100\n leax $100,x\n ldy ,x\n beq done\n clr ,y\n rts\npoke{POKE}"
    ));
    folder.write("first", b"P\x50\x00\x00").write("second", b"P\x02\x00\x50J");
    folder.run(&format!("{FUZZ_6309} --seeds first --seeds second --runs 0")).exits(1);
    let (store, _) = only_crash(&folder);
    assert!(folder.run(&format!("replay out/crashes/{store}")).text().contains("(bug)"));
    // With no knowledge of the store, the same input is a finding of its own.
    let alone = FUZZ_6309.replace("--out out", "--out alone");
    folder.run(&format!("{alone} --seeds second --runs 0")).exits(1);
}

#[test]
fn a_command_that_goes_anywhere_is_one_finding() {
    let folder = on_6309(" tfr a,b\n bsr getc\n exg a,b\n tfr d,x\n jsr ,x");
    folder.run(&format!("{FUZZ_6309} --runs 10000")).exits(1).says("go anywhere");
    only_crash(&folder);
}

#[test]
fn a_dead_loop_that_blinks_is_a_hang_and_a_key_scan_is_not() {
    let fuzz = format!("{FUZZ_HC05} --seeds seed --runs 0");
    let blink =
        on_hc05(" cmp #'x'\n bne done\n bset 0,$04\nspin lda $00\n eor #1\n sta $00\n bra spin");
    blink.write("seed", "x").run(&fuzz).exits(1).says("hang in the loop");
    let scan =
        on_hc05(" cmp #'x'\n bne done\n bset 0,$04\nscan bclr 0,$00\n brset 4,$00,scan\n nop");
    scan.write("seed", "x").run(&fuzz).exits(0);
}

#[test]
fn an_index_that_leaves_its_variable_is_found_on_request() {
    let folder = on_hc05("table equ $60\nnext equ $68\n clr next\n tax\nbug sta table,x");
    let fuzz = format!("{FUZZ_HC05} --seeds seed --runs 0");
    folder.write("seed", [8]).run(&fuzz).exits(0);
    let fuzz = fuzz.replace("--out out", "--out checked --detect index");
    folder.write("seed", [7]).run(&fuzz).exits(0);
    folder.write("seed", [8]).run(&fuzz).exits(1).says("beyond its variable, to $0068");
}

#[test]
fn no_seed_that_crashes_enters_the_corpus_and_subfolders_are_read() {
    let folder = on_hc05(" cmp #'X'\n bne done\n sta $0800");
    std::fs::create_dir_all(folder.path("seeds/deep/er")).unwrap();
    folder.write("seeds/1", "X").write("seeds/2", "aX").write("seeds/deep/er/3", "fine");
    folder.run(&format!("{FUZZ_HC05} --seeds seeds --runs 0")).exits(1);
    let corpus = names(&folder, "out/corpus");
    let corpus: Vec<_> = corpus.iter().map(|name| format!("out/corpus/{name}")).collect();
    assert!(corpus.iter().any(|file| folder.read(file) == b"fine"));
    corpus.iter().for_each(|file| _ = folder.run(&format!("replay {file}")).exits(0));
}

#[test]
fn replay_shows_what_was_read_from_pins_that_had_no_bytes() {
    let folder = on_hc05("");
    folder.write(
        "a.asm",
        " org $100\nstart lda 0\n and 0\n bne start\n sta $400\n org $7FE\n fdb start\n",
    );
    folder.run("fuzz --chip mc68705p5 a.asm --runs 0 --out out").exits(1);
    let shown = folder.run(&format!("replay out/crashes/{}", only_crash(&folder).0)).text();
    assert!(shown.contains("the firmware read:\n    FF 00\n"), "{shown}");
}
