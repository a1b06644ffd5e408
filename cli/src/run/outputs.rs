//! Where a run's output goes: the files that it streams to, and standard output.

use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use jit68_api::Machine;
use jit68_api::tools::files::FileError;
use jit68_api::tools::values::{Window, parse_window};
use jit68_api::tools::{StreamOptions, Streams};
use nix::poll::PollFlags;

use crate::signals;

/// A pipe that is ready takes this much without blocking.
const PIPE_BUF: usize = 4096;

#[derive(clap::Args)]
#[command(next_help_heading = "Output", about = None, long_about = None)]
pub struct OutputArgs {
    /// Write the console's output here, not to standard output; a resumed run goes on with it
    #[arg(long, value_name = "FILE")]
    pub serial_out: Option<PathBuf>,
    /// Write each instruction with its cycle, registers and accesses; `-` is standard error
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// Trace only these cycles or times, such as 1000..2000 or 49d..
    #[arg(long, value_name = "FROM..TO", value_parser = parse_window, requires = "trace")]
    trace_window: Option<Window>,
    /// Record pins and serial lines as a value change dump
    #[arg(long, value_name = "FILE")]
    pub vcd: Option<PathBuf>,
    /// Record only these pins, ports and serial ports, such as PA,IRQ,console; `bus` adds a 6809's cycles
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', requires = "vcd")]
    vcd_signals: Vec<String>,
    /// Record only these cycles or times
    #[arg(long, value_name = "FROM..TO", value_parser = parse_window, requires = "vcd")]
    vcd_window: Option<Window>,
}

impl OutputArgs {
    pub fn open(&self, record: Option<&Path>, machine: &mut Machine) -> Result<Streams> {
        let cycles = |window: Option<Window>| window.unwrap_or_default().cycles(machine.bus_hz());
        let options = StreamOptions {
            console: self.serial_out.as_deref().filter(|&path| path != Path::new("-")),
            trace: self.trace.as_deref(),
            trace_window: cycles(self.trace_window).context("--trace-window")?,
            vcd: self.vcd.as_deref(),
            vcd_signals: &self.vcd_signals,
            vcd_window: cycles(self.vcd_window).context("--vcd-window")?,
            record,
        };
        Ok(Streams::open(options, machine)?)
    }
}

/// Writes to standard output, and returns what a signal left unwritten.
pub fn write_stdout(mut bytes: &[u8]) -> Result<&[u8]> {
    let stdout = io::stdout();
    // A reader that has stopped reading must not keep a signal from ending the run.
    while !bytes.is_empty() {
        if signals::wait(&[stdout.as_fd()], PollFlags::POLLOUT, Duration::MAX) {
            match nix::unistd::write(&stdout, &bytes[..bytes.len().min(PIPE_BUF)]) {
                Ok(count) => bytes = &bytes[count..],
                Err(nix::Error::EINTR | nix::Error::EAGAIN) => {}
                Err(nix::Error::EPIPE) => return Err(io::Error::from(nix::Error::EPIPE).into()),
                Err(_) if signals::caught().is_some() => break,
                Err(error) => {
                    return Err(FileError::io("standard output", "write", &error.into()).into());
                }
            }
        } else if signals::caught().is_some() {
            break;
        }
    }
    Ok(bytes)
}
