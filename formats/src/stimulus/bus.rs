//! A 6809's bus in a recording.

use std::io::{self, Write};

use jit68_runtime::system::{BusCycle, System};
use vcd::{IdCode, Value, Writer};

/// One signal of the bus. They are single bits, because sigrok stops at a vector.
#[derive(Clone, Copy, PartialEq)]
enum Line {
    Address(u8),
    Data(u8),
    ReadWrite,
    Ba,
    Bs,
    Lic,
    Avma,
    Busy,
}

impl Line {
    /// Its name, and that of its group.
    fn names(self) -> (String, &'static str) {
        match self {
            Line::Address(bit) => (format!("A{bit}"), "ADDRESS"),
            Line::Data(bit) => (format!("D{bit}"), "DATA"),
            Line::ReadWrite => ("RW".into(), "R/W"),
            Line::Ba => ("BA".into(), ""),
            Line::Bs => ("BS".into(), ""),
            Line::Lic => ("LIC".into(), ""),
            Line::Avma => ("AVMA".into(), ""),
            Line::Busy => ("BUSY".into(), ""),
        }
    }

    fn value(self, cycle: &BusCycle) -> Value {
        let bit = |word: Option<u16>, bit: u8| {
            word.map_or(Value::Z, |word| (word >> bit & 1 != 0).into())
        };
        match self {
            Line::Address(at) => bit(cycle.address, at),
            Line::Data(at) => bit(cycle.data.map(u16::from), at),
            Line::ReadWrite => bit(cycle.address.map(|_| (!cycle.is_write).into()), 0),
            Line::Ba => cycle.ba.into(),
            Line::Bs => cycle.bs.into(),
            Line::Lic => cycle.lic.into(),
            Line::Avma => cycle.avma.into(),
            Line::Busy => cycle.busy.into(),
        }
    }
}

/// The lines that a recording has, each with its code and its last value.
#[derive(Default)]
pub(super) struct Bus(Vec<(Line, IdCode, Value)>);

impl Bus {
    /// Takes the names of its lines out of `names`. `bus` stands for all that the part has.
    pub fn choose(names: &mut Vec<&String>, system: &System) -> Self {
        let has = |pin| system.pin(pin).is_ok();
        let own = (0..16).rev().map(Line::Address).chain((0..8).rev().map(Line::Data)).chain([
            Line::ReadWrite,
            Line::Ba,
            Line::Bs,
        ]);
        let lines = own
            .map(|line| (line, true))
            .chain([Line::Lic, Line::Avma, Line::Busy].map(|line| (line, has("TSC"))));
        let is_called = |(line, is_there): (Line, bool), name: &str| {
            let (own, group) = line.names();
            [own.as_str(), group, if is_there { "bus" } else { "" }]
                .iter()
                .any(|it| !it.is_empty() && it.eq_ignore_ascii_case(name))
        };
        let chosen: Vec<_> = lines
            .filter(|&line| {
                has("FIRQ") && has("BREQ") && names.iter().any(|name| is_called(line, name))
            })
            .collect();
        names.retain(|name| !chosen.iter().any(|&line| is_called(line, name)));
        Self(chosen.into_iter().map(|(line, _)| (line, IdCode::FIRST, Value::X)).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn declare(&mut self, header: &mut Writer<impl Write>) -> io::Result<()> {
        self.0.iter_mut().try_for_each(|(line, code, _)| {
            header.add_wire(1, &line.names().0).map(|new| *code = new)
        })
    }

    /// Takes the next cycle, and returns what has changed.
    pub fn follow(&mut self, cycle: &BusCycle) -> Vec<(IdCode, Value)> {
        let changed = self.0.iter_mut().filter_map(|(line, code, last)| {
            (std::mem::replace(last, line.value(cycle)) != *last).then_some((*code, *last))
        });
        changed.collect()
    }

    pub fn values(&self) -> impl Iterator<Item = (IdCode, Value)> {
        self.0.iter().map(|&(_, code, value)| (code, value))
    }
}
