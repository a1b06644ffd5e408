//! Finding a built-in chip by the number that is printed on it.

use jit68_runtime::chips::Part;

use super::built_in::{all, named};

/// What follows a part number to name its package, after any letter for its temperature range.
const PACKAGES: [&str; 21] = [
    "", "b", "d", "dw", "e", "f", "fa", "fb", "fn", "fp", "fs", "fu", "g", "j", "l", "m", "n", "p",
    "q", "s", "z",
];
const TEMPERATURES: [&str; 5] = ["", "c", "v", "m", "r"];
/// What follows the package: lead-free, or on a reel.
const FINISHES: [&str; 4] = ["", "e", "r2", "er2"];

/// Other spellings of a family, and ours. High-speed, low-power and RC parts run the same code.
const FAMILIES: [(&str, &str); 5] =
    [("68hsc", "68hc"), ("68hcl", "68hc"), ("68hrc", "68hc"), ("68hsr", "68hc"), ("hc", "68hc")];

/// A name that no chip has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("unknown chip `{name}`; the nearest are {}. A chip file can describe any other 6805", nearest.join(", "))]
pub struct UnknownChip {
    /// The name as it was given.
    pub name: String,
    /// The names most like it, best first.
    pub nearest: Vec<&'static str>,
}

/// The part called `name`, in any letter case, with or without its maker's prefix and its package.
pub fn find(name: &str) -> Result<Part, UnknownChip> {
    let wanted: String =
        name.chars().filter(|c| !c.is_whitespace() && *c != '-').take(64).collect();
    let wanted = wanted.to_ascii_lowercase();
    if let Some(chip) = named(&wanted) {
        return Ok(chip.part());
    }
    let bare = bare_number(&wanted);
    // The maker's prefix decides between equal numbers, and then the shortest suffix wins, so
    // that the E of HD6309E names the part and not a package.
    let rank = |part: &Part| {
        let own = wanted.strip_prefix(part.name).filter(|rest| is_suffix(rest));
        let any = bare.strip_prefix(number(part.name)).filter(|rest| is_suffix(rest));
        Some((own.or(any)?.len(), own.is_none()))
    };
    let matches = all().flat_map(|chip| chip.parts()).filter_map(|part| Some((rank(&part)?, part)));
    if let Some((_, part)) = matches.min_by_key(|&(rank, _)| rank) {
        return Ok(part);
    }
    let distance = |part: &Part| {
        let edits = |one: &str, other| strsim::damerau_levenshtein(one, other);
        (!part.name.contains(&wanted), edits(&bare, number(part.name)), edits(&wanted, part.name))
    };
    let mut best: Vec<Part> = all().filter_map(|chip| chip.parts().min_by_key(distance)).collect();
    best.sort_by_key(distance);
    Err(UnknownChip {
        name: name.to_owned(),
        nearest: best.iter().take(3).map(|part| part.name).collect(),
    })
}

/// A part's name without its maker's prefix.
fn number(name: &str) -> &str {
    name.trim_start_matches(|c: char| c.is_ascii_alphabetic())
}

/// The same in our spelling. Small packages leave out the 68HC, as in MC705J1ACPE.
fn bare_number(name: &str) -> String {
    let respell = |text: &str| {
        FAMILIES
            .iter()
            .find_map(|(theirs, ours)| Some(format!("{ours}{}", text.strip_prefix(theirs)?)))
    };
    let number = number(name);
    let is_short = number.starts_with("705") || number.starts_with("05");
    respell(number)
        .or_else(|| respell(name))
        .unwrap_or_else(|| format!("{}{number}", if is_short { "68hc" } else { "" }))
}

fn is_suffix(rest: &str) -> bool {
    let finishes = |rest: &str| {
        PACKAGES.iter().filter_map(|it| rest.strip_prefix(it)).any(|rest| FINISHES.contains(&rest))
    };
    TEMPERATURES.iter().filter_map(|it| rest.strip_prefix(it)).any(finishes)
}
