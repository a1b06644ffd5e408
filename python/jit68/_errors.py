"""The exceptions, each of which is also the built-in one that Python code would expect."""

from pathlib import Path


class Error(Exception):
    """Something was refused. The message names the file, the place and the cause."""

    file: Path | None
    """The file that is at fault, if one is."""
    line: int | None
    """The line of that file, from 1."""

    def __init__(self, message: str, file: Path | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.file, self.line = file, line

    def __str__(self) -> str:
        return str(self.args[0])


class FileError(Error, OSError):
    """The operating system did not allow a file to be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or its folder does not exist."""


class FormatError(Error, ValueError):
    """A file, or text that stands for one, is not as it must be."""


class UnknownNameError(Error, KeyError, ValueError):
    """There is no such chip, register, symbol, pin, port, interrupt or device."""


class InvalidArgumentError(Error, ValueError):
    """An argument is malformed or out of range."""


class UnsupportedError(Error, RuntimeError):
    """This machine cannot do that, or not in its present state."""


class BusyError(Error, RuntimeError):
    """An object was used while it is running, or after its time."""


class NotReturnedError(Error, RuntimeError):
    """A run ended before the routine of `Machine.call` had returned."""


class Note(UserWarning):
    """Something that you should know about an image or an input, and that is not an error."""
