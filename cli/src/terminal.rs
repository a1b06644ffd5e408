//! The user's terminal as the console's keyboard.

use std::io::{self, IsTerminal, Stdin};
use std::os::fd::{AsFd, BorrowedFd};
use std::time::Duration;

use nix::poll::PollFlags;
use nix::sys::termios::{
    _POSIX_VDISABLE, InputFlags, LocalFlags, SetArg, SpecialCharacterIndices, Termios, tcgetattr,
    tcsetattr,
};
use nix::unistd::{getpgrp, read, tcgetpgrp};

use crate::signals;

/// Ctrl-], as in telnet.
const ESCAPE: u8 = 0x1D;

/// Standard input in raw mode. Dropping it restores the mode that it had.
pub struct Terminal {
    stdin: Stdin,
    original: Termios,
    raw: Termios,
}

/// What was typed.
pub enum Typed {
    Keys(Vec<u8>),
    /// The escape key, or the terminal has gone.
    Quit,
}

impl Terminal {
    /// Takes over standard input, if it is a terminal and this process is not in the background.
    ///
    /// Ctrl-C remains a signal until [`Terminal::pass_interrupt_key`].
    pub fn open() -> Option<Self> {
        let stdin = io::stdin();
        if !stdin.is_terminal() || tcgetpgrp(&stdin).is_ok_and(|group| group != getpgrp()) {
            return None;
        }
        let original = tcgetattr(&stdin).ok()?;
        let mut raw = original.clone();
        raw.local_flags -= LocalFlags::ICANON | LocalFlags::ECHO | LocalFlags::IEXTEN;
        raw.input_flags -= InputFlags::ICRNL
            | InputFlags::INLCR
            | InputFlags::IGNCR
            | InputFlags::IXON
            | InputFlags::ISTRIP;
        let characters = &mut raw.control_chars;
        characters[SpecialCharacterIndices::VMIN as usize] = 1;
        characters[SpecialCharacterIndices::VTIME as usize] = 0;
        // Suspending would leave the shell with a raw terminal.
        characters[SpecialCharacterIndices::VSUSP as usize] = _POSIX_VDISABLE;
        tcsetattr(&stdin, SetArg::TCSANOW, &raw).ok()?;
        Some(Self { stdin, original, raw })
    }

    /// Gives Ctrl-C to the guest from now on.
    pub fn pass_interrupt_key(&mut self) {
        if self.raw.local_flags.contains(LocalFlags::ISIG) {
            self.raw.local_flags -= LocalFlags::ISIG;
            let _ = tcsetattr(&self.stdin, SetArg::TCSANOW, &self.raw);
        }
    }

    pub fn file(&self) -> BorrowedFd<'_> {
        self.stdin.as_fd()
    }

    /// What has been typed since the last call. It does not wait.
    pub fn read(&self) -> Typed {
        if !signals::wait(&[self.file()], PollFlags::POLLIN, Duration::ZERO) {
            return Typed::Keys(Vec::new());
        }
        let mut keys = [0; 4096];
        match read(&self.stdin, &mut keys) {
            Ok(count @ 1..) if !keys[..count].contains(&ESCAPE) => {
                Typed::Keys(keys[..count].into())
            }
            Err(nix::Error::EINTR | nix::Error::EAGAIN) => Typed::Keys(Vec::new()),
            _ => Typed::Quit,
        }
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = tcsetattr(&self.stdin, SetArg::TCSANOW, &self.original);
    }
}
