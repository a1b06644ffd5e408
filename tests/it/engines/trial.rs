//! One random program on two machines, with a host that keeps meddling.

use std::ops::ControlFlow;

use jit68_formats::board::{Board, Built};
use jit68_formats::image::Image;
use jit68_frontend::asm;
use jit68_jit::{Jit, Optimisation, Options};
use jit68_runtime::Cycle;
use jit68_runtime::chips::Chip;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{
    Detectors, FaultKind, Instruments, Machine, Observed, Pause, Shortcut, Snapshot, Step,
};
use jit68_runtime::system::{Pace, Pin, PinChange, Probe, Serial};

use super::board::{Bench, map};
use super::dice::Dice;
use super::program::Program;
use jit68_api::tools::lockstep::{Pair, Pauses, Runner, Side};

const SLICES: u32 = 24;
const LONGEST_SLICE: u32 = 60_000;
/// The stops that a slice runs on through.
const MOST_STOPS: usize = 100;

/// What is compared with the plain interpreter, which takes no shortcut.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// The JIT, which compiles whatever runs.
    Jit,
    /// The JIT as users have it, but on one thread so that it does the same every time.
    DefaultPolicy,
    Shortcuts,
    Observed,
}

/// All that decides a trial.
#[derive(Clone)]
pub struct Trial {
    subject: Subject,
    bench: Bench,
    program: Program,
    pub options: Options,
    host: Dice,
}

/// The instructions of trials that passed.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    pub all: u64,
    pub compiled: u64,
    pub skipped: u64,
}

impl Trial {
    pub fn random(subject: Subject, chip: &'static Chip, dice: &mut Dice) -> Self {
        let host = dice.split();
        let eager = subject != Subject::DefaultPolicy;
        let mut options = Options { eager, background: false, ..Options::default() };
        match dice.within(0..=7) {
            0 | 1 => options.disabled.push(dice.pick(&Optimisation::ALL)),
            2 => options.cache_bytes = 8 << 10,

            _ => {}
        }
        let bench = Bench::random(chip, dice.one_in(3) || subject == Subject::Shortcuts, dice);
        Self { subject, program: Program::random(&bench, dice), bench, options, host }
    }

    /// Runs the trial, and adds to `counts`. An error describes the divergence.
    pub fn run(&self, counts: &mut Counts) -> Result<(), String> {
        let (Built { machine, saved, .. }, code) = self.build();
        let pristine = machine.snapshot();
        let mut machines = [machine, saved.hardware().expect("it was built").into_machine()];
        machines[1].restore(&pristine);
        let pin =
            self.bench.port().map(|port| machines[0].system.pin(&format!("{port}PB1")).unwrap());
        let mut host =
            Host { dice: self.host.clone(), code, pin, snapshot: None, places: Vec::new() };
        let is_jit = matches!(self.subject, Subject::Jit | Subject::DefaultPolicy);
        Shortcut::ALL.into_iter().for_each(|shortcut| machines[0].set_shortcut(shortcut, false));
        if host.dice.one_in(4) {
            machines[1].set_shortcut(host.dice.pick(&Shortcut::ALL), false);
        }
        if is_jit && host.dice.one_in(4) || self.subject == Subject::Observed {
            machines[1].set_shortcut(Shortcut::IdleSkipping, false);
        }
        let skips = machines[1].uses(Shortcut::IdleSkipping);
        // A recorder on either side has every pin there watched.
        if let Some(machine) = machines.get_mut(host.dice.within(0..=5) as usize) {
            let pins: Vec<Pin> = machine.system.pins().map(|(_, pin)| pin).collect();
            machine.system.attach_probe(Box::new(Deaf), &pins, 0);
        }
        if host.dice.one_in(2) {
            host.instrument(&mut machines, skips);
        }
        // Observed steps take the slow path everywhere, and so share no fast one with the JIT.
        let reference: &mut dyn Runner = match is_jit && host.dice.one_in(4) {
            true => &mut Patient { runner: Watched, cut: None },
            false => &mut Patient { runner: Interpreter, cut: None },
        };
        let cut = host.dice.one_in(3).then(|| Cycle::from(50 + host.dice.magnitude(4000)));
        let mut jit = None;
        let subject: &mut dyn Runner = match self.subject {
            Subject::Jit | Subject::DefaultPolicy => {
                let runner = Jit::new(self.options.clone()).expect("this host has a JIT");
                jit.insert(Patient { runner, cut })
            }
            Subject::Shortcuts => &mut Patient { runner: Interpreter, cut },
            Subject::Observed => &mut Patient { runner: Watched, cut },
        };
        // A JIT that is not eager takes a while to warm up.
        let scale = if self.subject == Subject::DefaultPolicy { 40 } else { 1 };
        for _ in 0..SLICES {
            let [one, other] = &mut machines;
            let (limit, before) = (one.cycles() + scale * host.slice(), one.instructions());
            let skipped = other.skipped_instructions();
            let mut pair = Pair {
                reference: Side { machine: one, runner: reference },
                subject: Side { machine: other, runner: subject },
            };
            let stops = pair.run(limit).map_err(|divergence| divergence.describe(None))?;
            if let Some(at) =
                (0..=one.notes().len()).find(|&at| one.notes().get(at) != other.notes().get(at))
            {
                return Err(format!(
                    "the notes differ: {:X?} and {:X?}",
                    one.notes().get(at),
                    other.notes().get(at)
                ));
            }
            one.clear_notes();
            other.clear_notes();
            counts.all += one.instructions() - before;
            counts.skipped += other.skipped_instructions() - skipped;
            if stops.last().is_some_and(|&(_, stop)| is_undefined(stop)) || host.is_lost(one) {
                machines.iter_mut().for_each(|machine| machine.restore(&pristine));
            }
            host.meddle(&mut machines, stops.len() >= MOST_STOPS, skips);
        }
        counts.compiled += jit.map_or(0, |jit| jit.runner.compiled_instructions());
        Ok(())
    }

