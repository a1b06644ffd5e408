//! A board's memory: its entries, their checks and the layout that they make.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::Fault;
use super::pool::Pool;
use jit68_runtime::chips::{Chip, RegionKind};
use jit68_runtime::cpu::MAX_WINDOWS;
use jit68_runtime::devices::board::Paging;
use jit68_runtime::error::InputError;
use jit68_runtime::memory::{Cell, Layout, MAX_BANKED_BYTES};

/// The most banks that a window may have: what one latch can select.
const MAX_BANKS: usize = 256;

/// One `[[memory]]` entry.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MemoryEntry {
    /// What it holds.
    pub kind: MemoryKind,
    /// Its first and last address.
    pub range: Span,
    /// What a mirror repeats.
    pub source: Option<Span>,
    /// The name that a bank latch and an image know a window by.
    pub name: Option<String>,
    /// The banks that it adds to the window `name`.
    pub banks: Option<u16>,
    /// The page of the pool that a paged range always shows, if no pager chooses it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub page: Option<u16>,
    /// The cycles that each access is stretched by.
    pub wait_states: Option<u8>,
    /// Its line in the board file.
    #[serde(skip)]
    pub line: Option<u32>,
}

/// What a [`MemoryEntry`] holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase", try_from = "String")]
pub enum MemoryKind {
    /// RAM.
    Ram,
    /// ROM.
    Rom,
    /// Another range again.
    Mirror,
    /// Windows on the pool.
    Paged,
}

impl TryFrom<String> for MemoryKind {
    type Error = InputError;

    fn try_from(word: String) -> Result<Self, InputError> {
        match word.trim().to_ascii_lowercase().as_str() {
            "ram" => Ok(Self::Ram),
            "rom" => Ok(Self::Rom),
            "mirror" => Ok(Self::Mirror),
            "paged" => Ok(Self::Paged),
            _ => Err(format!("unknown kind of memory {word:?}; there are ram, rom, mirror, paged")
                .into()),
        }
    }
}

/// A first and a last address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Vec<Address>")]
pub struct Span(pub u16, pub u16);

/// An address, as a number or as a string such as `"$A000"`.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "toml::Value")]
pub(crate) struct Address(pub u16);

impl TryFrom<toml::Value> for Address {
    type Error = InputError;

    fn try_from(value: toml::Value) -> Result<Self, InputError> {
        let number = match &value {
            toml::Value::String(text) => ["$", "0x", "0X"]
                .iter()
                .find_map(|prefix| i64::from_str_radix(text.trim().strip_prefix(prefix)?, 16).ok()),
            other => other.as_integer(),
        };
        let number = number.ok_or_else(|| format!("{value} is not an address, such as 0xA000"))?;
        let address = number.try_into().map(Address);
        Ok(address.map_err(|_| match number {
            ..0 => format!("the address {number} is negative"),
            _ => format!("the address ${number:X} is above $FFFF"),
        })?)
    }
}

impl TryFrom<Vec<Address>> for Span {
    type Error = InputError;

    fn try_from(ends: Vec<Address>) -> Result<Self, InputError> {
        match ends[..] {
            [Address(first), Address(last)] if first <= last => Ok(Span(first, last)),
            [Address(first), Address(last)] => {
                Err(format!("the range starts at ${first:04X}, after its end at ${last:04X}")
                    .into())
            }
            _ => Err("a range is a first and a last address, such as [0x0000, 0x7FFF]".into()),
        }
    }
}

impl std::fmt::Display for Span {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "${:04X}", self.0)?;
        if self.0 == self.1 { Ok(()) } else { write!(f, "-${:04X}", self.1) }
    }
}

impl Span {
    /// Its addresses.
    pub fn addresses(self) -> RangeInclusive<u16> {
        self.0..=self.1
    }

    pub(crate) fn size(self) -> usize {
        self.addresses().len()
    }

    /// Refuses a range beyond the chip's address lines.
    pub(super) fn check_width(self, chip: &Chip) -> Result<(), InputError> {
        let last = chip.cpu().address_mask();
        if self.1 > last {
            return Err(
                format!("{self} is beyond the {}'s last address, ${last:04X}", chip.name).into()
            );
        }
        Ok(())
    }
}

