//! `jit68 run`: its limits, conditions, statuses, report and pipes.

use std::io::{Read, Write};
use std::process::Stdio;

use super::{next, with_code};
use crate::support::{ENGINES, Folder, Ran, example};

/// On a 6809 INCA takes 2 cycles, STA direct 4 and BRA 3: 9 a turn.
const COUNT: &str = "loop inca\n sta $20\n bra loop";

#[test]
fn the_limit_is_the_first_boundary_at_or_after_it() {
    let folder = with_code(COUNT);
    for engine in ENGINES {
        for (limit, cycles, instructions) in [(0, 0, 0), (900, 900, 300), (903, 906, 302)] {
            let line =
                format!("run a.asm --chip mc6809 --engine {engine} --cycles {limit} --report r");
            let ran = folder.run(&line).exits(0);
            assert_eq!((ran.stdout.len(), ran.stderr.lines().count()), (0, 1));
            let report = folder.json("r");
            assert_eq!((&report["stop"], &report["engine"]), (&"limit".into(), &engine.into()));
            assert_eq!([&report["cycles"], &report["instructions"]], [cycles, instructions]);
            assert_eq!(report["registers"]["a"], (cycles + 7) / 9);
            assert!(report["seconds"].is_f64() && report["state_hash"].is_string());
            assert!(report["compiled_instructions"].is_u64());
        }
    }
}

#[test]
fn conditions_stop_on_the_exact_instruction() {
    let folder = with_code(COUNT);
    for engine in ENGINES {
        for (flags, status, stop, cycles) in [
            ("--until-pc $1003", 0, "until-pc", 6),
            ("--until-pc loop+1", 0, "until-pc", 2),
            ("--until-pc 0x2000", 3, "limit", 9000),
            ("--until-memory 0x20=200", 0, "until-memory", 200 * 9 - 3),
            ("--until-memory 0x1F=0x0007", 0, "until-memory", 7 * 9 - 3),
            ("--until '[$20] > 99'", 0, "until-expression", 100 * 9 - 3),
            ("--until 'pc == loop && a == 50'", 0, "until-expression", 50 * 9),
            ("--until 'a == 50'", 0, "until-expression", 49 * 9 + 2),
            ("--fail-pc 0x1003", 1, "fail-pc", 6),
            ("--fail-pc 0x2000", 0, "limit", 9000),
            ("--fail-memory 0x20=3 --until-memory 0x20=4", 1, "fail-memory", 24),
            ("--fail '[$20] == 2'", 1, "fail-expression", 15),
            ("--assert 'a == 1000 % 256'", 0, "limit", 9000),
            ("--assert 'a == 0'", 1, "assert", 9000),
            ("--for 900us", 0, "limit", 900),
        ] {
            let line = format!("run a.asm --chip mc6809 --crystal 4MHz --engine {engine} {flags}");
            folder.run(&format!("{line} --eager --cycles 9000 --report r")).exits(status);
            let report = folder.json("r");
            assert_eq!(
                (&report["stop"], &report["cycles"]),
                (&stop.into(), &cycles.into()),
                "{line}"
            );
        }
    }
}

#[test]
fn output_stops_at_the_end_of_the_text() {
    let folder = next();
    folder.write("in", "aabaabbac");
    let line = "run --board next.toml --serial-in in";
    assert_eq!(folder.run(&format!("{line} --until-output bbcc")).exits(0).text(), ">bbcbbcc");
    assert_eq!(folder.run(&format!(r"{line} --fail-output \x63")).exits(1).text(), ">bbc");
    folder.run(&format!("{line} --until-output z")).exits(3).says("idle at");
}

#[test]
fn a_pin_condition_waits_for_a_change() {
    let folder = Folder::new();
    let line = format!("run --board '{}' --for 3s --report r", example("clock.toml"));
    folder.run(&format!("{line} --until-pin PA0=1")).exits(0).says("PA0 went high");
    let seconds = folder.json("r")["guest_seconds"].as_f64().unwrap();
    assert!((1.0..1.01).contains(&seconds), "{seconds}");
    folder.run(&format!("{line} --fail-pin pa1=0")).exits(0);
}

#[test]
fn a_fault_shows_its_place() {
    let ran = with_code("start lda #$12\n fcb $01")
        .run("run a.asm --chip mc6809 --option undocumented=stop")
        .exits(1);
    ran.says("undefined opcode at $1002 (start+2)")
        .says("A=12")
        .says("LDA #$12")
        .says("-> 1002  01");
}

#[test]
fn bad_usage_and_input_are_status_2_with_the_cause() {
    let folder = with_code(COUNT);
    for (line, words) in [
        ("a.asm", "--chip NAME or --board FILE"),
        ("--chip mc6809", "no firmware"),
        ("a.asm --chip 6808", "nearest"),
        ("none.s19 --chip mc6809", "none.s19"),
        ("a.asm --chip mc6809 --until-pc C000", "write 0xC000"),
        ("a.asm --chip mc6809 --start 0051", "0xA000"),
        ("a.asm --chip mc6809 --until-output x", "needs a serial port"),
        ("a.asm --chip mc6809 --until-pin PA0=1", "unknown pin"),
        ("a.asm --chip mc6809 --report no/r", "folder does not exist"),
        ("a.asm --chip mc6809 --trace a.asm", "would overwrite"),
        ("a.asm --chip mc6809 --trace t --vcd t", "two outputs"),
        ("a.asm --chip mc6809 --trace t --trace-window 9..3", "ends before it begins"),
        ("--load-state a.asm", "not a jit68 saved state"),
    ] {
        let ran = folder.run(&format!("run {line} --cycles 10")).exits(2).says(words);
        assert!(ran.stdout.is_empty() && !ran.stderr.contains('\x1b'));
    }
}

