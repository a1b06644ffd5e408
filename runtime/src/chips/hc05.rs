//! The CDP68HC05C4, the CDP68HC05D2 and the MC68HC705C8.

use jit68_frontend::Core;

use super::RegionKind::{MakerRom, Ram, Rom};
use super::{Alias, Chip, IRQ_TRIGGER, MaskOption, OSCILLATOR, Pins, Register, Values, Wiring};
use crate::Cycle;
use crate::cpu::Interrupt;
use crate::devices::hc05::{
    EpromConfig, EpromControl, PortB, PortBConfig, Sci, SciConfig, Spi, SpiConfig, Timer,
    TimerConfig, TimerOscillator, Watchdog,
};
use crate::devices::onchip::{Delays, InterruptPin, PortStyle};
use crate::memory::Cell;
use crate::system::{self, Period, Pin};

/// The wait for a crystal to settle, at power-on and after STOP.
const CRYSTAL_DELAY: Cycle = 4064;
/// The D2's wait for an RC oscillator.
const RC_DELAY: Cycle = 2;

/// Puts a device's register at an address.
const fn at(address: u16, register: system::Register, summary: &'static str) -> Register {
    Register::new(address, register.name, summary).bits(register.bits)
}

/// Joins arrays of registers into one of `N`.
const fn join<const N: usize>(parts: &[&[Register]]) -> [Register; N] {
    let (mut all, mut filled, mut part) = ([parts[0][0]; N], 0, 0);
    while part < parts.len() {
        let (_, rest) = all.split_at_mut(filled);
        rest.split_at_mut(parts[part].len()).0.copy_from_slice(parts[part]);
        filled += parts[part].len();
        part += 1;
    }
    assert!(filled == N);
    all
}

const PORTS: [Register; 7] = [
    Register::new(0x00, "PORTA", "port A data; kept by reset"),
    Register::new(0x01, "PORTB", "port B data; kept by reset"),
    Register::new(0x02, "PORTC", "port C data; kept by reset"),
    Register::new(0x03, "PORTD", "port D; a pin that another function has taken reads 0"),
    Register::new(0x04, "DDRA", "port A direction; reset $00"),
    Register::new(0x05, "DDRB", "port B direction; reset $00"),
    Register::new(0x06, "DDRC", "port C direction; reset $00"),
];

const fn spi_registers(control: system::Register) -> [Register; 3] {
    [
        at(0x0A, control, "SPI control; reset clears bits 7 to 4"),
        at(0x0B, Spi::REGISTERS[1], "SPI status; read-only; reset $00"),
        at(0x0C, Spi::REGISTERS[2], "SPI data; a write starts a master's transfer"),
    ]
}

const SCI: [Register; 5] = [
    at(0x0D, Sci::REGISTERS[0], "SCI rate; reset clears SCP1 and SCP0"),
    at(0x0E, Sci::REGISTERS[1], "SCI control 1; R8 is read-only; kept by reset"),
    at(0x0F, Sci::REGISTERS[2], "SCI control 2; reset $00"),
    at(0x10, Sci::REGISTERS[3], "SCI status; read-only; reset $C0"),
    at(0x11, Sci::REGISTERS[4], "SCI data: received when read, to send when written"),
];

const fn timer_registers(control: system::Register) -> [Register; 10] {
    [
        at(0x12, control, "timer control; reset clears all but IEDG"),
        at(0x13, Timer::REGISTERS[1], "timer status; read-only; kept by reset"),
        at(0x14, Timer::REGISTERS[2], "input capture, high; a read holds it until ICRL is read"),
        at(0x15, Timer::REGISTERS[3], "input capture, low; after TSR, clears ICF"),
        at(0x16, Timer::REGISTERS[4], "output compare, high; a write stops it until OCRL's"),
        at(0x17, Timer::REGISTERS[5], "output compare, low; after TSR, clears OCF"),
        at(0x18, Timer::REGISTERS[6], "counter, high; a read latches TRL; reset $FF"),
        at(0x19, Timer::REGISTERS[7], "counter, low; after TSR, clears TOF; reset $FC"),
        at(0x1A, Timer::REGISTERS[8], "alternate counter, high; a read latches ATRL"),
        at(0x1B, Timer::REGISTERS[9], "alternate counter, low; leaves TOF alone"),
    ]
}

