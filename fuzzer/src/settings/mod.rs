//! What a campaign feeds and what it looks for.
//!
//! The board file's `[fuzz]` table and the command line have the same keys, and both go through
//! [`Settings::set`].

mod source;
mod table;
mod values;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use jit68_runtime::Cycle;
use jit68_runtime::error::InputError;
use serde::{Deserialize, Serialize};

pub use source::{Length, Source};
pub use values::{Range, Scope};

/// The most bytes that a stream may be allowed.
pub const MAX_LENGTH: usize = 0xFFFF;
/// The most sources that a campaign may have.
const MAX_SOURCES: usize = 16;

/// Everything that the user can choose about the runs.
#[derive(Clone, Debug)]
pub struct Settings {
    /// What decides how an input ends.
    pub harness: Harness,
    /// The cycles that a run may go on for without taking input.
    pub cycles: Cycle,
    /// The most bytes in one stream.
    pub max_length: usize,
    /// Files, and folders of files, to start from.
    pub seeds: Vec<PathBuf>,
    /// Dictionaries in AFL's format.
    pub dictionaries: Vec<PathBuf>,
    /// Whether jit68 had a say in the inputs. A folder then keeps those that it began with.
    pub has_chosen_inputs: bool,
    /// The ports, if keys were chosen in their place. Seeds for those bring them back.
    pub(crate) ports: Vec<Source>,
}

/// The settings that a crash depends on. A folder stores them, so the fields are fixed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Harness {
    /// Where each stream goes.
    pub inputs: Vec<Source>,
    /// Where the snapshot is taken, if not at the first wait for input.
    pub from: Option<u16>,
    /// Where a run ends well.
    pub end: BTreeSet<u16>,
    /// The detectors that are on.
    pub detect: BTreeSet<Detector>,
    /// Instructions whose faults are not findings.
    pub allow: BTreeSet<u16>,
    /// Instructions that must not be reached.
    pub forbid: BTreeSet<u16>,
    /// Bytes that must not be written.
    pub protect: BTreeSet<Range>,
    /// The lowest address that the stack may use.
    pub stack_limit: Option<u16>,
    /// The cycles without taking input after which firmware may be called hung.
    pub hang_cycles: Cycle,
    /// What was found out about the firmware when the campaign began.
    #[serde(default)]
    pub habits: Habits,
}

/// How firmware takes its input. A folder stores it, so that a later release feeds it the same.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Habits {
    /// The cycle of the snapshot, if power-on delays put that after the first look at an input.
    pub start: Option<Cycle>,
    /// The bit-banged serial ports whose pin it polls, each with how.
    pub polled_lines: BTreeMap<String, Look>,
}

/// How firmware sees a pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Look {
    /// By a read of this address.
    Register(u16),
    /// By BIH or BIL.
    Branch,
}

/// A kind of bug that can be looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Detector {
    /// An undefined opcode, or either 6309 trap.
    Opcode,
    /// Execution from I/O, unmapped space or blank memory.
    Execution,
    /// A write to ROM.
    RomWrite,
    /// A read or write of unmapped space.
    Unmapped,
    /// A stack that wraps, leaves RAM or passes its limit.
    Stack,
    /// A return address that was overwritten by accident.
    ReturnAddress,
    /// A read of RAM that was never written.
    Uninitialised,
    /// A watchdog reset.
    Watchdog,
    /// Firmware that no longer answers to input.
    Hang,
    /// An indexed store that leaves its variable.
    Index,
}

impl Detector {
    /// Every detector, with the name that users know it by.
    pub const ALL: [(&str, Detector); 10] = [
        ("opcode", Self::Opcode),
        ("execution", Self::Execution),
        ("rom-write", Self::RomWrite),
        ("unmapped", Self::Unmapped),
        ("stack", Self::Stack),
        ("return-address", Self::ReturnAddress),
        ("uninitialised", Self::Uninitialised),
        ("watchdog", Self::Watchdog),
        ("hang", Self::Hang),
        ("index", Self::Index),
    ];

    /// The detectors that `name` stands for.
    fn named(name: &str) -> Result<Vec<Detector>, InputError> {
        let name = name.trim().to_ascii_lowercase().replace("ized", "ised");
        let found = Self::ALL.iter().filter(|(known, _)| *known == name || name == "all");
        let found: Vec<_> = found.map(|&(_, detector)| detector).collect();
        if found.is_empty() {
            let (name, names) = (name.escape_debug(), Self::ALL.map(|(name, _)| name).join(", "));
            return Err(format!("unknown detector `{name}`; there are {names}, or all").into());
        }
        Ok(found)
    }
}

