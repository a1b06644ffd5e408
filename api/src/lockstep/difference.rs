//! Comparing two machines.

use std::fmt::Debug;

use jit68_frontend::Slot;
use jit68_runtime::machine::Machine;
use serde_json::Value;

/// The most bytes, counters or fields of devices that are listed.
const MOST: usize = 8;

/// One thing in which two machines differ.
#[derive(Debug)]
pub struct Difference {
    pub what: String,
    pub place: Location,
    /// On the reference, then on the subject.
    pub values: [String; 2],
}

/// Where a [`Difference`] lies, as far as that helps to find the instruction behind it.
#[derive(Clone, Copy, Debug)]
pub enum Location {
    Register(&'static str),
    /// A physical address.
    Memory(usize),
    Other,
}

impl Difference {
    fn of<T: PartialEq>(what: &str, values: [T; 2], show: impl Fn(T) -> String) -> Option<Self> {
        let differ = values[0] != values[1];
        differ.then(|| Self { what: what.into(), place: Location::Other, values: values.map(show) })
    }

    fn at(self, place: Location) -> Self {
        Self { place, ..self }
    }
}

/// The first place at which two lists differ.
pub fn in_lists<T: PartialEq + Debug>(what: &str, one: &[T], other: &[T]) -> Option<Difference> {
    let index = (0..one.len().max(other.len())).find(|&at| one.get(at) != other.get(at))?;
    let show = |item: Option<&T>| item.map_or("none".into(), |item| format!("{item:?}"));
    Difference::of(&format!("{what} {}", index + 1), [one.get(index), other.get(index)], show)
}

/// Everything in which two machines of one board differ.
pub fn differences(reference: &Machine, subject: &Machine) -> Vec<Difference> {
    let both = [reference, subject];
    let mut found = Vec::new();
    if reference.state_hash() != subject.state_hash() {
        found.extend(in_cpu(both));
        found.extend(in_memory(both));
        let [one, other] = both.map(|machine| machine.system.observable(machine.cycles()));
        let [one, other] = [one, other].map(|json| serde_json::from_slice(&json).ok());
        let [one, other]: [Value; 2] = [one, other].map(Option::unwrap_or_default);
        // Clocks that disagree make nearly every device differ, which would only hide the cause.
        if reference.cycles() == subject.cycles() {
            in_devices(reference, &one, &other, &mut found);
        }
        if found.is_empty() {
            found.extend(Difference::of("state hash", both.map(Machine::state_hash), hex));
        }
    }
    let count = |count: u64| count.to_string();
    found.extend(Difference::of("cycles", both.map(Machine::cycles), count));
    found.extend(Difference::of("instructions", both.map(Machine::instructions), count));
    for (name, port) in reference.system.serials() {
        let [one, other] = both.map(|machine| machine.system.output(port));
        found.extend(in_lists(&format!("{name}'s new output, byte"), one, other));
        let consumed = both.map(|machine| machine.system.consumed(port));
        found.extend(Difference::of(&format!("{name}'s input taken"), consumed, count));
    }
    if reference.coverage() != subject.coverage() {
        found.extend(in_lists("edge counter", reference.coverage(), subject.coverage()));
    }
    found
}

fn hex(value: impl std::fmt::UpperHex) -> String {
    format!("${value:02X}")
}

fn in_cpu(both: [&Machine; 2]) -> Vec<Difference> {
    let mut found = Vec::new();
    for &name in both[0].cpu().register_names() {
        let values = both.map(|machine| machine.cpu().register(name).unwrap_or(0));
        let digits = both[0].cpu().register_bits(name).unwrap_or(8) as usize / 4;
        let show = |value| format!("${value:0digits$X}");
        let difference = Difference::of(&name.to_uppercase(), values, show);
        found.extend(difference.map(|difference| difference.at(Location::Register(name))));
    }
    for (what, slot) in [("hidden latch", Slot::Latch), ("NMI armed", Slot::NmiArmed)] {
        found.extend(Difference::of(what, both.map(|machine| machine.cpu().slot(slot)), hex));
    }
    let deferred = both.map(|machine| machine.cpu().deferred_at == machine.cycles());
    found.extend(Difference::of("interrupts deferred", deferred, |flag| flag.to_string()));
    found.extend(Difference::of("sleep", both.map(Machine::sleep), |kind| format!("{kind:?}")));
    found
}

fn in_memory(both: [&Machine; 2]) -> Vec<Difference> {
    let memory = &both[0].memory;
    let name = |physical: usize| {
        if let Some(pool) = memory.pool().filter(|pool| physical >= pool.base) {
            let at = physical - pool.base;
            return format!("byte ${:04X} of page {}", at % pool.page_size, at / pool.page_size);
        }
        let in_bank = memory.windows().iter().find_map(|window| {
            let offset = |base: &u32| physical.checked_sub(*base as usize);
            let mut offsets = window.banks.iter().map(offset).enumerate();
            let (bank, offset) = offsets.rfind(|(_, offset)| offset.is_some())?;
            Some(format!("${:04X} in bank {bank}", window.range.clone().nth(offset?)?))
        });
        in_bank.unwrap_or_else(|| format!("${physical:04X}"))
    };
    let bytes = |physical| both.map(|machine| machine.memory.byte(physical));
    let changed = (0..memory.size()).filter(|&at| bytes(at)[0] != bytes(at)[1]).take(MOST);
    let changed = changed.filter_map(|physical| {
        Some(Difference::of(&name(physical), bytes(physical), hex)?.at(Location::Memory(physical)))
    });
    let banks = (0..memory.windows().len()).filter_map(|window| {
        let what = format!("bank at ${:04X}", memory.windows()[window].range.start());
        Difference::of(&what, both.map(|machine| machine.memory.bank(window)), |n| n.to_string())
    });
    changed.chain(banks).collect()
}

fn in_devices(machine: &Machine, one: &Value, other: &Value, found: &mut Vec<Difference>) {
    let mut fields = Vec::new();
    for (index, name) in machine.system.device_names().iter().enumerate() {
        in_values(name, &one["devices"][index], &other["devices"][index], &mut fields);
    }
    for (key, value) in one.as_object().into_iter().flatten().filter(|entry| entry.0 != "devices") {
        in_values(key, value, &other[key], &mut fields);
    }
    found.extend(fields.into_iter().take(MOST));
}

fn in_values(path: &str, one: &Value, other: &Value, found: &mut Vec<Difference>) {
    match (one, other) {
        (Value::Object(fields), Value::Object(others)) if fields.keys().eq(others.keys()) => {
            for (key, value) in fields {
                in_values(&format!("{path}.{key}"), value, &others[key], found);
            }
        }
        (Value::Array(items), Value::Array(others)) if items.len() == others.len() => {
            for (index, (item, other)) in items.iter().zip(others).enumerate() {
                in_values(&format!("{path}[{index}]"), item, other, found);
            }
        }
        _ => found.extend(Difference::of(path, [one, other], Value::to_string)),
    }
}
