//! Playing a value change dump (IEEE 1364) as stimulus.

use std::collections::HashMap;
use std::path::Path;

use vcd::{Command, IdCode, Parser, ReferenceIndex, Value, VarType};

use super::record::serial_signal;
use super::{Stimulus, drives, merge, port_pins, shown};
use crate::files::FileError;
use jit68_runtime::Cycle;
use jit68_runtime::error::InputError;
use jit68_runtime::quantity::{LONGEST_SPAN, bus_microhertz, nearest_cycle};
use jit68_runtime::system::{Action, Drive, InputId, Pace, Pin, Serial, System};

/// Where the dump begins. sigrok puts a line of its own in front.
fn body(text: &str) -> &str {
    let text = text.trim_start();
    if text.starts_with("META ") {
        text.split_once('\n').map_or("", |(_, rest)| rest)
    } else {
        text
    }
}

pub(super) fn is_vcd(text: &str) -> bool {
    body(text).trim_start().starts_with('$')
}

/// What a signal drives.
#[derive(PartialEq)]
enum Target {
    /// Each pin with its bit of the signal.
    Pins(Vec<(u8, Pin)>),
    /// A bit of a port's next byte, or with `None` the event that sends it.
    Serial(Serial, Option<u8>),
    Input(InputId),
}

fn target(system: &System, name: &str, kind: VarType, width: u32) -> Option<Target> {
    let input = || system.input(name).ok().map(|(_, id)| Target::Input(id));
    let serial = || {
        let (port, output, bit) = serial_signal(system, name)?;
        (!output).then_some(Target::Serial(port, bit))
    };
    match width {
        _ if kind == VarType::Real => input(),
        1 => system
            .pin(name)
            .ok()
            .map(|pin| Target::Pins(vec![(0, pin)]))
            .or_else(serial)
            .or_else(input),
        _ => {
            let mut port = port_pins(system, name);
            port.retain(|&(bit, _)| u32::from(bit) < width);
            (!port.is_empty()).then_some(Target::Pins(port))
        }
    }
}

struct Reader<'a> {
    system: &'a System,
    stimulus: &'a mut Stimulus,
    /// Signals and what they are to drive. When there are any, no other signal is used.
    map: &'a [(String, String)],
    mapped: Vec<bool>,
    scopes: Vec<String>,
    signals: HashMap<IdCode, Vec<Target>>,
    unused: Vec<String>,
    /// Each serial port's next byte.
    bytes: HashMap<Serial, u8>,
    /// Cycles in a unit of time, as a fraction.
    scale: Option<(u128, u128)>,
    start: Cycle,
    time: u64,
    cycle: Cycle,
    /// The first action of this instant. A pin is merged only into those from there on.
    instant: usize,
    in_body: bool,
}

/// Adds a VCD to `stimulus`, with its time 0 at cycle `start`.
pub(super) fn compile(
    text: &str,
    path: &Path,
    system: &System,
    start: Cycle,
    map: &[(String, String)],
    stimulus: &mut Stimulus,
) -> Result<(), FileError> {
    let body = body(text);
    let instant = stimulus.script.once.len();
    let mut reader = Reader {
        system,
        stimulus,
        map,
        mapped: vec![false; map.len()],
        scopes: Vec::new(),
        signals: HashMap::new(),
        unused: Vec::new(),
        bytes: HashMap::new(),
        scale: None,
        start,
        time: 0,
        cycle: start,
        instant,
        in_body: false,
    };
    // The parser wants a space after the last word.
    let ended = format!("{body}\n");
    let mut parser = Parser::new(ended.as_bytes());
    while let Some(command) = parser.next() {
        let command = command.map_err(|error| {
            match error.get_ref().and_then(|e| e.downcast_ref::<vcd::ParseError>()) {
                Some(error) => format!("not a valid VCD: {}", error.kind()),
                None => format!("not a valid VCD: {error}"),
            }
        });
        if let Err(cause) =
            command.map_err(InputError::from).and_then(|command| reader.command(command))
        {
            let read = &ended.as_bytes()[..ended.len() - parser.reader().len()];
            let skipped = &text.as_bytes()[..text.len() - body.len()];
            let line = 1 + skipped
                .iter()
                .chain(read.trim_ascii_end())
                .filter(|&&byte| byte == b'\n')
                .count();
            return Err(FileError::new(path, cause).line(line as u32));
        }
    }
    if !reader.in_body {
        return Err(FileError::new(path, "not a valid VCD: it ends before `$enddefinitions`"));
    }
    if !reader.unused.is_empty() && map.is_empty() {
        let note = format!(
            "{}: no pin has the name of these signals: {}",
            path.display(),
            list(&reader.unused)
        );
        reader.stimulus.notes.push(note);
    }
    Ok(())
}

fn list(names: &[String]) -> String {
    let shown = names.iter().take(8).map(|name| shown(name));
    shown
        .chain((names.len() > 8).then(|| format!("and {} more", names.len() - 8)))
        .collect::<Vec<_>>()
        .join(", ")
}

