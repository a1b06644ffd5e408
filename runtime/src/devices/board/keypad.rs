//! A matrix of keys, each of which joins a row pin to a column pin.

use serde::{Deserialize, Serialize};

use super::site::distinct;
use super::{ConfigError, Kind, Site};
use crate::devices::keys::{Keys, require};
use crate::system::{
    Context, Drive, Fields, Input, InputKind, Peripheral, Pin, PinChange, Reset, Shared,
};

const MAX_SIDE: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    rows: Vec<String>,
    columns: Vec<String>,
    /// The names of each row's keys.
    keys: Option<Vec<Vec<String>>>,
    active_high: bool,
    diodes: bool,
    irq: Option<String>,
}

impl Kind for Settings {
    const NAME: &'static str = "keys";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        // A row is a list of names, or one text with spaces between them.
        let split = |row: Vec<String>| {
            row.iter().flat_map(|text| text.split_whitespace()).map(Into::into).collect()
        };
        let names: Option<Vec<Vec<String>>> = keys.optional("keys")?;
        Ok(Self {
            rows: keys.required("rows")?,
            columns: keys.required("columns")?,
            keys: names.map(|rows| rows.into_iter().map(split).collect()),
            active_high: keys.either("active", ["low", "high"])?,
            diodes: keys.optional("diodes")?.unwrap_or(false),
            irq: keys.optional("irq")?,
        })
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let (height, width) = (self.rows.len(), self.columns.len());
        require((1..=MAX_SIDE).contains(&height), "rows", "name 1 to 16 pins")?;
        require((1..=MAX_SIDE).contains(&width), "columns", "name 1 to 16 pins")?;
        let (rows, columns) =
            (site.pins("rows", &self.rows)?, site.pins("columns", &self.columns)?);
        let irq = site.optional_pin("irq", &self.irq)?;
        let keyed =
            |key, pins: &[Pin]| pins.iter().map(|&pin| (key, Some(pin))).collect::<Vec<_>>();
        distinct([keyed("rows", &rows), keyed("columns", &columns), vec![("irq", irq)]].concat())?;
        let names: Vec<String> = match &self.keys {
            Some(keys) => {
                let fits = keys.len() == height && keys.iter().all(|row| row.len() == width);
                require(fits, "keys", &format!("have {height} rows of {width} names"))?;
                keys.concat()
            }
            None => {
                (0..height * width).map(|key| format!("R{}C{}", key / width, key % width)).collect()
            }
        };
        for (index, name) in names.iter().enumerate() {
            let repeated = names[..index].iter().any(|other| other.eq_ignore_ascii_case(name));
            require(!repeated, "keys", &format!("not name `{}` twice", crate::error::shown(name)))?;
        }
        if self.active_high {
            rows.iter().chain(&columns).for_each(|&pin| site.system.set_pull(pin, false));
        } else {
            rows.iter().chain(&columns).for_each(|&pin| site.system.offer_pull(pin, true));
        }
        let config = Config {
            rows,
            columns,
            names,
            irq,
            active_high: self.active_high,
            diodes: self.diodes,
        };
        Ok(site.add(Keypad { config: config.into(), pressed: [0; MAX_SIDE] }))
    }
}

#[derive(Clone)]
struct Config {
    rows: Vec<Pin>,
    columns: Vec<Pin>,
    names: Vec<String>,
    irq: Option<Pin>,
    active_high: bool,
    diodes: bool,
}

#[derive(Clone)]
struct Keypad {
    config: Shared<Config>,
    /// For each row, a bit for each column.
    pressed: [u16; MAX_SIDE],
}

impl Keypad {
    /// Passes the active level through the pressed keys.
    fn conduct(&self, cx: &mut Context) {
        let config = &*self.config;
        let mut sources = |pins: &[Pin]| {
            let active = |&pin: &Pin| u16::from(cx.level_from_others(pin) == config.active_high);
            pins.iter().rev().map(active).fold(0, |all, bit| all << 1 | bit)
        };
        let driven = (sources(&config.rows), sources(&config.columns));
        let (mut rows, mut columns) = driven;
        // Without diodes the level also runs backwards, which is what makes ghost keys.
        loop {
            let before = (rows, columns);
            for (row, &keys) in self.pressed.iter().enumerate() {
                rows |= u16::from(!config.diodes && keys & columns != 0) << row;
                columns |= if rows >> row & 1 != 0 { keys } else { 0 };
            }
            if before == (rows, columns) {
                break;
            }
        }
        for (pins, reached) in
            [(&config.rows, rows & !driven.0), (&config.columns, columns & !driven.1)]
        {
            for (bit, &pin) in pins.iter().enumerate() {
                cx.drive(
                    pin,
                    if reached >> bit & 1 != 0 { config.active_high.into() } else { Drive::Float },
                );
            }
        }
        if let Some(pin) = config.irq {
            cx.drive(pin, Drive::low_if(columns != 0));
        }
    }

    /// Listens only to the pins that can matter, so that scanning an idle keypad costs nothing.
    fn rewire(&self, cx: &mut Context) {
        let columns = self.pressed.iter().fold(0, |all, keys| all | keys);
        for (&pin, &keys) in self.config.rows.iter().zip(&self.pressed) {
            cx.listen(pin, keys != 0);
        }
        for (bit, &pin) in self.config.columns.iter().enumerate() {
            cx.listen(pin, columns >> bit & 1 != 0 || self.config.irq.is_some());
        }
        self.conduct(cx);
    }

    fn is_pressed(&self, key: usize) -> bool {
        let width = self.config.columns.len();
        self.pressed[key / width] >> (key % width) & 1 != 0
    }
}

impl Peripheral for Keypad {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.rewire(cx);
    }

    fn pin_changed(&mut self, _: PinChange, cx: &mut Context) {
        self.conduct(cx);
    }

    fn inputs(&self) -> Vec<Input> {
        self.config
            .names
            .iter()
            .map(|name| Input { name: name.clone(), kind: InputKind::Key })
            .collect()
    }

    fn set_input(&mut self, key: usize, value: f64, cx: &mut Context) {
        let width = self.config.columns.len();
        if self.is_pressed(key) != (value != 0.0) {
            self.pressed[key / width] ^= 1 << (key % width);
            self.rewire(cx);
        }
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        let names = self.config.names.iter().enumerate().filter(|&(key, _)| self.is_pressed(key));
        let names: Vec<_> = names.map(|(_, name)| name.as_str()).collect();
        Some(if names.is_empty() {
            "no key pressed".into()
        } else {
            format!("pressed: {}", names.join(" "))
        })
    }

    fn fields(&mut self, f: &mut Fields) {
        let (names, width) = (&self.config.names, self.config.columns.len());
        let mut keys = (0..names.len()).filter(|&key| self.is_pressed(key)).collect();
        f.some_of("pressed", &mut keys, names);
        self.pressed = [0; MAX_SIDE];
        keys.iter().for_each(|key| self.pressed[key / width] |= 1 << (key % width));
    }
}
