//! The commands that set, list and remove breakpoints, watchpoints and catchpoints.

use std::ops::RangeInclusive;

use anyhow::{Result, anyhow};
use jit68_api::tools::Trigger;
use jit68_api::{Condition, WatchId};

use super::Monitor;

impl Monitor {
    pub(super) fn add_breakpoint(&mut self, text: &str) -> Result<()> {
        self.add_point(self.conditional(text, |at| Ok(Condition::pc(self.address(at)?)))?)
    }

    pub(super) fn add_watchpoint(
        &mut self,
        text: &str,
        kind: fn(RangeInclusive<u16>) -> Condition,
    ) -> Result<()> {
        self.add_point(self.conditional(text, |bytes| self.bytes(bytes).map(kind))?)
    }

    pub(super) fn add_catchpoint(&mut self, text: &str) -> Result<()> {
        self.add_point(self.conditional(text, |name| match name.eq_ignore_ascii_case("input") {
            true => self.need_console().map(|()| Condition::starved("console")),
            false => Ok(Condition::pin_change(name)),
        })?)
    }

    fn add_point(&mut self, condition: Condition) -> Result<()> {
        let point = (self.last_number + 1, self.machine.stop_on(condition)?);
        self.last_number += 1;
        self.points.push(point);
        self.screen.line(self.describe_point(point))
    }

    pub(super) fn list_points(&mut self, _: &str) -> Result<()> {
        if self.points.is_empty() {
            return self.screen.line("there are none");
        }
        self.points.iter().try_for_each(|&point| self.screen.line(self.describe_point(point)))
    }

    pub(super) fn delete_points(&mut self, numbers: &str) -> Result<()> {
        for id in self.chosen_points(numbers)? {
            self.machine.remove(id);
            self.points.retain(|point| point.1 != id);
        }
        Ok(())
    }

    pub(super) fn enable_points(&mut self, numbers: &str, enabled: bool) -> Result<()> {
        for id in self.chosen_points(numbers)? {
            self.machine.set_enabled(id, enabled);
        }
        Ok(())
    }

    /// The points that `numbers` names, or all if it is empty.
    fn chosen_points(&self, numbers: &str) -> Result<Vec<WatchId>> {
        if numbers.is_empty() {
            return Ok(self.points.iter().map(|point| point.1).collect());
        }
        let known = |wanted: i64| {
            let found = self.points.iter().find(|point| i64::from(point.0) == wanted);
            let unknown = || anyhow!("no point has the number {wanted}; `points` lists them");
            found.map(|point| point.1).ok_or_else(unknown)
        };
        self.values(numbers)?.into_iter().map(known).collect()
    }

    fn describe_point(&self, (number, id): (u32, WatchId)) -> String {
        let watch = self.machine.watch_of(id).expect("the machine has every point");
        let mut line = match watch.condition.trigger() {
            Trigger::Execute(at) => format!("breakpoint {number} at {}", self.name(*at.start())),
            Trigger::Access { range, read, write } => {
                let what = match (read, write) {
                    (true, true) => "reads of and writes to",
                    (true, false) => "reads of",
                    _ => "writes to",
                };
                format!("watchpoint {number} on {what} {}", self.describe_range(range))
            }
            Trigger::Pin { name, .. } => format!("catchpoint {number} on {}", self.pin_name(name)),
            _ => format!("catchpoint {number} on a wait for input"),
        };
        line.extend(watch.condition.guard().map(|guard| format!(" if {guard}")));
        if watch.enabled { line } else { line + " (disabled)" }
    }

    pub(super) fn describe_range(&self, range: &RangeInclusive<u16>) -> String {
        match range.len() {
            1 => self.name(*range.start()),
            bytes => format!("the {bytes} bytes at {}", self.name(*range.start())),
        }
    }
}
