//! Ports, interrupt pins, reset and standby.

use super::Rig;
use jit68_runtime::system::{Notice, Power};

#[test]
fn registers_have_their_reset_values() {
    let cases: [(&str, &[(&str, u8)]); 4] = [
        ("hd6805t2", &[("TDR", 0xFF), ("TCR", 0x4F), ("PLLA", 0xFF), ("PLLB", 0xFF)]),
        ("hd6305x1", &[("TDR", 0xFF), ("TCR", 0x50), ("MR", 0x7F), ("SCR", 0), ("SSR", 0x37)]),
        ("mc68705r3", &[("TDR", 0xFF), ("TCR", 0x40), ("MR", 0x7F), ("PCR", 0xFF), ("ACR", 0x78)]),
        ("cdp6805g2", &[("DDRA", 0), ("DDRD", 0)]),
    ];
    for (chip, values) in cases {
        let mut rig = Rig::new(chip);
        for round in ["power-on", "reset"] {
            for &(name, value) in values {
                assert_eq!(rig.read(name), value, "{chip} {name} after {round}");
            }
            for &(name, value) in values.iter().filter(|(name, _)| !name.starts_with("PLL")) {
                rig.write(name, !value);
            }
            rig.wait(300).pulse_low("RESET");
        }
    }
}

#[test]
fn an_output_reads_its_latch_and_an_input_its_pin() {
    let mut rig = Rig::new("cdp6805e2");
    rig.write("PORTA", 0x05).write("DDRA", 0x0F).drive("PA0", false).drive("PA7", false);
    assert_eq!((rig.read("PORTA"), rig.read("DDRA")), (0x75, 0x0F));
    assert_eq!([rig.level("PA1"), rig.level("PA2")], [false, true]);
}

#[test]
fn families_differ_in_reading_directions_and_keeping_latches() {
    for (chip, direction, latch) in
        [("hd6805t2", 0xFF, 0x5A), ("hd6305x2", 0xFF, 0x00), ("cdp6805f2", 0x0F, 0x5A)]
    {
        let mut rig = Rig::new(chip);
        assert_eq!(rig.write("PORTB", 0x5A).write("DDRB", 0x0F).read("DDRB"), direction, "{chip}");
        assert_eq!(rig.pulse_low("RESET").read("PORTB"), 0xFF, "{chip}: all inputs");
        assert_eq!(rig.write("DDRB", 0xFF).read("PORTB"), latch, "{chip}");
    }
}

#[test]
fn missing_bits_read_1_and_input_ports_ignore_writes() {
    assert_eq!(Rig::new("mc68705p3").write("DDRC", 0xFF).write("PORTC", 0).read("PORTC"), 0xF0);
    assert_eq!(Rig::new("hd6805t2").write("DDRC", 0xFF).write("PORTC", 0).read("PORTC"), 0xF8);
    assert_eq!(Rig::new("cdp6805f2").write("PORTC", 0).drive("PC3", false).read("PORTC"), 0xF7);
}

#[test]
fn an_edge_is_latched_and_a_level_counts_only_where_the_chip_says() {
    for (chip, lines, pin, level_sensitive) in [
        ("hd6805t2", "", "INT", false),
        ("hd6305x1", "", "INT", false),
        ("mc68705p5", "", "INT", false),
        ("cdp6805e3", "", "IRQ", true),
        ("cdp6805f2", "", "IRQ", true),
        ("cdp6805f2", "options.irq = 'edge'", "IRQ", false),
    ] {
        let mut rig = Rig::with(chip, lines, &[]).started();
        assert!(rig.pulse_low(pin).requests(pin) && rig.system.signals.irq_pin, "{chip}");
        assert!(!rig.pulse_low("RESET").requests(pin), "{chip}: reset clears the latch");
        rig.drive(pin, false).system.acknowledge(0, 2);
        assert_eq!((rig.requests(pin), rig.system.signals.irq_pin), (level_sensitive, false));
    }
}

#[test]
fn int2_is_flagged_while_masked_and_only_cleared_by_the_firmware() {
    let mut rig = Rig::new("mc68705u3");
    assert_eq!(rig.write("MR", 0xFF).read("MR"), 0x7F);
    assert_eq!((rig.pulse_low("PD6").read("MR"), rig.requests("INT2")), (0xFF, false));
    rig.write("MR", 0x80).system.acknowledge(2, 1);
    assert!(rig.requests("INT2"));
    assert!(!rig.write("MR", 0x00).requests("INT2"));
}

#[test]
fn the_cpu_waits_for_the_oscillator() {
    for (chip, power_on, stop, reset) in [("cdp6805e2", 1921, 1920, 3), ("hd6305x1", 0, 14_000, 0)]
    {
        let mut rig = Rig::new(chip);
        assert_eq!(rig.until_released(), power_on);
        assert_eq!(rig.power(Power::Wait).wait(9).power(Power::Run).until_released(), 0);
        assert_eq!(rig.power(Power::Stop).wait(9).power(Power::Run).until_released(), stop);
        assert_eq!(rig.pulse_low("RESET").until_released(), reset);
    }
    let mut rig = Rig::new("cdp6805g2");
    assert_eq!(rig.wait(2000).power(Power::Stop).pulse_low("RESET").until_released(), 1919);
}

#[test]
fn standby_and_a_low_supply_hold_the_chip_in_reset() {
    for (chip, lines, pin) in
        [("hd6305x1", "", "STBY"), ("hd6805t2", "options.low_voltage_inhibit = 'on'", "VCC")]
    {
        let mut rig = Rig::with(chip, lines, &[]);
        rig.write("PORTA", 0).write("DDRA", 0xFF).drive(pin, false).wait(100);
        assert!(rig.system.signals.held && rig.level("PA0"), "{chip}");
        assert_eq!(rig.system.take_notice(), Some(Notice::Reset { watchdog: false }));
        assert_eq!(rig.drive(pin, true).system.signals.held, pin == "STBY");
        assert_eq!((rig.pulse_low("RESET").until_released(), rig.read("TDR")), (0, 0xFF));
    }
    assert!(!Rig::new("hd6805t2").drive("VCC", false).system.signals.held);
}

#[test]
fn programming_can_be_enabled_only_with_the_latch() {
    let mut rig = Rig::new("mc68705p3");
    assert_eq!([1, 2, 0].map(|value| rig.write("PCR", value).read("PCR")), [0xFF, 0xFE, 0xFC]);
}
