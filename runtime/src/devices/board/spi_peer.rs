//! An SPI slave that answers from a file, and then from its serial port.
//!
//! It works on pins, so it serves an on-chip SPI and bit-banged firmware alike.

use serde::{Deserialize, Serialize};

use super::site::{PacingKeys, distinct};
use super::{ConfigError, Kind, Site};
use crate::Cycle;
use crate::devices::keys::{Keys, require};
use crate::error::StateError;
use crate::system::{
    Arrival, Context, Drive, Fields, Peripheral, Pin, PinChange, Quiet, Receiver, Reset, Serial,
    Shared, ensure,
};

const MAX_FILE: u64 = 1 << 20;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    answers: Vec<u8>,
    repeat: bool,
    sck: Option<String>,
    mosi: Option<String>,
    miso: Option<String>,
    select: Option<String>,
    mode: u8,
    lsb_first: bool,
}

impl Kind for Settings {
    const NAME: &'static str = "peer";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        let (file, bytes) = (keys.optional::<String>("file")?, keys.optional::<Vec<u8>>("bytes")?);
        require(file.is_none() || bytes.is_none(), "bytes", "be left out when there is a `file`")?;
        let file = file.map(|file| (keys.read_file)(&file, MAX_FILE)).transpose();
        let file = file.map_err(|error| ConfigError::new("file", error))?;
        Ok(Self {
            answers: file.or(bytes).unwrap_or_default(),
            repeat: keys.optional("repeat")?.unwrap_or(false),
            sck: keys.optional("sck")?,
            mosi: keys.optional("mosi")?,
            miso: keys.optional("miso")?,
            select: keys.optional("select")?,
            mode: keys.optional("mode")?.unwrap_or(0),
            lsb_first: keys.either("first", ["msb", "lsb"])?,
        })
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        require(self.mode < 4, "mode", "be 0 to 3: twice CPOL, plus CPHA")?;
        let pin = |key, name: &Option<String>, usual| match name {
            Some(name) => site.pin(key, name).map(Some),
            None => Ok(site.system.pin(usual).ok()),
        };
        let (mosi, miso) = (pin("mosi", &self.mosi, "MOSI")?, pin("miso", &self.miso, "MISO")?);
        let sck = pin("sck", &self.sck, "SCK")?;
        let sck = sck.ok_or_else(|| {
            ConfigError::new("sck", "`sck` must name a pin, as the chip has no SCK")
        })?;
        require(mosi.or(miso).is_some(), "miso", "name a pin, or else `mosi` must")?;
        let select = site.optional_pin("select", &self.select)?;
        distinct([("sck", Some(sck)), ("mosi", mosi), ("miso", miso), ("select", select)])?;
        let config = Config {
            port: site.serial(PacingKeys::NONE, 0)?,
            answers: self.answers.clone().into(),
            repeat: self.repeat,
            sck,
            mosi,
            miso,
            select,
            idle_high: self.mode & 2 != 0,
            late_sample: self.mode & 1 != 0,
            lsb_first: self.lsb_first,
        };
        site.system.set_arrival(config.port, Arrival::Exchange);
        Ok(site.add(Peer {
            config,
            selected: false,
            in_pulse: false,
            bits: 0,
            heard: 0,
            position: 0,
            from_host: None,
        }))
    }
}

#[derive(Clone)]
struct Config {
    port: Serial,
    answers: Shared<Vec<u8>>,
    repeat: bool,
    sck: Pin,
    mosi: Option<Pin>,
    miso: Option<Pin>,
    select: Option<Pin>,
    /// CPOL.
    idle_high: bool,
    /// CPHA.
    late_sample: bool,
    lsb_first: bool,
}

#[derive(Clone)]
struct Peer {
    config: Config,
    selected: bool,
    /// The clock has left its idle level. A return to it counts only then.
    in_pulse: bool,
    /// The bits of this byte that have been exchanged.
    bits: u8,
    heard: u8,
    /// The bytes that have been exchanged.
    position: u64,
    from_host: Option<u8>,
}

