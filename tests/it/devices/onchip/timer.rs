use super::Rig;
use jit68_runtime::system::Power;

const PROGRAMMABLE: [&str; 3] = ["cdp6805e2", "hd6305x1", "mc68705p3"];

#[test]
fn each_prescaler_ratio_gives_its_period() {
    for chip in PROGRAMMABLE {
        for (select, ratio) in (0..).zip([1, 2, 4, 8, 16, 32, 64, 128]) {
            let mut rig = Rig::new(chip);
            rig.wait(2001).write("TCR", 0x08 | select).write("TDR", 10);
            assert_eq!(rig.wait(1).until_request("TIMER"), 10 * ratio, "{chip}");
            assert_eq!((rig.read("TDR"), rig.read("TCR")), (0, 0x80 | select));
            assert_eq!(rig.write("TCR", select).until_request("TIMER"), 256 * ratio, "{chip}");
        }
    }
}

#[test]
fn a_count_starts_at_the_end_of_the_cycle_that_writes_it() {
    // ASSIST05 single-steps by writing 16 in the last cycle of a store. LDA, STA and RTI take 15
    // more, and the request must come after them but within the shortest instruction, of 2.
    let mut rig = Rig::new("cdp6805e2");
    rig.wait(2000).write("TDR", 16).wait(6).write("TCR", 0x08);
    assert!(!rig.wait(1 + 9).requests("TIMER") && rig.wait(2).requests("TIMER"));
}

#[test]
fn the_four_input_modes() {
    for chip in PROGRAMMABLE {
        // The pin is high for 7 cycles, low for 5 and high for 3: one edge of each kind.
        for (mode, counted) in [(0x00, 15), (0x10, 10), (0x20, 0), (0x30, 1)] {
            let mut rig = Rig::new(chip).started();
            rig.write("TCR", 0x48 | mode).write("TDR", 100).wait(1);
            rig.wait(7).drive("TIMER", false).wait(5);
            if mode == 0x30 {
                assert_eq!(rig.read("TDR") == 99, chip == "cdp6805e2", "{chip}: the falling edge");
            }
            assert_eq!(rig.drive("TIMER", true).wait(3).read("TDR"), 100 - counted, "{chip}");
        }
    }
}

#[test]
fn a_masked_timer_raises_its_flag_with_no_event() {
    let mut rig = Rig::new("mc68705p3");
    assert!(rig.is_quiet());
    assert_eq!((rig.read("TCR"), rig.system.signals.steady_until), (0x40, 255));
    assert_eq!(rig.wait((1 << 40) + 5).read("TDR"), 0xFA);
    assert!(rig.write("TCR", 0x80).requests("TIMER"));
}

#[test]
fn only_the_cdp6805_lets_the_firmware_raise_the_request() {
    let raised = PROGRAMMABLE.map(|chip| Rig::new(chip).write("TCR", 0x80).requests("TIMER"));
    assert_eq!(raised, [true, false, false]);
}

#[test]
fn reset_and_stop_mask_the_cdp6805s_timer_and_keep_the_rest() {
    let mut rig = Rig::new("cdp6805g2");
    assert_eq!(rig.read("TCR"), 0x40);
    rig.write("TCR", 0xA5).write("TDR", 9).pulse_low("RESET");
    assert_eq!((rig.read("TCR"), rig.read("TDR")), (0x65, 9));
    assert_eq!(rig.write("TCR", 0x80).wait(1).power(Power::Stop).wait(500).read("TCR"), 0x40);
    assert_eq!(rig.power(Power::Run).wait(1920 + 2).read("TDR"), 7);
}

#[test]
fn stop_only_pauses_the_hd6305s_timer() {
    let mut rig = Rig::new("hd6305x2");
    rig.write("TCR", 0).wait(55).power(Power::Stop).wait(999).power(Power::Run);
    assert_eq!(rig.until_request("TIMER"), 14_000 + 200);
}

#[test]
fn the_mask_option_register_sets_or_fixes_the_68705s_timer() {
    for (chip, mor) in [("mc68705p5", 0x784), ("mc68705u5", 0xF38)] {
        assert_eq!(Rig::with(chip, "", &[(mor, 0xBD)]).read("TCR"), 0x75);
        let mut fixed = Rig::with(chip, "", &[(mor, 0x43)]);
        assert_eq!(fixed.read("TCR"), 0x7F);
        assert_eq!(fixed.wait(3).write("TCR", 0x28).until_request("TIMER"), 255 * 8 - 3);
    }
}

#[test]
fn the_hd6805t2_has_its_own_layout() {
    for (options, control, counted) in [
        ("", 0x40, 15),
        ("options.prescaler = 4", 0x47, 4),
        ("", 0x50, 0),
        ("", 0x70, 0),
        ("", 0x60, 10),
        ("options.timer_input = 'edge'", 0x60, 1),
    ] {
        let mut rig = Rig::with("hd6805t2", options, &[]);
        rig.write("TCR", control).write("TDR", 255).wait(1);
        rig.wait(7).drive("PC0", false).wait(5).drive("PC0", true).wait(3);
        assert_eq!((rig.read("TDR"), rig.read("TCR")), (255 - counted, control | 0x0F));
    }
}
