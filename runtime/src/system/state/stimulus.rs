//! The saved form of the stimulus that is still to come.

use std::fmt::Write;

use super::labels::Labels;
use super::wiring::{Masks, pin_at, pin_set};
use crate::Cycle;
use crate::system::player::{Player, Remainder};
use crate::system::{Action, Fields, Group, InputId, Pace, Period, Pin, Repeat, Serial};

const NO_DRIVE: Action = Action::Drive { group: Group(0), mask: 0, enable: 0, value: 0 };
const SPLIT: &str = "it drives pins together that the board has in different groups";

/// A VCD makes millions of drives, so a run of them is saved as one text. Each has a word: the cycles
/// since the last one, and then a byte each for a row of `pins`, the mask, the enables and the
/// values, in hexadecimal.
#[derive(Clone)]
enum Packed {
    Drives(String),
    Other(Cycle, Action),
}

pub fn fields(f: &mut Fields, player: &mut Player, labels: &Labels) {
    let Remainder { once, mut repeats } = player.remainder();
    let mut packed = pack(once);
    let mut rows = Vec::new();
    if packed.iter().any(|entry| matches!(entry, Packed::Drives(_))) {
        rows.extend(labels.pins.chunks(8).map(<[String]>::to_vec));
    }
    f.value("pins", &mut rows);
    f.list("once", &mut packed, Packed::Other(0, NO_DRIVE), |entry, f| {
        if f.has("drives") {
            *entry = Packed::Drives(String::new());
        }
        match entry {
            Packed::Drives(text) => f.value("drives", text),
            Packed::Other(cycle, what) => {
                f.value("cycle", cycle);
                f.part("action", |f| action(f, what, labels));
            }
        }
    });
    let blank = Repeat { start: 0, period: Period::cycles(1), times: 0, action: NO_DRIVE };
    f.list("repeats", &mut repeats, (0, blank), |(next, repeat), f| {
        f.value("next", next);
        f.value("start", &mut repeat.start);
        f.part("period", |f| repeat.period.fields(f));
        f.value("times", &mut repeat.times);
        f.part("action", |f| action(f, &mut repeat.action, labels));
    });
    if f.loading() {
        match unpack(packed, &rows, labels) {
            Ok(once) => *player = Player::new(Remainder { once, repeats }),
            Err(cause) => f.refuse("once", cause),
        }
    }
}

fn action(f: &mut Fields, action: &mut Action, labels: &Labels) {
    let kinds = [
        ("drive", NO_DRIVE),
        ("set", Action::Set(InputId { device: 0, index: 0 }, 0)),
        ("send", Action::Send(Serial(0), Pace::Waiting, Box::default())),
    ];
    f.variant("kind", action, &kinds);
    match action {
        Action::Drive { group, mask, enable, value } => {
            let driven = *mask & *enable;
            let sets = [
                ("low", driven & !*value),
                ("high", driven & *value),
                ("floating", *mask & !driven),
            ];
            let [low, high, floating] = sets.map(|(name, pins)| {
                let mut masks = Masks::default();
                masks[group.index()] = pins;
                pin_set(f, name, masks, labels)
            });
            let mut used = (0..low.len()).filter(|&at| low[at] | high[at] | floating[at] != 0);
            let at = used.next().unwrap_or(0);
            if used.next().is_some() {
                f.refuse("kind", SPLIT);
            }
            (*group, *enable, *value) = (Group(at as u8), low[at] | high[at], high[at]);
            *mask = *enable | floating[at];
        }
        Action::Set(input, millionths) => {
            let mut index = labels.input_ids.iter().position(|id| id == input).unwrap_or(0);
            f.one_of("input", &mut index, &labels.inputs);
            *input = labels.input_ids.get(index).copied().unwrap_or(*input);
            f.value("millionths", millionths);
        }
        Action::Send(port, pace, bytes) => {
            let mut index = port.index();
            f.one_of("port", &mut index, &labels.ports);
            *port = Serial(index as u8);
            let paces = [("waiting", Pace::Waiting), ("empty", Pace::Empty), ("line", Pace::Line)];
            f.variant("pace", pace, &paces);
            f.value("bytes", bytes);
        }
    }
}

fn pack(once: Vec<(Cycle, Action)>) -> Vec<Packed> {
    let (mut packed, mut last) = (Vec::new(), 0);
    for (cycle, action) in once {
        let Action::Drive { group, mask, enable, value } = action else {
            packed.push(Packed::Other(cycle, action));
            continue;
        };
        if !matches!(packed.last(), Some(Packed::Drives(_))) {
            packed.push(Packed::Drives(String::new()));
        }
        if let Some(Packed::Drives(text)) = packed.last_mut() {
            let gap = cycle - std::mem::replace(&mut last, cycle);
            let bytes = u32::from_be_bytes([group.0, mask, enable, value]);
            write!(text, "{gap:x}{bytes:08x} ").expect("a string takes any text");
        }
    }
    packed
}

fn unpack(
    packed: Vec<Packed>,
    rows: &[Vec<String>],
    labels: &Labels,
) -> Result<Vec<(Cycle, Action)>, &'static str> {
    let find = |name| labels.pins.iter().position(|known| known == name).map(pin_at);
    let rows: Vec<Vec<_>> = rows.iter().map(|row| row.iter().map(find).collect()).collect();
    let (mut once, mut last) = (Vec::new(), 0_u64);
    for entry in packed {
        match entry {
            Packed::Other(cycle, action) => once.push((cycle, action)),
            Packed::Drives(text) => {
                for word in text.split_whitespace() {
                    let word = u128::from_str_radix(word, 16).or(Err("a drive cannot be read"))?;
                    last = last.saturating_add((word >> 32) as u64);
                    once.push((last, drive((word as u32).to_be_bytes(), &rows)?));
                }
            }
        }
    }
    Ok(once)
}

/// A packed drive, on the pins that now have its row's names.
fn drive(
    [row, bits, enables, values]: [u8; 4],
    rows: &[Vec<Option<Pin>>],
) -> Result<Action, &'static str> {
    let (mut group, mut mask, mut enable, mut value) = (None, 0, 0, 0);
    for bit in (0..8).filter(|bit| bits >> bit & 1 != 0) {
        let pin = rows.get(usize::from(row)).and_then(|row| *row.get(bit)?);
        let pin = pin.ok_or("it drives a pin that the board does not have")?;
        if *group.get_or_insert(pin.group()) != pin.group() {
            return Err(SPLIT);
        }
        mask |= pin.mask();
        enable |= (enables >> bit & 1) * pin.mask();
        value |= (values >> bit & 1) * pin.mask();
    }
    Ok(Action::Drive { group: group.unwrap_or(Group(0)), mask, enable, value })
}
