//! Recognising a command that writes or goes wherever the input says.
//!
//! A crash's bytes are changed one at a time. An index that runs off its table stays within a page
//! of it. A store or a jump that reaches three pages takes its whole address from the input.

use std::collections::{BTreeMap, BTreeSet};

use jit68_runtime::Cycle;
use jit68_runtime::machine::FaultKind;

use super::Runner;
use crate::target::{End, Fence};
use crate::{Bug, Kind, Streams};

/// The pages that make anywhere.
const PAGES: usize = 3;
/// A jump that a shortest crash uses more often is no command, but part of an interpreter.
const MAX_USES: usize = 3;
/// The last bytes of each stream that are changed.
const BYTES: usize = 40;
/// The cycles that all the changed inputs may run for.
const CYCLES: u64 = 1 << 30;

/// Addresses as they are typed: of RAM and ROM in a small and a large space, and in decimal.
const NUMBERS: [&str; 12] = [
    "0200", "0400", "0600", "1900", "1B00", "1D00", "F100", "F300", "F500", "62000", "63000",
    "64000",
];

/// Inputs that differ from `input` in one byte, or in one typed number.
fn neighbours(input: &Streams) -> Vec<Streams> {
    let mut all = Vec::new();
    for (stream, bytes) in input.bytes.iter().enumerate() {
        for (at, &byte) in bytes.iter().enumerate().rev().take(BYTES) {
            let mut add = |range, new: &[u8]| all.push(input.spliced(stream, range, new));
            [1, 2, 4, 0x10, 0x80, 0xC3, 0xF5]
                .into_iter()
                .for_each(|bits| add(at..at + 1, &[byte ^ bits]));
            if byte.is_ascii_hexdigit() && !bytes.get(at + 1).is_some_and(u8::is_ascii_hexdigit) {
                let digits =
                    bytes[..=at].iter().rev().take(5).take_while(|byte| byte.is_ascii_hexdigit());
                let first = at + 1 - digits.count();
                for number in NUMBERS {
                    add(first..at + 1, number.as_bytes());
                }
            }
        }
    }
    all
}

impl Runner {
    /// Whether the crash that has just happened needs what a fenced store wrote. If so, that store
    /// is its cause, and may write those bytes no more.
    pub(super) fn blames_poke(&mut self, input: &Streams, end: End, patience: Cycle) -> bool {
        let written = Vec::from_iter(BTreeSet::from_iter(self.target.pokes.written.drain(..)));
        let mut needs = |addresses: &[u16]| {
            self.target.pokes.undone = addresses.to_vec();
            let without = self.run(input, patience);
            self.target.pokes.undone.clear();
            without != end
        };
        if written.is_empty() || !needs(&written) {
            return false;
        }
        let needed: Vec<u16> =
            written.iter().copied().take(BYTES).filter(|&at| needs(&[at])).collect();
        self.target.pokes.vital.extend(if needed.is_empty() { written } else { needed });
        true
    }

    /// The stores of a crash's run that write anywhere, each with a crash of its own, and its first
    /// jump that goes anywhere.
    pub(super) fn find_anywhere(
        &mut self,
        input: &Streams,
        bug: &Bug,
    ) -> (Vec<(u16, Streams)>, Option<u16>) {
        let is_new = |pc: &&u16| !self.target.is_fenced(**pc);
        let strays: Vec<u16> = bug.strays.iter().filter(is_new).copied().collect();
        let mut stores: BTreeMap<u16, (BTreeSet<u16>, Streams)> = BTreeMap::new();
        let (mut jumps, mut cycles) = (BTreeMap::<u16, BTreeSet<u16>>::new(), 0);
        let mut busy = Vec::new();
        strays.iter().for_each(|&pc| self.target.set_fence(pc, Some(Fence::Open)));
        for other in std::iter::once(input.clone()).chain(neighbours(input)) {
            if cycles > CYCLES || self.shared.is_interrupted() {
                break;
            }
            let end = self.run(&other, self.patience());
            cycles += self.target.machine.cycles() - self.target.start();
            if let End::Fault(symptom) = end
                && matches!(
                    symptom.kind,
                    Kind::Fault(FaultKind::RomWrite | FaultKind::UnmappedWrite)
                )
            {
                let pages =
                    &mut stores.entry(symptom.pc).or_insert((BTreeSet::new(), other.clone())).0;
                pages.insert(symptom.address >> 8);
            }
            let landings = std::mem::take(&mut self.target.landings);
            if other == *input {
                let uses = |pc: u16| landings.iter().filter(|landing| landing.0 == pc).count();
                busy.extend(strays.iter().copied().filter(|&pc| uses(pc) > MAX_USES));
            }
            for (pc, to) in landings {
                if !self.target.layout.instructions.contains(&to) {
                    jumps.entry(pc).or_default().insert(to >> 8);
                }
            }
        }
        strays.iter().for_each(|&pc| self.target.set_fence(pc, None));
        stores.retain(|&pc, (pages, _)| pages.len() >= PAGES && !self.target.is_fenced(pc));
        let is_wide = |pc: &u16| {
            !busy.contains(pc) && jumps.get(pc).is_some_and(|pages| pages.len() >= PAGES)
        };
        (
            stores.into_iter().map(|(pc, (_, crash))| (pc, crash)).collect(),
            strays.into_iter().find(is_wide),
        )
    }
}
