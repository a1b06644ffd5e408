//! The places that a stream can be fed to.

use std::fmt;

use jit68_runtime::Cycle;
use jit68_runtime::error::InputError;
use jit68_runtime::memory::Cell;
use jit68_runtime::system::{InputKind, Pin};
use serde::{Deserialize, Serialize};

use super::{Range, Scope, values};
use crate::survey::Survey;

/// Where one stream goes. A folder stores these, so the fields are fixed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub enum Source {
    /// A serial port, by name.
    Serial(String),
    /// Pins of one port, which take the next byte after each read of a register.
    Pins {
        /// The pins.
        names: Vec<String>,
        /// The register that shows them.
        register: u16,
    },
    /// Addresses that answer each read with the next byte.
    Reads(Range),
    /// RAM that is filled at the snapshot.
    Buffer {
        /// The RAM.
        range: Range,
        /// Where the firmware is told how many bytes there are.
        length: Option<Length>,
    },
    /// A pin that is pulsed low. Each byte is the time to the next pulse.
    Interrupt(String),
    /// A 6805's interrupt pin, which takes the low bit of the next byte before each BIH and BIL.
    Polled(String),
    /// A key matrix. Each byte is a key.
    Keys {
        /// The matrix.
        device: String,
        /// The cycles for which a key is down, and then up.
        hold: Cycle,
    },
}

/// Where a buffer's length goes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Length {
    /// A CPU register.
    Register(String),
    /// One byte of RAM, or two with the high one first.
    Memory(Range),
}

const FORMS: &str = "console, serial:NAME, ports, pins:PA, pins:PC0+PC1, reads:FIRST-LAST, \
                     buffer:FIRST-LAST, interrupt:PIN, polled:PIN or keys";
/// The milliseconds for which a key is down. Few debounces take over 50.
const HOLD: u64 = 70;

impl Source {
    pub(super) fn parse(text: &str, scope: &Scope) -> Result<Self, InputError> {
        let system = &scope.machine.system;
        let (kind, rest) = text.split_once(':').unwrap_or((text, ""));
        match (kind.trim(), rest.trim()) {
            ("console", "") => Self::parse("serial:console", scope),
            ("serial", name) => {
                let port = system.serial(name)?;
                let name = system.serials().find(|&(_, other)| other == port).map(|one| one.0);
                Ok(Self::Serial(name.unwrap_or_default().into()))
            }
            ("pins", pins) => Self::pins(pins, scope),
            ("reads", range) => Ok(Self::Reads(scope.range(range)?)),
            ("buffer", rest) => Self::buffer(rest, scope),
            ("interrupt", name) => Ok(Self::Interrupt(own_name(system.pin(name)?, scope))),
            ("polled", name) => match own_name(system.pin(name)?, scope) {
                name if is_interrupt_pin(&name, scope) => Ok(Self::Polled(name)),
                name => Err(format!("BIH and BIL do not test {name}; write pins:{name}").into()),
            },
            ("keys", rest) => Self::keys(rest, scope),
            _ => Err(format!("unknown input `{}`; write {FORMS}", text.escape_debug()).into()),
        }
    }

    /// `PA`, or `PC0+PC1`; then `@ADDRESS` if the pins are not of one of the chip's ports.
    fn pins(text: &str, scope: &Scope) -> Result<Self, InputError> {
        let system = &scope.machine.system;
        let (list, at) = text.split_once('@').map_or((text, None), |(list, at)| (list, Some(at)));
        let mut pins = Vec::new();
        for name in list.split('+').map(str::trim) {
            let port: Vec<Pin> =
                (0..8).filter_map(|bit| system.pin(&format!("{name}{bit}")).ok()).collect();
            pins.extend(if port.is_empty() { vec![system.pin(name)?] } else { port });
        }
        if pins.iter().any(|pin| pin.group() != pins[0].group()) {
            return Err("the pins of one input must be of one port; give each port its own".into());
        }
        let names: Vec<String> = pins.iter().map(|&pin| own_name(pin, scope)).collect();
        let letter = names[0].strip_prefix('P').and_then(|rest| rest.get(..1)).unwrap_or("?");
        let own = scope.chip.registers.iter().find(|one| one.name == format!("PORT{letter}"));
        let register = match (at, own) {
            (Some(at), _) => scope.address(at)?,
            (None, Some(register)) => register.address,
            (None, None) => {
                return Err(
                    format!("say which address reads these pins: pins:{list}@ADDRESS").into()
                );
            }
        };
        Ok(Self::Pins { names, register })
    }

    /// `FIRST-LAST`, then perhaps `,length=` and a register or a place in RAM.
    fn buffer(text: &str, scope: &Scope) -> Result<Self, InputError> {
        let ram = |text: &str| -> Result<Range, InputError> {
            let (range, memory) = (scope.range(text)?, &scope.machine.memory);
            match range.addresses().find(|&at| memory.cell(memory.physical(at)) != Cell::Ram) {
                Some(address) => Err(format!("${address:04X} is not RAM").into()),
                None => Ok(range),
            }
        };
        let Some((range, length)) = text.split_once(',') else {
            return Ok(Self::Buffer { range: ram(text)?, length: None });
        };
        let length = (length.trim().strip_prefix("length="))
            .ok_or("write buffer:FIRST-LAST,length=REGISTER or buffer:FIRST-LAST,length=ADDRESS")?;
        let length = match scope.machine.cpu().register(length) {
            Some(_) => Length::Register(length.to_ascii_lowercase()),
            None => Length::Memory(ram(length)?),
        };
        if matches!(length, Length::Memory(Range(first, last)) if last - first > 1) {
            return Err("a buffer's length takes one byte or two".into());
        }
        Ok(Self::Buffer { range: ram(range)?, length: Some(length) })
    }

