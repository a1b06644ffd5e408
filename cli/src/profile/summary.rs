//! A profile as JSON, and as tables.

use jit68_api::{Profile, Spread, StackProfile};
use serde::Serialize;

use super::output::table;
use crate::report::Report;
use crate::text::{self, count};

/// What `--json` writes. Users' scripts read it, so fields are only ever added.
#[derive(Serialize)]
pub(super) struct Summary {
    version: u32,
    pub chip: &'static str,
    stop: String,
    detail: String,
    #[serde(flatten)]
    pub profile: Profile,
}

impl Summary {
    pub fn new(profile: Profile, Report { chip, stop, detail, .. }: Report) -> Self {
        Self { version: 1, chip, stop, detail, profile }
    }

    /// The tables, with the `top` routines and instructions.
    pub fn tables(&self, top: usize) -> String {
        let profile = &self.profile;
        let time = |cycles: u64| text::duration(cycles as f64 / profile.bus_hz);
        let mut page = format!(
            "{}: {} cycles ({})\n\n",
            text::safe(&self.detail),
            count(profile.cycles),
            time(profile.cycles)
        );

        let waits = profile.waiting_cycles.iter().map(|(kind, &cycles)| {
            (if kind == "held" { kind.clone() } else { kind.to_uppercase() }, cycles)
        });
        let states = [("running".to_owned(), profile.running_cycles)].into_iter().chain(waits);
        let rows = states.map(|(state, cycles)| {
            vec![state, count(cycles), share(cycles, profile.cycles), time(cycles)]
        });
        page += &table(&["<state", "cycles", "share", "time"], rows);

        let busy = |cycles| share(cycles, profile.running_cycles);
        let rows = profile.routines.iter().take(top).map(|one| {
            let (own, total) = (one.self_cycles, one.total_cycles);
            let cells = [
                one.name.clone(),
                count(one.calls),
                count(own),
                busy(own),
                count(total),
                busy(total),
            ];
            cells.into_iter().chain(spread_cells(one.cycles_per_call)).collect()
        });
        page += &section(
            &["<routine", "calls", "self", "share", "total", "share", "least", "mean", "worst"],
            rows,
            profile.routines.len(),
        );

        let rows = profile.instructions.iter().take(top).map(|one| {
            vec![
                format!("${:04X}", one.address),
                if one.name == format!("${:04X}", one.address) {
                    String::new()
                } else {
                    one.name.clone()
                },
                one.text.clone(),
                count(one.count),
                count(one.cycles),
                busy(one.cycles),
            ]
        });
        page += &section(
            &["<address", "<place", "<instruction", "count", "cycles", "share"],
            rows,
            profile.instructions.len(),
        );

        let rows = profile.interrupts.iter().filter(|one| one.count > 0);
        let rows = rows.map(|one| {
            [one.name.to_owned(), count(one.count)]
                .into_iter()
                .chain(spread_cells(one.latency))
                .collect()
        });
        page += &section(&["<interrupt", "count", "least latency", "mean", "worst"], rows, 0);
        page + "\n" + &text::safe(&describe(&profile.deepest_stack)) + "\n"
    }
}

fn describe(stack: &StackProfile) -> String {
    const SHOWN: usize = 12;
    let mut line = format!("deepest stack: {} bytes", stack.bytes);
    match stack.capacity {
        Some(capacity) if stack.bytes > capacity => {
            line += &format!(" of {capacity}, so it wrapped")
        }
        Some(capacity) => line += &format!(" of {capacity}"),
        None => {}
    }
    if stack.bytes > 0 {
        let skipped = stack.routines.len().saturating_sub(SHOWN);
        let (more, chain) =
            (if skipped > 0 { "... > " } else { "" }, stack.routines[skipped..].join(" > "));
        line += &format!(", at cycle {} in {more}{chain}", count(stack.cycle));
    }
    line
}

fn spread_cells(spread: Option<Spread>) -> [String; 3] {
    let cells = |it: Spread| [count(it.least), text::figure(it.mean), count(it.worst)];
    spread.map_or_else(Default::default, cells)
}

/// A table after a blank line, with a word on the rest of `all` rows; nothing if there are none.
fn section(headings: &[&str], rows: impl Iterator<Item = Vec<String>>, all: usize) -> String {
    let rows: Vec<_> = rows.collect();
    match all.saturating_sub(rows.len()) {
        _ if rows.is_empty() => String::new(),
        0 => format!("\n{}", table(headings, rows)),
        more => format!("\n{}and {} more\n", table(headings, rows), count(more as u64)),
    }
}

pub(super) fn share(part: u64, whole: u64) -> String {
    format!("{:.2}%", 100.0 * part as f64 / whole.max(1) as f64)
}
