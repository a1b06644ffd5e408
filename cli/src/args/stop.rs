//! What ends a run.

use std::path::PathBuf;

use anyhow::{Context, Result};
use jit68_api::tools::values::hex_digits;
use jit68_api::tools::{Cycle, LONGEST_TEXT, NEVER, Span};
use jit68_api::{Condition, Machine, WatchId};

use super::{Address, need_console, parse_count, parse_number, parse_span};
use crate::text;

/// The limit and the stop conditions.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Stopping", about = None, long_about = None)]
pub struct StopArgs {
    /// Stop at the first instruction boundary at or after cycle N, counted from power-on
    #[arg(long, value_name = "N", value_parser = parse_count)]
    pub cycles: Option<Cycle>,
    /// Stop at this guest time, counted from power-on: 250ms, 90s, 10min, 12h, 30d
    #[arg(long = "for", value_name = "TIME", value_parser = parse_span)]
    pub duration: Option<Span>,
    /// Stop before the instruction at this address or symbol
    #[arg(long, value_name = "ADDR")]
    pub until_pc: Vec<Address>,
    /// Stop once the console has sent this text; \r, \n, \t, \e, \xNN and \\ are escapes
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = parse_text)]
    pub until_output: Vec<Box<[u8]>>,
    /// Stop once a display shows this text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = parse_text)]
    pub until_display: Vec<Box<[u8]>>,
    /// Stop when a write leaves this value here; 0x0012 is two bytes wide
    #[arg(long, value_name = "ADDR=VALUE", value_parser = parse_memory)]
    pub until_memory: Vec<(Address, Vec<u8>)>,
    /// Stop when a pin changes to this level
    #[arg(long, value_name = "PIN=0|1", value_parser = parse_pin)]
    pub until_pin: Vec<(String, bool)>,
    /// Stop when an expression holds, such as 'pc == loop && a > 9' or '[count] >= 100'
    #[arg(long, value_name = "EXPR")]
    pub until: Vec<String>,
    /// As --until-pc, but fail with status 1
    #[arg(long, value_name = "ADDR")]
    pub fail_pc: Vec<Address>,
    /// As --until-output, but fail with status 1
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = parse_text)]
    pub fail_output: Vec<Box<[u8]>>,
    /// As --until-display, but fail with status 1
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = parse_text)]
    pub fail_display: Vec<Box<[u8]>>,
    /// As --until-memory, but fail with status 1
    #[arg(long, value_name = "ADDR=VALUE", value_parser = parse_memory)]
    pub fail_memory: Vec<(Address, Vec<u8>)>,
    /// As --until-pin, but fail with status 1
    #[arg(long, value_name = "PIN=0|1", value_parser = parse_pin)]
    pub fail_pin: Vec<(String, bool)>,
    /// As --until, but fail with status 1
    #[arg(long, value_name = "EXPR")]
    pub fail: Vec<String>,
    /// Fail with status 1 unless an expression holds when the run ends
    #[arg(long, value_name = "EXPR")]
    pub assert: Vec<String>,
    /// Follow a script of `expect`, `send`, `drive` and `until` lines, and stop at its end
    #[arg(long, value_name = "FILE")]
    pub script: Option<PathBuf>,
}

fn parse_text(text: &str) -> Result<Box<[u8]>, String> {
    match text::unescape(text) {
        bytes if (1..=LONGEST_TEXT).contains(&bytes.len()) => Ok(bytes.into()),
        _ => Err(format!("give from 1 to {} bytes", LONGEST_TEXT)),
    }
}

/// The value is as wide as it is written, high byte first.
fn parse_memory(text: &str) -> Result<(Address, Vec<u8>)> {
    let (address, value) = text.split_once('=').context("write ADDRESS=VALUE")?;
    let number = parse_number(value)?;
    let digits = match hex_digits(value.trim()) {
        Some(digits) => digits.replace('_', "").len(),
        None => format!("{number:x}").len(),
    };
    Ok((address.parse()?, number.to_be_bytes()[8 - digits.div_ceil(2).min(8)..].to_vec()))
}

fn parse_pin(text: &str) -> Result<(String, bool), String> {
    let lowered = text.split_once('=').map(|(pin, level)| (pin, level.to_ascii_lowercase()));
    match lowered.as_ref().map(|(pin, level)| (pin.trim(), level.trim())) {
        Some((pin, "1" | "high")) => Ok((pin.to_owned(), true)),
        Some((pin, "0" | "low")) => Ok((pin.to_owned(), false)),
        _ => Err("write a pin and its level, as in PA0=1".into()),
    }
}

/// A stop condition that an argument has set.
pub struct Flagged {
    pub id: WatchId,
    /// Its name in a report, such as `until-pc`.
    pub name: String,
    /// Whether it is a failure, not a goal.
    pub fails: bool,
}

impl StopArgs {
    /// The cycle at which the run ends, or [`NEVER`].
    pub fn limit(&self, bus_hz: f64) -> Result<Cycle> {
        let duration =
            self.duration.map(|span| span.cycles(bus_hz)).transpose().context("--for")?;
        Ok(duration.into_iter().chain(self.cycles).min().unwrap_or(NEVER))
    }

    /// Gives `machine` the stop conditions. Of two that are met at once, the earlier counts.
    pub fn apply(&self, machine: &mut Machine) -> Result<Vec<Flagged>> {
        let mut flagged = Vec::new();
        let fail = (
            &self.fail_pc,
            &self.fail_output,
            &self.fail_display,
            &self.fail_memory,
            &self.fail_pin,
        );
        let until = (
            &self.until_pc,
            &self.until_output,
            &self.until_display,
            &self.until_memory,
            &self.until_pin,
        );
        for (verb, (pcs, texts, shown, values, pins), expressions) in
            [("fail", fail, &self.fail), ("until", until, &self.until)]
        {
            if !texts.is_empty() {
                need_console(machine, &format!("--{verb}-output"))?;
            }
            let at = |address| machine.resolve(address);
            let conditions: Vec<_> = (pcs.iter().map(|pc| ("pc", at(pc).map(Condition::pc))))
                .chain(texts.iter().map(|text| ("output", Ok(Condition::output(text)))))
                .chain(shown.iter().map(|text| {
                    ("display", Ok(Condition::display(&String::from_utf8_lossy(text))))
                }))
                .chain(values.iter().map(|(address, value)| {
                    ("memory", at(address).map(|address| Condition::memory(address, value)))
                }))
                .chain(pins.iter().map(|(name, high)| ("pin", Ok(Condition::pin(name, *high)))))
                .chain(
                    expressions.iter().map(|text| ("expression", Ok(Condition::expression(text)))),
                )
                .collect();
            for (noun, condition) in conditions {
                let name = format!("{verb}-{noun}");
                let flag = format!("--{}", name.trim_end_matches("-expression"));
                let id =
                    condition.and_then(|condition| machine.stop_on(condition)).context(flag)?;
                flagged.push(Flagged { id, name, fails: verb == "fail" });
            }
        }
        Ok(flagged)
    }
}
