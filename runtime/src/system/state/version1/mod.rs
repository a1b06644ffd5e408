//! Turns version 1 of a system's state into version 2, as JSON.
//!
//! Version 1 has numbers for devices, pins, lines, ports and inputs, in the order in which a board
//! makes them. Whatever is missing or malformed here becomes a null, which loading then refuses.

mod devices;

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::labels::{CHIP_LABEL, HOST_LABEL, Labels};
use crate::error::StateError;
use crate::system::ensure;

/// The host's number as a driver.
const HOST: u64 = 255;
/// The bit of a device's outputs that holds the CPU. Those below it are its requests.
const HOLD: u32 = 32;

pub fn upgrade(old: &Value, labels: &Labels) -> Result<Value, StateError> {
    let hardware = &old["hardware"];
    let counted = |list, count: usize, what: &str| {
        items(list, what).and_then(|list| ensure(list.len() == count, what).map(|()| list))
    };
    let states = counted(&hardware["devices"], labels.devices.len(), "the number of devices")?;
    let outputs = counted(&hardware["outputs"], states.len(), "the number of interrupt sources")?;
    let groups = counted(&hardware["groups"], labels.pins.len() / 8, "the number of pins")?;
    let ports = counted(&old["ports"], labels.ports.len(), "the number of serial ports")?;

    let mut devices = Map::new();
    for (name, state) in labels.devices.iter().zip(states) {
        let state = devices::upgrade(state, groups);
        devices.insert(name.clone(), state.ok_or(format!("device `{name}` cannot be read"))?);
    }
    let (drivers, listeners) = links(items(&hardware["links"], "the drivers")?, outputs, labels)?;
    let notices = items(&hardware["notices"], "the notices")?.iter().map(notice);
    let ports = ports.iter().map(|old| port(old, labels));
    Ok(json!({
        "devices": devices,
        "pins": pins(groups, items(&hardware["waves"], "the waveforms")?, labels)?,
        "drivers": drivers,
        "listeners": listeners,
        "interrupt_pin_high": hardware["irq_pin"],
        "power": word(&hardware["power"]),
        "notices": notices.collect::<Value>(),
        "serial": labels.ports.iter().cloned().zip(ports).collect::<Value>(),
        "stimulus": stimulus(&old["stimulus"], labels)?,
    }))
}

fn items<'a>(list: &'a Value, what: &str) -> Result<&'a [Value], StateError> {
    Ok(list.as_array().map(Vec::as_slice).ok_or_else(|| format!("{what} cannot be read"))?)
}

fn read<T: DeserializeOwned>(value: &Value) -> Result<T, StateError> {
    Ok(Deserialize::deserialize(value).map_err(|error: serde_json::Error| error.to_string())?)
}

/// A variant's name, which version 2 has in lower case.
fn word(variant: &Value) -> Option<String> {
    variant.as_str().map(str::to_ascii_lowercase)
}

fn label<'a>(labels: &'a [String], number: &Value) -> Option<&'a str> {
    labels.get(usize::try_from(number.as_u64()?).ok()?).map(String::as_str)
}

fn driver<'a>(number: &Value, labels: &'a Labels) -> Option<&'a str> {
    if *number == HOST { Some(HOST_LABEL) } else { label(&labels.devices, number) }
}

/// Adds the names of some pins of a group to a list, which is made if need be.
fn add_pins(list: &mut Value, group: u8, mask: u8, labels: &Labels) -> Result<(), StateError> {
    let names = labels.pins.chunks(8).nth(group.into()).ok_or("a pin is out of range")?;
    let mut all = list.as_array().cloned().unwrap_or_default();
    all.extend((0..8).filter(|bit| mask >> bit & 1 != 0).map(|bit| json!(names[bit])));
    *list = all.into();
    Ok(())
}

fn pins(groups: &[Value], waves: &[Value], labels: &Labels) -> Result<Value, StateError> {
    let wave = |playing: &Value| {
        let (wave, number) = (&playing["wave"], &playing["driver"]);
        json!({
            "pin": label(&labels.pins, &playing["pin"]),
            "driver": if number.is_null() { Some(CHIP_LABEL) } else { driver(number, labels) },
            "start": wave["start"],
            "step": wave["step"],
            "levels": wave["levels"],
            "length": wave["length"],
            "repeat": wave["repeat"],
        })
    };
    let mut pins = json!({ "waves": waves.iter().map(wave).collect::<Value>() });
    for (old, group) in groups.iter().zip(0..) {
        let mask = |key| read::<u8>(&old[key]);
        let (enable, value) = (mask("override_enable")?, mask("override_value")?);
        for (name, mask) in [
            ("pulled_low", mask("pull_down")?),
            ("open_drain", mask("open_drain")?),
            ("alternate_low", enable & !value),
            ("alternate_high", value),
            ("alternate_floating", mask("overridden")? & !enable),
        ] {
            add_pins(&mut pins[name], group, mask, labels)?;
        }
    }
    Ok(pins)
}

