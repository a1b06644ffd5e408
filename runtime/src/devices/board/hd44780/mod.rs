//! The HD44780 character display, on pins or on the bus.

mod controller;
mod font;

use serde::{Deserialize, Serialize};

use super::site::distinct;
use super::{ConfigError, Kind, Site};
use crate::Cycle;
use crate::devices::keys::{Keys, require};
use crate::error::StateError;
use crate::system::{Context, Drive, Fields, Peripheral, Pin, PinChange, Register, Reset};
use controller::{Controller, Panel};

const TOO_SOON: &str = "the display was written to while it was busy; jit68 obeys, but a real \
    HD44780 may not";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    at: Option<u16>,
    e: Option<String>,
    rs: Option<String>,
    rw: Option<String>,
    data: Vec<String>,
    columns: u8,
    rows: u8,
}

impl Kind for Settings {
    const NAME: &'static str = "lcd";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self {
            at: keys.optional("at")?,
            e: keys.optional("e")?,
            rs: keys.optional("rs")?,
            rw: keys.optional("rw")?,
            data: keys.optional("data")?.unwrap_or_default(),
            columns: keys.optional("columns")?.unwrap_or(16),
            rows: keys.optional("rows")?.unwrap_or(2),
        })
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((self.at?, 2))
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let Self { columns, rows, .. } = *self;
        require([1, 2, 4].contains(&rows), "rows", "be 1, 2 or 4")?;
        require(
            (1..=80 / rows).contains(&columns),
            "columns",
            &format!("be from 1 to {}", 80 / rows),
        )?;
        let cycles =
            |microseconds: f64| (microseconds * site.system.bus_hz() / 1e6).ceil() as Cycle;
        let panel = Panel { columns, rows, quick: cycles(37.0), slow: cycles(1520.0) };
        let wires = self.wires(site)?;
        let update = site.group(&["UPDATE"])?.pin(0);
        Ok(site.add(Display {
            wires,
            update,
            update_is_low: false,
            controller: Controller::new(panel),
        }))
    }
}

impl Settings {
    fn wires(&self, site: &mut Site) -> Result<Option<Wires>, ConfigError> {
        let (e, rs) = (site.optional_pin("e", &self.e)?, site.optional_pin("rs", &self.rs)?);
        let (rw, pins) = (site.optional_pin("rw", &self.rw)?, site.pins("data", &self.data)?);
        if self.at.is_some() {
            let has_pins = e.or(rs).or(rw).is_some() || !pins.is_empty();
            return require(!has_pins, "at", "be left out when the display is on pins")
                .map(|()| None);
        }
        let (Some(e), Some(rs)) = (e, rs) else {
            let message =
                "`hd44780` needs the pins `e`, `rs` and `data`, or an address `at`".into();
            return Err(ConfigError { key: None, message });
        };
        require([4, 8].contains(&pins.len()), "data", "name the pins of D4 to D7, or of D0 to D7")?;
        let controls = [("e", Some(e)), ("rs", Some(rs)), ("rw", rw)];
        distinct(controls.into_iter().chain(pins.iter().map(|&pin| ("data", Some(pin)))))?;
        // E is the one input with no pull-up.
        site.system.offer_pull(e, false);
        let data = std::array::from_fn(|bit| (bit + pins.len()).checked_sub(8).map(|at| pins[at]));
        Ok(Some(Wires { e, rs, rw, data }))
    }
}

#[derive(Clone, Copy)]
struct Wires {
    e: Pin,
    rs: Pin,
    rw: Option<Pin>,
    data: [Option<Pin>; 8],
}

#[derive(Clone)]
struct Display {
    wires: Option<Wires>,
    /// It changes whenever the text does, which is how the host waits for a text.
    update: Pin,
    update_is_low: bool,
    controller: Controller,
}

impl Display {
    fn take(&mut self, is_data: bool, value: u8, cx: &mut Context) {
        let before = self.controller.visible();
        if !self.controller.write(is_data, value, cx.now()) {
            cx.remark_on_pins(TOO_SOON);
        }
        if self.controller.visible() != before {
            self.update_is_low ^= true;
            cx.drive(self.update, Drive::low_if(self.update_is_low));
        }
    }
}

impl Peripheral for Display {
    /// It has no reset pin.
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.wires.iter().for_each(|wires| cx.listen(wires.e, true));
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        let value = self.controller.output(register != 0, cx.now());
        match self.controller.steady_until(register != 0, cx.now()) {
            Some(cycle) => cx.steady_until(cycle),
            None => self.controller.end_read(register != 0, cx.now()),
        }
        value
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        self.take(register != 0, value, cx);
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        let Some(Wires { e, rs, rw, data }) = self.wires else { return };
        let Some(is_high) = change.edge(e) else { return };
        let (is_data, reads) = (cx.level(rs), rw.is_some_and(|pin| cx.level(pin)));
        let output = self.controller.output(is_data, cx.now());
        for (bit, pin) in data.iter().enumerate().filter(|_| rw.is_some()) {
            let drive =
                if is_high && reads { (output >> bit & 1 != 0).into() } else { Drive::Float };
            pin.iter().for_each(|&pin| cx.drive(pin, drive));
        }
        if !is_high && reads {
            self.controller.end_read(is_data, cx.now());
        } else if !is_high {
            // A data line that is not connected is pulled up.
            let levels = data.iter().rev().map(|pin| pin.is_none_or(|pin| cx.level(pin)));
            let value = levels.fold(0, |value, high| value << 1 | u8::from(high));
            self.take(is_data, value, cx);
        }
    }

    fn registers(&self) -> Vec<Register> {
        let all = [Register::new(0, "IR", "BF - - - - - - -"), Register::new(1, "DR", "")];
        all.into_iter().filter(|_| self.wires.is_none()).collect()
    }

    fn screen(&self) -> Option<Vec<String>> {
        Some(self.controller.rows())
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        let rows = self.controller.rows().into_iter().map(|row| format!("\"{row}\""));
        Some(rows.collect::<Vec<_>>().join(" "))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("UPDATE_low", &mut self.update_is_low);
        self.controller.fields(f);
    }

    fn validate(&self, _: Cycle) -> Result<(), StateError> {
        self.controller.validate()
    }
}
