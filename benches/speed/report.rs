//! The figures, as Markdown tables.

use jit68_frontend::Family;

use crate::commands::Figures;
use crate::measure::Sample;
use crate::memory::Peak;
use crate::suite::{Class, Workload};
use crate::targets;

/// One workload's median runs.
pub struct Row {
    pub workload: Workload,
    pub jit: Sample,
    pub interpreter: Option<Sample>,
    /// `mc6809-core` for the 6809, and MAME for the 6805.
    pub peer: Option<Sample>,
    pub native: Option<Sample>,
    /// An older release's JIT.
    pub baseline: Option<Sample>,
}

pub struct Results {
    pub rows: Vec<Row>,
    /// The workloads that the filter passed over.
    pub left_out: Vec<Workload>,
    pub commands: Figures,
    pub peaks: Vec<Peak>,
    pub notes: Vec<String>,
}

impl Row {
    pub fn jit_to_peer(&self) -> Option<f64> {
        Some(self.jit.mips() / self.peer?.mips())
    }

    /// In emulated time, since the engines need not skip the same turns of a loop.
    pub fn jit_to_interpreter(&self) -> Option<f64> {
        Some(self.jit.megahertz() / self.interpreter?.megahertz())
    }

    pub fn interpreter_to_peer(&self) -> Option<f64> {
        Some(self.interpreter?.mips() / self.peer?.mips())
    }

    /// The cells that the table of peers and the table of hard cases share.
    fn engine_cells(&self) -> Vec<String> {
        vec![
            self.workload.name.clone(),
            number(self.jit.instructions as f64 / 1e6),
            format!("{:.4}", self.jit.seconds),
            number(self.jit.mips()),
            number(self.jit.megahertz()),
            mips(self.interpreter),
            ratio(self.jit_to_interpreter()),
        ]
    }

    /// The cells of a table in emulated time. `unit` is B, in MHz.
    fn clock_cells(&self, unit: Option<f64>) -> Vec<String> {
        let unit = unit.filter(|_| self.workload.family == Family::M6805);
        let clock = self.jit.megahertz();
        vec![
            self.workload.name.clone(),
            number(self.jit.cycles as f64 / 1e6),
            format!("{:.4}", self.jit.seconds),
            number(self.jit.mips()),
            number(clock),
            unit.map_or(String::new(), |unit| number(clock / unit)),
            megahertz(self.interpreter),
            ratio(self.jit_to_interpreter()),
            megahertz(self.baseline),
            ratio(self.baseline.map(|baseline| clock / baseline.megahertz())),
        ]
    }

    fn peer_cells(&self) -> Vec<String> {
        let name = if self.workload.family == Family::M6805 { "MAME" } else { "`mc6809-core`" };
        vec![
            self.peer.map_or(String::new(), |_| name.into()),
            mips(self.peer),
            ratio(self.jit_to_peer()),
            ratio(self.interpreter_to_peer()),
        ]
    }
}

