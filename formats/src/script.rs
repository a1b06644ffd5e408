//! Scripts, which take turns with the firmware at its console, its pins and its display.

use std::collections::VecDeque;
use std::path::Path;

use crate::expression::Expression;
use crate::files::FileError;
use jit68_frontend::symbols::Symbols;
use jit68_runtime::error::InputError;
use jit68_runtime::machine::Machine;
use jit68_runtime::{Cycle, NEVER};
use serde::{Deserialize, Serialize};

use crate::escape::{self, escape};
use crate::stimulus::Stimulus;
use crate::values::parse_span;

/// The newest version of the format.
const VERSION: u32 = 2;
/// The actions that a script shares with a stimulus.
const ACTIONS: [&str; 4] = ["drive", "press", "release", "set"];
/// The most bytes that a script or a stop condition may look for in the output.
pub const LONGEST_TEXT: usize = 4096;
/// The most output from during a `wait` that the next `expect` can see.
const MAX_SEEN: usize = 1 << 20;

/// What is left of a script. A saved state holds this.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Script {
    name: String,
    /// Each step with its line.
    steps: VecDeque<(u32, Step)>,
    /// When the first step's time is up, once it has begun.
    deadline: Option<Cycle>,
    /// The output since the last match, as far as it can still matter.
    seen: VecDeque<u8>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Step {
    Send(Vec<u8>),
    Expect {
        text: Vec<u8>,
        timeout: Option<Cycle>,
    },
    Wait(Cycle),
    Assert(String),
    Until {
        condition: String,
        timeout: Option<Cycle>,
    },
    /// A line of a stimulus, without its time.
    Act(String),
}

/// What a script gives the machine.
#[derive(Default)]
pub struct Input {
    /// Bytes for the console.
    pub typed: Vec<u8>,
    /// Actions on pins and devices.
    pub stimuli: Vec<Stimulus>,
}

/// Where a script has got to.
pub enum Outcome {
    /// It waits for output or for a time.
    Waiting,
    /// It has no more steps.
    Finished {
        /// Whether the firmware has yet to act on the last.
        sent: bool,
    },
    /// The output that it expects has not come in time.
    TimedOut,
    /// An assertion does not hold, as these words say.
    Failed(String),
}

