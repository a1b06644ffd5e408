//! From a chip file's keys to a checked [`Chip`].

use jit68_frontend::Core;
use jit68_runtime::chips::{
    Alias, Chip, MaskOption, Miswired, Options, PLAIN_REGISTERS, Pins, Region, RegionKind, Stock,
    Value as Choice, Values, Wired, intern,
};
use jit68_runtime::cpu::{CpuSpec, Interrupt};
use jit68_runtime::memory::Layout;
use jit68_runtime::system::System;
use serde::Deserialize;
use toml::Value;

use super::document::{Document, Entry};
use crate::board::{Address, Span};
use crate::files::FileError;
use crate::toml_file::{check_crystal, frequency};

/// The keys and sections, in the order in which they are written out.
pub(super) const KEYS: [&str; 18] = [
    "name",
    "summary",
    "source",
    "aliases",
    "core",
    "address_bits",
    "stack",
    "crystal",
    "divider",
    "blank",
    "priority",
    "grades",
    "memory",
    "interrupts",
    "pins",
    "options",
    "peripherals",
    "registers",
];

const CORES: [(&str, Core); 4] =
    [("hmos", Core::Hmos), ("cmos", Core::Cmos), ("hc05", Core::Hc05), ("hd6305", Core::Hd6305)];

const MEMORIES: [(&str, RegionKind); 5] = [
    ("ram", RegionKind::Ram),
    ("rom", RegionKind::Rom),
    ("eeprom", RegionKind::Eeprom),
    ("maker_rom", RegionKind::MakerRom),
    ("external", RegionKind::External),
];

const MAX_INTERRUPTS: usize = 24;
const MAX_PORTS: usize = 8;
const MAX_LONE_PINS: usize = 32;
const MAX_OPTIONS: usize = 32;
const MAX_CHOICES: usize = 32;
const MAX_PERIPHERALS: usize = 32;
/// The greatest divider or multiplier of the crystal.
const MAX_RATIO: u64 = 1024;

pub(super) fn chip(document: &Document) -> Result<Chip, FileError> {
    let root = &document.0;
    root.only(&[&["version", "from"], &KEYS[..]].concat())?;
    let core = root.required("core")?;
    let found = CORES
        .iter()
        .find(|(name, _)| core.text().is_ok_and(|word| word.eq_ignore_ascii_case(name)));
    let core = found.ok_or_else(|| core.must(r#"be "hmos", "cmos", "hc05" or "hd6305""#))?.1;
    let address_bits = root
        .required("address_bits")?
        .number(if core == Core::Hd6305 { 13 } else { 9 }..=16)? as u32;
    let memory = memory(root, address_bits)?;
    let cpu = CpuSpec::m6805(core, address_bits, stack(root, &memory)?);
    let divider = root.required("divider")?.number(1..=MAX_RATIO)?;
    let name = root.required("name")?;
    let chip = Chip {
        name: part_name(name, name.text()?)?,
        summary: text(root, "summary")?,
        source: text(root, "source")?,
        aliases: aliases(root, divider)?.leak(),
        core,
        address_bits,
        stack: cpu.stack,
        interrupts: interrupts(root, &memory, &cpu)?.leak(),
        memory: memory.leak(),
        blank: root.get("blank").map_or(Ok(0), |blank| blank.number(0..=0xFF))? as u8,
        registers: &[],
        pins: pins(root)?.leak(),
        options: section(root, "options", MAX_OPTIONS)?
            .iter()
            .map(option)
            .collect::<Result<Vec<_>, _>>()?
            .leak(),
        crystal: crystal(root.required("crystal")?)?,
        divider,
        rules: cpu.rules,
        peripherals: peripherals(root)?.leak(),
        text: "",
    };
    let Wired { cpu, registers } = wire(&chip, &Options::defaults(chip.options), root)?;
    Ok(Chip {
        registers: registers.leak(),
        rules: cpu.rules,
        text: intern(&document.to_string()),
        ..chip
    })
}

/// Wires the chip with each value of each option in turn, so that no board meets its file's faults.
pub(super) fn check_every_option(chip: &Chip, document: &Document) -> Result<(), FileError> {
    for option in chip.options {
        let choices: Vec<Choice> = match option.values {
            Values::Words(words) => words.iter().map(|&word| Choice::Word(word.into())).collect(),
            Values::Numbers(numbers) => numbers.iter().copied().map(Choice::Number).collect(),
            Values::Range { .. } => continue,
        };
        for choice in &choices[1..] {
            let mut options = Options::defaults(chip.options);
            options.set(option, choice).map_err(|cause| document.0.error(cause))?;
            wire(chip, &options, &document.0)?;
        }
    }
    Ok(())
}

/// Adds the peripherals to a machine that is thrown away.
fn wire(chip: &Chip, options: &Options, root: &Entry) -> Result<Wired, FileError> {
    let mut system = System::new(chip.crystal as f64 / chip.divider as f64);
    chip.add_pins(&mut system);
    let wired = chip.add_devices(options, &mut Layout::default(), &mut system, &mut |_| None);
    wired.map_err(|Miswired { peripheral, error }| {
        let item = match peripheral {
            PLAIN_REGISTERS => root.get(PLAIN_REGISTERS),
            name => root.get("peripherals").and_then(|all| all.get(name)),
        };
        let key = item.zip(error.key.as_deref()).and_then(|(item, key)| item.get(key));
        key.or(item)
            .unwrap_or(root)
            .or_later(Some(root))
            .error(format!("in `{peripheral}`: {error}"))
    })
}

fn section<'a>(root: &'a Entry, key: &str, most: usize) -> Result<&'a [Entry], FileError> {
    let items = root.get(key).map_or(Ok(&[][..]), Entry::entries)?;
    match items.get(most) {
        Some(item) => Err(item.error(format!("a chip may have at most {most} entries in [{key}]"))),
        None => Ok(items),
    }
}

