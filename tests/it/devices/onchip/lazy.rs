//! Catching up lazily equals ticking on every cycle.

use jit68_formats::board::Board;
use jit68_runtime::devices::onchip::*;
use jit68_runtime::system::testing::{Exercise, Rng};
use jit68_runtime::system::{Pacing, System};

fn system_with(add: impl Fn(&mut System)) -> impl Fn() -> System {
    move || {
        let mut system = System::default();
        add(&mut system);
        system
    }
}

#[test]
fn timers() {
    for kind in [
        TimerKind::Cdp6805,
        TimerKind::Hd6305,
        TimerKind::Mc68705 { mor: 0x01, keeps_psc: false },
        TimerKind::Mc68705 { mor: 0x51, keeps_psc: true },
        TimerKind::Hd6805t2 { counts_edges: false, prescale: 1 },
        TimerKind::Hd6805t2 { counts_edges: true, prescale: 0 },
    ] {
        let build = system_with(|system| {
            let pin = system.add_pin("TIMER");
            system.add("timer", Timer::new(kind, pin, 1, 20));
        });
        Exercise::new(&build).size(2, 300).run();
        Exercise::new(&build).clocks(&["TIMER"]).size(1, 200).run();
        Exercise::new(&build).clocks(&["TIMER"]).pins(&[]).size(2, 200).longest_gap(1000).run();
    }
}

#[test]
fn clocked_serial_interface() {
    let build = system_with(|system| {
        let [ck, rx, tx] = ["CK", "RX", "TX"].map(|name| system.add_pin(name));
        let port = system.add_serial("sci");
        system.set_pacing(port, Pacing { quiet: 0, ..Pacing::default() });
        let config = SciConfig {
            ck,
            rx,
            tx,
            sci_line: 3,
            timer_line: 4,
            port,
            stop_delay: 20,
            is_masked_by_stop: false,
        };
        system.add("sci", ClockedSci::new(config));
    });
    // A clock and a high rate, so that transfers finish.
    let values = |rng: &mut Rng, _, register| match register {
        0 if rng.below(8) > 0 => rng.byte() & 0xF1 | 0x20,
        _ => rng.byte(),
    };
    Exercise::new(&build).values(values).run();
    Exercise::new(&build).values(values).pins(&["RX"]).run();
}

#[test]
fn phase_locked_loop() {
    let build = system_with(|system| {
        let [up, down] = ["UP", "DOWN"].map(|name| system.add_pin(name));
        let config =
            PllConfig { reference: 8, prescaler: 1, bus_millihertz: 1_000_000_000, up, down };
        system.add("pll", Pll::new(config, 16_000_000));
    });
    // Dividers that put the variable frequency on either side of the reference.
    let values = |rng: &mut Rng, _, register| if register == 0 { 1 + rng.byte() % 80 } else { 0 };
    Exercise::new(build).values(values).pins(&[]).size(4, 500).run();
}

#[test]
fn converter() {
    Exercise::new(system_with(|system| _ = system.add("adc", Adc::default()))).run();
}

#[test]
fn whole_chips_with_their_ports_interrupt_pins_and_reset() {
    for (chip, pins) in [
        ("hd6805t2", ["PC0", "INT", "RESET", "PA0"]),
        ("hd6305x1", ["INT2", "INT", "STBY", "CK"]),
        ("cdp6805f2", ["TIMER", "IRQ", "RESET", "PC0"]),
        ("mc68705r3", ["INT2", "INT", "RESET", "TIMER"]),
    ] {
        let system = Board::for_chip(chip).unwrap().hardware().unwrap().system;
        Exercise::new(|| system.clone()).pins(&pins).size(1, 400).run();
    }
}
