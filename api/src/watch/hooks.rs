//! Adding and removing a machine's stop conditions and hooks.

use std::ops::RangeInclusive;

use super::{Access, Condition, Edge, Event, Response, Watch, WatchId};
use crate::{Error, Machine, Stop};

/// Stop conditions and hooks.
///
/// A hook is called between instructions, with the machine, and may do anything to it: change
/// registers, memory and pins, [skip a routine](Machine::skip_routine), [stop](Machine::stop) the run,
/// or add and remove hooks. Code that meets no condition stays compiled.
impl Machine {
    pub(crate) fn watch(
        &mut self,
        condition: Condition,
        response: Response,
    ) -> Result<WatchId, Error> {
        let watch = Watch::new(condition, response, self)?;
        Ok(self.watches.add(watch, &mut self.core))
    }

    /// Sets or clears a breakpoint, which ends a run with [`Stop::Breakpoint`](crate::Stop::Breakpoint).
    pub fn set_breakpoint(&mut self, address: u16, set: bool) {
        let address = address & self.last_address();
        match self.watches.breakpoint_at(address) {
            Some(id) if !set => _ = self.remove(id),
            None if set => _ = self.watch(Condition::pc(address), Response::Break),
            _ => {}
        }
    }

    /// Ends a run with [`Stop::Condition`](crate::Stop::Condition) each time that `condition` is met.
    pub fn stop_on(&mut self, condition: Condition) -> Result<WatchId, Error> {
        self.watch(condition, Response::Stop)
    }

    /// Calls `hook` each time that `condition` is met.
    pub fn on(
        &mut self,
        condition: Condition,
        hook: impl FnMut(&mut Machine, Event) + Send + 'static,
    ) -> Result<WatchId, Error> {
        self.watch(condition, Response::Call(Some(Box::new(hook))))
    }

    /// Calls `hook` before the instruction at `address`.
    pub fn on_execute(
        &mut self,
        address: u16,
        mut hook: impl FnMut(&mut Machine) + Send + 'static,
    ) -> Result<WatchId, Error> {
        self.on(Condition::pc(address), move |machine, _| hook(machine))
    }

    /// Calls `hook` for each of these bytes that an instruction has read. To choose what is read,
    /// put a [`Device`](crate::Device) there.
    pub fn on_read(
        &mut self,
        addresses: RangeInclusive<u16>,
        hook: impl FnMut(&mut Machine, Access) + Send + 'static,
    ) -> Result<WatchId, Error> {
        self.on_access(Condition::read(addresses), hook)
    }

    /// Calls `hook` for each of these bytes that an instruction has written.
    pub fn on_write(
        &mut self,
        addresses: RangeInclusive<u16>,
        hook: impl FnMut(&mut Machine, Access) + Send + 'static,
    ) -> Result<WatchId, Error> {
        self.on_access(Condition::write(addresses), hook)
    }

    fn on_access(
        &mut self,
        condition: Condition,
        mut hook: impl FnMut(&mut Machine, Access) + Send + 'static,
    ) -> Result<WatchId, Error> {
        self.on(condition, move |machine, event| {
            if let Event::Access(access) = event {
                hook(machine, access);
            }
        })
    }

    /// Calls `hook` for each change of a pin.
    pub fn on_pin(
        &mut self,
        name: &str,
        mut hook: impl FnMut(&mut Machine, Edge) + Send + 'static,
    ) -> Result<WatchId, Error> {
        self.on(Condition::pin_change(name), move |machine, event| {
            if let Event::Pin(edge) = event {
                hook(machine, edge);
            }
        })
    }

    /// Calls `hook` with the name of each hardware interrupt, before its handler's first instruction.
    pub fn on_interrupt(
        &mut self,
        mut hook: impl FnMut(&mut Machine, &'static str) + Send + 'static,
    ) -> Result<WatchId, Error> {
        self.on(Condition::any_interrupt(), move |machine, event| {
            if let Event::Interrupt(name) = event {
                hook(machine, name);
            }
        })
    }

    /// Removes a stop condition or a hook, and returns whether the machine had it.
    pub fn remove(&mut self, id: WatchId) -> bool {
        if self.ending.stop == Some(Stop::Condition) && self.hits().iter().any(|hit| hit.0 == id) {
            self.ending.words = self.describe_stop();
        }
        self.watches.remove(id, &mut self.core)
    }

    /// Switches one off or on again, and returns whether the machine has it.
    pub fn set_enabled(&mut self, id: WatchId, enabled: bool) -> bool {
        self.watches.set_enabled(id, enabled)
    }

    /// The stop conditions and hooks that were met where the last run ended, in order.
    pub fn hits(&self) -> &[(WatchId, Event)] {
        &self.ending.hits
    }

    /// One of its watches.
    #[doc(hidden)]
    pub fn watch_of(&self, id: WatchId) -> Option<&Watch> {
        self.watches.get(id)
    }

    /// What one of the [hits](Machine::hits) means, in a few words.
    #[doc(hidden)]
    pub fn describe_hit(&self, (id, event): (WatchId, Event)) -> Option<String> {
        Some(self.watches.get(id)?.describe(event, &self.symbols))
    }

    /// Calls a hook, unless it has been removed or is being called.
    pub(crate) fn call_hook(&mut self, id: WatchId, event: Event) {
        let Some(Response::Call(slot)) = self.watches.response(id) else { return };
        let Some(mut hook) = slot.take() else { return };
        hook(self, event);
        if let Some(Response::Call(slot)) = self.watches.response(id) {
            *slot = Some(hook);
        }
    }
}
