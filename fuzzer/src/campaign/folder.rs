//! A campaign's folder: what it is about, its corpus and its crashes.

use std::collections::{BTreeSet, HashSet};
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use jit68_formats::files::{
    FileError, read_bytes, read_text, release, write_atomic, write_quickly,
};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::settings::Harness;
use crate::{Firmware, Streams};
use jit68_runtime::error::InputError;

/// The newest version of the folder's layout and files.
const VERSION: u64 = 3;
const MANIFEST: &str = "campaign.json";
const CORPUS: &str = "corpus";
const CRASHES: &str = "crashes";
/// The most bytes in an input's file.
const INPUT_LIMIT: u64 = 16 << 20;
const MAX_SEEDS: usize = 1_000_000;

/// All that is needed to run a folder's inputs again.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Manifest {
    version: u64,
    #[serde(rename = "settings")]
    pub harness: Harness,
    pub firmware: Firmware,
}

impl Manifest {
    pub fn new(firmware: Firmware, harness: Harness) -> Self {
        Self { version: VERSION, harness, firmware }
    }

    /// The manifest of the folder that an input lies in.
    pub fn near(input: &Path) -> Option<PathBuf> {
        let input = std::path::absolute(input).ok()?;
        let folders = input.ancestors().skip(1).take(2);
        folders.map(|folder| folder.join(MANIFEST)).find(|file| file.is_file())
    }

    /// The settings of the campaign in a folder, if it holds one that can be read.
    pub fn stored_harness(folder: &Path) -> Option<Harness> {
        Self::read(&folder.join(MANIFEST)).ok().map(|manifest| manifest.harness)
    }

    pub fn read(file: &Path) -> Result<Self, FileError> {
        let damaged = |error: serde_json::Error| {
            FileError::new(file, format!("this campaign is damaged: {error}"))
        };
        let value: Value = serde_json::from_str(&read_text(file)?).map_err(damaged)?;
        if let Some(version) = value["version"].as_u64().filter(|&version| version > VERSION) {
            let cause = format!(
                "this campaign is of version {version}, and this jit68 reads up to version {VERSION}"
            );
            return Err(FileError::new(file, cause).fix("update jit68"));
        }
        Self::deserialize(value).map_err(damaged)
    }

    /// A number that two campaigns share only if an input does the same in both.
    pub fn fingerprint(&self) -> Result<u64, InputError> {
        let harness = serde_json::to_vec(&self.harness).map_err(|error| error.to_string())?;
        Ok(crate::hash(self.firmware.fingerprint()?.to_be_bytes().into_iter().chain(harness)))
    }

    /// Refuses to go on with `old`'s folder if its crashes would mean something else.
    fn check_same(&self, mut old: Self, folder: &Path) -> Result<(), FileError> {
        let advice = format!(
            "choose another --out; `--seeds {}` starts it from this corpus",
            folder.join(CORPUS).display()
        );
        let refuse = |cause: InputError| FileError::new(folder, cause).fix(&advice);
        old.firmware.reunite(&self.firmware.extension).map_err(refuse)?;
        if !old.firmware.is_same(&self.firmware).map_err(refuse)? {
            return Err(refuse("this folder belongs to other firmware, or another board".into()));
        }
        let [old, new] =
            [&old, self].map(|one| serde_json::to_value(&one.harness).unwrap_or_default());
        match old.as_object().into_iter().flatten().find(|(key, value)| new[key] != **value) {
            Some((key, _)) => {
                Err(refuse(format!("this folder's campaign has another `{key}` setting").into()))
            }
            None => Ok(()),
        }
    }
}

/// Reads an input's file for `sources` sources.
pub(crate) fn read_input(path: &Path, sources: usize) -> Result<Streams, FileError> {
    Streams::decode(&read_bytes(path, INPUT_LIMIT)?, sources)
        .map_err(|cause| FileError::new(path, cause))
}

/// The files in a folder, by name, but for hidden ones.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>, FileError> {
    Ok(entries_of(folder)?.into_iter().filter(|path| path.is_file()).collect())
}

/// Those of its subfolders too. A campaign's folder stands for its inputs.
pub(crate) fn files_under(folder: &Path) -> Result<Vec<PathBuf>, FileError> {
    let (mut files, mut folders, mut seen) =
        (Vec::new(), vec![folder.to_path_buf()], HashSet::new());
    while let Some(folder) = folders.pop() {
        // A link may lead back to a folder above it.
        if seen
            .insert(folder.canonicalize().map_err(|error| FileError::io(&folder, "read", &error))?)
        {
            let (inner, own): (Vec<_>, Vec<_>) =
                entries_of(&folder)?.into_iter().partition(|path| path.is_dir());
            files.extend(
                own.into_iter().filter(|path| path.is_file() && !folder.join(MANIFEST).is_file()),
            );
            folders.extend(inner.into_iter().rev());
        }
        if files.len() + seen.len() > MAX_SEEDS {
            return Err(FileError::new(
                folder,
                format!("a folder of seeds holds at most {MAX_SEEDS} files"),
            ));
        }
    }
    Ok(files)
}