fn text(table: &Entry, key: &str) -> Result<&'static str, FileError> {
    table.get(key).map_or(Ok(""), Entry::text).map(intern)
}

fn words(entry: &Entry) -> Result<Vec<String>, FileError> {
    Vec::deserialize(entry.value()).map_err(|_| entry.must("be a list of names in quotes"))
}

fn part_name(entry: &Entry, name: &str) -> Result<&'static str, FileError> {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "_-".contains(c);
    if (1..=32).contains(&name.len()) && name.chars().all(is_plain) {
        return Ok(intern(&name.to_ascii_lowercase()));
    }
    Err(entry.error("a chip's name is up to 32 letters, digits, _ and -"))
}

fn crystal(entry: &Entry) -> Result<u64, FileError> {
    frequency(&entry.value()).and_then(check_crystal).map_err(|cause| entry.error(cause))
}

fn aliases(root: &Entry, divider: u64) -> Result<Vec<Alias>, FileError> {
    let mut all = Vec::new();
    if let Some(entry) = root.get("aliases") {
        for name in words(entry)? {
            all.push(Alias::same(part_name(entry, &name)?));
        }
    }
    for grade in section(root, "grades", usize::MAX)? {
        all.push(Alias::grade(intern(&grade.key), crystal(grade)?, divider));
    }
    Ok(all)
}

/// One range, or a list of them.
fn spans(entry: &Entry) -> Result<Vec<Span>, FileError> {
    let items = match entry.value() {
        Value::Array(items) if items.iter().all(Value::is_array) => items,
        one => vec![one],
    };
    let rule =
        "be a range such as [0x0080, 0x00FF], with its first address first, or a list of them";
    items.into_iter().map(|item| Span::deserialize(item).map_err(|_| entry.must(rule))).collect()
}

