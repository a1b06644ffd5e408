//! Typing to the guest while it runs at the speed of the real machine.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use jit68_api::Stop;
use jit68_api::tools::Cycle;
use nix::poll::PollFlags;

use super::Monitor;
use crate::signals;
use crate::terminal::{Terminal, Typed};

/// The time between looks at the keyboard.
const TICK: Duration = Duration::from_millis(10);

impl Monitor {
    pub(super) fn console(&mut self, _: &str) -> Result<()> {
        self.need_console()?;
        let keyboard = Terminal::open()
            .context("`console` needs a terminal; `send` gives input without one")?;
        self.screen.line("Keys go to the guest. Ctrl-C comes back here.")?;
        self.screen.set_live(true);
        let first = self.core().cycles() + 1;
        let mut stop = self.debugger().resume(first);
        let mut last_look = Instant::now();
        while matches!(stop, Stop::Limit) {
            signals::wait(&[keyboard.file()], PollFlags::POLLIN, TICK);
            let Typed::Keys(keys) = keyboard.read() else { break };
            if !keys.is_empty() {
                self.change(|machine| machine.send("console", &keys))?;
            }
            let seconds = std::mem::replace(&mut last_look, Instant::now()).elapsed().as_secs_f64();
            let cycles = (seconds.min(1.0) * self.core().system.bus_hz()).ceil() as Cycle;
            let limit = self.core().cycles() + cycles.max(1);
            stop = self.debugger().go_on(limit);
        }
        drop(keyboard);
        self.screen.set_live(false);
        self.arrive(stop)
    }
}
