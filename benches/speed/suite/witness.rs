//! The states that the interpreter passes through, for firmware that has no model.

use std::time::{Duration, Instant};

use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{Machine, Pause};

use super::controllers::ROUND;

/// The interpreter's time for one program. It could need minutes to follow the JIT to its end.
const PATIENCE: Duration = Duration::from_secs(2);

/// A machine's state after a number of rounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct State {
    pub rounds: u32,
    cycles: u64,
    instructions: u64,
    hash: u64,
}

pub struct Witness {
    machine: Machine,
    states: Vec<State>,
    spent: Duration,
}

impl State {
    pub fn of(machine: &Machine) -> Self {
        let (cycles, instructions) = (machine.cycles(), machine.instructions());
        Self { rounds: (cycles / ROUND) as u32, cycles, instructions, hash: machine.state_hash() }
    }
}

impl Witness {
    pub fn new(machine: Machine) -> Self {
        Self { machine, states: Vec::new(), spent: Duration::ZERO }
    }

    /// The state after `rounds`, or the latest that there was time to reach.
    pub fn state(&mut self, rounds: u32) -> State {
        while self.states.len() < rounds as usize && self.spent < PATIENCE {
            let (began, end) = (Instant::now(), (self.states.len() as u64 + 1) * ROUND);
            assert_eq!(self.machine.run(&mut Interpreter, end), Pause::Limit);
            self.states.push(State::of(&self.machine));
            self.spent += began.elapsed();
        }
        self.states[self.states.len().min(rounds as usize) - 1]
    }
}