impl MemoryEntry {
    /// Plain memory.
    pub fn new(kind: MemoryKind, range: RangeInclusive<u16>) -> Self {
        let range = Span(*range.start(), *range.end());
        Self {
            kind,
            range,
            source: None,
            name: None,
            banks: None,
            page: None,
            wait_states: None,
            line: None,
        }
    }

    fn cell(&self) -> Cell {
        if self.kind == MemoryKind::Rom { Cell::Rom } else { Cell::Ram }
    }

    fn fault(&self, cause: impl ToString) -> Fault {
        Fault::at(self.line, cause)
    }

    fn is_in_window_with(&self, other: &Self) -> bool {
        self.banks.is_some() && other.banks.is_some() && self.name == other.name
    }

    fn describe(&self) -> String {
        let line = self.line.map(|line| format!(" on line {line}")).unwrap_or_default();
        format!("the memory at {}{line}", self.range)
    }

    /// The checks that need no other entry.
    fn check(&self, chip: &Chip) -> Result<(), InputError> {
        for span in [Some(self.range), self.source].into_iter().flatten() {
            span.check_width(chip)?;
        }
        check_wait_states(self.wait_states, chip)?;
        let external = |address| chip.region(address) == Some(RegionKind::External);
        let cause = if !chip.has_external_bus() {
            format!("the {} has no external bus for this memory", chip.name)
        } else if !self.range.addresses().any(external) {
            format!("{} is wholly inside the {}", self.range, chip.name)
        } else if (self.kind == MemoryKind::Mirror) != self.source.is_some() {
            "a mirror needs a `source` range, and nothing else takes one".into()
        } else if self.banks.is_some() && self.kind == MemoryKind::Mirror {
            "a mirror cannot have `banks`".into()
        } else if self.kind == MemoryKind::Paged && self.banks.is_some() {
            "paged memory cannot have `banks`".into()
        } else if self.kind != MemoryKind::Paged && self.page.is_some() {
            "only paged memory takes a `page`".into()
        } else if self.banks.is_some() && self.name.is_none() {
            "banked memory needs a `name`, for its latch and its images".into()
        } else if self.banks == Some(0) {
            "`banks` must be at least 1".into()
        } else {
            return Ok(());
        };
        Err(cause.into())
    }
}

/// Only the 6809 family can be made to wait.
pub(super) fn check_wait_states(wait_states: Option<u8>, chip: &Chip) -> Result<(), InputError> {
    if wait_states.is_some_and(|cycles| cycles > 0) && !chip.has_mrdy() {
        return Err(format!("the {} has no MRDY pin, so it takes no wait states", chip.name).into());
    }
    Ok(())
}

/// A bank window as the board names it.
#[derive(Clone, Debug)]
pub(super) struct NamedWindow {
    pub name: String,
    pub range: Span,
    /// What each bank holds.
    pub banks: Vec<Cell>,
    pub wait_states: u8,
}

/// Checks the entries against the chip and each other, and gives their windows in order of number.
pub(super) fn check(entries: &[MemoryEntry], chip: &Chip) -> Result<Vec<NamedWindow>, Fault> {
    let mut owners: Vec<Option<&MemoryEntry>> = vec![None; 0x10000];
    let mut windows = Vec::new();
    for entry in entries {
        entry.check(chip).map_err(|cause| entry.fault(cause))?;
        for address in entry.range.addresses() {
            let owner = owners[usize::from(address)].get_or_insert(entry);
            if !std::ptr::eq(*owner, entry) && !owner.is_in_window_with(entry) {
                return Err(entry.fault(format!("{} overlaps {}", entry.range, owner.describe())));
            }
        }
        add_banks(&mut windows, entry).map_err(|cause| entry.fault(cause))?;
    }
    for entry in entries {
        for address in entry.source.iter().flat_map(|source| source.addresses()) {
            if let Some(owner) = owners[usize::from(address)]
                && (owner.banks.is_some()
                    || matches!(owner.kind, MemoryKind::Mirror | MemoryKind::Paged))
            {
                let owner = owner.describe();
                return Err(entry.fault(format!(
                    "the mirror's source includes {owner}, which is itself banked or a mirror"
                )));
            }
        }
    }
    Ok(windows)
}

