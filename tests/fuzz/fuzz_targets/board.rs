//! Any text as a board file. A board that is accepted must run, and its state must load.

#![no_main]

use jit68_formats::board::Board;
use jit68_fuzz_targets::{confined_text, exercise};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some(text) = confined_text(data) else { return };
    let built =
        Board::parse(&text, "absent/board.toml").and_then(|board| board.build(&[], Some(0)));
    let mut built = match built {
        Ok(built) => built,
        Err(error) => return drop(error.to_string()),
    };
    exercise(&mut built.machine);
    let mut again = built.saved.hardware().expect("it was built before").into_machine();
    again.resume(&built.machine.save()).expect("our own state loads");
    assert_eq!(again.state_hash(), built.machine.state_hash());
});
