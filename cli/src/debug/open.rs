//! What the debugger opens: images, a saved state, a checkpoint folder, or a crash that the fuzzer found.

use anyhow::Result;
use jit68_api::Machine;
use jit68_api::tools::crashes::{Crash, is_crash_file, open_crash};
use jit68_api::tools::files::{TEXT_LIMIT, read_bytes, read_symbols};
use jit68_api::tools::is_state;

use super::Monitor;
use crate::args::MachineArgs;
use crate::text;

pub(super) fn open(args: &MachineArgs) -> Result<(Machine, Option<Crash>)> {
    let lone = match &args.images[..] {
        [file] if file.path.is_file() || file.path.is_dir() => &file.path,
        _ => return Ok((args.load()?, None)),
    };
    if lone.is_file() && is_crash_file(lone) {
        let (mut machine, crash) = open_crash(lone)?;
        if args.board.is_given() {
            text::note("a campaign holds its own board and memory, so those given are not used");
        }
        for file in &args.symbols {
            machine.merge_symbols(&read_symbols(file)?);
        }
        return Ok((machine, Some(crash)));
    }
    let mut args = args.clone();
    if lone.is_dir() || is_state(&read_bytes(lone, TEXT_LIMIT)?) {
        args.load_state = args.images.pop().map(|file| file.path);
    }
    Ok((args.load()?, None))
}

impl Monitor {
    /// Runs the crash's input, so that all of it is in the history.
    pub(super) fn run_into(&mut self, crash: Crash) -> Result<()> {
        let stop = self.debugger().go_to(crash.cycle);
        self.screen.heading(match crash.cause {
            Some(cause) => format!("crash: {cause}"),
            None => "this input does not crash the firmware; here is where its run ends".to_owned(),
        })?;
        self.arrive(stop)
    }
}
