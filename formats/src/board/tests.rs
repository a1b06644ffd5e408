use std::fs;

use super::*;
use crate::image::Image;
use jit68_runtime::machine::Machine;
use jit68_runtime::system::{Context, Peripheral};

const SBC: &str = r#"chip = "hd6309"

[[memory]]
kind = "ram"
range = [0x0000, 0x7FFF]

[[memory]]
kind = "Rom"
range = ["$C000", 0xFFFF]

[[device]]
kind = "mc6850"
at = 0xA000
irq = "firq"
"#;

const BANKED: &str = r#"
[[memory]]
kind = "rom"
range = [0x8000, 0x80FF]
name = "page"
banks = 3

[[memory]]
kind = "ram"
range = [0x8000, 0x80FF]
name = "page"
banks = 1
"#;

fn parse(text: &str) -> Board {
    Board::parse(text, "b.toml").unwrap_or_else(|error| panic!("{error}"))
}

fn machine(board: &Board, images: Vec<Image>) -> Machine {
    board.build_with(images, Some(0x100), |_| Ok(())).unwrap().machine
}

/// Whether the guest can change the byte at `address`.
fn is_ram(machine: &Machine, address: u16) -> bool {
    machine.memory.cell(machine.memory.physical(address)) == jit68_runtime::memory::Cell::Ram
}

#[test]
fn faults_are_refused_with_their_line_and_cause() {
    let ram = |range: &str| format!("[[memory]]\nkind = \"ram\"\nrange = [{range}]\n");
    let acia = |at: &str| format!("[[device]]\nkind = \"mc6850\"\nat = {at}\n");
    let mirror = "[[memory]]\nkind = \"mirror\"\nrange = [0, 9]\n";
    for (chip, rest, line, cause) in [
        ("hd6390", String::new(), 1, "the nearest are hd6309"),
        ("hd6309", "version = 2\nnovelty = 1".into(), 2, "version 2"),
        ("hd6309", "colour = 1".into(), 2, "unknown key `colour`"),
        ("hd6309", "[memory]".into(), 2, "found a table, expected a list"),
        ("hd6309", ram("0, 9").replace("ram", "flash"), 3, "unknown kind of memory"),
        ("hd6309", "crystal = 4".into(), 2, "4 Hz"),
        ("hd6309", "crystal = \"fast\"".into(), 2, "not a frequency"),
        ("hd6309", "console = \"tty\"".into(), 2, "unknown serial port `tty`"),
        ("hd6309", ram("0, 9") + "size = 1", 5, "unknown key `size`"),
        ("hd6309", ram("0, 9") + &ram("9, 10"), 5, "overlaps the memory at $0000-$0009 on line 2"),
        ("hd6309", ram("9, 0"), 4, "after its end"),
        ("hd6309", ram("0, 0x10000"), 4, "above $FFFF"),
        ("hd6309", ram("0, 1, 2"), 4, "a first and a last address"),
        ("hd6309", ram("0, 9") + "banks = 2", 2, "needs a `name`"),
        ("hd6309", mirror.into(), 2, "needs a `source`"),
        ("hd6309", format!("{mirror}source = [9, 10]"), 2, "itself banked or a mirror"),
        ("hd6309", ram("0, 0xFFFF") + "name = \"a\"\nbanks = 65", 2, "more than 4 MiB"),
        ("hd6309", "[[image]]\nfile = \"a\"\nbank = 1".into(), 2, "no banked memory"),
        ("hd6309", format!("[[image]]\nfile = \"a\"\nbank = 4{BANKED}"), 2, "no bank 4"),
        ("hd6309", acia("0x100") + &acia("0x101"), 7, "on line 2, at $0100-$0101"),
        ("hd6309", acia("0x100") + "irq = \"PA0\"", 5, "unknown pin `PA0`"),
        ("hd6309", acia("0x100") + "speed = 1", 5, "`speed`"),
        ("cdp6805e2", ram("0, 0x2000"), 2, "beyond the cdp6805e2's last address, $1FFF"),
        ("cdp6805e2", ram("0x10, 0x7F"), 2, "wholly inside"),
        ("cdp6805e2", ram("0, 0xFF") + "wait_states = 1", 2, "no MRDY"),
        ("cdp6805e2", acia("0x1FFF"), 4, "beyond"),
        ("cdp6805e2", acia("7"), 4, "the chip's TDR"),
        ("cdp6805e2", "[pins]\nPC0 = \"low\"".into(), 3, "unknown pin `PC0`"),
        ("cdp6805g2", ram("0x1000, 0x10FF"), 2, "no external bus"),
        ("cdp6805g2", "[options]\nirq = \"edge\"\ncop = 1".into(), 4, "unknown option `cop`"),
        ("cdp6805g2", "[options]\ndivider = 3".into(), 3, "it takes 2, 4"),
    ] {
        let error = Board::parse(&format!("chip = \"{chip}\"\n{rest}"), "b.toml").unwrap_err();
        assert!(error.place.line == Some(line) && error.cause.contains(cause), "{rest}\n{error}");
    }
}

