//! The inputs that a user gives a campaign to start from.

use std::path::{Path, PathBuf};

use jit68_formats::files::FileError;

use super::folder::{files_under, read_input};
use crate::Streams;
use crate::settings::{Settings, Source};

pub(super) fn files(settings: &Settings) -> Result<Vec<PathBuf>, FileError> {
    let of =
        |path: &PathBuf| if path.is_dir() { files_under(path) } else { Ok(vec![path.clone()]) };
    Ok(settings.seeds.iter().map(of).collect::<Result<Vec<_>, _>>()?.concat())
}

/// Feeds a key matrix's ports, and not its keys, if that is what the seeds are for.
pub(super) fn choose_inputs(files: &[PathBuf], settings: &mut Settings) {
    // Plain bytes would be the first stream.
    let is_for_ports = |file: &PathBuf| {
        read_one(file, &settings.ports).is_ok_and(|seed| seed.size() > seed.stream(0).len())
    };
    if settings.ports.len() > 1 && files.iter().any(is_for_ports) {
        settings.harness.inputs = std::mem::take(&mut settings.ports);
    }
}

/// A seed may lack the stream of a polled pin.
fn read_one(file: &Path, sources: &[Source]) -> Result<Streams, FileError> {
    read_input(file, sources.len()).or_else(|error| match sources {
        [rest @ .., Source::Polled(_)] if rest.len() > 1 => {
            let mut seed = read_input(file, rest.len()).map_err(|_| error)?;
            seed.bytes.push(Vec::new());
            Ok(seed)
        }
        _ => Err(error),
    })
}

pub(super) fn read(files: &[PathBuf], settings: &Settings) -> Result<Vec<Streams>, FileError> {
    let checked = |file: &PathBuf| {
        let (seed, most) = (read_one(file, &settings.harness.inputs)?, settings.max_length);
        match seed.bytes.iter().map(Vec::len).max().filter(|&longest| longest > most) {
            Some(longest) => {
                let cause = format!("this seed has {longest} bytes, and the most is {most}");
                Err(FileError::new(file, cause).fix("shorten it, or raise --max-length"))
            }
            None => Ok(seed),
        }
    };
    files.iter().map(checked).collect()
}
