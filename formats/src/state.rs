//! Saved states: a whole machine in one file.
//!
//! The first line is `jit68 state VERSION LENGTH CHECKSUM`, and the rest is JSON. The length counts
//! the JSON's bytes, and the checksum is their XXH3-64 in hexadecimal.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use crate::board::{Board, SavedBoard};
use crate::files::{FileError, read_bytes};
use crate::progress::Progress;
use jit68_frontend::symbols::Symbols;
use jit68_runtime::error::shown;
use jit68_runtime::machine::{Machine, MachineState};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

/// The newest version of the format.
const VERSION: u32 = MachineState::VERSION;
const MAGIC: &str = "jit68 state ";
/// The most bytes in a state. Most of a large one is stimulus that is still to come.
const SIZE_LIMIT: u64 = 512 << 20;

/// What a state file holds.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SavedState {
    /// The hardware.
    pub board: SavedBoard,
    /// The names of a library user's devices, which the board does not have.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub own_devices: Vec<String>,
    machine: MachineState,
    /// The text of a symbol file.
    symbols: String,
    /// Where the run had got to, in a checkpoint or a state from `jit68 run`.
    #[serde(default)]
    pub run: Option<Progress>,
    #[serde(skip)]
    path: PathBuf,
}

/// Whether `bytes` begin as a saved state does.
pub fn is_state(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC.as_bytes())
}

impl SavedState {
    /// The state of `machine`, which was built from `board`.
    pub fn new(machine: &Machine, board: &SavedBoard, symbols: &Symbols) -> Self {
        Self {
            board: board.clone(),
            own_devices: Vec::new(),
            machine: machine.save(),
            symbols: if symbols.is_empty() { String::new() } else { symbols.to_text() },
            run: None,
            path: PathBuf::new(),
        }
    }

    /// The bytes of its file.
    pub fn encode(&self) -> Vec<u8> {
        let mut body = serde_json::to_vec(self).expect("a state is plain data");
        body.push(b'\n');
        let header = format!("{MAGIC}{VERSION} {} {:016x}\n", body.len(), xxh3_64(&body));
        [header.into_bytes(), body].concat()
    }

    /// Reads a state file.
    pub fn read(path: &Path) -> Result<Self, FileError> {
        Self::decode(path, &read_bytes(path, SIZE_LIMIT)?)
    }

    /// As [`Self::read`], with the file's `bytes` at hand.
    pub fn decode(path: &Path, bytes: &[u8]) -> Result<Self, FileError> {
        let state = serde_json::from_slice(checked_body(path, bytes)?);
        Ok(Self { path: path.into(), ..state.map_err(|error| damaged(path, error))? })
    }

    /// The file that it was read from.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// A machine in this state, and its board.
    pub fn machine(&self) -> Result<(Machine, Board), FileError> {
        if let Some(name) = self.own_devices.first() {
            let cause =
                format!("it needs the device `{}` of the program that saved it", shown(name));
            return Err(FileError::new(&self.path, cause)
                .fix("build the machine with its devices, and call `load_state`"));
        }
        let damaged = |cause| self.refusal(cause);
        let mut machine = self.board.hardware().map_err(damaged)?.into_machine();
        self.load_into(&mut machine)?;
        Ok((machine, self.board.board().map_err(damaged)?))
    }

    /// Puts a machine of its board in this state. After an error, that machine is in no sound state.
    pub fn load_into(&self, machine: &mut Machine) -> Result<(), FileError> {
        machine.resume(&self.machine).map_err(|cause| self.refusal(cause))
    }

    /// With a disk, the fault is more likely the image's than the state's.
    fn refusal(&self, cause: impl Display) -> FileError {
        match self.board.has_disk() {
            true => {
                FileError::new(&self.path, format!("this saved state cannot be loaded: {cause}"))
            }
            false => damaged(&self.path, cause),
        }
    }

    /// Its symbols.
    pub fn symbols(&self) -> Result<Symbols, FileError> {
        if self.symbols.is_empty() {
            return Ok(Symbols::new());
        }
        Symbols::parse(&self.symbols)
            .map_err(|error| damaged(&self.path, format_args!("symbols: {}", error.cause)))
    }
}

fn damaged(path: &Path, cause: impl Display) -> FileError {
    FileError::new(path, format!("this saved state is damaged: {cause}"))
        .fix("use an earlier checkpoint, or copy the file again")
}

fn checked_body<'a>(path: &Path, bytes: &'a [u8]) -> Result<&'a [u8], FileError> {
    let Some(rest) = bytes.strip_prefix(MAGIC.as_bytes()) else {
        return Err(FileError::new(path, "it is not a jit68 saved state")
            .fix("a state comes from --save-state or --checkpoints"));
    };
    let bad_header = || damaged(path, "its first line cannot be read");
    let end = rest.iter().position(|&byte| byte == b'\n').ok_or_else(bad_header)?;
    let header = str::from_utf8(&rest[..end]).map_err(|_| bad_header())?;
    let mut fields = header.split(' ');
    match fields.next().and_then(|field| field.parse::<u32>().ok()) {
        Some(1..=VERSION) => {}
        None | Some(0) => return Err(bad_header()),
        Some(version) => {
            let cause = format!(
                "this saved state is of version {version}, and this jit68 reads up to version \
                 {VERSION}"
            );
            return Err(FileError::new(path, cause).fix("update jit68"));
        }
    }
    let length = fields.next().and_then(|field| field.parse::<usize>().ok());
    let (length, checksum) = length.zip(fields.next()).ok_or_else(bad_header)?;
    let body = &rest[end + 1..];
    if body.len() != length {
        let cause = format!("it should hold {length} bytes of data, and holds {}", body.len());
        return Err(damaged(path, cause));
    }
    if checksum != format!("{:016x}", xxh3_64(body)) {
        return Err(damaged(path, "its checksum is wrong"));
    }
    Ok(body)
}
