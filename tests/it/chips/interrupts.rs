//! Each interrupt of each chip. The handlers note a letter, and the tests read the order.

use super::{assemble, board, run};

const HMOS: [&str; 5] = ["hd6805t2", "mc68705p3", "mc68705p5", "mc68705u3", "mc68705r3"];
const CMOS: [&str; 4] = ["cdp6805e2", "cdp6805e3", "cdp6805f2", "cdp6805g2"];
const HD6305: [&str; 2] = ["hd6305x1", "hd6305x2"];

/// `main` follows the note of a reset. Timer and INT2, and SCI and timer 2, share their vectors.
const M6805: &str = "
TDR     equ $08
TCR     equ $09
MR      equ $0A
SCR     equ $10
SSR     equ $11
SDR     equ $12

        org ROM
note    ldx LOG
        sta LOG+1,x
        inc LOG
        rts
soft    lda #'S'
        bra leave
pin     lda #'I'
        bra leave
woken   lda #'W'
        bra mask
timer   lda TCR
        and #$C0
        cmp #$80
        bne int2
        lda #'T'
mask    bset 6,TCR
        bra leave
int2    bclr 7,MR
        lda #'2'
        bra leave
serial  brset 5,SSR,timer2
        brclr 7,SSR,timer2
        bset 5,SSR
        lda #'C'
        bra leave
timer2  bset 4,SSR
        lda #'U'
leave   bsr note
        rti
arm     clr TCR
        lda #100
        sta TDR
        clr TCR
        rts
start   lda #'R'
        bsr note
";

/// The letters that a 6805 has noted after running `main`, and then a busy loop.
fn notes(chip: &str, main: &str, stimulus: &str) -> String {
    // The datasheets' addresses, stated here so that the chips' descriptions are checked too.
    let (rom, log, reset, lowest) = match chip {
        "hd6305x1" | "hd6305x2" => (0x1000, 0x80, 0x1FFE, "serial"),
        "cdp6805e2" | "cdp6805g2" => (0x100, 0x40, 0x1FFE, "woken"),
        "cdp6805e3" => (0x8000, 0x40, 0xFFFE, "woken"),
        "cdp6805f2" => (0x100, 0x40, 0x7FE, "woken"),
        "mc68705p3" | "mc68705p5" => (0x100, 0x40, 0x7FE, ""),
        _ => (0x100, 0x40, 0xFFE, ""),
    };
    let mut source = format!("ROM equ {rom}\nLOG equ {log}\n{M6805}");
    source.extend(main.split(';').map(|line| format!(" {line}\n")));
    source += &format!("busy inca\n bra busy\n org {reset}-6\n fdb timer,pin,soft,start\n");
    if !lowest.is_empty() {
        source += &format!(" org {reset}-8\n fdb {lowest}\n");
    }
    let board = board(chip, "");
    let machine = run(&board, &[assemble(&board, &source)], stimulus, 40_000);
    (1..=machine.peek(log)).map(|index| char::from(machine.peek(log + u16::from(index)))).collect()
}

/// Spends over 1,000 cycles.
const PAUSE: &str = "clrx; decx; bne *-1";

#[test]
fn every_6805_takes_swi_its_timer_its_pin_and_reset() {
    for chip in HMOS.iter().chain(&CMOS).chain(&HD6305) {
        let stimulus = "at 5000 drive IRQ low for 4\nat 6000 drive RESET low for 4";
        assert_eq!(notes(chip, "swi; jsr arm; cli", stimulus), "RSTIRST", "{chip}");
    }
}

#[test]
fn the_pin_comes_before_the_timer() {
    for chip in HMOS.iter().chain(&CMOS).chain(&HD6305) {
        let main = format!("jsr arm; {PAUSE}; {PAUSE}; cli");
        assert_eq!(notes(chip, &main, "at 2200 drive IRQ low for 4"), "RIT", "{chip}");
    }
}

#[test]
fn int2_shares_the_timers_vector() {
    for chip in ["mc68705u3", "mc68705r3", "hd6305x1", "hd6305x2"] {
        assert_eq!(notes(chip, "clr MR; cli", "at 500 drive PD6 low"), "R2", "{chip}");
        assert_eq!(notes(chip, "cli", "at 500 drive PD6 low"), "R", "{chip}: masked");
    }
}

#[test]
fn the_hd6305s_serial_interrupts_come_last() {
    for chip in HD6305 {
        let main = format!("lda #$A2; sta SCR; sta SDR; clr SSR; jsr arm; {PAUSE}; cli");
        assert_eq!(notes(chip, &main, "at 500 drive INT low"), "RITCU", "{chip}");
    }
}

#[test]
fn the_cdp6805s_timer_has_a_vector_for_ending_wait_and_cannot_end_stop() {
    for chip in CMOS {
        assert_eq!(notes(chip, "jsr arm; wait; swi", ""), "RWS", "{chip}");
        assert_eq!(notes(chip, "jsr arm; stop; swi", ""), "R", "{chip}");
        let pulse = "at 9000 drive IRQ low for 4";
        assert_eq!(notes(chip, "jsr arm; stop; swi", pulse), "RIS", "{chip}");
    }
}

#[test]
fn the_hd6305_leaves_wait_stop_and_standby() {
    for chip in HD6305 {
        assert_eq!(notes(chip, "jsr arm; cli; wait; swi", ""), "RTS", "{chip}");
        assert_eq!(notes(chip, "jsr arm; wait; swi", ""), "RS", "{chip}: I is still set");
        let (main, edge) = ("clr MR; jsr arm; cli; stop; swi", "at 9000 drive INT2 low");
        assert_eq!(notes(chip, main, ""), "R", "{chip}");
        assert_eq!(notes(chip, main, edge), "R2ST", "{chip}");
        let standby = "at 900 drive STBY low for 900";
        assert_eq!(notes(chip, "stop", standby), "R", "{chip}: only a reset restarts it");
        let with_reset = format!("{standby}\nat 1000 drive RESET low for 900");
        assert_eq!(notes(chip, "stop", &with_reset), "RR", "{chip}");
    }
}

const M6809: &str = "
        org $C000
note    pshs x
        ldx #1
        ldb <0
        sta b,x
        inc <0
        puls x,pc
soft    lda #'S'
        bsr note
        rti
nmi     lda #'N'
        bsr note
        rti
firq    lda #'F'        ; each level is masked once it has been served
        bsr note
        lda ,s
        ora #$40
        sta ,s
        rti
irq     lda #'I'
        bsr note
        lda ,s
        ora #$10
        sta ,s
        rti
start   lds #$8000
        lda #'R'
        bsr note
        swi
        andcc #$AF
busy    leax 1,x
        bra busy
        org $FFF6
        fdb firq,irq,soft,nmi,start
";

#[test]
fn the_6809_family_takes_each_line_in_order_of_priority() {
    for chip in ["mc6809", "hd6309"] {
        let board = board(chip, "");
        let stimulus = "at 900 drive HALT low for 500\nat 1000 drive IRQ low for 2000\n\
            at 1010 drive FIRQ low for 2000\nat 1020 drive NMI low\nat 4000 drive RESET low for 4";
        let machine = run(&board, &[assemble(&board, M6809)], stimulus, 6000);
        let notes: Vec<u8> = (1..=machine.peek(0)).map(|at| machine.peek(at.into())).collect();
        assert_eq!(String::from_utf8_lossy(&notes), "RSNFIRS", "{chip}");
    }
}
