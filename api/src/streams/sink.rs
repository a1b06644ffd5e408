//! A file that a run streams to, and that a resumed run goes on with.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use jit68_formats::files::{FileError, open_stream};
use jit68_formats::progress::Progress;

use crate::Machine;

type Result<T> = std::result::Result<T, FileError>;

pub struct Sink {
    /// The flag that names it.
    flag: &'static str,
    path: PathBuf,
    writer: BufWriter<File>,
    is_regular: bool,
    /// Whether it holds what an earlier part of the run wrote.
    pub continued: bool,
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

#[cfg(unix)]
fn standard_error() -> io::Result<File> {
    std::os::fd::AsFd::as_fd(&io::stderr()).try_clone_to_owned().map(File::from)
}

#[cfg(not(unix))]
fn standard_error() -> io::Result<File> {
    Err(io::ErrorKind::Unsupported.into())
}

impl Sink {
    /// Opens `path`, or standard error for `-`. If the run was writing a file of that name when it
    /// was saved, what it wrote after that is cut off, because it is about to write it again.
    pub fn open(flag: &'static str, path: &Path, machine: &mut Machine) -> Result<Self> {
        let failed = |error| FileError::io(path, "write", &error);
        let mut saved = machine.progress.files.get(flag).filter(|(name, _)| *name == name_of(path));
        if saved.take_if(|_| !path.exists()).is_some() {
            machine.notes.push(format!("{} is not here, so it is begun afresh", path.display()));
        }
        // A standard stream is shared with others, even when it leads to a file.
        let is_shared =
            path == Path::new("-") || path.starts_with("/dev/") && !path.starts_with("/dev/shm");
        let file = if path == Path::new("-") {
            standard_error().map_err(failed)?
        } else {
            open_stream(path)?
        };
        let metadata = file.metadata().map_err(failed)?;
        let is_regular = metadata.is_file() && !is_shared;
        let length = saved.map(|&(_, length)| length).filter(|_| is_regular);
        if let Some(length) = length.filter(|&length| length > metadata.len()) {
            let cause = format!(
                "it held {length} bytes when the state was saved, and now holds only {}",
                metadata.len()
            );
            let fix = format!("put the whole file back, or give {flag} a new name");
            return Err(FileError::new(path, cause).fix(fix));
        }
        if is_regular {
            file.set_len(length.unwrap_or(0)).map_err(failed)?;
        }
        let writer = BufWriter::with_capacity(1 << 16, file);
        Ok(Self { flag, path: path.into(), writer, is_regular, continued: length.is_some() })
    }

    /// The error to give for a failed write.
    pub fn error(&self, error: io::Error) -> FileError {
        FileError::io(&self.path, "write", &error)
    }

    /// Another handle on the file, for a writer with a buffer of its own.
    pub fn share(&self) -> Result<File> {
        self.writer.get_ref().try_clone().map_err(|error| self.error(error))
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.writer.write_all(bytes).map_err(|error| self.error(error))
    }

    pub fn flush(&mut self) -> Result<()> {
        self.writer.flush().map_err(|error| self.error(error))
    }

    /// Waits until the file is on the disk, and notes its length for a saved state.
    pub fn mark(&mut self, progress: &mut Progress) -> Result<()> {
        self.flush()?;
        if self.is_regular {
            let file = self.writer.get_ref();
            let metadata = file.sync_data().and_then(|()| file.metadata());
            let length = metadata.map_err(|error| self.error(error))?.len();
            progress.files.insert(self.flag.into(), (name_of(&self.path), length));
        }
        Ok(())
    }
}
