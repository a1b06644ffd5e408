//! Reset, STOP and what the datasheets forbid, as firmware sees them from its first instruction.

use super::check;

#[test]
fn a_cdp6805_starts_with_no_timer_request_and_no_edge_from_before() {
    let code = "lda 9; cli; nop; done: bra done; irq: clra; bra done; org $1FFA; fdb irq";
    check("cdp6805g2", "", 0x100, code, "at 100 drive IRQ low for 10", "a == $40");
}

#[test]
fn a_cdp6805_fetches_on_cycle_1922_and_on_the_fourth_after_reset() {
    check("cdp6805e2", "", 0x100, "nop; done: bra done", "", "cycles == 1921 + 2");
    // TST, BNE: 4 and 3 cycles.
    let code = "tst $60; bne done; inc $60; bra *; done: bra done";
    check("cdp6805e2", "", 0x100, code, "at 3000 drive RESET low for 100", "cycles == 3103 + 7");
}

#[test]
fn no_write_lands_after_a_reset() {
    let code = "lda 4; tst $60; bne done; inc $60; lda #$FF; loop: sta 4; bra loop; done: bra done";
    for chip in ["cdp6805g2", "cdp68hc05c4"] {
        for cycle in 5000..5007 {
            check(chip, "", 0x100, code, &format!("at {cycle} drive RESET low for 1"), "a == 0");
        }
    }
}

#[test]
fn stop_masks_a_cdp6805s_timer_even_if_an_interrupt_ends_it_at_once() {
    let code = "lda #$A0; sta 9; ldx #50; pause: decx; bne pause; stop; bra *; irq: lda 9; done: bra done; org $1FFA; fdb irq";
    for edge in [2000, 3000] {
        check(
            "cdp6805g2",
            "",
            0x100,
            code,
            &format!("at {edge} drive IRQ low for 10"),
            "a == $60 && cycles > 2200 + 1920",
        );
    }
}

#[test]
fn only_an_interrupt_pin_keeps_an_hd6305_out_of_stop() {
    let code = "clr 9; poll: brclr 7,9,poll; stop; done: bra done";
    check("hd6305x1", "", 0x1000, code, "at 50000 drive INT low", "cycles > 50000");
    check("hd6305x1", "", 0x1000, code, "at 10 drive INT low", "cycles < 300");
}

#[test]
fn with_topt_set_a_68705s_timer_always_uses_its_pin() {
    let code =
        |mor| format!("ldx #125; wait: decx; bne wait; lda 8; done: bra done; org $784; fcb {mor}");
    check(
        "mc68705p3",
        "",
        0x100,
        &code(0x60),
        "at 100 every 50 times 10 drive TIMER low for 25",
        "a == $F5",
    );
    check("mc68705p3", "", 0x100, &code(0x43), "at 0 drive TIMER low", "a == $FF");
}

#[test]
fn psc_clears_a_fixed_prescaler_on_the_u3_and_the_mask_parts_but_not_on_the_u5() {
    let code = "ldx #100; again: lda #$48; sta 9; decx; bne again; ldx 8; lda 9; done: bra done";
    let with_mor = format!("{code}; org $F38; fcb $47");
    check("mc68705u3", "", 0x100, &with_mor, "", "a == $77 && x == $FF");
    check("mc68705u5", "", 0x100, &with_mor, "", "a == $7F && x < $FF");
    check("mc6805p2", "options.prescaler = 128", 0x400, code, "", "a == $77 && x == $FF");
}

#[test]
fn motorolas_sci_sends_its_waiting_byte_after_te_is_cleared() {
    let code = "bset 3,$0F; lda #65; bsr put; inca; bsr put; bclr 3,$0F; pause: decx; bne pause; done: bra done; put: brclr 7,$10,put; sta $11; rts";
    assert_eq!(check("mc68hc705c8", "", 0x200, code, "", "1").text(), "AB");
    assert_eq!(check("cdp68hc05c4", "", 0x200, code, "", "1").text(), "A");
}

#[test]
fn a_slave_that_writes_as_ss_falls_sends_its_read_buffer() {
    let code = "lda #$40; sta $0A; lda #$FF; sta $0C; lda #$AA; sta $0C; nop; done: bra done";
    // Five instructions take 14 cycles, and the sixth writes on its last.
    check("cdp68hc05c4", "", 0x100, code, "at 0 drive SCK low\nat 4081 drive SS low", "MISO == 0");
    check("cdp68hc05c4", "", 0x100, code, "at 0 drive SCK low\nat 4082 drive SS low", "MISO == 1");
}

#[test]
fn what_a_datasheet_forbids_gets_one_note_with_its_address() {
    let notes = |chip, org, code| {
        let ran = check(
            chip,
            "",
            org,
            &format!("ldx #200; loop: {code}; decx; bne loop; done: bra done"),
            "",
            "1",
        );
        Vec::from_iter(
            ran.stderr.lines().filter(|line| line.starts_with("note:")).map(String::from),
        )
    };
    let [note] = &notes("mc68705p3", 0x100, "bset 0,4")[..] else { panic!() };
    assert!(note.contains("$0102") && note.contains("DDRA"), "{note}");
    assert_eq!(notes("cdp6805g2", 0x100, "bset 0,4"), [""; 0]);
    let [note] = &notes("hd6305x1", 0x1000, "lda #$A1; sta $10; sta $12; sta $12")[..] else {
        panic!()
    };
    assert!(note.contains("SDR"), "{note}");
}

#[test]
fn entering_an_absent_self_check_rom_says_how_to_supply_it() {
    check("cdp68hc05c4", "", 0x100, "jsr $1F93; org $1F96; done: equ *", "", "1")
        .says("$1F93")
        .says("dump");
    let ran = check("cdp68hc05c4", "", 0x100, "jsr $1F93; done: bra done; org $1F93; rts", "", "1");
    assert!(!ran.stderr.contains("note:"), "{}", ran.stderr);
}
