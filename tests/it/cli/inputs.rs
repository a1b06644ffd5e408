//! No command writes over anything that it has read.

use std::fs;
use std::os::unix::fs::symlink;

use crate::support::Folder;

const REFUSAL: &str = "it is an input of this command, which would overwrite it";
const BOARD: &str =
    "chip = 'cdp68hc05c4'\nimages = ['top.asm']\n[[device]]\nkind = 'spi-peer'\nfile = 'answers'";
const CAPTURE: &str =
    "$timescale 1us $end\n$var wire 1 ! PA0 $end\n$enddefinitions $end\n#0\n1!\n#10\n0!\n";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("b.toml", BOARD).write("answers", "abc").write("capture.vcd", CAPTURE);
    folder.write("top.asm", " include part.asm").write("s.stim", "at 0 play capture.vcd");
    folder.write("part.asm", " org $100\nstart bra start\n org $1FFE\n fdb start\n");
    folder
}

#[test]
fn no_output_replaces_an_input_however_that_was_reached() {
    let job = "--board b.toml --stimulus s.stim";
    let commands = [
        "--trace",
        "--vcd",
        "--report",
        "--serial-out",
        "--save-state",
        "--record",
        "--dump-regions",
    ]
    .map(|flag| format!("run {job} --for 1ms {flag} @"))
    .into_iter()
    .chain(
        ["--json", "--folded", "--flamegraph"]
            .map(|flag| format!("profile {job} --for 3ms {flag} @")),
    )
    .chain(
        ["--csv", "--json", "--svg"]
            .map(|flag| format!("compare {job} --for 1ms --engines {flag} @")),
    )
    .chain([
        format!("verify {job} --for 1ms --report @"),
        format!("debug {job} --batch -e 'save @'"),
    ]);
    let folder = folder();
    symlink("part.asm", folder.path("soft")).unwrap();
    fs::hard_link(folder.path("answers"), folder.path("hard")).unwrap();
    symlink(".", folder.path("here")).unwrap();
    for command in commands {
        for input in ["top.asm", "capture.vcd", "soft", "hard", "here/b.toml"] {
            let before = folder.read(input);
            folder.run(&command.replace('@', input)).exits(2).says(REFUSAL);
            assert_eq!(folder.read(input), before, "{command}: {input}");
        }
    }
}

#[test]
fn the_tools_write_nothing_once_one_output_is_refused() {
    let folder = folder();
    folder.run("asm top.asm --chip cdp68hc05c4 -o out.s19 -s part.asm").exits(2).says(REFUSAL);
    folder.run("disasm top.asm --chip cdp68hc05c4 -o part.asm").exits(2).says(REFUSAL);
    folder.run("run --board b.toml --for 1ms --vcd new.vcd --report answers").exits(2);
    assert!(!folder.path("out.s19").exists() && !folder.path("new.vcd").exists());
}

#[test]
fn standard_input_and_the_debuggers_own_files_are_inputs() {
    let folder = folder();
    let mut command = folder.command("run --board b.toml --for 1ms --serial-out keys");
    command.stdin(fs::File::open(folder.write("keys", "typed").path("keys")).unwrap());
    assert_eq!(
        (command.output().unwrap().status.code(), folder.text("keys")),
        (Some(2), "typed".into())
    );
    folder.write("go", "save go").run("debug --board b.toml --batch -x go").exits(2).says(REFUSAL);
}

#[test]
fn only_a_state_may_replace_the_state_that_it_goes_on_from() {
    let folder = folder();
    folder.run("run --board b.toml --for 1ms --save-state s").exits(0);
    folder.run("run --load-state s --for 2ms --save-state s").exits(0);
    folder.run("run --load-state s --for 3ms --report s").exits(2).says(REFUSAL);
    folder.run("run --load-state s --for 3ms --save-state part.asm part.asm").exits(2);
    folder.run("debug s --batch -e 'save s'").exits(2).says(REFUSAL);
}
