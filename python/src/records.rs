//! What a run leaves behind: its trace, and its checkpoints.

use std::path::PathBuf;

use jit68_api::{Checkpoints, TraceStep};
use pyo3::prelude::*;

use crate::error::raise;
use crate::machine::Core;

pub type StepRow = (u64, u16, Vec<u8>, String, Vec<(&'static str, u16)>, Vec<(u16, u8, bool)>);

pub fn step_row(step: TraceStep) -> StepRow {
    let accesses = step.accesses.iter().map(|it| (it.address, it.value, it.is_write)).collect();
    (step.cycle, step.pc, step.bytes, step.text, step.registers, accesses)
}

/// A folder of checkpoints, which is locked for as long as this lives.
#[pyclass(frozen)]
pub struct Folder(Checkpoints);

#[pymethods]
impl Folder {
    #[new]
    fn new(folder: PathBuf, keep: usize) -> PyResult<Self> {
        Checkpoints::open(folder, keep).map(Self).map_err(raise)
    }

    fn resume(&self, machine: &Core) -> PyResult<Option<PathBuf>> {
        machine.with(|machine| self.0.resume(machine))
    }

    fn save(&self, machine: &Core) -> PyResult<PathBuf> {
        machine.with(|machine| self.0.save(machine))
    }
}
