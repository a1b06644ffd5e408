//! A folder of saved states from one run, named for their cycles.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use jit68_formats::files::{self, FileError};
use jit68_formats::state::SavedState;
use jit68_runtime::Cycle;
use xxhash_rust::xxh3::Xxh3;

use crate::{Error, ErrorKind, Machine};

const EXTENSION: &str = ".state";

/// A folder in which a long run keeps its latest states, so that the same program can go on from
/// there after it has been killed. No other run can open it meanwhile.
#[derive(Debug)]
pub struct Checkpoints {
    folder: PathBuf,
    keep: usize,
    _lock: File,
}

impl Checkpoints {
    /// Opens or makes the folder, which is to hold the latest `keep` checkpoints, and at least one.
    pub fn open(folder: impl AsRef<Path>, keep: usize) -> Result<Self, Error> {
        let folder = folder.as_ref();
        let lock = fs::create_dir_all(folder).and_then(|()| File::open(folder));
        let lock = lock.map_err(|error| FileError::io(folder, "make", &error))?;
        // Not every file system has locks.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            return Err(
                FileError::new(folder, "another run is keeping its checkpoints here").into()
            );
        }
        // A kill in the middle of a save leaves its unfinished file.
        for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.starts_with(".jit68-") && name.ends_with(".tmp") {
                let _ = files::remove(&entry.path());
            }
        }
        Ok(Self { folder: folder.into(), keep: keep.max(1), _lock: lock })
    }

    /// Takes `machine`, which has its input and has yet to run, to the latest checkpoint that is
    /// sound, and returns that file. The checkpoints of a run that began otherwise are refused.
    pub fn resume(&self, machine: &mut Machine) -> Result<Option<PathBuf>, Error> {
        let job = Some(fingerprint(machine));
        machine.progress.job.clone_from(&job);
        let mut notes = Vec::new();
        let found = latest(&self.folder, &mut notes, |state| {
            let is_ours =
                machine.fits(&state) && state.run.as_ref().is_some_and(|run| run.job == job);
            if is_ours {
                machine.load(&state)?;
                machine.take_up(state);
            }
            Ok(is_ours)
        });
        machine.notes.extend(notes);
        if let Ok(Some((_, false))) = found {
            let cause = "it holds the checkpoints of a run with other firmware, board or input";
            return Err(FileError::new(&self.folder, cause)
                .fix("name another folder, or empty it")
                .into());
        }
        Ok(found?.map(|(path, _)| path))
    }

    /// Saves one, and only then removes the oldest. Returns its path.
    pub fn save(&self, machine: &Machine) -> Result<PathBuf, Error> {
        let now = machine.cycles();
        // They are this run's own, though it may have gone on from one of them.
        list(&self.folder)?.iter().for_each(|(_, path)| files::release(path));
        let path = self.folder.join(format!("{now:019}{EXTENSION}"));
        machine.save_run(&path)?;
        // Any later ones are of a future that has been given up, with output that has been cut off.
        let (past, future): (Vec<_>, Vec<_>) =
            list(&self.folder)?.into_iter().partition(|&(cycle, _)| cycle <= now);
        past.iter().skip(self.keep).chain(&future).try_for_each(|(_, old)| files::remove(old))?;
        Ok(path)
    }
}

impl Machine {
    /// The run in a saved state, or in the latest sound checkpoint of a folder.
    #[doc(hidden)]
    pub fn resume_run(path: &Path) -> Result<Self, Error> {
        Self::resume_with(path, Self::in_state)
    }

    /// The same on a machine that `build` makes from the state's board, whose disks it then has.
    #[doc(hidden)]
    pub fn resume_run_on(
        path: &Path,
        build: impl Fn() -> Result<Self, Error>,
    ) -> Result<Self, Error> {
        Self::resume_with(path, |state| {
            let mut machine = build()?;
            machine.load(state).map(|()| machine)
        })
    }

    fn resume_with(
        path: &Path,
        make: impl Fn(&SavedState) -> Result<Self, Error>,
    ) -> Result<Self, Error> {
        let resume = |state: SavedState| {
            let mut machine = make(&state)?;
            machine.take_up(state);
            Ok(machine)
        };
        if !path.is_dir() {
            return resume(SavedState::read(path)?);
        }
        let mut notes = Vec::new();
        let (file, mut machine) = latest(path, &mut notes, resume)?.ok_or_else(|| {
            FileError::new(path, "this folder holds no checkpoint")
                .fix("name a saved state, or the folder that was given to --checkpoints")
        })?;
        notes.push(format!("going on from {}", file.display()));
        machine.notes = notes;
        Ok(machine)
    }
}

/// The checkpoints in `folder` with their cycles, latest first.
fn list(folder: &Path) -> Result<Vec<(Cycle, PathBuf)>, FileError> {
    let entries = fs::read_dir(folder).map_err(|error| FileError::io(folder, "read", &error))?;
    let checkpoint = |entry: fs::DirEntry| {
        let name = entry.file_name().into_string().ok()?;
        let digits = name.strip_suffix(EXTENSION).filter(|digits| digits.len() == 19)?;
        Some((digits.parse().ok()?, entry.path()))
    };
    let mut found: Vec<_> = entries.flatten().filter_map(checkpoint).collect();
    found.sort_by(|a, b| b.cmp(a));
    Ok(found)
}

/// What `open` makes of the latest checkpoint that is sound. Each later one gets a note, and it is
/// an error if none is.
fn latest<T>(
    folder: &Path,
    notes: &mut Vec<String>,
    mut open: impl FnMut(SavedState) -> Result<T, Error>,
) -> Result<Option<(PathBuf, T)>, Error> {
    let mut refused: Option<Error> = None;
    for (_, path) in list(folder)? {
        notes.extend(refused.take().map(|error| error.to_string()));
        match SavedState::read(&path).map_err(Error::from).and_then(&mut open) {
            Ok(opened) => return Ok(Some((path, opened))),
            Err(error) if error.kind() == ErrorKind::Unsupported => return Err(error),
            Err(error) => refused = Some(error),
        }
    }
    refused.map_or(Ok(None), Err)
}

/// A hash of the firmware and the input that a run begins with. It must not change between releases.
fn fingerprint(machine: &Machine) -> String {
    let (core, mut hash) = (&machine.core, Xxh3::new());
    hash.update(&core.cycles().to_be_bytes());
    hash.update(&core.pc().to_be_bytes());
    if let Some(pool) = core.memory.pool() {
        hash.update(core.memory.bytes(pool.base..core.memory.size()));
    }
    for address in (0..=core.spec().address_mask()).filter(|&at| !core.memory.is_paged(at)) {
        for physical in core.memory.all_physical(address) {
            hash.update(&[core.memory.byte(physical)]);
        }
    }
    machine.progress.inputs.iter().for_each(|input| hash.update(input.as_bytes()));
    format!("{:016x}", hash.digest())
}
