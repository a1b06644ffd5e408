//! The table of commands, which the monitor, its help and its completion all read.

use std::fmt::Write;
use std::path::Path;

use anyhow::{Result, bail};
use jit68_api::Condition;

use super::{Leave, Monitor};

/// One command.
pub(super) struct Command {
    /// Its name, then its short forms.
    pub names: &'static [&'static str],
    arguments: &'static str,
    summary: &'static str,
    pub run: fn(&mut Monitor, &str) -> Result<()>,
}

const fn command(
    names: &'static [&'static str],
    arguments: &'static str,
    summary: &'static str,
    run: fn(&mut Monitor, &str) -> Result<()>,
) -> Command {
    Command { names, arguments, summary, run }
}

#[rustfmt::skip]
const GROUPS: [(&str, &[Command]); 6] = [
    ("Running", &[
        command(&["continue", "c"], "[TIME]", "Run to the next stop, or for at most TIME", Monitor::resume),
        command(&["step", "s"], "[COUNT]", "Run one instruction or interrupt entry", Monitor::step),
        command(&["next", "n"], "[COUNT]", "Step over calls and interrupts", Monitor::next),
        command(&["finish", "f"], "", "Run until this routine has returned", Monitor::finish),
        command(&["until", "u"], "ADDR [if COND]", "Run to an address", Monitor::until),
        command(&["goto"], "TIME", "Go to a time since power-on, past any breakpoint", Monitor::goto),
        command(&["console"], "", "Run with the keyboard on the console, up to Ctrl-C", Monitor::console),
    ]),
    ("Going back", &[
        command(&["who"], "BYTES [if COND]", "Go back to the last write to these bytes", Monitor::who),
        command(&["reverse-continue", "rc"], "", "Go back to the last stop", Monitor::resume_backwards),
        command(&["reverse-step", "rs"], "[COUNT]", "Undo one instruction or interrupt entry", Monitor::step_back),
        command(&["reverse-next", "rn"], "[COUNT]", "Step back over calls and interrupts", Monitor::next_back),
        command(&["reverse-finish", "rf"], "", "Go back to this routine's call", Monitor::finish_back),
        command(&["recent"], "[COUNT]", "List the last instructions that ran", Monitor::recent),
    ]),
    ("Stopping", &[
        command(&["break", "b"], "ADDR [if COND]", "Stop before an instruction", Monitor::add_breakpoint),
        command(&["watch", "w"], "BYTES [if COND]", "Stop after a write", |m, rest| m.add_watchpoint(rest, Condition::write)),
        command(&["rwatch"], "BYTES [if COND]", "Stop after a read", |m, rest| m.add_watchpoint(rest, Condition::read)),
        command(&["awatch"], "BYTES [if COND]", "Stop after a read or a write", |m, rest| m.add_watchpoint(rest, Condition::access)),
        command(&["catch"], "PIN|input [if COND]", "Stop when a pin changes, or input is awaited", Monitor::add_catchpoint),
        command(&["points"], "", "List all of these, by number", Monitor::list_points),
        command(&["delete"], "[NUMBER...]", "Remove these points, or all", Monitor::delete_points),
        command(&["disable"], "[NUMBER...]", "Switch them off", |m, rest| m.enable_points(rest, false)),
        command(&["enable"], "[NUMBER...]", "Switch them on", |m, rest| m.enable_points(rest, true)),
    ]),
    ("Looking", &[
        command(&["registers", "r"], "", "Show the time, the registers and the next instruction", |m, _| m.show_position()),
        command(&["print", "p"], "EXPR", "Show a value", Monitor::print),
        command(&["memory", "m", "x"], "[ADDR [COUNT]]", "Show bytes", Monitor::memory),
        command(&["disassemble", "d", "l"], "[ADDR [COUNT]]", "Show instructions", Monitor::disassemble),
        command(&["backtrace", "bt"], "", "Show the call stack", Monitor::backtrace),
        command(&["pins"], "", "Show the level of every pin", Monitor::pins),
        command(&["devices", "io"], "[DEVICE|REGISTER]", "Show device registers bit by bit, with no effect on them", Monitor::devices),
        command(&["symbols"], "[TEXT]", "List the symbols that hold TEXT", Monitor::list_symbols),
    ]),
    ("Changing", &[
        command(&["set"], "PLACE = EXPR,...", "Change a register, or [ADDR], word[ADDR] or long[ADDR]", Monitor::set),
        command(&["drive"], "PIN 0|1|z", "Drive a pin, or let go of it", Monitor::drive),
        command(&["input"], "NAME VALUE", "Set a key, a voltage or a frequency", Monitor::input),
        command(&["send"], "TEXT", r"Queue console input; \r, \n and \xNN are escapes", Monitor::send),
        command(&["reset"], "", "Pulse RESET", Monitor::reset),
    ]),
    ("The session", &[
        command(&["source"], "FILE", "Run the commands in a file", |m, file| m.source(Path::new(file))),
        command(&["assert"], "COND", "End a file of commands with status 1 unless COND holds", Monitor::assert),
        command(&["save"], "FILE", "Write a saved state", Monitor::save),
        command(&["load-symbols"], "FILE", "Read a symbol file from jit68, dasm or lwasm", Monitor::load_symbols),
        command(&["help", "h", "?"], "[COMMAND|expressions]", "Show this, or more", help),
        command(&["quit", "q", "exit"], "", "Leave", |_, _| Err(Leave::Quit.into())),
    ]),
];

