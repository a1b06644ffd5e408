//! The chips that come with jit68. Each file is read when it is first needed.

use std::path::Path;
use std::sync::OnceLock;

use jit68_runtime::chips::{Chip, HD6309, MC6809};

use super::describe;
use super::document::Document;

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../chips/", $name, ".toml")))),*]
    };
}

const FILES: [(&str, &str); 34] = files![
    "hd6805t2",
    "hd6305x1",
    "hd6305x2",
    "cdp6805e2",
    "cdp6805e3",
    "cdp6805f2",
    "cdp6805g2",
    "cdp68hc05c4",
    "cdp68hc05d2",
    "mc68705p3",
    "mc68705p5",
    "mc68705u3",
    "mc68705r3",
    "mc68hc705c8",
    "mc68705u5",
    "mc68705r5",
    "mc6805p2",
    "mc6805p4",
    "mc6805p6",
    "mc6805u2",
    "mc6805r2",
    "mc6805u3",
    "mc6805r3",
    "hd6805s1",
    "hd6805u1",
    "hd6305v0",
    "hd6305y2",
    "mc68hc05c4a",
    "mc68hc05c8",
    "mc68hc705c4a",
    "mc68hc705c8a",
    "mc68hc05e1",
    "mc68hc705j1a",
    "mc68hc705k1",
];

static CHIPS: [OnceLock<Chip>; FILES.len()] = [const { OnceLock::new() }; FILES.len()];

fn chip(index: usize) -> &'static Chip {
    CHIPS[index].get_or_init(|| {
        let (name, text) = FILES[index];
        let chip =
            Document::parse(text, Path::new(name)).and_then(|document| describe::chip(&document));
        chip.unwrap_or_else(|error| panic!("the built-in chips are tested: {error}"))
    })
}

/// Every built-in chip.
pub fn all() -> impl Iterator<Item = &'static Chip> + Clone {
    [&HD6309, &MC6809].into_iter().chain((0..FILES.len()).map(chip))
}

/// The one whose own name is `name`.
pub(super) fn named(name: &str) -> Option<&'static Chip> {
    let processor = [&HD6309, &MC6809].into_iter().find(|chip| chip.name == name);
    processor.or_else(|| FILES.iter().position(|file| file.0 == name).map(chip))
}

/// Whether `chip` came with jit68, and not from a user's file.
pub fn is_built_in(chip: &Chip) -> bool {
    named(chip.name).is_some_and(|ours| std::ptr::eq(ours, chip))
}
