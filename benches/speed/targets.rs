//! The speeds that jit68 is meant to reach, and whether it does.

use jit68_frontend::Family;

use crate::commands::Process;
use crate::report::{Results, Row, number, percent, ratio};
use crate::suite::{Class, Workload};

/// Less growth than this, in megabytes, is the allocator's and the compiler thread's noise.
const NO_GROWTH: f64 = 1.0;
/// The most B that a program adds to a mean, so that one which mostly waits cannot carry the rest.
const CAP: f64 = 100.0;

/// A figure as it is printed, and whether it meets its target.
type Verdict = Option<(String, bool)>;

/// B: MAME's emulated MHz on the 6805's compute workloads.
pub fn unit(results: &Results) -> Option<f64> {
    compute_mean(results, Family::M6805, |row| Some(row.peer?.megahertz()))
}

/// The rows of the table: measure, target, measured and met.
pub fn rows(results: &Results) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    let mut add = |measure: &str, target: &str, verdict: Verdict| {
        let (measured, met) = match verdict {
            Some((measured, met)) => (measured, if met { "yes" } else { "**no**" }),
            None => ("not measured".into(), ""),
        };
        rows.push(vec![measure.into(), target.into(), measured, met.into()]);
    };
    let named = |name: &str| results.rows.iter().find(|row| row.workload.name == name);
    let at_least = |floor: f64, value: Option<f64>| Some((ratio(value), value? >= floor));
    let over_peer = |name: &str, floor| at_least(floor, named(name).and_then(Row::jit_to_peer));
    let mean = |family, figure| compute_mean(results, family, figure);
    let worst = |is_chosen: fn(&Workload) -> bool| {
        let (value, name) = least(figures(results, is_chosen, Row::jit_to_interpreter)?)?;
        Some((format!("{} ({name})", ratio(Some(value))), value >= 0.9))
    };
    let unit = unit(results);
    let in_units = |is_chosen: fn(&Workload) -> bool| {
        figures(results, is_chosen, |row| Some(row.jit.megahertz() / unit?))
    };
    let slowest = |floor: f64, is_chosen| {
        let (value, name) = least(in_units(is_chosen)?)?;
        Some((format!("{} B ({name})", number(value)), value >= floor))
    };
    let day = |name| named(name).map(|row| (number(row.jit.seconds) + " s", row.jit.seconds < 1.0));

    let device_bound = |one: &Workload| one.family == Family::M6805 && one.is_device_bound();
    add("The slowest device-bound 6805 program", "12 B or more", slowest(12.0, device_bound));
    let capped = in_units(device_bound).and_then(|all| {
        let mean = geometric_mean(all.iter().map(|(value, _)| value.min(CAP)))?;
        Some((format!("{} B ({} programs)", number(mean), all.len()), mean >= 25.0))
    });
    add(&format!("Their geometric mean, none counted above {CAP} B"), "25 B or more", capped);
    add("`6809/timer` against `mc6809-core`", "6× or more", over_peer("6809/timer", 6.0));
    add("`6805/timer` against MAME", "25× or more", over_peer("6805/timer", 25.0));
    add(
        "The slower of a counted delay and a poll with a timeout",
        "200 B or more",
        slowest(200.0, |one| ["waiting/delay", "waiting/timeout"].contains(&one.name.as_str())),
    );
    add(
        "JIT against `mc6809-core`, 6809 compute workloads, geometric mean",
        "20× or more",
        at_least(20.0, mean(Family::M6809, Row::jit_to_peer)),
    );
    add(
        "The same, real BASIC for 100 million instructions, as a whole process",
        "14× or more",
        at_least(14.0, results.commands.process.as_ref().map(Process::lead)),
    );
    add("The same, real BASIC in a long run", "10× or more", over_peer("firmware/basic", 10.0));
    add("The same, real Forth", "10× or more", over_peer("firmware/forth", 10.0));
    add(
        "JIT against MAME, 6805 compute workloads, geometric mean",
        "65× or more",
        at_least(65.0, mean(Family::M6805, Row::jit_to_peer)),
    );
    let mandelbrots = named("firmware/mandelbrot-6309").zip(named("firmware/mandelbrot-6809"));
    add(
        "6309 native-mode Mandelbrot against the 6809's, guest MIPS",
        "1× or more",
        at_least(1.0, mandelbrots.map(|(native, plain)| native.jit.mips() / plain.jit.mips())),
    );
    add(
        "A FLEX compile and a BASIC job, against the interpreter",
        "4× or more",
        at_least(4.0, named("firmware/flex").and_then(Row::jit_to_interpreter)),
    );
    let tasks = named("6809/tasks").zip(named("6809/unpaged"));
    add(
        "A task switch every 2,000 cycles, against the same work unpaged",
        "0.5× or more",
        at_least(0.5, tasks.map(|(paged, plain)| paged.jit.mips() / plain.jit.mips())),
    );
    add("JIT against MAME, bit-banged I/O", "10× or more", over_peer("6805/bitbang", 10.0));
    add(
        "Interpreter against `mc6809-core`, 6809 compute workloads, geometric mean",
        "2.5× or more",
        at_least(2.5, mean(Family::M6809, Row::interpreter_to_peer)),
    );
    let costs = results.commands.compiling.iter().map(|cost| cost.current / cost.baseline);
    add(
        "Compile time for a guest instruction against the baseline's, geometric mean",
        "0.5× or less",
        geometric_mean(costs).map(|mean| (ratio(Some(mean)), mean <= 0.5)),
    );
    add(
        "JIT against the interpreter, worst workload",
        "0.9× or more",
        worst(|one| !matches!(one.class, Class::Short | Class::Day)),
    );
    add(
        "The same, worst run of 100,000 instructions",
        "0.9× or more",
        worst(|one| one.class == Class::Short),
    );
    let shares = results.commands.profiles.iter().map(|profile| (profile.share(), profile.name));
    add(
        "`profile` against a plain run, worst workload",
        "33% or more",
        least(shares).map(|(share, name)| (format!("{} ({name})", percent(share)), share >= 0.33)),
    );
    add("A day of a 68HC05C4 that wakes from WAIT at each overflow", "under 1 s", day("day/wait"));
    add("A day of one that polls the flag", "under 1 s", day("day/poll"));

    let peaks = results.peaks.iter();
    let peak = peaks.clone().map(|peak| peak.longer.unwrap_or(0.0).max(peak.megabytes));
    let peak = peak.reduce(f64::max).map(|most| (number(most) + " MB", most < 100.0));
    add("Peak memory", "under 100 MB", peak);
    let growth = peaks.filter_map(|peak| Some(peak.longer? - peak.megabytes)).reduce(f64::max);
    add(
        "Its growth when a run is ten times as long",
        &format!("none (under {NO_GROWTH} MB)"),
        growth.map(|most| (format!("{most:.1} MB"), most < NO_GROWTH)),
    );
    rows
}

fn compute_mean(results: &Results, family: Family, figure: fn(&Row) -> Option<f64>) -> Option<f64> {
    let is_chosen = |one: &Workload| one.class == Class::Compute && one.family == family;
    geometric_mean(figures(results, is_chosen, figure)?.into_iter().map(|(value, _)| value))
}

fn geometric_mean(values: impl ExactSizeIterator<Item = f64>) -> Option<f64> {
    let count = values.len();
    (count > 0).then(|| (values.map(f64::ln).sum::<f64>() / count as f64).exp())
}

fn least<'a>(figures: impl IntoIterator<Item = (f64, &'a str)>) -> Option<(f64, &'a str)> {
    figures.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))
}

/// A figure and the name of each chosen workload, unless any of them lacks one.
fn figures(
    results: &Results,
    is_chosen: impl Fn(&Workload) -> bool,
    figure: impl Fn(&Row) -> Option<f64>,
) -> Option<Vec<(f64, &str)>> {
    if results.left_out.iter().any(&is_chosen) {
        return None;
    }
    let rows = results.rows.iter().filter(|row| is_chosen(&row.workload));
    rows.map(|row| Some((figure(row)?, row.workload.name.as_str()))).collect()
}
