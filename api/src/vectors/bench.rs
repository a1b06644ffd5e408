//! Running cases on one engine, and saying how the outcome differs from theirs.

use jit68_frontend::Slot;
use jit68_frontend::m6809::{Op, Opcode};
use jit68_jit::Jit;
use jit68_runtime::NEVER;
use jit68_runtime::chips::Chip;
use jit68_runtime::error::InputError;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{Access, AccessKind, Instruments, Machine, Pause, Shortcut};
use jit68_runtime::memory::{Cell, Layout};
use jit68_runtime::system::System;

use super::case::{BusCycle, Case, Direction};

/// What memory holds where a case lists nothing.
const BACKGROUND: u8 = 0xA5;

/// A chip's core on flat RAM, and the engine that runs it.
pub struct Bench {
    machine: Machine,
    /// With none, the bench interprets.
    jit: Option<Jit>,
    /// Whether a byte was found changed that no case had listed.
    soiled: bool,
}

impl Bench {
    /// A `logged` bench sees every access, but only by sending each down the slow path.
    pub fn new(chip: &Chip, jit: Option<Jit>, logged: bool) -> Self {
        let spec = chip.cpu();
        let last = spec.address_mask();
        let mut layout = Layout::default();
        layout.fill(0..=last, Cell::Ram);
        let mut machine = Machine::new(spec, layout, System::default());
        machine.load(0, &vec![BACKGROUND; usize::from(last) + 1]);
        machine.set_shortcut(Shortcut::IdleSkipping, false);
        machine.set_instruments(Instruments { log_accesses: logged, ..Instruments::default() });
        Self { machine, jit, soiled: false }
    }

    /// Refuses a case that the chip cannot be put in.
    pub fn validate(&self, case: &Case) -> Result<(), InputError> {
        let mut cpu = *self.machine.cpu();
        for (part, state) in [("initial", &case.initial), ("final", &case.expected)] {
            if !state.registers.contains_key("pc") {
                return Err(format!("`{part}` has no `pc`").into());
            }
            for (name, &value) in &state.registers {
                if !cpu.set_register(name, value) {
                    return Err(
                        format!("the chip has no register `{}`", name.escape_debug()).into()
                    );
                }
                if cpu.register(name) != Some(value) {
                    return Err(format!("the chip's `{name}` cannot hold ${value:02X}").into());
                }
            }
        }
        match case.addresses().find(|&address| address > self.machine.spec().address_mask()) {
            Some(address) => Err(format!("the chip has no address ${address:04X}").into()),
            None => Ok(()),
        }
    }

    /// Runs valid cases, and returns what is wrong with each.
    pub fn run_all(&mut self, cases: &[&Case]) -> Vec<Vec<String>> {
        // A search of all memory costs far more than an instruction, so one search serves all the
        // cases unless it finds something.
        let results = cases.iter().map(|case| self.run(case)).collect();
        if self.sweep().is_empty() & !std::mem::take(&mut self.soiled) {
            return results;
        }
        cases.iter().map(|case| [self.run(case), self.sweep()].concat()).collect()
    }

    /// Puts the background back everywhere, and describes each byte that had lost it.
    fn sweep(&mut self) -> Vec<String> {
        let mut found = Vec::new();
        for address in 0..usize::from(self.machine.spec().address_mask()) + 1 {
            let value = self.machine.memory.byte(address);
            if value != BACKGROUND {
                found.push(stray_write(address as u16, value));
                self.machine.memory.store(address, BACKGROUND);
            }
        }
        found
    }

    fn run(&mut self, case: &Case) -> Vec<String> {
        self.set_up(case);
        let start = self.machine.cycles();
        let mut faults = self.step();
        self.check_state(case, self.machine.cycles() - start, &mut faults);
        let accesses = self.machine.take_accesses();
        for write in accesses.iter().filter(|access| access.kind == AccessKind::Write) {
            if !case.addresses().any(|address| address == write.address) {
                faults.push(stray_write(write.address, write.value));
            }
        }
        if let Some(bus) = case.bus.as_ref().filter(|_| self.machine.instruments().log_accesses) {
            check_bus(bus, &accesses, start, &mut faults);
        }
        case.addresses().for_each(|address| self.machine.load(address, &[BACKGROUND]));
        faults
    }

