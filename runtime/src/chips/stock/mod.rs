//! The stock peripherals: from each kind's keys in a chip file to a device.

mod common;
mod early;
mod hc05;
mod standins;

use toml::Table;

use super::wiring::Wiring;
use crate::devices::keys::{ConfigError, Keys};
use crate::error::shown;

type Added = Result<(), ConfigError>;
type Kind = fn(&mut Wiring, &mut Keys) -> Added;

/// The values that a peripheral's `kind` can have.
pub const KINDS: [&str; ALL.len()] = {
    let (mut names, mut at) = ([""; ALL.len()], 0);
    while at < ALL.len() {
        names[at] = ALL[at].0;
        at += 1;
    }
    names
};

/// The name of the peripheral whose keys are a chip file's `[registers]`.
pub const PLAIN_REGISTERS: &str = "registers";

const ALL: [(&str, Kind); 21] = [
    ("reset", common::reset),
    ("irq", common::irq),
    ("port", common::port),
    ("pull-downs", common::pull_downs),
    ("eprom", common::eprom),
    ("eeprom", common::eeprom),
    ("timer8", early::timer),
    ("int2", early::int2),
    ("clocked-sci", early::clocked_sci),
    ("adc", early::adc),
    ("pll", early::pll),
    ("timer16", hc05::timer),
    ("core-timer", hc05::core_timer),
    ("sci", hc05::sci),
    ("spi", hc05::spi),
    ("cop", hc05::cop),
    ("programmable-cop", hc05::programmable_cop),
    ("option-register", hc05::option_register),
    ("interrupting-port", hc05::interrupting_port),
    ("synthesiser", hc05::synthesiser),
    ("periodic-flag", standins::periodic_flag),
];

pub(super) fn add(wiring: &mut Wiring, table: &Table) -> Added {
    if wiring.name == PLAIN_REGISTERS {
        return standins::plain_registers(wiring, table);
    }
    let table = wiring.settings.resolve(table)?;
    let mut keys = Keys::alone(&table);
    let word = keys.optional::<String>("kind")?;
    let found =
        ALL.iter().find(|kind| word.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(kind.0)));
    let Some(&(kind, add)) = found else {
        let problem = match word {
            Some(word) => format!("unknown kind of peripheral `{}`", shown(&word)),
            None => "a new peripheral needs a `kind`".into(),
        };
        return Err(ConfigError::new("kind", format!("{problem}; there are {}", KINDS.join(", "))));
    };
    match add(wiring, &mut keys) {
        Ok(()) => keys.finish(kind),
        Err(_) if keys.lacks_a_key() => keys.missing(kind),
        Err(error) => Err(error),
    }
}