    /// The machine, and the addresses of the program.
    pub fn build(&self) -> (Built, std::ops::Range<u16>) {
        let fail = |error: &dyn std::fmt::Display| -> ! { panic!("{error}\n{}", self.describe()) };
        let board = Board::parse(&self.bench.toml, "board").unwrap_or_else(|error| fail(&error));
        let assembly = asm::assemble(self.bench.chip.core, &self.program.source());
        let assembly = assembly.unwrap_or_else(|errors| fail(&errors));
        let vectors = self.bench.chip.vectors()[0].0;
        let end = assembly.bytes().map(|(at, _)| at as u16).filter(|&at| at < vectors).max();
        let built = board.build_with(vec![Image::from(assembly)], None, |_| Ok(()));
        let mut built = built.unwrap_or_else(|error| fail(&error));
        let system = &mut built.machine.system;
        system.play(self.bench.script(system), 0);
        (built, self.bench.origin..end.expect("a program has code"))
    }

    /// The smallest program that still diverges, and how it does.
    pub fn explain(&mut self, divergence: String) -> String {
        self.shrink();
        let divergence = self.run(&mut Counts::default()).err().unwrap_or(divergence);
        format!("{}\n\n{divergence}", self.describe())
    }

    /// Drops every part of the program that the divergence does not need.
    fn shrink(&mut self) {
        let mut stride = 16;
        while stride > 0 {
            for start in (0..self.program.parts.len()).step_by(stride).rev() {
                let mut smaller = self.clone();
                let mut index = 0..;
                let dropped = start..start + stride;
                let mut keep = |optional| !(dropped.contains(&index.next().unwrap()) && optional);
                smaller.program.parts.retain(|&(_, optional)| keep(optional));
                if smaller.program.parts.len() < self.program.parts.len()
                    && smaller.run(&mut Counts::default()).is_err()
                {
                    *self = smaller;
                }
            }
            stride /= 4;
        }
    }

    pub fn describe(&self) -> String {
        let Self { bench, program, options, .. } = self;
        format!("{}\n{}\n{:?}\n{options:?}", bench.toml, program.source(), bench.pulses)
    }
}

fn is_undefined(stop: Pause) -> bool {
    matches!(stop, Pause::Fault(fault) if fault.kind == FaultKind::UndefinedOpcode)
}

struct Deaf;

impl Probe for Deaf {
    fn pins(&mut self, _: Cycle, _: PinChange) {}

    fn serial(&mut self, _: Cycle, _: Serial, _: bool, _: u8) {}
}

/// What a debugger or a fuzzer does between slices, done to both machines.
struct Host {
    dice: Dice,
    code: std::ops::Range<u16>,
    /// A port's pin, to watch.
    pin: Option<Pin>,
    snapshot: Option<Snapshot>,
    /// Where earlier slices ended, which are good places for a breakpoint.
    places: Vec<u16>,
}

impl Host {
    fn slice(&mut self) -> Cycle {
        let dice = &mut self.dice;
        if dice.one_in(2) { dice.magnitude(LONGEST_SLICE) } else { dice.within(1..=20_000) }.into()
    }

    /// Whether the program seems to have run away, and had better start again.
    fn is_lost(&mut self, machine: &Machine) -> bool {
        !self.code.contains(&machine.pc()) && self.dice.one_in(2)
    }

