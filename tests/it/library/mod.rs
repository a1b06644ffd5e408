//! The library's interface. Cycle counts are the datasheets'.

mod campaigns;
mod devices;
mod first_release;
mod hooks;
mod records;
mod time;

use std::sync::{Arc, Mutex};

use jit68::{Builder, Engine, Machine};

/// Counts in X and stores it, at 5 + 6 + 3 cycles a turn.
const COUNTER: &str = "loop leax 1,x\nstore stx count\n bra loop\ncount equ $2000";

/// A chip with `source` at $0100, where it starts.
fn builder(chip: &str, source: &str) -> Builder {
    Builder::chip(chip).unwrap().source(&format!(" org $100\n{source}\n")).start(0x100)
}

/// That machine on each engine.
fn on_both_engines(chip: &str, source: &str) -> [Machine; 2] {
    [Engine::Jit, Engine::Interpreter].map(|engine| {
        let mut machine = builder(chip, source).build().unwrap();
        machine.set_engine(engine);
        machine
    })
}

#[track_caller]
fn check(machine: &Machine, expression: &str) {
    assert!(machine.evaluate(expression).unwrap() != 0, "{expression}: {machine:?}");
}

/// A list that a hook adds to.
struct Log<T>(Arc<Mutex<Vec<T>>>);

impl<T: Send + 'static> Log<T> {
    fn new() -> (Self, impl Fn(T) + Send + 'static) {
        let list = Arc::new(Mutex::new(Vec::new()));
        (Self(Arc::clone(&list)), move |item| list.lock().unwrap().push(item))
    }

    fn take(&self) -> Vec<T> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}
