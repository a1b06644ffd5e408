//! The types that describe a chip.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::sync::{Mutex, PoisonError};

use jit68_frontend::{Core, Family};

use super::{MaskOption, Options};
use crate::cpu::{CpuSpec, Interrupt, Rules};

/// A text that lasts as long as the process. Each is kept once.
pub fn intern(text: &str) -> &'static str {
    static KEPT: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    let text = kept.get(text).copied().unwrap_or_else(|| text.to_owned().leak());
    kept.insert(text);
    text
}

/// One part, as its datasheet describes it.
#[derive(Clone, Copy, Debug)]
pub struct Chip {
    /// The name that users give, in lower case.
    pub name: &'static str,
    /// What it is, in one line.
    pub summary: &'static str,
    /// Where its facts come from.
    pub source: &'static str,
    /// Its speed grades and second sources.
    pub aliases: &'static [Alias],
    /// Its instruction set and timing.
    pub core: Core,
    /// Its address width.
    pub address_bits: u32,
    /// The lowest and highest address of its stack.
    pub stack: (u16, u16),
    /// Its interrupt lines, highest priority first.
    pub interrupts: &'static [Interrupt],
    /// Its memory map, in address order. Registers lie over it, and nothing answers elsewhere.
    pub memory: &'static [Region],
    /// What its ROM holds where no image puts anything.
    pub blank: u8,
    /// Its registers, in address order.
    pub registers: &'static [Register],
    /// Its pins, but for power, clock and bus.
    pub pins: &'static [Pins],
    /// Its mask options.
    pub options: &'static [MaskOption],
    /// The default crystal, in hertz.
    pub crystal: u64,
    /// The crystal periods in a bus cycle, unless a `divider` option says otherwise.
    pub divider: u64,
    /// What it makes of STOP and WAIT, with its default options.
    pub rules: Rules,
    /// Its peripherals, in the order in which they are added.
    pub peripherals: &'static [Stock],
    /// A chip file that describes it and needs no other. It is empty for the 6809 family.
    pub text: &'static str,
}

/// One of a chip's peripherals, as its file gives it.
#[derive(Clone, Debug)]
pub struct Stock {
    /// The device's name.
    pub name: &'static str,
    /// Its keys, `kind` among them.
    pub keys: toml::Table,
}

/// A chip in one speed grade.
#[derive(Clone, Copy, Debug)]
pub struct Part {
    /// The chip.
    pub chip: &'static Chip,
    /// The grade's name, in lower case and without a package letter.
    pub name: &'static str,
    /// Its default crystal or clock input, in hertz.
    pub crystal: u64,
    /// The periods of that clock in a bus cycle, unless a `divider` option says otherwise.
    pub divider: u64,
}

impl Part {
    /// Whether it is a 6809E or a 6309E, which takes its bus clock from outside.
    pub fn is_e(&self) -> bool {
        self.chip.core.family() == Family::M6809 && self.divider == 1
    }

    /// The bus cycles in a second, with this crystal and these options.
    pub fn bus_hz(&self, crystal: u64, options: &Options) -> f64 {
        let divider = options.number("divider").unwrap_or(self.divider);
        crystal as f64 * options.number("multiplier").unwrap_or(1) as f64 / divider as f64
    }
}

/// Another name for a chip.
#[derive(Clone, Copy, Debug)]
pub struct Alias {
    /// The name in lower case, without a package letter.
    pub name: &'static str,
    /// Its default crystal and its divider, where they are not the chip's.
    pub clock: Option<(u64, u64)>,
}

impl Alias {
    /// A name for the same part at the same speed.
    pub const fn same(name: &'static str) -> Self {
        Self { name, clock: None }
    }

    /// A speed grade, or a part with another clock input.
    pub const fn grade(name: &'static str, crystal: u64, divider: u64) -> Self {
        Self { name, clock: Some((crystal, divider)) }
    }
}

/// A part of a chip's memory map.
#[derive(Clone, Debug)]
pub struct Region {
    /// Its addresses.
    pub range: RangeInclusive<u16>,
    /// What is there.
    pub kind: RegionKind,
}

/// What a [`Region`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegionKind {
    /// On-chip RAM.
    Ram,
    /// The user's ROM or EPROM.
    Rom,
    /// EEPROM, which reads $FF while it is erased.
    Eeprom,
    /// The maker's self-check or bootstrap ROM, which is blank unless a dump is loaded.
    MakerRom,
    /// The external bus, which the board fills.
    External,
}

impl RegionKind {
    /// The words for it in a memory map.
    pub fn label(self) -> &'static str {
        match self {
            RegionKind::Ram => "RAM",
            RegionKind::Rom => "ROM",
            RegionKind::Eeprom => "EEPROM",
            RegionKind::MakerRom => "self-check or bootstrap ROM",
            RegionKind::External => "external bus",
        }
    }

    /// Whether a write leaves it as it is.
    pub fn is_rom(self) -> bool {
        matches!(self, RegionKind::Rom | RegionKind::Eeprom | RegionKind::MakerRom)
    }

    /// A region of this kind.
    pub const fn at(self, range: RangeInclusive<u16>) -> Region {
        Region { range, kind: self }
    }
}

