//! The live status: one line that is redrawn on a terminal, and plain lines anywhere else.

use std::io::{IsTerminal, stderr};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use jit68_api::{Campaign, CampaignStatus as Status};

use crate::text::{self, RED};

const REDRAW: Duration = Duration::from_millis(500);
/// Plain lines come a second apart at first, and at most this far apart later.
const LONGEST_GAP: Duration = Duration::from_secs(60);

pub(super) struct Display {
    bar: Option<ProgressBar>,
    started: Instant,
    /// When the status was last shown, and what it was.
    last: (Instant, Status),
}

pub(super) fn crashes(count: usize) -> String {
    format!("{count} crash{}", if count == 1 { "" } else { "es" })
}

impl Display {
    pub fn new(started: Instant) -> Self {
        let style =
            ProgressStyle::with_template("{wide_msg}").ok().filter(|_| stderr().is_terminal());
        let bar = style.map(|style| ProgressBar::no_length().with_style(style));
        Self {
            bar: bar.filter(|bar| !bar.is_hidden()),
            started,
            last: (started, Status::default()),
        }
    }

    /// Tells of any new crash, and of the status if that is due.
    pub fn show(&mut self, campaign: &Campaign) {
        self.announce(campaign);
        let gap = match self.bar {
            Some(_) => REDRAW,
            None => ((self.last.0 - self.started) / 2).clamp(Duration::from_secs(1), LONGEST_GAP),
        };
        if self.last.0.elapsed() < gap {
            return;
        }
        let status = campaign.status();
        let line = self.line(status, self.last);
        self.last = (Instant::now(), status);
        match &self.bar {
            Some(bar) => bar.set_message(line),
            None => text::say(line),
        }
    }

    /// Leaves a line with the rates of the whole campaign.
    pub fn finish(self, campaign: &Campaign) {
        self.announce(campaign);
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
        text::say(self.line(campaign.status(), (self.started, Status::default())));
    }

    fn announce(&self, campaign: &Campaign) {
        for found in campaign.take_findings() {
            let (cause, file) = (text::safe(&found.cause), found.file.display());
            let say = || text::say(format_args!("{RED}crash:{RED:#} {cause}\n       {file}"));
            self.bar.as_ref().map_or_else(say, |bar| bar.suspend(say));
        }
    }

    fn line(&self, status: Status, (then, before): (Instant, Status)) -> String {
        let rate =
            |now: u64, before| now.saturating_sub(before) as f64 / then.elapsed().as_secs_f64();
        let seconds = self.started.elapsed().as_secs();
        let joined = match status.joined {
            0 => String::new(),
            workers => format!("  {workers} joined"),
        };
        format!(
            "{}:{:02}:{:02}  {} runs/s  {} MIPS  {} edges  corpus {}  {}{joined}  {} runs",
            seconds / 3600,
            seconds / 60 % 60,
            seconds % 60,
            text::count(rate(status.runs, before.runs) as u64),
            text::figure(rate(status.instructions, before.instructions) / 1e6),
            text::count(status.edges),
            text::count(status.corpus as u64),
            crashes(status.crashes),
            text::count(status.runs),
        )
    }
}
