//! Disk images: reading their blocks as they are needed, and writing changed ones back.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use jit68_runtime::devices::board::{BLOCK, Block, DiskFile, Medium, Written, hash_block};
use jit68_runtime::system::System;

use crate::files::{FileError, protect};

/// The most bytes in an image, which is what the Multicomp's controller can reach.
const SIZE_LIMIT: u64 = 8 << 30;

struct Image {
    sector: usize,
    blocks: u64,
    hash: OnceLock<u64>,
    open: Mutex<Open>,
}

struct Open {
    file: File,
    /// The blocks that have been written back: what each held at first, and what it holds now.
    changed: BTreeMap<u64, (Block, Arc<Block>)>,
}

/// Opens an image, whose path starts from `folder`. From then on its path is absolute.
pub(crate) fn open(entry: &mut DiskFile, folder: &Path) -> Result<(), FileError> {
    let path = &folder.join(&entry.path);
    let metadata = path.metadata().map_err(|error| FileError::io(path, "read", &error))?;
    let (length, sector) = (metadata.len(), if entry.sector_size == 256 { 256 } else { BLOCK });
    let cause = if !metadata.is_file() {
        "a disk image must be an ordinary file".to_owned()
    } else if length == 0 {
        "this disk image is empty".to_owned()
    } else if length > SIZE_LIMIT {
        "it is larger than the limit of 8 GiB".to_owned()
    } else if length % sector as u64 != 0 {
        format!(
            "this disk image is cut short: its last sector has {} of {sector} bytes",
            length % sector as u64
        )
    } else if entry.write && metadata.permissions().readonly() {
        "it is read-only, and the board says `write = true`".to_owned()
    } else {
        String::new()
    };
    if !cause.is_empty() {
        return Err(FileError::new(path, cause));
    }
    let file = File::options().read(true).write(entry.write).open(path);
    let file = file
        .map_err(|error| FileError::io(path, if entry.write { "write" } else { "read" }, &error))?;
    protect(path);
    let open = Mutex::new(Open { file, changed: BTreeMap::new() });
    entry.medium = Some(Arc::new(Image {
        sector,
        blocks: length / sector as u64,
        hash: OnceLock::new(),
        open,
    }));
    entry.path =
        std::path::absolute(path).as_deref().unwrap_or(path).to_string_lossy().into_owned();
    Ok(())
}

/// The same for one that a saved board names. If it has moved, it may be in the current folder.
pub(crate) fn reopen(entry: &mut DiskFile) -> Result<(), FileError> {
    let path = Path::new(&entry.path);
    if let Some(name) = path.file_name().filter(|&name| !path.exists() && Path::new(name).exists())
    {
        entry.path = name.to_string_lossy().into_owned();
    }
    open(entry, Path::new(""))
        .map_err(|error| error.fix("put the disk image there, or in the current folder"))
}

/// Brings each image that the board says to `write` up to date.
pub fn write_back(system: &System) -> Result<(), FileError> {
    for (files, written) in system.disks() {
        for (file, medium) in files
            .iter()
            .filter(|file| file.write)
            .filter_map(|file| Some((file, file.medium.as_ref()?)))
        {
            let own = written
                .range(file.blocks())
                .map(|(block, bytes)| (block - file.start, Arc::clone(bytes)));
            medium
                .write_back(&own.collect())
                .map_err(|error| FileError::io(&file.path, "write", &error))?;
        }
    }
    Ok(())
}

impl Image {
    fn lock(&self) -> MutexGuard<'_, Open> {
        self.open.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The next sector of `source`. A short one fills its block twice.
    fn next_block(&self, source: &mut impl Read) -> io::Result<Block> {
        let mut bytes = [0; BLOCK];
        source.read_exact(&mut bytes[..self.sector])?;
        bytes.copy_within(..BLOCK - self.sector, self.sector);
        Ok(bytes)
    }

    fn seek<'a>(&self, file: &'a mut File, block: u64) -> io::Result<&'a mut File> {
        file.seek(SeekFrom::Start(block * self.sector as u64)).map(|_| file)
    }
}

impl Medium for Image {
    fn blocks(&self) -> u64 {
        self.blocks
    }

    fn read(&self, block: u64) -> Option<Block> {
        let Open { file, changed } = &mut *self.lock();
        let first = changed.get(&block).map(|both| both.0);
        first.or_else(|| self.next_block(self.seek(file, block).ok()?).ok())
    }

    fn hash(&self) -> u64 {
        *self.hash.get_or_init(|| {
            let Open { file, changed } = &mut *self.lock();
            let Ok(file) = self.seek(file, 0) else { return 0 };
            let mut source = BufReader::with_capacity(1 << 20, file);
            let each = (0..self.blocks).map_while(|block| {
                let now = self.next_block(&mut source).ok()?;
                Some(hash_block(block, changed.get(&block).map_or(&now, |both| &both.0)))
            });
            each.fold(0, u64::wrapping_add)
        })
    }

    /// Each sector goes in one aligned write, so a kill leaves it either old or new.
    fn write_back(&self, wanted: &Written) -> io::Result<()> {
        let Open { file, changed } = &mut *self.lock();
        let undone =
            changed.iter().filter(|(block, both)| !wanted.contains_key(block) && both.0 != *both.1);
        let undone: Written = undone.map(|(&block, both)| (block, Arc::new(both.0))).collect();
        for (&block, bytes) in wanted.iter().chain(&undone) {
            let first = match changed.get(&block) {
                Some((_, now)) if Arc::ptr_eq(now, bytes) => continue,
                Some(&(first, _)) => first,
                None => self.next_block(self.seek(file, block)?)?,
            };
            if changed.is_empty()
                && matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock))
            {
                return Err(io::Error::other("another run is writing to it"));
            }
            changed.insert(block, (first, Arc::clone(bytes)));
            self.seek(file, block)?.write_all(&bytes[..self.sector])?;
        }
        Ok(())
    }
}
