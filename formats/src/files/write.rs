//! Writing so that a crash or a full disk leaves the old file whole.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::FileError;
use super::guard::check_not_input;

/// As many links as Linux follows.
const MAX_LINKS: usize = 40;

/// Replaces the file at `path` with `bytes`, wholly or not at all, and waits for the disk.
///
/// A symbolic link is followed, and a file that is replaced keeps its permissions. A device, a pipe
/// or an open descriptor such as `/dev/stdout` cannot be replaced, so it is written in place.
pub fn write_atomic(path: impl AsRef<Path>, bytes: &[u8]) -> Result<(), FileError> {
    write(path.as_ref(), bytes, true)
}

/// As [`write_atomic`], without waiting for the disk. For a file that can be made again.
pub fn write_quickly(path: impl AsRef<Path>, bytes: &[u8]) -> Result<(), FileError> {
    write(path.as_ref(), bytes, false)
}

/// Opens a file, which is made if need be, to add to its end.
pub fn open_stream(path: &Path) -> Result<File, FileError> {
    check_not_input(path)?;
    let file = OpenOptions::new().create(true).append(true).open(path);
    file.map_err(|error| FileError::io(path, "write", &error))
}

/// Removes a file.
pub fn remove(path: &Path) -> Result<(), FileError> {
    check_not_input(path)?;
    fs::remove_file(path).map_err(|error| FileError::io(path, "remove", &error))
}

fn write(path: &Path, bytes: &[u8], syncs: bool) -> Result<(), FileError> {
    check_not_input(path)?;
    let written = replaceable(path).and_then(|target| match target {
        Some(target) => replace(&target, bytes, syncs),
        None => OpenOptions::new().append(true).open(path)?.write_all(bytes),
    });
    written.map_err(|error| FileError::io(path, "write", &error))
}

/// The regular file, present or not, that `path` leads to; `None` for anything else.
pub(super) fn replaceable(path: &Path) -> io::Result<Option<PathBuf>> {
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return Ok(None);
    }
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let folder = folder_of(&path).canonicalize()?;
        // Replacing the file behind a descriptor would cut off whoever else writes to it.
        if folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev")) {
            return Ok(None);
        }
        match fs::read_link(&path) {
            Ok(target) => path = folder.join(target),
            Err(_) if path.as_os_str().as_encoded_bytes().ends_with(b"/") => {
                return Err(io::ErrorKind::IsADirectory.into());
            }
            Err(_) => return Ok(Some(folder.join(path.file_name().unwrap_or_default()))),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn replace(path: &Path, bytes: &[u8], syncs: bool) -> io::Result<()> {
    let old = fs::metadata(path).ok().map(|metadata| metadata.permissions());
    if old.as_ref().is_some_and(|permissions| permissions.readonly()) {
        return Err(io::Error::other("it is read-only"));
    }
    let folder = folder_of(path);
    // Opened by hand, the file gets the permissions of any new file, not those of a private one.
    let mut temporary = tempfile::Builder::new()
        .prefix(".jit68-")
        .suffix(".tmp")
        .make_in(folder, |path| File::create_new(path))?;
    let file = temporary.as_file_mut();
    if let Some(permissions) = old {
        // Some file systems have no permissions to set.
        let _ = file.set_permissions(permissions);
    }
    file.write_all(bytes)?;
    if syncs {
        file.sync_all()?;
    }
    temporary.persist(path).map_err(|failure| failure.error)?;
    // This makes the new name last. Not every system can sync a folder, and the data is safe anyway.
    if syncs {
        let _ = File::open(folder).and_then(|folder| folder.sync_all());
    }
    Ok(())
}

#[cfg(all(test, unix))]
mod tests {
    use std::io::Read;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    fn mode(path: &Path) -> u32 {
        fs::metadata(path).unwrap().permissions().mode() & 0o777
    }

    #[test]
    fn a_new_file_has_ordinary_permissions_and_an_old_one_keeps_its_own() {
        let folder = tempfile::tempdir().unwrap();
        let (ours, plain) = (folder.path().join("ours"), folder.path().join("plain"));
        write_atomic(&ours, b"one").unwrap();
        fs::write(&plain, b"").unwrap();
        assert_eq!(mode(&ours), mode(&plain));
        fs::set_permissions(&ours, fs::Permissions::from_mode(0o640)).unwrap();
        write_atomic(&ours, b"two").unwrap();
        assert_eq!((mode(&ours), fs::read(&ours).unwrap()), (0o640, b"two".to_vec()));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    }

    #[test]
    fn a_link_is_followed_even_to_a_file_that_is_not_there_yet() {
        let folder = tempfile::tempdir().unwrap();
        let link = folder.path().join("link");
        symlink("target", &link).unwrap();
        write_atomic(&link, b"data").unwrap();
        assert!(link.is_symlink());
        assert_eq!(fs::read(folder.path().join("target")).unwrap(), b"data");
    }

    #[test]
    fn a_pipe_is_written_in_place() {
        let (mut reader, writer) = io::pipe().unwrap();
        write_atomic(format!("/dev/fd/{}", writer.as_raw_fd()), b"data").unwrap();
        let mut data = [0; 4];
        reader.read_exact(&mut data).unwrap();
        assert_eq!(&data, b"data");
    }

    #[test]
    fn a_redirected_descriptor_keeps_what_it_holds() {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(b"one ").unwrap();
        write_atomic(format!("/dev/fd/{}", file.as_raw_fd()), b"two").unwrap();
        assert_eq!(fs::read(&file).unwrap(), b"one two");
    }

    #[test]
    fn a_missing_folder_is_an_error_that_names_the_file() {
        let error = write_atomic("no/such/out.s19", b"").unwrap_err().to_string();
        assert!(error.starts_with("no/such/out.s19: cannot write it: "), "{error}");
    }
}
