//! From an image to a file's bytes.

use std::path::Path;

use super::{Image, intel, srecord};

/// A format that images are written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// Motorola S-records.
    SRecords,
    /// Intel HEX.
    IntelHex,
    /// The bytes from the lowest address to the highest.
    Binary {
        /// The byte for the gaps.
        fill: u8,
        /// The first address, if it is to be lower than the first byte's.
        from: Option<u32>,
    },
}

impl Format {
    /// The format that a file's extension suggests; S-records if it suggests none.
    pub fn for_path(path: &Path) -> Format {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("hex" | "ihx" | "ihex") => Format::IntelHex,
            Some("bin" | "rom" | "raw" | "img") => Format::Binary { fill: 0xFF, from: None },
            _ => Format::SRecords,
        }
    }
}

/// The bytes of a file that holds `image`, which was assembled or placed.
pub fn encode(image: &Image, format: Format) -> Vec<u8> {
    match format {
        Format::SRecords => srecord::write(image).into_bytes(),
        Format::IntelHex => intel::write(image).into_bytes(),
        Format::Binary { fill, from } => {
            let runs = image.runs();
            let first = runs.first().map(|run| run.0).into_iter().chain(from).min().unwrap_or(0);
            let mut bytes = Vec::new();
            for (address, run) in runs {
                bytes.resize((address - first) as usize, fill);
                bytes.extend(run);
            }
            bytes
        }
    }
}
