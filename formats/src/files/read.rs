//! Reading with a bound on size.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{FileError, decode_text};

/// The most bytes that [`read_text`] takes.
pub const TEXT_LIMIT: u64 = 64 << 20;

/// The bytes of a file, pipe or device, which is refused if it holds more than `limit`.
pub fn read_bytes(path: impl AsRef<Path>, limit: u64) -> Result<Vec<u8>, FileError> {
    let path = path.as_ref();
    let failed = |error| FileError::io(path, "read", &error);
    let too_large = || {
        FileError::new(path, format!("it is larger than the limit of {}", size(limit)))
            .fix("check that this is the file you meant")
    };
    let file = File::open(path).map_err(failed)?;
    super::guard::protect(path);
    let length = file.metadata().map_err(failed)?.len();
    if length > limit {
        return Err(too_large());
    }
    // Pipes and devices report no length, so the read itself is bounded too.
    let mut bytes = Vec::with_capacity(length as usize);
    file.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > limit { Err(too_large()) } else { Ok(bytes) }
}

/// The text of a file of up to [`TEXT_LIMIT`] bytes, cleaned as [`decode_text`] says.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, FileError> {
    Ok(decode_text(&read_bytes(path, TEXT_LIMIT)?))
}

fn size(bytes: u64) -> String {
    match bytes.trailing_zeros() {
        20..64 => format!("{} MiB", bytes >> 20),
        10..20 => format!("{} KiB", bytes >> 10),
        _ => format!("{bytes} bytes"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_is_inclusive() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, b"12345").unwrap();
        assert_eq!(read_bytes(&file, 5).unwrap(), b"12345");
        assert!(read_bytes(&file, 4).unwrap_err().cause.contains("limit of 4 bytes"));
    }

    #[test]
    #[cfg(unix)]
    fn an_endless_device_is_refused() {
        assert!(read_bytes("/dev/zero", 1 << 20).unwrap_err().cause.contains("limit of 1 MiB"));
    }

    #[test]
    fn a_missing_file_is_named() {
        let error = read_text("no/such.s19").unwrap_err().to_string();
        assert!(error.starts_with("no/such.s19: cannot read it: "), "{error}");
    }
}
