//! Engines that are wrong on purpose, to show that a divergence is found and blamed rightly.

use jit68_runtime::machine::Engine;

use super::*;
use crate::Builder;
use crate::engine::Tuning;

/// Each turn takes 25 cycles, and the first starts at cycle 5.
const SOURCE: &str = "
        ORG $1000
start   LDX #0          ; $1000
        CLRB            ; $1003
loop    LEAX 1,X        ; $1004, 5 cycles
        ADDB #3         ; $1006, 2
        STB $2000       ; $1008, 5
        NOP             ; $100B, 2
        INCA            ; $100C, 2
        TFR A,DP        ; $100D, 6
        BRA loop        ; $100F, 3
        ORG $FFFE
        FDB start
";

/// Interprets, and spoils the machine after one instruction from turn 5,000 on.
struct Wrong {
    at: u16,
    spoil: fn(&mut Machine),
    /// As compiled code does, it errs only in a whole turn that fits before the deadline.
    whole_turns: bool,
}

impl Engine for Wrong {
    fn execute(&mut self, machine: &mut Machine) {
        let deadline = machine.cpu().deadline;
        let mut armed = !self.whole_turns;
        while machine.cycles() < deadline {
            let (pc, now) = (machine.pc(), machine.cycles());
            if self.whole_turns && pc == 0x1004 {
                armed = now + 25 <= deadline;
            }
            machine.cpu_mut().deadline = now + 1;
            Interpreter.execute(machine);
            if armed && pc == self.at && machine.cpu().register("x") >= Some(5000) {
                (self.spoil)(machine);
            }
        }
    }
}

/// The divergence in a run of 150,000 cycles, if there is one.
fn verify(mut engine: Wrong) -> Option<String> {
    let mut machine = Builder::chip("mc6809").unwrap().source(SOURCE).build().unwrap();
    let tuning = Tuning { disabled: vec!["idle-skipping".into()], ..Tuning::default() };
    machine.tune(crate::Engine::Jit, tuning).unwrap();
    machine.set_lockstep(true).unwrap();
    let crate::Machine { core, twin: Some(twin), symbols, .. } = &mut machine else {
        panic!("it has no twin");
    };
    while core.cycles() < 150_000 {
        if let Err(divergence) = twin.run(core, &mut engine, 150_000, false) {
            return Some(divergence.describe(Some(symbols)));
        }
    }
    None
}

#[track_caller]
fn assert_blames(engine: Wrong, words: &[&str]) {
    let story = verify(engine).expect("the wrong engine passed");
    let story = story.split_whitespace().collect::<Vec<_>>().join(" ");
    words.iter().for_each(|words| assert!(story.contains(words), "no {words:?} in: {story}"));
}

fn spoil_b(machine: &mut Machine) {
    let b = machine.cpu().register("b").unwrap();
    machine.cpu_mut().set_register("b", b + 2);
}

#[test]
fn an_engine_that_does_no_harm_agrees() {
    let harmless = Wrong { at: 0x1006, spoil: |_| {}, whole_turns: false };
    assert_eq!(verify(harmless), None);
}

#[test]
fn a_wrong_register_is_blamed_on_its_instruction() {
    // Turn 5,000 starts at cycle 5 + 4,999 × 25, and leaves B = 15,000 mod 256.
    assert_blames(
        Wrong { at: 0x1006, spoil: spoil_b, whole_turns: false },
        &["at cycle 124985", "differs: 1006 CB 03 ADDB #$03", "X=1388", "B $98 $9A"],
    );
}

#[test]
fn a_stray_write_is_blamed_on_its_instruction() {
    assert_blames(
        Wrong { at: 0x100B, spoil: |machine| machine.poke(0x3456, 7), whole_turns: false },
        &["at cycle 124992", "differs: 100B 12 NOP", "$3456 $00 $07"],
    );
}

#[test]
fn a_wrong_cycle_count_is_blamed_on_its_instruction() {
    assert_blames(
        Wrong { at: 0x100D, spoil: |machine| machine.cpu_mut().cycles += 1, whole_turns: false },
        &["at cycle 124996", "differs: 100D 1F 8B TFR A,DP", "cycles 125002 125003"],
    );
}

#[test]
fn a_fault_that_needs_a_whole_block_is_blamed_on_the_oldest_wrong_result() {
    assert_blames(
        Wrong { at: 0x1006, spoil: spoil_b, whole_turns: true },
        &["at cycle 124985", "differs: 1006 CB 03", "right when run alone", "$2000 $98 $9A"],
    );
}
