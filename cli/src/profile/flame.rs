//! A profile as a flame graph.

use anyhow::{Result, ensure};
use inferno::flamegraph::{self, Options};

use super::summary::{Summary, share};
use crate::text;

pub(super) fn graph(summary: &Summary) -> Result<Vec<u8>> {
    let (profile, folded) = (&summary.profile, summary.profile.folded_stacks());
    ensure!(!folded.is_empty(), "no instruction ran, so there is no flame graph to draw");
    let mut options = Options::default();
    options.title = format!("Guest cycles on the {}", summary.chip);
    options.subtitle = Some(format!(
        "the {} cycles in which the CPU ran, {} of the time",
        text::count(profile.running_cycles),
        share(profile.running_cycles, profile.cycles)
    ));
    options.count_name = "cycles".into();
    options.name_type = "Routine:".into();
    options.deterministic = true;
    let mut svg = Vec::new();
    flamegraph::from_lines(&mut options, folded.lines(), &mut svg)?;
    Ok(svg)
}
