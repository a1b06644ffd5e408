//! Catching up lazily must equal ticking on every cycle.

use super::*;
use jit68_runtime::devices::hc05::Watchdog;
use jit68_runtime::system::testing::{Exercise, Rng};

/// Exercises a chip through `pins`, with writes that keep its devices busy.
fn exercise(chip: &str, options: &[(&str, u64)], pins: &[&str]) {
    let names = Bench::new(chip).system;
    let value = |rng: &mut Rng, device, register| {
        let registers = names.registers(device);
        let name = registers.iter().find(|one| one.number == register).unwrap().name;
        let byte = rng.byte();
        match name {
            _ if rng.below(8) == 0 => byte,
            "BAUD" => 0,
            "SCCR2" => byte & 0xF2 | 0x0C,
            "SPCR" => byte & !0x02 | 0x40,
            "OCRH" => byte & 1,
            "COPCR" => byte & 0x04,
            "COPRST" => [0x55, 0xAA][usize::from(byte & 1)],
            _ => byte,
        }
    };
    let build = || Bench::with(chip, options).system;
    Exercise::new(build).values(value).pins(pins).size(2, 300).longest_gap(200).run();
}

#[test]
fn timer_and_sci() {
    exercise(C4, &[], &["TCAP", "RDI", "RDI"]);
}

#[test]
fn spi() {
    exercise(C4, &[], &["SCK", "SCK", "SCK", "SCK", "SCK", "MOSI", "MISO", "SS"]);
}

#[test]
fn timer_oscillator_and_port_b() {
    exercise(D2, &[("timer_crystal", 1_234_567)], &["TOSC2", "TCAP", "PB0", "PB5", "MISO"]);
    exercise(D2, &[("timer_crystal", 0)], &["TOSC1", "TOSC2", "SCK", "SS"]);
}

#[test]
fn timer_on_a_regular_wave() {
    let build = || Bench::with(D2, &[("timer_crystal", 0)]).system;
    // The timer keeps its pin, and its next match is near.
    let names = build();
    let values = |rng: &mut Rng, device, register| match names
        .registers(device)
        .iter()
        .find(|it| it.number == register)
        .unwrap()
        .name
    {
        "TCR" => rng.byte() | 0x08,
        "OCRH" => 0,
        _ => rng.byte(),
    };
    Exercise::new(build)
        .values(values)
        .clocks(&["TOSC1", "TOSC2"])
        .pins(&["TCAP"])
        .size(2, 400)
        .run();
}

#[test]
fn spi_with_peers_on_its_pins() {
    let peers = "chip = 'cdp68hc05c4'
[[device]]\nkind = 'spi-peer'\nselect = 'PA0'\nbytes = [0x5A, 0xC3, 0x0F]\nrepeat = true
[[device]]\nkind = 'spi-peer'\nselect = 'PA1'\nmode = 1";
    let system =
        jit68_formats::board::Board::parse(peers, "board").unwrap().hardware().unwrap().system;
    let values = |rng: &mut Rng, device, register| match system
        .registers(device)
        .iter()
        .find(|it| it.number == register)
        .unwrap()
        .name
    {
        "SPCR" => rng.byte() & 0x8D | 0x50,
        "DDRA" => 3,
        _ => rng.byte(),
    };
    Exercise::new(|| system.clone())
        .values(values)
        .pins(&["PA1"])
        .size(3, 1500)
        .longest_gap(60)
        .run();
}

#[test]
fn option_and_reset() {
    exercise(C8, &[], &["IRQ", "IRQ", "IRQ", "RESET", "RDI"]);
}

/// Alone, so that ticking through whole periods stays quick.
#[test]
fn watchdog() {
    let build = || {
        let mut system = System::new(2e6);
        let clock = system.add_pin("CLOCK");
        system.add("watchdog", Watchdog::new(clock));
        system
    };
    let values = |rng: &mut Rng, _, _| rng.pick(&[0x04, 0x04, 0x0C, 0x55, 0xAA]).unwrap();
    Exercise::new(build).values(values).size(2, 40).longest_gap(60_000).run();
}
