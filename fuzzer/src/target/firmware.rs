//! The firmware and its board, in a form that needs no other file.

use std::sync::Arc;

use jit68_formats::board::{Hardware, SavedBoard};
use jit68_formats::image::Image;
use jit68_frontend::symbols::Symbols;
use jit68_runtime::error::InputError;
use jit68_runtime::machine::{Machine, MachineState};
use serde::{Deserialize, Serialize};

use super::Extension;
use crate::settings::Range;

/// A loaded machine that has not yet run. A folder stores it, so the fields are fixed.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Firmware {
    /// The name of its first image's file.
    name: String,
    pub(crate) board: SavedBoard,
    machine: MachineState,
    /// The addresses that images filled. It is empty if that is not known.
    loaded: Vec<Range>,
    /// The text of a symbol file.
    symbols: String,
    /// The names of the user's devices and checks.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    needs: Vec<String>,
    #[serde(skip)]
    pub(crate) extension: Arc<Extension>,
}

impl Firmware {
    /// The firmware in `machine`, which was built from `board` and `image`.
    pub fn new(machine: &Machine, board: &SavedBoard, image: &Image, symbols: &Symbols) -> Self {
        let range = |(first, bytes): (u32, Vec<u8>)| {
            Range(first as u16, (first + bytes.len() as u32 - 1) as u16)
        };
        let name = image.segments.first().and_then(|segment| segment.file.file_name());
        Self {
            name: name.map_or("firmware".into(), |name| name.to_string_lossy().into_owned()),
            board: board.clone(),
            machine: machine.save(),
            loaded: image.runs().into_iter().map(range).collect(),
            symbols: if symbols.is_empty() { String::new() } else { symbols.to_text() },
            needs: Vec::new(),
            extension: Arc::default(),
        }
    }

    /// The same with the user's devices and checks.
    pub fn extended(self, extension: Arc<Extension>) -> Self {
        Self { needs: extension.names(), extension, ..self }
    }

    /// Gives stored firmware the devices and checks that it was fuzzed with, or says what those were.
    pub(crate) fn reunite(&mut self, extension: &Arc<Extension>) -> Result<(), InputError> {
        if self.needs != extension.names() {
            let needs = if self.needs.is_empty() {
                "no device or check".into()
            } else {
                self.needs.join(", ")
            };
            return Err(format!("this campaign was run with {needs} of a program's own").into());
        }
        self.extension = Arc::clone(extension);
        Ok(())
    }

    pub(crate) fn hardware(&self) -> Result<Hardware, InputError> {
        let mut hardware = self.board.hardware()?;
        self.extension.add_devices(&mut hardware);
        Ok(hardware)
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    /// The machine again.
    pub(crate) fn machine(&self) -> Result<Machine, InputError> {
        let mut machine = self.hardware()?.into_machine();
        machine.resume(&self.machine)?;
        Ok(machine)
    }

    pub(crate) fn symbols(&self) -> Result<Symbols, InputError> {
        if self.symbols.is_empty() {
            return Ok(Symbols::new());
        }
        Ok(Symbols::parse(&self.symbols).map_err(|error| format!("symbols: {}", error.cause))?)
    }

    /// For each logical address, whether an image may have filled it.
    pub(crate) fn loaded(&self, machine: &Machine) -> Vec<bool> {
        let memory = &machine.memory;
        let mut filled = vec![self.loaded.is_empty(); memory.size()];
        for address in self.loaded.iter().flat_map(|range| range.addresses()) {
            filled[memory.physical(address)] = true;
        }
        let loaded = |at| memory.window_at(at).is_some() || filled[memory.physical(at)];
        (0..=u16::MAX).map(loaded).collect()
    }

    /// Whether both are the same bytes on the same board, whichever releases stored them.
    pub(crate) fn is_same(&self, other: &Self) -> Result<bool, InputError> {
        Ok(self.board.is_same(&other.board)
            && self.machine()?.save().is_same_start(&other.machine()?.save()))
    }

    /// A number that differs for another board or other bytes, but not for other symbols.
    pub(crate) fn fingerprint(&self) -> Result<u64, InputError> {
        // Saving it afresh gives this release's spelling of what an earlier one wrote.
        let essence = (&self.board, self.machine()?.save());
        let bytes = serde_json::to_vec(&essence).map_err(|error| error.to_string())?;
        Ok(crate::hash(bytes.into_iter().chain(self.needs.concat().into_bytes())))
    }
}
