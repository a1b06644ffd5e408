use super::*;
use crate::NEVER;
use crate::system::testing::{Exercise, Rng};

const PTM: &str = r#"{ kind = "mc6840", at = 0, irq = "irq", clock2 = 300_000 }"#;

/// A PTM whose timer (from 1) starts at cycle 0.
fn ptm(timer: u16, control: u8, latch: u16) -> System {
    let mut system = board(PTM);
    let [msb, lsb] = latch.to_be_bytes();
    let of = |n| if n == timer { control } else { 0 };
    for (register, value) in
        [(0, of(3)), (1, of(2) | 1), (2 * timer, msb), (2 * timer + 1, lsb), (0, of(1))]
    {
        system.write(1, register, value, 0);
    }
    system
}

#[test]
fn ptm_outputs_have_the_datasheet_shapes() {
    let output = |timer, control, latch| {
        edges(&mut ptm(timer, control, latch), &format!("ptm.O{timer}"), 0..50)
    };
    // 16 bits: N + 1 clocks low, then as many high.
    assert_eq!(output(1, 0x82, 14), [15, 30, 45]);
    // Dual 8 bits with M = 3 and L = 4: M(L + 1) + 1 clocks low, then L high.
    assert_eq!(output(1, 0x86, 0x0304), [16, 20, 36, 40]);
    // The same with L = 0 toggles after M + 1.
    assert_eq!(output(1, 0x86, 0x1300), [20, 40]);
    // A single shot is high for N of its N + 1 clocks.
    assert_eq!(output(1, 0xA2, 14), [1, 15]);
    assert_eq!(output(1, 0xA2, 0), [0; 0]);
    assert_eq!(output(3, 0x83, 1), [16, 32, 48]);
    assert_eq!(output(2, 0x80, 5), [20, 40]);
}

#[test]
fn a_ptm_flag_is_cleared_by_status_then_counter() {
    let mut system = ptm(1, 0x42, 0x1FF);
    assert_eq!((system.read(1, 1, 0x1FF), system.signals.next_event), (0x00, 0x200));
    assert_eq!([system.read(1, 2, 0x210), system.read(1, 3, 0x220)], [0x01, 0xEF]);
    assert_eq!((system.signals.requests, system.signals.next_event), (0b100, NEVER));
    assert_eq!(system.read(1, 1, 0x221), 0x81);
    system.read(1, 2, 0x222);
    assert_eq!((system.signals.requests, system.signals.next_event), (0, 0x400));
}

#[test]
fn a_ptm_counts_its_pin_while_its_gate_is_low() {
    let mut system = ptm(1, 0x00, 9);
    for now in 1..=10 {
        drive(&mut system, "ptm.G1", now > 6, now);
        drive(&mut system, "ptm.C1", now % 2 == 0, now);
    }
    system.read(1, 2, 11);
    assert_eq!(system.read(1, 3, 12), 6);
}

#[test]
fn a_ptm_compares_periods_and_pulses() {
    // The gate falls at 10, rises at 40 and falls at 70: a pulse of 30 cycles in a period of 60.
    for (mode, latch, interrupts) in [
        (0x08, 99, true),
        (0x08, 49, false),
        (0x28, 99, false),
        (0x28, 49, true),
        (0x18, 49, true),
        (0x18, 19, false),
        (0x38, 49, false),
        (0x38, 19, true),
    ] {
        let mut system = ptm(1, 0x02 | mode, latch);
        for (level, now) in [(true, 1), (false, 10), (true, 40), (false, 70)] {
            drive(&mut system, "ptm.G1", level, now);
        }
        assert_eq!(system.read(1, 1, 71) & 1 != 0, interrupts, "mode {mode:02X}, latch {latch}");
    }
}

#[test]
fn a_periodic_source_keeps_time_and_waits_to_be_served() {
    let mut system = board(r#"{ kind = "periodic", period = "60Hz", irq = "firq" }"#);
    assert_eq!(system.signals.next_event, 16_666);
    system.advance(16_666);
    assert_eq!((system.signals.requests, system.signals.next_event), (0b010, NEVER));
    system.acknowledge(1, 999_999);
    assert_eq!((system.signals.requests, system.signals.next_event), (0, 1_000_000));

    let mut system = board(r#"{ kind = "periodic", period = 100, at = 0 }"#);
    system.acknowledge(2, 150);
    assert_eq!([151, 152].map(|now| system.read(1, 0, now)), [0x80, 0x00]);

    let mut system = board(r#"{ kind = "periodic", period = 100, irq = "PA0", width = "30us" }"#);
    assert_eq!(edges(&mut system, "PA0", 0..250), [100, 130, 200, 230]);
}

#[test]
fn timers_may_be_lazy() {
    let brisk = |rng: &mut Rng, _, register| match register {
        0 | 1 if rng.below(4) != 0 => rng.byte() & 0xFE | 0x02 | register as u8,
        0 | 1 => rng.byte(),
        2 | 4 | 6 => rng.below(3) as u8,
        _ => rng.below(30) as u8,
    };
    let pins = ["ptm.G1", "ptm.G2", "ptm.G3", "ptm.C1", "ptm.C3"];
    Exercise::new(|| board(PTM)).values(brisk).pins(&pins).size(6, 300).run();
    let on_pins = |rng: &mut Rng, device, register| {
        brisk(rng, device, register) & if register < 2 { !0x02 } else { 0xFF }
    };
    let clocked = Exercise::new(|| board(PTM)).values(on_pins).clocks(&["ptm.C1", "ptm.C3"]);
    clocked.pins(&pins[..3]).size(4, 300).run();
    let sources = r#"{ kind = "periodic", period = "30kHz" }, { kind = "periodic", period = 70, irq = "nmi" },
        { kind = "periodic", period = 45, at = 0, irq = "firq" }"#;
    Exercise::new(|| board(sources)).pins(&["IRQ"]).size(2, 200).run();
}
