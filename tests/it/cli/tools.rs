//! The small subcommands, and the examples.

use super::{next, with_code};
use crate::support::{ENGINES, Folder};

#[test]
fn an_image_in_any_format_disassembles_to_source_for_the_same_bytes() {
    let folder = next();
    folder.run("asm next.asm --chip mc6809 -o first.bin -l first.lst -s first.sym").exits(0);
    assert_eq!(folder.read("first.bin")[..5], [0x86, b'>', 0xB7, 0xA0, 0x01]);
    assert!(folder.text("first.lst").contains("B7 A0 01"));
    for (file, start) in [("a.s19", "S"), ("a.hex", ":")] {
        folder.run(&format!("asm next.asm --chip mc6809 -o {file}")).exits(0);
        assert!(folder.text(file).starts_with(start));
        let source = folder.run(&format!("disasm {file} --chip mc6809 --symbols first.sym"));
        assert!(source.text().contains("BCC poll"));
        folder.write("again.asm", source.stdout).run("asm again.asm --chip mc6809 -o again.bin");
        assert_eq!(folder.read("again.bin"), folder.read("first.bin"));
    }
    let part = folder.run("disasm a.s19 --chip mc6809 --from 0x1002 --to 0x1004").text();
    assert!(part.contains("STA $A001") && !part.contains("LDA"), "{part}");
}

#[test]
fn a_failed_assembly_writes_nothing() {
    let folder = with_code(" lda #VALUE");
    folder.run("asm a.asm --chip mc6809 -o a.s19").exits(2).says("a.asm:4:7: `VALUE`");
    assert!(!folder.path("a.s19").exists());
    folder.run("asm a.asm --chip mc6809 -o a.asm -D VALUE").exits(2).says("would overwrite");
    folder.run("asm a.asm --chip mc6809 -o a.rom -D VALUE=0x42 --from 0xFFE --fill 7").exits(0);
    assert_eq!(folder.read("a.rom")[..5], [7, 7, 0x86, 0x42, 7]);
}

#[test]
fn every_listed_chip_has_a_page() {
    let folder = Folder::new();
    let list = folder.run("chips").exits(0).text();
    assert_eq!(list.lines().count(), jit68::chips().count());
    for name in list.lines().filter_map(|line| line.split(' ').next()) {
        assert!(folder.run(&format!("chips {name}")).exits(0).text().contains("RESET"));
    }
    let page = folder.run("chips MC68HC05C4").text();
    assert!(["$0050-$00FF", "SCCR2", "$1FF6", "PA0-PA7"].iter().all(|word| page.contains(word)));
}

#[test]
fn colour_is_only_for_those_who_want_it() {
    let folder = Folder::new();
    let coloured = |variables: &[&str]| {
        let mut command = folder.command("chips hd6309");
        command.env_remove("NO_COLOR").envs(variables.iter().map(|name| (name, "1")));
        command.output().unwrap().stdout.contains(&0x1B)
    };
    assert!(!coloured(&[]) && coloured(&["CLICOLOR_FORCE"]));
    assert!(!coloured(&["CLICOLOR_FORCE", "NO_COLOR"]));
}

#[test]
fn completions_and_manual_pages_are_generated() {
    let folder = Folder::new();
    assert!(folder.run("completions bash").exits(0).text().contains("--until-output"));
    assert!(folder.run("man").exits(0).text().contains(".TH jit68"));
    folder.run("man --out pages").exits(0);
    assert!(folder.text("pages/jit68-run.1").contains(r"\-\-save\-state"));
}

#[test]
fn every_example_is_written_out_with_a_command_and_spares_the_users_files() {
    let folder = Folder::new();
    for line in folder.run("example").exits(0).text().lines() {
        let (name, summary) = line.split_once(' ').unwrap_or((line, ""));
        let written = folder.run(&format!("example {name}")).exits(0).text();
        assert!(written.contains("\n  jit68 ") && !summary.is_empty(), "{written}");
    }
    folder.write("clock.asm", "mine").run("example clock").exits(2).says("there already");
    assert_eq!(folder.text("clock.asm"), "mine");
}

#[test]
fn the_clock_keeps_time() {
    let ran =
        Folder::new().run("example clock --run -- --until-output '02:00' --report /dev/stderr");
    assert_eq!(ran.text(), "day 00 01:00\r\nday 00 02:00");
    ran.exits(0).says("\"guest_seconds\": 7200.0");
}

#[test]
fn the_zoom_draws_the_mandelbrot_set() {
    let folder = Folder::new();
    folder.run("example zoom").exits(0);
    // The upper pixels of the first picture's fifth row, in floating point.
    let inside = |column: usize| {
        let c = (-0.775_683_8 + (column as f64 - 39.0) / 24.0, 0.136_467_4 + 13.0 / 24.0);
        let turn = |&(x, y): &(f64, f64)| Some((x * x - y * y + c.0, 2.0 * x * y + c.1));
        std::iter::successors(Some((0.0, 0.0)), turn).take(255).all(|(x, y)| x * x + y * y < 4.0)
    };
    let [jit, interp] = ENGINES.map(|engine| {
        let line =
            format!("run --board zoom.toml --engine {engine} --until 'pc == line && [row] == 16'");
        folder.run(&line).exits(0).text()
    });
    assert_eq!(jit, interp);
    let mut black = false;
    let cells = jit.lines().nth(4).unwrap().split('▀').take(78).map(|cell| {
        black = cell.split_once("38;5;").map_or(black, |(_, colour)| colour.starts_with("16m"));
        black
    });
    let drawn: Vec<bool> = cells.collect();
    assert_eq!(drawn, (0..78).map(inside).collect::<Vec<_>>());
    assert!(drawn.contains(&true));
}
