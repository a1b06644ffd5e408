//! Disks: their controllers, their images, and the operating systems that boot from them.

use super::source;
use crate::support::{Folder, example, firmware};

const IDE: &str = "kind = 'ide'\nat = 0x8000\nfile = 'disk.img'";
const SD: &str = "kind = 'multicomp-sd'\nat = 0x8000\nfile = 'disk.img'";

/// Each copies block 1 to block 2 by way of $2000, and reads that back to $2200.
const BY_IDE: &str = "lda #$E0; sta $8006; ldd #$01EF; sta $8001; stb $8007; ldx #$2000; \
    ldd #$0120; bsr go; bsr get; ldd #$0230; bsr go; ldx #$2000; bsr put; ldd #$0220; bsr go; bsr get; \
    done: bra done; go: sta $8003; lda #1; sta $8002; stb $8007; rts";
const BY_SD: &str = "ldx #$2000; ldd #$0100; bsr go; bsr get; ldd #$0201; bsr go; ldx #$2000; bsr put; \
    ldd #$0200; bsr go; bsr get; done: bra done; go: sta $8002; stb $8001; rts";
const MOVES: &str = "get: ldy #512; in: lda $8000; sta ,x+; leay -1,y; bne in; rts; \
    put: ldy #512; out: lda ,x+; sta $8000; leay -1,y; bne out; rts";
const RUN: &str = "run t.asm --board b.toml --until-pc done";
const COPIED: &str = "--assert '[$2200] == 512 % 251 && [$23FF] == 1023 % 251'";

fn image() -> Vec<u8> {
    (0..2048).map(|at| (at % 251) as u8).collect()
}

fn folder(device: &str, code: &str) -> Folder {
    let folder = Folder::new();
    let code = format!("org $1000; start: lds #$400; {code}; {MOVES}; org $FFFE; fdb start");
    folder.write("b.toml", format!("chip = 'hd6309'\n[[device]]\n{device}"));
    folder.write("t.asm", source(&code)).write("disk.img", image());
    folder
}

#[test]
fn an_image_changes_only_if_the_board_says_so() {
    for (device, code) in [(IDE, BY_IDE), (SD, BY_SD)] {
        let kept = folder(device, code);
        kept.run(&format!("verify t.asm --board b.toml --eager --until-pc done {COPIED}")).exits(0);
        kept.run(RUN).exits(0);
        assert_eq!(kept.read("disk.img"), image());

        let (changed, mut expected) = (folder(&format!("{device}\nwrite = true"), code), image());
        changed.run(RUN).exits(0);
        expected.copy_within(512..1024, 1024);
        assert_eq!(changed.read("disk.img"), expected);
    }
}

#[test]
fn a_state_from_the_middle_of_a_write_resumes_with_its_own_disk_alone() {
    for (device, code) in [(IDE, BY_IDE), (SD, BY_SD)] {
        let folder = folder(device, code);
        folder.run(&format!("{RUN} --report whole")).exits(0);
        folder
            .run("run t.asm --board b.toml --until 'pc == out && y == 100' --save-state s")
            .exits(0);
        let resume = format!("run --load-state s --until-pc done {COPIED} --report rest");
        folder.run(&resume).exits(0);
        assert_eq!(folder.json("rest")["state_hash"], folder.json("whole")["state_hash"]);

        folder.write("disk.img", vec![0; 2048]);
        folder.run(&resume).exits(2).says("disk.img");
    }
}

#[test]
fn an_ide_drive_knows_its_size() {
    let identify = "ldd #$01EF; sta $8001; stb $8007; lda #$EC; sta $8007; ldx #$2000; bsr get; \
        lda #$E0; sta $8006; ldd #$0420; sta $8003; stb $8007; lda $8007; ldb $8001; done: bra done";
    // Word 60 counts the blocks. One past them gives ERR, with IDNF.
    folder(IDE, identify)
        .run(&format!("{RUN} --assert '[$2000 + 120] == 4 && d == $5110'"))
        .exits(0);
}