impl Script {
    /// Reads the `text` of the script in `path`, for `machine`.
    pub fn parse(
        text: &str,
        path: &Path,
        machine: &Machine,
        symbols: &Symbols,
    ) -> Result<Self, FileError> {
        let (mut steps, mut timeout) = (VecDeque::new(), None);
        for (line, number) in text.lines().map(str::trim).zip(1..) {
            if !line.is_empty() && !line.starts_with('#') {
                let step = parse_line(line, &mut timeout, machine, symbols);
                let step = step.map_err(|cause| FileError::new(path, cause).line(number))?;
                steps.extend(step.map(|step| (number, step)));
            }
        }
        if steps.is_empty() {
            return Err(FileError::new(path, "the script holds no step")
                .fix(r#"write lines such as `expect "OK"` and `send "RUN\r"`"#));
        }
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { name, steps, deadline: None, seen: VecDeque::new() })
    }

    /// The cycle at which it must be looked at again, whatever the output.
    pub fn deadline(&self) -> Cycle {
        self.deadline.unwrap_or(NEVER)
    }

    /// The text that it waits for.
    pub fn expected(&self) -> Option<&[u8]> {
        match self.steps.front()? {
            (_, Step::Expect { text, .. }) => Some(text),
            _ => None,
        }
    }

    /// The expression that it waits for.
    pub fn awaited(&self) -> Option<&str> {
        match self.steps.front()? {
            (_, Step::Until { condition, .. }) => Some(condition),
            _ => None,
        }
    }

    /// Whether it waits for nothing but a time.
    pub fn is_timing(&self) -> bool {
        matches!(self.steps.front(), Some((_, Step::Wait(_))))
    }

    /// Whether any step is for the console.
    pub fn needs_console(&self) -> bool {
        self.steps.iter().any(|(_, step)| matches!(step, Step::Send(_) | Step::Expect { .. }))
    }

    /// What it was doing, for a run that ends before it does.
    pub fn waiting(&self, now: Cycle) -> String {
        let line = self.steps.front().map_or(0, |step| step.0);
        let how = if now >= self.deadline() { "timed out" } else { "still" };
        let what = self.expected().map(|text| format!(" for \"{}\"", escape(text)));
        let what = what.or(self.awaited().map(|condition| format!(" until `{condition}`")));
        format!("{}:{line}: {how} waiting{}", self.name, what.unwrap_or_default())
    }

    /// Takes every step that it can, now that the console has sent `output`. What it gives is
    /// added to `input`.
    pub fn go_on(
        &mut self,
        machine: &Machine,
        symbols: &Symbols,
        output: &[u8],
        input: &mut Input,
    ) -> Outcome {
        let now = machine.cycles();
        self.seen.extend(output);
        self.seen.drain(..self.seen.len().saturating_sub(MAX_SEEN));
        let mut sent = false;
        let holds = |text: &str| {
            Expression::parse(text, machine, symbols).is_ok_and(|it| it.holds(machine))
        };
        while let Some((line, step)) = self.steps.front() {
            let mut is_up = |length: Option<Cycle>| {
                let deadline = length.map_or(NEVER, |length| now.saturating_add(length));
                now >= *self.deadline.get_or_insert(deadline)
            };
            match step {
                Step::Send(bytes) => input.typed.extend(bytes),
                Step::Wait(length) if is_up(Some(*length)) => {}
                Step::Wait(_) => return Outcome::Waiting,
                Step::Expect { text, timeout } => {
                    let length = self.seen.len();
                    let Some(end) = find_end(self.seen.make_contiguous(), length, text) else {
                        self.seen.drain(..length.saturating_sub(text.len()));
                        return if is_up(*timeout) { Outcome::TimedOut } else { Outcome::Waiting };
                    };
                    self.seen.drain(..end);
                }
                Step::Until { condition, .. } if holds(condition) => {}
                Step::Until { timeout, .. } => {
                    return if is_up(*timeout) { Outcome::TimedOut } else { Outcome::Waiting };
                }
                Step::Act(text) => match act(text, now, machine) {
                    Ok(stimulus) => input.stimuli.push(stimulus),
                    Err(cause) => return Outcome::Failed(format!("{}:{line}: {cause}", self.name)),
                },
                Step::Assert(text) => {
                    if !holds(text) {
                        let name = &self.name;
                        return Outcome::Failed(format!(
                            "{name}:{line}: assertion `{text}` failed"
                        ));
                    }
                }
            }
            sent = matches!(step, Step::Send(_) | Step::Act(_));
            self.steps.pop_front();
            self.deadline = None;
        }
        Outcome::Finished { sent }
    }
}

fn act(line: &str, now: Cycle, machine: &Machine) -> Result<Stimulus, String> {
    Stimulus::parse(&format!("at {now} {line}"), Path::new(""), &machine.system)
        .map_err(|error| error.cause)
}

/// `text` up to its comment.
fn without_comment(text: &str) -> &str {
    let mut rest = text;
    while let Some(at) = rest.find(['#', '"', '\'']) {
        rest = match &rest.as_bytes()[at..] {
            [b'#', ..] => return &text[..text.len() - rest.len() + at],
            [b'\'', 0..0x80, b'\'', ..] => &rest[at + 3..],
            _ => escape::quoted(&rest[at..]).map_or(&rest[at + 1..], |(_, after)| after),
        };
    }
    text
}

fn parse_line(
    line: &str,
    timeout: &mut Option<Cycle>,
    machine: &Machine,
    symbols: &Symbols,
) -> Result<Option<Step>, InputError> {
    let (verb, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let bare = without_comment(rest).trim();
    let cycles = || -> Result<Cycle, InputError> {
        let span = parse_span(bare).map_err(|error| error.to_string())?;
        Ok(span.cycles(machine.system.bus_hz())?)
    };
    let quoted = || match escape::quoted(rest.trim()) {
        Some((bytes, _)) if bytes.is_empty() => Err("the text is empty".to_owned()),
        Some((bytes, after)) if after.is_empty() || after.starts_with('#') => Ok(bytes),
        _ => Err(format!("`{verb}` takes one text in double quotes")),
    };
    let step = match verb.to_ascii_lowercase().as_str() {
        "send" => Step::Send(quoted()?),
        "expect" => match quoted()? {
            text if text.len() <= LONGEST_TEXT => Step::Expect { text, timeout: *timeout },
            _ => return Err(format!("the text is over {} bytes long", LONGEST_TEXT).into()),
        },
        "wait" => Step::Wait(cycles()?),
        "assert" => Step::Assert(Expression::parse(bare, machine, symbols)?.to_string()),
        "until" => Step::Until {
            condition: Expression::parse(bare, machine, symbols)?.to_string(),
            timeout: *timeout,
        },
        verb if ACTIONS.contains(&verb) => act(line, 0, machine).map(|_| Step::Act(line.into()))?,
        "timeout" => {
            *timeout = (!bare.eq_ignore_ascii_case("none")).then(cycles).transpose()?;
            return Ok(None);
        }
        "version" => {
            return match bare.parse::<u32>() {
                Ok(1..=VERSION) => Ok(None),
                Ok(version @ 1..) => Err(format!(
                    "this script is of version {version}, and this jit68 reads up to version \
                     {VERSION}; update jit68"
                )
                .into()),
                _ => Err("`version` takes a whole number from 1".into()),
            };
        }
        _ => {
            let verb: String = verb.chars().take(40).collect();
            return Err(
                format!("expected expect, send, wait, until, timeout, assert, drive, press, release or set, found `{verb}`").into()
            );
        }
    };
    Ok(Some(step))
}

/// Where the first `text` ends in `bytes`, of those that end in the last `fresh` bytes.
pub fn find_end(bytes: &[u8], fresh: usize, text: &[u8]) -> Option<usize> {
    let mut ends = bytes.len() - fresh + 1..=bytes.len();
    ends.find(|&end| bytes.get(end - 1) == text.last() && bytes[..end].ends_with(text))
}
