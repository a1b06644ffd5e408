//! What the search gets past from an empty corpus.

use super::{FUZZ_6309, FUZZ_HC05, on_6309, on_hc05, only_crash};
use crate::support::{Folder, example, firmware};

/// The input that leads to the one crash. The runs allowed are far too few for luck.
#[track_caller]
fn solution(folder: Folder, fuzz: &str) -> Vec<u8> {
    folder.run(&format!("{fuzz} --stop-on-crash --runs 20000")).exits(1);
    only_crash(&folder).1
}

#[test]
fn a_keyword_checked_a_byte_at_a_time() {
    let body = " clrx\nnext cmp word,x\n bne done\n incx\n cpx #10\n beq bug\n bsr getc\n bra next\n\
                word fcc 'open sesame'\nbug sta $0400";
    assert_eq!(solution(on_hc05(body), FUZZ_HC05), b"open sesam");
}

#[test]
fn sixteen_bit_constants() {
    let body = " tfr a,b\n bsr getc\n cmpd #$C0DE\n bne done\n sta $F800";
    assert_eq!(solution(on_6309(body), FUZZ_6309), [0xDE, 0xC0]);
}

#[test]
fn constants_behind_a_checksum() {
    let body = " tfr a,b\n sta <0\n bsr getc\n sta <1\n addb <1\n bsr getc\n sta <2\n addb <2\n\
                \x20bsr getc\n addr a,b\n tstb\n bne done\n\
                \x20ldx <0\n cmpx #$1234\n bne done\n lda <2\n cmpa #$56\n bne done\n sta $F800";
    assert_eq!(solution(on_6309(body), FUZZ_6309), [0x12, 0x34, 0x56, 0x64]);
}

/// Six bytes are taken to `$60`. `check` leaves if they are not right, and the first two must be
/// $12 and $34.
fn checked(check: &str) -> Vec<u8> {
    let body = format!(
        " ldx #$60\n bra put\ntake lbsr getc\nput sta ,x+\n cmpx #$66\n bne take\n\
         \x20ldx #$60\n ldd #$FFFF\n{check}\n ldx $60\n cmpx #$1234\n bne done\n sta $F800\n rts\n\
         crc eora ,x+\n lde #8\nbit lsld\n bcc zero\n eord #$1021\nzero dece\n bne bit\n rts"
    );
    solution(on_6309(&body), FUZZ_6309)
}

/// CRC-16/CCITT-FALSE.
fn crc(bytes: &[u8]) -> u16 {
    let bit = |crc: u16, _| (crc << 1) ^ (0x1021 * (crc >> 15));
    bytes.iter().fold(0xFFFF, |crc, &byte| (0..8).fold(crc ^ u16::from(byte) << 8, bit))
}

#[test]
fn constants_behind_a_crc_however_it_is_compared() {
    assert_eq!(crc(b"123456789"), 0x29B1);
    let (four, six) = (" bsr crc\n".repeat(4), " bsr crc\n".repeat(6));
    let low_first = checked(&format!("{four} cmpb $64\n bne done\n cmpa $65\n bne done"));
    assert_eq!(low_first[4..], crc(&low_first[..4]).to_le_bytes());
    for residue in [" stb $70\n ora $70\n bne done", " tsta\n bne done\n tstb\n bne done"] {
        assert_eq!(crc(&checked(&format!("{six}{residue}"))), 0);
    }
}

#[test]
fn a_bug_in_data_that_takes_no_new_edge() {
    // Each byte sets one of 256 cells, and only then does `!` divide by the right one.
    let body = " cmpa #'!'\n beq divide\n tfr a,b\n ldx #$0200\n abx\n lbsr getc\n coma\n sta ,x\n rts\n\
                divide lda $02C5\n coma\n sta <0\n divd <0";
    let folder = on_6309(body);
    folder.run(&format!("{FUZZ_6309} --stop-on-crash --runs 300000")).exits(1).says("division");
}

#[test]
fn a_dictionary_supplies_what_no_comparison_shows() {
    // Each byte is looked up, so no operand is ever near the one that is wanted.
    let body = " ldx <0\n ldb <2\n stb <0\n sta <2\n tfr x,d\n ldb <2\n sta <1\n\
                \x20ldx #$0100\n ldb <0\n abx\n lda ,x\n ldb <1\n ldx #$0200\n abx\n anda ,x\n\
                \x20ldb <2\n ldx #$0300\n abx\n anda ,x\n bita #1\n beq done\n sta $F800\n rts\n\
                \x20org $01E2\n fcb 1\n org $02E1\n fcb 1\n org $03E3\n fcb 1\n org $F060";
    let folder = on_6309(body);
    folder.write("words", "# one word\nword=\"\\xE1\\xE2\\xE3\"\n");
    assert_eq!(solution(folder, &format!("{FUZZ_6309} --dict words")), [0xE1, 0xE2, 0xE3]);
}

#[test]
fn the_examples_have_their_bugs_and_their_twins_do_not() {
    let text = "NAME aaaaaaaaaaaaaaaaaa*00";
    let shell = format!("LOGIN 31337\rEDIT\r{text}\r").into_bytes();
    let frame = |body: &[u8]| {
        let sum = body.iter().fold(body.len() as u8, |sum, byte| sum.wrapping_add(*byte));
        [&[0x7E, body.len() as u8], body, &[sum.wrapping_neg()]].concat()
    };
    let meter = [frame(b"\x01CALIB"), frame(b"\x02\xBE\xEF"), frame(b"\x03\x40")].concat();
    let latch = b"OPEN\x49\x9E\x2D\x52\x40\x00\x27".to_vec();
    for (machine, seed, kind) in [
        (format!("--board '{}'", example("fuzz-shell.toml")), shell, "return-address"),
        (format!("--chip cdp68hc05c4 '{}'", example("fuzz-meter.asm")), meter, "stack-overflow"),
        (format!("--chip mc68705p5 '{}'", example("fuzz-latch.asm")), latch, "rom-write"),
    ] {
        let folder = Folder::new();
        folder.write("seed", seed);
        folder.run(&format!("fuzz {machine} --seeds seed --runs 0 --out out")).exits(1);
        assert!(only_crash(&folder).0.starts_with(kind));
        folder.run(&format!("fuzz {machine} -D FIXED --seeds seed --runs 0 --out twin")).exits(0);
    }
}

#[test]
fn basic_boots_and_takes_lines_without_a_finding() {
    let Some(basic) = firmware("basic.hex") else { return };
    let board = super::BOARD.replace("0x0FFF", "0x7FFF").replace("0xF000", "0xC000");
    let folder = Folder::new();
    folder.write("board.toml", board.replace("irq = \"irq\"", ""));
    folder
        .write("seed", "10 FOR I=1 TO 3:GOSUB 30:NEXT:END\r30 PRINT I;A$+\"X\":RETURN\rRUN\rNEW\r");
    folder
        .run(&format!("fuzz --board board.toml '{basic}' --seeds seed --runs 0 --out out"))
        .exits(0);
}