#[test]
fn the_bus_clock_follows_the_grade_the_crystal_and_the_divider() {
    for (text, hertz) in [
        ("chip = 'HD63C09E'", 3e6),
        ("chip = 'hd6309'\ncrystal = '3.579545 MHz'", 894_886.25),
        ("chip = 'cdp6805g2'\ncrystal = 32_768\noptions.divider = 2", 16_384.0),
    ] {
        assert_eq!(parse(text).bus_hz(), hertz);
    }
}

#[test]
fn a_chip_alone_has_ram_on_its_external_bus_only() {
    let e2 = machine(&Board::for_chip("cdp6805e2").unwrap(), vec![]);
    assert_eq!([1, 2, 8, 0x1FFF].map(|address| is_ram(&e2, address)), [false, true, false, true]);
    let x1 = machine(&Board::for_chip("hd6305x1").unwrap(), vec![]);
    assert_eq!([0x1F, 0xFFF, 0x1000].map(|address| is_ram(&x1, address)), [false, true, false]);
}

#[test]
fn a_mirror_repeats_memory_and_devices_with_their_wait_states() {
    let mirrors = "wait_states = 2\n\
        [[memory]]\nkind = 'mirror'\nrange = [0xA000, 0xAFFF]\nsource = [0x7FFE, 0x7FFF]\n\
        [[device]]\nkind = 'mc6850'\nat = 0xB000\nwait_states = 3\n\
        [[memory]]\nkind = 'mirror'\nrange = [0xB002, 0xBFFF]\nsource = [0xB000, 0xB001]\n";
    let board = parse(&format!("{SBC}{mirrors}"));
    let machine = machine(&board, vec![Image::from_bytes("a", 0x7FFE, [1, 2])]);
    assert_eq!([machine.peek(0xA002), machine.peek(0xAFFF)], [1, 2]);
    assert_eq!(machine.memory.physical(0xBFFF), 0xB001);
    let waits = [0xA000, 0xA002, 0xB000, 0xBFFF].map(|address| machine.memory.wait_states(address));
    assert_eq!(waits, [2, 0, 3, 3]);
}

#[test]
fn images_are_found_beside_the_board_and_fill_banks() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
    write("main.asm", b" org $C000\nstart bra start\n org $FFFE\n fdb start\n");
    write("pages.bin", &[[0x81; 256], [0x82; 256]].concat());
    write("first.asm", b" org $8001\nentry nop\n");
    let images = "[[image]]\nfile = 'pages.bin'\nbank = 1\n[[image]]\nfile = 'first.asm'\nbank = 0";
    write("b.toml", format!("images = ['main.asm']\n{SBC}{BANKED}{images}").as_bytes());
    let built = Board::load(folder.path().join("b.toml")).unwrap().build(&[], None).unwrap();
    let memory = &built.machine.memory;
    let bytes: Vec<u8> =
        memory.all_physical(0x8001).into_iter().map(|at| memory.byte(at)).collect();
    assert_eq!((built.machine.pc(), bytes), (0xC000, vec![0x12, 0x81, 0x82, 0]));
    assert_eq!(built.image.symbols.address("entry"), Some(0x8001));
}

