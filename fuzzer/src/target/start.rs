//! Finding out how firmware takes its input: from when, and by what kind of look.
//!
//! Firmware reads its straps, and then waits seconds for a display before it listens. A snapshot
//! at the straps would spend every run on that delay.

use std::collections::{BTreeSet, HashMap};
use std::ops::ControlFlow;

use jit68_runtime::Cycle;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{AccessKind, Machine, Observed, Observer, Step};

use jit68_runtime::system::{Arrival, Drive, Pin};

use super::Target;
use super::boot::allows_interrupts;
use super::feed::Purpose;
use crate::settings::{Habits, Look, Source};
use crate::survey::tests_pin;

/// The longest power-on delay.
const HORIZON: Cycle = 30_000_000;
/// The shortest that is worth giving up the straps for.
const DELAY: Cycle = 100_000;
/// The looks by one instruction that make a poll.
const POLL: u32 = 4;

/// Watches for the first instruction that looks at an input again and again.
struct Polls<'a> {
    sources: &'a [Source],
    /// For each instruction: its first look, whether a delay came before that, and its looks.
    looks: HashMap<u16, (Cycle, bool, u32)>,
    last_look: Cycle,
    has_delayed: bool,
    /// Where the first poll began, and whether a delay came before it.
    found: Option<(Cycle, bool)>,
    unmasked: Option<Cycle>,
}

impl Observer for Polls<'_> {
    fn step(&mut self, machine: &Machine, step: &Step<'_>) -> ControlFlow<()> {
        if self.unmasked.is_none() && allows_interrupts(machine) {
            self.unmasked = Some(machine.cycles());
        }
        let Some(&opcode) = step.bytes.first() else { return ControlFlow::Continue(()) };
        let looks_at = |source: &Source| match source.read_at() {
            Some(range) => step.accesses.iter().any(|access| {
                access.kind == AccessKind::Read
                    && range.contains(access.address)
                    && Purpose::of(machine, step.pc) != Purpose::Output
            }),
            None => matches!(source, Source::Polled(_)) && tests_pin(machine, opcode),
        };
        if self.found.is_none() && self.sources.iter().any(looks_at) {
            self.has_delayed |= step.start - self.last_look >= DELAY;
            self.last_look = step.start;
            let site = self.looks.entry(step.pc).or_insert((step.start, self.has_delayed, 0));
            site.2 += 1;
            self.found = (site.2 == POLL).then_some((site.0, site.1));
        }
        ControlFlow::Continue(())
    }

    fn allows_skipping(&self) -> bool {
        true
    }
}

impl Target {
    /// Studies a target that was booted with no habits.
    pub fn find_habits(&mut self) -> Habits {
        let system = &self.machine.system;
        let fed = system.serials().filter(|(_, port)| self.feed.serials().any(|fed| fed == *port));
        let lines: Vec<(String, Pin)> = fed
            .filter_map(|(name, port)| match system.arrival(port) {
                Arrival::Pin(pin) => Some((name.into(), pin)),
                _ => None,
            })
            .collect();
        let polled = lines.into_iter().filter_map(|(name, pin)| Some((name, self.find_look(pin)?)));
        Habits { polled_lines: polled.collect(), start: self.find_start() }
    }

    /// How the idle firmware polls a pin, if it does.
    fn find_look(&mut self, pin: Pin) -> Option<Look> {
        self.machine.restore(&self.snapshot);
        let idle = self.foreground(DELAY);
        let machine = &mut self.machine;
        let is_interrupt =
            ["INT", "IRQ"].iter().any(|name| machine.system.pin(name).is_ok_and(|it| it == pin));
        if is_interrupt && idle.code.iter().any(|&pc| tests_pin(machine, machine.peek(pc))) {
            return Some(Look::Branch);
        }
        let (now, is_high) = (machine.cycles(), machine.system.pin_level(pin, machine.cycles()));
        let before: Vec<_> = idle.devices.iter().map(|&at| (at, machine.peek(at))).collect();
        machine.system.drive_pin(pin, Drive::from(!is_high), now);
        before
            .into_iter()
            .find(|&(at, byte)| machine.peek(at) != byte)
            .map(|(at, _)| Look::Register(at))
    }

    /// The cycle at which the firmware is past its power-on delays, if that is after the snapshot.
    fn find_start(&mut self) -> Option<Cycle> {
        let is_fixed = |source: &Source| matches!(source, Source::Buffer { .. } | Source::Reads(_));
        if self.harness.from.is_some()
            || self.feed.serials().next().is_some()
            || self.harness.inputs.iter().any(is_fixed)
        {
            return None;
        }
        self.machine.restore(&self.snapshot);
        let start = if self.has_keys() { self.first_scan() } else { self.first_poll() };
        start.filter(|&start| start > self.start())
    }

    fn first_poll(&mut self) -> Option<Cycle> {
        let (sources, begun) = (self.harness.inputs.clone(), self.start());
        let mut polls = Polls {
            sources: &sources,
            looks: HashMap::new(),
            last_look: begun,
            has_delayed: false,
            found: None,
            unmasked: None,
        };
        for limit in (begun..begun + HORIZON).step_by(DELAY as usize / 8) {
            self.coast(&mut Observed(&mut polls), limit);
            if let Some((start, has_delayed)) = polls.found {
                return has_delayed.then_some(start);
            }
        }
        polls.unmasked.filter(|&at| at >= begun + DELAY)
    }

    /// The first time at which a key makes a difference to the code that runs.
    fn first_scan(&mut self) -> Option<Cycle> {
        let (key, hold) = self.feed.keys().next().map(|keys| (keys.keys[0].1, keys.hold))?;
        let mut at = self.start();
        while at < self.start() + HORIZON {
            self.coast(&mut Interpreter, at);
            let (before, now) = (self.machine.snapshot(), self.machine.cycles());
            let [alone, pressed] = [0.0, 1.0].map(|value| {
                let mut code = BTreeSet::new();
                let mut note = |_: &Machine, step: &Step<'_>| {
                    code.insert(step.pc);
                    ControlFlow::Continue(())
                };
                self.machine.system.set_value(key, value, now);
                // A key that is seen this soon is seen for most of its time.
                self.coast(&mut Observed(&mut note), now + hold / 3);
                self.machine.restore(&before);
                code
            });
            if alone != pressed {
                // Firmware may ignore a key that is down when it first looks.
                return Some(now + hold);
            }
            at += (hold / 3).max(at / 16);
        }
        None
    }
}
