//! The fuzzer's speed, side by side: `cargo bench --bench fuzzing`.
//!
//! A campaign opens by solving comparisons, and is timed once that has died down.

use std::path::Path;
use std::time::{Duration, Instant};

use jit68_formats::board::{Board, Built};
use jit68_formats::image;
use jit68_fuzzer::settings::{Scope, Settings};
use jit68_fuzzer::{Campaign, Firmware, Network, Options};
use jit68_jit::Jit;
use jit68_runtime::machine::{Detectors, Instruments};

/// How often plain runs are timed. The best is kept.
const ROUNDS: usize = 3;
/// How long a campaign runs before it is timed, and then for how long.
const WARM_UP: Duration = Duration::from_secs(12);
const TIMED: Duration = Duration::from_secs(3);
const PLAIN_CYCLES: u64 = 1_000_000_000;

/// Takes the CRC-16 of a buffer, with a branch for each bit, and acts on its first byte. `SIZE`
/// bytes are summed `PASSES` times.
const FIRMWARE: &str = "
buffer  equ     $60
high    equ     $50
low     equ     $51
bits    equ     $52
passes  equ     $53
        org     $0100
start   clrx
fill    txa
        sta     buffer,x
        incx
        cpx     #SIZE
        bne     fill
packet  lda     #PASSES
        sta     passes
pass    clrx
byte    lda     buffer,x
        eor     high
        sta     high
        lda     #8
        sta     bits
bit     lsl     low
        rol     high
        bcc     next
        lda     high
        eor     #$10
        sta     high
        lda     low
        eor     #$21
        sta     low
next    dec     bits
        bne     bit
        incx
        cpx     #SIZE
        bne     byte
        dec     passes
        bne     pass
        lda     buffer
        cmp     #'R'
        bne     done
        clr     high
done    bra     packet
        org     $1FFE
        fdb     start
";

/// The firmware on a 68HC05C4.
struct Workload {
    size: i64,
    passes: i64,
}

/// About 500 instructions a run, and about 12,000.
const SHORT: Workload = Workload { size: 7, passes: 1 };
const LONG: Workload = Workload { size: 32, passes: 5 };

impl Workload {
    fn build(&self) -> (Board, Built) {
        let board = Board::for_chip("cdp68hc05c4").unwrap();
        let defines = [("SIZE".to_owned(), self.size), ("PASSES".to_owned(), self.passes)];
        let assembly =
            image::assemble(Path::new("crc.asm"), FIRMWARE, board.chip().core, &defines, false);
        let built = board.build_with(vec![assembly.unwrap().into()], None, |_| Ok(())).unwrap();
        (board, built)
    }

    /// The guest MIPS of compiled code that runs on and on.
    fn mips(&self, instruments: Instruments) -> f64 {
        let mut machine = self.build().1.machine;
        let options = jit68_jit::Options { background: false, ..Default::default() };
        let mut jit = Jit::new(options).expect("this host has a JIT");
        machine.set_instruments(instruments);
        machine.run(&mut jit, PLAIN_CYCLES / 10);
        let (before, started) = (machine.instructions(), Instant::now());
        machine.run(&mut jit, machine.cycles() + PLAIN_CYCLES);
        (machine.instructions() - before) as f64 / started.elapsed().as_secs_f64() / 1e6
    }

    /// A whole campaign's runs a second, and its instructions a run.
    fn campaign(&self, compiles: bool, cores: usize) -> (f64, f64) {
        let (board, Built { machine, image, saved }) = self.build();
        let scope = Scope { chip: board.chip(), machine: &machine, symbols: &image.symbols };
        let mut settings = Settings::default();
        let input = format!("buffer:buffer-buffer+{}", self.size - 1);
        let size = self.size.to_string();
        for (key, value) in
            [("input", &*input), ("from", "packet"), ("end", "done"), ("max-length", &size)]
        {
            settings.set(key, value, &scope).unwrap();
        }
        let options = Options {
            seed: 1,
            cores,
            runs: None,
            stop_on_crash: false,
            jit: compiles.then(Default::default),
            disabled: Vec::new(),
            network: Network::Alone,
        };
        let firmware = Firmware::new(&machine, &saved, &image, &image.symbols);
        let folder = tempfile::tempdir().unwrap();
        let campaign = Campaign::start(firmware, settings, options, folder.path()).unwrap();
        std::thread::sleep(WARM_UP);
        let (before, started) = (campaign.status(), Instant::now());
        std::thread::sleep(TIMED);
        let (after, seconds) = (campaign.status(), started.elapsed().as_secs_f64());
        let runs = (after.runs - before.runs) as f64;
        (runs / seconds, (after.instructions - before.instructions) as f64 / runs)
    }
}

fn main() {
    let coverage = Instruments { coverage: 1 << 12, ..Instruments::default() };
    let detectors = Detectors {
        trap: true,
        wild_execution: true,
        rom_write: true,
        unmapped: true,
        stack: true,
        return_address: true,
        uninitialised: false,
        watchdog: true,
    };
    let mut mips = [0.0_f64; 3];
    for _ in 0..ROUNDS {
        let instruments = [Instruments::default(), coverage, Instruments { detectors, ..coverage }];
        for (best, instruments) in mips.iter_mut().zip(instruments) {
            *best = best.max(LONG.mips(instruments));
        }
    }
    let kinds = [(&LONG, false, 1), (&LONG, true, 1), (&LONG, true, 2), (&SHORT, true, 1)];
    let campaigns = kinds.map(|(workload, compiles, cores)| workload.campaign(compiles, cores));
    let ([plain, counted, guarded], [interpreted, compiled, doubled, short]) = (mips, campaigns);
    println!("| Measure | This | Against | Ratio | Aim |\n|---|---|---|---|---|");
    for (name, mips) in [("coverage", counted), ("coverage and detectors", guarded)] {
        let share = 100.0 * mips / plain;
        println!(
            "| Compiled code with {name} | {mips:.0} MIPS | {plain:.0} MIPS plain | {share:.0}% | 60% |"
        );
    }
    for (name, (runs, length), (other, _), against, aim) in [
        ("JIT", compiled, interpreted, "interpreted", "3×"),
        ("Two cores", doubled, compiled, "on one", "1.7×"),
    ] {
        println!(
            "| {name}, {length:.0} instructions a run | {runs:.0} runs/s | {other:.0} {against} | {:.2}× | {aim} |",
            runs / other
        );
    }
    println!(
        "| One core, {:.0} instructions a run | {:.0} runs/s | | | 200,000 |",
        short.1, short.0
    );
}
