//! The MC6809's undocumented instructions. The results are those that 6809Decoder records.

use super::{check, source};
use crate::support::Folder;

#[track_caller]
fn gives(code: &str, assertion: &str) {
    let ran = check("mc6809", "", 0x1000, &format!("{code}; done: bra done"), "", assertion);
    ran.says("undocumented instruction");
}

#[test]
fn a_prefix_without_its_opcode_is_ignored() {
    gives("ldd #$0F55; fcb $10,$43", "d == $F055 && cycles == 3 + 3");
    gives("fcb $10,$11,$8E,$12,$34", "y == $1234 && cycles == 5");
}

#[test]
fn gaps_in_the_opcode_map_act_like_their_neighbours() {
    gives("lda #1; fcb $41", "a == $FF");
    gives("lda #1; andcc #0; fcb $42; ldb #1; orcc #1; fcb $52", "a == $FF && b == $FE");
    gives("ldd #$0500; andcc #0; fcb $4B", "a == 4 && cc.c == 1");
    gives("lda #5; orcc #1; fcb $4E", "a == 0 && cc.c == 1");
    gives("fcb $10,$20,0,2; lda #1", "a == 0");
    gives("ldx #$1234; fcb $8F,0; last: fcb 0", "[last] == $34 && [last - 1] == 0");
}

#[test]
fn transfers_mix_sizes() {
    gives("lda #$12; fcb $1F,$81", "x == $FF12");
    gives("ldx #$1234; fcb $1F,$18", "a == $34");
    gives("lda #$12; tfr a,dp; fcb $1F,$B1", "x == $1212");
    gives("fcb $1F,$61", "x == $FFFF");
}

#[test]
fn an_undefined_postbyte_indexes() {
    gives("ldx #$2000; ldd #$0377; stb 3,x; clrb; fcb $E6,$87", "b == $77");
}

#[test]
fn an_option_brings_back_the_stop() {
    let folder = Folder::new();
    folder.write("t.asm", source("org $1000; start: fcb $10,$43,$14; org $FFFE; fdb start"));
    folder
        .run("run t.asm --chip mc6809 --option undocumented=stop")
        .says("undefined opcode at $1000");
    // This one locks a real chip up.
    folder.run("run t.asm --chip mc6809").says("undefined opcode at $1002");
}
