//! The console at a real pseudo-terminal, and a serial port as one.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::OpenOptionsExt;
use std::process::Child;

use nix::fcntl::OFlag;
use nix::poll::{PollFd, PollFlags, poll};
use nix::pty::openpty;
use nix::sys::signal::{Signal, kill};
use nix::sys::termios::{LocalFlags, Termios, tcgetattr};
use nix::unistd::Pid;

use super::{next, with_code};
use crate::support::Folder;

/// Reads until `text` has come. The time limit only turns a hang into a failure.
#[track_caller]
fn expect(file: &mut File, text: &str) {
    let mut seen = Vec::new();
    while !seen.ends_with(text.as_bytes()) {
        let ready = poll(&mut [PollFd::new(file.as_fd(), PollFlags::POLLIN)], 60_000_u16).unwrap();
        assert_eq!(ready, 1, "no {text:?} in {}", seen.escape_ascii());
        let mut byte = [0];
        file.read_exact(&mut byte).unwrap();
        seen.extend(byte);
    }
}

struct AtTerminal {
    child: Child,
    master: File,
    slave: File,
    mode: Termios,
}

impl AtTerminal {
    fn start(folder: &Folder, line: &str) -> Self {
        let pair = openpty(None, None).unwrap();
        let (master, slave) = (File::from(pair.master), File::from(pair.slave));
        let (mode, end) = (tcgetattr(&slave).unwrap(), || slave.try_clone().unwrap());
        let mut command = folder.command(line);
        let child = command.stdin(end()).stdout(end()).stderr(end()).env("TERM", "xterm").spawn();
        Self { child: child.unwrap(), master, slave, mode }
    }

    #[track_caller]
    fn answers(&mut self, keys: &str, text: &str) {
        self.master.write_all(keys.as_bytes()).unwrap();
        expect(&mut self.master, text);
    }

    /// Checks the exit status, and that the terminal is as it was found.
    #[track_caller]
    fn exits(mut self, status: i32) {
        assert_eq!(self.child.wait().unwrap().code(), Some(status));
        assert_eq!(tcgetattr(&self.slave).unwrap(), self.mode);
    }
}

impl Drop for AtTerminal {
    fn drop(&mut self) {
        let _ = (self.child.kill(), self.child.wait());
    }
}

#[test]
fn a_live_session_is_raw_and_replays_exactly() {
    let folder = next();
    let mut terminal = AtTerminal::start(&folder, "run --board next.toml --record live --report a");
    terminal.answers("", "Ctrl-] quits");
    terminal.answers("", ">");
    let flags = tcgetattr(&terminal.slave).unwrap().local_flags;
    assert!(!flags.intersects(LocalFlags::ECHO | LocalFlags::ICANON));
    terminal.answers("a", "b");
    terminal.answers("HAL\r", "IBM\x0e");
    terminal.answers("\x03", "\x04");
    terminal.answers("\x1d", "stopped");
    terminal.exits(0);

    let ran = folder.run("run --board next.toml --replay live --engine interp --report b").exits(0);
    assert_eq!(ran.text(), ">bIBM\x0e\x04");
    for field in ["cycles", "instructions", "state_hash"] {
        assert_eq!(folder.json("a")[field], folder.json("b")[field]);
    }
}

#[test]
fn the_terminal_is_restored_however_the_run_ends() {
    let folder = next();
    let mut finished = AtTerminal::start(&folder, "run --board next.toml");
    finished.answers("", ">");
    finished.answers(".", "idle at");
    finished.exits(0);

    let mut signalled = AtTerminal::start(&folder, "run --board next.toml");
    signalled.answers("", ">");
    kill(Pid::from_raw(signalled.child.id() as i32), Signal::SIGTERM).unwrap();
    signalled.exits(143);

    AtTerminal::start(&with_code(" fcb $14"), "run a.asm --board b.toml").exits(1);
    AtTerminal::start(&folder, "run --board next.toml --vcd v --vcd-signals none").exits(2);
}

#[test]
fn a_long_run_shows_its_progress() {
    let folder = with_code("loop inca\n bra loop");
    let mut terminal = AtTerminal::start(&folder, "run a.asm --chip mc6809 --for 30d");
    terminal.answers("", " of 30.0 d, ");
    terminal.answers("", "x real time, ");
}

#[test]
fn a_serial_port_can_be_a_pseudo_terminal() {
    let folder = next();
    let mut child = folder.command("run --board next.toml --pty --until-pc done").spawn().unwrap();
    let mut line = String::new();
    BufReader::new(child.stderr.as_mut().unwrap()).read_line(&mut line).unwrap();
    let path = line.trim().strip_prefix("console is on ").unwrap();
    let mut options = File::options();
    options.read(true).write(true).custom_flags(OFlag::O_NOCTTY.bits());
    let mut port = options.open(path).unwrap();
    expect(&mut port, ">");
    port.write_all(b"HAL").unwrap();
    expect(&mut port, "IBM");
    port.write_all(b".").unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(0), &b">IBM"[..]));
}
