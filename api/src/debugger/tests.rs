use super::*;
use crate::{Builder, Engine};

struct Nobody;

impl Host for Nobody {
    fn output(&mut self, _: &[u8]) {}

    fn interrupted(&mut self, _: Cycle) -> bool {
        false
    }
}

struct Rig {
    machine: Machine,
    host: Nobody,
}

impl Rig {
    fn new(chip: &str, source: &str) -> Self {
        let builder = Builder::chip(chip).unwrap().source(&format!(" org $100\n{source}\n"));
        let mut machine = builder.start(0x100).build().unwrap();
        machine.set_engine(Engine::Interpreter);
        machine.record_history().unwrap();
        Self { machine, host: Nobody }
    }

    fn debug(&mut self) -> Debugger<'_> {
        Debugger::new(&mut self.machine, &mut self.host).unwrap()
    }

    fn address(&self, text: &str) -> u16 {
        self.machine.address(text).unwrap()
    }

    fn writes(&self, text: &str) -> Condition {
        Condition::write(self.address(text)..=self.address(text))
    }

    #[track_caller]
    fn check(&self, text: &str) {
        assert!(self.machine.evaluate(text).unwrap() != 0, "{text}: {:?}", self.machine);
    }
}

/// Counts in X, at 5 + 6 + 3 cycles a turn.
const COUNTER: &str = "loop leax 1,x\nstore stx count\n bra loop\ncount fdb 0";

#[test]
fn stepping_back_passes_through_the_same_states() {
    let source = " lds #$8000\nloop bsr one\n swi\n bra loop\none inc <$10\n rts\nsoft rti\n org $FFFA\n fdb soft";
    let mut s = Rig::new("hd6309", source);
    s.debug().resume(50_000);
    let state = |s: &Rig| (s.machine.cycles(), s.machine.state_hash());
    let mut states = Vec::new();
    for _ in 0..20 {
        states.push(state(&s));
        s.debug().step(1);
    }
    while let Some(earlier) = states.pop() {
        s.debug().step_back(1);
        assert_eq!(state(&s), earlier);
    }
}

#[test]
fn a_conditional_breakpoint_is_met_in_both_directions() {
    let mut s = Rig::new("mc6809", COUNTER);
    s.machine.stop_on(Condition::pc(s.address("store")).when("x % 1000 == 0")).unwrap();
    for x in [1000, 2000, 3000] {
        s.debug().resume(NEVER);
        s.check(&format!("pc == store && x == {x} && cycles == 14 * ({x} - 1) + 5"));
    }
    for x in [2000, 1000] {
        s.debug().resume_backwards();
        s.check(&format!("pc == store && x == {x}"));
    }
    assert!(matches!(s.debug().resume_backwards(), Stop::Beginning));
    s.check("cycles == 0");
}

#[test]
fn no_hit_is_lost_or_repeated_at_a_snapshot() {
    let mut s = Rig::new("mc6809", COUNTER);
    s.machine.stop_on(Condition::pc(s.address("loop"))).unwrap();
    s.machine.stop_on(s.writes("count")).unwrap();
    s.debug().go_to(14 * 310);
    for x in (280..310).rev() {
        s.debug().resume_backwards();
        s.check(&format!("pc == store && word[count] == {x}"));
        s.debug().resume_backwards();
        s.check(&format!("pc == loop && x == {x}"));
    }
}

#[test]
fn the_last_writer_is_found_far_back_and_a_vain_search_changes_nothing() {
    let mut s = Rig::new("mc6809", &format!(" inc $20\nguilty inc $20\n{COUNTER}"));
    s.debug().resume(300_000);
    let before = s.machine.state_hash();
    assert!(matches!(s.debug().find_last(Condition::write(0x21..=0x21)), Ok(Stop::Beginning)));
    assert_eq!(s.machine.state_hash(), before);
    s.debug().find_last(Condition::write(0x20..=0x20)).unwrap();
    s.check("pc == guilty && [$20] == 1");
}

#[test]
fn edits_are_replayed_until_an_earlier_edit_replaces_them() {
    let mut s = Rig::new("mc6809", COUNTER);
    s.debug().go_to(14 * 1000);
    s.machine.set_register("x", 5).unwrap();
    for _ in 0..2 {
        s.debug().go_to(14 * 2000);
        s.check("x == 1005");
        s.debug().go_to(14 * 500);
        s.check("x == 500");
    }
    s.machine.set_register("x", 0).unwrap();
    s.debug().go_to(14 * 2000);
    s.debug().step_back(3);
    s.check("x == 1499");
}

#[test]
fn stepping_over_and_out_copes_with_long_routines_that_move_their_return() {
    let source = " lds #$8000\ncall bsr slow\n fcb 1\nafter nop\n bra *\n\
        slow ldx #9000\nspin leax -1,x\n bne spin\n puls y\n jmp 1,y";
    let mut s = Rig::new("mc6809", source);
    s.debug().step_over(2);
    s.check("pc == after");
    s.debug().step_back(100);
    s.debug().step_out().unwrap();
    s.check("pc == after");
    assert!(s.debug().step_out().is_none());
    s.debug().step_back(100);
    s.debug().step_back_out().unwrap();
    s.check("pc == call");
}

#[test]
fn stepping_over_a_recursive_call_stays_at_its_level() {
    let source = " ldx #4\n bsr down\n bra *\ndown decx\n beq out\ncall bsr down\nout inca\n rts";
    let mut s = Rig::new("cdp6805e2", source);
    s.debug().step(4);
    s.debug().step_over(1);
    s.check("pc == out && a == 3 && s == $7D");
    s.debug().step_back_over(1);
    s.check("pc == call && x == 3 && s == $7D");
    assert_eq!(s.debug().backtrace().frames.len(), 1);
}

#[test]
fn the_snapshots_are_bounded_and_the_past_stays_within_reach() {
    let mut s = Rig::new("mc6809", COUNTER);
    for turn in 1..600 {
        s.debug().go_to(14 * turn);
        s.machine.history.mark(&s.machine.core);
    }
    assert_eq!(s.machine.history.snapshots(), 256);
    s.debug().go_to(14 * 3);
    s.check("x == 3");
}
