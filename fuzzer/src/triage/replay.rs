//! Running a stored input again, from its file and its folder alone.

use std::path::Path;
use std::sync::Arc;

use jit68_formats::board::SavedBoard;
use jit68_formats::files::FileError;
use jit68_frontend::symbols::Symbols;
use jit68_runtime::Cycle;
use jit68_runtime::error::InputError;
use jit68_runtime::machine::{Instruments, Machine};
use jit68_runtime::system::{Action, Script};

use super::{Bug, Lab};
use crate::campaign::{Manifest, read_input};
use crate::settings::Source;
use crate::target::Recording;
use crate::{Error, Extension, Streams};

/// What a stored input does.
pub struct Replay {
    /// The machine where the run ended.
    pub machine: Machine,
    /// The firmware's symbols.
    pub symbols: Symbols,
    /// Where each stream goes.
    pub sources: Vec<Source>,
    /// The input.
    pub input: Streams,
    /// The bug, unless the input shows none.
    pub finding: Option<Bug>,
    /// For each source that answers to reads, what each one got. That goes on past its stream.
    pub reads: Vec<Vec<u8>>,
    /// For each key matrix among the sources, the keys.
    pub keys: Vec<Option<Vec<String>>>,
    actions: Vec<(Cycle, Action)>,
}

impl Replay {
    /// A stimulus file that makes `jit68 run` do the same.
    pub fn stimulus(&self) -> Result<String, InputError> {
        let is_inside =
            |source: &&Source| matches!(source, Source::Reads(_) | Source::Buffer { .. });
        match self.sources.iter().find(is_inside) {
            Some(source) => Err(format!("a stimulus cannot stand for `{source}`").into()),
            None if self.actions.is_empty() => Err("this run was fed nothing".into()),
            None => Ok(super::stimulus::text(&self.machine.system, &self.actions)),
        }
    }
}

/// A machine that runs into a crash by itself, for the debugger.
pub struct Crash {
    /// The machine at the snapshot, with the input queued and no instruments.
    pub machine: Machine,
    /// Its board.
    pub board: SavedBoard,
    /// The firmware's symbols.
    pub symbols: Symbols,
    /// What goes wrong, unless nothing does.
    pub cause: Option<String>,
    /// The cycle at which the instruction that goes wrong is next.
    pub start: Cycle,
    /// The cycle at which the run ends.
    pub end: Cycle,
}

/// Whether `path` lies in a campaign's `crashes` or `corpus`.
pub fn is_crash_file(path: &Path) -> bool {
    let path = path.canonicalize().unwrap_or_default();
    let kept = path.parent().is_some_and(|at| at.ends_with("crashes") || at.ends_with("corpus"));
    kept && Manifest::near(&path).is_some()
}

fn open(
    path: &Path,
    extension: &Arc<Extension>,
) -> Result<(Manifest, Lab, Symbols, Streams), Error> {
    path.metadata().map_err(|error| FileError::io(path, "read", &error))?;
    let file = Manifest::near(path).ok_or_else(|| {
        FileError::new(path, "this file is not in a campaign's folder")
            .fix("keep it in DIR/crashes, since it needs DIR/campaign.json")
    })?;
    let mut manifest = Manifest::read(&file)?;
    manifest.firmware.reunite(extension).map_err(|cause| {
        FileError::new(&file, cause).fix("replay it from the program that ran the campaign")
    })?;
    let damaged = |cause| FileError::new(&file, format!("this campaign is damaged: {cause}"));
    let lab = Lab::new(&manifest.firmware, &manifest.harness).map_err(damaged)?;
    let symbols = manifest.firmware.symbols().map_err(damaged)?;
    let input = read_input(path, manifest.harness.inputs.len())?;
    Ok((manifest, lab, symbols, input))
}

/// Runs the input in `path` on the interpreter.
pub fn replay(path: &Path, extension: &Arc<Extension>) -> Result<Replay, Error> {
    let (manifest, mut lab, symbols, input) = open(path, extension)?;
    let finding = lab.examine(&input);
    let (mut target, sources) = (lab.target, manifest.harness.inputs);
    let ended = target.machine.snapshot();
    let Recording { actions, reads } = target.record(&input, ended.cycles());
    target.machine.restore(&ended);
    let keys = (0..sources.len()).map(|source| target.key_names(&input, source)).collect();
    Ok(Replay { machine: target.machine, symbols, sources, input, finding, reads, keys, actions })
}

/// Makes a machine that runs the input in `path` with no help from the fuzzer.
pub fn open_crash(path: &Path) -> Result<Crash, Error> {
    let (manifest, mut lab, symbols, input) = open(path, &Arc::default())?;
    let finding = lab.examine(&input);
    let mut target = lab.target;
    let end = target.machine.cycles();
    let faulting = finding.as_ref().and_then(|finding| {
        let last = finding.history.last().filter(|last| last.pc == finding.symptom.pc);
        last.filter(|_| !finding.symptom.kind.is_before())
    });
    let start = faulting.map_or(end, |instruction| instruction.cycle);

    let once = target.record(&input, end).actions;
    // The script does all but fill buffers and answer reads.
    let mut rest = Streams::new(input.bytes);
    for (stream, source) in rest.bytes.iter_mut().zip(&manifest.harness.inputs) {
        stream.retain(|_| matches!(source, Source::Reads(_) | Source::Buffer { .. }));
    }
    target.begin(&rest);
    let mut machine = target.machine;
    let now = machine.cycles();
    machine.system.play(Script { once, repeats: Vec::new() }, now);
    machine.set_instruments(Instruments::default());
    machine.set_watchpoint(0..=machine.spec().address_mask(), false, false);
    (0..=machine.spec().address_mask()).for_each(|address| machine.set_breakpoint(address, false));
    let ports: Vec<_> = machine.system.serials().map(|(_, port)| port).collect();
    ports.into_iter().for_each(|port| machine.system.watch_starvation(port, false));

    let cause = finding.map(|finding| finding.cause(&symbols));
    Ok(Crash { machine, board: manifest.firmware.board, symbols, cause, start, end })
}