/// The drivers and the listeners.
fn links(
    links: &[Value],
    outputs: &[Value],
    labels: &Labels,
) -> Result<(Value, Value), StateError> {
    let (mut drivers, mut listeners) = (json!({ HOST_LABEL: {} }), json!({}));
    for (name, outputs) in labels.devices.iter().zip(outputs) {
        let outputs: u64 = read(outputs)?;
        let lines = labels.lines.iter().zip(0..HOLD).filter(|(_, line)| outputs >> line & 1 != 0);
        let requests: Vec<_> = lines.map(|(name, _)| name).collect();
        drivers[name] = json!({ "requests": requests, "holds_cpu": outputs >> HOLD & 1 != 0 });
    }
    for link in links {
        let name = driver(&link["device"], labels).ok_or("a pin's driver is out of range")?;
        let group = read(&link["group"])?;
        for level in ["low", "high"] {
            add_pins(&mut drivers[name][level], group, read(&link[level])?, labels)?;
        }
        if name != HOST_LABEL {
            add_pins(&mut listeners[name], group, read(&link["listens"])?, labels)?;
        }
    }
    Ok((drivers, listeners))
}

fn notice(old: &Value) -> Value {
    match (old.get("Reset"), &old["Bank"]) {
        (Some(reset), _) => json!({ "kind": "reset", "watchdog": reset["watchdog"] }),
        (None, bank) => json!({ "kind": "bank", "window": bank["window"], "bank": bank["bank"] }),
    }
}

fn port(old: &Value, labels: &Labels) -> Value {
    let (flow, polls) = (&old["flow"], &old["flow"]["polls"]);
    json!({
        "device": label(&labels.devices, &flow["device"]),
        "receiver": word(&flow["receiver"]),
        "poll_gap": flow["pacing"]["tight"],
        "quiet_gap": flow["pacing"]["quiet"],
        "quiet_from": flow["quiet_from"],
        "transmitting_until": flow["transmitting_until"],
        "polls": {
            "first": polls["first"],
            "last": polls["last"],
            "count": polls["count"],
            "tight": polls["tight"],
        },
        "has_tight_loop": flow["has_tight_loop"],
        "next_byte_at": flow["earned"],
        "consumed": flow["consumed"],
        "paced_input": old["paced"],
        "urgent_input": old["urgent"],
    })
}

fn stimulus(old: &Value, labels: &Labels) -> Result<Value, StateError> {
    let once = |entry: &Value| match (entry.get("Drives"), &entry["Other"]) {
        (Some(text), _) => Ok(json!({ "drives": text })),
        (None, other) => Ok(json!({ "cycle": other[0], "action": action(&other[1], labels)? })),
    };
    let repeat = |entry: &Value| {
        Ok(json!({
            "next": entry[0],
            "start": entry[1]["start"],
            "period": entry[1]["period"],
            "times": entry[1]["times"],
            "action": action(&entry[1]["action"], labels)?,
        }))
    };
    let once = items(&old["once"], "the stimulus")?.iter().map(once);
    let repeats = items(&old["repeats"], "the stimulus")?.iter().map(repeat);
    Ok(json!({
        "pins": labels.pins.chunks(8).collect::<Vec<_>>(),
        "once": once.collect::<Result<Value, StateError>>()?,
        "repeats": repeats.collect::<Result<Value, StateError>>()?,
    }))
}

fn action(old: &Value, labels: &Labels) -> Result<Value, StateError> {
    if let Some(set) = old.get("Set") {
        let mut inputs = labels.input_ids.iter().zip(&labels.inputs);
        let input =
            inputs.find(|(id, _)| set[0]["device"] == id.device && set[0]["index"] == id.index);
        return Ok(json!({ "kind": "set", "input": input.map(|it| it.1), "millionths": set[1] }));
    }
    if let Some(send) = old.get("Send") {
        let port = label(&labels.ports, &send[0]);
        return Ok(
            json!({ "kind": "send", "port": port, "pace": word(&send[1]), "bytes": send[2] }),
        );
    }
    let byte = |key| read::<u8>(&old["Drive"][key]);
    let (mask, enable, value) = (byte("mask")?, byte("enable")?, byte("value")?);
    let mut drive = json!({ "kind": "drive" });
    for (name, pins) in [("low", enable & !value), ("high", enable & value), ("floating", !enable)]
    {
        add_pins(&mut drive[name], byte("group")?, pins & mask, labels)?;
    }
    Ok(drive)
}
