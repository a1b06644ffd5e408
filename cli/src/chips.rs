//! `jit68 chips`

use anyhow::Result;
use jit68_api::tools::Family;
use jit68_api::tools::chips::{self, Part, Pins};

use super::Status;
use super::text::{self, BOLD};

const AFTER_HELP: &str = "\
Examples:
  jit68 chips
  jit68 chips MC68HC05C4";

/// List the chips, or show one's memory map, registers, vectors, pins and options
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// A chip, by any of its names
    name: Option<String>,
}

pub(super) fn run(args: Args) -> Result<Status> {
    match args.name {
        Some(name) => text::out(describe(chips::find(&name)?))?,
        None => {
            let rows = chips::ALL.map(|chip| vec![chip.name.to_owned(), chip.summary.to_owned()]);
            text::out(text::columns("", &rows))?;
        }
    }
    Ok(Status::Done)
}

fn clock(part: &Part) -> String {
    let crystal = part.crystal as f64;
    let bus = text::frequency(crystal / part.divider as f64);
    format!("{} clock, {bus} bus", text::frequency(crystal))
}

fn pin_names(pins: &Pins) -> String {
    let is_run =
        (u32::from(pins.bits) >> pins.bits.trailing_zeros()).wrapping_add(1).is_power_of_two();
    match &pins.names()[..] {
        [first, _, .., last] if is_run => format!("{first}-{last}"),
        names => names.join(" "),
    }
}

fn describe(part: Part) -> String {
    let chip = part.chip;
    let span = |first: u16, last: u16| format!("${first:04X}-${last:04X}");
    let mut memory: Vec<_> = (chip.memory.iter())
        .map(|one| vec![span(*one.range.start(), *one.range.end()), one.kind.label().into()])
        .collect();
    if chip.core.family() == Family::M6805 {
        memory.push(vec![span(chip.stack.0, chip.stack.1), "the stack, within RAM".into()]);
    }
    let registers = chip.registers.iter().flat_map(|one| {
        let first = vec![format!("${:04X}", one.address), one.name.into(), one.summary.into()];
        let bits = vec![String::new(), String::new(), format!("bits 7-0: {}", one.bits)];
        std::iter::once(first).chain((!one.bits.is_empty()).then_some(bits))
    });
    let vectors = chip.vectors().into_iter().map(|(at, users)| vec![format!("${at:04X}"), users]);
    let pins = chip.pins.iter().map(|pins| vec![pin_names(pins), pins.summary.into()]);
    let options = chip.options.iter().flat_map(|one| {
        let values = format!("{} (default {})", one.values, one.values.default_value());
        [vec![one.name.into(), one.summary.into()], vec![String::new(), values]]
    });
    let names = chip.parts().map(|part| vec![part.name.into(), clock(&part)]);
    let sections: [(&str, Vec<Vec<String>>); 6] = [
        ("Memory", memory),
        ("Registers", registers.collect()),
        ("Vectors", vectors.collect()),
        ("Pins", pins.collect()),
        ("Options", options.collect()),
        ("Names", names.collect()),
    ];
    let (name, summary, bits) = (part.name, chip.summary, chip.address_bits);
    let mut page =
        format!("{BOLD}{name}{BOLD:#}: {summary}\n{bits} address bits, {}\n", clock(&part));
    for (heading, rows) in sections.iter().filter(|(_, rows)| !rows.is_empty()) {
        page += &format!("\n{BOLD}{heading}{BOLD:#}\n{}", text::columns("  ", rows));
    }
    page
}
