//! Real microcontroller firmware from the folder that `JIT68_FIRMWARE` names. It runs for ever, so
//! its rounds are stretches of time.

use std::path::PathBuf;

use jit68_frontend::Family;

use super::{Class, Source, Workload, firmware};

/// The cycles in a round. Every program is at work well before the first one ends.
pub const ROUND: u64 = 6_000_000;

#[derive(Clone, Debug)]
pub struct Controller {
    pub path: PathBuf,
    pub board: &'static str,
    pub stimulus: Option<&'static str>,
    /// Where it starts, if its own chip has its vectors elsewhere than the board's.
    pub start: Option<u16>,
    /// Text that it must have sent.
    pub banner: Option<&'static str>,
}

/// The firmware that is present, and the names of the files that are not.
pub fn find() -> (Vec<Workload>, Vec<&'static str>) {
    use Class::*;
    let known = [
        (
            "dialer",
            "dialer.s19",
            Appliance,
            "dialer",
            None,
            None,
            Some("\r\nDemon-Dialer v1.31\r\n"),
        ),
        ("mouse", "mouse.bin", Appliance, "mouse", Some("mouse"), None, None),
        ("panel", "panel.bin", Appliance, "panel", Some("square"), None, None),
        ("modem", "modem.s19", Appliance, "6805", Some("square"), None, None),
        ("ident", "ident.s19", Waiting, "6805-c4", None, Some(0x300), None),
    ];
    let (mut found, mut missing) = (Vec::new(), Vec::new());
    for (name, file, class, board, stimulus, start, banner) in known {
        match firmware::locate(file) {
            Some(path) => found.push(Workload {
                name: format!("firmware/{name}"),
                class,
                family: Family::M6805,
                source: Source::Controller(Controller { path, board, stimulus, start, banner }),
            }),
            None => missing.push(file),
        }
    }
    (found, missing)
}
