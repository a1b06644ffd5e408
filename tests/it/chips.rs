//! Programs for each chip, run from the reset vector on both engines.

mod around;
mod bus;
mod core_timer;
mod disks;
mod examples;
mod files;
mod interrupts;
mod paging;
mod reset;
mod timing;
mod undocumented;

use std::path::Path;

use jit68_formats::board::Board;
use jit68_formats::image::{self, Image};
use jit68_formats::stimulus::Stimulus;
use jit68_runtime::Cycle;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{Engine, Machine, Pause};

use crate::support::{Folder, Ran, eager_jit};

/// A chip with more `lines` in its board file.
fn board(chip: &str, lines: &str) -> Board {
    Board::parse(&format!("chip = '{chip}'\n{lines}"), "test.toml").unwrap()
}

fn assemble(board: &Board, source: &str) -> Image {
    let assembly = image::assemble(Path::new("test.asm"), source, board.chip().core, &[], false);
    assembly.unwrap_or_else(|error| panic!("{error}")).into()
}

/// Runs the board's images and `images` under `stimulus`, and checks that the engines agree.
fn run(board: &Board, images: &[Image], stimulus: &str, cycles: Cycle) -> Machine {
    let run_on = |engine: &mut dyn Engine| {
        let mut machine = board.build_with(images.to_vec(), None, |_| Ok(())).unwrap().machine;
        if !stimulus.is_empty() {
            let stimulus = Stimulus::parse(stimulus, Path::new("test.stim"), &machine.system);
            machine.system.play(stimulus.unwrap_or_else(|error| panic!("{error}")).script, 0);
        }
        let stop = machine.run(engine, cycles);
        assert!(matches!(stop, Pause::Limit | Pause::Idle), "{stop:?}");
        machine
    };
    let interpreted = run_on(&mut Interpreter);
    let compiled = run_on(&mut eager_jit());
    let summary = |machine: &Machine| (machine.cycles(), machine.state_hash(), output(machine));
    assert_eq!(summary(&interpreted), summary(&compiled), "{}", board.chip().name);
    compiled
}

/// What the console was sent.
fn output(machine: &Machine) -> String {
    let bytes = machine.system.console().map(|port| machine.system.output(port));
    String::from_utf8_lossy(bytes.unwrap_or_default()).into_owned()
}

/// Runs a program on both engines in lockstep, and expects `assertion` to hold at its label `done`.
///
/// In `code`, semicolons end lines and colons end labels. It starts at `org`, and `lines` is the
/// rest of its board file.
#[track_caller]
fn check(chip: &str, lines: &str, org: u16, code: &str, stimulus: &str, assertion: &str) -> Ran {
    let folder = Folder::new();
    let vector = board(chip, lines).chip().cpu().reset_vector();
    folder.write("b.toml", format!("chip = '{chip}'\n{lines}"));
    folder.write("t.asm", source(&format!("org {org}; start: {code}; org {vector}; fdb start")));
    let stimulus = if stimulus.is_empty() {
        ""
    } else {
        folder.write("s", stimulus);
        "--stimulus s"
    };
    folder.run(&format!("verify t.asm --board b.toml --eager {stimulus} --until-pc done --for 10s --assert '{assertion}'")).exits(0)
}

fn source(code: &str) -> String {
    let line = |line: &str| match line.split_once(':') {
        Some((label, rest)) => format!("{} {rest}\n", label.trim()),
        None => format!(" {line}\n"),
    };
    code.split(';').map(line).collect()
}
