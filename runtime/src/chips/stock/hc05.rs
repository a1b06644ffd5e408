//! The 68HC05's peripherals.

use super::Added;
use super::common::{hc705_programmer, interrupt_pin};
use crate::chips::RegionKind;
use crate::chips::wiring::{Wiring, from};
use crate::devices::hc05::{
    Cop, CopRegister, CoreTimer, CoreTimerConfig, EpromConfig, EpromControl, PortB, PortBConfig,
    Sci, SciConfig, Spi, SpiConfig, Synthesiser, SynthesiserConfig, Timer, TimerConfig,
    TimerOscillator, Watchdog,
};
use crate::devices::keys::{Keys, require};
use crate::devices::onchip::Programmer;
use crate::memory::Cell;
use crate::system::Period;

const COPR: &str = "a write with bit 0 clear restarts the watchdog; it reads as ROM";

pub(super) fn timer(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let at = keys.required("at")?;
    let tcap = wiring.function("tcap", keys.optional("tcap")?, "TCAP")?;
    let tcmp = wiring.function("tcmp", keys.optional("tcmp")?, "TCMP")?;
    let (input, output) = (keys.optional("tosc1")?, keys.optional("tosc2")?);
    let oscillator = match keys.optional::<u64>("crystal")? {
        None => None,
        Some(hertz) => {
            require(hertz <= 2_100_000, "crystal", "be at most 2,100,000 Hz")?;
            Some(TimerOscillator {
                input: wiring.function("tosc1", input, "TOSC1")?,
                output: wiring.function("tosc2", output, "TOSC2")?,
                period: (hertz != 0).then(|| Period::of_hz(hertz as f64, wiring.system.bus_hz())),
            })
        }
    };
    let (line, clock) =
        (wiring.line("interrupt", keys.optional("interrupt")?, "TIMER")?, wiring.clock()?.0);
    let summaries = [
        "timer control; reset clears all but IEDG",
        "timer status; read-only; kept by reset",
        "input capture, high; a read holds it until ICRL is read",
        "input capture, low; after TSR, clears ICF",
        "output compare, high; a write stops it until OCRL's",
        "output compare, low; after TSR, clears OCF",
        "counter, high; a read latches TRL; reset $FF",
        "counter, low; after TSR, clears TOF; reset $FC",
        "alternate counter, high; a read latches ATRL",
        "alternate counter, low; leaves TOF alone",
    ];
    wiring
        .add(Timer::new(TimerConfig { line, clock, tcap, tcmp, oscillator }), from(at, &summaries))
        .map(drop)
}

pub(super) fn core_timer(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, cop_at) = (keys.required("at")?, keys.optional("cop_at")?);
    let config = CoreTimerConfig {
        has_reset_bits: keys.either("clear", ["write-zero", "reset-bits"])?,
        has_cop: keys.optional("cop")?.unwrap_or(false),
        cop_register: cop_at.map(|at| CopRegister { rom: (wiring.settings.rom)(at) }),
        line: wiring.line("interrupt", keys.optional("interrupt")?, "TIMER")?,
        clock: wiring.clock()?.0,
    };
    require(cop_at.is_some() || !config.has_cop, "cop", "come with `cop_at`")?;
    let places =
        from(at, &["core timer control and status; reset $03", "core timer counter; read-only"]);
    wiring
        .add(CoreTimer::new(config), places.chain(cop_at.map(|at| ("cop_at", at, COPR))))
        .map(drop)
}

pub(super) fn sci(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let at = keys.required("at")?;
    let config = SciConfig {
        rdi: wiring.function("rdi", keys.optional("rdi")?, "RDI")?,
        tdo: wiring.function("tdo", keys.optional("tdo")?, "TDO")?,
        finishes_data: keys.optional("finishes_data")?.unwrap_or(false),
        line: wiring.line("interrupt", keys.optional("interrupt")?, "SCI")?,
        clock: wiring.clock()?.0,
        port: wiring.system.add_serial(wiring.name),
    };
    let summaries = [
        "SCI rate; reset clears SCP1 and SCP0",
        "SCI control 1; R8 is read-only; kept by reset",
        "SCI control 2; reset $00",
        "SCI status; read-only; reset $C0",
        "SCI data: received when read, to send when written",
    ];
    wiring.add(Sci::new(config), from(at, &summaries)).map(drop)
}

