//! A sample of each version of each stored format, which every later release must still open.
//!
//! Never change a file in `tests/formats`. A new version of a format gets a new sample.

use std::io::Read;

use flate2::read::GzDecoder;
use serde_json::Value;

use crate::support::Folder;

fn samples() -> Folder {
    Folder::copy_of("tests/formats")
}

/// The firmware answers each byte on its SCI with the next one up.
const SAMPLES: [(&str, &str, &str); 5] = [
    ("stimulus-1.stim", "--stimulus", "version 1"),
    ("script-1.script", "--script", "version 1"),
    ("recording-1.txt", "--replay", "recording 1"),
    ("symbols-1.sym", "--serial-in hal.txt --until-pc never --symbols", "version 1"),
    ("board-1.toml", "--serial-in hal.txt --board", "version = 1"),
];

fn line(flags: &str, file: &str) -> String {
    let board = if flags.ends_with("--board") { "" } else { "--board board-1.toml" };
    format!("run {board} {flags} {file} --until-output IBM --for 1s")
}

#[test]
fn every_sample_opens() {
    let folder = samples();
    for (file, flags, _) in SAMPLES {
        assert_eq!(folder.run(&line(flags, file)).exits(0).text(), "IBM", "{file}");
    }
}

#[test]
fn a_newer_version_is_refused_by_name() {
    for (file, flags, version) in SAMPLES {
        let folder = samples();
        folder.write(file, folder.text(file).replace(version, &version.replace('1', "99")));
        folder.run(&line(flags, file)).exits(2).says(file).says("99");
    }
}

/// Each was saved in the middle of its script, with input still queued.
#[test]
fn a_saved_state_of_each_version_goes_on() {
    let folder = samples();
    for file in ["state-1.state", "state-2.state"] {
        assert_eq!(folder.run(&format!("run --load-state {file}")).exits(0).text(), "BM");

        let mut machine = jit68::Machine::from_state(&folder.read(file)).unwrap();
        machine.run(100_000);
        assert_eq!(machine.take_output("console").unwrap(), b"BM");
    }
}

#[test]
fn a_newer_saved_state_is_refused_by_name() {
    let folder = samples();
    folder.write("new.state", folder.text("state-2.state").replacen("state 2", "state 99", 1));
    folder.run("run --load-state new.state").exits(2).says("new.state").says("version 99");
}

fn unpacked(folder: &Folder, file: &str) -> Vec<u8> {
    let mut state = Vec::new();
    GzDecoder::new(&folder.read(file)[..]).read_to_end(&mut state).unwrap();
    state
}

/// The `machine` of a state file.
fn machine_in(state: &[u8]) -> Value {
    let body = state.splitn(2, |&byte| byte == b'\n').nth(1).unwrap();
    serde_json::from_slice::<Value>(body).unwrap()["machine"].take()
}

/// It was saved after 100 turns of `miscount.asm`, and claims 25,602 instructions in 1,700 cycles.
#[test]
fn a_state_of_version_1_with_more_instructions_than_cycles_goes_on() {
    let folder = Folder::copy_of("tests/formats/machines");
    let old = unpacked(&folder, "miscount-1.state.gz");
    assert_eq!([&machine_in(&old)["cycles"], &machine_in(&old)["instructions"]], [1700, 25_602]);
    let text = String::from_utf8(old.clone()).unwrap();
    let body = text.split_once('\n').unwrap().1.replace(":25602,", &format!(":{},", u64::MAX));
    let checksum = xxhash_rust::xxh3::xxh3_64(body.as_bytes());
    let wrapped = format!("jit68 state 1 {} {checksum:016x}\n{body}", body.len()).into_bytes();
    assert_eq!(machine_in(&wrapped)["instructions"], u64::MAX);
    for state in [old, wrapped] {
        folder.write("s", state);
        folder.run("run --load-state s --cycles 3400 --save-state s").exits(0);
        folder.run("run --load-state s --cycles 5100 --save-state s").exits(0);
        let machine = machine_in(&folder.read("s"));
        assert_eq!([&machine["cycles"], &machine["registers"]["x"]], [5100, 300]);
        assert_eq!(machine["instructions"], 1700 + 200 * 3);
    }
}

