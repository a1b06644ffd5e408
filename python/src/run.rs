//! Running a machine without the GIL, and calling Python's hooks with it.
//!
//! To the library each of those hooks only asks for the run to end. Python's function is called
//! once it has, when the machine is free for it to use, and the run is then taken up again.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use jit68_api::{Error, Event, Machine, Stop, WatchId};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::error::{busy, raise};
use crate::machine::Core;
use crate::watch::arguments;

/// How long a run goes without the GIL, which it needs to hear of Ctrl-C.
const SIGNAL_GAP: Duration = Duration::from_millis(50);

/// Marks a machine as running for as long as it lives.
pub struct Running<'a>(&'a Core);

impl Drop for Running<'_> {
    fn drop(&mut self) {
        self.0.is_running.store(false, Relaxed);
    }
}

impl Core {
    pub fn begin_run(&self) -> PyResult<Running<'_>> {
        if self.is_running.swap(true, Relaxed) {
            return Err(busy("the machine is running already; a hook cannot run it"));
        }
        self.is_asked_to_stop.store(false, Relaxed);
        Ok(Running(self))
    }

    /// Runs to the cycle `limit`, or with none for one step. `hooks` has each hook's function and
    /// number of arguments, by its watch.
    pub fn drive(
        slf: &Bound<'_, Self>,
        limit: Option<u64>,
        hooks: &Bound<'_, PyDict>,
    ) -> PyResult<Stop> {
        let (this, py, mut hits) = (slf.get(), slf.py(), Vec::new());
        let _running = this.begin_run()?;
        loop {
            let (stop, is_devices) = py.detach(|| {
                this.lock().map(|mut machine| {
                    let stop = this.run_some(&mut machine, limit);
                    machine.hits().clone_into(&mut hits);
                    (stop, machine.is_stopped_by_device())
                })
            })?;
            // Every hook hears of its event, whatever a device or another hook has raised.
            let mut outcome = this.pending.check();
            for &hit in &hits {
                outcome = outcome.and(call_hook(slf, hooks, hit));
            }
            outcome?;
            py.check_signals()?;
            let is_ahead = hits.iter().any(|hit| matches!(hit.1, Event::Execute(_)));
            match stop {
                Stop::Requested | Stop::Interrupted
                    if is_devices || this.is_asked_to_stop.load(Relaxed) =>
                {
                    this.lock()?.note_stop(Stop::Requested);
                    return Ok(Stop::Requested);
                }
                Stop::Requested if limit.is_none() && !is_ahead => {
                    this.lock()?.note_stop(Stop::Limit);
                    return Ok(Stop::Limit);
                }
                Stop::Requested | Stop::Interrupted => {}
                stop => return Ok(stop),
            }
        }
    }

    fn run_some(&self, machine: &mut Machine, limit: Option<u64>) -> Stop {
        let Some(limit) = limit else { return machine.step() };
        let mut since = None;
        machine.run_while(limit, |_| {
            let is_due = since.get_or_insert_with(Instant::now).elapsed() >= SIGNAL_GAP;
            !is_due && !self.is_asked_to_stop.load(Relaxed)
        })
    }

    /// Goes through the history. `travel` is given a function that says whether to go on.
    pub fn travel<R: Send>(
        &self,
        py: Python<'_>,
        travel: impl FnOnce(&mut Machine, &mut dyn FnMut() -> bool) -> Result<R, Error> + Send,
    ) -> PyResult<R> {
        let _running = self.begin_run()?;
        let mut since = Instant::now();
        let mut goes_on = || {
            if since.elapsed() >= SIGNAL_GAP {
                self.pending.keep(Python::attach(|py| py.check_signals()));
                since = Instant::now();
            }
            !self.pending.is_set() && !self.is_asked_to_stop.load(Relaxed)
        };
        let result =
            py.detach(|| self.lock().map(|mut machine| travel(&mut machine, &mut goes_on)));
        self.pending.check()?;
        result?.map_err(raise)
    }
}

fn call_hook(
    machine: &Bound<'_, Core>,
    hooks: &Bound<'_, PyDict>,
    (id, event): (WatchId, Event),
) -> PyResult<()> {
    let Some(entry) = hooks.get_item(id.number())? else { return Ok(()) };
    let (function, count): (Bound<'_, PyAny>, usize) = entry.extract()?;
    match count {
        1 => function.call1((machine,))?,
        _ => function.call1(arguments(machine.as_any(), event)?.get_slice(0, count))?,
    };
    Ok(())
}
