//! Long runs: saved states, checkpoints, signals, kills and full disks.

mod resume;

use std::fs;
use std::io::Read;
use std::process::{Child, Command};
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::cli::{next, with_code};
use crate::support::{Folder, Ran};

/// Sends a rising byte every 109 cycles: 2 + 5 + 2, 19 turns of 5, 2 and 3.
const CHATTER: &str = "loop inca\n sta $A001\n ldb #19\nspin decb\n bne spin\n nop\n bra loop";

/// What [`CHATTER`] has sent by a cycle. Its store begins 2 cycles into a turn.
fn chatter(cycles: u64) -> Vec<u8> {
    (1..=(cycles - 2).div_ceil(109)).map(|count| count as u8).collect()
}

fn signal(child: &Child, signal: Signal) {
    kill(Pid::from_raw(child.id() as i32), signal).unwrap();
}

fn checkpoints(folder: &Folder) -> Vec<String> {
    let entries = fs::read_dir(folder.path("saves")).into_iter().flatten();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<String> = names.filter(|name| name.ends_with(".state")).collect();
    names.sort();
    names
}

#[test]
fn a_signal_saves_and_no_output_is_lost_even_to_a_reader_that_has_stalled() {
    for (which, status) in [(Signal::SIGINT, 130), (Signal::SIGTERM, 143)] {
        let folder = with_code(CHATTER);
        let mut child =
            folder.command("run a.asm --board b.toml --save-state s --report r").spawn();
        let (mut stdout, mut output) = (child.as_mut().unwrap().stdout.take().unwrap(), vec![0]);
        stdout.read_exact(&mut output).unwrap();
        // Long enough, as a rule, to fill the pipe.
        std::thread::sleep(Duration::from_millis(300));
        signal(child.as_ref().unwrap(), which);
        Ran::from(child.unwrap().wait_with_output().unwrap()).exits(status).says("saved in s");
        stdout.read_to_end(&mut output).unwrap();

        let end = folder.json("r")["cycles"].as_u64().unwrap() + 5000;
        output.extend(folder.run(&format!("run --load-state s --cycles {end}")).exits(0).stdout);
        assert!(output == chatter(end));
    }
}

#[test]
fn the_same_command_goes_on_after_a_kill() {
    let folder = with_code(CHATTER);
    let line =
        "run a.asm --board b.toml --serial-out out --checkpoints saves --checkpoint-every 1e5";
    let mut child = folder.command(line).spawn().unwrap();
    while checkpoints(&folder).len() < 3 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(Duration::from_millis(5));
    }
    folder.run(line).exits(2).says("another run");
    child.kill().unwrap();
    child.wait().unwrap();

    let last: u64 = checkpoints(&folder).last().unwrap()[..19].parse().unwrap();
    let end = last + 250_000;
    folder.run(&format!("{line} --cycles {end}")).exits(0).says("going on from");
    assert!(folder.read("out") == chatter(end));
    assert_eq!(checkpoints(&folder).len(), 3);
}

#[test]
fn streamed_files_come_out_the_same_from_an_earlier_checkpoint() {
    let folder = with_code(CHATTER);
    let line = "run a.asm --board b.toml --serial-out out --trace trace --trace-window 2000..4500 \
                --vcd vcd --cycles 5000";
    let files = || ["out", "trace", "vcd"].map(|name| folder.read(name));
    folder.run(line).exits(0);
    let unbroken = files();

    let line = format!("{line} --checkpoints saves --checkpoint-every 1000 --checkpoint-keep 9");
    folder.run(&line).exits(0);
    assert!(files() == unbroken);
    let names = checkpoints(&folder);
    assert_eq!(names.len(), 5);
    for name in &names[..4] {
        fs::copy(folder.path(&format!("saves/{name}")), folder.path(name)).unwrap();
    }
    for name in &names[..4] {
        let again = line.split(" --checkpoints").next().unwrap();
        folder.run(&format!("{again} --load-state {name}")).exits(0);
        assert!(files() == unbroken, "from {name}");
    }

    folder.write(&format!("saves/{}", names[4]), "jit68 state 1 9 0\ncut");
    folder.run(&line).exits(0).says("damaged").says(&format!("going on from saves/{}", names[3]));
    assert!(files() == unbroken);
    folder.write("out", "").run(&line).exits(2).says("now holds only 0");
    folder
        .write("in", "other")
        .run(&format!("{line} --serial-in in"))
        .exits(2)
        .says("other firmware");
}

