//! Chip files: a 6805 as TOML. The built-in 6805s are such files too.

mod built_in;
mod describe;
mod document;
mod lookup;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

use jit68_runtime::chips::{Chip, Part};

pub use built_in::{all, is_built_in};
use document::Document;
pub use lookup::{UnknownChip, find};

use crate::files::FileError;

/// The newest version of the chip file.
pub const VERSION: u32 = 1;

/// Why there is no chip.
#[derive(Clone, Debug, thiserror::Error)]
pub enum ChipError {
    /// No built-in chip has the name.
    #[error(transparent)]
    Unknown(#[from] UnknownChip),
    /// Its file is wrong.
    #[error(transparent)]
    File(#[from] FileError),
}

/// Whether users mean a file by `name`, and not a built-in chip.
fn names_a_file(name: &str) -> bool {
    name.to_ascii_lowercase().ends_with(".toml") || name.contains(['/', '\\'])
}

/// The built-in chip called `name`, or the one in the file of that name, from `folder`.
pub fn open(name: &str, folder: &Path) -> Result<Part, ChipError> {
    if !names_a_file(name) {
        return Ok(find(name)?);
    }
    Ok(keep(&Document::load(&folder.join(name))?)?)
}

/// The chip in the `text` of a file that can start from no other file. Messages name `file`.
pub fn parse(text: &str, file: impl AsRef<Path>) -> Result<Part, FileError> {
    keep(&Document::parse(text, file.as_ref())?)
}

/// The chip that a saved board carries.
pub(crate) fn carried(text: &str) -> Result<Part, FileError> {
    parse(text, "its chip file")
}

/// Machines refer to their chip for as long as the process lasts, so each is made only once.
fn keep(document: &Document) -> Result<Part, FileError> {
    static KEPT: Mutex<BTreeMap<&str, &Chip>> = Mutex::new(BTreeMap::new());
    let mut kept = KEPT.lock().unwrap_or_else(PoisonError::into_inner);
    let chip = match kept.get(document.to_string().as_str()) {
        Some(&chip) => chip,
        None => {
            let chip = describe::chip(document)?;
            describe::check_every_option(&chip, document)?;
            Box::leak(Box::new(chip))
        }
    };
    kept.insert(chip.text, chip);
    Ok(chip.part())
}