fn memory(root: &Entry, address_bits: u32) -> Result<Vec<Region>, FileError> {
    let table = root.required("memory")?;
    table.only(&MEMORIES.map(|(key, _)| key))?;
    let mut all = Vec::new();
    for (entry, kind) in MEMORIES.iter().filter_map(|&(key, kind)| Some((table.get(key)?, kind))) {
        all.extend(spans(entry)?.into_iter().map(|span| (span, kind, entry)));
    }
    all.sort_by_key(|(span, ..)| span.0);
    if let Some([(a, _, first), (b, _, second)]) = all.array_windows().find(|[a, b]| a.0.1 >= b.0.0)
    {
        let cause = format!("`{}` at {a} overlaps `{}` at {b}", first.key, second.key);
        return Err(second.or_later(Some(first)).error(cause));
    }
    if let Some((span, _, entry)) =
        all.iter().find(|(span, ..)| u32::from(span.1) >> address_bits != 0)
    {
        let cause =
            format!("`{}` at {span} is out of reach of {address_bits} address bits", entry.key);
        return Err(entry.or_later(root.get("address_bits")).error(cause));
    }
    Ok(all.into_iter().map(|(span, kind, _)| kind.at(span.addresses())).collect())
}

fn kind_at(memory: &[Region], address: u16) -> Option<RegionKind> {
    memory.iter().find(|region| region.range.contains(&address)).map(|region| region.kind)
}

fn stack(root: &Entry, memory: &[Region]) -> Result<(u16, u16), FileError> {
    let entry = root.required("stack")?;
    let &[span] = &spans(entry)?[..] else { return Err(entry.must("be one range")) };
    let size = span.size();
    if !(size.is_power_of_two()
        && (8..=256).contains(&size)
        && usize::from(span.0).is_multiple_of(size))
    {
        return Err(
            entry.must("have 8, 16, 32, 64, 128 or 256 bytes, and start at a multiple of that")
        );
    }
    if span.addresses().any(|address| kind_at(memory, address) != Some(RegionKind::Ram)) {
        let ram = root.get("memory").and_then(|memory| memory.get("ram"));
        return Err(entry
            .or_later(ram)
            .error(format!("the `stack` at {span} is not all in `ram`")));
    }
    Ok((span.0, span.1))
}

fn interrupts(root: &Entry, memory: &[Region], cpu: &CpuSpec) -> Result<Vec<Interrupt>, FileError> {
    let check = |entry: &Entry, name: &str, vector: u16| {
        let is_there =
            |address: Option<u16>| address.and_then(|address| kind_at(memory, address)).is_some();
        if is_there(Some(vector)) && is_there(vector.checked_add(1)) {
            return Ok(vector);
        }
        Err(entry
            .or_later(root.get("memory"))
            .error(format!("[memory] has nothing at ${vector:04X}, the vector of {name}")))
    };
    check(root.required("address_bits")?, "RESET", cpu.reset_vector())?;
    check(root.required("address_bits")?, "SWI", cpu.reset_vector() - 2)?;
    let mut all = Vec::new();
    for item in section(root, "interrupts", MAX_INTERRUPTS)? {
        item.only(&["vector", "wait_vector", "ends_stop"])?;
        let name = intern(&item.key.to_ascii_uppercase());
        let address = |entry: &Entry| {
            check(
                entry,
                name,
                Address::try_from(entry.value()).map_err(|cause| entry.error(cause))?.0,
            )
        };
        let vector = address(item.required("vector")?)?;
        let wait_vector = item.get("wait_vector").map_or(Ok(vector), address)?;
        let ends_stop = item
            .get("ends_stop")
            .map(|it| it.value().as_bool().ok_or_else(|| it.must("be true or false")));
        all.push(Interrupt {
            name,
            vector,
            wait_vector,
            ends_stop: ends_stop.unwrap_or(Ok(false))?,
        });
    }
    if let Some(priority) = root.get("priority") {
        let order: Vec<String> =
            words(priority)?.iter().map(|name| name.to_ascii_uppercase()).collect();
        if let Some(name) = order.iter().find(|&name| all.iter().all(|line| line.name != name)) {
            return Err(priority
                .error(format!("`priority` names `{name}`, which [interrupts] does not have")));
        }
        all.sort_by_key(|line| {
            order.iter().position(|name| name == line.name).unwrap_or(usize::MAX)
        });
    }
    Ok(all)
}

