//! Saved states: a whole machine in one file.
//!
//! The first line is `jit68 state VERSION LENGTH CHECKSUM`, and the rest is JSON. The length counts
//! the JSON's bytes, and the checksum is their XXH3-64 in hexadecimal.

use std::path::Path;

use jit68_frontend::symbols::Symbols;
use jit68_runtime::board::{Board, SavedBoard};
use jit68_runtime::files::{FileError, read_bytes, write_atomic};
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
pub(crate) struct SavedState {
    board: SavedBoard,
    machine: MachineState,
    /// The text of a symbol file.
    symbols: String,
    /// Where the command line's run had got to. The library leaves it null.
    #[serde(default)]
    run: serde_json::Value,
}

/// A machine that has been brought back from a [`SavedState`].
pub(crate) struct Resumed {
    pub machine: Machine,
    pub board: Board,
    pub saved_board: SavedBoard,
    pub symbols: Symbols,
    pub run: serde_json::Value,
}

/// Whether `bytes` begin as a saved state does.
pub(crate) fn is_state(bytes: &[u8]) -> bool {
    bytes.starts_with(MAGIC.as_bytes())
}

impl SavedState {
    /// The state of `machine`, which was built from `board`.
    pub fn new(
        machine: &Machine,
        board: &SavedBoard,
        symbols: &Symbols,
        run: serde_json::Value,
    ) -> Self {
        let symbols = if symbols.is_empty() { String::new() } else { symbols.to_text() };
        Self { board: board.clone(), machine: machine.save(), symbols, run }
    }

    /// The bytes of its file.
    pub fn encode(&self) -> Vec<u8> {
        let mut body = serde_json::to_vec(self).expect("a state is plain data");
        body.push(b'\n');
        let header = format!("{MAGIC}{VERSION} {} {:016x}\n", body.len(), xxh3_64(&body));
        [header.into_bytes(), body].concat()
    }

    /// Writes it, wholly or not at all.
    pub fn write(&self, path: &Path) -> Result<(), FileError> {
        write_atomic(path, &self.encode())
    }

    fn resume(self) -> Result<Resumed, String> {
        let mut machine = self.board.hardware()?.into_machine();
        machine.resume(&self.machine)?;
        let symbols = match self.symbols.as_str() {
            "" => Symbols::new(),
            text => Symbols::parse(text).map_err(|error| format!("symbols: {}", error.cause))?,
        };
        let board = self.board.board()?;
        Ok(Resumed { machine, board, saved_board: self.board, symbols, run: self.run })
    }
}

/// Brings back the machine in a state file.
pub(crate) fn read(path: &Path) -> Result<Resumed, FileError> {
    decode(path, &read_bytes(path, SIZE_LIMIT)?)
}

/// As [`read`], with the file's `bytes` at hand.
pub(crate) fn decode(path: &Path, bytes: &[u8]) -> Result<Resumed, FileError> {
    let body = checked_body(path, bytes)?;
    let state = serde_json::from_slice::<SavedState>(body).map_err(|error| error.to_string());
    state.and_then(SavedState::resume).map_err(|cause| damaged(path, &cause))
}

fn damaged(path: &Path, cause: &str) -> FileError {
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
        return Err(damaged(path, &cause));
    }
    if checksum != format!("{:016x}", xxh3_64(body)) {
        return Err(damaged(path, "its checksum is wrong"));
    }
    Ok(body)
}
