//! The peripherals of the parts before the 68HC05.

use super::Added;
use crate::chips::wiring::{Wiring, from};
use crate::devices::keys::{Keys, require};
use crate::devices::onchip::{Adc, ClockedSci, Int2, Pll, PllConfig, SciConfig, Timer, TimerKind};
use crate::system::Pacing;

pub(super) fn timer(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, mor) = (keys.required("at")?, keys.optional("mor")?.unwrap_or(0));
    let (counts_edges, ratio) =
        (keys.either("input", ["gate", "edge"])?, keys.optional::<u8>("prescaler")?.unwrap_or(1));
    require(ratio.is_power_of_two(), "prescaler", "be 1, 2, 4 and so on up to 128")?;
    let (prescale, keeps_psc) = (ratio.ilog2() as u8, keys.optional("keeps_psc")?.unwrap_or(false));
    let masked = Timer::TOPT | prescale | if counts_edges { Timer::TIN } else { 0 };
    let (kind, data, control) = keys.choice(
        "style",
        &[
            (
                "cdp6805",
                (
                    TimerKind::Cdp6805,
                    "timer data; kept by reset",
                    "timer control; reset clears TIR and sets TIM",
                ),
            ),
            ("hd6305x", (TimerKind::Hd6305, "timer data; reset $FF", "timer control; reset $50")),
            ("hd6305v", (TimerKind::Hd6305v, "timer data; reset $F0", "timer control; reset $50")),
            (
                "hd6805t2",
                (
                    TimerKind::Hd6805t2 { counts_edges, prescale },
                    "timer data; reset $FF",
                    "timer control; reset $4F",
                ),
            ),
            (
                "68705",
                (
                    TimerKind::Mc68705 { mor, keeps_psc },
                    "timer data; reset $FF",
                    "timer control; reset $40 and the MOR's bits",
                ),
            ),
            (
                "6805p2",
                (
                    TimerKind::Mc68705 { mor: masked, keeps_psc },
                    "timer data; reset $FF",
                    "timer control; the mask options fix its low bits",
                ),
            ),
            ("6805r3", (TimerKind::Mc6805r3, "timer data; reset $FF", "timer control; reset $77")),
        ],
    )?;
    let pin = wiring.function("pin", keys.optional("pin")?, "TIMER")?;
    let line = wiring.line("interrupt", keys.optional("interrupt")?, "TIMER")?;
    let device = Timer::new(kind, pin, line, wiring.clock()?.1);
    wiring.add(device, from(at, &[data, control])).map(drop)
}

pub(super) fn int2(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, spare) = (keys.required("at")?, keys.optional("spare_bits")?.unwrap_or(0));
    let pin = wiring.function("pin", keys.optional("pin")?, "INT2")?;
    let line = wiring.line("interrupt", keys.optional("interrupt")?, "INT2")?;
    wiring
        .add(
            Int2::new(pin, line, spare),
            from(at, &["INT2 request and mask; reset clears IR2 and sets IM2"]),
        )
        .map(drop)
}

pub(super) fn clocked_sci(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, port) = (keys.required("at")?, wiring.system.add_serial(wiring.name));
    wiring.system.set_pacing(port, Pacing { quiet: 0, ..Pacing::default() });
    let config = SciConfig {
        ck: wiring.function("ck", keys.optional("ck")?, "CK")?,
        rx: wiring.function("rx", keys.optional("rx")?, "RX")?,
        tx: wiring.function("tx", keys.optional("tx")?, "TX")?,
        sci_line: wiring.line("interrupt", keys.optional("interrupt")?, "SCI")?,
        timer_line: wiring.line("timer_interrupt", keys.optional("timer_interrupt")?, "TIMER2")?,
        port,
        stop_delay: wiring.clock()?.1,
        is_masked_by_stop: keys.optional("masked_by_stop")?.unwrap_or(false),
    };
    let summaries = [
        "serial control; reset $00",
        "serial and timer 2 status; reset $37",
        "serial data; an access starts a transfer",
    ];
    wiring.add(ClockedSci::new(config), from(at, &summaries)).map(drop)
}

pub(super) fn adc(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let summaries =
        ["A/D control; a write starts a conversion; reset $78", "A/D result; read-only"];
    wiring.add(Adc::default(), from(keys.required("at")?, &summaries)).map(drop)
}

pub(super) fn pll(wiring: &mut Wiring, keys: &mut Keys) -> Added {
    let (at, input) = (keys.required("at")?, keys.optional("input")?.unwrap_or(0));
    let config = PllConfig {
        reference: keys.optional("reference")?.unwrap_or(1024),
        prescaler: keys.optional("prescaler")?.unwrap_or(1),
        bus_millihertz: ((wiring.system.bus_hz() * 1e3).round() as u64).max(1),
        up: wiring.pin("kind", "COMP_UP")?,
        down: wiring.pin("kind", "COMP_DOWN")?,
    };
    require((1..=65_536).contains(&config.reference), "reference", "be from 1 to 65,536")?;
    require((1..=65_536).contains(&config.prescaler), "prescaler", "be from 1 to 65,536")?;
    let summaries = [
        "PLL divider, low byte; a write latches all 14 bits",
        "PLL divider, high 6 bits; $FF at power-on",
    ];
    wiring.add(Pll::new(config, input), from(at, &summaries)).map(drop)
}
