use super::*;

const ICF: u8 = 0x80;
const OCF: u8 = 0x40;
const TOF: u8 = 0x20;
const LAP: Cycle = 262_144;

/// The time at which the counter, which starts at $FFFC, first reaches `value`.
fn reaches(value: u16) -> Cycle {
    4 * Cycle::from(value.wrapping_add(4))
}

#[test]
fn the_counter_starts_after_the_delay_and_steps_every_four_cycles() {
    let mut bench = Bench::new(C4);
    for (time, count) in [(0, 0xFFFC), (3, 0xFFFC), (4, 0xFFFD), (16, 0), (1000 * LAP + 20, 1)] {
        assert_eq!([bench.at(time).read16("TR"), bench.read16("ATR")], [count; 2]);
    }
}

#[test]
fn a_read_of_the_high_byte_latches_the_low_one() {
    let mut bench = Bench::new(C4);
    assert_eq!(bench.at(reaches(0x12FF)).read("TRH"), 0x12);
    assert_eq!(bench.at(reaches(0x1305)).read("TRH"), 0x13);
    assert_eq!([bench.read("ATRL"), bench.read("TRL"), bench.read("TRL")], [0x05, 0xFF, 0x05]);
}

#[test]
fn overflow_comes_every_262144_cycles_and_needs_both_steps_to_clear() {
    let mut bench = Bench::new(C4);
    bench.write("TCR", TOF);
    for time in [16, 16 + LAP, 16 + 2 * LAP] {
        assert_eq!(bench.next_event(), Some(time));
        assert_eq!(bench.at(time - 1).read("TSR") & TOF, 0);
        assert!(bench.at(time).touch("TRL").requests("TIMER"), "TSR was read too early");
        assert!(bench.touch("TSR").touch("ATRL").requests("TIMER"));
        assert!(!bench.touch("TRL").requests("TIMER"));
    }
}

#[test]
fn a_match_sets_ocf_and_clocks_olvl_to_tcmp() {
    let mut bench = Bench::new(C4);
    bench.write("OCRH", 0x01).write("OCRL", 0x00).write("TCR", OCF | 0x01);
    assert!(!bench.at(reaches(0x100) - 1).level("TCMP") && !bench.requests("TIMER"));
    assert!(bench.after(1).level("TCMP") && bench.requests("TIMER"));
    // The level is clocked out even though OCF is still set.
    bench.write("OCRL", 0x10).write("TCR", OCF);
    assert!(bench.at(reaches(0x110) - 1).level("TCMP") && bench.requests("TIMER"));
    assert!(!bench.after(1).level("TCMP"));
    assert!(!bench.touch("TSR").write("OCRL", 0).requests("TIMER"));
}

#[test]
fn a_write_of_the_high_byte_stops_compares_until_the_low_one() {
    let mut bench = Bench::new(C4);
    bench.write("OCRH", 0x01);
    assert_eq!(bench.at(LAP).read("TSR") & OCF, 0);
    assert_eq!(bench.write("OCRL", 0).at(2 * LAP).read("TSR") & OCF, OCF);
}

#[test]
fn a_capture_is_one_more_than_the_counter_on_the_chosen_edge() {
    let mut bench = Bench::new(C4);
    bench.write("TCR", ICF).at(reaches(0x200)).drive("TCAP", false);
    bench.at(reaches(0x300)).drive("TCAP", true);
    assert!(bench.requests("TIMER"));
    assert_eq!(bench.touch("TSR").read16("ICR"), 0x201);
    assert!(!bench.write("TCR", ICF | 0x02).drive("TCAP", false).requests("TIMER"));
    assert_eq!(bench.at(reaches(0x400)).drive("TCAP", true).read("ICRH"), 0x04);
    // The half-read register is not overwritten.
    bench.at(reaches(0x480)).drive("TCAP", false).drive("TCAP", true);
    assert_eq!(bench.read("ICRL"), 0x01);
}

#[test]
fn reset_keeps_the_flags_the_compare_value_and_iedg() {
    let mut bench = Bench::new(C4);
    bench.write("OCRL", 0x20).write("TCR", 0xFF);
    assert_eq!((bench.at(1000).read("TCR"), bench.level("TCMP")), (0xE3, true));
    bench.drive("RESET", false).at(2000);
    assert_eq!((bench.read("TCR"), bench.read("TSR"), bench.level("TCMP")), (0x02, 0x60, false));
    assert_eq!((bench.read16("TR"), bench.read16("OCR")), (0xFFFC, 0x20));
    assert_eq!(bench.drive("RESET", true).after(3 + 4).read16("TR"), 0xFFFD);
}

#[test]
fn wait_keeps_the_timer_running_and_stop_holds_it() {
    let mut bench = Bench::new(C4);
    assert_eq!(bench.power(Power::Wait).at(reaches(50)).power(Power::Run).read16("TR"), 50);
    bench.power(Power::Stop).at(1_000_000).power(Power::Run);
    assert_eq!([bench.after(DELAY + 3).read16("TR"), bench.after(1).read16("TR")], [50, 51]);
}

#[test]
fn polling_needs_no_event_and_is_steady_until_the_flag() {
    let mut bench = Bench::new(C4);
    bench.at(100).touch("TSR").touch("TRL");
    assert_eq!((bench.steady_until("TSR"), bench.next_event()), (16 + LAP, None));
    assert_eq!(bench.steady_until("TRH"), reaches(0x100));
}

#[test]
fn the_d2s_oscillator_counts_through_stop_and_ends_it() {
    let mut bench = Bench::new(D2);
    bench.write("TCR", 0x18 | TOF).at(2000).touch("TSR").touch("TRL").power(Power::Stop);
    let first = bench.next_event().unwrap();
    assert!(!bench.at(first - 1).requests("TIMER") && bench.after(1).requests("TIMER"));
    // 4 × 65536 periods of 32768 Hz are 8 seconds of a 2 MHz bus.
    assert_eq!(bench.touch("TSR").touch("TRL").next_event(), Some(first + 16_000_000));
}

#[test]
fn the_d2s_timer_cannot_end_stop_on_the_internal_clock() {
    let mut bench = Bench::new(D2);
    assert!(bench.write("TCR", TOF).at(100).requests("TIMER"));
    assert!(!bench.power(Power::Stop).requests("TIMER"));
    assert!(bench.power(Power::Run).after(DELAY).requests("TIMER"));
}

#[test]
fn the_d2_counts_events_on_either_oscillator_pin() {
    for (control, counted, ignored) in [(0x18, "TOSC1", "TOSC2"), (0x08, "TOSC2", "TOSC1")] {
        let mut bench = Bench::with(D2, &[("timer_crystal", 0)]);
        bench.write("TCR", control);
        for pin in [counted; 24].into_iter().chain([ignored; 8]) {
            bench.after(10).drive(pin, false).after(10).drive(pin, true);
        }
        assert_eq!(bench.read16("TR"), 2);
    }
}