#[test]
fn every_byte_passes_both_ways_unchanged() {
    let input: Vec<u8> = (0..=255).filter(|&byte| byte != b'.').collect();
    let expected = [vec![b'>'], input.iter().map(|byte| byte.wrapping_add(1)).collect()].concat();
    let folder = next();
    folder.write("in", &input);
    assert_eq!(folder.run("run --board next.toml --serial-in in").exits(0).stdout, expected);
    for line in ["run --board next.toml", "run --board next.toml --serial-in -"] {
        assert_eq!(folder.run_with_input(line, &input).exits(0).stdout, expected);
    }
}

#[test]
fn the_timing_of_a_pipe_changes_nothing() {
    let (folder, line) = (next(), "run --board next.toml --until-pc done --interactive --report");
    folder.run_with_input(&format!("{line} whole"), b"abc.").exits(0);

    let mut child = folder.command(&format!("{line} drip")).stdin(Stdio::piped()).spawn().unwrap();
    for &byte in b"abc." {
        // Each byte is sent only once the answer to the last has come.
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        child.stdin.as_mut().unwrap().write_all(&[byte]).unwrap();
    }
    assert!(child.wait().unwrap().success());
    for field in ["cycles", "instructions", "state_hash"] {
        assert_eq!(folder.json("whole")[field], folder.json("drip")[field]);
    }
}

#[test]
fn an_open_and_silent_pipe_does_not_hang_a_bounded_run() {
    let folder = next();
    let mut command = folder.command("run --board next.toml --cycles 100000");
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    let _open = child.stdin.take();
    Ran::from(child.wait_with_output().unwrap()).exits(0).says("standard input is silent");
}

#[test]
fn a_closed_pipe_ends_a_run_quietly() {
    let folder = with_code("loop sta $A001\n bra loop");
    let mut child = folder.command("run a.asm --board b.toml").spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).exits(0).stderr, "");
}

#[test]
fn idle_loops_are_skipped_and_do_not_count_towards_the_speed() {
    let folder = with_code("loop bra loop");
    folder.run("run a.asm --chip mc6809 --cycles 3e15 --report r").exits(0);
    let count = |field: &str| folder.json("r")[field].as_u64().unwrap();
    assert_eq!(count("instructions"), 1_000_000_000_000_000);
    assert_eq!(
        count("executed_instructions") + count("skipped_instructions"),
        count("instructions")
    );
    assert!(count("executed_instructions") < 1_000_000);
    folder
        .run("run a.asm --chip mc6809 --cycles 30000 --disable idle-skipping --report r")
        .exits(0);
    assert_eq!([count("executed_instructions"), count("skipped_instructions")], [10_000, 0]);
}

#[test]
fn a_trace_keeps_to_its_window() {
    let folder = with_code(COUNT);
    folder.run("run a.asm --chip mc6809 --cycles 1000 --trace t --trace-window 90..99").exits(0);
    let trace = folder.text("t");
    let lines: Vec<Vec<&str>> =
        trace.lines().map(|line| line.split_whitespace().collect()).collect();
    let starts: Vec<&str> = lines.iter().map(|words| words[0]).collect();
    assert_eq!(starts, ["loop:", "90", "92", "96"]);
    assert_eq!(lines[2][1..6], ["1001", "97", "20", "STA", "<$20"]);
    assert!(lines[2].contains(&"A=0B") && lines[2].contains(&"[0020]<-0B"), "{trace}");
}

#[test]
fn stats_and_regions_show_the_compiled_code() {
    let folder = with_code(COUNT);
    let line = "run a.asm --chip mc6809 --cycles 100000 --eager --disable closed-forms --stats --dump-regions d --report r";
    folder.run(line).exits(0).says("as compiled code").says("invalidations");
    assert!(folder.json("r")["compiled_instructions"].as_u64() > Some(20_000));
    assert!(["INCA", "iadd", "host code"].iter().all(|word| folder.text("d").contains(word)));
}

#[test]
fn a_script_gives_a_meaningful_status() {
    let folder = next();
    let run = |script: &str| folder.write("s", script).run("run --board next.toml --script s");
    let passes = "# a test\ntimeout 1s\nexpect \">\"\nsend \"ab\\r\"\nwait 10ms\nexpect \"b\"\n\
                  EXPECT \"c\\x0e\"  # the rest\nassert [count] == 3\n";
    assert_eq!(run(passes).exits(0).says("the script passed").text(), ">bc\x0e");
    run(&format!("\u{FEFF}{}", passes.replace('\n', " \r\n"))).exits(0);
    assert_eq!(run("send \"xy\"").exits(0).text(), ">yz");
    run("send \"a\"\nexpect \"b\"\nassert [count] == 2").exits(1).says("s:3: assertion");
    run("timeout 5ms\nexpect \">\"\nexpect \">\"")
        .exits(3)
        .says("s:3: timed out waiting for \">\"");
    run("expect \"never\"").exits(3).says("s:1: still waiting");
    run("\nexpect OK").exits(2).says("s:2: `expect` takes one text in double quotes");
    run("assert nothing").exits(2).says("s:1:");
}

#[test]
fn the_tuned_frequency_is_shown() {
    let (board, stimulus) = (example("pll.toml"), example("pll.stim"));
    let line = format!("run --board '{board}' --stimulus '{stimulus}' --for 50ms --report r");
    let folder = Folder::new();
    folder.run(&line).exits(0).says("PLL tuned to");
    assert!(folder.json("r")["devices"]["pll"].as_str().unwrap().contains("MHz"));
}
