//! From a file to an image, whatever its format.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use super::recognise::{Kind, recognise};
use super::{Image, Target, binary, place, record, source};
use crate::files::{FileError, decode_text, read_bytes};

/// The most bytes in an image file.
pub const SIZE_LIMIT: u64 = 16 << 20;

/// An image file as a user names it: `FILE`, or `FILE@ADDRESS` for raw binary.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ImageFile {
    /// The file.
    pub path: PathBuf,
    /// Where its first byte goes.
    pub address: Option<u32>,
}

impl ImageFile {
    /// A file with no load address.
    pub fn new(path: impl Into<PathBuf>) -> ImageFile {
        ImageFile { path: path.into(), address: None }
    }
}

impl FromStr for ImageFile {
    type Err = FileError;

    /// The address is `0xC000` or `$C000`. A file whose name has an `@` is taken as it stands.
    fn from_str(text: &str) -> Result<ImageFile, FileError> {
        let split = text.rsplit_once('@').filter(|_| !Path::new(text).exists());
        let Some((path, address)) = split else { return Ok(ImageFile::new(text)) };
        let digits = ["0x", "0X", "$"].iter().find_map(|prefix| address.strip_prefix(prefix));
        let digits = digits.or((address == "0").then_some(address));
        match digits.and_then(|digits| u32::from_str_radix(digits, 16).ok()) {
            Some(address) => Ok(ImageFile { path: path.into(), address: Some(address) }),
            None if Path::new(path).is_file() => {
                let error = FileError::new(path, format!("`{address}` is not a load address"));
                Err(error
                    .fix("write it in hexadecimal, as in @0xC000; a shell swallows a bare `$`"))
            }
            None => Ok(ImageFile::new(text)),
        }
    }
}

/// Reads `files` and places them together in the target's memory.
pub fn load(files: &[ImageFile], target: &Target) -> Result<Image, FileError> {
    let images: Result<Vec<_>, _> = files.iter().map(|file| read(file, target)).collect();
    place(images?, target)
}

/// Reads one file, which is recognised by its content. The addresses are still the file's own.
pub fn read(file: &ImageFile, target: &Target) -> Result<Image, FileError> {
    parse(file, &read_bytes(&file.path, SIZE_LIMIT)?, target)
}

/// As [`read`], with the file's `bytes` at hand.
pub fn parse(file: &ImageFile, bytes: &[u8], target: &Target) -> Result<Image, FileError> {
    let path = &*file.path;
    let refuse = |cause: &str, fix: &str| Err(FileError::new(path, cause).fix(fix));
    let text = decode_text(bytes);
    let image = match (recognise(bytes, &text), file.address) {
        (Kind::Records | Kind::Source, Some(_)) => {
            let cause = "it is a text image or source, which gives its own addresses";
            return refuse(cause, "leave out the load address");
        }
        (Kind::Records, None) => record::parse(path, &text)?,
        (Kind::Source, None) => {
            Image::from(source::assemble(path, &text, target.core, &target.defines, false)?)
        }
        (Kind::Container(what, fix), _) => return refuse(&format!("it is {what}"), fix),
        (Kind::HexText, _) | (Kind::Text, None) => {
            let cause = "it is text, but not S-records, Intel HEX or assembly source";
            return refuse(cause, "check that it is the right file and is whole, or convert it");
        }
        (Kind::Binary | Kind::Text, _) => binary::parse(file, bytes, target)?,
    };
    if image.size() == 0 {
        return refuse("it holds no data", "check that the build which made it succeeded");
    }
    Ok(image)
}
