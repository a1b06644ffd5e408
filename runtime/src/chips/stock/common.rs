//! The peripherals that every generation has.

use jit68_frontend::Sleep;

use super::Added;
use crate::chips::wiring::{Wiring, from};
use crate::chips::{RegionKind, intern};
use crate::devices::keys::{ConfigError, Keys, require};
use crate::devices::onchip::{
    Delays, InterruptPin, Port, PortConfig, PortStyle, Programmer, ProgrammerConfig, PullDowns,
    ResetControl, ResetPins, WakePins,
};
use crate::quantity::Span;
use crate::system::Register;

pub(super) fn reset(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    require(wiring.clock.is_none(), "kind", "be `reset` in only one peripheral")?;
    let mut delay = |key| keys.optional::<u64>(key).map(Option::unwrap_or_default);
    let delays = Delays {
        power_on: delay("power_on_delay")?,
        restart: delay("reset_delay")?,
        stop: delay("stop_delay")?,
        reset_in_stop: delay("reset_in_stop_delay")?,
    };
    let mut pin = |key| match keys.optional::<String>(key)? {
        Some(name) if !name.is_empty() => wiring.pin(key, &name).map(Some),
        _ => Ok(None),
    };
    let (standby, inhibit) = (pin("standby")?, pin("inhibit")?);
    let rules = &mut wiring.cpu.rules;
    rules.stop = keys.choice(
        "stop",
        &[("stop", Some(Sleep::Stop)), ("wait", Some(Sleep::Wait)), ("nop", None)],
    )?;
    rules.keeps_mask = keys.optional("keeps_mask")?.unwrap_or(rules.keeps_mask);
    rules.skips_stop = keys.optional("skips_stop")?.unwrap_or(rules.skips_stop);
    rules.checks_fetches = keys.optional("checks_fetches")?.unwrap_or(false);
    let (reset, running) = (wiring.pin("kind", "RESET")?, wiring.system.add_signal("(clock)"));
    wiring.clock = Some((running, delays.stop));
    let device = ResetControl::new(ResetPins { reset, inhibit, standby, running }, delays);
    wiring.add(device, []).map(drop)
}

/// The interrupt pin, with the port pins that join it.
pub(super) fn interrupt_pin(
    wiring: &mut Wiring,
    keys: &mut Keys,
    level_sensitive: bool,
    has_register: bool,
) -> Result<InterruptPin, ConfigError> {
    let name = keys.optional::<String>("pin")?.unwrap_or_else(|| "IRQ".into());
    let pin = wiring.pin("pin", &name)?;
    let line = wiring.line("interrupt", keys.optional("interrupt")?, &name)?;
    let (port, mask) = (keys.optional::<String>("wake_port")?, keys.optional("wake_pins")?);
    let is_active_high = keys.either("wake_level", ["low", "high"])?;
    let has_outputs = keys.optional("wake_outputs")?.unwrap_or(false);
    let wake =
        port.map(|port| wiring.port("wake_port", &port)).transpose()?.map(|(group, present)| {
            WakePins { group, mask: present & mask.unwrap_or(0xFF), is_active_high, has_outputs }
        });
    Ok(InterruptPin::new(pin, line, level_sensitive).with(wake, has_register))
}

pub(super) fn irq(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, level) = (keys.optional("at")?, keys.optional("level")?.unwrap_or(false));
    let device = interrupt_pin(wiring, keys, level, at.is_some())?;
    let place = at.map(|at| ("at", at, "interrupt status and control; reset $80"));
    wiring.add(device, place).map(drop)
}

/// The pins that `pins` names, or else those of the peripheral's last letter, with that letter.
fn lettered(wiring: &Wiring, keys: &mut Keys) -> Result<(String, char), ConfigError> {
    let name = keys.optional::<String>("pins")?;
    let name = name.unwrap_or_else(|| format!("P{}", &wiring.name[wiring.name.len() - 1..]));
    let letter = name.chars().last().unwrap_or_default().to_ascii_uppercase();
    require(('A'..='H').contains(&letter), "pins", "name a port from \"PA\" to \"PH\"")?;
    Ok((name, letter))
}

