//! Saved states with some values changed and the checksum put right. One that loads must run.

#![no_main]

use std::sync::LazyLock;

use jit68_formats::board::{Board, Built};
use jit68_formats::state::SavedState;
use jit68_fuzz_targets::dice::Dice;
use jit68_fuzz_targets::trial::{Subject, Trial};
use jit68_fuzz_targets::{BOARD, exercise};
use serde_json::{Value, json};

/// Sound states, each with the path of every value in it.
static STATES: LazyLock<Vec<(Value, Vec<String>)>> = LazyLock::new(|| {
    let random = (0..)
        .zip(jit68_formats::chip::all())
        .map(|(seed, chip)| Trial::random(Subject::Jit, chip, &mut Dice::new(seed, &[])).build().0);
    let crowded = Board::parse(BOARD, "board").unwrap().build(&[], Some(0x100)).unwrap();
    let current = random.chain([crowded]).map(|Built { mut machine, saved, .. }| {
        exercise(&mut machine);
        json!({ "board": saved, "machine": machine.save(), "symbols": "" })
    });
    let (_, body) = include_str!("../../formats/state-1.state").split_once('\n').unwrap();
    let states = current.chain([serde_json::from_str(body).unwrap()]).map(|state| {
        let mut paths = Vec::new();
        list(&state, String::new(), &mut paths);
        (state, paths)
    });
    states.collect()
});

fn list(value: &Value, path: String, paths: &mut Vec<String>) {
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, value)| list(value, format!("{path}/{key}"), paths));
        }
        Value::Array(items) => {
            (0..).zip(items).for_each(|(at, value)| list(value, format!("{path}/{at}"), paths));
        }
        _ => {}
    }
    paths.push(path);
}

fn change(value: &mut Value, how: u8, number: u8, other: Value) {
    let power = 1_u64 << (number % 64);
    match (how % 8, &mut *value) {
        (0, _) => *value = other,
        (_, Value::Bool(flag)) => *flag ^= true,
        (1, Value::Array(items)) => drop(items.pop()),
        (_, Value::Array(items)) => items.push(items.first().cloned().unwrap_or(other)),
        (1, _) => *value = Value::Null,
        (2, _) => *value = number.into(),
        (3, _) => *value = (power | (power - 1)).into(),
        (4, _) => *value = power.into(),
        (5, _) => *value = i64::from(number as i8).into(),
        (6, old) => *value = (old.as_u64().unwrap_or(0) ^ power).into(),
        (_, old) => *value = old.as_u64().unwrap_or(0).wrapping_add(number as i8 as u64).into(),
    }
}

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = SavedState::decode("state".as_ref(), &[b"jit68 state ", data].concat());
    let Some((&which, edits)) = data.split_first() else { return };
    let (sound, paths) = &STATES[usize::from(which) % STATES.len()];
    let mut state = sound.clone();
    for &[high, low, how, number] in edits.as_chunks().0.iter().take(4) {
        let index = usize::from(u16::from_be_bytes([high, low]));
        let [path, other] = [0, number.into()].map(|step| &paths[(index + step) % paths.len()]);
        if let Some(value) = state.pointer_mut(path) {
            change(value, how, number, sound.pointer(other).cloned().unwrap_or_default());
            if std::env::var_os("JIT68_SHOW_EDITS").is_some() {
                eprintln!("{} {path} = {:.200}", sound["board"]["chip"], value.to_string());
            }
        }
    }
    let body = state.to_string();
    let checksum = xxhash_rust::xxh3::xxh3_64(body.as_bytes());
    let version = sound["machine"]["version"].as_u64().unwrap_or(1);
    let file = format!("jit68 state {version} {} {checksum:016x}\n{body}", body.len());
    let state = SavedState::decode("state".as_ref(), file.as_bytes());
    if let Ok((mut machine, _)) = state.and_then(|state| state.machine()) {
        exercise(&mut machine);
    }
});
