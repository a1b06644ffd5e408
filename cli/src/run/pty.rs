//! A serial port as a pseudo-terminal, for the user's own terminal program or script.

use std::collections::VecDeque;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::PollFlags;
use nix::pty::openpty;
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};
use nix::unistd::{read, ttyname, write};

use crate::signals;

/// The most output that waits for a reader. Past it the guest is held, so that none is lost.
const MAX_BACKLOG: usize = 1 << 20;
/// How long the last output waits for a reader. Closing the terminal discards it.
const LINGER: Duration = Duration::from_millis(500);

pub struct Pty {
    /// What the other program opens.
    pub path: PathBuf,
    master: OwnedFd,
    /// Held open, so that programs can come and go.
    slave: OwnedFd,
    backlog: VecDeque<u8>,
}

impl Pty {
    pub fn open() -> nix::Result<Self> {
        let pair = openpty(None, None)?;
        let mut mode = tcgetattr(&pair.slave)?;
        cfmakeraw(&mut mode);
        tcsetattr(&pair.slave, SetArg::TCSANOW, &mode)?;
        fcntl(&pair.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        let path = ttyname(&pair.slave)?;
        Ok(Self { path, master: pair.master, slave: pair.slave, backlog: VecDeque::new() })
    }

    pub fn file(&self) -> BorrowedFd<'_> {
        self.master.as_fd()
    }

    /// What the other program has written. It does not wait.
    pub fn read(&self) -> Vec<u8> {
        let mut bytes = [0; 4096];
        let count = read(&self.master, &mut bytes).unwrap_or(0);
        bytes[..count].to_vec()
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.backlog.extend(bytes);
        self.drain();
        while self.backlog.len() > MAX_BACKLOG && signals::caught().is_none() {
            signals::wait(&[self.file()], PollFlags::POLLOUT, Duration::MAX);
            self.drain();
        }
    }

    /// Writes as much of the backlog as fits, and returns whether that was any.
    fn drain(&mut self) -> bool {
        let before = self.backlog.len();
        while !self.backlog.is_empty()
            && let Ok(count @ 1..) = write(&self.master, self.backlog.as_slices().0)
        {
            self.backlog.drain(..count);
        }
        self.backlog.len() < before
    }

    /// Closes it, once the other program has read everything or has stopped reading.
    pub fn close(mut self) {
        let mut last_read = Instant::now();
        while last_read.elapsed() < LINGER {
            if self.drain() {
                last_read = Instant::now();
            }
            std::thread::sleep(Duration::from_millis(2));
            let unread = signals::wait(&[self.slave.as_fd()], PollFlags::POLLIN, Duration::ZERO);
            if self.backlog.is_empty() && !unread {
                break;
            }
        }
    }
}
