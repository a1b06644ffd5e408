//! The terminal, which the monitor's lines, the guest's output and a running clock share.

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::ProgressBar;
use jit68_api::tools::Cycle;
use jit68_api::tools::Host;

use crate::text::{self, BOLD};

/// How long a command runs in silence before the guest's time is shown.
const QUIET: Duration = Duration::from_millis(500);

/// A handle on the terminal. All that it prints has its control characters escaped.
#[derive(Clone)]
pub(super) struct Screen(Rc<RefCell<State>>);

struct State {
    bus_hz: f64,
    ctrl_c: Arc<AtomicBool>,
    is_terminal: bool,
    /// Whether the guest's output ends in the middle of a line.
    mid_line: bool,
    /// Whether the user is typing to the guest, which may then move the cursor within its line.
    live: bool,
    clock: Option<ProgressBar>,
    next_tick: Instant,
    /// What went wrong in printing the guest's output.
    failure: Option<io::Error>,
}

impl Screen {
    pub fn new(bus_hz: f64) -> Result<Self> {
        let ctrl_c = Arc::new(AtomicBool::new(false));
        // A second Ctrl-C, while the first is unanswered, ends the process.
        signal_hook::flag::register_conditional_default(
            signal_hook::consts::SIGINT,
            ctrl_c.clone(),
        )?;
        signal_hook::flag::register(signal_hook::consts::SIGINT, ctrl_c.clone())?;
        Ok(Self(Rc::new(RefCell::new(State {
            bus_hz,
            ctrl_c,
            is_terminal: io::stderr().is_terminal(),
            mid_line: false,
            live: false,
            clock: None,
            next_tick: Instant::now(),
            failure: None,
        }))))
    }

    pub fn line(&self, line: impl Display) -> Result<()> {
        self.end_command()?;
        Ok(text::out(format_args!("{}\n", text::safe(&line.to_string())))?)
    }

    pub fn heading(&self, line: impl Display) -> Result<()> {
        self.end_command()?;
        Ok(text::out(format_args!("{BOLD}{}{BOLD:#}\n", text::safe(&line.to_string())))?)
    }

    pub fn set_live(&self, live: bool) {
        self.0.borrow_mut().live = live;
    }

    pub fn begin_command(&self) {
        self.0.borrow_mut().next_tick = Instant::now() + QUIET;
    }

    /// Forgets a Ctrl-C that came after the last command had ended.
    pub fn forget_ctrl_c(&self) {
        self.0.borrow().ctrl_c.store(false, Ordering::Relaxed);
    }

    /// Takes the clock away, and ends the guest's line.
    pub fn end_command(&self) -> Result<()> {
        let mut state = self.0.borrow_mut();
        state.hide_clock();
        if std::mem::take(&mut state.mid_line) {
            text::out("\n")?;
        }
        state.failure.take().map_or(Ok(()), |error| Err(error.into()))
    }
}

impl State {
    fn hide_clock(&mut self) {
        if let Some(clock) = self.clock.take() {
            clock.finish_and_clear();
        }
    }
}

impl Host for Screen {
    fn output(&mut self, bytes: &[u8]) {
        let mut state = self.0.borrow_mut();
        state.hide_clock();
        let mut shown = String::new();
        for &byte in bytes {
            match byte {
                b'\n' | b'\t' | b' '..=b'~' => shown.push(byte.into()),
                b'\r' | 0x08 if state.live => shown.push(byte.into()),
                // Monitors pad their line ends with NULs.
                b'\r' | 0 => continue,
                _ => shown += &text::escape(&[byte]),
            }
            state.mid_line = byte != b'\n';
        }
        state.next_tick = Instant::now() + QUIET;
        // The text is plain, and a stream that strips styles would strip its backspaces too.
        let mut stdout = io::stdout();
        if let Err(error) = io::Write::write_all(&mut stdout, shown.as_bytes())
            .and_then(|()| io::Write::flush(&mut stdout))
        {
            state.failure = Some(error);
        }
    }

    fn interrupted(&mut self, now: Cycle) -> bool {
        let mut state = self.0.borrow_mut();
        if state.is_terminal && !state.mid_line && !state.live && Instant::now() >= state.next_tick
        {
            state.next_tick = Instant::now() + QUIET / 5;
            let message = format!("{}; Ctrl-C stops", clock(now as f64 / state.bus_hz));
            let clock = state.clock.get_or_insert_with(ProgressBar::new_spinner);
            clock.set_message(message);
            clock.tick();
        }
        state.failure.is_some()
            || (state.ctrl_c.load(Ordering::Relaxed) && state.ctrl_c.swap(false, Ordering::Relaxed))
    }
}

/// A guest time to the microsecond: `1.250000 s` or `49 d 17:02:47.296000`.
pub(super) fn clock(seconds: f64) -> String {
    let all = (seconds * 1e6).round() as u128;
    let (whole, micros) = (all / 1_000_000, all % 1_000_000);
    let of_day =
        format!("{:02}:{:02}:{:02}.{micros:06}", whole / 3600 % 24, whole / 60 % 60, whole % 60);
    match whole {
        ..60 => format!("{whole}.{micros:06} s"),
        60..86_400 => of_day,
        _ => format!("{} d {of_day}", whole / 86_400),
    }
}
