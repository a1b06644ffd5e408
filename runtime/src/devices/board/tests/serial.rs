use super::*;
use crate::NEVER;
use crate::system::Pace;
use crate::system::testing::Exercise;

const CLOCKED: &str = r#"{ kind = "mc6850", at = 0, irq = "firq", clock = 160_000 },"#;

/// An ACIA at 100 cycles a bit, with this control byte but for its divider.
fn clocked(control: u8, others: &str) -> System {
    let mut system = board(&format!("{CLOCKED}{others}"));
    assert_eq!(system.read(1, 0, 0), 0, "it powers up in reset");
    system.write(1, 0, 3, 0);
    system.write(1, 0, control | 1, 0);
    system
}

#[test]
fn an_acia_without_a_clock_is_always_ready() {
    let mut system = board(r#"{ kind = "mc6850", at = 0, irq = "irq" }"#);
    let port = system.console().unwrap();
    system.write(1, 1, 0xC1, 1);
    assert_eq!((system.read(1, 0, 2), system.signals.next_event), (0x02, NEVER));
    system.write(1, 0, 0x29, 3);
    assert_eq!((system.read(1, 0, 4), system.signals.requests), (0x82, 0b100));
    system.write(1, 1, 0xC2, 5);
    assert_eq!(system.take_output(port), [0xC1, 0x42], "the second is a 7-bit word");
    system.write(1, 0, 0x95, 6);
    system.push_input(port, b"ab", Pace::Line, 6);
    let reads = [0, 0, 1, 0, 1, 0]
        .into_iter()
        .zip(7..)
        .map(|(register, now)| system.read(1, register, now));
    assert_eq!(reads.collect::<Vec<_>>(), [0x83, 0x83, b'a', 0x83, b'b', 0x02]);
    assert_eq!(system.signals.requests, 0);
}

#[test]
fn a_clocked_acia_is_double_buffered_and_shows_its_frames() {
    let mut system = clocked(0x14, "");
    system.write(1, 1, 0x0F, 10);
    assert_eq!([99, 100].map(|now| system.read(1, 0, now)), [0x00, 0x02]);
    system.write(1, 1, 0xFF, 101);
    assert_eq!(system.signals.next_event, 1100, "no event for each bit");
    assert_eq!(edges(&mut system, "acia.TXD", 101..2100), [200, 600, 1000, 1100, 1200]);
    assert_eq!(system.output(system.console().unwrap()), [0x0F]);
    system.advance(2100);
    assert_eq!(system.output(system.console().unwrap()), [0x0F, 0xFF]);
    assert_eq!(system.signals.next_event, NEVER);
}

#[test]
fn an_overrun_shows_after_the_good_byte_is_read() {
    let mut system = clocked(0x94, "");
    system.push_input(system.console().unwrap(), b"ab", Pace::Line, 0);
    assert_eq!([950, 960].map(|now| system.read(1, 0, now)), [0x02, 0x83]);
    let reads = [0, 1, 0, 1, 0]
        .into_iter()
        .zip(3000..)
        .map(|(register, now)| system.read(1, register, now));
    assert_eq!(reads.collect::<Vec<_>>(), [0x83, b'a', 0xA3, b'a', 0x02]);
}

#[test]
fn modem_inputs_gate_the_acia() {
    let mut system = clocked(0x94, "");
    drive(&mut system, "acia.CTS", true, 1);
    assert_eq!(system.read(1, 0, 2), 0x08);
    drive(&mut system, "acia.CTS", false, 3);
    drive(&mut system, "acia.DCD", true, 4);
    drive(&mut system, "acia.DCD", false, 5);
    system.read(1, 1, 6);
    assert_eq!(system.read(1, 0, 7), 0x86, "the loss is latched until status, then data, is read");
    system.read(1, 1, 8);
    assert_eq!(system.read(1, 0, 9), 0x02);
}

#[test]
fn a_uart_and_an_acia_understand_each_other() {
    let uart =
        r#"{ kind = "uart", tx = "acia.TXD", rx = "acia.RXD", baud = 10_000, format = "7O1" }"#;
    for (control, status) in [(0x0C, 0x03), (0x08, 0x43)] {
        let mut system = clocked(control, uart);
        let port = system.serial("uart").unwrap();
        system.write(1, 1, b'x', 1);
        system.push_input(port, b"y", Pace::Empty, 1);
        assert_eq!([system.read(1, 0, 2000), system.read(1, 1, 2001)], [status, b'y']);
        assert_eq!(system.take_output(port), b"x");
        let errors = u8::from(control == 0x08);
        assert_eq!(
            system.status(2, 2001).unwrap(),
            format!("10000 baud, 7O1, bad frames: {errors}")
        );
    }
}

#[test]
fn an_inverted_uart_idles_low() {
    let mut system = board(r#"{ kind = "uart", rx = "PA0", baud = 9600, invert = true }"#);
    assert!(!high(&mut system, "PA0", 0));
    system.push_input(system.console().unwrap(), &[0x01], Pace::Empty, 0);
    // A bit is 104 1/6 cycles.
    assert_eq!(edges(&mut system, "PA0", 0..1200), [1, 105, 209, 938]);
}

/// Clocks a byte through the peer as a master would.
fn exchange(system: &mut System, mode: u8, byte: u8, now: &mut Cycle) -> u8 {
    let (idle, late) = (mode & 2 != 0, mode & 1 != 0);
    let mut heard = 0;
    for bit in (0..8).rev() {
        *now += 4;
        drive(system, "PA0", idle != late, *now - 3);
        drive(system, "PA1", byte >> bit & 1 != 0, *now - 2);
        heard |= u8::from(high(system, "PA2", *now - 1)) << bit;
        drive(system, "PA0", idle == late, *now - 1);
        drive(system, "PA0", idle, *now);
    }
    heard
}

fn peer(keys: &str) -> System {
    board(&format!(r#"{{ kind = "spi-peer", sck = "PA0", mosi = "PA1", miso = "PA2", {keys} }}"#))
}

#[test]
fn the_spi_peer_answers_in_every_mode() {
    for mode in 0..4 {
        let mut system = peer(&format!(r#"select = "PA3", bytes = [0x12, 0x34], mode = {mode}"#));
        let (port, now) = (system.serial("peer").unwrap(), &mut 0);
        system.push_input(port, &[0x56], Pace::Waiting, 0);
        assert_eq!(exchange(&mut system, mode, 0, now), 0xFF, "it is not selected");
        drive(&mut system, "PA3", false, *now);
        assert_eq!(
            [1, 2, 3, 0xC4].map(|byte| exchange(&mut system, mode, byte, now)),
            [0x12, 0x34, 0x56, 0xFF]
        );
        assert_eq!(system.take_output(port), [1, 2, 3, 0xC4]);
    }
    let (mut system, now) =
        (peer(r#"bytes = [0x01, 0x03], repeat = true, first = "lsb", mode = 3"#), &mut 0);
    assert_eq!([0; 3].map(|byte| exchange(&mut system, 3, byte, now)), [0x80, 0xC0, 0x80]);
}

#[test]
fn acias_may_be_lazy() {
    for clock in ["", ", clock = 1_843_200", ", clock = 300_000"] {
        let entry =
            format!(r#"{{ kind = "mc6850", at = 0, irq = "nmi", quiet_gap = 50 {clock} }}"#);
        let mostly_running = |rng: &mut crate::system::testing::Rng, _, _| {
            rng.byte() & if rng.below(8) == 0 { 0xFF } else { 0xFD }
        };
        for pins in [&["acia.RXD"][..], &["acia.RXD", "acia.CTS", "acia.DCD"]] {
            Exercise::new(|| board(&entry)).values(mostly_running).pins(pins).size(2, 300).run();
        }
    }
}

#[test]
fn the_uart_and_the_spi_peer_may_be_lazy() {
    let uart = r#"{ kind = "uart", tx = "PA0", rx = "PA1", baud = 115_200, format = "7E2", quiet_gap = 90 }"#;
    Exercise::new(|| board(uart)).pins(&["PA0"]).size(2, 300).run();
    Exercise::new(|| peer("bytes = [1, 2], mode = 1"))
        .pins(&["PA0", "PA0", "PA1"])
        .size(2, 300)
        .run();
    Exercise::new(|| peer(r#"select = "PA3""#))
        .pins(&["PA0", "PA0", "PA1", "PA3"])
        .size(1, 300)
        .run();
}
