//! What a rare exit leaves undone.
//!
//! Working out every flag in every exit would be most of a region's code. A rare exit only stores
//! the host values that it has and a number. The recipe of that number makes the slots from those.

use jit68_frontend::Slot;
use jit68_runtime::cpu::Cpu;

use crate::expr::{Operator, evaluate, sign_extend};

/// The most host values that an exit may store, and the most steps in its recipe.
pub const MAX_STORED: usize = 16;
pub const MAX_STEPS: usize = 64;

/// One step of a recipe. Its operands are the places of earlier ones.
#[derive(Clone, Copy)]
pub enum Step {
    Constant(u32),
    Stored(u8),
    /// What the CPU's copy of a slot held at the exit.
    Slot(Slot),
    Binary(Operator, u8, u8),
    Signed(u8, u8),
    Swap(u8),
    Select(u8, u8, u8),
    /// Gives a slot its value. These come last.
    Set(Slot, u8),
}

/// Where a recipe's steps end, and the fuel that its exit has not subtracted.
struct Recipe {
    end: usize,
    /// The step that gives the word for the frame.
    word: u8,
    owed: i64,
}

/// One region's recipes.
#[derive(Default)]
pub struct SideTable {
    steps: Vec<Step>,
    recipes: Vec<Recipe>,
}

impl SideTable {
    /// Adds a recipe, and returns its number.
    pub fn add(&mut self, steps: &[Step], word: u8, owed: i64) -> u32 {
        self.steps.extend(steps);
        self.recipes.push(Recipe { end: self.steps.len(), word, owed });
        self.recipes.len() as u32 - 1
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.steps[..]) + size_of_val(&self.recipes[..])
    }

    /// Sets the CPU's slots by a recipe. Returns the exit's word, and the fuel to subtract.
    pub fn finish(&self, number: u32, stored: &[u32; MAX_STORED], cpu: &mut Cpu) -> (u32, i64) {
        let start = number.checked_sub(1).map_or(0, |last| self.recipes[last as usize].end);
        let Recipe { end, word, owed } = self.recipes[number as usize];
        let mut values = [0; MAX_STEPS];
        for (place, &step) in self.steps[start..end].iter().enumerate() {
            let of = |place: u8| values[usize::from(place) % MAX_STEPS];
            values[place % MAX_STEPS] = match step {
                Step::Constant(number) => number,
                Step::Stored(at) => stored[usize::from(at)],
                Step::Slot(slot) => cpu.slot(slot),
                Step::Binary(operator, left, right) => evaluate(operator, of(left), of(right)),
                Step::Signed(value, bits) => sign_extend(of(value), bits.into()),
                Step::Swap(value) => (of(value) as u16).swap_bytes().into(),
                Step::Select(holds, then, other) => of(if of(holds) != 0 { then } else { other }),
                Step::Set(slot, value) => {
                    cpu.slots[slot as usize] = of(value);
                    continue;
                }
            };
        }
        (values[usize::from(word)], owed)
    }
}
