//! Exactly which instructions a folder's inputs reach, and the files that show it.

mod blockers;
mod blocks;
mod html;
mod listing;
mod summary;

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use jit68_formats::files::write_atomic;
use jit68_frontend::symbols::Symbols;
use jit68_runtime::Cycle;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{AccessKind, FaultKind, Machine, Observed, Observer, Step, StepKind};
use jit68_runtime::memory::Cell;

pub use summary::Summary;

use crate::survey::Survey;
use crate::target::{End, Target};
use crate::{Error, Firmware, Folder, Kind};

/// The cycles that may go on runs that stall, all together.
const STALL_BUDGET: Cycle = 200_000_000;
/// The instructions between a device's read and a branch that is taken to test it.
const TEST_REACH: u8 = 3;

/// How much of the firmware the inputs reach.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reach {
    /// The instructions that ran.
    pub instructions: usize,
    /// Those, and the ones that a branch, jump or call leads to from them.
    pub known_instructions: usize,
    /// Those, and all others that the image seems to hold.
    pub image_instructions: usize,
    /// The conditional branches that ran.
    pub branches: usize,
    /// Those of them that went both ways.
    pub branches_both_ways: usize,
}

/// What is known of an instruction that ran.
#[derive(Clone, Default)]
struct Visit {
    /// Its bytes when it first ran.
    bytes: Vec<u8>,
    /// The inputs that ran it. It is 0 if only booting did.
    inputs: u32,
    /// The first and the last of them, counted from 1.
    first_input: u32,
    last_input: u32,
    /// The device that was read just before it, the last time that one was.
    device: Option<u16>,
    /// Whether it fell through, and whether it branched, if it is a conditional branch.
    ways: [bool; 2],
    /// Whether control has come to it from anywhere but the instruction before.
    is_entry: bool,
    ends_block: bool,
}

/// A bank, if the address lies in a window, and the address.
type Place = (Option<usize>, u16);

#[derive(Default)]
struct Recorder {
    /// By code address.
    visits: Vec<Option<(Place, Visit)>>,
    input: u32,
    /// The code address of the next instruction, and whether it follows on from the last.
    next: Option<(u16, usize)>,
    jumped: bool,
    /// The last device read, and the instructions since.
    device: Option<(u16, u8)>,
}

impl Observer for Recorder {
    fn step(&mut self, machine: &Machine, step: &Step<'_>) -> ControlFlow<()> {
        let memory = &machine.memory;
        // The instruction may have switched its own bank away, so the last step looked it up.
        let known = self.next.replace((machine.pc(), memory.code_address(machine.pc())));
        if step.bytes.is_empty() {
            self.jumped |= !matches!(step.kind, StepKind::Waited(_));
            return ControlFlow::Continue(());
        }
        let known = known.filter(|&(pc, _)| pc == step.pc);
        let code = known.map_or(memory.code_address(step.pc), |(_, code)| code);
        let (_, visit) = self.visits[code].get_or_insert_with(|| {
            let bank = memory.bank_of(step.pc, code);
            ((bank, step.pc), Visit { bytes: step.bytes.to_vec(), ..Visit::default() })
        });
        visit.inputs +=
            u32::from(std::mem::replace(&mut visit.last_input, self.input) != self.input);
        if visit.first_input == 0 {
            visit.first_input = self.input;
        }
        let read = step.accesses.iter().find(|access| {
            access.kind == AccessKind::Read
                && !matches!(memory.cell(memory.physical(access.address)), Cell::Ram | Cell::Rom)
        });
        let earlier =
            self.device.filter(|&(_, age)| age < TEST_REACH).map(|(at, age)| (at, age + 1));
        self.device = read.map(|access| (access.address, 0)).or(earlier);
        visit.device = self.device.map(|(address, _)| address).or(visit.device);
        visit.is_entry |= self.jumped;
        if let StepKind::Branch { taken } = step.kind {
            visit.ways[usize::from(taken)] = true;
        }
        visit.ends_block = !matches!(step.kind, StepKind::Plain | StepKind::Sleep(_));
        // Where an interrupt happened to return to begins no block.
        self.jumped = visit.ends_block && step.kind != StepKind::ReturnFromInterrupt;
        ControlFlow::Continue(())
    }

    fn allows_skipping(&self) -> bool {
        true
    }
}

/// Writes `coverage.html`, `coverage.drcov` and `blocks.txt`.
pub(crate) fn export(
    target: &mut Target,
    folder: &Folder,
    firmware: &Firmware,
    symbols: &Symbols,
    patience: Cycle,
) -> Result<Summary, Error> {
    let mut recorder =
        Recorder { visits: vec![None; target.machine.memory.size()], ..Recorder::default() };
    target.power_on();
    target.observe_boot(&mut recorder);
    let (corpus, crashes) = (folder.named_inputs(false)?, folder.named_inputs(true)?);
    let mut stalls_left = STALL_BUDGET;
    for (_, input) in corpus.iter().chain(&crashes) {
        (recorder.input, recorder.next, recorder.jumped) = (recorder.input + 1, None, false);
        let mut end = target.run(input, &mut Observed(&mut recorder), patience);
        // The corpus holds no bug, so its odd returns are on purpose.
        while recorder.input as usize <= corpus.len()
            && let End::Fault(symptom) = end
            && symptom.kind == Kind::Fault(FaultKind::ReturnAddress)
        {
            target.excused.insert(symptom);
            end = target.resume(input, &mut Observed(&mut recorder), patience);
        }
        // Code may lie behind a long delay, but watching endless loops must not hold up the exit.
        let longest = target.harness.hang_cycles;
        if end == End::Stalled && (stalls_left > 0 || recorder.input as usize > corpus.len()) {
            let never_ends = target.run(input, &mut Interpreter, longest) == End::Stalled;
            stalls_left = stalls_left.saturating_sub(target.machine.cycles() - target.start());
            let watched = if never_ends { longest.min(8 * patience) } else { longest };
            (recorder.next, recorder.jumped) = (None, false);
            target.run(input, &mut Observed(&mut recorder), watched);
        }
    }
    let visits: BTreeMap<Place, Visit> = recorder.visits.into_iter().flatten().collect();

    target.begin(&crate::Streams::default());
    let mut survey = Survey::new(&target.machine, &target.loaded, Some(symbols));
    let known_instructions = listing::survey(&mut survey, &visits);
    let lines = listing::lines(target, &survey, &visits, symbols);
    let branches = || visits.values().filter(|visit| visit.ways != [false; 2]);
    let reach = Reach {
        instructions: visits.len(),
        known_instructions,
        image_instructions: lines.iter().filter(|line| line.is_code()).count(),
        branches: branches().count(),
        branches_both_ways: branches().filter(|visit| visit.ways == [true; 2]).count(),
    };
    let blockers = blockers::find(target, &survey, &visits, symbols);
    let summary = Summary::new(target, reach, &blockers, symbols);
    let inputs: Vec<&str> = corpus.iter().chain(&crashes).map(|(file, _)| file.as_str()).collect();
    let (name, blocks) = (firmware.name(), blocks::blocks(&visits));
    let page = html::Page {
        name,
        lines: &lines,
        summary: &summary,
        blockers: &blockers,
        inputs: &inputs,
        corpus: corpus.len(),
        symbols,
    };
    write_atomic(folder.path().join("coverage.html"), page.text().as_bytes())?;
    write_atomic(folder.path().join("blocks.txt"), blocks::list(&blocks).as_bytes())?;
    write_atomic(folder.path().join("coverage.drcov"), &blocks::drcov(name, &blocks))?;
    Ok(summary)
}