#[test]
fn a_bad_image_is_named() {
    let folder = folder(&format!("{IDE}\nwrite = true"), BY_IDE);
    for (length, cause) in [(0, "empty"), (700, "188 of 512")] {
        folder.write("disk.img", vec![0; length]);
        folder.run(RUN).exits(2).says("disk.img").says(cause);
    }
    folder.write("disk.img", image());
    folder.run(&format!("{RUN} --report disk.img")).exits(2);
    let path = folder.path("disk.img");
    let mut permissions = path.metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(&path, permissions).unwrap();
    folder.run(RUN).exits(2).says("read-only");
    std::fs::remove_file(path).unwrap();
    folder.run(RUN).exits(2).says("disk.img");
}

/// Boots a ready board with `files` from the firmware's folder, and holds it to `script`.
fn boot(board: &str, files: &[(&str, &str)], flags: &str, script: &str) {
    let folder = Folder::new();
    for (stored, name) in files {
        let Some(path) = firmware(stored) else { return };
        folder.write(name, std::fs::read(path).unwrap());
    }
    folder.write("b.toml", std::fs::read(example(board)).unwrap()).write("script", script);
    folder.run(&format!("verify --board b.toml {flags} --script script")).exits(0);
}

/// A script that waits for each prompt and types a line, and then waits for `last`.
fn dialogue(turns: &[(&str, &str)], last: &str) -> String {
    let turns: String = turns
        .iter()
        .map(|(prompt, line)| format!("expect \"{prompt}\"\nwait 2s\nsend \"{line}\\r\"\n"))
        .collect();
    format!("timeout 60s\n{turns}expect \"{last}\"")
}

const MULTICOMP: [(&str, &str); 3] =
    [("forth.hex", "rom.hex"), ("flex.dsk", "flex.dsk"), ("nitros9.dsk", "nitros9.dsk")];

#[test]
fn flex_compiles_a_program_and_runs_it() {
    let turns = [
        ("Forth", "FLEX"),
        ("?", "12,21,86"),
        ("+++", "ASN W=0"),
        ("+++", "CC HELLO.C"),
        ("+++", "HELLO"),
    ];
    boot("multicomp09.toml", &MULTICOMP, "rom.hex", &dialogue(&turns, "hello world"));
}

#[test]
fn nitros9_level_1_writes_a_file() {
    let turns = [
        ("Forth", "NITROS9"),
        ("Time ?", "2026/12/24 12:00:00"),
        ("OS9:", "echo kept >note"),
        ("OS9:", "list note"),
    ];
    boot("multicomp09.toml", &MULTICOMP, "rom.hex", &dialogue(&turns, "kept"));
}

#[test]
fn nitros9_level_2_writes_a_file() {
    let files = [("picothing-l2.rel", "rel"), ("picothing-l2.dsk", "nitros9.dsk")];
    let turns =
        [("nitros9.org", ""), ("name?:", ""), ("/DD:", "echo kept >note"), ("/DD:", "list note")];
    boot("pico-thing.toml", &files, "rel@0x130 --start 0x130", &dialogue(&turns, "kept"));
}

#[test]
fn the_rcbus_board_starts_in_its_rom_and_reaches_its_devices() {
    let folder = Folder::new();
    // It maps RAM below the ROM, and sends the first byte of block 1 from there.
    let code = "org $C000; start: ldd #$2003; sta $FE78; stb $FE7B; stb $FEC3; lda #1; sta $FE7C; \
        ldd #$E001; sta $FE16; stb $FE13; lda #$20; sta $FE17; lda $FE10; sta $10; lda $10; sta $FEC0; \
        done: bra done; org $FFFE; fdb start";
    folder.write("t.asm", source(code)).run("asm t.asm --chip mc6809 -o top.bin").exits(0);
    folder.write("rcbus-6809.rom", folder.read("top.bin").repeat(32)).write("disk.img", image());
    folder.run("example rcbus-6809").exits(0);
    let ran = folder.run("run --board rcbus-6809.toml --for 1ms --assert 'page(0) == 32'").exits(0);
    assert_eq!(ran.stdout, [(512 % 251) as u8]);
}
