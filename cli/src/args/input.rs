//! The inputs that the machine itself holds once they are given, and so a saved state too.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use jit68_api::Machine;
use jit68_api::tools::InputFile;

use crate::text;

/// Serial input, stimulus and recordings.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Input", about = None, long_about = None)]
pub struct InputArgs {
    /// Bytes for the console, paced so that none is lost; `-` reads all of standard input first
    #[arg(long, value_name = "FILE")]
    pub serial_in: Option<PathBuf>,
    /// Drive pins and serial inputs from a stimulus file or a VCD
    #[arg(long, value_name = "FILE")]
    pub stimulus: Vec<PathBuf>,
    /// Give again the input that `run --record` recorded, and stop where that run did
    #[arg(long, value_name = "FILE")]
    pub replay: Option<PathBuf>,
}

impl InputArgs {
    /// Queues the inputs in the machine.
    pub fn apply(&self, machine: &mut Machine) -> Result<()> {
        if let Some(file) = &self.serial_in {
            // An empty file needs no port.
            let given = machine.give_once(InputFile::Serial, file);
            if given.as_ref().is_err_and(|error| error.file().is_none()) {
                need_console(machine, "--serial-in")?;
            }
            given?;
        }
        self.stimulus.iter().try_for_each(|file| machine.give_once(InputFile::Stimulus, file))?;
        self.replay.iter().try_for_each(|file| machine.give_once(InputFile::Recording, file))?;
        text::notes(machine);
        Ok(())
    }
}

/// Refuses `flag` on a machine with no console.
pub fn need_console(machine: &Machine, flag: &str) -> Result<()> {
    ensure!(
        machine.ports().next().is_some(),
        "{flag} needs a serial port, and this machine has none\n  help: give a board file with a \
         serial device, such as an mc6850"
    );
    Ok(())
}
