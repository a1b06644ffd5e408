//! `jit68 chips`

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use jit68_api::tools::Family;
use jit68_api::tools::chips::{Options, Part, Pins};
use jit68_api::tools::{chip, files};

use super::Status;
use super::text::{self, BOLD};

const AFTER_HELP: &str = "\
Examples:
  jit68 chips
  jit68 chips MC68HC05C4
  jit68 chips mc68hc705j1a --write mine.toml
  jit68 chips mine.toml";

/// List the chips, or show one's memory map, registers, vectors, pins and options
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// A chip, by any of its names, or a chip file
    name: Option<String>,
    /// Write the chip as a chip file, to start your own from; - is standard output
    #[arg(long, short = 'o', visible_alias = "output", value_name = "FILE", requires = "name")]
    write: Option<PathBuf>,
}

pub(super) fn run(args: Args) -> Result<Status> {
    let Some(name) = args.name else {
        let mut rows: Vec<_> =
            chip::all().map(|chip| vec![chip.name.to_owned(), chip.summary.to_owned()]).collect();
        rows.sort();
        text::out(text::columns("", &rows))?;
        return Ok(Status::Done);
    };
    let part = chip::open(&name, Path::new(""))?;
    match args.write {
        None => text::out(describe(part))?,
        Some(_) if part.chip.text.is_empty() => {
            bail!("the {} has no chip file; a board file gives it memory and devices", part.name)
        }
        Some(file) if file.as_os_str() == "-" => text::out(part.chip.text)?,
        Some(file) => files::write_atomic(&file, part.chip.text.as_bytes())?,
    }
    Ok(Status::Done)
}

fn clock(part: &Part) -> String {
    let crystal = part.crystal as f64;
    let bus = text::frequency(part.bus_hz(part.crystal, &Options::defaults(part.chip.options)));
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
    if !chip.source.is_empty() {
        page += &format!("Source: {}\n", chip.source);
    }
    for (heading, rows) in sections.iter().filter(|(_, rows)| !rows.is_empty()) {
        page += &format!("\n{BOLD}{heading}{BOLD:#}\n{}", text::columns("  ", rows));
    }
    page
}