pub(super) fn port(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, direction) = (keys.required("at")?, keys.optional("ddr")?);
    let (pins, letter) = lettered(wiring, keys)?;
    let (group, present) = wiring.port("pins", &pins)?;
    let style = PortStyle {
        readable_direction: !keys.optional("write_only_ddr")?.unwrap_or(false),
        reset_clears_latch: keys.optional("reset_clears_data")?.unwrap_or(false),
        absent_bits_low: keys.either("absent_bits", ["high", "low"])?,
    };
    let outputs = if direction.is_some() { present } else { 0 };
    let data = match direction {
        None => "pins; read-only",
        Some(_) if style.reset_clears_latch => "data; reset $00",
        Some(_) => "data; kept by reset",
    };
    let access = if style.readable_direction { "" } else { "; write-only" };
    let summary = |text: &str| intern(&format!("port {letter} {text}"));
    let direction =
        direction.map(|at| ("ddr", at, summary(&format!("direction{access}; reset $00"))));
    let device = Port::new(PortConfig { letter, group, present, outputs, style });
    wiring.add(device, [("at", at, summary(data))].into_iter().chain(direction)).map(drop)
}

pub(super) fn pull_downs(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, (pins, letter)) = (keys.required("at")?, lettered(wiring, keys)?);
    let (group, present) = wiring.port("pins", &pins)?;
    let present = if keys.optional("enabled")?.unwrap_or(true) { present } else { 0 };
    let device = PullDowns::new(intern(&format!("PDR{letter}")), group, present);
    wiring
        .add(device, from(at, &["a 1 switches a pin's pull-down off; write-only; reset $00"]))
        .map(drop)
}

/// The programming register of most 68HC705s.
pub(super) fn hc705_programmer(
    register: Register,
    is_powered: bool,
    erased: u8,
) -> ProgrammerConfig {
    ProgrammerConfig {
        register,
        latch: 0x04,
        program: 0x01,
        erase: 0,
        voltage: 0,
        is_active_low: false,
        is_powered,
        erased,
        time: 0,
    }
}

pub(super) fn eprom(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let register = Register::new(0, "EPROG", "- - - - - ELAT - EPGM");
    let mut config =
        hc705_programmer(register, keys.optional("vpp")?.unwrap_or(false), wiring.chip.blank);
    if keys.either("style", ["hc705", "68705"])? {
        let register = Register::new(0, "PCR", "- - - - - VPON PGE PLE");
        config = ProgrammerConfig {
            register,
            latch: 0x01,
            program: 0x02,
            voltage: 0x04,
            is_active_low: true,
            ..config
        };
    }
    programmer(wiring, keys, config, RegionKind::Rom)
}

pub(super) fn eeprom(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let has_any = wiring.chip.ranges(RegionKind::Eeprom).next().is_some();
    require(has_any, "kind", "be `eeprom` only where [memory] has some")?;
    let register = Register::new(0, "EECR", "- - - - - E1ERA E1LAT E1PGM");
    let config =
        ProgrammerConfig { latch: 0x02, erase: 0x04, ..hc705_programmer(register, true, 0xFF) };
    programmer(wiring, keys, config, RegionKind::Eeprom)
}

fn programmer(
    wiring: &mut Wiring,
    keys: &mut Keys,
    mut config: ProgrammerConfig,
    kind: RegionKind,
) -> Added {
    let at = keys.required("at")?;
    for (key, bits) in [
        ("latch", &mut config.latch),
        ("program", &mut config.program),
        ("erase", &mut config.erase),
    ] {
        if let Some(other) = keys.optional(key)? {
            (*bits, config.register.bits) = (other, "");
        }
    }
    let time = keys.optional::<Span>("time")?.unwrap_or_default().cycles(wiring.system.bus_hz());
    config.time = time.map_err(|cause| ConfigError::new("time", cause))?;
    let device = wiring.add(Programmer::new(config), from(at, &["programming; reset ends it"]))?;
    if config.is_powered {
        wiring.program_with(device, kind);
    }
    Ok(())
}