const C4_REGISTERS: [Register; 25] =
    join(&[&PORTS, &spi_registers(Spi::REGISTERS[0]), &SCI, &timer_registers(Timer::REGISTERS[0])]);

const D2_REGISTERS: [Register; 22] = join(&[
    &PORTS,
    &[at(0x07, Spi::DDRD, "port D direction, bits 5 to 2; reset $00")],
    &spi_registers(Spi::D2_SPCR),
    &timer_registers(Timer::D2_TCR),
    &[at(0x1E, PortB::REGISTERS[2], "port B interrupt and port A drive; reset $00; unverified")],
]);

const OPTION: u16 = 0x1FDF;

const C8_REGISTERS: [Register; 29] = join(&[
    &C4_REGISTERS,
    &[
        at(0x1C, EpromControl::REGISTERS[0], "EPROM programming; reset $00"),
        at(0x1D, Watchdog::REGISTERS[0], "watchdog reset; write $55, then $AA"),
        at(0x1E, Watchdog::REGISTERS[1], "watchdog control; COPE and CM are written once"),
        at(OPTION, EpromControl::REGISTERS[1], "RAM banks and IRQ trigger; reset $02"),
    ],
]);

const PA: Pins = Pins::port("PA", 0xFF, "port A");
const PC: Pins = Pins::port("PC", 0xFF, "port C");
const TCAP: Pins = Pins::one("TCAP", "the timer's capture input");
const IRQ: Pins = Pins::one("IRQ", "interrupts on a falling edge, and optionally while low");
const RESET: Pins = Pins::one("RESET", "resets the chip while low");

const IRQ_LINE: Interrupt = Interrupt { ends_stop: true, ..Interrupt::new("IRQ", 0x1FFA) };
const TIMER_LINE: Interrupt = Interrupt::new("TIMER", 0x1FF8);
const SPI_LINE: Interrupt = Interrupt::new("SPI", 0x1FF4);

const TIMER_CRYSTAL: MaskOption = MaskOption {
    name: "timer_crystal",
    summary: "the timer oscillator's frequency in hertz; 0 counts edges on TOSC1",
    values: Values::Range { default: 32_768, min: 0, max: 2_100_000 },
};

const MISC_ADDRESS: MaskOption = MaskOption {
    name: "misc_address",
    summary: "the address of MISC; the default is unverified",
    values: Values::Numbers(&[0x1E, 0x08, 0x09, 0x0D, 0x0E, 0x0F, 0x10, 0x11, 0x1C, 0x1D, 0x1F]),
};

const PORT_B_FLAG_BIT: MaskOption = MaskOption {
    name: "port_b_flag_bit",
    summary: "the place of PBIF in MISC; the default is unverified",
    values: Values::Range { default: 7, min: 4, max: 7 },
};

const PORT_B_ENABLE_BIT: MaskOption = MaskOption {
    name: "port_b_enable_bit",
    summary: "the place of PBIE in MISC; the default is unverified",
    values: Values::Range { default: 1, min: 1, max: 3 },
};

const PORT_B_VECTOR: MaskOption = MaskOption {
    name: "port_b_vector",
    summary: "the address of the port B interrupt's vector; the default is unverified",
    values: Values::Numbers(&[0x1FF2, 0x1FF0, 0x1FF6]),
};

