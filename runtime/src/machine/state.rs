//! A machine's state as a whole: snapshots in memory, saved states and the state hash.

use std::collections::BTreeMap;
use std::sync::Arc;

use jit68_frontend::{Sleep, Slot};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

use super::dma::Dma;
use super::lookouts::Lookouts;
use super::{Asleep, LAST_CYCLE, Machine};
use crate::cpu::Cpu;
use crate::error::StateError;
use crate::memory::MemoryImage;
use crate::system::System;
use crate::{Cycle, NEVER};

/// A moment of one machine, to go back to.
#[derive(Clone)]
pub struct Snapshot {
    cpu: Cpu,
    memory: MemoryImage,
    system: System,
    lookouts: Arc<Lookouts>,
    sleep: Option<Asleep>,
    dma: Dma,
    requests: u32,
    requested_at: [Cycle; 32],
    breakpoint_passed: Option<(Cycle, u32)>,
    skipped_instructions: u64,
}

impl Snapshot {
    /// The cycle at which it was taken.
    pub fn cycles(&self) -> Cycle {
        self.cpu.cycles
    }
}

/// Everything that a machine built from the same board needs to go on from here.
///
/// Users store this, so its fields and their meanings are fixed. One of an earlier version stays as
/// it was read until a machine [resumes](Machine::resume) it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MachineState {
    /// Fuzzing folders hold a state too, with no first line to give its version.
    #[serde(default = "unmarked_version")]
    version: u32,
    cycles: Cycle,
    instructions: u64,
    registers: BTreeMap<String, u16>,
    latch: u8,
    nmi_armed: bool,
    interrupts_deferred: bool,
    /// The cycles that DMA has stolen from the last instruction, and that it has yet to make up.
    #[serde(default)]
    stolen_cycles: Cycle,
    /// One of [`SLEEPS`].
    sleep: Option<String>,
    banks: Vec<usize>,
    /// Every byte of RAM and ROM in hexadecimal, by rising address, and then bank by bank.
    memory: String,
    #[serde(alias = "devices")]
    system: serde_json::Value,
}

fn unmarked_version() -> u32 {
    1
}

impl MachineState {
    /// The version that this release writes, and the newest that it reads.
    pub const VERSION: u32 = 3;

    /// Whether two states are of one program at one moment. At power-on the devices are left out,
    /// because they follow from the board, and releases differ in how they hold a chip in reset.
    pub fn is_same_start(&self, other: &Self) -> bool {
        let system = if self.cycles == 0 { &self.system } else { &other.system };
        *self == Self { system: system.clone(), ..other.clone() }
            && self.system["stimulus"] == other.system["stimulus"]
    }

    /// The same state in version 2, for a machine with `system`.
    fn upgrade_version_1(&self, system: &System) -> Result<Self, StateError> {
        Ok(Self {
            version: 2,
            // The interpreter that wrote these could overcount, and even wrap. The true count is
            // lost, so take the most that it can have been.
            instructions: self.instructions.min(self.cycles),
            system: system.upgrade_version_1(&self.system)?,
            ..self.clone()
        })
    }
}

const SLEEPS: [(&str, Sleep); 4] =
    [("wait", Sleep::Wait), ("stop", Sleep::Stop), ("sync", Sleep::Sync), ("cwai", Sleep::Cwai)];

