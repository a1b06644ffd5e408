//! Features of what a run leaves in RAM. A bug in data takes no new edge.
//!
//! They follow the edges' features, in the same form. Each variable has two "edges": one for
//! becoming zero, and one for its value. After those comes a feature for how far each stretch of
//! changed bytes extends, which also tells how deep the stack has been.

use std::ops::Range;

use jit68_runtime::memory::Cell;

use super::feedback::Feature;
use crate::target::Target;

/// The most variables that are followed, and the most bytes of RAM.
const MAX_VARIABLES: usize = 256;
const MAX_BYTES: usize = 0x10000;
/// The bytes that are compared at once.
const CHUNK: usize = 256;
/// The first bytes of RAM, in which an extent is exact. Beyond them it is to the nearest 16.
const EXACT: usize = 2048;

/// A variable that has had more values than this holds data, and not a state.
const MAX_STATES: u8 = 20;

struct Variable {
    physical: usize,
    old: u8,
    /// A bit for each value that runs have left in it, and their number.
    values: [u64; 4],
    states: u8,
}

impl Variable {
    /// A state is mostly a small number.
    fn class(&mut self, value: u8) -> Feature {
        let (word, bit) = (&mut self.values[usize::from(value / 64)], 1 << (value % 64));
        self.states = self.states.saturating_add(u8::from(*word & bit == 0));
        *word |= bit;
        if self.states > MAX_STATES { 7 } else { Feature::from(value - 1).min(7) }
    }
}

/// RAM as it is at the snapshot.
pub(super) struct Baseline {
    /// Each chunk's physical addresses and bytes.
    chunks: Vec<(Range<usize>, Vec<u8>)>,
    variables: Vec<Variable>,
    /// The first feature of the variables, and of the extents.
    pub first_variable: Feature,
    pub first_extent: Feature,
    /// The features in all.
    pub features: usize,
}

impl Baseline {
    pub fn new(target: &mut Target) -> Self {
        target.begin(&Default::default());
        let memory = &target.machine.memory;
        let ram = (0..memory.size()).filter(|&at| memory.cell(at) == Cell::Ram);
        let ram: Vec<usize> = ram.take(MAX_BYTES).collect();
        let chunks = (ram.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(CHUNK)))
            .map(|run| run[0]..run[0] + run.len())
            .map(|range| (range.clone(), memory.bytes(range).to_vec()));
        let variables = target.layout.variables.iter().take(MAX_VARIABLES);
        let variables = variables.map(|&at| Variable {
            physical: memory.physical(at),
            old: target.machine.peek(at),
            values: [0; 4],
            states: 0,
        });
        let first_variable = 8 * target.machine.coverage().len() as Feature;
        let first_extent = first_variable + 16 * MAX_VARIABLES as Feature;
        Self {
            chunks: chunks.collect(),
            variables: variables.collect(),
            first_variable,
            first_extent,
            features: (first_extent as usize + extent(ram.len()) + 1).next_multiple_of(8),
        }
    }

    /// Adds the features of the run that has just ended, in rising order.
    pub fn compare(&mut self, target: &Target, features: &mut Vec<Feature>) {
        let memory = &target.machine.memory;
        for (variable, first) in self.variables.iter_mut().zip((self.first_variable..).step_by(16))
        {
            match memory.byte(variable.physical) {
                value if value == variable.old => {}
                0 => features.push(first),
                value => features.push(first + 8 + variable.class(value)),
            }
        }
        let mut passed = 0;
        for (range, old) in &self.chunks {
            let new = memory.bytes(range.clone());
            if new != old {
                let mut was_changed = false;
                for (word, (new, old)) in new.chunks(8).zip(old.chunks(8)).enumerate() {
                    let is_same =
                        new.first_chunk::<8>().is_some_and(|new| Some(new) == old.first_chunk());
                    if is_same && !was_changed {
                        continue;
                    }
                    for (at, (new, old)) in (passed + 8 * word..).zip(new.iter().zip(old)) {
                        if std::mem::replace(&mut was_changed, new != old) != (new != old) {
                            features.push(self.first_extent + extent(at) as Feature);
                        }
                    }
                }
            }
            passed += old.len();
        }
        features.dedup();
    }
}

fn extent(place: usize) -> usize {
    place.min(EXACT) + place.saturating_sub(EXACT) / 16
}