const ARGUMENTS: &str = "\
ADDR, COUNT, TIME and COND are expressions. BYTES is ADDR, ADDR COUNT, FIRST..LAST, word[ADDR] or
long[ADDR]. Tab completes, Enter repeats a step or a listing, and Ctrl-C stops the machine.";

const EXPRESSIONS: &str = "\
  255  $FF  0xFF  %1010  'A'     numbers; plain digits are decimal
  10us  2ms  1.5s  3min  49d     times, which stand for so many cycles
  a  x  pc  s  cc  cc.z          registers and flags
  cycles  instructions           counts since power-on
  main  @x                       a symbol's value; @ if a register has its name
  [ADDR]  word[ADDR]  long[ADDR] 1, 2 or 4 bytes of memory, highest first
  PA0  pin(IRQ)                  a pin's level; pin() if a symbol has its name
  [TSR]  TSR.TOF                 a device's register, and one of its bits
  - ~ !  * / %  + -  << >>  &  ^  |  == != < <= > >=  &&  ||     tightest first";

impl Command {
    pub fn usage(&self) -> String {
        format!("{} {}", self.names[0], self.arguments).trim_end().to_owned()
    }

    /// Whether it has arguments if it needs them, and none if it takes none.
    pub fn accepts(&self, arguments: &str) -> bool {
        self.arguments.starts_with('[') || self.arguments.is_empty() == arguments.is_empty()
    }

    fn help(&self) -> String {
        format!("  {:<28} {:<7} {}", self.usage(), self.names[1..].join(" "), self.summary)
    }
}

pub(super) fn all() -> impl Iterator<Item = &'static Command> {
    GROUPS.iter().flat_map(|(_, commands)| *commands)
}

/// The command that `line` names, in full or by its start, and its arguments.
pub(super) fn find(line: &str) -> Result<(&'static Command, &str)> {
    let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
    let name: String = word.to_lowercase().chars().take(40).collect();
    let exact = all().find(|command| command.names.contains(&name.as_str()));
    let begun: Vec<_> = all().filter(|command| command.names[0].starts_with(&name)).collect();
    match (exact, &begun[..]) {
        (Some(command), _) | (None, &[command]) => Ok((command, rest.trim())),
        (None, []) => bail!("there is no command `{name}`; `help` lists them"),
        (None, _) => {
            let names: Vec<_> = begun.iter().map(|command| command.names[0]).collect();
            bail!("`{name}` could be {}", names.join(", "))
        }
    }
}

fn help(monitor: &mut Monitor, topic: &str) -> Result<()> {
    let mut page = String::new();
    if topic.to_lowercase().starts_with("expr") {
        write!(page, "  {EXPRESSIONS}")?;
    } else if topic.is_empty() {
        for (title, commands) in GROUPS {
            writeln!(page, "{title}")?;
            commands.iter().try_for_each(|command| writeln!(page, "{}", command.help()))?;
        }
        write!(page, "\n{ARGUMENTS}")?;
    } else {
        write!(page, "{}\n\n{ARGUMENTS}", find(topic)?.0.help())?;
    }
    monitor.screen.line(page)
}
