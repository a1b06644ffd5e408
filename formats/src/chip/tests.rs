use std::fs;

use jit68_runtime::chips::{Options, RegionKind};

use super::*;

fn chip(text: &str) -> &'static Chip {
    parse(text, "mine.toml").unwrap_or_else(|error| panic!("{error}")).chip
}

#[test]
fn part_numbers_work_as_they_are_printed() {
    for (name, chip, bus) in [
        ("HD63B09", "hd6309", 2_000_000),
        ("HD63C09E", "hd6309", 3_000_000),
        ("hd63c09ep", "hd6309", 3_000_000),
        ("MC68A09P", "mc6809", 1_500_000),
        ("6809", "mc6809", 1_000_000),
        ("HD63A05X1", "hd6305x1", 1_500_000),
        ("HD63B05X2F", "hd6305x2", 2_000_000),
        ("HD63B05Y2P", "hd6305y2", 2_000_000),
        ("MC146805E2", "cdp6805e2", 1_000_000),
        ("CDP6805E2E", "cdp6805e2", 1_000_000),
        ("MC68HC05C4", "cdp68hc05c4", 2_000_000),
        ("MC68HC05C4ACFN", "mc68hc05c4a", 2_000_000),
        ("68705P3S", "mc68705p3", 1_000_000),
        ("MC68HC705C8ACP", "mc68hc705c8a", 2_000_000),
        ("MC68HSC705C8ACFNE", "mc68hc705c8a", 2_000_000),
        ("XC68HC705K1S", "mc68hc705k1", 2_000_000),
        ("MC705J1ACDWE", "mc68hc705j1a", 2_000_000),
        ("HC705J1A", "mc68hc705j1a", 2_000_000),
        ("MC6805P2P", "mc6805p2", 1_000_000),
        ("HD6805S1P", "hd6805s1", 1_000_000),
        ("68HC05E1", "mc68hc05e1", 2_097_152),
    ] {
        let part = find(name).unwrap();
        let hertz = part.bus_hz(part.crystal, &Options::defaults(part.chip.options));
        assert_eq!((part.chip.name, hertz as u64), (chip, bus), "{name}");
    }
    assert_eq!(find("HD6309E").unwrap().divider, 1, "the E parts take the bus clock itself");
}

#[test]
fn every_name_finds_its_own_part() {
    for part in all().flat_map(|chip| chip.parts()) {
        assert_eq!(find(&part.name.to_uppercase()).unwrap().name, part.name);
    }
}

#[test]
fn an_unknown_name_gets_the_nearest() {
    assert_eq!(find("hd6390").unwrap_err().nearest[0], "hd6309");
    assert_eq!(find("mc68705p4").unwrap_err().nearest[..2], ["mc68705p3", "mc68705p5"]);
    assert!(find("").is_err() && find("mc68hc05c9").is_err() && find("mc68hc705j2").is_err());
}

#[test]
fn each_built_in_chip_names_its_source_and_reads_back_as_it_is_written() {
    for ours in all().filter(|chip| !chip.text.is_empty()) {
        let copy = chip(ours.text);
        assert_eq!(format!("{copy:?}"), format!("{ours:?}"));
        assert!(
            !ours.source.is_empty() && is_built_in(ours) && !is_built_in(copy),
            "{}",
            ours.name
        );
    }
}

#[test]
fn a_derivative_changes_adds_and_removes() {
    let mine = chip(
        "FROM = 'HD63B05X1'\npriority = ['timer', 'INT']\n[memory]\nrom = [0x1800, '$1FFF']\n\
         [interrupts]\nINT = 0x1FF0\n[peripherals]\nsci = false\ntimer.at = 0x18\n\
         [registers]\nId = { at = 0x1F, reset = 0x42 }",
    );
    assert_eq!((mine.name, mine.crystal, mine.aliases.len()), ("mine", 8_000_000, 0));
    assert_eq!(Vec::from_iter(mine.ranges(RegionKind::Rom)), [0x1800..=0x1FFF]);
    let [timer, int, ..] = mine.interrupts else { panic!() };
    assert_eq!((timer.name, int.vector, int.ends_stop), ("TIMER", 0x1FF0, true));
    let names = [0x08, 0x10, 0x19, 0x1F].map(|address| mine.register(address).map(|it| it.name));
    assert_eq!(names, [None, None, Some("TCR"), Some("ID")]);
}

#[test]
fn a_wrong_file_gets_its_line_and_the_cause() {
    for (lines, line, cause) in [
        ("version = 2", 2, "is of version 2"),
        ("cores = 'hc05'", 2, "unknown key `cores`"),
        ("core = 'hc08'", 2, "`core` must be"),
        ("address_bits = 10", 2, "out of reach of 10 address bits"),
        ("stack = [0xC1, 0xFF]", 2, "start at a multiple"),
        ("divider = 0", 2, "from 1 to 1024"),
        ("summary = \"\\u001b[2J\"", 2, "plain text"),
        ("[memory]\nram = [0xE0, 0xFF]", 3, "not all in `ram`"),
        ("[memory]\nram = [0xC0, 0x3FF]", 3, "overlaps `rom`"),
        ("[memory]\nram = [0xFF, 0xC0]", 3, "first address first"),
        ("[interrupts]\nSPI = 0x100", 3, "nothing at $0100"),
        ("[pins]\nPA0 = 'again'", 3, "PA0 already"),
        ("[peripherals]\nsci = false", 3, "no `sci` to remove"),
        ("[peripherals.x]\nkind = 'dma'", 3, "unknown kind of peripheral `dma`"),
        ("[peripherals.timer]\n\nat = 0", 4, "where PORTA is"),
        ("[peripherals.timer]\nspeed = 2", 3, "unknown key `speed`"),
        ("[peripherals.x]\nkind = 'adc'", 2, "needs the key `at`"),
        ("[peripherals.x]\nkind = 'sci'\nat = 0x20", 2, "unknown pin `RDI`"),
        ("[registers]\nA = 0x20\nB = 0x20", 4, "where A is"),
        (
            "[options.o]\nvalues = ['a', 'b']\n[peripherals.irq]\nlevel = { option = 'o', a = true }",
            5,
            "is `b`",
        ),
        ("[options.divider]\nvalues = [2, 0]", 3, "from 1 to 1024"),
    ] {
        let error = parse(&format!("from = 'mc68hc705j1a'\n{lines}"), "mine.toml").unwrap_err();
        assert_eq!(
            (error.file.to_str(), error.place.line),
            (Some("mine.toml"), Some(line)),
            "{error}"
        );
        assert!(error.cause.contains(cause), "{error}");
    }
    for (text, cause) in [
        ("", "needs the key `core`"),
        ("from = 'hd6309'", "describes a 6805"),
        ("chip = 'hd6309'", "board file"),
    ] {
        assert!(parse(text, "mine.toml").unwrap_err().cause.contains(cause), "{text}");
    }
}

#[test]
fn a_file_starts_from_one_beside_it_but_not_from_itself() {
    let folder = tempfile::tempdir().unwrap();
    for (file, text) in [
        ("a", "from = 'mc6805p2'\ndivider = 8"),
        ("b", "from = 'a.toml'"),
        ("c", "from = 'c.toml'"),
    ] {
        fs::write(folder.path().join(format!("{file}.toml")), text).unwrap();
    }
    assert_eq!(open("b.toml", folder.path()).unwrap().divider, 8);
    assert!(open("c.toml", folder.path()).unwrap_err().to_string().contains("circle"));
}
