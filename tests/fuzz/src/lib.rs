//! What the fuzz targets share.

// The property tests' generator, whose files find each other through `super`.
#[path = "../../it/engines/board.rs"]
mod board;
#[path = "../../it/engines/delay.rs"]
mod delay;
#[path = "../../it/engines/dice.rs"]
pub mod dice;
#[path = "../../it/engines/m6805.rs"]
mod m6805;
#[path = "../../it/engines/m6809.rs"]
mod m6809;
#[path = "../../it/engines/program.rs"]
mod program;
#[path = "../../it/engines/trial.rs"]
pub mod trial;

use jit68_formats::files::decode_text;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{Machine, Pause};
use jit68_runtime::memory::Cell;

/// A board with a device of each kind that needs no file.
pub const BOARD: &str = include_str!("../seeds/board/everything.toml");

/// The text of an input, unless it could name a file outside a folder that does not exist.
pub fn confined_text(data: &[u8]) -> Option<String> {
    Some(decode_text(data)).filter(|text| !text.contains('/') && !text.contains("\\u"))
}

/// Runs a machine a little, and does all that a front end might do with its devices.
pub fn exercise(machine: &mut Machine) {
    let registers: Vec<u16> = (0..=machine.spec().address_mask())
        .filter(|&at| {
            matches!(machine.memory.cell(machine.memory.physical(at)), Cell::Device { .. })
        })
        .take(64)
        .collect();
    for round in 0..3_u8 {
        let limit = machine.cycles() + 3000;
        let stopped = (0..20).any(|_| machine.run(&mut Interpreter, limit) == Pause::Limit);
        let now = machine.cycles();
        for device in 0..machine.system.device_names().len() {
            machine.system.status(device as u8, now);
        }
        for &address in &registers {
            let value = machine.peek(address);
            machine.poke(address, value.rotate_left(round.into()) ^ u8::from(stopped));
        }
    }
    machine.state_hash();
}