#[test]
fn a_blank_reset_vector_needs_a_start_address() {
    let board = Board::for_chip("mc68705p3").unwrap();
    let build =
        |start| board.build_with(vec![Image::from_bytes("a", 0x80, [0x9D])], start, |_| Ok(()));
    assert!(build(None).err().unwrap().cause.contains("reset vector"));
    assert!(build(Some(0x800)).err().unwrap().cause.contains("last address"));
    let machine = build(Some(0x80)).unwrap().machine;
    assert_eq!((machine.pc(), machine.peek(0x81)), (0x80, 0x00), "erased EPROM reads 0");
}

#[test]
fn a_pin_that_rests_low_is_no_edge() {
    let hardware = parse("chip = 'mc68705p3'\npins = { INT = 'low' }").hardware().unwrap();
    assert_eq!((hardware.system.signals.irq_pin, hardware.system.signals.requests), (false, 0));
}

#[test]
fn the_console_is_the_boards_first_port_unless_named() {
    let acia = "[[device]]\nkind = 'mc6850'\nname = 'acia'\nat = 0x3000";
    for (choice, expected) in [("", "acia"), ("console = 'sci'", "sci")] {
        let system =
            parse(&format!("chip = 'hd6305x2'\n{choice}\n{acia}")).hardware().unwrap().system;
        assert_eq!(system.console(), system.serial(expected).ok());
    }
}

#[test]
fn a_users_device_takes_a_free_range() {
    #[derive(Clone, Serialize, Deserialize)]
    struct Echo;
    impl Peripheral for Echo {
        fn read(&mut self, register: u16, _: &mut Context) -> u8 {
            register as u8
        }
    }
    let build = |range| {
        parse(SBC)
            .build_with(vec![], Some(0), |hardware| hardware.add_device("e", range, Echo).map(drop))
    };
    assert_eq!(build(0x9000..=0x90FF).unwrap().machine.peek(0x9042), 0x42);
    assert!(build(0x9000..=0xA000).err().unwrap().cause.contains("overlaps"));
}

#[test]
fn the_fuzz_table_is_passed_on_with_its_place() {
    #[derive(Debug, Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Settings {
        cycles: u64,
    }
    let fuzz = |keys| parse(&format!("chip = 'hd6309'\n\n[fuzz]\n{keys}")).fuzz.unwrap();
    assert_eq!((fuzz("").line, fuzz("cycles = 7").parse::<Settings>().unwrap().cycles), (3, 7));
    assert_eq!(fuzz("cycles = 7\nx = 1").parse::<Settings>().unwrap_err().place.line, Some(5));
}

#[test]
fn a_saved_board_makes_the_same_hardware() {
    let mor = Image::from_bytes("a", 0x784, [0x43]);
    for (board, images) in [
        (parse(&format!("{SBC}wait_states = 1\n{BANKED}")), vec![]),
        (parse("chip = 'cdp6805g2'\noptions.irq = 'edge'\npins.PA0 = 0"), vec![]),
        (parse("chip = 'mc68705p3'"), vec![mor]),
    ] {
        let built = board.build_with(images, Some(0x100), |_| Ok(())).unwrap();
        let json = serde_json::to_string(&built.saved).unwrap();
        let again = serde_json::from_str::<SavedBoard>(&json).unwrap().hardware().unwrap();
        assert!(again.layout == board.hardware().unwrap().layout);
        assert_eq!(again.system.save(0), built.machine.system.save(0));
        let newer = json.replacen("\"version\":1", "\"version\":99", 1);
        let newer = serde_json::from_str::<SavedBoard>(&newer).unwrap();
        assert!(newer.board().unwrap_err().to_string().contains("version 99"));
    }
}

#[test]
fn every_chip_builds_with_each_register_on_a_device() {
    for chip in chip::all() {
        let machine = machine(&Board::for_chip(chip.name).unwrap(), vec![]);
        for register in chip.registers {
            let cell = machine.memory.cell(register.address.into());
            assert!(matches!(cell, jit68_runtime::memory::Cell::Device { .. }), "{register:?}");
        }
    }
}
