use super::*;

const BITE: [Notice; 1] = [Notice::Reset { watchdog: true }];

#[test]
fn the_watchdog_has_four_periods_and_leaves_copf() {
    for (mode, period) in [(0, 32_768), (1, 131_072), (2, 524_288), (3, 2_097_152)] {
        let mut bench = Bench::new(C8);
        assert_eq!(bench.write("COPCR", 0x04 | mode).at(period - 1).notices(), []);
        assert_eq!(bench.at(period).notices(), BITE);
        assert_eq!([bench.read("COPCR"), bench.read("COPCR")], [0x10, 0]);
        assert_eq!(bench.after(3).next_event(), None);
    }
}

#[test]
fn only_55_then_aa_restarts_the_watchdog() {
    for (last, bites_at) in [(0x00, 32_768), (0xAA, 200 + 32_768)] {
        let mut bench = Bench::new(C8);
        bench.write("COPCR", 0x04).at(100).write("COPRST", 0xAA).write("COPRST", 0x55);
        bench.at(200).write("COPRST", last).at(300).write("COPRST", last);
        assert_eq!(bench.at(bites_at - 1).notices(), []);
        assert_eq!(bench.at(bites_at).notices(), BITE);
    }
}

#[test]
fn all_of_copcr_but_cme_is_written_once() {
    let mut bench = Bench::new(C8);
    assert_eq!(bench.write("COPCR", 0xF5).write("COPCR", 0x0A).read("COPCR"), 0x0D);
    assert_eq!(bench.reset().write("COPCR", 0x02).read("COPCR"), 0x02);
}

#[test]
fn stop_suspends_the_watchdog_and_trips_the_clock_monitor() {
    let mut bench = Bench::new(C8);
    bench.write("COPCR", 0x04).at(768).power(Power::Stop).at(1_000_000).power(Power::Run);
    assert_eq!(bench.after(DELAY + 31_999).notices(), []);
    assert_eq!(bench.after(1).notices(), BITE);

    let mut bench = Bench::new(C8);
    assert_eq!(bench.write("COPCR", 0x08).power(Power::Wait).power(Power::Run).notices(), []);
    assert_eq!((bench.power(Power::Stop).notices(), bench.read("COPCR")), (BITE.into(), 0x10));
}

#[test]
fn option_chooses_the_irq_trigger_once() {
    for (option, level_interrupts) in [(0x02, true), (0x00, false)] {
        let mut bench = Bench::new(C8);
        assert_eq!(
            bench.write("OPTION", option).write("OPTION", !option).read("OPTION") & 2,
            option
        );
        assert!(bench.drive("IRQ", false).requests("IRQ"));
        bench.system.acknowledge(0, bench.now);
        assert_eq!(bench.requests("IRQ"), level_interrupts);
        assert_eq!((bench.reset().read("OPTION"), bench.requests("IRQ")), (0x02, true));
    }
}

#[test]
fn pgm_needs_lat() {
    let mut bench = Bench::new(C8);
    assert_eq!([0x01, 0xFF].map(|value| bench.write("PROG", value).read("PROG")), [0, 0x05]);
}
