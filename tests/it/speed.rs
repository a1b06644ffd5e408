//! What makes runs fast must really be used, and must count right. Nothing here reads a clock.

use serde_json::Value;

use crate::support::{ENGINES, Folder};

fn report(folder: &Folder, arguments: &str) -> Value {
    folder.run(&format!("run p.asm {arguments} --disable background --report r")).exits(0);
    folder.json("r")
}

fn share(report: &Value, part: &str, whole: &str) -> f64 {
    report[part].as_f64().unwrap() / report[whole].as_f64().unwrap()
}

#[test]
fn a_slow_access_within_another_is_one_instruction() {
    let folder = Folder::new();
    // 9 + 5 + 3 cycles a turn, and one more for each byte of a slow pointer.
    folder.write(
        "p.asm",
        " org $C000\nstart lda [$8000]\n leax 1,x\n bra start\n org $FFFE\n fdb start\n",
    );
    for (memory, turn) in [
        ("kind = 'mirror'\nsource = [0, 0xFFF]", 17),
        ("kind = 'ram'\nname = 'w'\nbanks = 2", 17),
        ("kind = 'ram'\nwait_states = 1", 19),
    ] {
        let plain = "[[memory]]\nkind = 'ram'\nrange = [0, 0x7FFF]\n\
                     [[memory]]\nkind = 'rom'\nrange = [0xC000, 0xFFFF]";
        let slow = format!("[[memory]]\nrange = [0x8000, 0x8FFF]\n{memory}");
        folder.write("b.toml", format!("chip = 'mc6809'\n{plain}\n{slow}"));
        for (engine, turns) in ENGINES.into_iter().flat_map(|it| [(it, 100), (it, 200_000)]) {
            let flags = format!("--engine {engine} --cycles {} --save-state s", turn * turns);
            let report = report(&folder, &format!("--board b.toml {flags}"));
            assert_eq!(report["instructions"], 3 * turns, "{memory}, {engine}");
            folder.run(&format!("run --load-state s --cycles {}", 2 * turn * turns)).exits(0);
        }
    }
}

#[test]
fn a_hot_loop_is_compiled_whatever_ran_before_it() {
    let folder = Folder::new();
    let source = " org $1000\nstart lds #$F00\n ldx #one\n bsr launch\n ldx #two\n bsr launch\n\
         ldy #200\nouter ldx #0\nhot adda ,x\n leax 1,x\n bne hot\n leay -1,y\n bne outer\ndone bra done\n\
        launch ldu #$8000\ncopy lda ,x+\n sta ,u+\n cmpu #$8000+two-one\n bne copy\n ldy #1000\n\
        again jsr $8000\n leay -1,y\n bne again\n rts\n\
        one rept 500\n adda $20\n eorb $21\n endr\n rts\n\
        two rept 500\n subb $22\n ora $23\n endr\n rts\n org $FFFE\n fdb start\n";
    folder.write("p.asm", source.replace("\nldy", "\n ldy"));
    let report = report(&folder, "--chip hd6309 --until-pc done");
    assert!(share(&report, "compiled_instructions", "executed_instructions") > 0.8, "{report}");
}

#[test]
fn a_short_handler_and_what_it_interrupts_run_compiled() {
    let folder = Folder::new();
    folder.write(
        "b.toml",
        "chip = 'mc6809'\n[[device]]\nkind = 'periodic'\nperiod = 200\nat = 0x3F00",
    );
    let source = " org $4000\nstart lds #$1000\n andcc #$EF\nloop bsr scale\n leay d,y\n bra loop\n\
        scale lda ,y\n mul\n addd <6\n std <6\n rts\n\
        irq lda $3F00\n inc <0\n rti\n org $FFF8\n fdb irq,0,0,start\n";
    folder.write("p.asm", source);
    let report = report(&folder, "--board b.toml --cycles 4e7");
    assert!(share(&report, "compiled_instructions", "executed_instructions") > 0.8, "{report}");
}

#[test]
fn a_fast_interrupts_handler_of_two_instructions_runs_compiled() {
    let folder = Folder::new();
    folder.write(
        "b.toml",
        "chip = 'mc6809'\n[[device]]\nkind = 'periodic'\nperiod = 30\nirq = 'firq'",
    );
    let source = " org $4000\nstart lds #$1000\n andcc #$BF\nloop mul\n addd ,u\n bra loop\nfast leau 1,u\n rti\n org $FFF6\n fdb fast,0,0,0,start\n";
    let report = report(folder.write("p.asm", source), "--board b.toml --cycles 2e8");
    assert!(share(&report, "compiled_instructions", "executed_instructions") > 0.7, "{report}");
}

#[test]
fn nested_delays_are_skipped_and_take_their_time() {
    let folder = Folder::new();
    let source = " org $100\nstart lda #200\n sta $50\nouter clra\nmiddle clrx\ninner decx\n bne inner\n\
         deca\n bne middle\n dec $50\n bne outer\ndone bra done\n org $1FFE\n fdb start\n";
    folder.write("p.asm", source.replace("\ndeca", "\n deca"));
    let report = report(&folder, "--chip cdp68hc05c4 --until-pc done");
    let middle = 3 + 256 * (3 + 3) + 3 + 3;
    assert_eq!(report["cycles"], 4064 + 2 + 4 + 200 * (3 + 256 * middle + 5 + 3));
    assert_eq!(report["instructions"], 2 + 200 * (3 + 256 * (3 + 2 * 256)));
    assert!(share(&report, "skipped_instructions", "instructions") > 0.9, "{report}");
}

#[test]
fn polls_and_watchdog_kicks_are_skipped() {
    let folder = Folder::new();
    for turn in [
        "brclr 5,$13,poll",
        "inc $30\n brclr 5,$13,poll",
        "lda #$55\n sta $1D\n coma\n sta $1D\n brclr 5,$13,poll",
    ] {
        let source = format!(
            " org $200\nstart lda #7\n sta $1E\npoll {turn}\n lda $19\n lda #$55\n sta $1D\n coma\n sta $1D\n inc $50\n ldx $50\n bra poll\n org $1FFE\n fdb start\n"
        );
        // The counter starts 16 cycles short of its first overflow, and laps every 2¹⁸.
        let cycles = 4064 + 16 + 200 * (1 << 18) - 1000;
        let report =
            report(folder.write("p.asm", source), &format!("--chip mc68hc705c8 --cycles {cycles}"));
        assert_eq!(report["registers"]["x"], 200, "{turn}");
        assert!(share(&report, "skipped_instructions", "instructions") > 0.9, "{turn}: {report}");
    }
}

#[test]
fn a_timer_counts_a_crystal_on_its_pin_for_an_hour() {
    let folder = Folder::new();
    // TCR $37 counts the pin's edges by 128, so the counter passes 0 once a second.
    let source = " org $100\nstart lda #$37\n sta 9\n cli\nidle bra idle\n\
        tick bclr 7,9\n inc $21\n bne out\n inc $20\nout ldx $20\n lda $21\n bra idle2\n\
        idle2 rsp\n cli\n bra idle\n org $7F8\n fdb tick,tick,tick,start\n";
    folder.write("p.asm", source).write("s", "at 0 every 32768Hz drive TIMER low for 15us");
    for engine in ENGINES {
        let flags = format!("--chip mc68705p3 --stimulus s --for 3600.5s --engine {engine}");
        let registers = &report(&folder, &flags)["registers"];
        assert_eq!([&registers["x"], &registers["a"]], [3600 / 256, 3600 % 256]);
    }
}