/// An on-chip register.
#[derive(Clone, Copy, Debug)]
pub struct Register {
    /// Its address.
    pub address: u16,
    /// Its name.
    pub name: &'static str,
    /// Its purpose, with its reset value and any rule of access.
    pub summary: &'static str,
    /// The names of bits 7 to 0, between spaces, with `-` for an unused one. Empty for a number.
    pub bits: &'static str,
}

/// Pins with one purpose.
#[derive(Clone, Copy, Debug)]
pub struct Pins {
    /// The pin's name, or what precedes the bit number in the names of a port's pins.
    pub name: &'static str,
    /// The bits that a port has, or 0 for a single pin.
    pub bits: u8,
    /// The purpose.
    pub summary: &'static str,
}

impl Pins {
    /// A single pin.
    pub const fn one(name: &'static str, summary: &'static str) -> Self {
        Self { name, bits: 0, summary }
    }

    /// Each pin's name.
    pub fn names(&self) -> Vec<String> {
        if self.bits == 0 {
            return vec![self.name.to_owned()];
        }
        let present = (0..8).filter(|bit| self.bits >> bit & 1 != 0);
        present.map(|bit| format!("{}{bit}", self.name)).collect()
    }
}

impl Chip {
    /// What the engines need to know.
    pub fn cpu(&self) -> CpuSpec {
        match self.core.family() {
            Family::M6809 => CpuSpec::m6809(self.core),
            Family::M6805 => CpuSpec {
                interrupts: self.interrupts.to_vec(),
                rules: self.rules,
                maker_rom: (self.ranges(RegionKind::MakerRom).collect(), self.blank),
                ..CpuSpec::m6805(self.core, self.address_bits, self.stack)
            },
        }
    }

    /// The chip under its own name.
    pub fn part(&'static self) -> Part {
        Part { chip: self, name: self.name, crystal: self.crystal, divider: self.divider }
    }

    /// The same, then the chip under each alias.
    pub fn parts(&'static self) -> impl Iterator<Item = Part> {
        let own = self.part();
        let aliases = self.aliases.iter().map(move |alias| {
            let (crystal, divider) = alias.clock.unwrap_or((own.crystal, own.divider));
            Part { name: alias.name, crystal, divider, ..own }
        });
        std::iter::once(own).chain(aliases)
    }

    /// Its memory of one kind.
    pub fn ranges(&self, kind: RegionKind) -> impl Iterator<Item = RangeInclusive<u16>> {
        self.memory.iter().filter(move |it| it.kind == kind).map(|it| it.range.clone())
    }

    /// Every vector's address and its users, in address order.
    pub fn vectors(&self) -> Vec<(u16, String)> {
        let cpu = self.cpu();
        let reset = cpu.reset_vector();
        let mut all = vec![(reset, "RESET".to_owned())];
        let software: &[(u16, &str)] = match self.core {
            Core::Hd6309 => &[(4, "SWI"), (10, "SWI2"), (12, "SWI3"), (14, "trap")],
            Core::Mc6809 => &[(4, "SWI"), (10, "SWI2"), (12, "SWI3")],
            _ => &[(2, "SWI")],
        };
        all.extend(software.iter().map(|&(below, name)| (reset - below, name.to_owned())));
        for line in &cpu.interrupts {
            all.push((line.vector, line.name.to_owned()));
            if line.wait_vector != line.vector {
                all.push((line.wait_vector, format!("{} out of WAIT", line.name)));
            }
        }
        all.sort_by_key(|&(address, _)| address);
        let shared = all.chunk_by(|a, b| a.0 == b.0).map(|users| {
            let names: Vec<&str> = users.iter().map(|(_, name)| name.as_str()).collect();
            (users[0].0, names.join(", "))
        });
        shared.collect()
    }

    /// Whether a board can add memory.
    pub fn has_external_bus(&self) -> bool {
        self.memory.iter().any(|region| region.kind == RegionKind::External)
    }

    /// Whether slow memory can stretch a bus cycle.
    pub fn has_mrdy(&self) -> bool {
        self.core.family() == Family::M6809
    }

    /// The register at `address`.
    pub fn register(&self, address: u16) -> Option<&'static Register> {
        self.registers.iter().find(|register| register.address == address)
    }

    /// The kind of memory at `address`. There is none under a register.
    pub fn region(&self, address: u16) -> Option<RegionKind> {
        let region = self.memory.iter().find(|region| region.range.contains(&address));
        region.filter(|_| self.register(address).is_none()).map(|region| region.kind)
    }
}
