//! The framework's own promises: pins, order, pacing, snapshots, and that the property test bites.

use serde_json::json;

use super::testing::Exercise;
use super::*;
use crate::devices::board::testing::{board, drive, high};
use crate::error::StateError;

const ACIA: &str = r#"{ kind = "mc6850", at = 0, irq = "irq" }"#;

/// Reads the ACIA's status every `gap` cycles from `start`, and takes the first byte that comes.
fn poll(system: &mut System, start: Cycle, gap: Cycle, polls: u64) -> Option<(Cycle, u8)> {
    let now = (0..polls).map(|n| start + n * gap).find(|&now| system.read(1, 0, now) & 1 != 0)?;
    Some((now, system.read(1, 1, now + 1)))
}

fn fed(input: &[u8]) -> (System, Serial) {
    let mut system = board(ACIA);
    let port = system.console().unwrap();
    system.push_input(port, input, Pace::Waiting, 0);
    (system, port)
}

#[test]
fn input_waits_for_a_tight_loop() {
    let (mut system, port) = fed(b"ab");
    for now in (0..30_000).step_by(30) {
        assert_eq!(
            poll(&mut system, now, 10, 2),
            None,
            "a monitor looks for a key while it prints"
        );
        system.write(1, 1, b'.', now + 20);
    }
    assert_eq!(poll(&mut system, 30_000, 10, 9), Some((30_040, b'a')));
    assert_eq!(
        poll(&mut system, 31_000, 50_000, 10_000),
        None,
        "BASIC looks for a key between statements"
    );
    system.push_input(port, b"\x03", Pace::Empty, 600_000_000);
    assert_eq!(poll(&mut system, 600_000_500, 500, 1), Some((600_000_500, 3)));
    assert_eq!((system.consumed(port), system.pending_input(port)), (2, 1));
}

#[test]
fn slow_pollers_and_interrupts_get_input_after_a_quiet_gap() {
    let (mut system, _) = fed(b"ab");
    assert_eq!(poll(&mut system, 50_000, 1000, 99), Some((61_000, b'a')));
    system.write(1, 0, 0x95, 62_000);
    system.write(1, 1, b'.', 63_000);
    assert_eq!(system.signals.next_event, 73_000);
    system.advance(73_000);
    assert_eq!(system.signals.requests, 0b100);
}

#[test]
fn starvation_is_reported_once_and_leaves_no_trace() {
    let runs = [false, true].map(|watch| {
        let (mut system, port) = fed(b"");
        system.watch_starvation(port, watch);
        poll(&mut system, 0, 10, 3);
        assert_eq!(
            (system.take_notice(), system.signals.steady_until),
            (None, if watch { 0 } else { NEVER })
        );
        poll(&mut system, 30, 10, 1);
        assert_eq!(system.take_notice(), watch.then_some(Notice::Host(HostEvent::Starved)));
        poll(&mut system, 40, 10, 10);
        assert_eq!((system.take_notice(), system.signals.steady_until), (None, NEVER));
        system.set_input(port, b"x", 200);
        (poll(&mut system, 200, 10, 9), system.observable(300))
    });
    assert_eq!(runs[0].0, Some((240, b'x')));
    assert_eq!(runs[0], runs[1]);
}

#[test]
fn watches_outlast_a_restore() {
    let (mut system, port) = fed(b"");
    let snapshot = system.clone();
    system.watch_output(port, *b"\r");
    system.watch_pin(system.pin("PA3").unwrap(), true, 0);
    system.write(1, 1, b'x', 1);
    drive(&mut system, "PA2", false, 1);
    assert_eq!(system.take_notice(), None);
    system.restore(&snapshot);
    assert!(system.output(port).is_empty() && high(&mut system, "PA2", 0));
    system.write(1, 1, b'\r', 1);
    drive(&mut system, "PA3", false, 2);
    let events = [HostEvent::Output, HostEvent::Pin].map(|event| Some(Notice::Host(event)));
    assert_eq!([system.take_notice(), system.take_notice()], events);
}

#[test]
fn a_pin_follows_its_strongest_driver() {
    let mut system = System::default();
    let group = system.add_port("PD", 0x03);
    let (pin, cx) = (group.pin(1), &mut system.cx);
    cx.drive_port(group, 0x02, 0x00);
    assert!(!cx.level(pin));
    cx.override_pin(pin, Some(Drive::Float));
    assert!(cx.level(pin), "an alternate function has made it an input");
    cx.group_mut(group).pull_down = 0x02;
    cx.override_pin(pin, Some(Drive::High));
    assert!(cx.level(pin));
    cx.set_open_drain(group, 0x02, true);
    assert!(!cx.level(pin), "an open drain cannot pull it up");
    cx.drive(pin, Drive::High);
    assert!(cx.level(pin));
    cx.override_pin(pin, None);
    assert!(!cx.level(pin), "low wins");
    system.alias("TDO", pin);
    assert_eq!(system.pin("tdo"), Ok(pin));
    assert_eq!(
        system.pin("PD2").unwrap_err().to_string(),
        "unknown pin `PD2`; there are PD0, PD1, TDO"
    );
}

