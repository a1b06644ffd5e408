//! From the library's errors to Python's, and exceptions that wait for the library to return.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};

use jit68_api::{Error, ErrorKind};
use pyo3::prelude::*;

/// An exception of the class called `class` in `jit68._errors`.
fn exception(class: &str, error: &Error) -> PyErr {
    Python::attach(|py| {
        let class = py.import("jit68._errors")?.getattr(class)?;
        Ok(PyErr::from_value(class.call1((error.to_string(), error.file(), error.line()))?))
    })
    .unwrap_or_else(|failure: PyErr| failure)
}

pub fn raise(error: Error) -> PyErr {
    let class = match error.kind() {
        ErrorKind::Io(std::io::ErrorKind::NotFound) => "MissingFileError",
        ErrorKind::Io(_) => "FileError",
        ErrorKind::Format => "FormatError",
        ErrorKind::UnknownName => "UnknownNameError",
        ErrorKind::InvalidArgument => "InvalidArgumentError",
        _ => "UnsupportedError",
    };
    exception(class, &error)
}

pub fn busy(message: &str) -> PyErr {
    exception("BusyError", &Error::new(ErrorKind::Unsupported, message))
}

pub fn invalid(message: impl std::fmt::Display) -> PyErr {
    raise(Error::new(ErrorKind::InvalidArgument, message))
}

/// Locks `mutex` without waiting, because whoever holds it may be waiting for the caller.
pub fn try_lock<'a, T>(mutex: &'a Mutex<T>, if_busy: &str) -> PyResult<MutexGuard<'a, T>> {
    match mutex.try_lock() {
        Ok(guard) => Ok(guard),
        Err(TryLockError::Poisoned(poisoned)) => Ok(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => Err(busy(if_busy)),
    }
}

/// The first exception of Python code that the library has called.
#[derive(Clone, Default)]
pub struct Pending(Arc<(AtomicBool, Mutex<Option<PyErr>>)>);

impl Pending {
    /// The value, or else `None` with the exception kept.
    pub fn keep<T>(&self, result: PyResult<T>) -> Option<T> {
        let keep = |error| {
            let mut slot = self.0.1.lock().unwrap_or_else(PoisonError::into_inner);
            // Dropping an exception can run Python code, so the lock must go first.
            let spare = if slot.is_none() { slot.replace(error) } else { Some(error) };
            self.0.0.store(true, Ordering::Release);
            drop(slot);
            drop(spare);
        };
        result.map_err(keep).ok()
    }

    pub fn is_set(&self) -> bool {
        self.0.0.load(Ordering::Acquire)
    }

    /// Raises the exception, if there is one.
    #[inline]
    pub fn check(&self) -> PyResult<()> {
        if !self.is_set() {
            return Ok(());
        }
        let mut slot = self.0.1.lock().unwrap_or_else(PoisonError::into_inner);
        self.0.0.store(false, Ordering::Release);
        slot.take().map_or(Ok(()), Err)
    }
}
