//! Stimulus files and VCDs, in and out.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use super::*;
use jit68_runtime::NEVER;
use jit68_runtime::devices::board::testing::{board, edges, high};
use jit68_runtime::system::{Context, Fields, Input, InputKind, Pace, Peripheral};

const VERSION_1: &str = include_str!("samples/version1.stim");

/// Reads its input in tenths of a volt.
#[derive(Clone)]
struct Meter(u8);

impl Peripheral for Meter {
    fn read(&mut self, _: u16, _: &mut Context) -> u8 {
        self.0
    }

    fn inputs(&self) -> Vec<Input> {
        vec![Input { name: "AN0".into(), kind: InputKind::Volts }]
    }

    fn set_input(&mut self, _: usize, volts: f64, _: &mut Context) {
        self.0 = (volts * 10.0) as u8;
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("tenths", &mut self.0);
    }
}

/// Device 1 is an ACIA, 2 a keypad and 3 a meter.
fn bench() -> System {
    let mut system = board(
        r#"{ kind = "mc6850", at = 0 }, { kind = "key-matrix", rows = "PA6", columns = ["PA4", "PA5"], keys = "1 #" }"#,
    );
    system.add("meter", Meter(0));
    system
}

fn compile(text: &str) -> Result<Stimulus, String> {
    Stimulus::parse(text, Path::new("in"), &bench()).map_err(|error| error.to_string())
}

fn playing(text: &str) -> System {
    let mut system = bench();
    system.play(compile(text).unwrap().script, 0);
    system
}

#[test]
fn version_1_does_what_it_says() {
    let edges = |pin| edges(&mut playing(VERSION_1), pin, 0..300);
    assert_eq!(edges("PA0"), [10, 15]);
    assert_eq!(edges("PA1"), [100, 110, 133, 143, 166, 176]);
    assert_eq!(edges("PB1"), [100, 105, 150, 155]);
    assert_eq!(edges("PB0"), [0; 0]);
    let mut system = playing(VERSION_1);
    let pressed = [299, 319, 320, 400].map(|now| system.status(2, now).unwrap());
    assert_eq!(pressed, ["no key pressed", "pressed: 1 #", "pressed: 1", "no key pressed"]);
    assert_eq!([499, 500].map(|now| system.read(3, 0, now)), [0, 25]);
    assert_eq!([601, 602, 603].map(|now| system.read(1, 1, now)), *b"A\r\xFF");
    system.advance(9999);
    assert_eq!(
        (system.pending_input(system.console().unwrap()), system.signals.next_event),
        (1, NEVER)
    );
}

#[test]
fn relative_times_do_not_drift() {
    let script = compile(&"at +1.5us drive PA0 0\n".repeat(100)).unwrap().script;
    assert_eq!(script.once.last().unwrap().0, 150);
}

#[test]
fn a_saved_state_holds_the_rest_of_the_stimulus() {
    for cut in [0, 10, 105, 133, 301, 650] {
        let (mut whole, mut resumed) = (playing(VERSION_1), bench());
        resumed.load(&whole.save(cut), cut).unwrap();
        for now in cut..720 {
            whole.advance(now);
            resumed.advance(now);
            let levels = |system: &System| -> Vec<bool> {
                system.pins().map(|(_, pin)| system.pin_level(pin, now)).collect()
            };
            assert_eq!(levels(&whole), levels(&resumed), "cut at {cut}, cycle {now}");
            assert!(now % 50 != 1 || whole.save(now) == resumed.save(now), "cut at {cut}");
        }
    }
}

#[test]
fn a_late_start_skips_the_past() {
    let mut system = bench();
    system.play(
        compile("at 5 drive PA0 low\nat 0 every 100 drive PA1 low for 1").unwrap().script,
        1000,
    );
    assert!(high(&mut system, "PA0", 1000) && !high(&mut system, "PA1", 1000));
    assert_eq!(edges(&mut system, "PA1", 1000..1150), [1001, 1100, 1101]);
}

const HEAD: &str = "$timescale 100 ns $end\n$var wire 1 ! PA0 $end\n$enddefinitions $end\n";

