//! Binary files: raw dumps, and the outputs of dasm and lwasm, which have headers but no signature.

use std::path::Path;

use super::{Image, ImageFile, Target};
use crate::files::FileError;

pub(super) fn parse(file: &ImageFile, bytes: &[u8], target: &Target) -> Result<Image, FileError> {
    let path = &*file.path;
    let (length, size) = (bytes.len() as u32, target.size());
    let roms = target.spans(|region| region.rom);
    let read_as = |format: &str, mut image: Image| {
        image.notes.push(FileError::new(path, format!("read as {format}")));
        image
    };
    let ends_well = |start: u32, length: u32| {
        let end = start.saturating_add(length);
        [size, target.vectors_end(), 0x1_0000].contains(&end)
            || roms.iter().any(|rom| rom.end() + 1 == end)
    };
    let headed = match *bytes {
        [low, high, ref data @ ..] => Some((u32::from(u16::from_le_bytes([low, high])), data)),
        _ => None,
    };
    let dasm_1 = |(origin, data): (u32, &[u8])| {
        let format = format!("dasm's format 1: its first two bytes are the origin, ${origin:04X}");
        read_as(&format, Image::from_bytes(path, origin, data))
    };

    let address = file.address.or([0, size, target.vectors_end()].contains(&length).then_some(0));
    if let Some(address) = address.or_else(|| only_rom_of_size(length, target)) {
        let repeats_address = |&(origin, _): &(u32, &[u8])| origin == address && origin != 0;
        return match headed.filter(repeats_address) {
            Some(headed) if !ends_well(address, length) => Ok(dasm_1(headed)),
            _ if length > size => Err(too_large(path, length, size)),
            _ => Ok(Image::from_bytes(path, address, bytes)),
        };
    }
    if let Some(image) = dasm_2(path, bytes) {
        return Ok(read_as("dasm's format 2", image));
    }
    if let Some(image) = decb(path, bytes) {
        return Ok(read_as("a DECB binary", image));
    }
    if let Some(headed) = headed.filter(|&(origin, _)| ends_well(origin, length - 2)) {
        return Ok(dasm_1(headed));
    }
    if length > size {
        return Err(too_large(path, length, size));
    }
    let cause = format!(
        "raw binary needs a load address, unless it is the size of the address space \
         ({size} bytes) or of a ROM; this has {length} bytes"
    );
    let fix = format!(
        "if it ends with the vectors, name it {}@0x{:04X}",
        path.display(),
        target.vectors_end().saturating_sub(length)
    );
    Err(FileError::new(path, cause).fix(fix))
}

fn too_large(path: &Path, length: u32, size: u32) -> FileError {
    FileError::new(path, format!("it has {length} bytes, and the chip has only {size} addresses"))
        .fix("check the chip, or cut out the part of the dump that the chip sees")
}

/// The start of the one ROM, or the one run of adjoining ROMs, that holds `length` bytes.
fn only_rom_of_size(length: u32, target: &Target) -> Option<u32> {
    let single = target.memory.iter().filter(|region| region.rom).map(|rom| rom.range.clone());
    let all = single.chain(target.spans(|region| region.rom));
    let mut starts =
        all.filter(|rom| rom.end() - rom.start() + 1 == length).map(|rom| *rom.start());
    starts.next().filter(|&first| starts.all(|start| start == first))
}

/// Adds a block of `length` bytes from the front of `rest`, if they are there and fit in 64 KiB.
fn block<'a>(
    image: &mut Image,
    path: &Path,
    origin: u16,
    length: u16,
    rest: &'a [u8],
) -> Option<&'a [u8]> {
    origin.checked_add(length.checked_sub(1)?)?;
    let (data, rest) = rest.split_at_checked(length.into())?;
    image.segments.extend(Image::from_bytes(path, origin.into(), data).segments);
    (image.segments.len() <= 0x1_0000).then_some(rest)
}

/// Blocks of origin, length and data, low byte first, that take up the file exactly.
fn dasm_2(path: &Path, mut bytes: &[u8]) -> Option<Image> {
    let mut image = Image::default();
    while let [a, b, c, d, ref rest @ ..] = *bytes {
        bytes =
            block(&mut image, path, u16::from_le_bytes([a, b]), u16::from_le_bytes([c, d]), rest)?;
    }
    bytes.is_empty().then_some(image)
}

/// Blocks of 0, length, origin and data, high byte first; then $FF, a length of 0 and the start.
fn decb(path: &Path, mut bytes: &[u8]) -> Option<Image> {
    let mut image = Image::default();
    while let [0, a, b, c, d, ref rest @ ..] = *bytes {
        bytes =
            block(&mut image, path, u16::from_be_bytes([c, d]), u16::from_be_bytes([a, b]), rest)?;
    }
    let [0xFF, 0, 0, high, low] = *bytes else { return None };
    image.start = Some(u16::from_be_bytes([high, low]).into()).filter(|&start| start != 0);
    Some(image)
}
