//! Any text as a chip file. A chip that is accepted must run, and must read back as it is written.

#![no_main]

use jit68_formats::board::Board;
use jit68_formats::chip;
use jit68_fuzz_targets::exercise;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let part = match chip::parse(&String::from_utf8_lossy(data), "chip.toml") {
        Ok(part) => part,
        Err(error) => return drop(error.to_string()),
    };
    let again = chip::parse(part.chip.text, "again.toml").expect("our own text is sound");
    assert_eq!(again.chip.text, part.chip.text);
    let Ok(mut built) = Board::for_part(part).build(&[], Some(0)) else { return };
    exercise(&mut built.machine);
    let mut again = built.saved.hardware().expect("it was built before").into_machine();
    again.resume(&built.machine.save()).expect("our own state loads");
    assert_eq!(again.state_hash(), built.machine.state_hash());
});