    fn instrument(&mut self, machines: &mut [Machine; 2], skips: bool) {
        let dice = &mut self.dice;
        let mut on = || dice.one_in(3);
        let detectors = Detectors {
            trap: on(),
            wild_execution: on(),
            rom_write: on(),
            unmapped: on(),
            stack: on(),
            return_address: on(),
            uninitialised: on(),
            watchdog: on(),
        };
        // The accesses of a skipped loop are not made, so they are not logged.
        let log_accesses = !skips && dice.one_in(6);
        let instruments = Instruments {
            detectors,
            coverage: dice.pick(&[0, 64, 4096]),
            log_accesses,
            notes: !skips && dice.one_in(3),
        };
        machines.iter_mut().for_each(|machine| machine.set_instruments(instruments));
        // A snapshot from before a detector was on lacks what that detector keeps.
        self.snapshot = None;
    }

    fn meddle(&mut self, machines: &mut [Machine; 2], stops_too_often: bool, skips: bool) {
        let last = machines[0].spec().address_mask();
        self.places.push(machines[0].pc());
        let (place, byte) = (self.dice.pick(&self.places), self.dice.byte());
        let data = self.dice.pick(&[
            map::DATA,
            map::BANKED_DATA,
            0x20,
            0x50,
            0x60,
            0x90,
            0xB0,
            0xF0,
            0xFFF0,
        ]);
        let data = (data + u16::from(byte & 15)) & last;
        let action = self.dice.within(0..=39);
        match action {
            0..=2 => self.snapshot = Some(machines[0].snapshot()),
            3 => self.instrument(machines, skips),
            _ => {}
        }
        for machine in machines {
            if let Some(pin) = self.pin.filter(|_| stops_too_often || action == 23) {
                let now = machine.cycles();
                machine.system.watch_pin(pin, !stops_too_often && byte & 1 == 0, now);
            }
            match (action, &self.snapshot) {
                _ if stops_too_often => {
                    self.places.iter().for_each(|&place| machine.set_breakpoint(place, false));
                    machine.set_watchpoint(0..=last.min(0x0FFF), false, false);
                    machine.set_watchpoint(last - 15..=last, false, false);
                    let detectors = Detectors::default();
                    machine.set_instruments(Instruments { detectors, ..machine.instruments() });
                }
                (4..=11, Some(snapshot)) => machine.restore(snapshot),
                (12 | 13, _) => machine.set_breakpoint(place, !machine.has_breakpoint(place)),
                (14, _) => machine.set_watchpoint(
                    data..=data.saturating_add(3).min(last),
                    byte & 16 != 0,
                    byte & 32 != 0,
                ),
                (15 | 16, _) => machine.poke(data, byte),
                (17, _) if byte < 0x40 => machine.poke(place.wrapping_add(1), byte),
                (18 | 19, _) => _ = machine.cpu_mut().set_register("a", byte.into()),
                (20..=22, _) => {
                    if let Some(port) = machine.system.console() {
                        let now = machine.cycles();
                        machine.system.push_input(port, &[byte, !byte], Pace::Empty, now);
                    }
                }
                _ => {}
            }
            // Counters saturate, and a full one would hide a miscount.
            machine.coverage_mut().fill(0);
        }
    }
}

/// Runs on through stops, in calls of at most `cut` cycles.
struct Patient<R> {
    runner: R,
    cut: Option<Cycle>,
}

impl<R: Runner> Runner for Patient<R> {
    fn name(&self) -> &'static str {
        self.runner.name()
    }

    fn run(&mut self, machine: &mut Machine, limit: Cycle) -> Pauses {
        let mut all = Pauses::new();
        loop {
            let next = self.cut.map_or(limit, |cut| (machine.cycles() + 1).next_multiple_of(cut));
            let stops = self.runner.run(machine, next.min(limit));
            let done = match stops.last() {
                Some(&(_, stop)) => is_undefined(stop) || all.len() + 1 >= MOST_STOPS,
                None => machine.cycles() >= limit,
            };
            all.extend(stops);
            if done {
                return all;
            }
        }
    }

    fn step_alone(&mut self, machine: &mut Machine, limit: Cycle) {
        self.runner.step_alone(machine, limit);
    }
}

/// The interpreter that traces and profiles use. It checks that the steps account for every cycle.
struct Watched;

impl Runner for Watched {
    fn name(&self) -> &'static str {
        "observed interpreter"
    }

    fn run(&mut self, machine: &mut Machine, limit: Cycle) -> Pauses {
        let mut accounted = machine.cycles();
        let mut observer = |machine: &Machine, step: &Step<'_>| {
            assert_eq!(step.start, accounted, "no step has the cycles before {step:?}");
            accounted = machine.cycles();
            ControlFlow::Continue(())
        };
        jit68_api::tools::lockstep::stops(machine.run(&mut Observed(&mut observer), limit), machine)
    }

    fn step_alone(&mut self, machine: &mut Machine, limit: Cycle) {
        let mut observer = |_: &Machine, _: &Step<'_>| ControlFlow::Continue(());
        machine.step(&mut Observed(&mut observer), limit);
    }
}
