//! The search for inputs, as parts for LibAFL's fuzzer.
//!
//! The [`Runner`] runs an input, [`Novelty`] keeps it if it did something new, and [`Rarity`]
//! chooses which to work on. That one is trimmed, has its comparisons solved, and is mutated.
//!
//! Effort is counted in guest instructions and never in time, so a search repeats from its seed.

mod anywhere;
mod dictionary;
mod endings;
mod feedback;
mod guess;
mod memory;
mod mutate;
mod runner;
mod schedule;
mod solve;
mod stages;
pub(crate) mod timing;
mod trace;

use libafl::corpus::InMemoryCorpus;
use libafl::inputs::BytesInputConverter;
use libafl::state::StdState;
use libafl::{
    Error, Evaluator, ExecuteInputResult, HasFeedback, HasMetadata, NopInputFilter, StdFuzzer,
};
use libafl_bolts::rands::StdRand;

pub(crate) use dictionary::{read_dictionary, strings};
pub(crate) use feedback::{NewCrash, Novelty, Seen, is_kept_for_itself};
pub(crate) use runner::Runner;
pub(crate) use schedule::Rarity;
pub(crate) use stages::{Havoc, Solve, Trim};

use crate::Streams;
use crate::campaign::Link;

pub(crate) type State =
    StdState<InMemoryCorpus<Streams>, Streams, StdRand, InMemoryCorpus<Streams>>;
pub(crate) type Fuzzer = StdFuzzer<Rarity, Novelty, BytesInputConverter, NopInputFilter, NewCrash>;

/// The parts of LibAFL that run an input and keep it.
pub(crate) type Parts<'a> = (&'a mut Fuzzer, &'a mut Runner, &'a mut State, &'a mut Link);

/// Runs an input, and keeps it even if it shows nothing new, unless it crashes. `is_promising`
/// says whether it then deserves to be solved.
pub(crate) fn admit(parts: Parts, input: &Streams, is_promising: bool) -> Result<(), Error> {
    let (fuzzer, runner, state, link) = parts;
    if state.metadata_mut::<Seen>()?.admitted.insert((crate::hash(input.encode()), is_promising))
        && fuzzer.evaluate_input(state, runner, link, input)?.0 == ExecuteInputResult::None
        && runner.was_sound()
    {
        fuzzer.feedback_mut().is_spare = !is_promising;
        fuzzer.add_input(state, runner, link, input.clone())?;
    }
    Ok(())
}

/// Gives a part the name that LibAFL asks for.
macro_rules! named {
    ($part:ty) => {
        impl libafl_bolts::Named for $part {
            fn name(&self) -> &std::borrow::Cow<'static, str> {
                &std::borrow::Cow::Borrowed(stringify!($part))
            }
        }
    };
}
use named;
