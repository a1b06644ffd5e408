use super::Rig;

fn status(rig: &Rig) -> String {
    rig.system.status(rig.system.device("pll").unwrap(), rig.now).unwrap()
}

#[test]
fn a_step_is_62_5_khz_in_the_datasheets_example() {
    let mut rig = Rig::with("hd6805t2", "options.pll_prescaler = 64", &[]);
    assert!(status(rig.write("PLLB", 0x06).write("PLLA", 0x40)).contains(" 100.000000 MHz"));
    assert!(status(rig.write("PLLA", 0x41)).contains(" 100.062500 MHz"));
}

#[test]
fn the_high_bits_wait_for_the_low_byte() {
    let mut rig = Rig::new("hd6805t2");
    rig.write("PLLB", 0x01).write("PLLA", 0x00).write("PLLB", 0x02);
    assert!(rig.read("PLLB") == 0xC2 && status(&rig).contains("x 256 x"));
    assert!(status(rig.write("PLLA", 0x00).pulse_low("RESET")).contains("x 512 x"));
}

#[test]
fn the_comparator_pushes_towards_lock() {
    // The reference is 15,625 Hz, so a divider of 128 wants 2 MHz.
    for (hertz, expected) in [(1.5e6, (true, false)), (2.5e6, (false, true)), (0.0, (false, false))]
    {
        let mut rig = Rig::with("hd6805t2", "options.pll_reference = 64", &[]);
        rig.write("PLLB", 0).write("PLLA", 128).set("FIN", hertz).wait(1 << 40);
        assert!(rig.is_quiet(), "nobody watches the output");
        let mut seen = (false, false);
        for _ in 0..1000 {
            seen = (seen.0 | rig.wait(1).level("COMP_UP"), seen.1 | rig.level("COMP_DOWN"));
        }
        assert_eq!(seen, expected, "{hertz}");
    }
}

#[test]
fn at_the_right_frequency_the_pulse_is_the_phase_difference() {
    let options = "options = { pll_reference = 64, pll_input = 1_000_000 }";
    let mut rig = Rig::with("hd6805t2", options, &[]);
    // The divider first counts out its 16,383, so it pulses a cycle before each reference pulse.
    // The reference has led until then, which leaves the output up for 63 cycles in 64.
    rig.write("PLLB", 0).write("PLLA", 64).wait(20_000);
    assert_eq!((0..640).filter(|_| rig.wait(1).level("COMP_UP")).count(), 630);
    assert!(status(&rig).ends_with("FIN matches"));
}
