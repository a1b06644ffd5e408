//! A profile with names and in order: as JSON, and as tables.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use jit68_frontend::disasm;
use jit68_frontend::symbols::Symbols;
use jit68_runtime::analysis::profile::{Profile, Site, Spread};
use serde::Serialize;

use super::output::table;
use crate::cli::report::Report;
use crate::cli::session::Session;
use crate::cli::text::{self, count};

/// What `--json` writes. Users' scripts read it, so fields are only ever added.
#[derive(Serialize)]
pub(super) struct Summary {
    version: u32,
    pub chip: &'static str,
    stop: String,
    detail: String,
    bus_hz: f64,
    pub cycles: u64,
    /// Those in which the CPU was neither asleep nor held.
    pub running_cycles: u64,
    /// The other cycles: `wait`, `stop`, `sync`, `cwai` and `held`.
    waiting_cycles: BTreeMap<String, u64>,
    deepest_stack: Stack,
    routines: Vec<Routine>,
    instructions: Vec<Instruction>,
    interrupts: Vec<Interrupt>,
}

#[derive(Serialize)]
struct Stack {
    bytes: u32,
    /// The room that a 6805 has.
    capacity: Option<u32>,
    cycle: u64,
    routines: Vec<String>,
}

#[derive(Serialize)]
struct Routine {
    name: String,
    address: u16,
    bank: Option<u32>,
    calls: u64,
    self_cycles: u64,
    total_cycles: u64,
    cycles_per_call: Option<Range>,
}

#[derive(Serialize)]
struct Instruction {
    name: String,
    address: u16,
    bank: Option<u32>,
    text: String,
    count: u64,
    cycles: u64,
}

#[derive(Serialize)]
struct Interrupt {
    name: &'static str,
    count: u64,
    latency: Option<Range>,
}

#[derive(Serialize)]
struct Range {
    least: u64,
    mean: f64,
    worst: u64,
}

impl Range {
    fn of(spread: Spread) -> Option<Self> {
        Some(Self { least: spread.least, mean: spread.mean()?, worst: spread.worst })
    }

    fn cells(range: &Option<Self>) -> [String; 3] {
        let cells =
            |range: &Self| [count(range.least), text::figure(range.mean), count(range.worst)];
        range.as_ref().map_or_else(Default::default, cells)
    }
}

/// The symbol at or near `site`, else its address. A bank's number follows.
pub(super) fn name(site: Site, symbols: &Symbols) -> String {
    let name = match symbols.nearest(site.address.into()) {
        Some((label, 0)) => label.to_owned(),
        Some((label, offset @ ..256)) => format!("{label}+{offset}"),
        _ => symbols
            .name(site.address.into())
            .map_or(format!("${:04X}", site.address), str::to_owned),
    };
    site.bank.map(|bank| format!("{name} (bank {bank})")).unwrap_or(name)
}

