//! `jit68 fuzz` and `jit68 replay`.

mod campaigns;
mod causes;
mod detectors;
mod network;
mod search;
mod sources;
mod summary;
mod timing;

use crate::support::Folder;

/// A 6309 with a gap in its address space.
const BOARD: &str = r#"chip = "hd6309"
[[memory]]
kind = "ram"
range = [0x0000, 0x0FFF]
[[memory]]
kind = "rom"
range = [0xF000, 0xFFFF]
[[device]]
kind = "mc6850"
at = 0xA000
irq = "irq"
"#;

/// A folder with `board.toml`, and `a.asm` in which `body` is called with each byte in A.
fn on_6309(body: &str) -> Folder {
    let source = format!(
        " org $F000\nstart lds #$1000\n lda #3\n sta $A000\n lda #$15\n sta $A000\n\
         main bsr getc\n bsr body\n bra main\n\
         getc lda $A000\n bita #1\n beq getc\n lda $A001\n rts\n\
         body\n{body}\ndone rts\n org $FFFE\n fdb start\n"
    );
    let folder = Folder::new();
    folder.write("board.toml", BOARD).write("a.asm", source);
    folder
}

/// The same for a 68HC05 and its SCI, with no board file.
fn on_hc05(body: &str) -> Folder {
    let source = format!(
        " org $0200\nstart rsp\n lda #$0C\n sta $0F\n\
         main bsr getc\n bsr body\n bra main\n\
         getc brclr 5,$10,getc\n lda $11\n rts\n\
         body\n{body}\ndone rts\n org $1FFE\n fdb start\n"
    );
    let folder = Folder::new();
    folder.write("a.asm", source);
    folder
}

/// The commands for those. A short limit on hangs keeps an unoptimised build quick.
const FUZZ_6309: &str = "fuzz --board board.toml a.asm --out out --seed 1 --hang-cycles 300000";
const FUZZ_HC05: &str = "fuzz --chip mc68hc705c8 a.asm --out out --seed 1 --hang-cycles 300000";

/// The arguments for one of the benchmark's planted bugs, whose first line names its board.
fn planted(name: &str) -> String {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/bugs");
    let source = std::fs::read_to_string(format!("{folder}/{name}.asm")).unwrap();
    let board = source.lines().next().unwrap().strip_prefix("; board: ").unwrap();
    format!("--board '{folder}/{board}' '{folder}/{name}.asm'")
}

/// The names in one of a scratch folder's folders, in order.
fn names(folder: &Folder, inside: &str) -> Vec<String> {
    let entries = std::fs::read_dir(folder.path(inside)).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// The name and the bytes of the only crash in `out`.
#[track_caller]
fn only_crash(folder: &Folder) -> (String, Vec<u8>) {
    let [name] = &names(folder, "out/crashes")[..] else {
        panic!("the crashes are {:?}", names(folder, "out/crashes"));
    };
    (name.clone(), folder.read(&format!("out/crashes/{name}")))
}