/// Each was saved part of the way through its command, with its devices at work.
#[test]
fn saved_states_of_every_chip_and_board_device_go_on_as_an_unbroken_run_does() {
    let folder = Folder::copy_of("tests/formats/machines");
    // These are the first release's chips that have devices.
    let chips = jit68::chips().skip(2).take(14).map(|chip| {
        let rom = if chip.starts_with("hd6305") { 0x1000 } else { 0x200 };
        (chip, format!("6805.asm --chip {chip} -D ROM={rom} --start start"))
    });
    let board = ("devices", "--board devices.toml --stimulus devices.stim".to_owned());
    // It is in the middle of serial frames and an SPI transfer, with pin changes to come.
    let busy = "busy.asm --chip cdp68hc05c4 --start start --stimulus busy.stim";
    for (name, machine) in chips.chain([board, ("busy", busy.to_owned())]) {
        let outcome = |from: &str| {
            let line = format!("run {from} --cycles 60000 --engine interp --report r.json");
            let output = folder.run(&line).exits(0).text();
            assert!(name != "devices" || output == "HAL", "{output}");
            let report = folder.json("r.json");
            ["state_hash", "registers", "devices"].map(|field| report[field].clone())
        };
        let unbroken = outcome(&machine);
        let resaved = [1, 2].map(|version| {
            let state = unpacked(&folder, &format!("{name}-{version}.state.gz"));
            assert!(state.starts_with(format!("jit68 state {version} ").as_bytes()));
            folder.write("old.state", &state);
            // The releases that saved a CDP6805 started it a cycle early, so its count is not ours.
            let from = usize::from(name.starts_with("cdp6805"));
            assert_eq!(
                outcome("--load-state old.state")[from..],
                unbroken[from..],
                "{name}, version {version}"
            );
            machine_in(&jit68::Machine::from_state(&state).unwrap().save_state().unwrap())
        });
        // Both samples are of one moment, so nothing of the older may be lost.
        assert_eq!(resaved[0]["system"], resaved[1]["system"], "{name}");
    }
}

/// It carries a chip file with each of the later peripherals, and has a display and a script.
#[test]
fn a_state_of_version_3_goes_on_without_its_chip_file() {
    let folder = Folder::copy_of("tests/formats/machines");
    let ending = |from: &str| {
        folder.run(&format!("run {from} --for 1s --report r.json")).exits(0);
        let report = folder.json("r.json");
        assert_eq!([&report["stop"], &report["displays"]["lcd"][0]], ["until-script", "12345   "]);
        report["state_hash"].clone()
    };
    let unbroken = ending("--board counter.toml --script script-2.script");
    std::fs::remove_file(folder.path("chip-1.toml")).unwrap();
    folder.write("old.state", unpacked(&folder, "counter-3.state.gz"));
    assert_eq!(ending("--load-state old.state"), unbroken);
}

#[test]
fn a_checkpoint_folder_stands_for_its_latest_sound_checkpoint() {
    let folder = samples();
    let line = "run --board board-1.toml --stimulus stimulus-1.stim --checkpoints saves";
    folder.run(&format!("{line} --checkpoint-every 10000 --cycles 25000")).exits(0);
    folder.write("saves/0000000000000099999.state", "jit68 state 1 cut short");
    for from in ["saves", "--load-state saves"] {
        let line = format!("debug {from} --batch -e 'assert cycles / 100 == 250'");
        folder.run(&line).exits(0).says("99999.state").says("going on from");
    }
    let resume = "run --load-state saves --checkpoints saves --until-output IBM --for 1s";
    folder.run(resume).exits(0);
    folder.run("debug --load-state .").exits(2).says("holds no checkpoint");
}

/// It holds two written blocks, and names its image in a folder that is gone.
#[test]
fn a_state_with_pages_and_a_disk_goes_on() {
    let folder = Folder::copy_of("tests/formats/machines");
    folder.write("paged.img", (0..2048).map(|at| (at % 251) as u8).collect::<Vec<_>>());
    folder.write("old.state", unpacked(&folder, "paged-3.state.gz"));
    let [unbroken, resumed] =
        ["paged.asm --board paged.toml", "--load-state old.state"].map(|from| {
            let ran = folder.run(&format!("run {from} --until-output F --for 1s --report r.json"));
            assert_eq!(ran.exits(0).stdout, b"ABCDEF");
            folder.json("r.json")["state_hash"].clone()
        });
    assert_eq!(resumed, unbroken);
}