impl Summary {
    pub fn new(profile: &Profile, session: &Session, report: Report) -> Self {
        let (spec, symbols) = (session.machine.spec(), &session.symbols);
        let routines = profile.routines.iter().map(|routine| Routine {
            name: name(routine.entry, symbols),
            address: routine.entry.address,
            bank: routine.entry.bank,
            calls: routine.calls,
            self_cycles: routine.own,
            total_cycles: routine.total,
            cycles_per_call: Range::of(routine.per_call),
        });
        let mut routines: Vec<_> = routines.collect();
        let deepest_stack = Stack {
            bytes: profile.deepest.bytes,
            capacity: (spec.core.family() == jit68_frontend::Family::M6805)
                .then(|| u32::from(spec.stack.1 - spec.stack.0) + 1),
            cycle: profile.deepest.cycle,
            routines: profile
                .deepest
                .routines
                .iter()
                .map(|&index| routines[index].name.clone())
                .collect(),
        };
        routines.sort_by_key(|routine| (Reverse(routine.self_cycles), routine.address));
        let instructions = profile.instructions.iter().map(|one| Instruction {
            name: name(one.site, symbols),
            address: one.site.address,
            bank: one.site.bank,
            text: disasm::instruction(
                spec.core,
                one.site.address.into(),
                &one.bytes,
                Some(symbols),
            )
            .text,
            count: one.count,
            cycles: one.cycles,
        });
        let mut instructions: Vec<_> = instructions.collect();
        instructions.sort_by_key(|one| (Reverse(one.cycles), one.address, one.bank));
        let interrupts = spec.interrupts.iter().zip(&profile.latencies);
        let interrupts = interrupts.map(|(line, &latency)| Interrupt {
            name: line.name,
            count: latency.count,
            latency: Range::of(latency),
        });
        let waits = profile.waits.iter().map(|&(kind, cycles)| {
            (kind.map_or("held".to_owned(), |sleep| format!("{sleep:?}").to_lowercase()), cycles)
        });
        Self {
            version: 1,
            chip: report.chip,
            stop: report.stop,
            detail: report.detail,
            bus_hz: session.board.bus_hz(),
            cycles: profile.cycles,
            running_cycles: routines.iter().map(|routine| routine.self_cycles).sum(),
            waiting_cycles: waits.collect(),
            deepest_stack,
            routines,
            instructions,
            interrupts: interrupts.collect(),
        }
    }

    /// The tables, with the `top` routines and instructions.
    pub fn tables(&self, top: usize) -> String {
        let time = |cycles: u64| text::duration(cycles as f64 / self.bus_hz);
        let mut page = format!(
            "{}: {} cycles ({})\n\n",
            text::safe(&self.detail),
            count(self.cycles),
            time(self.cycles)
        );

        let waits = self.waiting_cycles.iter().map(|(kind, &cycles)| {
            (if kind == "held" { kind.clone() } else { kind.to_uppercase() }, cycles)
        });
        let states = [("running".to_owned(), self.running_cycles)].into_iter().chain(waits);
        let rows = states.map(|(state, cycles)| {
            vec![state, count(cycles), share(cycles, self.cycles), time(cycles)]
        });
        page += &table(&["<state", "cycles", "share", "time"], rows);

        let busy = |cycles| share(cycles, self.running_cycles);
        let rows = self.routines.iter().take(top).map(|one| {
            let (own, total) = (one.self_cycles, one.total_cycles);
            let cells = [
                one.name.clone(),
                count(one.calls),
                count(own),
                busy(own),
                count(total),
                busy(total),
            ];
            cells.into_iter().chain(Range::cells(&one.cycles_per_call)).collect()
        });
        page += &section(
            &["<routine", "calls", "self", "share", "total", "share", "least", "mean", "worst"],
            rows,
            self.routines.len(),
        );

        let rows = self.instructions.iter().take(top).map(|one| {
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
            self.instructions.len(),
        );

        let rows = self.interrupts.iter().filter(|one| one.count > 0);
        let rows = rows.map(|one| {
            [one.name.to_owned(), count(one.count)]
                .into_iter()
                .chain(Range::cells(&one.latency))
                .collect()
        });
        page += &section(&["<interrupt", "count", "least latency", "mean", "worst"], rows, 0);
        page + "\n" + &text::safe(&self.deepest_stack.describe()) + "\n"
    }
}

impl Stack {
    fn describe(&self) -> String {
        const SHOWN: usize = 12;
        let mut line = format!("deepest stack: {} bytes", self.bytes);
        match self.capacity {
            Some(capacity) if self.bytes > capacity => {
                line += &format!(" of {capacity}, so it wrapped")
            }
            Some(capacity) => line += &format!(" of {capacity}"),
            None => {}
        }
        if self.bytes > 0 {
            let skipped = self.routines.len().saturating_sub(SHOWN);
            let (more, chain) =
                (if skipped > 0 { "... > " } else { "" }, self.routines[skipped..].join(" > "));
            line += &format!(", at cycle {} in {more}{chain}", count(self.cycle));
        }
        line
    }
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
