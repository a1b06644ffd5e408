//! The cases side by side: as a table, as CSV and as JSON, with what the user should be warned of.

use anyhow::Result;
use jit68_api::Stop;
use serde::Serialize;

use super::measure::{Measured, Output};
use crate::Status;
use crate::profile::output::table;
use crate::text::{self, count};

/// What `--json` writes. Users' scripts read it, so fields are only ever added.
#[derive(Serialize)]
pub(super) struct Results {
    version: u32,
    pub cases: Vec<Row>,
    pub warnings: Vec<String>,
    /// Whether the rows are in pairs, one for each engine.
    #[serde(skip)]
    pub engines: bool,
}

/// One case. These are also the columns of `--csv`, so new ones go at the end.
#[derive(Clone, Serialize)]
pub(super) struct Row {
    pub case: String,
    chip: &'static str,
    pub bus_hz: f64,
    stop: String,
    calls: Option<u64>,
    pub cycles: u64,
    pub cycles_ratio: Option<f64>,
    pub guest_seconds: f64,
    pub time_ratio: Option<f64>,
    pub code_bytes: usize,
    pub size_ratio: Option<f64>,
    /// The values of the `--result` expressions in hexadecimal, between spaces.
    result: String,
    output_bytes: u64,
    /// Whether the console's output and the results are those of the first case.
    same_output: bool,
    pub engine: &'static str,
    pub host_seconds: f64,
    pub mips: f64,
    /// With `--engines`: the interpreter's host time over this engine's.
    pub speedup: Option<f64>,
}

fn ratio(value: f64, first: f64) -> Option<f64> {
    (first > 0.0).then(|| value / first)
}

/// A ratio as it is shown.
pub(super) fn times(ratio: Option<f64>) -> String {
    match ratio {
        Some(ratio @ 0.0001..0.1) => format!("{ratio:.4}x"),
        Some(ratio) => format!("{}x", text::figure(ratio)),
        None => "-".into(),
    }
}

impl Results {
    pub fn new(measured: &[Measured], engines: bool) -> Self {
        let first = &measured[0];
        let seconds = |one: &Measured| one.cycles as f64 / one.bus_hz;
        let row = |(index, one): (usize, &Measured)| Row {
            case: one.label.clone(),
            chip: one.report.chip,
            bus_hz: one.bus_hz,
            stop: one.report.stop.clone(),
            calls: one.calls,
            cycles: one.cycles,
            cycles_ratio: ratio(one.cycles as f64, first.cycles as f64),
            guest_seconds: seconds(one),
            time_ratio: ratio(seconds(one), seconds(first)),
            code_bytes: one.code_bytes,
            size_ratio: ratio(one.code_bytes as f64, first.code_bytes as f64),
            result: one
                .results
                .iter()
                .map(|(_, value)| format!("${value:02X}"))
                .collect::<Vec<_>>()
                .join(" "),
            output_bytes: one.output.length,
            same_output: one.output == first.output && one.results == first.results,
            engine: one.report.engine,
            host_seconds: one.report.seconds,
            mips: one.report.mips,
            speedup: ratio(measured[index & !1].report.seconds, one.report.seconds)
                .filter(|_| engines),
        };
        let mut warnings = Vec::new();
        for runs in measured.chunks(if engines { 2 } else { 1 }) {
            let mut found = warnings_about(&runs[0], first, engines);
            if runs.iter().any(|other| !other.ended_as(&runs[0])) {
                found.push(
                    "the engines disagree, which is a fault in jit68; `jit68 verify` finds where"
                        .into(),
                );
            }
            warnings
                .extend(found.into_iter().map(|warning| format!("{}: {warning}", runs[0].label)));
        }
        Self {
            version: 1,
            cases: measured.iter().enumerate().map(row).collect(),
            warnings,
            engines,
        }
    }

    pub fn table(&self) -> String {
        if self.engines {
            let rows = self.cases.iter().map(|row| {
                let real_time = times(ratio(row.guest_seconds, row.host_seconds));
                let (host, mips) = (text::duration(row.host_seconds), text::figure(row.mips));
                vec![
                    row.case.clone(),
                    row.engine.into(),
                    count(row.cycles),
                    host,
                    mips,
                    real_time,
                    times(row.speedup),
                ]
            });
            return table(
                &["<case", "<engine", "cycles", "host time", "MIPS", "real time", "speed-up"],
                rows,
            );
        }
        let first = &self.cases[0];
        let mut headings =
            vec!["<case", "bus", "cycles", "ratio", "time", "ratio", "bytes", "ratio"];
        headings.extend(first.calls.map(|_| "calls"));
        headings.extend((!first.result.is_empty()).then_some("<result"));
        let rows = self.cases.iter().map(|row| {
            let mut cells = vec![row.case.clone(), text::frequency(row.bus_hz)];
            cells.extend([count(row.cycles), times(row.cycles_ratio)]);
            cells.extend([text::duration(row.guest_seconds), times(row.time_ratio)]);
            cells.extend([count(row.code_bytes as u64), times(row.size_ratio)]);
            cells.extend(row.calls.map(count));
            cells.extend((!row.result.is_empty()).then(|| row.result.clone()));
            cells
        });
        table(&headings, rows)
    }

    pub fn csv(&self) -> Result<Vec<u8>> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in &self.cases {
            // A spreadsheet would take such a label for a formula.
            let guard = if row.case.starts_with(['=', '+', '-', '@', '\t']) { "'" } else { "" };
            writer.serialize(Row {
                case: format!("{guard}{}", text::safe(&row.case)),
                ..row.clone()
            })?;
        }
        Ok(writer.into_inner()?)
    }
}

/// Why `one`'s figures may not be what the user thinks.
fn warnings_about(one: &Measured, first: &Measured, engines: bool) -> Vec<String> {
    let mut warnings = Vec::new();
    match (one.stop, one.calls) {
        _ if one.status != Status::Done => warnings.push(one.report.detail.clone()),
        (_, Some(0)) => warnings.push("the routine was never called".into()),
        (Stop::Idle, None) if !engines => {
            warnings
                .push("it ended in an idle loop, of which some is counted; give --until-pc".into());
        }
        (Stop::Limit, None) if !engines && std::ptr::eq(one, first) => {
            warnings.push(
                "the limit decided its cycles; give an --until-... condition or --routine".into(),
            );
        }
        _ => {}
    }
    if let (Some(calls @ 1..), Some(expected)) = (one.calls, first.calls)
        && calls != expected
    {
        warnings.push(format!(
            "the routine was called {calls} times, and {expected} in {}",
            first.label
        ));
    }
    if one.output != first.output {
        warnings.push(format!(
            "its output differs from that of {}{}",
            first.label,
            difference(&one.output, &first.output)
        ));
    }
    for ((text, value), (_, expected)) in
        one.results.iter().zip(&first.results).filter(|(a, b)| a != b)
    {
        warnings.push(format!("{text} is ${value:02X}, and ${expected:02X} in {}", first.label));
    }
    warnings
}

fn difference(one: &Output, first: &Output) -> String {
    if one.start == first.start {
        return format!(" after the first {} bytes", count(one.start.len() as u64));
    }
    let at = one.start.iter().zip(&first.start).take_while(|(a, b)| a == b).count();
    let excerpt =
        |output: &Output| text::escape(&output.start[at..output.start.len().min(at + 16)]);
    format!(" at byte {}: \"{}\" against \"{}\"", count(at as u64), excerpt(one), excerpt(first))
}
