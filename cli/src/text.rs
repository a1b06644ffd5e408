//! Text for people: messages, tables, numbers and times.

use std::fmt::{Display, Write as _};
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};
pub use jit68_api::tools::describe::{address, code_around, instruction, registers};
pub use jit68_api::tools::escape::{escape, safe, unescape};

pub const BOLD: Style = Style::new().bold();
pub const RED: Style = AnsiColor::Red.on_default().bold();
pub const GREEN: Style = AnsiColor::Green.on_default().bold();
pub const CYAN: Style = AnsiColor::Cyan.on_default().bold();

/// Writes `text` to standard output, in colour only if that is wanted. A closed pipe is an error
/// that ends the command quietly.
pub fn out(text: impl Display) -> io::Result<()> {
    let mut stdout = anstream::stdout().lock();
    stdout.write_all(text.to_string().as_bytes())?;
    stdout.flush()
}

/// Writes a line to standard error, in colour only if that is wanted.
pub fn say(line: impl Display) {
    // With standard error gone there is nobody to tell.
    let _ = anstream::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Tells the user something that is not an error.
pub fn note(message: impl Display) {
    say(format_args!("{CYAN}note:{CYAN:#} {}", safe(&message.to_string())));
}

/// Tells the user all that `machine` has noted.
pub fn notes(machine: &mut jit68_api::Machine) {
    machine.take_notes().iter().for_each(note);
}

/// Tells the user of an error.
pub fn error(message: impl Display) {
    say(format_args!("{RED}error:{RED:#} {}", safe(&message.to_string())));
}

/// Each of `machine`'s displays in a frame.
pub fn displays(machine: &jit68_api::Machine) -> Vec<String> {
    let framed = |(name, rows): (&str, Vec<String>)| {
        let edge = "─".repeat(rows.first().map_or(0, |row| row.chars().count()));
        let rows: String = rows.iter().map(|row| format!("│{row}│\n")).collect();
        format!("┌{edge}┐ {}\n{rows}└{edge}┘", safe(name))
    };
    machine.displays().map(framed).collect()
}

/// `rows` with their columns lined up, each line after `indent`.
pub fn columns(indent: &str, rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let mut table = String::new();
    for row in rows {
        let cells = row.iter().zip(&widths).map(|(cell, width)| format!("{cell:width$}  "));
        let _ = writeln!(table, "{indent}{}", cells.collect::<String>().trim_end());
    }
    table
}

/// `number` with commas between its thousands.
pub fn count(number: u64) -> String {
    let digits = number.to_string();
    let mut shown = String::new();
    for (index, digit) in digits.chars().enumerate() {
        if index > 0 && (digits.len() - index).is_multiple_of(3) {
            shown.push(',');
        }
        shown.push(digit);
    }
    shown
}

/// `value` to three digits or more, such as `0.25`, `31.4` or `1,270`.
pub fn figure(value: f64) -> String {
    match value {
        ..9.995 => format!("{value:.2}"),
        ..99.95 => format!("{value:.1}"),
        _ => count(value.round() as u64),
    }
}

/// A length of time, in the largest unit that suits it.
pub fn duration(seconds: f64) -> String {
    const UNITS: [(f64, &str); 5] =
        [(86_400.0, "d"), (3_600.0, "h"), (60.0, "min"), (1.0, "s"), (1e-3, "ms")];
    let (size, unit) = UNITS.into_iter().find(|unit| seconds >= unit.0).unwrap_or((1e-6, "us"));
    format!("{} {unit}", figure(seconds / size))
}

/// A frequency, such as `3.579545 MHz`.
pub fn frequency(hertz: f64) -> String {
    let units = [(1e6, "MHz"), (1e3, "kHz")];
    let (size, unit) = units.into_iter().find(|unit| hertz >= unit.0).unwrap_or((1.0, "Hz"));
    let number = format!("{:.6}", hertz / size);
    format!("{} {unit}", number.trim_end_matches('0').trim_end_matches('.'))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short() {
        assert_eq!([count(0), count(999), count(1_234_567)], ["0", "999", "1,234,567"]);
        assert_eq!([duration(0.0015), duration(4_294_967.3)], ["1.50 ms", "49.7 d"]);
        assert_eq!([frequency(3_579_545.0), frequency(1e5)], ["3.579545 MHz", "100 kHz"]);
    }
}
