//! The progress bar of a run that has a limit.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use jit68_api::Machine;
use jit68_api::tools::{Cycle, NEVER};
use signal_hook::consts::SIGINT;

use crate::job::Job;
use crate::signals;
use crate::text;

/// How long a run goes before the bar appears, and how long the bar waits for a line to be finished.
const DELAY: Duration = Duration::from_millis(500);
const REDRAW: Duration = Duration::from_millis(100);
const STEPS: u64 = 1000;

/// The bar, which shares the screen with the guest's output and gives way to it.
pub struct Screen {
    wants_bar: bool,
    limit: Cycle,
    bar: Option<ProgressBar>,
    next_draw: Instant,
    began: (Cycle, Instant),
    /// Whether the guest has left the cursor in the middle of a line.
    mid_line: bool,
}

impl Screen {
    pub fn new(job: &Job, wanted: bool) -> Self {
        let now = Instant::now();
        Self {
            wants_bar: wanted && job.limit != NEVER && io::stderr().is_terminal(),
            limit: job.limit,
            bar: None,
            next_draw: now + DELAY,
            began: (job.machine.cycles(), now),
            mid_line: false,
        }
    }

    /// Makes way for `output`, which is about to go on the screen.
    pub fn make_way(&mut self, output: &[u8]) {
        if let Some(&last) = output.last() {
            self.hide_bar();
            self.mid_line = last != b'\n';
            let from = if self.mid_line { Instant::now() } else { self.began.1 };
            self.next_draw = from + DELAY;
        }
    }

    /// Makes way for a message.
    pub fn clear(&mut self) {
        self.hide_bar();
        self.start_line();
    }

    fn hide_bar(&mut self) {
        if let Some(bar) = self.bar.take() {
            bar.finish_and_clear();
        }
    }

    fn start_line(&mut self) {
        if std::mem::take(&mut self.mid_line) && io::stderr().is_terminal() {
            text::say("");
        }
    }

    pub fn update(&mut self, machine: &Machine) {
        if !self.wants_bar || Instant::now() < self.next_draw {
            return;
        }
        self.next_draw = Instant::now() + REDRAW;
        self.start_line();
        let (cycles, limit) = (machine.cycles() as f64, self.limit as f64);
        let rate = (cycles - self.began.0 as f64).max(1.0) / self.began.1.elapsed().as_secs_f64();
        let bus_hz = machine.bus_hz();
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {msg}");
            ProgressBar::new(STEPS).with_style(style.expect("the template is sound"))
        });
        bar.set_position((cycles / limit * STEPS as f64) as u64);
        bar.set_message(format!(
            "{} of {}, {}x real time, {} left",
            text::duration(cycles / bus_hz),
            text::duration(limit / bus_hz),
            text::figure(rate / bus_hz),
            text::duration((limit - cycles).max(0.0) / rate),
        ));
    }
}

/// Leaves the cursor at the start of a clean line.
impl Drop for Screen {
    fn drop(&mut self) {
        // The terminal has echoed Ctrl-C.
        self.mid_line |= signals::caught() == Some(SIGINT as u8);
        self.clear();
    }
}
