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

/// RAM as it is at the snapshot.
pub(super) struct Baseline {
    /// Each chunk's physical addresses and bytes.
    chunks: Vec<(Range<usize>, Vec<u8>)>,
    /// Each variable's physical address and value.
    variables: Vec<(usize, u8)>,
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
        let variables = variables.map(|&at| (memory.physical(at), target.machine.peek(at)));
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
    pub fn compare(&self, target: &Target, features: &mut Vec<Feature>) {
        let memory = &target.machine.memory;
        for (&(at, old), first) in self.variables.iter().zip((self.first_variable..).step_by(16)) {
            match memory.byte(at) {
                value if value == old => {}
                0 => features.push(first),
                value => features.push(first + 8 + class(value)),
            }
        }
        let mut passed = 0;
        for (range, old) in &self.chunks {
            let new = memory.bytes(range.clone());
            if new != old {
                let mut was_changed = false;
                for (at, (new, old)) in new.iter().zip(old).enumerate() {
                    if std::mem::replace(&mut was_changed, new != old) != (new != old) {
                        features.push(self.first_extent + extent(passed + at) as Feature);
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

/// A state is mostly a small number.
fn class(value: u8) -> Feature {
    match value {
        ..=6 => Feature::from(value) - 1,
        7..=0xFE => 6,
        0xFF => 7,
    }
}
