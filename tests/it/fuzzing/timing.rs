//! Time as an input. Each crash is written as a stimulus, with which `run` must reach it too.

use super::{only_crash, planted};
use crate::support::Folder;

/// Finds a planted bug from `seed`, and returns what `replay` shows.
#[track_caller]
fn found(name: &str, seed: &[u8], runs: u32, failure: &str) -> String {
    let (folder, machine) = (Folder::new(), planted(name));
    let fuzz =
        format!("fuzz {machine} --seed 1 --seeds seed --stop-on-crash --hang-cycles 3000000");
    folder.write("seed", seed).run(&format!("{fuzz} --runs {runs} --out out")).exits(1);
    let crash = format!("out/crashes/{}", only_crash(&folder).0);
    let shown = folder.run(&format!("replay {crash} --write-stimulus it.stim")).exits(1).text();
    assert!(shown.lines().next().unwrap().ends_with("(bug)"), "{shown}");
    let run = format!("run {machine} --stimulus it.stim --for 10s --fail 'pc == bug && {failure}'");
    folder.run(&run).exits(1);
    folder.run(&format!("fuzz {machine} -D FIXED --seeds {crash} --runs 0 --out twin")).exits(0);
    shown
}

#[test]
fn a_frame_that_silence_ends_is_sent_as_a_burst() {
    let mut frame = vec![17, 6, 0, 0x8F, 0, 1];
    let bit = |crc: u16, _| (crc >> 1) ^ (0xA001 * (crc & 1));
    let crc = frame.iter().fold(0xFFFF, |crc, &byte| (0..8).fold(crc ^ u16::from(byte), bit));
    frame.extend(crc.to_le_bytes());
    // $8F - 16 is not negative, so the search must change that byte and keep the CRC right.
    let shown = found("modbus", &frame, 60_000, "x >= $90");
    assert!(shown.contains("back to back"), "{shown}");
}

#[test]
fn the_firmware_runs_on_after_its_last_byte() {
    assert!(found("session", b"O\x01O\xF0", 0, "x == $F0").contains("then nothing, for up to"));
}

#[test]
fn the_moment_of_a_bytes_interrupt() {
    found("queue", b"R", 100_000, "[next] == $FA");
}

#[test]
fn keys_are_pressed_for_longer_than_a_debounce() {
    assert!(found("vending", b"*739#99#", 0, "b == 99").contains("keys star 7 3 9 hash"));
}

#[test]
fn a_bit_banged_byte_waits_for_the_firmware_to_look() {
    found("printer", b"\x1B[T\xC0", 0, "x == $C0");
}

#[test]
fn a_polled_interrupt_pin_behind_a_strap_and_a_delay() {
    // $31 + $C7 + 8 + 0 = $0100.
    found("mailbox", &[0x31, 0xC7, 8, 0, 0x00, 0x01], 0, "x == 16");
}

#[test]
fn an_spi_peers_last_byte_is_acted_on() {
    let folder = Folder::new();
    folder
        .write("board.toml", "chip = 'cdp68hc05c4'\n[[device]]\nkind = 'spi-peer'\n")
        .write("seed", "!");
    folder.write(
        "a.asm",
        " org $100\nstart lda #$50\n sta $0A\nmain sta $0C\nbusy brclr 7,$0B,busy\n lda $0C\n\
         \x20cmp #'!'\n bne main\n clrx\nslow decx\n bne slow\n sta $0800\n org $1FFE\n fdb start\n",
    );
    folder
        .run("fuzz --board board.toml a.asm --seeds seed --runs 0 --out out")
        .exits(1)
        .says("write to ROM");
}