fn pins(root: &Entry) -> Result<Vec<Pins>, FileError> {
    let mut all: Vec<Pins> = Vec::new();
    for item in section(root, "pins", usize::MAX)? {
        item.only(&["bits", "summary"])?;
        let bits = item.get("bits").map_or(Ok(0), |bits| bits.number(1..=0xFF))? as u8;
        let pins = Pins {
            name: intern(&item.key.to_ascii_uppercase()),
            bits,
            summary: text(item, "summary")?,
        };
        if let Some(name) =
            all.iter().flat_map(Pins::names).find(|name| pins.names().contains(name))
        {
            return Err(item.error(format!("there is a pin {name} already")));
        }
        let (most, what) =
            if bits == 0 { (MAX_LONE_PINS, "single pins") } else { (MAX_PORTS, "ports") };
        if all.iter().filter(|other| (other.bits == 0) == (bits == 0)).count() == most {
            return Err(item.error(format!("a chip may have at most {most} {what}")));
        }
        all.push(pins);
    }
    if all.iter().all(|pins| pins.name != "RESET") {
        all.push(Pins::one("RESET", "resets the chip while low"));
    }
    Ok(all)
}

fn option(item: &Entry) -> Result<MaskOption, FileError> {
    item.only(&["summary", "values", "range", "default"])?;
    let is_ratio = ["divider", "multiplier"].contains(&item.key.as_str());
    let limits = if is_ratio { 1..=MAX_RATIO } else { 0..=1 << 32 };
    let numbers = |entry: &Entry| {
        Vec::<u64>::deserialize(entry.value())
            .ok()
            .filter(|all| all.iter().all(|number| limits.contains(number)))
    };
    let (least, most) = (limits.start(), limits.end());
    let values = match (item.get("values"), item.get("range")) {
        (Some(entry), None) if item.get("default").is_none() => {
            if !entry.value().as_array().is_some_and(|all| (1..=MAX_CHOICES).contains(&all.len())) {
                return Err(
                    entry.must(format_args!("be a list of 1 to {MAX_CHOICES} words or numbers"))
                );
            }
            match (numbers(entry), words(entry)) {
                (Some(numbers), _) => Values::Numbers(numbers.leak()),
                (_, Ok(words)) if !is_ratio => Values::Words(
                    words
                        .iter()
                        .map(|word| intern(&word.trim().to_ascii_lowercase()))
                        .collect::<Vec<_>>()
                        .leak(),
                ),
                _ => {
                    return Err(entry.must(format_args!(
                        "be all words, or all numbers from {least} to {most}"
                    )));
                }
            }
        }
        (None, Some(entry)) => match numbers(entry).as_deref() {
            Some(&[min, max]) if min <= max => {
                Values::Range { default: item.required("default")?.number(min..=max)?, min, max }
            }
            _ => {
                return Err(entry.must(format_args!(
                    "be a least and a greatest number, from {least} to {most}"
                )));
            }
        },
        _ => {
            return Err(item
                .must("have `values`, with the default first, or else a `range` and a `default`"));
        }
    };
    Ok(MaskOption { name: intern(&item.key), summary: text(item, "summary")?, values })
}

fn peripherals(root: &Entry) -> Result<Vec<Stock>, FileError> {
    let stock = |item: &Entry| match item.value() {
        Value::Table(keys) => Ok(Stock { name: intern(&item.key), keys }),
        _ => Err(item.must("be a table")),
    };
    let items = section(root, "peripherals", MAX_PERIPHERALS)?;
    if let Some(item) = items.iter().find(|item| item.key == PLAIN_REGISTERS) {
        return Err(item.error("plain registers have a section of their own, [registers]"));
    }
    let mut all = items.iter().map(stock).collect::<Result<Vec<_>, _>>()?;
    let is_reset = |item: &Entry| {
        item.get("kind")
            .is_some_and(|kind| kind.text().is_ok_and(|it| it.eq_ignore_ascii_case("reset")))
    };
    if !items.iter().any(|item| item.key == "reset" || is_reset(item)) {
        all.insert(0, Stock { name: "reset", keys: toml::toml! { kind = "reset" } });
    }
    if let Some(registers) = root.get(PLAIN_REGISTERS) {
        registers.entries()?.iter().try_for_each(|item| item.entries().map(drop))?;
        all.push(stock(registers)?);
    }
    Ok(all)
}
