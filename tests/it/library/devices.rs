//! A user's device in snapshots, saved states, the history and skipped loops.

use jit68::{Context, Device, Engine, Error, ErrorKind, Machine, Stop};

use super::{builder, check};

const PERIOD: u64 = 100_000;

/// Counts periods. Its register holds the count.
#[derive(Clone, Default)]
struct Clock {
    ticks: u8,
    reads: u64,
    promises: bool,
}

impl Device for Clock {
    fn reset(&mut self, cx: &mut Context) {
        cx.wake_at(PERIOD);
    }

    fn wake(&mut self, cx: &mut Context) {
        self.ticks = self.ticks.wrapping_add(1);
        cx.wake_at(cx.now() + PERIOD);
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        self.reads += 1;
        if self.promises {
            cx.steady_until(u64::MAX);
        }
        self.ticks
    }

    fn write(&mut self, _: u16, _: u8, cx: &mut Context) {
        cx.stop();
    }

    fn save_state(&self) -> Option<Vec<u8>> {
        Some(vec![self.ticks])
    }

    fn load_state(&mut self, state: &[u8]) -> Result<(), Error> {
        let &[ticks] = state else { return Err(Error::new(ErrorKind::Format, "not one byte")) };
        self.ticks = ticks;
        Ok(())
    }
}

/// Counts the clock's changes in X, and writes to it at the 200th.
fn machine(promises: bool) -> Machine {
    let source = "poll cmpa $8000\n beq poll\n inca\n leax 1,x\n cmpx #200\n bne poll\n sta $8000\ndone bra done";
    let clock = Clock { promises, ..Clock::default() };
    builder("mc6809", source).cloneable_device("clock", 0x8000..=0x8000, clock).build().unwrap()
}

fn ticks(machine: &Machine) -> u8 {
    machine.with_device("clock", |clock: &Clock| clock.ticks).unwrap()
}

#[test]
fn a_promise_skips_the_polls_and_changes_no_result() {
    let mut ends = Vec::new();
    for (promises, engine) in
        [(false, Engine::Jit), (true, Engine::Jit), (true, Engine::Interpreter)]
    {
        let mut machine = machine(promises);
        machine.set_engine(engine);
        assert_eq!(machine.run(u64::MAX), Stop::Requested);
        check(&machine, "pc == done && cycles > 20000000 && cycles < 20000050");
        let reads = machine.with_device("clock", |clock: &Clock| clock.reads).unwrap();
        assert_eq!(reads < 200 * PERIOD / 8 / 20, promises, "{reads}");
        ends.push((machine.cycles(), machine.instructions(), machine.state_hash()));
    }
    assert_eq!(ends, [ends[0]; 3]);
}

#[test]
fn it_goes_back_with_the_machine() {
    let mut machine = machine(true);
    machine.run(PERIOD * 5 / 2);
    let snapshot = machine.snapshot().unwrap();
    machine.run(10 * PERIOD);
    machine.restore(&snapshot).unwrap();
    assert_eq!(ticks(&machine), 2);
    machine.record_history().unwrap();
    machine.set_lockstep(true).unwrap();
    assert_eq!(machine.run(10 * PERIOD), Stop::Limit, "{}", machine.describe_stop());
    machine.go_to(7 * PERIOD + 100).unwrap();
    assert_eq!((ticks(&machine), machine.register("x")), (7, Some(7)));
}

#[test]
fn it_is_saved_and_needed_to_load() {
    let (mut first, mut second) = (machine(true), machine(true));
    first.run(PERIOD * 7 / 2);
    let state = first.save_state().unwrap();
    second.load_state(&state).unwrap();
    second.run(2 * PERIOD);
    assert_eq!((ticks(&second), second.register("x")), (5, Some(5)));
    assert!(Machine::from_state(&state).unwrap_err().to_string().contains("the device `clock`"));
    let mut bare = builder("mc6809", " nop").build().unwrap();
    assert!(bare.load_state(&state).unwrap_err().to_string().contains("other devices"));
}

#[test]
fn one_that_cannot_be_copied_says_so() {
    let machine = builder("mc6809", " nop").device("clock", 1..=1, Clock::default()).build();
    let error = machine.unwrap().snapshot().unwrap_err();
    assert!(error.kind() == ErrorKind::Unsupported && error.to_string().contains("`clock`"));
}
