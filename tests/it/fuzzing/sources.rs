//! Inputs other than the console, and firmware that takes none.

use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::Pause;

use super::{BOARD, FUZZ_6309, on_6309, only_crash};
use crate::support::Folder;

/// Finds the one crash, a write to ROM by the instruction `bug`, and returns its file.
#[track_caller]
fn crash(folder: &Folder, fuzz: &str) -> Vec<u8> {
    folder.run(&format!("{fuzz} --stop-on-crash --runs 20000")).exits(1);
    let (name, bytes) = only_crash(folder);
    let shown = folder.run(&format!("replay out/crashes/{name}")).exits(1).text();
    assert!(shown.lines().next().unwrap().ends_with("(bug)"), "{shown}");

    // The debugger's machine gets there with no help.
    let mut crash = jit68_fuzzer::open_crash(&folder.path("out/crashes").join(name)).unwrap();
    assert_eq!(crash.machine.run(&mut Interpreter, crash.start), Pause::Limit);
    assert_eq!(Some(crash.machine.pc().into()), crash.symbols.address("bug"));
    bytes
}

fn bare_6309(code: &str) -> Folder {
    let folder = on_6309("");
    folder
        .write("a.asm", format!(" org $F000\nstart lds #$1000\n{code}\n org $FFFE\n fdb start\n"));
    folder
}

const FUZZ_68705: &str = "fuzz --chip mc68705p5 a.asm --out out --seed 1";

#[test]
fn a_chip_with_no_console_is_fed_through_its_ports() {
    let folder = Folder::new();
    folder.write(
        "a.asm",
        " org $100\nstart bsr getc\n cmp #$5A\n bne start\n bsr getc\n cmp #$C3\n bne start\n\
         bug sta $200\ngetc brset 0,2,getc\n lda 0\nup brclr 0,2,up\n rts\n org $7FE\n fdb start\n",
    );
    assert_eq!(crash(&folder, FUZZ_68705), b"jit68 input 1\n0: 5A C3\n1:\n2:\n");
}

#[test]
fn a_handshake_by_interrupt() {
    let folder = Folder::new();
    folder.write(
        "a.asm",
        " org $100\nstart cli\n bra *\nint lda 0\n ldx $10\n sta $10\n cpx #$5A\n bne out\n\
         \x20cmp #$C3\n bne out\nbug sta $200\nout rti\n org $7FA\n fdb int,start,start\n",
    );
    assert!(crash(&folder, FUZZ_68705).starts_with(b"jit68 input 1\n0: 5A C3\n"));
}

#[test]
fn the_timing_of_an_interrupt_finds_a_race() {
    let folder = Folder::new();
    folder.write(
        "a.asm",
        " org $100\nstart cli\nloop ldx #20\nwork decx\n bne work\n inc $10\n inc $11\n bra loop\n\
         int lda $10\n cmp $11\n beq out\nbug sta $200\nout rti\n org $7FA\n fdb int,start,start\n",
    );
    crash(&folder, &format!("{FUZZ_68705} --input interrupt:INT"));
}

#[test]
fn reads_of_hardware_with_no_model() {
    let folder = bare_6309(
        "wait lda $6000\n bpl wait\n ldd $6001\n cmpd #$CAFE\n bne wait\nbug sta $F800\n bra wait",
    );
    let inputs = "--input reads:0x6000 --input reads:0x6001-0x6002";
    assert!(crash(&folder, &format!("{FUZZ_6309} {inputs}")).ends_with(b"\n1: CA FE\n"));
}

#[test]
fn a_buffer_between_two_addresses_from_the_board_file() {
    let folder = bare_6309(
        "parse cmpb #3\n bne over\n ldx $0201\n cmpx #$4F4B\n bne over\nbug sta $F800\nover bra over",
    );
    let table =
        "[fuzz]\ninput = \"buffer:$0200-$020F,length=b\"\nfrom = \"parse\"\nend = [\"over\"]\n";
    folder.write("board.toml", format!("{BOARD}{table}"));
    assert_eq!(crash(&folder, FUZZ_6309)[1..], *b"OK");
}

#[test]
fn a_folder_and_seeds_for_a_key_matrixs_ports_keep_them() {
    let folder = Folder::new();
    let matrix = "[[device]]\nkind = 'key-matrix'\nrows = ['PA0']\ncolumns = ['PB0']\n";
    folder.write("board.toml", format!("chip = 'mc68705p5'\n{matrix}")).write(
        "a.asm",
        " org $100\nstart lda 1\n cmp #$5A\n bne start\n sta $200\n org $7FE\n fdb start\n",
    );
    let fuzz = "fuzz --board board.toml a.asm --out out --runs 0";
    folder.write("seed", "jit68 input 1\n0:\n1: 5A\n2:\n");
    folder.run(&format!("{fuzz} --seeds seed")).exits(1).says("fuzzing pins:PA0");
    folder.run(fuzz).exits(1).says("fuzzing pins:PA0").says("resuming");
}

#[test]
fn a_second_serial_port() {
    let folder = bare_6309(
        " lda #3\n sta $B000\n lda #$15\n sta $B000\nwait lda $B000\n lsra\n bcc wait\n\
         \x20lda $B001\n cmpa #$99\n bne wait\nbug sta $F800",
    );
    let second = "[[device]]\nkind = \"mc6850\"\nname = \"modem\"\nat = 0xB000\n";
    folder.write("board.toml", format!("{BOARD}{second}"));
    assert_eq!(crash(&folder, &format!("{FUZZ_6309} --input serial:modem")), [0x99]);
}

#[test]
fn firmware_that_never_reads_its_input_is_refused_with_where_it_is() {
    let folder = bare_6309("stuck lda $6000\n bmi stuck");
    let ran = folder.run(FUZZ_6309).exits(2).says("never reads its input");
    ran.says("stuck at $F004 (stuck)").says("keeps reading $6000");
    assert!(!folder.path("out").exists());

    // Its receiver would interrupt, but interrupts are masked.
    let masked = bare_6309(" lda #3\n sta $A000\n lda #$95\n sta $A000\nstuck bra stuck");
    masked.run(FUZZ_6309).exits(2).says("never reads its input").says("(stuck)");
}

#[test]
fn bad_settings_are_refused_by_name_and_place() {
    let folder = on_6309("");
    for (arguments, words) in [
        ("--input radio", "unknown input `radio`"),
        ("--input console --input serial:acia", "is fed already"),
        ("--input buffer:$F000-$F001", "$F000 is not RAM"),
        ("--input interrupt:PA0", "unknown pin"),
        ("--ignore stak", "unknown detector `stak`"),
        ("--forbid nowhere", "--forbid: `nowhere` is neither"),
        ("--protect 5-4", "ends before it begins"),
        ("--max-length 0", "from 1 to 65535"),
        ("--seeds absent", "absent"),
        ("--dict a.asm", "a.asm:1"),
    ] {
        folder.run(&format!("{FUZZ_6309} {arguments}")).exits(2).says(words);
    }
    for (line, words) in [("cycels = 5", "unknown key `cycels`"), ("from = [1]", "not this array")]
    {
        folder.write("board.toml", format!("{BOARD}[fuzz]\n{line}\n"));
        folder.run(FUZZ_6309).exits(2).says("board.toml:13").says(words);
    }
    folder.run("fuzz --chip hd6309 a.asm --out out").exits(2).says("no serial device");
}