#[test]
fn a_fault_names_its_place_and_cause() {
    for (text, expected) in [
        ("# nothing", "in: the stimulus holds no action"),
        ("version 2", "in:1:9: the stimulus is of version 2"),
        ("\nat 1.5 drive PA0 low", "in:2:4: `1.5` is not a time"),
        ("at 1,5ms drive PA0 low", "in:1:4: `1,5ms` is not a time"),
        ("at 9999999999999999999 drive PA0 low", "in:1:4: the time is too long"),
        ("at 1 drive PA8 low", "in:1:12: unknown pin `PA8`"),
        ("drive PA0", "in:1:10: expected low, high or float, found the end"),
        ("drive PA 256", "in:1:10: expected a byte"),
        ("drive PA0 low now", "in:1:15: expected the end of the line"),
        ("every 0 drive PA0 low", "in:1:7: the period is shorter"),
        ("every 5 drive PA0 low for 5", "in:1:27: the time after `for`"),
        ("at 9 every 5 until 9 drive PA0 low", "in:1:20: `until` must be after"),
        ("press # for 5", r##"in:1:6: expected a key (write "#" in quotes)"##),
        ("press AN0", "in:1:7: `AN0` is not a key"),
        ("set AN0 3A", "in:1:9: expected a voltage"),
        ("send \"a", "in:1:6: the text has no closing quote"),
        (r#"send "\q""#, "in:1:7: unknown escape"),
        ("send sci 1", "in:1:6: unknown serial port `sci`"),
        ("play missing.vcd", "in:1:6: missing.vcd"),
        ("$timescale 1 us $end", "in: not a valid VCD: it ends before"),
        (&HEAD.replace("PA0", "D0"), "in:3: no signal (D0) has the name of a pin"),
        (&HEAD[23..], "in:2: the VCD has no `$timescale`"),
        (&format!("{HEAD}#5\n#4\n"), "in:5: time goes backwards"),
        (&format!("{HEAD}#5\n1?\n"), "in:5: the signal `?` was not declared"),
        (&format!("{HEAD}#5\nhello\n"), "in:5: not a valid VCD"),
    ] {
        let error = compile(text).err().unwrap_or_else(|| panic!("accepted: {text}"));
        assert!(error.starts_with(expected), "{text}: {error}");
    }
}

#[test]
fn no_cut_or_changed_byte_makes_a_panic() {
    let (system, vcd) =
        (bench(), format!("{HEAD}#0 $dumpvars x! $end #18446744073709551615 b1 ! r1.5 !"));
    let mut refused = 0;
    for text in [VERSION_1, &vcd] {
        for (cut, filler) in
            (0..text.len()).zip(["", "\"", "9999999999999999999", "é", "\\", "$"].iter().cycle())
        {
            for damaged in
                [text[..cut].to_string(), format!("{}{filler}{}", &text[..cut], &text[cut + 1..])]
            {
                refused +=
                    usize::from(Stimulus::parse(&damaged, Path::new("in"), &system).is_err());
            }
        }
    }
    assert!(refused > VERSION_1.len() / 2);
}

#[test]
fn a_capture_plays_on_the_pins_that_it_is_given() {
    let folder = tempfile::tempdir().unwrap();
    let capture =
        "META samplerate: 1\n$timescale 10us $end $scope module la $end $var wire 1 ! D0 $end
        $var wire 8 # PB [7:0] $end $var real 64 % AN0 $end $upscope $end $enddefinitions $end
        #0 1! #1 0! b10 # r1.25 % #3 z! bx #";
    std::fs::write(folder.path().join("a.vcd"), capture).unwrap();
    let mut system = bench();
    let stimulus = Stimulus::parse("at 100 play a.vcd d0=PA2", &folder.path().join("in"), &system);
    system.play(stimulus.unwrap().script, 0);
    assert_eq!(edges(&mut system, "PA2", 0..200), [110, 130]);

    assert_eq!(compile(capture).unwrap().notes, ["in: no pin has the name of these signals: D0"]);
    let edges = |pin| edges(&mut playing(capture), pin, 0..50);
    assert_eq!([edges("PB0"), edges("PB1"), edges("PB7")], [vec![10, 30], vec![], vec![10, 30]]);
    assert_eq!(playing(capture).read(3, 0, 10), 12);
}

/// An output that the test can still read, and that is full at 4,000 bytes.
#[derive(Clone, Default)]
struct Disk(Arc<Mutex<Vec<u8>>>);

impl Write for Disk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut file = self.0.lock().unwrap();
        if file.len() + bytes.len() > 4000 {
            Err(io::ErrorKind::StorageFull.into())
        } else {
            file.write(bytes)
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Disk {
    fn record(&self, system: &mut System, options: &RecordOptions, now: Cycle) -> Recording {
        Recording::new(Box::new(self.clone()), options, system, now).unwrap()
    }

    fn text(&self) -> String {
        String::from_utf8(self.0.lock().unwrap().clone()).unwrap()
    }

    fn body(&self) -> String {
        self.text()
            .split_once("$enddefinitions $end")
            .unwrap()
            .1
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    }
}

fn signals(names: &[&str]) -> RecordOptions {
    RecordOptions { signals: names.iter().map(|&name| name.into()).collect(), ..Default::default() }
}

#[test]
fn a_recording_keeps_to_its_window() {
    let (mut system, disk) = (playing("every 100 drive PA0 low for 30"), Disk::default());
    let options = RecordOptions { window: 50_010..50_200, ..signals(&["pa0"]) };
    let mut recording = disk.record(&mut system, &options, 0);
    let mut now = 0;
    while now < 60_000 {
        now = recording.service(&mut system, now).unwrap().min(60_000) + 3;
        system.advance(now);
    }
    recording.finish(&mut system, now).unwrap();
    assert!(disk.text().contains("$timescale 1 us $end") && disk.text().contains("! PA0 $end"));
    assert_eq!(disk.body(), "#50010 $dumpvars 0! $end #50030 1! #50100 0! #50130 1! #50200");
}

#[test]
fn a_recording_plays_back_to_the_cycle_at_any_clock() {
    for bus_hz in [894_886.25, 2e6, 8192.0, 3e6] {
        let build = || {
            let mut system = System::new(bus_hz);
            system.add_port("PA", 0x01);
            system
        };
        let (mut system, mut replay, disk) = (build(), build(), Disk::default());
        let recording = disk.record(&mut system, &RecordOptions::default(), 0);
        let cycles = [1, 2, 7, 86_400_000_001];
        for (turn, cycle) in cycles.into_iter().enumerate() {
            system.drive_pin(system.pin("PA0").unwrap(), Drive::from(turn % 2 == 1), cycle);
        }
        recording.finish(&mut system, 86_400_000_002).unwrap();
        let script = Stimulus::parse(&disk.text(), Path::new("in"), &replay).unwrap().script;
        assert_eq!(script.once[1..].iter().map(|action| action.0).collect::<Vec<_>>(), cycles);
        replay.play(script, 0);
        assert_eq!(edges(&mut replay, "PA0", 0..10), cycles[..3]);
    }
}

#[test]
fn serial_bytes_are_recorded_and_played_back() {
    let (mut system, disk) = (bench(), Disk::default());
    let recording = disk.record(&mut system, &signals(&["console"]), 0);
    system.push_input(system.console().unwrap(), b"A", Pace::Empty, 9);
    system.write(1, 1, b'B', 20);
    recording.finish(&mut system, 30).unwrap();
    let (input, output) = (r##"#10 0! 1" 0# 0$ 0% 0& 0' 1( 1)"##, "#20 0* 1+ 0, 0- 0. 0/ 10 01 12");
    assert!(disk.body().ends_with(&format!("{input} {output} #30")), "{}", disk.body());
    assert!(compile(&disk.text()).unwrap().notes.is_empty());
    let mut replay = playing(&disk.text());
    assert_eq!([replay.read(1, 0, 9), replay.read(1, 0, 10), replay.read(1, 1, 11)], [2, 3, b'A']);
}

#[test]
fn a_resumed_recording_is_like_an_unbroken_one() {
    let (whole, parts, mut options) = (Disk::default(), Disk::default(), signals(&["PA", "acia"]));
    let start = || playing("every 100 drive PA0 low for 30\nsend 1 2");
    let mut system = start();
    let recording = whole.record(&mut system, &options, 0);
    system.read(1, 1, 300);
    recording.finish(&mut system, 450).unwrap();

    let (mut first, mut second) = (start(), bench());
    let length = parts.record(&mut first, &options, 0).flush(&mut first, 215).unwrap();
    assert_eq!(length, parts.text().len() as u64);
    second.load(&first.save(215), 215).unwrap();
    options.resume = true;
    let recording = parts.record(&mut second, &options, 215);
    second.read(1, 1, 300);
    recording.finish(&mut second, 450).unwrap();
    assert_eq!(parts.text(), whole.text());
}

#[test]
fn a_full_disk_is_reported() {
    let mut system = playing("every 2 drive PA0 low for 1");
    let mut recording = Disk::default().record(&mut system, &signals(&["PA0"]), 0);
    system.advance(5000);
    assert_eq!(
        recording.service(&mut system, 5000).unwrap_err().kind(),
        io::ErrorKind::StorageFull
    );
}