#[test]
fn a_damaged_state_is_refused_and_changes_nothing() {
    let (mut system, _) = fed(b"abc");
    let (state, before) = (board(ACIA).save(0), system.save(0));
    for (path, value, cause) in [
        ("/devices/acia/CR", json!(256), "`devices`: `acia`: `CR`: invalid value"),
        ("/devices/acia", json!({}), "`acia`: `CR`: it is missing"),
        ("/drivers/acia", json!({ "low": ["PZ9"] }), "`low`: `PZ9` is unknown"),
        ("/listeners", json!({ "pia": [] }), "`pia`: the board has no such thing"),
        ("/serial/acia/device", json!("pia"), "`device`: `pia` is unknown"),
        ("/notices", json!(99), "expected a list"),
        ("/stimulus/once", json!([{ "drives": "100010101" }]), "a pin that the board does not"),
    ] {
        let mut damaged = state.clone();
        *damaged.pointer_mut(path).unwrap() = value;
        let error = system.load(&damaged, 0).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(system.save(0), before);
    }
}

#[test]
fn a_state_of_another_board_is_refused() {
    let (small, large) = (board(ACIA), board(&format!(r#"{ACIA}, {{ kind = "mc6821", at = 8 }}"#)));
    let error = |to: &System, from: &System| to.clone().load(&from.save(0), 0).unwrap_err();
    assert_eq!(error(&large, &small).to_string(), "`devices`: `pia`: it is missing");
    assert_eq!(error(&small, &large).to_string(), "`devices`: `pia`: the board has no such thing");
}

#[test]
fn a_state_goes_by_names_and_not_by_order() {
    let pia = r#"{ kind = "mc6821", at = 8 }"#;
    let (mut one, mut other) = (board(&format!("{ACIA}, {pia}")), board(&format!("{pia}, {ACIA}")));
    let [device, moved] = [&one, &other].map(|system| system.device("pia").unwrap());
    for (register, value) in [(0, 0x0F), (1, 0x04), (0, 0x05)] {
        one.write(device, register, value, 1);
    }
    drive(&mut one, "pia.PA7", false, 2);
    let group = one.pin("pia.PA6").unwrap().group();
    let once = vec![(9, Action::Drive { group, mask: 0x40, enable: 0x40, value: 0 })];
    one.play(Script { once, repeats: Vec::new() }, 2);
    let state = one.save(3);
    assert_eq!([&state["devices"]["pia"]["DDRA"], &state["devices"]["pia"]["ORA"]], [0x0F, 0x05]);
    assert_eq!(state["drivers"]["(host)"], json!({ "low": ["pia.PA7"] }));
    other.load(&state, 3).unwrap();
    assert_eq!([other.read(moved, 0, 8), other.read(moved, 0, 9)], [0x75, 0x35]);
}

/// A flag that is set 20 cycles after a write, with one of four planted faults.
#[derive(Clone)]
struct Faulty {
    config: u8,
    due: Cycle,
    index: u8,
    unsaved: u8,
}

impl Peripheral for Faulty {
    fn update(&mut self, cx: &mut Context) {
        cx.request(0, cx.now() >= self.due);
        cx.wake_at(if cx.now() < self.due {
            self.due.saturating_add((self.config == 1).into())
        } else {
            NEVER
        });
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        cx.steady_until(if self.config == 2 { NEVER } else { 0 });
        [cx.now() as u8][usize::from(self.index)] ^ self.unsaved
    }

    fn write(&mut self, _: u16, value: u8, cx: &mut Context) {
        (self.due, self.unsaved) = (cx.now() + 20, if self.config == 3 { value } else { 0 });
        self.update(cx);
    }

    fn registers(&self) -> Vec<Register> {
        vec![Register::new(0, "R", "")]
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("due", &mut self.due);
        f.value("index", &mut self.index);
    }

    fn validate(&self, _: Cycle) -> Result<(), StateError> {
        ensure(self.config == 4 || self.index == 0, "the index")
    }
}

#[test]
fn the_property_test_finds_each_planted_fault() {
    let run = |config| {
        let build = || {
            let mut system = System::default();
            system.add("faulty", Faulty { config, due: 0, index: 0, unsaved: 0 });
            system
        };
        let panic =
            std::panic::catch_unwind(|| Exercise::new(build).size(1, 300).longest_gap(40).run());
        panic.err().map(|panic| *panic.downcast::<String>().unwrap())
    };
    assert_eq!(run(0), None);
    for (fault, message) in (1..).zip(["the signals", "a steady byte", "reloaded", "then panics"]) {
        assert!(run(fault).is_some_and(|panic| panic.contains(message)), "fault {fault}");
    }
}
