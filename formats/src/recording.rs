//! Recordings: live input, each piece stamped with the cycle at which it reached the machine.
//!
//! ```text
//! jit68 recording 1
//! 120000 acia key "a"
//! 180000 acia text "pasted\r"
//! 250000 end
//! ```

use std::path::Path;

use crate::files::FileError;
use jit68_runtime::Cycle;
use jit68_runtime::error::InputError;
use jit68_runtime::machine::LAST_CYCLE;
use jit68_runtime::system::{Action, Pace, Script, Serial, System};

use crate::escape::{escape, quoted};

/// The newest version of the format.
const VERSION: u32 = 1;
const MAGIC: &str = "jit68 recording ";

/// The first line.
pub fn header() -> String {
    format!("{MAGIC}{VERSION}\n")
}

/// The line for `bytes` that reach `port` at `cycle`.
pub fn entry(system: &System, cycle: Cycle, port: Serial, pace: Pace, bytes: &[u8]) -> String {
    let (name, _) = system.serials().nth(port.index()).expect("it is one of the system's ports");
    let kind = if pace == Pace::Waiting { "text" } else { "key" };
    format!("{cycle} {name} {kind} \"{}\"\n", escape(bytes))
}

/// The last line.
pub fn end(cycle: Cycle) -> String {
    format!("{cycle} end\n")
}

/// The input in a recording, and the cycle at which it ends, unless it was cut short.
pub fn parse(
    text: &str,
    path: &Path,
    system: &System,
) -> Result<(Script, Option<Cycle>), FileError> {
    let lines = text.lines().map(str::trim).zip(1..);
    let mut lines = lines.filter(|(line, _)| !line.is_empty() && !line.starts_with('#'));
    let first = lines.next().map(|(line, _)| line.to_ascii_lowercase()).unwrap_or_default();
    let first = first.split_whitespace().collect::<Vec<_>>().join(" ");
    match first.strip_prefix(MAGIC).and_then(|version| version.parse::<u32>().ok()) {
        Some(1..=VERSION) => {}
        Some(version @ 1..) => {
            let cause = format!(
                "this recording is of version {version}, and this jit68 reads up to version \
                 {VERSION}"
            );
            return Err(FileError::new(path, cause).fix("update jit68"));
        }
        _ => {
            return Err(FileError::new(path, "it is not a jit68 recording")
                .fix("a recording comes from `jit68 run --record FILE`"));
        }
    }
    let (mut script, mut end, mut last) = (Script::default(), None, 0);
    for (line, number) in lines {
        let fault = |cause: InputError| FileError::new(path, cause).line(number);
        let (cycle, action) = parse_line(line, system).map_err(fault)?;
        if end.is_some() || cycle + 1 < std::mem::replace(&mut last, cycle) {
            return Err(fault("this line is out of order".into()));
        }
        match action {
            Some(action) => script.once.push((cycle, action)),
            None => end = Some(cycle),
        }
    }
    Ok((script, end))
}

fn parse_line(line: &str, system: &System) -> Result<(Cycle, Option<Action>), InputError> {
    let malformed = || "expected `CYCLE PORT key|text \"BYTES\"` or `CYCLE end`".to_owned();
    let (head, tail) = line.split_at(line.find('"').unwrap_or(line.len()));
    let head = head.to_ascii_lowercase();
    let words: Vec<&str> = head.split_whitespace().collect();
    let cycle = words.first().and_then(|word| word.parse().ok());
    let cycle = cycle.filter(|&cycle| cycle <= LAST_CYCLE).ok_or_else(malformed)?;
    let (port, pace) = match words[1..] {
        ["end"] if tail.is_empty() => return Ok((cycle, None)),
        [port, "key"] => (port, Pace::Empty),
        [port, "text"] => (port, Pace::Waiting),
        _ => return Err(malformed().into()),
    };
    let (bytes, _) = quoted(tail).filter(|(_, rest)| rest.is_empty()).ok_or_else(malformed)?;
    Ok((cycle, Some(Action::Send(system.serial(port)?, pace, bytes.into()))))
}