    /// A matrix's name if there are several, then perhaps `,hold=` and milliseconds.
    fn keys(text: &str, scope: &Scope) -> Result<Self, InputError> {
        let (name, hold) = match text.rsplit_once("hold=") {
            Some((name, hold)) => (name.trim_end_matches([',', ' ']), values::count(hold, 10_000)?),
            None => (text, HOLD),
        };
        let matrices = matrices(scope);
        let device =
            match (&matrices[..], matrices.iter().find(|one| one.eq_ignore_ascii_case(name))) {
                ([], _) => return Err("this board has no key-matrix".into()),
                (_, Some(device)) => device,
                ([only], _) if name.is_empty() => only,
                _ => {
                    return Err(
                        format!("name a key matrix: keys:{}", matrices.join(" or keys:")).into()
                    );
                }
            };
        let hold = (scope.machine.system.bus_hz() * hold as f64 / 1000.0).ceil() as Cycle;
        Ok(Self::Keys { device: (*device).into(), hold })
    }

    /// The console and the key matrices; or with neither, the [ports](Self::ports).
    pub(super) fn defaults(scope: &Scope) -> Result<Vec<Self>, InputError> {
        let keys = matrices(scope).into_iter().flat_map(|name| Self::keys(name, scope));
        let sources: Vec<_> = Self::parse("console", scope).into_iter().chain(keys).collect();
        match sources[..] {
            [_, ..] => Ok(sources),
            [] => Self::ports(scope).map_err(|_| {
                "this machine has no serial device and no port to feed; describe its board with \
                 --board, or name an --input such as reads:0xA000-0xA001"
                    .into()
            }),
        }
    }

    /// Each of the chip's ports, and its interrupt pin.
    pub(super) fn ports(scope: &Scope) -> Result<Vec<Self>, InputError> {
        let ports = ('A'..='G').filter_map(|letter| Self::pins(&format!("P{letter}"), scope).ok());
        let mut sources: Vec<Self> = ports.collect();
        if sources.is_empty() {
            return Err("this chip has no ports".into());
        }
        // A board that ties the pin high need not handle it, and its vector then leads to nothing
        // or to the reset code.
        let (machine, spec) = (scope.machine, scope.machine.spec());
        let handler = |vector| machine.peek16(vector) & spec.address_mask();
        let unhandled = [0, spec.address_mask(), handler(spec.reset_vector())];
        let line = spec.interrupts.iter().find(|line| matches!(line.name, "INT" | "IRQ"));
        if let Some(line) = line.filter(|line| !unhandled.contains(&handler(line.vector))) {
            sources.extend(Self::parse(&format!("interrupt:{}", line.name), scope));
        }
        if Survey::of(machine, &[true; 0x10000]).pin_tests().next().is_some() {
            sources.extend(
                line.and_then(|line| Self::parse(&format!("polled:{}", line.name), scope).ok()),
            );
        }
        Ok(sources)
    }

    /// The addresses whose reads take this source's bytes.
    pub(crate) fn read_at(&self) -> Option<Range> {
        match *self {
            Self::Pins { register, .. } => Some(Range(register, register)),
            Self::Reads(range) | Self::Buffer { range, .. } => Some(range),
            Self::Serial(_) | Self::Interrupt(_) | Self::Polled(_) | Self::Keys { .. } => None,
        }
    }

    pub(super) fn overlaps(&self, other: &Self) -> bool {
        let ranges = self.read_at().zip(other.read_at());
        self.to_string() == other.to_string()
            || ranges.is_some_and(|(a, b)| a.0 <= b.1 && b.0 <= a.1)
    }
}

/// The names of the devices that have keys.
fn matrices<'a>(scope: &Scope<'a>) -> Vec<&'a str> {
    let system = &scope.machine.system;
    let keys = system.inputs().into_iter().filter(|(input, _)| input.kind == InputKind::Key);
    let mut names: Vec<_> =
        keys.map(|(_, id)| system.device_names()[usize::from(id.device())].as_str()).collect();
    names.dedup();
    names
}

fn is_interrupt_pin(name: &str, scope: &Scope) -> bool {
    scope.chip.core.family() == jit68_frontend::Family::M6805 && matches!(name, "INT" | "IRQ")
}

fn own_name(pin: Pin, scope: &Scope) -> String {
    let found = scope.machine.system.pins().find(|&(_, other)| other == pin);
    found.map(|(name, _)| name).unwrap_or_default().into()
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Serial(name) => write!(f, "serial:{name}"),
            Self::Pins { names, .. } => match &names[..] {
                [first, _, _, .., last] => write!(f, "pins:{first}..{last}"),
                _ => write!(f, "pins:{}", names.join("+")),
            },
            Self::Reads(range) => write!(f, "reads:{range}"),
            Self::Buffer { range, .. } => write!(f, "buffer:{range}"),
            Self::Interrupt(name) => write!(f, "interrupt:{name}"),
            Self::Polled(name) => write!(f, "polled:{name}"),
            Self::Keys { device, .. } => write!(f, "keys:{device}"),
        }
    }
}