fn add_banks(windows: &mut Vec<NamedWindow>, entry: &MemoryEntry) -> Result<(), InputError> {
    let (Some(name), Some(banks)) = (&entry.name, entry.banks) else { return Ok(()) };
    let wait_states = entry.wait_states.unwrap_or(0);
    let number = windows.iter().position(|window| window.name == *name).unwrap_or_else(|| {
        let (name, range) = (name.clone(), entry.range);
        windows.push(NamedWindow { name, range, banks: Vec::new(), wait_states });
        windows.len() - 1
    });
    let window = &mut windows[number];
    window.banks.extend(std::iter::repeat_n(entry.cell(), banks.into()));
    let cause = if (window.range, window.wait_states) != (entry.range, wait_states) {
        format!("every entry named `{name}` must have the same range and wait states")
    } else if window.banks.len() > MAX_BANKS {
        format!("`{name}` has more than {MAX_BANKS} banks")
    } else if windows.len() > MAX_WINDOWS {
        format!("a board may have at most {MAX_WINDOWS} banked ranges")
    } else if windows.iter().map(|w| w.range.size() * w.banks.len()).sum::<usize>()
        > MAX_BANKED_BYTES
    {
        format!("the banks hold more than {} MiB in all", MAX_BANKED_BYTES >> 20)
    } else {
        return Ok(());
    };
    Err(cause.into())
}

/// The memory of a chip on a board, from checked entries. With none, the external bus is all RAM.
pub(super) fn lay_out(
    entries: &[MemoryEntry],
    windows: &[NamedWindow],
    pool: Option<&Pool>,
    chip: &Chip,
) -> Result<(Layout, Option<Paging>), Fault> {
    let mut layout = Layout::default();
    for entry in
        entries.iter().filter(|entry| entry.banks.is_none() && entry.kind != MemoryKind::Paged)
    {
        match entry.source {
            Some(source) => layout.mirror(entry.range.addresses(), source.addresses()),
            None => layout.fill(entry.range.addresses(), entry.cell()),
        }
    }
    for window in windows {
        layout.window(window.range.addresses(), window.banks.len(), |bank, _| window.banks[bank]);
    }
    let paging = pool.map(|pool| pool.lay_out(entries, &mut layout)).transpose()?;
    if let Some(entry) =
        entries.iter().find(|entry| entry.kind == MemoryKind::Paged && pool.is_none())
    {
        return Err(entry.fault("paged memory needs a [pool]"));
    }
    // Addresses that the chip decodes itself never reach the board.
    for address in 0..=chip.cpu().address_mask() {
        let cell = match chip.region(address) {
            Some(RegionKind::External) if !entries.is_empty() => continue,
            Some(RegionKind::External | RegionKind::Ram) => Cell::Ram,
            Some(RegionKind::Rom | RegionKind::Eeprom | RegionKind::MakerRom) => Cell::Rom,
            None => Cell::Unmapped,
        };
        layout.fill(address..=address, cell);
    }
    Ok((layout, paging))
}

/// Slows the entries and then the `devices`. A mirror is as slow as its source unless it says so.
pub(super) fn stretch(layout: &mut Layout, entries: &[MemoryEntry], devices: &[(Span, u8)]) {
    let own = entries.iter().map(|entry| (entry.range, entry.wait_states.unwrap_or(0)));
    let mut cycles = vec![0; 0x10000];
    let fill = |cycles: &mut [u8], (span, count): (Span, u8)| {
        cycles[usize::from(span.0)..=usize::from(span.1)].fill(count);
    };
    own.chain(devices.iter().copied()).for_each(|range| fill(&mut cycles, range));
    for entry in entries.iter().filter(|entry| entry.wait_states.is_none()) {
        let Some(source) = entry.source else { continue };
        for (address, original) in entry.range.addresses().zip(source.addresses().cycle()) {
            cycles[usize::from(address)] = cycles[usize::from(original)];
        }
    }
    devices.iter().for_each(|&range| fill(&mut cycles, range));
    for (address, count) in (0..=u16::MAX).zip(cycles).filter(|&(_, count)| count > 0) {
        layout.wait_states(address..=address, count);
    }
}
