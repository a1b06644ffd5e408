//! The signals that end a run, and waiting in a way that they interrupt.

use std::os::fd::BorrowedFd;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, poll};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

/// The longest single wait, in milliseconds. A signal just before a wait is late by this much.
const LONGEST_WAIT: u128 = 200;

static CAUGHT: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From now on these signals are only noted, so that the run can save and tidy up.
pub fn catch() -> std::io::Result<()> {
    for signal in [SIGINT, SIGTERM, SIGQUIT, SIGHUP] {
        if signal != SIGHUP || !hangup_is_ignored() {
            signal_hook::flag::register_usize(signal, Arc::clone(&CAUGHT), signal as usize)?;
        }
    }
    Ok(())
}

/// Whether `nohup` has asked for the run to outlive its terminal.
fn hangup_is_ignored() -> bool {
    use nix::sys::signal::{SigHandler, Signal, signal};
    // SAFETY: ignoring a signal installs no handler, and the old handler is compared, not called.
    unsafe { signal(Signal::SIGHUP, SigHandler::SigIgn) }
        .is_ok_and(|old| matches!(old, SigHandler::SigIgn))
}

/// The signal that has come, if any.
pub fn caught() -> Option<u8> {
    Some(CAUGHT.load(Ordering::Relaxed) as u8).filter(|&signal| signal != 0)
}

/// Waits until one of `files` is ready for `events`, or for a signal, but no longer than `time`.
/// It may give up sooner. Returns whether a file is ready; a closed one counts.
pub fn wait(files: &[BorrowedFd<'_>], events: PollFlags, time: Duration) -> bool {
    let mut files: Vec<PollFd> = files.iter().map(|&file| PollFd::new(file, events)).collect();
    let milliseconds = time.as_micros().div_ceil(1000).min(LONGEST_WAIT) as u16;
    poll(&mut files, milliseconds).is_ok_and(|ready| ready > 0)
}
