//! From a crash's file to a machine that runs into it.

use std::path::Path;

use jit68_formats::files::FileError;
use jit68_runtime::Cycle;

use crate::{Error, Machine};

/// What lies ahead of a machine that was made from a crash.
pub struct Crash {
    /// What goes wrong, unless nothing does.
    pub cause: Option<String>,
    /// The cycle at which the instruction that goes wrong is next.
    pub cycle: Cycle,
}

/// A machine at a campaign's snapshot, with the input in `file` queued.
pub fn open_crash(file: &Path) -> Result<(Machine, Crash), Error> {
    let jit68_fuzzer::Crash { machine, board: saved, symbols, cause, start, .. } =
        jit68_fuzzer::open_crash(file)?;
    let board = saved.board().map_err(|cause| FileError::new(file, cause))?;
    Ok((Machine::new(machine, board, saved, symbols), Crash { cause, cycle: start }))
}
