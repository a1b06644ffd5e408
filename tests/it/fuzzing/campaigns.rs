//! A campaign's folder: repeating, resuming, replaying and coverage.

use std::fs;
use std::io::{BufRead, BufReader};

use super::{FUZZ_6309, names, on_6309, only_crash};
use crate::support::Folder;

const TWO_LETTERS: &str = " cmpa #'G'\n bne done\n bsr getc\n cmpa #'O'\n bne done\n sta $F800";

#[test]
fn a_seed_repeats_a_campaign_on_either_engine() {
    // The firmware rewrites an operand in RAM for every byte.
    let body = " sta $0401\n ldb #$C6\n stb $0400\n ldb #$39\n stb $0402\n jsr $0400\n\
                count lsrb\n bcs count\n bne count";
    let campaign = |arguments: &str| {
        let folder = on_6309(body);
        let fuzz = FUZZ_6309.replace("--seed 1", arguments);
        folder.run(&format!("{fuzz} --runs 1500")).exits(0);
        let report = folder.json("out/report.json");
        (
            names(&folder, "out/corpus"),
            report["instructions"].clone(),
            folder.text("out/blocks.txt"),
        )
    };
    let first = campaign("--seed 7 --engine interp");
    assert_eq!(campaign("--seed 7 --eager"), first);
    assert_eq!(campaign("--seed 7"), first);
    assert_ne!(campaign("--seed 8").0, first.0);
}

#[test]
fn a_kill_loses_nothing_and_the_same_command_resumes() {
    let folder = on_6309(TWO_LETTERS);
    let mut child = folder.command(&format!("{FUZZ_6309} --seconds 600")).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
    let found = lines.any(|line| line.unwrap().starts_with("crash:"));
    let second = folder.run(FUZZ_6309);
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(found);
    second.exits(2).says("another campaign is running");

    let (name, bytes) = only_crash(&folder);
    assert_eq!(bytes, b"GO");
    let corpus = names(&folder, "out/corpus");
    folder.run(&format!("{FUZZ_6309} --runs 500")).exits(1).says("resuming with").says("1 crash");
    assert_eq!(only_crash(&folder).0, name);
    let kept = names(&folder, "out/corpus");
    assert!(corpus.iter().all(|entry| entry.starts_with('.') || kept.contains(entry)));
}

#[test]
fn a_folder_is_refused_to_other_firmware_and_other_settings() {
    let folder = on_6309(TWO_LETTERS);
    let fuzz = format!("{FUZZ_6309} --runs 0");
    folder.run(&fuzz).exits(0);
    folder.run(&format!("{fuzz} --cycles 5000 --max-length 9")).exits(0);
    folder.run(&format!("{fuzz} --ignore hang")).exits(2).says("another `detect` setting");
    folder.write("a.asm", folder.text("a.asm").replace("'G'", "'N'"));
    folder.run(&fuzz).exits(2).says("belongs to other firmware");
}

/// A copy of the folder that version 1 wrote for the example `fuzz-latch`.
fn version_1() -> Folder {
    let folder = Folder::new();
    fs::create_dir(folder.path("crashes")).unwrap();
    folder.write("campaign.json", include_str!("version-1/campaign.json"));
    folder.write("crashes/it", include_str!("version-1/crashes/rom-write-0141"));
    folder
}

#[test]
fn a_folder_of_version_1_replays_alone() {
    let shown = version_1().run("replay crashes/it").exits(1).text();
    assert!(shown.starts_with("write to ROM address $0080 at $0141 (record+30)"), "{shown}");
}

#[test]
fn a_folder_of_version_2_replays_alone() {
    let folder = version_1();
    folder.write("campaign.json", include_str!("version-2/campaign.json"));
    // Its firmware's check byte is ($50 << 1 ^ $A7) + $45 = $4C.
    folder.write("crashes/it", include_str!("version-2/crashes/rom-write-0141"));
    let shown = folder.run("replay crashes/it").exits(1).text();
    assert!(shown.starts_with("write to ROM address $0080 at $0141 (record+30)"), "{shown}");
}

#[test]
fn a_folder_of_version_3_replays_alone() {
    let folder = version_1();
    folder.write("campaign.json", include_str!("version-3/campaign.json"));
    // `O`, 1, `O`, $F0, and then time for the timeout to clear $60 + $F0.
    folder.write(
        "crashes/it",
        "jit68 input 2\n0: 4F 01 4F F0\nburst 0 from 3 after 90\nlinger 4000000\n",
    );
    assert!(
        folder.run("replay crashes/it").exits(1).text().starts_with("write to ROM address $0150")
    );
}

#[test]
fn replay_says_what_is_wrong_with_its_files() {
    let folder = version_1();
    folder.write("crashes/fine", "OPEN").run("replay crashes/fine").exits(0);
    folder.run("replay crashes/absent").exits(2).says("crashes/absent");
    folder
        .write("crashes/cut", "jit68 input 1\n0: 4F\n")
        .run("replay crashes/cut")
        .exits(2)
        .says("streams");
    let manifest = folder.text("campaign.json");
    folder.write("campaign.json", manifest.replacen("\"version\": 1", "\"version\": 4", 1));
    folder.run("replay crashes/it").exits(2).says("version 4");
    folder.write("campaign.json", &manifest[..manifest.len() / 2]);
    folder.run("replay crashes/it").exits(2).says("campaign.json").says("damaged");
    fs::remove_file(folder.path("campaign.json")).unwrap();
    folder.run("replay crashes/it").exits(2).says("not in a campaign's folder");
}

#[test]
fn coverage_is_exported_with_guest_text_escaped() {
    let folder = on_6309(" cmpa #'G'\n bne done\n nop\n rts\n fcc '<script>&'");
    fs::rename(folder.path("a.asm"), folder.path("<b>.asm")).unwrap();
    let fuzz = FUZZ_6309.replace("a.asm", "<b>.asm");
    folder.write("seed", "x").run(&format!("{fuzz} --seeds seed --runs 0")).exits(0);

    let page = folder.text("out/coverage.html");
    assert!(page.contains("&#60;script&#62;&#38;") && !page.contains("<script"), "{page}");
    assert!(page.contains("Coverage of &#60;b&#62;.asm"));
    // All 18 instructions are known, and only NOP and its RTS did not run.
    assert!(page.contains("16 of 18") && page.contains("always taken"), "{page}");

    let blocks = "0xF000 16\n0xF010 2\n0xF012 2\n0xF014 7\n0xF01B 4\n0xF01F 4\n0xF02E 1\n";
    let (listed, drcov) = (folder.text("out/blocks.txt"), folder.read("out/coverage.drcov"));
    assert_eq!(listed, blocks.replace("0xF000 16\n", "0xF000 14\n0xF00E 2\n"));
    let (heading, table) = drcov.split_at(drcov.len() - 8 * 8);
    assert!(heading.starts_with(b"DRCOV VERSION: 2\n") && heading.ends_with(b"BB Table: 8 bbs\n"));
    assert_eq!(table[..8], [0x00, 0xF0, 0, 0, 14, 0, 0, 0]);
}
