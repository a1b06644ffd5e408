//! The small 68HC05s: the core timer, the watchdogs, port interrupts, the E1's clock, and EPROM.

use super::check;

const J1A: &str = "mc68hc705j1a";
const E1: &str = "mc68hc05e1";
/// The cycle of the first fetch.
const START: u64 = 4064;

fn near(cycle: u64) -> String {
    format!("cycles >= {cycle} && cycles < {cycle} + 24")
}

#[test]
fn the_counter_steps_every_4_cycles_and_overflows_every_1024() {
    check(
        J1A,
        "",
        0x300,
        "ldx 8; poll: brclr 7,8,poll; lda 9; done: bra done",
        "",
        &format!("x == 3 && a <= 2 && {}", near(START + 1024)),
    );
}

#[test]
fn the_real_time_interrupt_has_four_rates() {
    for rate in 0..4 {
        let code = format!(
            "lda #$10+{rate}; sta 8; sleep: wait; bra sleep; rti: bset 2,8; inc $C0; brset 1,$C0,done; rti; done: bra done; org $7F8; fdb rti"
        );
        check(J1A, "", 0x300, &code, "", &near(START + 2 * (16_384 << rate) + 20));
    }
}

#[test]
fn a_watchdog_bites_unless_it_is_restarted() {
    let bitten = "inc $C0; brset 1,$C0,done; clr 8; bra *; done: bra done";
    let fed = |at| format!("inc $C0; clr 8; clra; feed: sta {at}; brset 7,0,feed; done: bra done");
    for (chip, lines, org, at, rom) in [
        (J1A, "pins.PA7 = 'high'", 0x300, 0x7F0, "org $7F1; fcb 1"),
        (E1, "options.cop = 'on'", 0xF00, 0x1FF0, ""),
        ("mc68hc705c8a", "", 0x200, 0x1FF0, "org $1FF1; fcb 1"),
        ("mc68hc05c4a", "options.cop = 'on'", 0x200, 0x1FF0, ""),
    ] {
        check(chip, lines, org, &format!("{bitten}; {rom}"), "", &near(START + 131_072));
        check(
            chip,
            lines,
            org,
            &format!("{}; {rom}", fed(at)),
            "at 1000000 drive PA7 low",
            "[$C0] == 1",
        );
    }
}

#[test]
fn port_pins_end_stop_if_the_mask_options_say_so() {
    let code = |vector, rom| format!("stop; bra *; done: bra done; org {vector}; fdb done; {rom}");
    let (early, late) = (near(10_000 + START), near(50_000 + START));
    for (chip, org, vector, edge, rom) in [
        (J1A, 0x300, 0x7FA, "PA2 high", "org $7F1; fcb 4"),
        ("mc68hc705k1", 0x200, 0x3FA, "PA0 high", "org $17; fcb 4"),
        ("mc68hc705c8a", 0x200, 0x1FFA, "PB5 low", "org $1FF0; fcb $20"),
    ] {
        let stimulus = format!("at 10000 drive {edge}\nat 50000 drive IRQ low");
        check(chip, "", org, &code(vector, rom), &stimulus, &early);
        check(chip, "", org, &code(vector, ""), &stimulus, &late);
    }
}

#[test]
fn a_pull_down_can_be_switched_off() {
    check(
        J1A,
        "",
        0x300,
        "ldx 0; lda #$0F; sta $10; lda 0; done: bra done",
        "",
        "x == 0 && a == $0F",
    );
}

#[test]
fn the_e1s_second_is_32768_periods_of_its_crystal_at_any_bus_clock() {
    for (control, cycles) in [(0x2D, 16_384), (0x6E, 2_097_152)] {
        let code = format!(
            "lda #{control}&$3F; sta 7; lda #{control}; sta 7; bset 4,$12; wait; done: bra done; org $1FF6; fdb done"
        );
        check(E1, "", 0xF00, &code, "", &near(START + 17 + cycles));
    }
}

#[test]
fn a_fetch_from_nowhere_resets_the_e1() {
    check(E1, "", 0xF00, "inc $C0; brset 1,$C0,done; jmp $400; done: bra done", "", "[$C0] == 2");
}

#[test]
fn eprom_takes_a_byte_only_with_its_voltage() {
    let code = "bset 2,$18; lda #$81; sta $400; bset 0,$18; clr $18; lda $400; done: bra done; org $400; fcb $10";
    check(J1A, "options.vpp = 'on'", 0x300, code, "", "a == $91");
    check(J1A, "", 0x300, code, "", "a == $10").says("vpp=on");
}

#[test]
fn code_that_is_programmed_over_runs_as_it_now_is() {
    // $4C is INCA, and $5C is INCX.
    let code = "clrx; bsr sub; bsr sub; bset 2,$18; lda #$10; sta sub; bset 0,$18; clr $18; bsr sub; done: bra done; sub: inca; rts";
    check(J1A, "options.vpp = 'on'", 0x300, code, "", "a == $10 && x == 1");
}