impl Machine {
    /// Copies the machine's state.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            cpu: *self.cpu(),
            memory: self.memory.image(),
            system: self.system.clone(),
            lookouts: Arc::clone(&self.lookouts),
            sleep: self.sleep,
            dma: self.dma,
            requests: self.requests,
            requested_at: self.requested_at,
            breakpoint_passed: self.breakpoint_passed,
            skipped_instructions: self.skipped_instructions,
        }
    }

    /// Goes back to a snapshot of this machine. Instruments, breakpoints, coverage counters and
    /// compiled code stay. Going back to the same one again costs in proportion to what changed.
    pub fn restore(&mut self, snapshot: &Snapshot) {
        self.memory.restore(&snapshot.memory);
        self.system.restore(&snapshot.system);
        self.adopt_lookouts(&snapshot.lookouts);
        let cpu = self.cpu_mut();
        *cpu = Cpu { coverage_mask: cpu.coverage_mask, shadowing: cpu.shadowing, ..snapshot.cpu };
        if self.memory.adopt_pages() {
            self.begin_epoch();
        }
        (self.sleep, self.dma) = (snapshot.sleep, snapshot.dma);
        (self.requests, self.requested_at) = (snapshot.requests, snapshot.requested_at);
        self.breakpoint_passed = snapshot.breakpoint_passed;
        self.skipped_instructions = snapshot.skipped_instructions;
        self.forget_the_past();
    }

    fn forget_the_past(&mut self) {
        (self.reset_pending, self.watchdog_fired) = (false, false);
        self.pauses.clear();
        self.bus_cycles = Default::default();
        self.foresee_reset();
        self.idle.restart(self.cycles());
        self.idle.counts = (self.instructions(), self.skipped_instructions);
    }

    /// The machine's state, to store.
    pub fn save(&self) -> MachineState {
        const DIGITS: &[u8; 16] = b"0123456789abcdef";
        let cpu = self.cpu();
        let bytes = self.memory.stored().map(|physical| usize::from(self.memory.byte(physical)));
        let sleep = SLEEPS.iter().find(|(_, kind)| Some(*kind) == self.sleep());
        MachineState {
            version: MachineState::VERSION,
            cycles: cpu.cycles,
            instructions: cpu.instructions,
            registers: cpu.registers().map(|(name, value)| (name.to_owned(), value)).collect(),
            latch: cpu.slot(Slot::Latch) as u8,
            nmi_armed: cpu.slot(Slot::NmiArmed) != 0,
            interrupts_deferred: cpu.deferred_at == cpu.cycles,
            stolen_cycles: self.dma.owed,
            sleep: sleep.map(|(name, _)| (*name).to_owned()),
            banks: self.banks().collect(),
            memory: bytes.flat_map(|b| [DIGITS[b >> 4], DIGITS[b & 15]]).map(char::from).collect(),
            system: self.system.save(cpu.cycles),
        }
    }

    /// Takes over a stored state. After an error, which gives the cause, drop the machine.
    pub fn resume(&mut self, state: &MachineState) -> Result<(), StateError> {
        match state.version {
            // Version 3 only adds to version 2.
            2 | MachineState::VERSION => {}
            1 => return self.resume(&state.upgrade_version_1(&self.system)?),
            version => {
                return Err(format!(
                    "its machine is of version {version}, and this jit68 reads versions 1 to {}",
                    MachineState::VERSION
                )
                .into());
            }
        }
        if state.cycles > LAST_CYCLE || state.instructions.max(state.stolen_cycles) > state.cycles {
            return Err("its cycle and instruction counts are impossible".into());
        }
        let places: Vec<usize> = self.memory.stored().collect();
        if state.memory.len() != 2 * places.len() || state.banks.len() != self.banks().count() {
            return Err("its memory does not fit its board".into());
        }
        for (physical, pair) in places.into_iter().zip(state.memory.as_bytes().chunks(2)) {
            let digit =
                |at: usize| char::from(pair[at]).to_digit(16).ok_or("its memory is damaged");
            self.memory.store(physical, (digit(0)? * 16 + digit(1)?) as u8);
        }
        for (window, &bank) in state.banks.iter().enumerate() {
            self.memory.select_bank(window, bank);
        }
        self.sleep = match &state.sleep {
            None => None,
            Some(name) => {
                let found = SLEEPS.iter().find(|(known, _)| known == name);
                let (_, kind) = found.ok_or("its CPU waits in an unknown way")?;
                Some(Asleep { kind: *kind, begun: true })
            }
        };
        let cpu = self.cpu_mut();
        for name in cpu.register_names() {
            let value = state.registers.get(*name).ok_or(format!("it has no register {name}"))?;
            cpu.set_register(name, *value);
        }
        (cpu.cycles, cpu.instructions) = (state.cycles, state.instructions);
        cpu.slots[Slot::Latch as usize] = state.latch.into();
        cpu.slots[Slot::NmiArmed as usize] = state.nmi_armed.into();
        self.dma = Dma::owing(state.stolen_cycles);
        self.post_lookouts();
        self.system.load(&state.system, state.cycles)?;
        if u64::from(self.system.signals.requests) >> self.spec.interrupts.len() != 0 {
            return Err("it requests an interrupt that the chip does not have".into());
        }
        self.hear_requests(state.cycles);
        self.cpu_mut().deferred_at = if state.interrupts_deferred { state.cycles } else { NEVER };
        (self.breakpoint_passed, self.skipped_instructions) = (None, 0);
        self.forget_the_past();
        Ok(())
    }

    /// A hash of everything that the guest can observe. Devices enter it as a saved state has them.
    pub fn state_hash(&self) -> u64 {
        let cpu = self.cpu();
        let mut hash = Xxh3::new();
        cpu.registers().for_each(|(_, value)| hash.update(&value.to_be_bytes()));
        hash.update(&[
            cpu.slot(Slot::Latch) as u8,
            cpu.slot(Slot::NmiArmed) as u8,
            u8::from(cpu.deferred_at == cpu.cycles),
            self.sleep().map_or(0, |kind| kind as u8 + 1),
        ]);
        self.banks().for_each(|bank| hash.update(&(bank as u32).to_be_bytes()));
        self.memory.ram().for_each(|bytes| hash.update(bytes));
        for address in self.memory.layout.programmable.iter().flat_map(|(range, _)| range.clone()) {
            hash.update(&[self.memory.byte(self.memory.physical(address))]);
        }
        hash.update(&self.system.observable(cpu.cycles));
        hash.digest()
    }

    fn banks(&self) -> impl Iterator<Item = usize> {
        (0..self.memory.windows().len()).map(|window| self.memory.bank(window))
    }
}