impl Results {
    pub fn markdown(&self) -> String {
        const ENGINES: &str = "Workload|Million instructions|Seconds|JIT MIPS|JIT MHz|\
                               Interpreter MIPS|JIT ÷ interpreter";
        const CLOCKS: &str = "Workload|Million cycles|Seconds|JIT MIPS|JIT MHz|In B|\
                              Interpreter MHz|JIT ÷ interpreter|Baseline MHz|JIT ÷ baseline";
        let unit = targets::unit(self);
        let device_bound = self.rows.iter().filter(|row| row.workload.is_device_bound());
        let of = |classes: &'static [Class]| {
            self.rows.iter().filter(move |row| classes.contains(&row.workload.class))
        };
        let typical = of(&[Class::Firmware, Class::Compute, Class::Device])
            .map(|row| [row.engine_cells(), row.peer_cells()].concat());
        let native = self.rows.iter().filter_map(|row| {
            let lead = ratio(Some(row.native?.mips() / row.jit.mips()));
            Some(vec![row.workload.name.clone(), mips(Some(row.jit)), mips(row.native), lead])
        });
        let days = of(&[Class::Day]).map(|row| {
            let millions = number(row.jit.instructions as f64 / 1e6);
            let (seconds, clock) = (number(row.jit.seconds), number(row.jit.megahertz()));
            vec![row.workload.name.clone(), millions, seconds, clock]
        });
        let peaks = self.peaks.iter().map(|peak| {
            let millions = number(f64::from(peak.instructions) / 1e6);
            let longer = peak.longer.map_or(String::new(), number);
            vec![peak.name.into(), millions, number(peak.megabytes), longer]
        });
        let process = self.commands.process.iter().map(|process| {
            let millions = number(process.command.instructions as f64 / 1e6);
            let [ours, theirs] =
                [process.command, process.peer].map(|one| format!("{:.4}", one.seconds));
            vec!["BASIC".into(), millions, ours, theirs, ratio(Some(process.lead()))]
        });
        let profiles = self.commands.profiles.iter().map(|profile| {
            let millions = number(profile.plain.cycles as f64 / 1e6);
            let [plain, profiled] =
                [profile.plain.seconds, profile.seconds].map(|one| format!("{one:.4}"));
            vec![profile.name.into(), millions, plain, profiled, percent(profile.share())]
        });
        let compiling = self.commands.compiling.iter().map(|cost| {
            let share = ratio(Some(cost.current / cost.baseline));
            vec![cost.name.into(), number(cost.current), number(cost.baseline), share]
        });
        let unit_note = match unit {
            Some(unit) => format!("is {} MHz", number(unit)),
            None => "was not measured".into(),
        };
        [
            table("Device-bound firmware", CLOCKS, device_bound.map(|row| row.clock_cells(unit))),
            table("Waiting", CLOCKS, of(&[Class::Waiting]).map(|row| row.clock_cells(unit))),
            table(
                "Speed",
                &format!("{ENGINES}|Peer|Peer MIPS|JIT ÷ peer|Interpreter ÷ peer"),
                typical,
            ),
            table("Hard cases", ENGINES, of(&[Class::Worst, Class::Short]).map(Row::engine_cells)),
            table("Plain Rust", "Kernel|JIT MIPS|Rust, as guest MIPS|Rust ÷ JIT", native),
            table("Simulated days", "Workload|Million instructions|Seconds|JIT MHz", days),
            table(
                "A whole process",
                "Workload|Million instructions|`jit68 run`, seconds|`mc6809-core`, seconds|Lead",
                process,
            ),
            table(
                "Profiling",
                "Workload|Million cycles|`run`, seconds|`profile`, seconds|Speed",
                profiles,
            ),
            table("Compile time", "Workload|µs an instruction|Baseline's|Ratio", compiling),
            table("Peak memory", "Workload|Million instructions|MB|MB, ten times as long", peaks),
            table("Targets", "Measure|Target|Measured|Met", targets::rows(self).into_iter()),
            format!("\nB, MAME's speed on the 6805 compute workloads, {unit_note}.\n"),
            format!("{}\n", self.notes.join("\n")),
        ]
        .concat()
    }
}

/// A table under a heading, or nothing if it has no rows. Columns of numbers are set to the right.
fn table(title: &str, header: &str, rows: impl Iterator<Item = Vec<String>>) -> String {
    let mut lines: Vec<Vec<String>> = vec![header.split('|').map(String::from).collect()];
    lines.extend(rows);
    if lines.len() == 1 {
        return String::new();
    }
    let mut rule = Vec::new();
    for column in 0..lines[0].len() {
        let width = lines.iter().map(|line| line[column].chars().count()).fold(3, usize::max);
        let is_number = |cell: &str| cell.chars().all(|one| "0123456789.,×%".contains(one));
        let right = lines[1..].iter().all(|line| is_number(&line[column]));
        for line in &mut lines {
            let cell = &mut line[column];
            *cell = if right { format!("{cell:>width$}") } else { format!("{cell:width$}") };
        }
        rule.push("-".repeat(width - 1) + if right { ":" } else { "-" });
    }
    lines.insert(1, rule);
    let body: String = lines.iter().map(|line| format!("| {} |\n", line.join(" | "))).collect();
    format!("\n### {title}\n\n{body}")
}

/// To three figures or so, with commas between thousands.
pub fn number(value: f64) -> String {
    match value {
        ..10.0 => format!("{value:.2}"),
        ..100.0 => format!("{value:.1}"),
        _ => {
            let mut digits = format!("{value:.0}");
            for at in (1..digits.len()).rev().skip(2).step_by(3) {
                digits.insert(at, ',');
            }
            digits
        }
    }
}

pub fn ratio(value: Option<f64>) -> String {
    value.map_or(String::new(), |value| number(value) + "×")
}

pub fn percent(fraction: f64) -> String {
    number(fraction * 100.0) + "%"
}

fn megahertz(sample: Option<Sample>) -> String {
    sample.map_or(String::new(), |sample| number(sample.megahertz()))
}

fn mips(sample: Option<Sample>) -> String {
    sample.map_or(String::new(), |sample| number(sample.mips()))
}