fn entries_of(folder: &Path) -> Result<Vec<PathBuf>, FileError> {
    let paths =
        fs::read_dir(folder).and_then(|entries| entries.map(|one| Ok(one?.path())).collect());
    let mut paths: Vec<PathBuf> = paths.map_err(|error| FileError::io(folder, "read", &error))?;
    paths.retain(|path| !name_of(path).starts_with('.'));
    paths.sort();
    Ok(paths)
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A campaign's folder, which no other campaign can open meanwhile.
pub struct Folder {
    path: PathBuf,
    sources: usize,
    /// The hashes of the corpus's files.
    entries: Mutex<HashSet<u64>>,
    crashes: Mutex<BTreeSet<String>>,
    inherited: (usize, usize),
    _lock: File,
}

impl Folder {
    /// Makes the folder, or opens the one that an earlier campaign like this left.
    pub(crate) fn open(path: &Path, manifest: &Manifest) -> Result<Self, FileError> {
        let make = |folder: &Path| {
            fs::create_dir_all(folder).map_err(|error| FileError::io(folder, "create", &error))
        };
        make(path)?;
        let file = path.join(MANIFEST);
        let in_use = |name| files_in(&path.join(name)).is_ok_and(|files| !files.is_empty());
        if !file.exists() && (in_use(CORPUS) || in_use(CRASHES)) {
            let cause =
                format!("this folder holds inputs, but no {MANIFEST} to say whose they are");
            return Err(FileError::new(path, cause).fix("choose another --out"));
        }
        let guard = File::options().create(true).append(true).open(path.join(".lock"));
        let guard = guard.map_err(|error| FileError::io(path, "write in", &error))?;
        // A file system that has no locks is no reason not to fuzz.
        if let Err(fs::TryLockError::WouldBlock) = guard.try_lock() {
            return Err(FileError::new(path, "another campaign is running in this folder")
                .fix("use --cores for more cores, or choose another --out"));
        }
        if file.exists() {
            manifest.check_same(Manifest::read(&file)?, path)?;
            release(&file);
        }
        // It is written again because the symbols may be new.
        let text = serde_json::to_string_pretty(manifest).expect("a manifest is plain data");
        write_atomic(&file, (text + "\n").as_bytes())?;
        make(&path.join(CORPUS))?;
        make(&path.join(CRASHES))?;

        let crashes = files_in(&path.join(CRASHES))?.iter().map(|file| name_of(file)).collect();
        let mut folder = Self {
            path: path.into(),
            sources: manifest.harness.inputs.len(),
            entries: Mutex::default(),
            crashes: Mutex::new(crashes),
            inherited: (0, 0),
            _lock: guard,
        };
        let hashes = folder.corpus()?.iter().map(|input| crate::hash(input.encode())).collect();
        *lock(&folder.entries) = hashes;
        folder.inherited = (folder.corpus_size(), folder.crash_files().len());
        Ok(folder)
    }

    /// The inputs in the corpus, and the crashes, that it held when it was opened.
    pub fn inherited(&self) -> (usize, usize) {
        self.inherited
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.path
    }

    fn inputs(&self, name: &str) -> Result<Vec<Streams>, FileError> {
        files_in(&self.path.join(name))?.iter().map(|file| read_input(file, self.sources)).collect()
    }

    /// The corpus, oldest first.
    pub(crate) fn corpus(&self) -> Result<Vec<Streams>, FileError> {
        self.inputs(CORPUS)
    }

    pub(crate) fn crashes(&self) -> Result<Vec<Streams>, FileError> {
        self.inputs(CRASHES)
    }

    /// The corpus's files, or the crashes', each as a path from the folder and with its input.
    pub(crate) fn named_inputs(&self, crashes: bool) -> Result<Vec<(String, Streams)>, FileError> {
        let inside = if crashes { CRASHES } else { CORPUS };
        let read = |file: &PathBuf| {
            Ok((format!("{inside}/{}", name_of(file)), read_input(file, self.sources)?))
        };
        files_in(&self.path.join(inside))?.iter().map(read).collect()
    }

    /// The number of inputs in the corpus.
    pub(crate) fn corpus_size(&self) -> usize {
        lock(&self.entries).len()
    }

    /// The path of each crash.
    pub fn crash_files(&self) -> Vec<PathBuf> {
        lock(&self.crashes).iter().map(|name| self.crash_file(name)).collect()
    }

    pub(crate) fn crash_file(&self, name: &str) -> PathBuf {
        self.path.join(CRASHES).join(name)
    }

    pub(crate) fn has_crash(&self, name: &str) -> bool {
        lock(&self.crashes).contains(name)
    }

    /// Returns whether nobody has stored a crash of this name, or is about to.
    pub(crate) fn claim_crash(&self, name: &str) -> bool {
        lock(&self.crashes).insert(name.into())
    }

    /// Adds an input to the corpus, unless it is there.
    pub(crate) fn add_entry(&self, input: &Streams) -> Result<(), FileError> {
        let (bytes, mut entries) = (input.encode(), lock(&self.entries));
        let hash = crate::hash(bytes.iter().copied());
        if !entries.insert(hash) {
            return Ok(());
        }
        // An entry can be found again, so unlike a crash it is not worth waiting for the disk.
        let file = self.path.join(CORPUS).join(format!("{:06}-{hash:016x}", entries.len()));
        write_quickly(file, &bytes)
    }
}
