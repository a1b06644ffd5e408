//! What a saved state holds of a run, beside the machine.

use std::collections::{BTreeMap, BTreeSet};

use jit68_runtime::Cycle;
use serde::{Deserialize, Serialize};

use crate::script::Script;

/// Where a run has got to. Users store this, so its fields and their meanings are fixed.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Progress {
    /// The console's latest output, in which a stop condition's text may have begun.
    pub tail: Vec<u8>,
    /// The console's output that the host has not passed on.
    pub unsent: Vec<u8>,
    /// The boundary whose breakpoint has been dealt with.
    pub met_pc_at: Option<Cycle>,
    /// What is left of the script.
    pub script: Option<Script>,
    /// A hash of each input file that the run has been given.
    pub inputs: BTreeSet<String>,
    /// The bytes that the run has taken from standard input.
    pub piped: u64,
    /// Where the recording that is being replayed ends.
    pub replay_end: Option<Cycle>,
    /// A hash of the firmware and input that the run began with, which tells its checkpoints from another's.
    pub job: Option<String>,
    /// The name and length of each file that the run streams to, by the flag that names it.
    pub files: BTreeMap<String, (String, u64)>,
}
