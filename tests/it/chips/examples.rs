//! The examples that show off a chip's pins, and the manual's board files.

use std::fs::File;
use std::process::Command;

use jit68_formats::board::Board;
use jit68_formats::stimulus::{RecordOptions, Recording};
use jit68_runtime::Cycle;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::Machine;

use super::{output, run};
use crate::support::{self, Folder};

fn path(name: &str, extension: &str) -> String {
    support::example(&format!("{name}.{extension}"))
}

fn stimulus(name: &str) -> String {
    std::fs::read_to_string(path(name, "stim")).unwrap()
}

fn example(name: &str, stimulus: &str, cycles: Cycle) -> Machine {
    run(&Board::load(path(name, "toml")).unwrap(), &[], stimulus, cycles)
}

#[test]
fn the_uart_greets_and_echoes() {
    let machine = example("uart", "at 0 type console \"az{6U\"", 200_000);
    assert_eq!(output(&machine), "Hello from a 68705\r\nAZ{6U");
}

#[test]
fn the_uarts_waveform_decodes_in_sigrok() {
    let folder = Folder::new();
    let mut machine = Board::load(path("uart", "toml")).unwrap().build(&[], None).unwrap().machine;
    let vcd = Box::new(File::create(folder.path("uart.vcd")).unwrap());
    let options = RecordOptions { signals: vec!["PA0".into()], ..RecordOptions::default() };
    let mut recording = Recording::new(vcd, &options, &mut machine.system, 0).unwrap();
    recording.service(&mut machine.system, 0).unwrap();
    machine.run(&mut Interpreter, 30_000);
    recording.finish(&mut machine.system, 30_000).unwrap();
    let mut sigrok = Command::new("sigrok-cli");
    sigrok.args(["-P", "uart:rx=PA0:baudrate=9600", "-B", "uart=rx", "-I", "vcd", "-i"]);
    match sigrok.arg(folder.path("uart.vcd")).output() {
        Ok(decoded) => assert_eq!(decoded.stdout, b"Hello from a 68705\r\n", "{decoded:?}"),
        Err(_) => eprintln!("skipped: sigrok-cli is not installed"),
    }
}

#[test]
fn the_keypad_wakes_the_chip_for_each_key() {
    let machine = example("keypad", &stimulus("keypad"), 3_000_000);
    assert_eq!(output(&machine), "6805#");
    assert!(machine.sleep().is_some() && machine.instructions() < 5000);
}

#[test]
fn the_pll_reaches_channel_23() {
    let machine = example("pll", &stimulus("pll"), 300_000);
    let status = machine.system.status(machine.system.device("pll").unwrap(), machine.cycles());
    // The picture is at 487.25 MHz, and 526.125 is the step nearest to 38.9 above that.
    let status = status.unwrap();
    assert!(status.contains(" 526.125000 MHz") && status.ends_with("FIN matches"), "{status}");
    assert_eq!(machine.peek(0x01), 23);
}

#[test]
fn the_manuals_chip_file_is_accepted() {
    let page = include_str!("../../../docs/chip-files.md");
    let text = page.split("```toml").nth(1).unwrap().split("```").next().unwrap();
    let part =
        jit68_formats::chip::parse(text, "manual.toml").unwrap_or_else(|error| panic!("{error}"));
    assert_eq!(part.chip.register(0x12).unwrap().name, "TICK");
}

#[test]
fn the_manuals_board_files_are_accepted() {
    let blocks = include_str!("../../../docs/boards.md").split("```toml").skip(1);
    let blocks = blocks.map(|block| block.split("```").next().unwrap());
    let (whole, parts): (Vec<_>, Vec<_>) = blocks.partition(|block| block.contains("\nchip = "));
    let first = format!("{}{}", whole[0], parts.concat());
    for text in [&first[..]].into_iter().chain(whole.into_iter().skip(1)) {
        Board::parse(text, "manual.toml").unwrap_or_else(|error| panic!("{error}"));
    }
}