#[test]
fn the_same_command_does_not_give_piped_input_twice() {
    let folder = next();
    let line = "run --board next.toml --serial-out out --checkpoints saves --symbols names";
    folder.write("names", "one equ 1").run_with_input(&format!("{line} --cycles 300"), b"abcdefgh");
    assert!((2..9).contains(&folder.read("out").len()));
    folder.write("names", "two equ 2").run_with_input(line, b"abcdefgh").exits(0);
    assert_eq!(folder.text("out"), ">bcdefghi");
}

/// Runs `line` where no file may grow past so many blocks of 512 bytes, or of 1024 in some shells.
fn run_cramped(folder: &Folder, blocks: u32, line: &str) -> Ran {
    let script = format!("ulimit -f {blocks}; exec \"$0\" {line} < /dev/null");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_jit68")]).current_dir(folder.path("."));
    shell.output().unwrap().into()
}

#[test]
fn a_full_disk_leaves_the_last_checkpoint_good() {
    let folder = with_code(CHATTER);
    let line =
        "run a.asm --board b.toml --serial-out out --checkpoints saves --checkpoint-every 1e4";
    folder.run(&format!("{line} --cycles 20000")).exits(0);
    let before = checkpoints(&folder);
    run_cramped(&folder, 20, &format!("{line} --cycles 50000"))
        .exits(2)
        .says(".state: cannot write");
    assert_eq!(fs::read_dir(folder.path("saves")).unwrap().count(), before.len());
    let traced = format!("{line} --cycles 50000 --trace trace");
    run_cramped(&folder, 20, &traced).exits(2).says("trace: cannot write");

    folder.run(&format!("{line} --cycles 50000")).exits(0).says(before.last().unwrap());
    assert!(folder.read("out") == chatter(50_000));
}

#[test]
fn a_state_holds_the_place_in_its_input_its_script_and_its_conditions() {
    let folder = next();
    folder
        .write("in", "abcdefgh")
        .write("script", "send \"abcd\"\nexpect \"e\"\nsend \"x\"\nexpect \"y\"");
    let halves = |first: &str, second: &str| {
        let first = folder.run(&format!("run --board next.toml {first} --save-state s")).text();
        first + "|" + &folder.run(&format!("run --load-state s {second}")).exits(0).text()
    };
    let first = "--serial-in in --until-output c";
    assert_eq!(halves(first, "--until-output cde"), ">bc|de");
    assert_eq!(halves(first, "--serial-in in"), ">bc|defghi");
    assert_eq!(halves("--serial-in in", "--serial-in in --until-output d"), ">bcdefghi|bcd");
    assert_eq!(halves("--script script --until-output c", ""), ">bc|dey");
    // The instruction that sends each answer is at $1015.
    assert_eq!(halves("--serial-in in --until-pc 0x1015", "--until-pc 0x1015"), ">|b");
}

#[test]
fn a_damaged_or_newer_state_is_refused_by_name() {
    let folder = next();
    folder.run("run --board next.toml --cycles 100 --save-state good").exits(0);
    let good = folder.text("good");
    for (bytes, words) in [
        (good[..good.len() / 2].to_owned(), "should hold"),
        (good.replacen("\"cycles\":1", "\"cycles\":2", 1), "checksum is wrong"),
        (good[..15].to_owned(), "first line"),
        (good.replacen("state 3 ", "state 99 ", 1), "is of version 99"),
        (String::new(), "not a jit68 saved state"),
    ] {
        folder.write("bad", bytes).run("run --load-state bad").exits(2).says("bad: ").says(words);
    }
}