    fn set_up(&mut self, case: &Case) {
        let machine = &mut self.machine;
        self.soiled |= case.addresses().any(|address| machine.peek(address) != BACKGROUND);
        case.initial.ram.iter().for_each(|&(address, value)| machine.load(address, &[value]));
        machine.boot(Some(0));
        let cpu = machine.cpu_mut();
        cpu.slots[Slot::Latch as usize] = 0;
        for name in cpu.register_names() {
            cpu.set_register(name, 0);
        }
        for (name, &value) in &case.initial.registers {
            cpu.set_register(name, value);
        }
    }

    /// Runs one instruction, and says what kept it from running as it should.
    fn step(&mut self) -> Vec<String> {
        let mut faults = Vec::new();
        let stop = match &mut self.jit {
            None => self.machine.step(&mut Interpreter, NEVER),
            Some(jit) => {
                let before = jit.compiled_instructions();
                let excused = is_interpreted_when_logged(&self.machine);
                jit.compile_next_instruction(&mut self.machine);
                let stop = self.machine.step(jit, NEVER);
                if jit.compiled_instructions() != before + 1 && !excused {
                    faults.push("it did not run as compiled code".to_owned());
                }
                stop
            }
        };
        if let Pause::Fault(fault) = stop {
            faults.push(fault.to_string());
        }
        faults
    }

    fn check_state(&self, case: &Case, cycles: u64, faults: &mut Vec<String>) {
        if cycles != case.cycles {
            faults.push(format!("it took {cycles} cycles, not {}", case.cycles));
        }
        for (name, &expected) in &case.expected.registers {
            let found = self.machine.cpu().register(name).unwrap_or(0);
            let ignored = if name.eq_ignore_ascii_case("cc") { case.cc_ignore } else { 0 };
            if (found ^ expected) & !u16::from(ignored) != 0 {
                let name = name.to_uppercase();
                faults.push(format!("{name} is ${found:02X}, not ${expected:02X}"));
            }
        }
        // A byte that `final` leaves out must have kept its value.
        let listed = |address: u16| case.expected.ram.iter().any(|byte| byte.0 == address);
        let kept = case.initial.ram.iter().filter(|byte| !listed(byte.0));
        for &(address, expected) in case.expected.ram.iter().chain(kept) {
            let found = self.machine.peek(address);
            if found != expected {
                faults.push(format!("${address:04X} holds ${found:02X}, not ${expected:02X}"));
            }
        }
    }
}

/// Whether the next instruction decides something after an access. A log makes every access slow,
/// and compiled code cannot hand over to the interpreter once it has made a slow one.
fn is_interpreted_when_logged(machine: &Machine) -> bool {
    let opcode = Opcode::at(machine.spec().core, &machine.peek_instruction(machine.pc()));
    machine.instruments().log_accesses
        && opcode.is_some_and(|opcode| matches!(opcode.op, Op::Rti | Op::Divd | Op::Divq))
}

fn stray_write(address: u16, value: u8) -> String {
    format!("stray write of ${value:02X} to ${address:04X}")
}

/// Checks that each access falls on its cycle of `bus`, and that every write there was made.
fn check_bus(bus: &[BusCycle], accesses: &[Access], start: u64, faults: &mut Vec<String>) {
    let describe = |(address, value, direction): BusCycle| match direction {
        Direction::Read => format!("a read of ${value:02X} from ${address:04X}"),
        Direction::Write => format!("a write of ${value:02X} to ${address:04X}"),
    };
    for access in accesses {
        let cycle = (access.cycle - start) as usize;
        let is_write = access.kind == AccessKind::Write;
        let direction = if is_write { Direction::Write } else { Direction::Read };
        let made = (access.address, access.value, direction);
        if bus.get(cycle) != Some(&made) {
            let expected = bus.get(cycle).map_or("nothing".into(), |&cycle| describe(cycle));
            faults.push(format!("cycle {cycle} has {}, not {expected}", describe(made)));
        }
    }
    for (cycle, &expected) in bus.iter().enumerate() {
        let made = accesses.iter().any(|access| access.cycle - start == cycle as u64);
        if expected.2 == Direction::Write && !made {
            faults.push(format!("cycle {cycle} lacks {}", describe(expected)));
        }
    }
}
