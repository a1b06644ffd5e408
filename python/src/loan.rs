//! Lending a Rust reference to Python, which may keep the object that holds it for ever.

use std::ptr::NonNull;
use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use crate::error::{busy, try_lock};

/// A reference that is there only during [`Loan::during`].
pub struct Loan<T>(Mutex<Option<NonNull<T>>>);

// SAFETY: the lock gives the value to one thread at a time, while its lender does not touch it. What
// is lent is a machine's parts, which may all move between threads.
unsafe impl<T> Send for Loan<T> {}
// SAFETY: as above.
unsafe impl<T> Sync for Loan<T> {}

impl<T> Default for Loan<T> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<T> Loan<T> {
    /// Lends `value` while `act` runs.
    ///
    /// # Safety
    /// `value` must point to a `T` that nothing else uses until this returns. `T` may stand for a
    /// type with shorter lifetimes, if no user of [`Loan::with`] keeps or stores a reference.
    pub unsafe fn during<R>(
        &self,
        py: Python<'_>,
        value: NonNull<T>,
        act: impl FnOnce() -> R,
    ) -> R {
        struct Recall<'a, T>(&'a Loan<T>, Python<'a>);

        impl<T> Drop for Recall<'_, T> {
            fn drop(&mut self) {
                *self.0.0.lock_py_attached(self.1).unwrap_or_else(PoisonError::into_inner) = None;
            }
        }

        *self.0.lock_py_attached(py).unwrap_or_else(PoisonError::into_inner) = Some(value);
        let _recall = Recall(self, py);
        act()
    }

    /// Uses the value, if the loan has not ended.
    pub fn with<R>(&self, act: impl FnOnce(&mut T) -> R) -> PyResult<R> {
        let mut slot = try_lock(&self.0, "this object is in use")?;
        let value = slot
            .as_mut()
            .ok_or_else(|| busy("this object lasts only for the call that it was given to"))?;
        // SAFETY: `during` has not returned, since that needs the lock and then empties the slot.
        Ok(act(unsafe { value.as_mut() }))
    }
}