impl Peer {
    fn answer_in_file(&self) -> Option<u8> {
        let length = self.config.answers.len() as u64;
        let wraps = self.config.repeat && self.position >= length;
        let index = if wraps { self.position.checked_rem(length)? } else { self.position };
        self.config.answers.get(usize::try_from(index).ok()?).copied()
    }

    fn bit(&self) -> u8 {
        if self.config.lsb_first { 1 << self.bits } else { 0x80 >> self.bits }
    }

    /// Puts the next bit on MISO.
    fn present(&self, cx: &mut Context) {
        let Some(miso) = self.config.miso else { return };
        let answer = self.answer_in_file().or(self.from_host).unwrap_or(0xFF);
        cx.drive(
            miso,
            if self.selected { Drive::from(answer & self.bit() != 0) } else { Drive::Float },
        );
    }

    fn sample(&mut self, cx: &mut Context) {
        if self.config.mosi.is_none_or(|mosi| cx.level(mosi)) {
            self.heard |= self.bit();
        }
        self.bits += 1;
        if self.bits == 8 {
            cx.send(self.config.port, self.heard);
            (self.bits, self.heard, self.from_host) = (0, 0, None);
            self.position = self.position.saturating_add(1);
        }
    }
}

impl Peripheral for Peer {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        if cause == Reset::PowerOn {
            self.config.select.into_iter().for_each(|select| cx.listen(select, true));
            cx.listen(self.config.sck, true);
            self.selected = self.config.select.is_none_or(|select| !cx.level(select));
            self.present(cx);
        }
    }

    fn update(&mut self, cx: &mut Context) {
        let between_bytes = self.bits == 0 && !self.in_pulse;
        let wants = between_bytes && self.from_host.is_none() && self.answer_in_file().is_none();
        cx.set_receiver(self.config.port, if wants { Receiver::Interrupt } else { Receiver::Busy });
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        if let Some(high) = self.config.select.and_then(|select| change.edge(select)) {
            (self.selected, self.in_pulse, self.bits, self.heard) = (!high, false, 0, 0);
            self.present(cx);
        }
        if let Some(high) = change.edge(self.config.sck).filter(|_| self.selected) {
            let leading = high != self.config.idle_high;
            if std::mem::replace(&mut self.in_pulse, leading) != leading {
                if leading != self.config.late_sample { self.sample(cx) } else { self.present(cx) }
            }
        }
        self.update(cx);
    }

    fn quiet(&self, pin: Pin) -> Option<Quiet> {
        let Config { sck, mosi, miso, late_sample, .. } = self.config;
        let is_in_byte = self.bits > 0 || self.in_pulse && late_sample;
        // Every other edge samples, and the eighth sample ends the byte.
        let changes = 2 * (7 - u32::from(self.bits)) + u32::from(self.in_pulse != late_sample);
        match self.selected {
            _ if pin != sck => None,
            true => is_in_byte.then_some(Quiet { changes, reads: mosi, drives: miso }),
            false => Some(Quiet::ALWAYS),
        }
    }

    fn receive(&mut self, _: Serial, byte: u8, cx: &mut Context) {
        self.from_host = Some(byte);
        if !self.config.late_sample {
            self.present(cx);
        }
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        Some(format!(
            "bytes exchanged: {}, answers in the file: {}",
            self.position,
            self.config.answers.len()
        ))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("selected", &mut self.selected);
        f.value("in_pulse", &mut self.in_pulse);
        f.value("bits_exchanged", &mut self.bits);
        f.value("bytes_exchanged", &mut self.position);
        f.value("shifted_in", &mut self.heard);
        f.value("host_byte", &mut self.from_host);
    }

    fn validate(&self, _: Cycle) -> Result<(), StateError> {
        ensure(self.bits < 8, "the bit count")
    }
}