impl Reader<'_> {
    fn command(&mut self, command: Command) -> Result<(), InputError> {
        match command {
            Command::Timescale(count, unit) if count > 0 => {
                let top = u128::from(count) * bus_microhertz(self.system.bus_hz());
                self.scale = Some((top, u128::from(unit.divisor()) * 1_000_000));
            }
            Command::ScopeDef(_, name) => self.scopes.push(name),
            Command::Upscope => _ = self.scopes.pop(),
            Command::VarDef(kind, width, code, name, index) => {
                self.declare(kind, width, code, name, index)?
            }
            Command::Enddefinitions => self.end_definitions()?,
            Command::Timestamp(time) => self.move_to(time)?,
            Command::ChangeScalar(code, value) => self.change(code, &[value])?,
            Command::ChangeVector(code, vector) => {
                self.change(code, &vector.iter().collect::<Vec<_>>())?
            }
            Command::ChangeReal(code, value) => {
                for target in targets(&self.signals, code)? {
                    let &Target::Input(input) = target else {
                        return Err("a pin is given a real number".into());
                    };
                    if !(value.is_finite() && value.abs() < 9e12) {
                        return Err(format!("{value} is out of range").into());
                    }
                    self.stimulus
                        .push(self.cycle, Action::Set(input, (value * 1e6).round() as i64))?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn declare(
        &mut self,
        kind: VarType,
        width: u32,
        code: IdCode,
        name: String,
        index: Option<ReferenceIndex>,
    ) -> Result<(), InputError> {
        if self.signals.len() + self.unused.len() > 200_000 {
            return Err("the VCD has too many signals".into());
        }
        let name = match index {
            Some(ReferenceIndex::BitSelect(bit)) => format!("{name}{bit}"),
            _ => name,
        };
        let scoped = format!("{}.{name}", self.scopes.last().map_or("", String::as_str));
        let mut found = Vec::new();
        for ((signal, to), mapped) in self.map.iter().zip(&mut self.mapped) {
            if signal.eq_ignore_ascii_case(&name) || signal.eq_ignore_ascii_case(&scoped) {
                let cause = || {
                    self.system.pin(to).err().map_or_else(
                        || format!("`{to}` is one bit wide, and the signal is not").into(),
                        InputError::Name,
                    )
                };
                found.push(target(self.system, to, kind, width).ok_or_else(cause)?);
                *mapped = true;
            }
        }
        if self.map.is_empty() {
            found.extend(
                [&scoped, &name]
                    .into_iter()
                    .find_map(|name| target(self.system, name, kind, width)),
            );
        }
        if found.is_empty() && serial_signal(self.system, &name).is_none() {
            self.unused.push(name);
        }
        let targets = self.signals.entry(code).or_default();
        found.retain(|target| !targets.contains(target));
        targets.append(&mut found);
        Ok(())
    }

    fn end_definitions(&mut self) -> Result<(), InputError> {
        self.in_body = true;
        if self.scale.is_none() {
            return Err("the VCD has no `$timescale`".into());
        }
        let others = list(&self.unused);
        if let Some(((signal, _), _)) =
            self.map.iter().zip(&self.mapped).find(|(_, mapped)| !**mapped)
        {
            return Err(
                format!("the VCD has no signal `{}`; it has {others}", shown(signal)).into()
            );
        }
        if self.signals.values().all(Vec::is_empty) {
            let fix = "a stimulus file can connect them: play \"FILE\" SIGNAL=PIN";
            return Err(format!("no signal ({others}) has the name of a pin; {fix}").into());
        }
        Ok(())
    }

    fn move_to(&mut self, time: u64) -> Result<(), InputError> {
        let (top, bottom) =
            self.scale.filter(|_| self.in_body).ok_or("a time comes before `$enddefinitions`")?;
        if time < self.time {
            return Err(format!("time goes backwards, from {} to {time}", self.time).into());
        }
        let cycles = top.checked_mul(time.into()).and_then(|top| nearest_cycle(top, bottom));
        let cycle = cycles.map(|cycles| cycles + self.start).filter(|&cycle| cycle <= LONGEST_SPAN);
        if time > self.time {
            self.instant = self.stimulus.script.once.len();
        }
        (self.time, self.cycle) = (time, cycle.ok_or("the time is too long")?);
        Ok(())
    }

    /// `bits` has the highest first. Missing ones are 0, unless the first is unknown.
    fn change(&mut self, code: IdCode, bits: &[Value]) -> Result<(), InputError> {
        let drive = |bit: u8| match bits
            .iter()
            .rev()
            .nth(bit.into())
            .or(bits.first().filter(|&&v| v != Value::V1))
        {
            Some(Value::V1) => Drive::High,
            Some(Value::X | Value::Z) => Drive::Float,
            Some(Value::V0) | None => Drive::Low,
        };
        for target in targets(&self.signals, code)? {
            match *target {
                Target::Pins(ref pins) => {
                    let mut pins = pins.iter().map(|&(bit, pin)| (pin, drive(bit))).peekable();
                    let last = self.stimulus.script.once[self.instant..].last_mut();
                    if let Some((_, last)) = last {
                        while pins.next_if(|&(pin, drive)| merge(last, pin, drive)).is_some() {}
                    }
                    drives(pins)
                        .into_iter()
                        .try_for_each(|action| self.stimulus.push(self.cycle, action))?;
                }
                Target::Serial(port, Some(bit)) => {
                    let byte = self.bytes.entry(port).or_default();
                    *byte = *byte & !(1 << bit) | u8::from(drive(0) == Drive::High) << bit;
                }
                Target::Serial(_, None) if drive(0) != Drive::High => {}
                Target::Serial(port, None) => {
                    let byte = self.bytes.get(&port).copied().unwrap_or(0);
                    // A byte reaches the device in the cycle after it is queued.
                    self.stimulus.push(
                        self.cycle.saturating_sub(1),
                        Action::Send(port, Pace::Line, [byte].into()),
                    )?;
                }
                Target::Input(input) => {
                    let value = if drive(0) == Drive::High { 1_000_000 } else { 0 };
                    self.stimulus.push(self.cycle, Action::Set(input, value))?;
                }
            }
        }
        Ok(())
    }
}

fn targets(signals: &HashMap<IdCode, Vec<Target>>, code: IdCode) -> Result<&[Target], InputError> {
    Ok(signals
        .get(&code)
        .map(Vec::as_slice)
        .ok_or_else(|| format!("the signal `{code}` was not declared"))?)
}
