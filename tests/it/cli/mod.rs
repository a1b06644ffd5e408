//! The command line, as scripts and people use it.

mod console;
mod inputs;
mod run;
mod tools;

use crate::support::Folder;

const BOARD: &str = "chip = 'mc6809'\n[[device]]\nkind = 'mc6850'\nat = 0xA000\n";

/// Prints `>`, then answers each byte with the next one up, and counts them. It ends at a `.`.
const NEXT: &str = "
count   equ     $10
        org     $1000
start   lda     #'>
        sta     $A001
poll    lda     $A000
        lsra
        bcc     poll
        lda     $A001
        cmpa    #'.
        beq     done
        inc     count
        inca
        sta     $A001
        bra     poll
done    bra     done
        org     $FFFE
        fdb     start
";

/// A folder with [`NEXT`] in it, and `next.toml` to run it on.
pub fn next() -> Folder {
    let folder = Folder::new();
    folder.write("next.asm", NEXT).write("next.toml", format!("images = ['next.asm']\n{BOARD}"));
    folder
}

/// A folder with `code` in `a.asm` at $1000, and `b.toml` to run it on.
pub fn with_code(code: &str) -> Folder {
    let folder = Folder::new();
    folder.write("a.asm", format!(" org $FFFE\n fdb $1000\n org $1000\n{code}\n"));
    folder.write("b.toml", BOARD);
    folder
}