impl Default for Settings {
    fn default() -> Self {
        // Correct firmware reads unwritten RAM too often: BSET on a flag byte does. And it fills
        // several variables with one loop.
        let is_quiet =
            |detector: &_| !matches!(detector, Detector::Uninitialised | Detector::Index);
        let detect = Detector::ALL.into_iter().map(|(_, detector)| detector);
        let harness = Harness {
            inputs: Vec::new(),
            from: None,
            end: BTreeSet::new(),
            detect: detect.filter(is_quiet).collect(),
            allow: BTreeSet::new(),
            forbid: BTreeSet::new(),
            protect: BTreeSet::new(),
            stack_limit: None,
            hang_cycles: 50_000_000,
            habits: Habits::default(),
        };
        let (seeds, dictionaries) = (Vec::new(), Vec::new());
        Self {
            harness,
            cycles: 200_000,
            max_length: 512,
            seeds,
            dictionaries,
            has_chosen_inputs: false,
            ports: Vec::new(),
        }
    }
}

impl Settings {
    /// The keys that take a list, in the order that they are applied.
    const LISTS: [&str; 9] =
        ["input", "end", "ignore", "detect", "allow", "forbid", "protect", "seeds", "dict"];
    /// The keys that take one value.
    const SINGLES: [&str; 5] = ["from", "stack-limit", "cycles", "hang-cycles", "max-length"];

    /// Sets `key`, or adds to its list. The error gives the cause alone.
    pub fn set(&mut self, key: &str, text: &str, scope: &Scope) -> Result<(), InputError> {
        let harness = &mut self.harness;
        match key {
            "input" if text == "ports" => {
                self.has_chosen_inputs = true;
                Source::ports(scope)?.into_iter().try_for_each(|source| harness.feed(source))?
            }
            "input" => harness.feed(Source::parse(text, scope)?)?,
            "from" => harness.from = Some(scope.address(text)?),
            "end" => _ = harness.end.insert(scope.address(text)?),
            "detect" => harness.detect.extend(Detector::named(text)?),
            "ignore" => Detector::named(text)?.iter().for_each(|d| _ = harness.detect.remove(d)),
            "allow" => _ = harness.allow.insert(scope.address(text)?),
            "forbid" => _ = harness.forbid.insert(scope.address(text)?),
            "protect" => _ = harness.protect.insert(scope.range(text)?),
            "stack-limit" => harness.stack_limit = Some(scope.address(text)?),
            "cycles" => self.cycles = values::count(text, 1 << 40)?,
            "hang-cycles" => harness.hang_cycles = values::count(text, 1 << 40)?,
            "max-length" => self.max_length = values::count(text, MAX_LENGTH as u64)? as usize,
            "seeds" => self.seeds.push(text.into()),
            "dict" => self.dictionaries.push(text.into()),
            _ => {
                let keys = [&Self::LISTS[..], &Self::SINGLES].concat().join(", ");
                return Err(
                    format!("unknown key `{}`; there are {keys}", key.escape_debug()).into()
                );
            }
        }
        Ok(())
    }

    /// Chooses the inputs, unless the user has.
    pub fn complete(&mut self, scope: &Scope) -> Result<(), InputError> {
        if self.harness.inputs.is_empty() {
            self.harness.inputs = Source::defaults(scope)?;
            if matches!(self.harness.inputs[0], Source::Keys { .. }) {
                self.ports = Source::ports(scope).unwrap_or_default();
            }
            self.has_chosen_inputs = true;
        }
        Ok(())
    }
}

impl Harness {
    /// Whether a detector is on.
    pub fn detects(&self, detector: Detector) -> bool {
        self.detect.contains(&detector)
    }

    fn feed(&mut self, source: Source) -> Result<(), InputError> {
        if self.inputs.iter().any(|other| other.overlaps(&source)) {
            return Err(format!("`{source}` is fed already").into());
        }
        if self.inputs.len() == MAX_SOURCES {
            return Err(format!("a campaign has at most {MAX_SOURCES} inputs").into());
        }
        self.inputs.push(source);
        Ok(())
    }

    /// Refuses what only a damaged folder can hold.
    pub(crate) fn check(&self) -> Result<(), InputError> {
        let holds = self.inputs.iter().filter_map(|source| match *source {
            Source::Keys { hold, .. } => Some(hold),
            _ => None,
        });
        let mut times = holds.chain(self.habits.start).chain([self.hang_cycles]);
        if !(1..=MAX_SOURCES).contains(&self.inputs.len()) || times.any(|cycles| cycles > 1 << 40) {
            return Err("its settings are out of range".into());
        }
        Ok(())
    }
}
