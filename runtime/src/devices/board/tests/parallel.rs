use super::*;
use crate::system::Notice;
use crate::system::testing::Exercise;

const PIA: &str = r#"{ kind = "mc6821", at = 0, irq_a = "irq", irq_b = "firq" },"#;
const KEYPAD: &str = r#"{ kind = "key-matrix", rows = ["PA0", "PA1"], columns = ["PB0", "PB1"], keys = ["1 2", "* #"], irq = "nmi" },"#;

fn notices(system: &mut System) -> Vec<Notice> {
    std::iter::from_fn(|| system.take_notice()).collect()
}

#[test]
fn a_pia_reads_port_a_from_its_pins_and_port_b_from_its_latch() {
    let mut system = board(PIA);
    for (side, name, expected) in [(0, "A", 0x7A), (2, "B", 0x7B)] {
        system.write(1, side, 0x0F, 0);
        assert_eq!(system.read(1, side, 0), 0x0F, "the direction register");
        system.write(1, side + 1, 0x04, 0);
        system.write(1, side, 0x0B, 0);
        drive(&mut system, &format!("pia.P{name}0"), false, 0);
        drive(&mut system, &format!("pia.P{name}7"), false, 0);
        assert_eq!(system.read(1, side, 0), expected);
    }
}

#[test]
fn a_pias_own_edge_sets_no_flag_even_if_the_pin_is_watched() {
    for is_watched in [false, true] {
        let mut system = board(PIA);
        system.watch_pin(system.pin("pia.CA2").unwrap(), is_watched, 0);
        // CA2 is a low output, and then an input that flags a rising edge.
        system.write(1, 1, 0x30, 1);
        system.write(1, 1, 0x14, 2);
        assert_eq!(system.read(1, 1, 3), 0x14);
        drive(&mut system, "pia.CA2", false, 4);
        drive(&mut system, "pia.CA2", true, 5);
        assert_eq!(system.read(1, 1, 6), 0x54);
    }
}

#[test]
fn a_pia_flags_its_active_edges() {
    let mut system = board(PIA);
    system.write(1, 1, 0x06, 0);
    drive(&mut system, "pia.CA1", false, 1);
    drive(&mut system, "pia.CA2", false, 1);
    assert_eq!(system.read(1, 1, 2), 0x46);
    drive(&mut system, "pia.CA1", true, 3);
    assert_eq!((system.read(1, 1, 4), system.signals.requests), (0xC6, 0));
    system.write(1, 1, 0x07, 5);
    assert_eq!(system.signals.requests, 0b100, "enabling a set flag interrupts");
    system.read(1, 0, 6);
    assert_eq!((system.read(1, 1, 7), system.signals.requests), (0x07, 0));
}

#[test]
fn a_pia_strobes() {
    let mut system = board(PIA);
    system.write(1, 1, 0x2C, 0);
    system.write(1, 3, 0x24, 0);
    system.read(1, 0, 5);
    system.write(1, 2, 0, 5);
    assert_eq!([5, 6].map(|now| high(&mut system, "pia.CA2", now)), [false, true]);
    assert!(!high(&mut system, "pia.CB2", 50));
    drive(&mut system, "pia.CB1", false, 50);
    assert!(high(&mut system, "pia.CB2", 50));
}

#[test]
fn keys_join_rows_to_columns() {
    for (diodes, ghost) in [(false, true), (true, false)] {
        let mut system = board(&KEYPAD.replace("irq =", &format!("diodes = {diodes}, irq =")));
        let press = |system: &mut System, key, value| {
            system.set_value(system.input(key).unwrap().1, value, 0)
        };
        let low = |system: &mut System| ["PB0", "PB1"].map(|pin| !high(system, pin, 0));
        press(&mut system, "#", 1.0);
        drive(&mut system, "PA0", false, 0);
        assert_eq!((low(&mut system), system.signals.requests), ([false, false], 0));
        press(&mut system, "keys.2", 1.0);
        assert_eq!((low(&mut system), system.signals.requests), ([false, true], 1));
        press(&mut system, "*", 1.0);
        assert_eq!(low(&mut system), [ghost, true]);
        drive(&mut system, "PA0", true, 0);
        assert_eq!(low(&mut system), [false, false], "the matrix does not hold itself low");
    }
}

#[test]
fn a_latch_selects_a_bank_for_each_window() {
    let mut system =
        board(r#"{ kind = "bank-latch", at = 0, window = ["low", "high"], mask = [0x0C, 0x90] }"#);
    system.write(1, 0, 0x8F, 0);
    assert_eq!(
        notices(&mut system),
        [Notice::Bank { window: 0, bank: 3 }, Notice::Bank { window: 1, bank: 2 }]
    );
    system.write(1, 0, 0x84, 1);
    assert_eq!(notices(&mut system), [Notice::Bank { window: 0, bank: 1 }]);
}

#[test]
fn pins_select_a_bank_again_after_a_reset() {
    let mut system = board(r#"{ kind = "bank-latch", pins = ["PA0", "PB5"], window = "high" }"#);
    drive(&mut system, "PA0", false, 0);
    let bank = Notice::Bank { window: 1, bank: 2 };
    assert_eq!(notices(&mut system), [bank]);
    system.reset(1);
    assert_eq!(notices(&mut system), [Notice::Reset { watchdog: false }, bank]);
}

#[test]
fn control_pins_reach_the_cpu() {
    let mut system = board("");
    drive(&mut system, "NMI", false, 1);
    drive(&mut system, "IRQ", false, 1);
    assert_eq!(system.signals.requests, 0b101);
    (0..3).for_each(|line| _ = system.acknowledge(line, 2));
    assert_eq!(system.signals.requests, 0b100, "NMI is an edge, and IRQ a level");
    for (pin, start, dead_cycle) in [("HALT", 10, true), ("RESET", 30, false)] {
        drive(&mut system, pin, false, start);
        assert!(system.signals.held);
        drive(&mut system, pin, true, start + 5);
        assert_eq!(system.signals.held, dead_cycle);
        system.advance(start + 6);
        assert!(!system.signals.held);
    }
    assert_eq!(notices(&mut system), [Notice::Reset { watchdog: false }]);
}

#[test]
fn wires_in_a_loop_cannot_hang_the_host() {
    let ring = r#"{ kind = "wire", from = "PA0", to = "PA1", invert = true }, { kind = "wire", from = "PA1", to = "PA0" },
        { kind = "wire", from = "PB0", to = "PB1", invert = true }"#;
    let mut system = board(ring);
    assert!(!high(&mut system, "PB1", 0));
    drive(&mut system, "PB0", false, 1);
    assert!(high(&mut system, "PB1", 1));
}

#[test]
fn parallel_devices_may_be_lazy() {
    let lines = ["pia.CA1", "pia.CA2", "pia.CB1", "pia.CB2", "pia.PA0", "pia.PB0"];
    Exercise::new(|| board(PIA)).pins(&lines).longest_gap(20).run();
    let latches = r#"{ kind = "bank-latch", at = 0, window = "low", mask = 3 },
        { kind = "bank-latch", pins = ["PB0", "PB1"], window = "high" }, { kind = "wire", from = "PB1", to = "HALT" }"#;
    let pins = ["PA0", "PA1", "PB0", "RESET", "DMA", "IRQ"];
    Exercise::new(|| board(&format!("{KEYPAD}{latches}")))
        .pins(&pins)
        .longest_gap(20)
        .size(2, 300)
        .run();
}