pub(super) const CDP68HC05C4: Chip = Chip {
    name: "cdp68hc05c4",
    summary: "HCMOS microcomputer with a 16-bit timer, an SCI and an SPI",
    aliases: &[Alias::same("mc68hc05c4")],
    core: Core::Hc05,
    address_bits: 13,
    stack: (0xC0, 0xFF),
    interrupts: &[IRQ_LINE, TIMER_LINE, Interrupt::new("SCI", 0x1FF6), SPI_LINE],
    memory: &[
        Rom.at(0x0020..=0x004F),
        Ram.at(0x0050..=0x00FF),
        Rom.at(0x0100..=0x10FF),
        MakerRom.at(0x1F00..=0x1FEF),
        Rom.at(0x1FF0..=0x1FFF),
    ],
    blank: 0x00,
    registers: &C4_REGISTERS,
    pins: &[
        PA,
        Pins::port("PB", 0xFF, "port B"),
        PC,
        Pins::port("PD", 0xBF, "port D, inputs; PD0 to PD5 are RDI, TDO, MISO, MOSI, SCK and SS"),
        TCAP,
        Pins::one("TCMP", "the timer's compare output"),
        IRQ,
        RESET,
    ],
    options: &[OSCILLATOR, IRQ_TRIGGER],
    crystal: 4_000_000,
    divider: 2,
    devices: c4_devices,
};

pub(super) const CDP68HC05D2: Chip = Chip {
    name: "cdp68hc05d2",
    summary: "HCMOS microcomputer with a 16-bit timer on its own oscillator, and an SPI",
    aliases: &[],
    interrupts: &[
        IRQ_LINE,
        Interrupt { ends_stop: true, ..TIMER_LINE },
        SPI_LINE,
        Interrupt { ends_stop: true, ..Interrupt::new("PORTB", 0x1FF2) },
    ],
    memory: &[
        Rom.at(0x0020..=0x009F),
        Ram.at(0x00A0..=0x00FF),
        Rom.at(0x0100..=0x08FF),
        MakerRom.at(0x1F00..=0x1FEF),
        Rom.at(0x1FF0..=0x1FFF),
    ],
    registers: &D2_REGISTERS,
    pins: &[
        PA,
        Pins::port("PB", 0xFF, "port B; an input that goes low can interrupt"),
        PC,
        Pins::port("PD", 0xFF, "port D; PD0 to PD6 are TOSC2, TOSC1, MISO, MOSI, SCK, SS and TCMP"),
        TCAP,
        IRQ,
        RESET,
    ],
    options: &[
        OSCILLATOR,
        IRQ_TRIGGER,
        TIMER_CRYSTAL,
        MISC_ADDRESS,
        PORT_B_FLAG_BIT,
        PORT_B_ENABLE_BIT,
        PORT_B_VECTOR,
    ],
    devices: d2_devices,
    ..CDP68HC05C4
};

pub(super) const MC68HC705C8: Chip = Chip {
    name: "mc68hc705c8",
    summary: "The 68HC05C4's devices with 8 KiB of EPROM, more RAM and a watchdog",
    aliases: &[],
    memory: &[
        Rom.at(0x0020..=0x004F),
        Ram.at(0x0050..=0x00FF),
        Rom.at(0x0100..=0x1EFF),
        MakerRom.at(0x1F00..=0x1FEF),
        Rom.at(0x1FF0..=0x1FFF),
    ],
    registers: &C8_REGISTERS,
    options: &[],
    devices: c8_devices,
    ..CDP68HC05C4
};

fn c4_devices(wiring: &mut Wiring) {
    wiring.interrupt_pin("IRQ", !wiring.options.is(IRQ_TRIGGER.name, "edge"));
    c_series_devices(wiring);
}

fn c8_devices(wiring: &mut Wiring) {
    let programmed = wiring.rom_byte(OPTION);
    let windows = [(0x020..=0x04F, 0x030), (0x100..=0x15F, 0x100)].map(|(range, ram)| {
        wiring.layout.window(range, 2, |bank, address| match bank {
            0 => Cell::Rom,
            _ if address >= ram => Cell::Ram,
            _ => Cell::Unmapped,
        })
    });
    let irq = InterruptPin::new(wiring.pin("IRQ"), wiring.line("IRQ"), true);
    let control = EpromControl::new(EpromConfig { windows, programmed }, irq);
    wiring.add("option", control, &names(&EpromControl::REGISTERS));
    let clock = c_series_devices(wiring);
    wiring.add("watchdog", Watchdog::new(clock), &names(&Watchdog::REGISTERS));
}

