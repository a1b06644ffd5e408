//! What the serial ports have sent.
//!
//! It is taken out of the inner machine after every stretch, so that going back in the history
//! brings none of it back.

use jit68_formats::progress::Progress;
use jit68_formats::script::LONGEST_TEXT;
use jit68_runtime::machine::Machine as Core;
use jit68_runtime::system::{MAX_OUTPUT, Serial};

use super::Machine;
use crate::Error;

#[derive(Clone, Default)]
pub(crate) struct Output {
    /// Each port, with what the user has not taken.
    pub ports: Vec<(Serial, Vec<u8>)>,
    pub console: Option<Serial>,
    /// The last bytes of the console's [`Progress::tail`], which nothing has yet looked through.
    unseen: usize,
}

impl Output {
    pub fn new(core: &Core) -> Self {
        let ports = core.system.serials().map(|(_, port)| (port, Vec::new())).collect();
        Self { ports, console: core.system.console(), unseen: 0 }
    }

    /// The console's latest output and how much of it is new, if any is.
    pub fn fresh<'a>(&self, progress: &'a Progress) -> Option<(&'a [u8], usize)> {
        (self.unseen > 0).then_some((&progress.tail, self.unseen))
    }

    /// Says that all of that has been looked through.
    pub fn mark_seen(&mut self, progress: &mut Progress) {
        if std::mem::take(&mut self.unseen) > 0 && progress.tail.len() > 2 * LONGEST_TEXT {
            progress.tail.drain(..progress.tail.len() - LONGEST_TEXT);
        }
    }

    /// Returns all that it holds, and begins afresh.
    pub fn set_aside(&mut self) -> Self {
        let ports = self.ports.iter().map(|&(port, _)| (port, Vec::new())).collect();
        std::mem::replace(self, Self { ports, console: self.console, unseen: 0 })
    }

    /// What the console has sent and the user has not taken.
    pub fn unsent(&mut self) -> Option<&mut Vec<u8>> {
        self.console.map(|port| &mut self.ports[port.index()].1)
    }
}

impl Machine {
    /// Takes what a serial port has sent since the last call. A port keeps at most 16 MiB.
    pub fn take_output(&mut self, port: &str) -> Result<Vec<u8>, Error> {
        let port = self.find_port(port)?;
        self.gather_output();
        Ok(std::mem::take(&mut self.output.ports[port.index()].1))
    }

    /// Gives back the end of the console's output just taken, so that a saved run holds it.
    #[doc(hidden)]
    pub fn keep_output(&mut self, bytes: &[u8]) {
        self.output.unsent().into_iter().for_each(|unsent| _ = unsent.splice(..0, bytes.to_vec()));
    }

    /// Stops keeping a port's output, or starts again.
    #[doc(hidden)]
    pub fn discard_output(&mut self, port: Serial, discards: bool) {
        self.core.system.discard_output(port, discards);
    }

    #[inline]
    pub(crate) fn gather_output(&mut self) {
        let Output { ports, console, unseen } = &mut self.output;
        for (port, kept) in ports {
            if self.core.system.output(*port).is_empty() {
                continue;
            }
            let bytes = self.core.system.take_output(*port);
            if Some(*port) == *console {
                self.progress.tail.extend(&bytes);
                *unseen += bytes.len();
            }
            kept.extend(bytes);
            if kept.len() > MAX_OUTPUT {
                kept.drain(..kept.len() - MAX_OUTPUT / 2);
            }
        }
    }
}
