//! A terminal on two pins, for firmware that bit-bangs its serial line.

use serde::{Deserialize, Serialize};

use super::site::{PacingKeys, distinct};
use super::{ConfigError, Kind, Site};
use crate::devices::keys::{Frequency, Keys, require};
use crate::error::StateError;
use crate::system::line::{Frame, Parity, Sampler};
use crate::system::{
    Arrival, Context, Fields, Pacing, Period, Peripheral, Pin, PinChange, Receiver, Reset, Serial,
};
use crate::{Cycle, NEVER};

/// A loop that waits for a start bit polls this often. A timer's handler that samples the pin takes
/// longer, and says nothing of whether the firmware is ready.
const POLL_GAP: Cycle = 32;
const MILLION: u64 = 1_000_000;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    tx: Option<String>,
    rx: Option<String>,
    baud: Frequency,
    /// The length of a bit, in place of a rate.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    cycles_per_bit: Option<Frequency>,
    format: String,
    invert: bool,
    pacing: PacingKeys,
}

/// Reads a format such as `8N1`.
fn frame(format: &str, bit: Period) -> Option<Frame> {
    let &[data @ b'5'..=b'8', parity, stop @ b'1'..=b'2'] = format.as_bytes() else { return None };
    let parity = match parity.to_ascii_uppercase() {
        b'N' => Parity::None,
        b'E' => Parity::Even,
        b'O' => Parity::Odd,
        _ => return None,
    };
    Some(Frame { bit, data_bits: data - b'0', parity, stop_bits: stop - b'0' })
}

impl Kind for Settings {
    const NAME: &'static str = "uart";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        let (tx, rx) = (keys.optional("tx")?, keys.optional("rx")?);
        let cycles_per_bit = keys.optional("cycles_per_bit")?;
        Ok(Self {
            tx,
            rx,
            baud: match cycles_per_bit {
                None => keys.required("baud")?,
                Some(_) => keys.optional("baud")?.unwrap_or_default(),
            },
            cycles_per_bit,
            format: keys.optional("format")?.unwrap_or_else(|| "8N1".into()),
            invert: keys.optional("invert")?.unwrap_or(false),
            pacing: PacingKeys::read(keys, true)?,
        })
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let (tx, rx) = (site.optional_pin("tx", &self.tx)?, site.optional_pin("rx", &self.rx)?);
        require(
            tx.or(rx).is_some(),
            "tx",
            "name the pin that the firmware sends on, or `rx` the one that it receives on",
        )?;
        distinct([("tx", tx), ("rx", rx)])?;
        let bit = match self.cycles_per_bit {
            None => site.clock("baud", self.baud, 1.0)?,
            Some(Frequency(millionths)) => {
                require(self.baud.0 == 0, "baud", "be left out when there is `cycles_per_bit`")?;
                let is_sound = (MILLION..=MILLION * MILLION).contains(&millionths);
                require(is_sound, "cycles_per_bit", "be from 1 to 1,000,000")?;
                Period::ratio(millionths, MILLION)
            }
        };
        let frame = frame(&self.format, bit).ok_or_else(|| {
            let rule = r#"`format` must be like "8N1": 5 to 8 data bits, parity N, E or O, and 1 or 2 stop bits"#;
            ConfigError::new("format", rule)
        })?;
        let quiet = Pacing::default().quiet.max(2 * frame.duration());
        let port = site.serial_paced(self.pacing, Pacing { tight: POLL_GAP, quiet })?;
        site.system.offer_console(port);
        rx.into_iter().for_each(|pin| site.system.set_arrival(port, Arrival::Pin(pin)));
        if self.invert {
            tx.into_iter().chain(rx).for_each(|pin| site.system.set_pull(pin, false));
        } else {
            tx.into_iter().chain(rx).for_each(|pin| site.system.offer_pull(pin, true));
        }
        let config = Config { port, tx, rx, frame, invert: self.invert };
        Ok(site.add(Uart { config, sampler: Sampler::default(), sending_until: None, errors: 0 }))
    }
}

/// The pins are named from the firmware's side.
#[derive(Clone, Copy)]
struct Config {
    port: Serial,
    tx: Option<Pin>,
    rx: Option<Pin>,
    frame: Frame,
    invert: bool,
}

#[derive(Clone)]
struct Uart {
    config: Config,
    sampler: Sampler,
    /// The end of the frame that is going to the firmware.
    sending_until: Option<Cycle>,
    /// Frames from the firmware with a wrong stop or parity bit.
    errors: u64,
}

impl Peripheral for Uart {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        if let (Reset::PowerOn, Some(tx)) = (cause, self.config.tx) {
            cx.listen(tx, true);
            self.sampler = Sampler::new(cx.level(tx) != self.config.invert);
        }
    }

    fn update(&mut self, cx: &mut Context) {
        if let Some(frame) = self.sampler.advance(cx.now()) {
            self.errors =
                self.errors.saturating_add((frame.framing_error || frame.parity_error).into());
            // A terminal shows a damaged frame, but not a break.
            if !(frame.framing_error && frame.data == 0) {
                cx.send(self.config.port, frame.data as u8);
            }
        }
        self.sending_until = self.sending_until.filter(|&end| end > cx.now());
        let free = self.config.rx.is_some() && self.sending_until.is_none();
        let ready =
            if cx.sees_polls(self.config.port) { Receiver::Polled } else { Receiver::Interrupt };
        cx.set_receiver(self.config.port, if free { ready } else { Receiver::Busy });
        cx.wake_at(self.sampler.next_event().min(self.sending_until.unwrap_or(NEVER)));
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        let Config { port, tx, frame, invert, .. } = self.config;
        let Some(high) = tx.and_then(|tx| change.edge(tx)) else { return };
        self.update(cx);
        let was_busy = self.sampler.busy();
        self.sampler.edge(high != invert, frame, cx.now());
        if self.sampler.busy() && !was_busy {
            cx.set_transmitting(port, cx.now() + frame.duration());
        }
        self.update(cx);
    }

    fn receive(&mut self, _: Serial, byte: u8, cx: &mut Context) {
        let Config { rx: Some(rx), frame, invert, .. } = self.config else { return };
        let mut wave = frame.wave(byte.into(), cx.now());
        wave.levels ^= if invert { (1 << wave.length) - 1 } else { 0 };
        cx.play(rx, wave);
        self.sending_until = Some(cx.now() + frame.duration());
        self.update(cx);
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        let (frame, errors) = (self.config.frame, self.errors);
        Some(format!("{:.0} baud, {frame}, bad frames: {errors}", cx.bus_hz() / frame.bit.as_f64()))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.part("receiver", |f| self.sampler.fields(f));
        f.value("sending_until", &mut self.sending_until);
        f.value("errors", &mut self.errors);
    }

    fn validate(&self, _: Cycle) -> Result<(), StateError> {
        self.sampler.validate()
    }
}
