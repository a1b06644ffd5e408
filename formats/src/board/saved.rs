//! A board as a saved state holds it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Board, Circuit, Hardware, VERSION, check_version};
use jit68_runtime::error::InputError;

/// A board with no file at hand. It makes the same hardware again, but for a library user's devices.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SavedBoard {
    version: u32,
    chip: String,
    circuit: Circuit,
    /// The firmware's bytes that chose options, such as a 68705's MOR, with their addresses.
    programmed: Vec<(u16, u8)>,
}

impl SavedBoard {
    pub(super) fn new(board: &Board, programmed: BTreeMap<u16, u8>) -> Self {
        let (chip, circuit) = (board.part.name.into(), board.circuit.clone());
        Self { version: VERSION, chip, circuit, programmed: programmed.into_iter().collect() }
    }

    /// The board, without its images and its `[fuzz]` table.
    pub fn board(&self) -> Result<Board, InputError> {
        check_version(self.version)?;
        let mut board = Board::for_chip(&self.chip).map_err(|unknown| unknown.to_string())?;
        // The setters check what a damaged state may hold.
        board.circuit = Circuit { options: board.circuit.options, ..self.circuit.clone() };
        board.set_crystal(self.circuit.crystal)?;
        self.circuit.options.iter().try_for_each(|(name, value)| board.set_option(name, value))?;
        Ok(board)
    }

    /// The hardware as it was built.
    pub fn hardware(&self) -> Result<Hardware, InputError> {
        let mut rom = |address| self.programmed.iter().find(|byte| byte.0 == address).map(|b| b.1);
        Ok(self.board()?.wire(&mut rom).map_err(|fault| fault.cause)?)
    }
}