/// Adds what the C4 and the 705C8 share, and returns the internal clock's pin.
fn c_series_devices(wiring: &mut Wiring) -> Pin {
    let clock = wiring.reset_control(None, Delays::all(CRYSTAL_DELAY));
    ('A'..='C').for_each(|letter| wiring.port(letter, PortStyle::CMOS));
    add_timer(wiring, clock, None);
    let (rdi, tdo) = (wiring.alias("RDI", "PD0"), wiring.alias("TDO", "PD1"));
    let (line, port) = (wiring.line("SCI"), wiring.system.add_serial("sci"));
    wiring.add("sci", Sci::new(SciConfig { line, clock, rdi, tdo, port }), &names(&Sci::REGISTERS));
    add_spi(wiring, clock, false);
    clock
}

fn d2_devices(wiring: &mut Wiring) {
    let options = wiring.options;
    let number = |option: MaskOption| options.number(option.name).expect("the D2 has this option");
    wiring.interrupt_pin("IRQ", !options.is(IRQ_TRIGGER.name, "edge"));
    let delay = if options.is(OSCILLATOR.name, "rc") { RC_DELAY } else { CRYSTAL_DELAY };
    let clock = wiring.reset_control(None, Delays::all(delay));
    ['A', 'C'].into_iter().for_each(|letter| wiring.port(letter, PortStyle::CMOS));

    let line = wiring.line("PORTB");
    wiring.cpu.interrupts[line].vector = number(PORT_B_VECTOR) as u16;
    wiring.cpu.interrupts[line].wait_vector = number(PORT_B_VECTOR) as u16;
    let port_b = PortB::new(PortBConfig {
        line,
        port_a: wiring.pin("PA0").group(),
        pins: wiring.pin("PB0").group(),
        flag: 1 << number(PORT_B_FLAG_BIT),
        enable: 1 << number(PORT_B_ENABLE_BIT),
    });
    let [data, direction, misc] = PortB::REGISTERS;
    let device = wiring.add("portb", port_b, &names(&[data, direction]));
    let address = number(MISC_ADDRESS) as u16;
    wiring.layout.device(address..=address, device, misc.number);

    wiring.alias("TCMP", "PD6");
    let (input, output) = (wiring.alias("TOSC1", "PD1"), wiring.alias("TOSC2", "PD0"));
    let hz = number(TIMER_CRYSTAL);
    let period = (hz != 0).then(|| Period::of_hz(hz as f64, wiring.system.bus_hz()));
    add_timer(wiring, clock, Some(TimerOscillator { input, output, period }));
    add_spi(wiring, clock, true);
}

fn add_timer(wiring: &mut Wiring, clock: Pin, oscillator: Option<TimerOscillator>) {
    let (line, tcap, tcmp) = (wiring.line("TIMER"), wiring.pin("TCAP"), wiring.pin("TCMP"));
    let timer = Timer::new(TimerConfig { line, clock, tcap, tcmp, oscillator });
    wiring.add("timer", timer, &names(&Timer::REGISTERS));
}

fn add_spi(wiring: &mut Wiring, clock: Pin, bidirectional: bool) {
    for (alias, name) in [("MISO", "PD2"), ("MOSI", "PD3"), ("SCK", "PD4"), ("SS", "PD5")] {
        wiring.alias(alias, name);
    }
    let (line, pins) = (wiring.line("SPI"), wiring.pin("PD0").group());
    let spi = Spi::new(SpiConfig { line, clock, pins, bidirectional });
    let registers = names(&system::Peripheral::registers(&spi));
    wiring.add("spi", spi, &registers);
}

fn names(registers: &[system::Register]) -> Vec<&'static str> {
    registers.iter().map(|register| register.name).collect()
}
