//! A chip on which to run an instruction at a time.
//!
//! A state is written as words in hexadecimal: `a=12` is a register, and `2000:0102` is memory.

use jit68_formats::board::Board;
use jit68_frontend::{Family, Slot, asm};
use jit68_jit::Jit;
use jit68_runtime::Cycle;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{Machine, Pause};
use jit68_runtime::system::{Action, Script};

use crate::support::eager_jit;

/// Where each case's code goes. Every chip has ROM or RAM here.
pub const CODE: u16 = 0x0200;
/// The longest that a step may wait.
const PATIENCE: Cycle = 100_000;

pub struct Rig {
    pub machine: Machine,
    jit: Option<Jit>,
    /// The cycle at which the case began.
    began: Cycle,
    /// The case, for messages.
    case: String,
}

/// Runs `test` on a new chip with each engine. Each vector leads to `$0300` plus its own low byte.
pub fn on(chip: &str, test: impl Fn(&mut Rig)) {
    let board = Board::for_chip(chip).unwrap();
    for jit in [None, Some(eager_jit())] {
        let mut machine = board.hardware().unwrap().into_machine();
        for (vector, _) in board.chip().vectors() {
            machine.load(vector, &[0x03, vector as u8]);
        }
        // A branch to itself outlasts the power-on delay.
        machine.load(CODE, &[0x20, 0xFE]);
        machine.boot(Some(CODE));
        machine.step(&mut Interpreter, PATIENCE);
        test(&mut Rig { machine, jit, began: 0, case: chip.to_owned() });
    }
}

enum Item<'a> {
    Register(&'a str, u16),
    Memory(u16, Vec<u8>),
}

fn items(state: &str) -> impl Iterator<Item = Item<'_>> {
    let hex = |digits: &str| u16::from_str_radix(digits, 16).unwrap();
    state.split_whitespace().map(move |word| match word.split_once('=') {
        Some((name, value)) => Item::Register(name, hex(value)),
        None => {
            let (address, bytes) = word.split_once(':').unwrap();
            let bytes = bytes.replace('_', "");
            let pairs = (0..bytes.len()).step_by(2).map(|at| hex(&bytes[at..at + 2]) as u8);
            Item::Memory(hex(address), pairs.collect())
        }
    })
}

impl Rig {
    /// Starts a case, as after a reset. `|` separates instructions. Registers that `state` leaves
    /// out are 0, but a 6809's S is `$8000` and a 6805's is at the top of its window.
    pub fn begin(&mut self, source: &str, state: &str) -> &mut Self {
        let core = self.machine.spec().core;
        let text = format!(" ORG {CODE}\n {}\n", source.replace('|', "\n "));
        let code = asm::assemble(core, &text).unwrap_or_else(|error| panic!("{error}")).code();
        self.machine.load(CODE, &code);
        self.machine.boot(Some(CODE));
        let cpu = self.machine.cpu_mut();
        cpu.slots[Slot::Latch as usize] = 0;
        for &name in cpu.register_names().iter().filter(|name| !["pc", "s"].contains(name)) {
            cpu.set_register(name, 0);
        }
        if core.family() == Family::M6809 {
            cpu.set_register("s", 0x8000);
        }
        self.began = self.machine.cycles();
        let engine = if self.jit.is_some() { "JIT" } else { "interpreter" };
        self.case = format!("`{source}` from `{state}` on the {core:?}'s {engine}");
        self.set(state)
    }

    pub fn set(&mut self, state: &str) -> &mut Self {
        for item in items(state) {
            match item {
                Item::Register(name, value) => {
                    assert!(self.machine.cpu_mut().set_register(name, value), "{name}");
                }
                Item::Memory(address, bytes) => self.machine.load(address, &bytes),
            }
        }
        self
    }

    /// Pulls a pin low, `delay` cycles from now.
    pub fn pull(&mut self, pin: &str, delay: Cycle) -> &mut Self {
        self.drive(pin, delay, true)
    }

    /// Lets the cycle pass that a 6809 takes to see a request, and does not count it.
    pub fn synchronised(&mut self) -> &mut Self {
        self.machine.run(&mut Interpreter, self.machine.cycles());
        self.machine.cpu_mut().cycles += 1;
        self.began += 1;
        self
    }

    /// Lets a pin go high.
    pub fn release(&mut self, pin: &str) -> &mut Self {
        self.drive(pin, 0, false)
    }

    fn drive(&mut self, pin: &str, delay: Cycle, low: bool) -> &mut Self {
        let (now, system) = (self.machine.cycles(), &mut self.machine.system);
        let pin = system.pin(pin).unwrap();
        let (group, mask) = (pin.group(), pin.mask());
        let enable = if low { mask } else { 0 };
        if delay == 0 {
            system.drive_pins(group, mask, enable, 0, now);
        } else {
            let once = vec![(now + delay, Action::Drive { group, mask, enable, value: 0 })];
            system.play(Script { once, repeats: Vec::new() }, now);
        }
        self
    }

    /// Runs an instruction or an interrupt entry, as compiled code if the JIT can.
    pub fn try_step(&mut self) -> Pause {
        let limit = self.machine.cycles() + PATIENCE;
        match &mut self.jit {
            None => self.machine.step(&mut Interpreter, limit),
            Some(jit) => {
                jit.compile_next_instruction(&mut self.machine);
                self.machine.step(jit, limit)
            }
        }
    }

    #[track_caller]
    pub fn steps(&mut self, count: usize) -> &mut Self {
        for _ in 0..count {
            assert_eq!(self.try_step(), Pause::Limit, "{}", self.case);
        }
        self
    }

    /// As [`Self::steps`], but the JIT must run each one as compiled code.
    #[track_caller]
    pub fn compiled_steps(&mut self, count: usize) -> &mut Self {
        let compiled = |rig: &Self| rig.jit.as_ref().map(Jit::compiled_instructions);
        let expected = compiled(self).map(|before| before + count as u64);
        self.steps(count);
        assert_eq!(compiled(self), expected, "{} was interpreted", self.case);
        self
    }

    #[track_caller]
    pub fn expect(&mut self, state: &str) -> &mut Self {
        for item in items(state) {
            let (what, found, expected) = match item {
                Item::Register(name, value) => {
                    let found = self.machine.cpu().register(name).unwrap();
                    (name.to_owned(), format!("{found:02X}"), format!("{value:02X}"))
                }
                Item::Memory(address, bytes) => {
                    let found =
                        (address..=u16::MAX).take(bytes.len()).map(|at| self.machine.peek(at));
                    let found: Vec<u8> = found.collect();
                    (format!("${address:04X}"), format!("{found:02X?}"), format!("{bytes:02X?}"))
                }
            };
            assert_eq!(found, expected, "{what} after {}", self.case);
        }
        self
    }

    /// Asserts the cycles since the case began, or since the last call.
    #[track_caller]
    pub fn took(&mut self, cycles: Cycle) -> &mut Self {
        let began = std::mem::replace(&mut self.began, self.machine.cycles());
        assert_eq!(self.began - began, cycles, "cycles of {}", self.case);
        self
    }

    /// Runs every instruction of `source`, compiled, and checks the outcome.
    #[track_caller]
    pub fn check(&mut self, source: &str, before: &str, after: &str, cycles: Cycle) {
        let count = source.split('|').count();
        self.begin(source, before).compiled_steps(count).expect(after).took(cycles);
    }
}
