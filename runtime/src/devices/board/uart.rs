//! A terminal on two pins, for firmware that bit-bangs its serial line.

use serde::{Deserialize, Serialize};

use super::keys::{Frequency, Keys, require};
use super::site::{PacingKeys, distinct};
use super::{ConfigError, Kind, Site};
use crate::error::StateError;
use crate::system::line::{Frame, Parity, Sampler};
use crate::system::{
    Arrival, Context, Fields, Pacing, Period, Peripheral, Pin, PinChange, Receiver, Reset, Serial,
};
use crate::{Cycle, NEVER};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    tx: Option<String>,
    rx: Option<String>,
    baud: Frequency,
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
        Ok(Self {
            tx: keys.optional("tx")?,
            rx: keys.optional("rx")?,
            baud: keys.required("baud")?,
            format: keys.optional("format")?.unwrap_or_else(|| "8N1".into()),
            invert: keys.optional("invert")?.unwrap_or(false),
            pacing: PacingKeys::read(keys, false)?,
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
        let frame = frame(&self.format, site.clock("baud", self.baud, 1.0)?).ok_or_else(|| {
            let rule = r#"`format` must be like "8N1": 5 to 8 data bits, parity N, E or O, and 1 or 2 stop bits"#;
            ConfigError::new("format", rule)
        })?;
        let port = site.serial(self.pacing, Pacing::default().quiet.max(2 * frame.duration()))?;
        site.system.offer_console(port);
        rx.into_iter().for_each(|pin| site.system.set_arrival(port, Arrival::Pin(pin)));
        if self.invert {
            tx.into_iter().chain(rx).for_each(|pin| site.system.set_pull(pin, false));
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
        cx.set_receiver(self.config.port, if free { Receiver::Interrupt } else { Receiver::Busy });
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
