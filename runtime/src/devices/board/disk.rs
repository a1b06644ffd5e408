//! A disk: image files that never change under it, and the blocks that the firmware has written.
//!
//! Only those blocks belong to the machine's state, and snapshots share them.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::ConfigError;
use crate::devices::keys::{Keys, require};
use crate::system::{Fields, Shared};

/// The bytes in a block.
pub const BLOCK: usize = 512;
const MAX_FILES: usize = 32;

/// The bytes of one block.
pub type Block = [u8; BLOCK];
/// Blocks by their numbers.
pub type Written = BTreeMap<u64, Arc<Block>>;

/// An open image. It reads the same for as long as it is open.
pub trait Medium: Send + Sync {
    /// Its length in blocks.
    fn blocks(&self) -> u64;
    /// One of them, unless the host fails to read it.
    fn read(&self, block: u64) -> Option<Block>;
    /// The wrapping sum of [`hash_block`] over them all.
    fn hash(&self) -> u64;
    /// Makes its file hold `changed`, and elsewhere what it held when it was opened.
    fn write_back(&self, changed: &Written) -> std::io::Result<()>;
}

/// A block's share of a disk's hash. As the hash is a sum, a write changes it by a difference.
pub fn hash_block(number: u64, bytes: &Block) -> u64 {
    xxh3_64_with_seed(bytes, number)
}

/// An image file and its place on a disk.
#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DiskFile {
    /// The file.
    pub path: String,
    /// The block at which it starts.
    pub start: u64,
    /// 512, or 256 for an image whose sectors each take up a block.
    pub sector_size: u16,
    /// Whether writes go back to it. A saved state may come from anyone, so it never says yes.
    #[serde(skip)]
    pub write: bool,
    /// The file, once it is open.
    #[serde(skip)]
    pub medium: Option<Arc<dyn Medium>>,
}

impl fmt::Debug for DiskFile {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} from block {}", self.path, self.start)
    }
}

impl PartialEq for DiskFile {
    fn eq(&self, other: &Self) -> bool {
        (&self.path, self.start, self.sector_size) == (&other.path, other.start, other.sector_size)
    }
}

impl Eq for DiskFile {}

impl DiskFile {
    /// The device's one `file`, or its list of `disks`.
    pub(super) fn read_all(keys: &mut Keys) -> Result<Vec<Self>, ConfigError> {
        let mut files = Vec::from_iter(Self::read(keys)?);
        for table in keys.optional::<Vec<toml::Table>>("disks")?.unwrap_or_default() {
            let mut keys = Keys::alone(&table);
            let file = Self::read(&mut keys).and_then(|file| keys.finish("disks").map(|()| file));
            let file = file.map_err(|error| ConfigError::new("disks", error))?;
            files.push(
                file.ok_or_else(|| ConfigError::new("disks", "each of `disks` needs a `file`"))?,
            );
        }
        require(files.len() <= MAX_FILES, "disks", &format!("name at most {MAX_FILES} files"))?;
        Ok(files)
    }

    fn read(keys: &mut Keys) -> Result<Option<Self>, ConfigError> {
        let (path, start) = (keys.optional("file")?, keys.optional("start")?.unwrap_or(0));
        let sector_size = keys.optional("sector_size")?.unwrap_or(BLOCK as u16);
        require([256, 512].contains(&sector_size), "sector_size", "be 256 or 512")?;
        let write = keys.optional("write")?.unwrap_or(false);
        require(path.is_some() || !write, "write", "come with a `file`")?;
        Ok(path.map(|path| Self { path, start, sector_size, write, medium: None }))
    }

    /// Its blocks on the disk.
    pub fn blocks(&self) -> Range<u64> {
        self.start
            ..self.start.saturating_add(self.medium.as_ref().map_or(0, |medium| medium.blocks()))
    }
}

#[derive(Clone)]
pub(super) struct Disk {
    files: Shared<Vec<DiskFile>>,
    written: Arc<Written>,
}