pub(super) fn spi(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, data, direction) =
        (keys.required("at")?, keys.required("port_at")?, keys.optional("ddr")?);
    let (pins, present) = wiring.port("kind", "PD")?;
    require(present & 0x3C == 0x3C, "kind", "be `spi` only where there are pins PD2 to PD5")?;
    for (name, bit) in ["MISO", "MOSI", "SCK", "SS"].into_iter().zip(2..) {
        wiring.system.alias(name, pins.pin(bit));
    }
    let (line, clock) =
        (wiring.line("interrupt", keys.optional("interrupt")?, "SPI")?, wiring.clock()?.0);
    let summaries = [
        "SPI control; reset clears bits 7 to 4",
        "SPI status; read-only; reset $00",
        "SPI data; a write starts a master's transfer",
    ];
    let places = from(at, &summaries)
        .chain([("port_at", data, "port D; a pin that another function has taken reads 0")])
        .chain(direction.map(|at| ("ddr", at, "port D direction, bits 5 to 2; reset $00")));
    wiring
        .add(Spi::new(SpiConfig { line, clock, pins, bidirectional: direction.is_some() }), places)
        .map(drop)
}

pub(super) fn cop(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, period) = (keys.required("at")?, keys.optional("period")?.unwrap_or(1 << 17));
    require(period >= 256, "period", "be at least 256 cycles")?;
    let period = keys.optional("enabled")?.unwrap_or(true).then_some(period);
    let device = Cop::new(CopRegister { rom: (wiring.settings.rom)(at) }, period);
    wiring.add(device, from(at, &[COPR])).map(drop)
}

pub(super) fn programmable_cop(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let summaries =
        ["watchdog reset; write $55, then $AA", "watchdog control; COPE and CM are written once"];
    let at = keys.required("at")?;
    wiring.add(Watchdog::new(wiring.clock()?.0), from(at, &summaries)).map(drop)
}

pub(super) fn option_register(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, program_at) = (keys.required("at")?, keys.required("prog_at")?);
    let mut windows = [None; 2];
    if keys.optional("ram_banks")?.unwrap_or(false) {
        require(wiring.layout.windows().len() <= 2, "ram_banks", "be set in only one peripheral")?;
        windows = [(0x020..=0x04F, 0x030), (0x100..=0x15F, 0x100)].map(|(range, ram)| {
            Some(wiring.layout.window(range, 2, |bank, address| match bank {
                0 => Cell::Rom,
                _ if address >= ram => Cell::Ram,
                _ => Cell::Unmapped,
            }))
        });
    }
    let is_powered = keys.optional("vpp")?.unwrap_or(false);
    let program = Programmer::new(hc705_programmer(
        EpromControl::REGISTERS[0],
        is_powered,
        wiring.chip.blank,
    ));
    let config = EpromConfig { windows, programmed: (wiring.settings.rom)(at) };
    let control = EpromControl::new(config, interrupt_pin(wiring, keys, true, false)?, program);
    let places = [
        ("prog_at", program_at, "EPROM programming; reset $00"),
        ("at", at, "RAM banks and IRQ trigger; reset $02"),
    ];
    let device = wiring.add(control, places)?;
    if is_powered {
        wiring.program_with(device, RegionKind::Rom);
    }
    Ok(())
}

pub(super) fn interrupting_port(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, direction, misc) =
        (keys.required("at")?, keys.required("ddr")?, keys.required("misc_at")?);
    let (flag, enable): (u8, u8) = (keys.required("flag_bit")?, keys.required("enable_bit")?);
    require((1..8).contains(&flag), "flag_bit", "be from 1 to 7")?;
    require((1..8).contains(&enable) && enable != flag, "enable_bit", "be another from 1 to 7")?;
    let line = wiring.line("interrupt", keys.optional("interrupt")?, "PORTB")?;
    if let Some(vector) = keys.optional("vector")? {
        require(vector < wiring.cpu.address_mask(), "vector", "be one of the chip's addresses")?;
        let interrupt = &mut wiring.cpu.interrupts[line];
        (interrupt.vector, interrupt.wait_vector) = (vector, vector);
    }
    let (port_a, pins) = (wiring.port("kind", "PA")?.0, wiring.port("kind", "PB")?.0);
    let places = [
        ("at", at, "port B data; kept by reset"),
        ("ddr", direction, "port B direction; reset $00"),
        ("misc_at", misc, "port B interrupt and port A drive; reset $00; unverified"),
    ];
    wiring
        .add(
            PortB::new(PortBConfig { line, port_a, pins, flag: 1 << flag, enable: 1 << enable }),
            places,
        )
        .map(drop)
}

pub(super) fn synthesiser(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, cpi_at) = (keys.required("at")?, keys.required("cpi_at")?);
    let config = SynthesiserConfig {
        period: keys.optional("cpi_period")?.unwrap_or(32_768),
        multiplier: wiring.settings.options.number("multiplier").unwrap_or(1),
        line: wiring.line("interrupt", keys.optional("interrupt")?, "CPI")?,
    };
    require(config.period > 1, "cpi_period", "be at least 2 periods of the crystal")?;
    let places = [
        ("at", at, "bus clock control; reset $2D"),
        ("cpi_at", cpi_at, "periodic interrupt control and status; reset $00"),
    ];
    wiring.add(Synthesiser::new(config), places).map(drop)
}
