//! The JIT against the interpreter, on a program whose random choices the input steers.

#![no_main]

use jit68_fuzz_targets::dice::Dice;
use jit68_fuzz_targets::trial::{Counts, Subject, Trial};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((seed, choices)) = data.split_first_chunk() else { return };
    let mut dice = Dice::new(u16::from_le_bytes(*seed).into(), choices);
    // The 6309 and the 6809 come first, and have the most to go wrong.
    let chips: Vec<_> = jit68_formats::chip::all().collect();
    let chip = if dice.one_in(2) { dice.pick(&chips[..2]) } else { dice.pick(&chips) };
    let mut trial = Trial::random(Subject::Jit, chip, &mut dice);
    if let Err(divergence) = trial.run(&mut Counts::default()) {
        panic!("{}", trial.explain(divergence));
    }
});
