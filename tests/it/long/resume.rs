//! Saving and resuming at any cycle, on any chip and engine, equals one unbroken run.

use std::fmt::Write;

use jit68_frontend::{Core, Family};
use jit68_runtime::chips::{Chip, RegionKind};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::support::{ENGINES, Folder};

const END: u64 = 40_000;

/// A choice of what to do, of a register and of a byte.
type Act = (u8, usize, u8);

fn board(chip: &Chip) -> String {
    let devices = match chip.core.family() {
        Family::M6805 => "kind = 'uart'\ntx = 'PA0'\nrx = 'PA1'\nbaud = 9600",
        Family::M6809 => {
            "kind = 'mc6850'\nat = 0xA000\nirq = 'firq'\nclock = 153600\n\
             [[device]]\nkind = 'mc6840'\nat = 0xA008\nirq = 'irq'"
        }
    };
    format!("chip = '{}'\n[[device]]\n{devices}\n", chip.name)
}

/// Firmware that works the chip's registers at random, waits, and takes every interrupt.
fn firmware(chip: &Chip, acts: &[Act]) -> String {
    let (registers, prologue, wait): (Vec<u16>, _, _) = match chip.core.family() {
        Family::M6809 => {
            let prologue = " lds #$800\n lda #$95\n sta $A000\nloop sta $A001\n andcc #0";
            ([0xA000, 0xA001].into_iter().chain(0xA008..0xA010).collect(), prologue, "cwai #0")
        }
        // The 705C8's OPTION register would switch the program's memory away.
        Family::M6805 => {
            let low =
                chip.registers.iter().map(|one| one.address).filter(|&address| address < 0x100);
            (low.collect(), "loop cli", if chip.core == Core::Hmos { "nop" } else { "wait" })
        }
    };
    let usable = |kind| matches!(kind, RegionKind::Rom | RegionKind::External);
    let regions = chip.memory.iter().filter(|region| usable(region.kind));
    let largest = regions.max_by_key(|region| region.range.len()).unwrap();
    let mut source = format!(" org {}\nstart\n{prologue}\n", largest.range.start() + 0x100);
    for &(what, register, byte) in acts {
        let register = registers[register % registers.len()];
        let _ = match what {
            0..4 => writeln!(source, " lda #{byte}\n sta {register}"),
            4..7 => writeln!(source, " adda {register}\n sta $60"),
            7..9 => writeln!(source, " lda #{}\n deca\n bne *-1", byte / 4 + 1),
            _ => writeln!(source, " {wait}"),
        };
    }
    let _ = writeln!(source, " jmp loop\nhandler inc $61");
    let _ = writeln!(source, " tst {}\n rti", registers[acts[0].1 % registers.len()]);
    for (address, users) in chip.vectors() {
        let target = if users == "RESET" { "start" } else { "handler" };
        let _ = writeln!(source, " org {address}\n fdb {target}");
    }
    source
}

fn check(chip: &Chip, acts: &[Act], period: u64, mut cuts: Vec<(u64, usize)>) {
    let folder = Folder::new();
    let stimulus = format!("at 100 every {period} drive IRQ low for 40\nat 9000 send \"stimulus\"");
    folder.write("b", board(chip)).write("a", firmware(chip, acts)).write("st", stimulus);
    let start = "a --board b --stimulus st --serial-in in";
    let run = |from: &str, to: u64, engine: &str| {
        let flags = format!("--cycles {to} --engine {engine} --eager --save-state s --report r");
        folder.write("in", "typed").run(&format!("run {from} {flags}")).exits(0).stdout
    };
    let ending = || {
        let report = folder.json("r");
        ["cycles", "instructions", "registers", "state_hash"].map(|field| report[field].clone())
    };
    let unbroken = (run(start, END, "interp"), ending());

    cuts.sort();
    let (mut output, mut from) = (Vec::new(), start);
    for (cycle, engine) in cuts.into_iter().chain([(END, 0)]) {
        output.extend(run(from, cycle, ENGINES[engine]));
        from = "--load-state s";
    }
    assert_eq!((output, ending()), unbroken, "{}", chip.name);
}

#[test]
fn a_run_in_pieces_equals_an_unbroken_one_on_every_chip() {
    for (chip, seed) in jit68_formats::chip::all().zip(1..) {
        let cases = std::env::var("PROPTEST_CASES").map_or(2, |cases| cases.parse().unwrap());
        let mut runner = TestRunner::new(Config {
            cases,
            rng_seed: RngSeed::Fixed(seed),
            failure_persistence: None,
            max_shrink_iters: 0,
            ..Config::default()
        });
        let acts = vec((0..10_u8, any::<usize>(), any::<u8>()), 20..50);
        let cuts = vec((0..END, 0..ENGINES.len()), 3);
        let outcome = runner.run(&(acts, 300..3000_u64, cuts), |(acts, period, cuts)| {
            check(chip, &acts, period, cuts);
            Ok(())
        });
        outcome.unwrap_or_else(|error| panic!("{error}"));
    }
}
