//! Version 1 of each device's state, turned into version 2.

use serde_json::{Value, json};

/// Version 1 does not say what a device is, so each is known by a key that no later one here has.
/// `groups` holds the state of the pins.
pub fn upgrade(old: &Value, groups: &[Value]) -> Option<Value> {
    let has = |key| old.get(key).is_some();
    Some(match () {
        () if has("transmitter") => acia(old),
        () if has("sides") => pia(old),
        () if has("timers") => ptm(old, groups)?,
        () if has("pressed") => keypad(old)?,
        () if has("heard") => spi_peer(old),
        () if has("sending_until") => json!({
            "receiver": sampler(&old["sampler"]),
            "sending_until": old["sending_until"],
            "errors": old["errors"],
        }),
        () if has("bus_returns") => json!({ "bus_returns_at": old["bus_returns"] }),
        () if has("active") => json!({ "active": old["active"] }),
        () if has("value") => json!({ "BANK": old["value"] }),

        () if has("capture") => hc05_timer(old)?,
        () if has("baud") => hc05_sci(old),
        () if has("transfer") => hc05_spi(old),
        () if has("low") => json!({
            "PORTB": old["latch"],
            "DDRB": old["direction"],
            "MISC_control": old["control"],
            "MISC_flags": flags(old),
            "inputs_low": old["low"],
        }),
        () if has("serviced") => json!({
            "clock": hc05_clock(old),
            "COPCR": old["control"],
            "COPCR_locked": old["locked"],
            "COPRST_armed": old["armed"],
            "serviced_at": old["serviced"],
        }),
        () if has("program") => json!({
            "irq": interrupt_pin(&old["irq"]),
            "PROG": old["program"],
            "OPTION": old["option"],
            "OPTION_locked": old["locked"],
        }),

        () if has("microvolts") => adc(old),
        () if has("comparator") => pll(old),
        () if has("edges") => clocked_sci(old),
        () if has("counter") => json!({
            "counted_until": old["clock"]["counted"],
            "TDR": old["counter"],
            "TCR": old["control"],
            "prescaler": old["prescaler"],
            "clocked": old["clocked"],
        }),
        () if has("direction") && old["config"]["outputs"] == 0 => json!({}),
        () if has("direction") => {
            let letter = old["config"]["letter"].as_str()?;
            json!({ format!("PORT{letter}"): old["latch"], format!("DDR{letter}"): old["direction"] })
        }
        () if has("settled") => json!({ "settles_at": old["settled"], "stopped": old["stopped"] }),
        () if has("latched") => interrupt_pin(old),
        () if has("register") && has("config") => json!({ "MR": old["register"] }),
        () if has("register") => json!({ "PCR": old["register"] }),
        // A wire.
        () if old["config"].get("from").is_some() => json!({}),
        () => return None,
    })
}

/// `new` of `old`, unless that is null.
fn optional(old: &Value, new: impl FnOnce(&Value) -> Value) -> Value {
    if old.is_null() { Value::Null } else { new(old) }
}

fn sampler(old: &Value) -> Value {
    let frame = optional(&old["progress"], |old| {
        json!({
            "bit_time": old["frame"]["bit"],
            "data_bits": old["frame"]["data_bits"],
            "parity": old["frame"]["parity"],
            "stop_bits": old["frame"]["stop_bits"],
            "start": old["start"],
            "samples": old["samples"],
            "high_samples": old["ones"],
            "bits": old["bits"],
            "noise": old["noise"],
        })
    });
    json!({ "line_low": old["low"], "frame": frame })
}

fn acia(old: &Value) -> Value {
    json!({
        "CR": old["control"],
        "SR_flags": old["flags"],
        "RDR": old["data"],
        "TDR": old["transmitter"]["waiting"],
        "shifting_out": old["transmitter"]["shifting"],
        "next_load_at": old["transmitter"]["next"],
        "overrun_pending": old["overrun"],
        "carrier_loss_seen": old["carrier_loss_seen"],
        "receiver": sampler(&old["sampler"]),
        "host_frame": optional(&old["arrival"], |old| {
            json!({ "byte": old["byte"], "received_at": old["received"], "ends_at": old["ends"] })
        }),
    })
}

fn pia(old: &Value) -> Value {
    let (a, b) = (&old["sides"][0], &old["sides"][1]);
    json!({
        "CRA": a["control"], "ORA": a["output"], "DDRA": a["direction"],
        "CRB": b["control"], "ORB": b["output"], "DDRB": b["direction"],
    })
}

fn ptm(old: &Value, groups: &[Value]) -> Option<Value> {
    let timer = |old: &Value| {
        json!({
            "CR": old["control"],
            "latch": old["latch"],
            "counter": old["count"],
            "flag": old["flag"],
            "flag_seen": old["flag_seen"],
            "gate_high": old["gate_high"],
            "measuring": old["measuring"],
            "clocked": old["clocked"],
            "timed_out": old["timed_out"],
            "odd_time_outs": old["odd_time_outs"],
        })
    };
    let outputs = groups.get(usize::try_from(old["config"]["outputs"].as_u64()?).ok()?)?;
    Some(json!({
        "timer1": timer(&old["timers"][0]),
        "timer2": timer(&old["timers"][1]),
        "timer3": timer(&old["timers"][2]),
        "prescaler": old["prescaler"],
        "MSB_buffer": old["msb_buffer"],
        "LSB_buffer": old["lsb_buffer"],
        "outputs": outputs["port_value"],
        "outputs_driven": outputs["port_enable"],
    }))
}

