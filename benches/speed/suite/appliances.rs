//! Our own microcontroller firmware, and what it computes and sends.

use std::iter;

use super::models::Frame;
use super::{Class, Own, Workload};

/// The cycles between the ticks of the waiting shapes: 20 ms.
const TICK: u64 = 40_000;
/// What one of those ticks costs, from the interrupt's entry to its return.
const TICK_COST: u64 = 62;

/// The programs under `appliance/` and `waiting/`.
pub fn all() -> Vec<Workload> {
    let mut all = Vec::new();
    let families = [
        ("6809", ["6809-appliance", "6809-logger", "6809-link"], 20_000),
        ("6805", ["6805", "6805-logger", "6805-link"], 18_432),
    ];
    for (family, [plain, spi, serial], ten_milliseconds) in families {
        let programs = [
            Own::new("appliance/display", plain, display).counting(1000, 32).lasting(100 * 1000),
            Own::new("appliance/pwm", plain, pwm).counting(256, 32).lasting(64 * 256),
            Own::new("appliance/logger", spi, logger)
                .counting(4000, 32)
                .lasting(16 * 4000)
                .sending(logger_pages),
            Own::new("appliance/link", serial, link)
                .driven_by("link")
                .lasting(ten_milliseconds)
                .sending(link_answers),
        ];
        all.extend(programs.map(|own| {
            let name = own.file.replace("appliance", family);
            own.named(name, Class::Appliance)
        }));
    }
    let clock = Own::new("appliance/clock", "6805-e2", clock).driven_by("clock");
    all.push(clock.counting(250_000, 32).lasting(250_000).named("6805/clock", Class::Appliance));

    // A counted loop is stretched by the ticks that fall inside it.
    let stretched = |cycles: u64| cycles * TICK / (TICK - TICK_COST);
    let shapes = [
        ("waiting/delay", stretched(200 * (250 * 6 + 8))),
        ("waiting/timeout", stretched(80 * (256 * 13 + 8))),
        ("waiting/kick", TICK),
        ("waiting/same-write", TICK),
    ];
    all.extend(shapes.map(|(file, cycles)| {
        let own = Own::new(file, "6805", waiting).counting(TICK, 32).lasting(cycles);
        own.named(file, Class::Waiting)
    }));
    all
}

fn checksum(bytes: impl Iterator<Item = u8>) -> u16 {
    let mut frame = Frame::new();
    bytes.for_each(|byte| frame.mix(byte));
    frame.result
}

fn display(rounds: u32) -> u16 {
    const FONT: [u8; 10] = [0x3F, 0x06, 0x5B, 0x4F, 0x66, 0x6D, 0x7D, 0x07, 0x7F, 0x6F];
    let mut lit = 0u8;
    checksum((0..rounds).map(|count| {
        // The display is blank until the first count.
        let glyph = |weight| if count == 0 { 0 } else { FONT[(count / weight % 10) as usize] };
        let segments = [1, 10, 100, 1000].map(glyph);
        for digit in (0..4).cycle().take(100) {
            lit = lit.rotate_left(1).wrapping_add(segments[digit]) ^ !(1 << digit);
        }
        lit
    }))
}

fn pwm(rounds: u32) -> u16 {
    let mut lit = 0u8;
    checksum((0..rounds).map(|round| {
        // A duty shows two periods after the one in which it was asked for began.
        let fades = round.saturating_sub(1);
        for (channel, rate) in [1, 3, 7].into_iter().enumerate() {
            lit = lit.wrapping_add(((fades * rate % 64) << channel) as u8);
        }
        lit
    }))
}

/// The bytes of the converter's 12-bit readings, as the boards give them.
fn readings() -> impl Iterator<Item = u8> {
    let wave: [u16; 7] = [0x800, 0xE41, 0xFCD, 0xB79, 0x487, 0x033, 0x1BF];
    wave.into_iter().flat_map(u16::to_be_bytes).cycle()
}

fn logger(rounds: u32) -> u16 {
    checksum(readings().take(rounds as usize * 32))
}

fn logger_pages(rounds: u32) -> Vec<u8> {
    let (mut readings, mut sent) = (readings(), Vec::new());
    for page in 0..rounds {
        let [high, low] = ((page * 32) as u16).to_be_bytes();
        sent.extend([6, 2, high, low]);
        sent.extend(readings.by_ref().take(32));
    }
    sent
}

/// The number and the CRC of each line.
fn lines(rounds: u32) -> impl Iterator<Item = (u8, u8)> {
    let step = |crc: u8, _| crc << 1 ^ if crc < 0x80 { 0 } else { 0x07 };
    let crc =
        |seed| b"T=21.5 H=40 P=1013".iter().fold(seed, |crc, byte| (0..8).fold(crc ^ byte, step));
    let lap: Vec<_> = (0..=255).map(|number| (number, crc(number))).collect();
    (1..=rounds).map(move |line| lap[line as usize % 256])
}

fn link(rounds: u32) -> u16 {
    checksum(lines(rounds).map(|(_, crc)| crc))
}

fn link_answers(rounds: u32) -> Vec<u8> {
    lines(rounds)
        .flat_map(|(number, crc)| format!("OK{number:02X}{crc:02X}\r").into_bytes())
        .collect()
}

fn clock(rounds: u32) -> u16 {
    checksum((1..=rounds).map(|quarter| (quarter / 4 % 60) as u8))
}

/// Each shape adds the round's number to a byte that is 0 if its wait went as it should.
fn waiting(rounds: u32) -> u16 {
    checksum(iter::successors(Some(1u8), |turn| Some(turn.wrapping_add(1))).take(rounds as usize))
}
