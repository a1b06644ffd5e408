//! Keeping a command from writing over anything that it has read.
//!
//! Every read is noted, and every write looks here first. So it does not matter how an input was
//! named: on the command line, in a board file, by an include or through a link.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::FileError;

/// The real paths of the regular files that have been read, once they are being protected.
static INPUTS: Mutex<Option<BTreeSet<PathBuf>>> = Mutex::new(None);

fn with_inputs<R>(act: impl FnOnce(&mut BTreeSet<PathBuf>) -> R) -> Option<R> {
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner).as_mut().map(act)
}

/// From now on, this process refuses to write any file that it reads, standard input included.
///
/// It suits a command. A program that lives on may well mean to replace what it once read.
pub fn protect_inputs() {
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_default();
    protect(Path::new("/dev/stdin"));
}

/// Counts a file as an input. Reading it does so too.
pub fn protect(path: &Path) {
    with_inputs(|inputs| inputs.extend(path.canonicalize().ok().filter(|real| real.is_file())));
}

/// Allows a file that has been read to be replaced, because keeping it up to date is the point.
pub fn release(path: &Path) {
    with_inputs(|inputs| inputs.retain(|input| !is_same_file(input, path)));
}

/// Refuses to write an input.
pub(super) fn check_not_input(path: &Path) -> Result<(), FileError> {
    let is_input = |inputs: &mut BTreeSet<PathBuf>| {
        path.is_file() && inputs.iter().any(|input| is_same_file(input, path))
    };
    match with_inputs(is_input) {
        Some(true) => {
            Err(FileError::new(path, "it is an input of this command, which would overwrite it"))
        }
        _ => Ok(()),
    }
}

/// Whether both lead to one file that exists, by any kind of link.
#[cfg(unix)]
fn is_same_file(one: &Path, other: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    identity(one).is_some_and(|one| Some(one) == identity(other))
}

#[cfg(not(unix))]
fn is_same_file(one: &Path, other: &Path) -> bool {
    fs::canonicalize(one).is_ok_and(|one| fs::canonicalize(other).is_ok_and(|other| one == other))
}

/// Refuses, before any work is done, an output that cannot be a file, that is an input, or that is
/// named twice. Call it once the inputs have been read.
pub fn check_outputs<'a>(outputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<(), FileError> {
    let mut taken: Vec<PathBuf> = Vec::new();
    for path in outputs.into_iter().filter(|path| path.as_os_str() != "-") {
        let refuse = |cause: &str| Err(FileError::new(path, cause));
        check_not_input(path)?;
        if path.is_dir() {
            return refuse("cannot write it: it is a folder");
        }
        // Devices, pipes and the standard streams can be shared.
        let Ok(place) = super::write::replaceable(path) else {
            return refuse("cannot write it: its folder does not exist");
        };
        let Some(place) = place else { continue };
        if taken.iter().any(|other| *other == place || is_same_file(other, &place)) {
            return refuse("it is named for two outputs");
        }
        taken.push(place);
    }
    Ok(())
}