impl Disk {
    /// A disk that can have `most` blocks.
    pub fn new(files: &[DiskFile], most: u64) -> Result<Self, ConfigError> {
        let (mut files, key) = (files.to_vec(), if files.len() == 1 { "file" } else { "disks" });
        files.sort_by_key(|file| file.start);
        if let Some([one, next]) =
            files.array_windows().find(|[one, next]| one.blocks().end > next.start)
        {
            let (path, last) = (&one.path, one.blocks().end - 1);
            return Err(ConfigError::new(
                key,
                format!("{path} runs to block {last}, past the start of {}", next.path),
            ));
        }
        let fits = files.last().is_none_or(|last| last.blocks().end <= most);
        require(fits, key, &format!("lie within the {most} blocks that this device can reach"))?;
        Ok(Self { files: files.into(), written: Arc::default() })
    }

    pub fn parts(&self) -> (&[DiskFile], &Written) {
        (&self.files, &self.written)
    }

    /// Its length in blocks, up to the end of its last image.
    pub fn blocks(&self) -> u64 {
        self.files.last().map_or(0, |file| file.blocks().end)
    }

    fn file_at(&self, block: u64) -> Option<&DiskFile> {
        self.files.iter().find(|file| file.blocks().contains(&block))
    }

    /// A block, unless it lies in no image and has never been written.
    pub fn read(&self, block: u64) -> Option<Block> {
        let stored =
            || self.file_at(block).and_then(|file| file.medium.as_ref()?.read(block - file.start));
        self.written.get(&block).map(|bytes| **bytes).or_else(stored)
    }

    pub fn write(&mut self, block: u64, mut bytes: Block) {
        // An image of short sectors keeps only the first half, and shows it twice.
        if self.file_at(block).is_some_and(|file| file.sector_size == 256) {
            bytes.copy_within(..BLOCK / 2, BLOCK / 2);
        }
        Arc::make_mut(&mut self.written).insert(block, Arc::new(bytes));
    }

    /// A hash of the images with the writes in place. Writing those back leaves it as it is.
    fn hash(&self) -> String {
        let of_file = |file: &DiskFile| {
            let Some(medium) = &file.medium else { return 0 };
            self.written.range(file.blocks()).fold(medium.hash(), |sum, (block, bytes)| {
                let block = block - file.start;
                let old = medium.read(block).map_or(0, |old| hash_block(block, &old));
                sum.wrapping_sub(old).wrapping_add(hash_block(block, bytes))
            })
        };
        self.files.iter().map(|file| format!("{:016x}", of_file(file))).collect()
    }

    pub fn fields(&mut self, f: &mut Fields) {
        let mut blocks =
            Vec::from_iter(self.written.iter().map(|(&number, bytes)| (number, **bytes)));
        f.list("written", &mut blocks, (0, [0; BLOCK]), |(number, bytes), f| {
            f.value("block", number);
            f.bytes("bytes", bytes);
        });
        if f.loading() {
            self.written = Arc::new(
                blocks.into_iter().map(|(number, bytes)| (number, Arc::new(bytes))).collect(),
            );
        }
        let own = self.hash();
        let mut saved = own.clone();
        f.value("hash", &mut saved);
        let differs = |&(at, _): &(usize, &DiskFile)| {
            saved.get(16 * at..16 * at + 16) != own.get(16 * at..16 * at + 16)
        };
        if let Some((_, file)) = self.files.iter().enumerate().find(differs) {
            f.refuse(
                "hash",
                format_args!(
                    "{} is not the disk that it was saved with, or has changed since",
                    file.path
                ),
            );
        }
    }
}

/// A block on its way to or from a disk.
#[derive(Clone, Copy)]
pub(super) struct Transfer {
    pub bytes: Block,
    /// The next byte's place.
    pub at: usize,
    pub writes: bool,
}

impl Transfer {
    pub const READ: Self = Self { bytes: [0; BLOCK], at: 0, writes: false };
    pub const WRITE: Self = Self { writes: true, ..Self::READ };

    pub fn fields(transfer: &mut Option<Self>, f: &mut Fields) {
        f.optional("transfer", transfer, Self::READ, |transfer, f| {
            f.bytes("bytes", &mut transfer.bytes);
            f.value("next_byte", &mut transfer.at);
            f.value("writes", &mut transfer.writes);
            if transfer.at >= BLOCK {
                f.refuse("next_byte", "it is out of range");
            }
        });
    }
}
