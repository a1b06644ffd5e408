//! The results as bar charts in SVG: a panel for each quantity, and a bar for each case.

use std::fmt::{self, Write};

use super::results::{Results, Row, times};
use crate::text;

/// Sizes in pixels. The font is monospaced, so that the width of a text is known.
const CHARACTER: f64 = 7.9;
const MARGIN: f64 = 20.0;
const LINE: f64 = 24.0;
const LONGEST_BAR: f64 = 420.0;
/// The characters of room for a bar's figures, and the most in a label or in a line of warning.
const FIGURES: usize = 30;
const LONGEST_LABEL: usize = 48;

/// A panel's title and colour, and each case's value and figures.
type Panel = (&'static str, &'static str, fn(&Row) -> (f64, String));

const GUEST: [Panel; 3] = [
    ("Cycles", "#3b6ea5", |row| {
        (row.cycles as f64, format!("{} ({})", text::count(row.cycles), times(row.cycles_ratio)))
    }),
    ("Guest time", "#3f8f6b", |row| {
        let (time, bus) = (text::duration(row.guest_seconds), text::frequency(row.bus_hz));
        (row.guest_seconds, format!("{time} ({}) at {bus}", times(row.time_ratio)))
    }),
    ("Code size", "#b07d3c", |row| {
        (
            row.code_bytes as f64,
            format!("{} bytes ({})", text::count(row.code_bytes as u64), times(row.size_ratio)),
        )
    }),
];

const HOST: [Panel; 2] = [
    ("Host time", "#3b6ea5", |row| (row.host_seconds, text::duration(row.host_seconds))),
    ("Millions of instructions a second", "#3f8f6b", |row| {
        (row.mips, format!("{} ({})", text::figure(row.mips), times(row.speedup)))
    }),
];

pub(super) fn draw(results: &Results) -> Result<String, fmt::Error> {
    let label = |row: &Row| {
        let case = shortened(&row.case, LONGEST_LABEL);
        if results.engines { format!("{case}, {}", row.engine) } else { case }
    };
    let labels: Vec<String> = results.cases.iter().map(label).collect();
    let axis = MARGIN
        + CHARACTER
            * labels.iter().map(|label| label.chars().count() + 1).max().unwrap_or(0) as f64;
    let width = (axis + LONGEST_BAR + CHARACTER * (FIGURES + 4) as f64 + MARGIN).ceil();

    let (mut body, mut y) = (String::new(), MARGIN / 2.0);
    for (title, colour, read) in if results.engines { &HOST[..] } else { &GUEST[..] } {
        y += LINE;
        writeln!(body, r#"<text x="{MARGIN}" y="{y}" font-weight="bold">{title}</text>"#)?;
        let largest = results.cases.iter().map(|row| read(row).0).fold(f64::MIN_POSITIVE, f64::max);
        for (row, label) in results.cases.iter().zip(&labels) {
            y += LINE;
            let (value, figures) = read(row);
            let (bar, top, gap) = (LONGEST_BAR * (value / largest), y - 14.0, CHARACTER);
            writeln!(
                body,
                r#"<text x="{:.1}" y="{y}" text-anchor="end">{}</text>"#,
                axis - gap,
                escaped(label)
            )?;
            writeln!(
                body,
                r#"<rect x="{axis:.1}" y="{top}" width="{bar:.1}" height="18" fill="{colour}"/>"#
            )?;
            writeln!(body, r#"<text x="{:.1}" y="{y}">{figures}</text>"#, axis + bar + gap)?;
        }
        y += LINE / 2.0;
    }
    for warning in &results.warnings {
        y += LINE;
        let warning = shortened(
            &format!("Warning: {warning}"),
            ((width - 2.0 * MARGIN) / CHARACTER) as usize,
        );
        writeln!(
            body,
            r##"<text x="{MARGIN}" y="{y}" fill="#b3261e">{}</text>"##,
            escaped(&warning)
        )?;
    }
    let height = y + MARGIN;
    Ok(format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"monospace\" font-size=\"13\" fill=\"#222\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
    ))
}

fn shortened(text: &str, most: usize) -> String {
    let text = text::safe(text);
    if text.chars().count() <= most {
        text
    } else {
        text.chars().take(most - 1).chain(['…']).collect()
    }
}

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(['\u{FFFE}', '\u{FFFF}'], "\u{FFFD}")
}
