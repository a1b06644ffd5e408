//! What `profile` and `compare` share in showing results: tables, and files that may be `-`.

use std::io::{self, Write};
use std::path::Path;

use anyhow::Result;
use jit68_api::tools::files::write_atomic;

use crate::text::{self, BOLD};

/// Rows under a heading, in columns. A heading that starts with `<` is of a column of text, which
/// is set to the left.
pub fn table(headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let top = headings.iter().map(|heading| heading.trim_start_matches('<').to_owned()).collect();
    let one_line = |cell: &String| text::safe(cell).replace(['\n', '\t'], " ");
    let rows: Vec<Vec<String>> =
        [top].into_iter().chain(rows).map(|row| row.iter().map(one_line).collect()).collect();
    let widths =
        (0..headings.len()).map(|column| rows.iter().map(|row| row[column].chars().count()).max());
    let widths: Vec<usize> =
        widths.map(|width| width.unwrap_or(0).min(usize::from(u8::MAX))).collect();
    let mut page = String::new();
    for row in &rows {
        let cells = row.iter().zip(&widths).zip(headings).map(|((cell, &width), heading)| {
            if heading.starts_with('<') {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            }
        });
        let line = cells.collect::<Vec<_>>().join("  ");
        page += &match page.is_empty() {
            true => format!("{BOLD}{}{BOLD:#}\n", line.trim_end()),
            false => format!("{}\n", line.trim_end()),
        };
    }
    page
}

/// Whether `path` stands for standard output.
pub fn is_stdout(path: &Path) -> bool {
    path == Path::new("-")
}

/// Writes a file, or standard output.
pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    if !is_stdout(path) {
        return Ok(write_atomic(path, bytes)?);
    }
    io::stdout().write_all(bytes)?;
    Ok(io::stdout().flush()?)
}

/// `value` as a JSON file.
pub fn json(value: &impl serde::Serialize) -> Result<Vec<u8>> {
    Ok((serde_json::to_string_pretty(value)? + "\n").into_bytes())
}
