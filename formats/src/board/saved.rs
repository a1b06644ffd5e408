//! A board as a saved state holds it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Board, Circuit, Hardware, check_version};
use crate::chip;
use jit68_runtime::error::InputError;

/// The version of a saved board that carries a chip file. Any other is of version 1.
const WITH_CHIP_FILE: u32 = 2;

/// A board with no file at hand. It makes the same hardware again, but for a library user's devices.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedBoard {
    version: u32,
    chip: String,
    /// The text of the chip's file, unless it is built in.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    chip_file: Option<String>,
    circuit: Circuit,
    /// The firmware's bytes that chose options, such as a 68705's MOR, with their addresses.
    programmed: Vec<(u16, u8)>,
}

impl SavedBoard {
    pub(super) fn new(board: &Board, programmed: BTreeMap<u16, u8>) -> Self {
        let (chip, circuit) = (board.part.name.into(), board.circuit.clone());
        let chip_file = (!chip::is_built_in(board.chip())).then(|| board.chip().text.into());
        let version = if chip_file.is_some() { WITH_CHIP_FILE } else { 1 };
        Self { version, chip, chip_file, circuit, programmed: programmed.into_iter().collect() }
    }

    /// The board, without its images and its `[fuzz]` table.
    pub fn board(&self) -> Result<Board, InputError> {
        let mut board = self.without_disks()?;
        let files = board.circuit.devices.iter_mut().flat_map(|entry| entry.config.disk_files());
        for file in files.filter(|file| file.medium.is_none()) {
            crate::disk::reopen(file).map_err(|error| error.to_string())?;
        }
        Ok(board)
    }

    fn without_disks(&self) -> Result<Board, InputError> {
        check_version(self.version, WITH_CHIP_FILE)?;
        let mut board = Board::for_part(match &self.chip_file {
            Some(text) => chip::carried(text).map_err(|error| error.to_string())?,
            None => chip::find(&self.chip).map_err(|unknown| unknown.to_string())?,
        });
        // The setters check what a damaged state may hold.
        board.circuit = Circuit { options: board.circuit.options, ..self.circuit.clone() };
        board.set_crystal(self.circuit.crystal)?;
        self.circuit.options.iter().try_for_each(|(name, value)| board.set_option(name, value))?;
        Ok(board)
    }

    /// Whether both make the same hardware, though releases with other options may have saved them.
    pub fn is_same(&self, other: &Self) -> bool {
        let essence = |saved: &Self| {
            let mut board = saved.without_disks().ok()?;
            // A disk is known by its hash, wherever its image lies.
            board
                .circuit
                .devices
                .iter_mut()
                .flat_map(|entry| entry.config.disk_files())
                .for_each(|file| file.path.clear());
            let afresh = Self::new(&board, saved.programmed.iter().copied().collect());
            serde_json::to_value(afresh).ok()
        };
        essence(self).is_some_and(|own| Some(own) == essence(other))
    }

    pub(crate) fn has_disk(&self) -> bool {
        self.circuit.devices.iter().any(|entry| !entry.config.clone().disk_files().is_empty())
    }

    /// The hardware as it was built.
    pub fn hardware(&self) -> Result<Hardware, InputError> {
        let mut rom = |address| self.programmed.iter().find(|byte| byte.0 == address).map(|b| b.1);
        Ok(self.board()?.wire(&mut rom).map_err(|fault| fault.cause)?)
    }
}
