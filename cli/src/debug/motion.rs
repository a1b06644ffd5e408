//! The commands that run the machine, forwards and backwards.

use anyhow::{Context, Result};
use jit68_api::tools::NEVER;
use jit68_api::tools::Trigger;
use jit68_api::{Access, Condition, Event, Stop, WatchId};

use super::{Leave, Monitor};
use crate::text;

/// The most steps that one command undoes or lists. Each is kept in memory meanwhile.
pub(super) const MAX_STEPS_BACK: u64 = 1_000_000;

const NO_FRAME: &str = "no routine or handler is open here";

impl Monitor {
    pub(super) fn resume(&mut self, time: &str) -> Result<()> {
        let limit = if time.is_empty() { NEVER } else { self.core().cycles() + self.time(time)? };
        let stop = self.debugger().resume(limit);
        self.arrive(stop)
    }

    pub(super) fn until(&mut self, text: &str) -> Result<()> {
        let condition = self.conditional(text, |at| Ok(Condition::pc(self.address(at)?)))?;
        let stop = self.debugger().resume_until(condition)?;
        self.arrive(stop)
    }

    pub(super) fn goto(&mut self, time: &str) -> Result<()> {
        let cycle = self.time(time)?;
        let stop = self.debugger().go_to(cycle);
        self.arrive(stop)
    }

    pub(super) fn step(&mut self, count: &str) -> Result<()> {
        let count = self.count(count, 1, i64::MAX as u64)?;
        let stop = self.debugger().step(count);
        self.arrive(stop)
    }

    pub(super) fn next(&mut self, count: &str) -> Result<()> {
        let count = self.count(count, 1, i64::MAX as u64)?;
        let stop = self.debugger().step_over(count);
        self.arrive(stop)
    }

    pub(super) fn finish(&mut self, _: &str) -> Result<()> {
        let stop = self.debugger().step_out().context(NO_FRAME)?;
        self.arrive(stop)
    }

    pub(super) fn resume_backwards(&mut self, _: &str) -> Result<()> {
        let stop = self.debugger().resume_backwards();
        self.arrive(stop)
    }

    pub(super) fn step_back(&mut self, count: &str) -> Result<()> {
        let count = self.count(count, 1, MAX_STEPS_BACK)? as usize;
        let stop = self.debugger().step_back(count);
        self.arrive(stop)
    }

    pub(super) fn next_back(&mut self, count: &str) -> Result<()> {
        let count = self.count(count, 1, MAX_STEPS_BACK)?;
        let stop = self.debugger().step_back_over(count);
        self.arrive(stop)
    }

    pub(super) fn finish_back(&mut self, _: &str) -> Result<()> {
        let stop = self.debugger().step_back_out().context(NO_FRAME)?;
        self.arrive(stop)
    }

    pub(super) fn who(&mut self, text: &str) -> Result<()> {
        let mut place = String::new();
        let condition = self.conditional(text, |bytes| {
            let range = self.bytes(bytes)?;
            place = self.describe_range(&range);
            Ok(Condition::write(range))
        })?;
        let (asked_at, such) = (self.core().cycles(), condition.guard().map_or("", |_| " such"));
        match self.debugger().find_last(condition)? {
            Stop::Beginning => {
                let since = text::count(self.debugger().beginning());
                self.screen.heading(format_args!(
                    "there was no{such} write to {place} since cycle {since}"
                ))
            }
            Stop::Condition => {
                let ago = (asked_at - self.core().cycles()) as f64 / self.machine.bus_hz();
                let write = self.describe_accesses(self.machine.hits()[0].0);
                self.screen.heading(format_args!("{} earlier, {write}", text::duration(ago)))?;
                self.arrive(Stop::Limit)
            }
            stop => self.arrive(stop),
        }
    }

    /// Says why a command ended, and where.
    pub(super) fn arrive(&mut self, stop: Stop) -> Result<()> {
        (self.next_byte, self.next_instruction) = (None, None);
        self.screen.end_command()?;
        crate::text::notes(&mut self.machine);
        let reasons = match stop {
            Stop::Condition => self.points.iter().filter_map(|&it| self.describe_hit(it)).collect(),
            Stop::UndefinedOpcode => {
                vec![format!("fault: undefined opcode at {}", self.name(self.machine.pc()))]
            }
            Stop::Idle => vec!["idle: nothing more will happen without input".to_owned()],
            Stop::Interrupted => vec!["interrupted".to_owned()],
            Stop::Beginning => vec!["this is as far back as the history goes".to_owned()],
            _ => Vec::new(),
        };
        reasons.iter().try_for_each(|reason| self.screen.heading(reason))?;
        self.show_position()?;
        if stop == Stop::Interrupted { Err(Leave::Interrupted.into()) } else { Ok(()) }
    }

    /// How a point was met, if it was.
    fn describe_hit(&self, (number, id): (u32, WatchId)) -> Option<String> {
        let &(_, event) = self.machine.hits().iter().rfind(|hit| hit.0 == id)?;
        Some(match (event, self.machine.watch_of(id)?.condition.trigger()) {
            (Event::Execute(address), _) => {
                format!("breakpoint {number} at {}", self.name(address))
            }
            (Event::Access(_), _) => format!("watchpoint {number}: {}", self.describe_accesses(id)),
            (Event::Pin(edge), Trigger::Pin { name, .. }) => {
                let level = if edge.high { "high" } else { "low" };
                format!("catchpoint {number}: {} went {level}", self.pin_name(name))
            }
            _ => format!("catchpoint {number}: the firmware waits for input"),
        })
    }

    /// What one instruction did to a watch's bytes, or is about to do if it has been undone.
    fn describe_accesses(&self, id: WatchId) -> String {
        const SHOWN: usize = 4;
        let (mut words, is_undone) = (String::new(), self.machine.are_hits_undone());
        let mut events = self.machine.hits().iter().filter(|hit| hit.0 == id).map(|hit| hit.1);
        for (index, event) in events.by_ref().take(SHOWN).enumerate() {
            let Event::Access(Access { pc, address, value, is_write, .. }) = event else {
                continue;
            };
            let (verb, side) = match (is_write, is_undone) {
                (true, false) => ("wrote", "to"),
                (true, true) => ("writes", "to"),
                (false, false) => ("read", "from"),
                (false, true) => ("reads", "from"),
            };
            words += &if index == 0 { self.name(pc) } else { ",".to_owned() };
            words += &format!(" {verb} ${value:02X} {side} {}", self.name(address));
            if is_write && is_undone && self.core().is_ram(address) {
                words += &format!(" over ${:02X}", self.machine.read(address));
            }
        }
        if events.next().is_some() { words + ", and more" } else { words }
    }
}
