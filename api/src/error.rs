//! Why something was refused.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use jit68_formats::chip::ChipError;
use jit68_formats::files::FileError;
use jit68_formats::values::ValueError;
use jit68_runtime::error::{InputError, TimeError, UnknownName};

/// Why something was refused. Its message names the file, the place and the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    file: Option<PathBuf>,
    line: Option<u32>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The operating system did not allow a file to be read or written, for this reason.
    Io(io::ErrorKind),
    /// A file, or text that stands for one, is not as it must be.
    Format,
    /// There is no such chip, register, symbol, pin, port, interrupt or device.
    UnknownName,
    /// An argument is malformed or out of range.
    InvalidArgument,
    /// This machine cannot do that, or not now.
    Unsupported,
}

impl Error {
    /// An error of your own, for [`Device::load_state`](crate::Device::load_state).
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self { kind, message: message.to_string(), file: None, line: None }
    }

    pub(crate) fn unknown(message: impl Display) -> Self {
        Self::new(ErrorKind::UnknownName, message)
    }

    pub(crate) fn invalid(message: impl Display) -> Self {
        Self::new(ErrorKind::InvalidArgument, message)
    }

    pub(crate) fn unsupported(message: impl Display) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    /// The same error, with what it is about before its message.
    pub(crate) fn about(self, subject: &str) -> Self {
        Self { message: format!("{subject}: {}", self.message), ..self }
    }

    /// What kind it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file that is at fault, if one is.
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    /// The line of that file, from 1.
    pub fn line(&self) -> Option<u32> {
        self.line
    }
}

#[doc(hidden)]
impl From<ChipError> for Error {
    fn from(error: ChipError) -> Self {
        match error {
            ChipError::Unknown(unknown) => Self::unknown(unknown),
            ChipError::File(error) => error.into(),
        }
    }
}

impl From<FileError> for Error {
    fn from(error: FileError) -> Self {
        let kind = error.io.map_or(ErrorKind::Format, ErrorKind::Io);
        Self { kind, message: error.to_string(), line: error.place.line, file: Some(error.file) }
    }
}

#[doc(hidden)]
impl From<ValueError> for Error {
    fn from(error: ValueError) -> Self {
        match error {
            ValueError::UnknownSymbol(..) => Self::unknown(error),
            _ => Self::invalid(error),
        }
    }
}

#[doc(hidden)]
impl From<TimeError> for Error {
    fn from(error: TimeError) -> Self {
        Self::invalid(error)
    }
}

#[doc(hidden)]
impl From<UnknownName> for Error {
    fn from(error: UnknownName) -> Self {
        Self::unknown(error)
    }
}

#[doc(hidden)]
impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        match error {
            InputError::Name(name) => name.into(),
            InputError::State(_) => Self::new(ErrorKind::Format, error),
            InputError::Time(_) | InputError::Invalid(_) => Self::invalid(error),
        }
    }
}