fn keypad(old: &Value) -> Option<Value> {
    let width = old["config"]["columns"].as_array()?.len();
    let mut pressed = Vec::new();
    for (key, name) in old["config"]["names"].as_array()?.iter().enumerate() {
        let row = old["pressed"][key.checked_div(width)?].as_u64()?;
        if row.checked_shr((key % width) as u32)? & 1 != 0 {
            pressed.push(name);
        }
    }
    Some(json!({ "pressed": pressed }))
}

fn spi_peer(old: &Value) -> Value {
    json!({
        "selected": old["selected"],
        "in_pulse": old["in_pulse"],
        "bits_exchanged": old["bits"],
        "bytes_exchanged": old["position"],
        "shifted_in": old["heard"],
        "host_byte": old["from_host"],
    })
}

fn flags(device: &Value) -> Value {
    json!({ "set": device["flags"]["set"], "armed": device["flags"]["armed"] })
}

fn hc05_clock(device: &Value) -> Value {
    json!({ "cycles_lost": device["clock"]["lost"], "stopped_at": device["clock"]["stopped_at"] })
}

fn hc05_timer(old: &Value) -> Option<Value> {
    let phase = old["phase"].as_u64()?;
    Some(json!({
        "TCR": old["control"],
        "TSR": flags(old),
        "ICR": old["capture"],
        "OCR": old["compare"],
        "TR": phase >> 2,
        "prescaler": phase & 3,
        "TRL_latch": old["latches"][0],
        "ATRL_latch": old["latches"][1],
        "counted_until": old["synced"],
        "clock_running": old["clock_running"],
        "capture_inhibited": old["capture_inhibited"],
        "compare_inhibited": old["compare_inhibited"],
        "TCMP": old["tcmp"],
        "counted_pin_high": old["counted_level"],
    }))
}

fn hc05_sci(old: &Value) -> Value {
    let format = |old: &Value| json!({ "rt_cycles": old["rt"], "frame_bits": old["bits"] });
    let transmitter = optional(&old["sending"], |old| {
        let mut new = json!({
            "sending": super::word(&old["kind"]),
            "format": format(&old["format"]),
            "start": old["start"],
            "end": old["end"],
        });
        if let Some(data) = old["kind"].get("Data") {
            (new["sending"], new["data"]) = ("data".into(), data.clone());
        }
        new
    });
    let receiver = optional(&old["receiver"], |old| {
        let mut new = match (old["state"].get("Hunting"), &old["state"]["Framing"]) {
            (Some(hunt), _) => json!({
                "state": "hunting",
                "next_sample_at": hunt["next"],
                "high_samples": hunt["highs"],
            }),
            (None, frame) => json!({
                "state": "framing",
                "format": format(&frame["format"]),
                "start": frame["start"],
                "samples": frame["samples"],
                "high_samples": frame["votes"],
                "bits": frame["bits"],
                "noise": frame["noise"],
                "from_host": frame["from_host"],
            }),
        };
        new["line_high"] = old["level"].clone();
        new["host_free_at"] = old["host_free"].clone();
        new
    });
    json!({
        "clock": hc05_clock(old),
        "BAUD": old["baud"],
        "SCCR1": old["control1"],
        "SCCR2": old["control2"],
        "SCSR": flags(old),
        "TDR": old["transmit_data"],
        "RDR": old["receive_data"],
        "rate_generator_start": old["baud_origin"],
        "preamble_queued": old["preamble_queued"],
        "break_queued": old["break_queued"],
        "idle_expected": old["idle_expected"],
        "transmitter": transmitter,
        "receiver": receiver,
    })
}

fn hc05_spi(old: &Value) -> Value {
    json!({
        "clock": hc05_clock(old),
        "PORTD": old["port"]["latch"],
        "DDRD": old["port"]["direction"],
        "SPCR": old["control"],
        "SPSR": flags(old),
        "SPDR": old["buffer"],
        "shift_register": old["shift"],
        "bits_shifted": old["bits"],
        "transfer": optional(&old["transfer"], |old| {
            json!({ "start": old["start"], "half_period": old["half_period"], "byte": old["byte"] })
        }),
        "slave_clocked": old["clocked"],
        "output_high": old["output"],
        "input_levels": old["inputs"],
    })
}

fn interrupt_pin(old: &Value) -> Value {
    json!({ "level_sensitive": old["level_sensitive"], "edge_latched": old["latched"] })
}

fn adc(old: &Value) -> Value {
    let inputs = ["AN0", "AN1", "AN2", "AN3", "VRH", "VRL"].into_iter().enumerate();
    let microvolts = inputs.map(|(index, name)| (name, old["microvolts"][index].clone()));
    json!({
        "counted_until": old["clock"]["counted"],
        "ACR": old["control"],
        "ARR": old["result"],
        "conversion_cycles": old["progress"],
        "sample": old["sample"],
        "microvolts": microvolts.collect::<Value>(),
    })
}

fn pll(old: &Value) -> Value {
    json!({
        "counted_until": old["clock"]["counted"],
        "PLLB": old["high"],
        "divider_latch": old["latch"],
        "input_millihertz": old["input_millihertz"],
        "until_reference_pulse": old["to_reference"],
        "until_variable_pulse": old["to_variable"],
        "comparator": old["comparator"],
    })
}

fn clocked_sci(old: &Value) -> Value {
    json!({
        "counted_until": old["clock"]["counted"],
        "SCR": old["control"],
        "SSR": old["status"],
        "SDR": old["data"],
        "prescaler": old["phase"],
        "edges_left": old["edges"],
        "bits_left": old["bits"],
        "bit_is_out": old["bit_is_out"],
        "TX_high": old["tx_high"],
        "shifted_out": old["sent"],
        "host_byte": old["incoming"],
        "host_pause_ends_at": old["pause_end"],
    })
}
