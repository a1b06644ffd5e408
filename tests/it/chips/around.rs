//! What a board puts around a 6805: a display, a software UART and an oscillator.

use super::{check, source};
use crate::support::{Folder, example};

const LCD: &str = "[[device]]\nkind = 'hd44780'\ne = 'PC0'\nrs = 'PC1'\nrw = 'PC2'\n";
const SETUP: &str = "clr 2; lda #7; sta 6";
/// Waits until the display is not busy, and writes A. The carry chooses data.
const PUT: &str = "put: clr 5; bset 2,2; busy: bset 0,2; ldx 1; bclr 0,2; NIBBLE; tstx; bmi busy; clr 2; dec 5; bcc send; bset 1,2; \
    send: sta 1; bset 0,2; bclr 0,2; LOW; clr 2; rts";

fn text(first_command: u8) -> String {
    let bytes = [
        (first_command, "clc"),
        (0x0C, "clc"),
        (0x01, "clc"),
        (b'H', "sec"),
        (0xC3, "clc"),
        (b'i', "sec"),
        (0xDF, "sec"),
    ];
    bytes.map(|(byte, flag)| format!("lda #{byte}; {flag}; jsr put")).join("; ")
}

#[test]
fn a_display_on_pins_works_in_8_and_in_4_bits() {
    let shown = r#"shows("H               \n   i°")"#;
    let eight = format!("{LCD}data = ['PB0', 'PB1', 'PB2', 'PB3', 'PB4', 'PB5', 'PB6', 'PB7']");
    let put = PUT.replace("NIBBLE; ", "").replace("LOW; ", "");
    let ran = check(
        "cdp6805g2",
        &eight,
        0x100,
        &format!("{SETUP}; {}; done: bra done; {put}", text(0x38)),
        "",
        shown,
    );
    assert!(ran.stderr.contains("│   i°") && !ran.stderr.contains("note:"), "{}", ran.stderr);

    let four = format!("{LCD}data = ['PB4', 'PB5', 'PB6', 'PB7']");
    let put = PUT
        .replace("NIBBLE", "bset 0,2; bclr 0,2")
        .replace("LOW", "lsla; lsla; lsla; lsla; sta 1; bset 0,2; bclr 0,2");
    let narrow = "dec 5; lda #$20; sta 1; bset 0,2; bclr 0,2";
    check(
        "cdp6805g2",
        &four,
        0x100,
        &format!("{SETUP}; {narrow}; {}; done: bra done; {put}", text(0x28)),
        "",
        shown,
    );
}

#[test]
fn a_display_on_the_bus_can_be_waited_for_and_reported() {
    let folder = Folder::new();
    folder.write(
        "b.toml",
        "chip = 'mc6809'\n[[device]]\nkind = 'hd44780'\nat = 0x8000\nrows = 1\ncolumns = 4",
    );
    let code = "org $C000; start: lda #$0C; sta $8000; lda #65; next: tst $8000; bmi next; sta $8001; inca; bra next; org $FFFE; fdb start";
    folder.write("t.asm", source(code));
    folder
        .run("verify t.asm --board b.toml --eager --until-display ABC --for 1s --report r")
        .exits(0);
    assert_eq!(folder.json("r")["displays"]["lcd"][0], "ABC ");
    folder.run("run t.asm --board b.toml --fail-display BC --for 1s").exits(1);
    folder.run("run t.asm --board b.toml --until-display E --cycles 1000").exits(3);
    folder.run("run t.asm --chip mc6809 --until-display A").exits(2).says("no display");
}

#[test]
fn a_uart_waits_until_the_firmware_polls() {
    // An echo at 100 cycles a bit, which works for 20,000 cycles after each byte.
    let code = "org $100; start: bset 0,1; lda #1; sta 5; get: brset 1,1,get; lda #8; sta $21; ldx #5; half: decx; bne half; \
        bit: bsr delay; brset 1,1,*+3; ror $20; dec $21; bne bit; bsr delay; lda #10; sta $21; clc; \
        put: bcs one; bclr 0,1; bra next; one: bset 0,1; bra next; next: ldx #8; w: decx; bne w; nop; sec; ror $20; dec $21; bne put; \
        lda #10; work: decx; bne work; deca; bne work; bra get; delay: ldx #7; d: decx; bne d; rts; org $7FE; fdb start";
    let folder = Folder::new();
    folder.write("t.asm", source(code)).write("in", "abcdefghij");
    for rate in ["baud = 10000", "cycles_per_bit = 100"] {
        folder.write(
            "b.toml",
            format!(
                "chip = 'mc68705p3'\n[[device]]\nkind = 'uart'\ntx = 'PB0'\nrx = 'PB1'\n{rate}"
            ),
        );
        for command in ["run", "verify --eager"] {
            assert_eq!(
                folder
                    .run(&format!("{command} t.asm --board b.toml --serial-in in"))
                    .exits(0)
                    .text(),
                "abcdefghij"
            );
        }
    }
}

#[test]
fn the_t2s_loop_pulls_in_and_locks() {
    let folder = Folder::new();
    let board = "chip = 'hd6805t2'\noptions.pll_prescaler = 64\n[[device]]\nkind = 'vco'\nrange = ['50MHz', '300MHz']\nlock = 'PA0'";
    // 1 MHz / 1024 × 64 × 1600 is 100 MHz.
    let code = "org $100; start: lda #1600/256; sta $0B; lda #1600&255; sta $0A; poll: brclr 0,0,poll; done: bra done; org $FFE; fdb start";
    folder.write("b.toml", board).write("t.asm", source(code));
    folder
        .run("verify t.asm --board b.toml --until-pc done --for 10s --assert 'cycles > 20ms'")
        .exits(0);
    folder.run("run t.asm --board b.toml --for 3s --vcd v.vcd --assert PA0").exits(0);
    let vcd = folder.text("v.vcd");
    let values: Vec<f64> = vcd
        .lines()
        .filter_map(|line| line.strip_prefix('r')?.split(' ').next()?.parse().ok())
        .collect();
    assert!(values.len() > 20 && (values[values.len() - 1] - 100.0).abs() < 0.01, "{values:?}");
    folder.run(&format!("run --board '{}' --for 5s", example("pll.toml"))).exits(0);
}
