//! The saved form of what joins the devices: pins, their drivers and listeners, and interrupt lines.

use super::labels::{CHIP_LABEL, Labels};
use crate::system::host::HOST;
use crate::system::links::Link;
use crate::system::pins::MAX_GROUPS;
use crate::system::wave::Playing;
use crate::system::{Fields, Group, Period, Pin, Wave};

/// A set of pins: a mask for each group.
pub type Masks = [u8; MAX_GROUPS];

/// The pin with this [index](Pin::index).
pub fn pin_at(index: usize) -> Pin {
    Group((index / 8) as u8).pin(index as u8)
}

/// A set of pins, as their names.
pub fn pin_set(f: &mut Fields, name: &str, masks: Masks, labels: &Labels) -> Masks {
    let member = |index: &usize| masks[index / 8] >> (index % 8) & 1 != 0;
    let mut indices = (0..labels.pins.len()).filter(member).collect();
    f.some_of(name, &mut indices, &labels.pins);
    let mut masks = Masks::default();
    indices.iter().for_each(|index| masks[index / 8] |= 1 << (index % 8));
    masks
}

/// What the chip and the board do to each pin, but for the ports, which their devices save.
pub fn pins(f: &mut Fields, labels: &Labels) {
    let groups = f.cx().groups;
    let [pulled_low, open_drain, low, high, floating] = [
        ("pulled_low", groups.map(|group| group.pull_down)),
        ("open_drain", groups.map(|group| group.open_drain)),
        ("alternate_low", groups.map(|group| group.override_enable & !group.override_value)),
        ("alternate_high", groups.map(|group| group.override_value)),
        ("alternate_floating", groups.map(|group| group.overridden & !group.override_enable)),
    ]
    .map(|(name, masks)| pin_set(f, name, masks, labels));
    for (at, group) in f.cx().groups.iter_mut().enumerate() {
        (group.pull_down, group.open_drain) = (pulled_low[at], open_drain[at]);
        (group.override_value, group.override_enable) = (high[at], low[at] | high[at]);
        group.overridden = group.override_enable | floating[at];
    }
    waves(f, labels);
}

fn waves(f: &mut Fields, labels: &Labels) {
    let outside = labels.drivers().map(|(name, driver)| (name, Some(driver)));
    let (names, drivers): (Vec<_>, Vec<_>) = outside.chain([(CHIP_LABEL, None)]).unzip();
    let wave = Wave { start: 0, step: Period::cycles(1), levels: 0, length: 1, repeat: false };
    let mut waves = std::mem::take(&mut f.cx().waves);
    f.list("waves", &mut waves, Playing::new(pin_at(0), None, wave), |playing, f| {
        let mut pin = playing.pin.index();
        let mut driver = drivers.iter().position(|&one| one == playing.driver).unwrap_or(0);
        f.one_of("pin", &mut pin, &labels.pins);
        f.one_of("driver", &mut driver, &names);
        (playing.pin, playing.driver) = (pin_at(pin), drivers[driver]);
        playing.wave.fields(f);
    });
    let key = |playing: &Playing| (playing.pin, playing.driver);
    waves.sort_by_key(key);
    if !waves.is_sorted_by(|a, b| key(a) < key(b)) {
        f.refuse("waves", "a driver plays two on one pin");
    }
    f.cx().waves = waves;
}

/// The pins that each device and the host drive, and each device's requests to the CPU.
pub fn drivers(f: &mut Fields, labels: &Labels) {
    for (name, driver) in labels.drivers() {
        f.part(name, |f| {
            linked(f, "low", driver, labels, |link| &mut link.low);
            linked(f, "high", driver, labels, |link| &mut link.high);
            if driver == HOST {
                return;
            }
            let (sources, bit) = (f.cx().sources, 1 << driver);
            let mut lines = (0..32).filter(|&line| sources[line] & bit != 0).collect();
            let mut holds = f.cx().holders & bit != 0;
            f.some_of("requests", &mut lines, &labels.lines);
            f.value("holds_cpu", &mut holds);
            lines.into_iter().for_each(|line| f.cx().sources[line] |= bit);
            f.cx().holders |= u64::from(holds) * bit;
        });
    }
}

/// The pins that each device listens to.
pub fn listeners(f: &mut Fields, labels: &Labels) {
    for (name, device) in labels.devices.iter().zip(0..) {
        linked(f, name, device, labels, |link| &mut link.listens);
    }
}

/// One mask of each of a device's links.
fn linked(f: &mut Fields, name: &str, device: u8, labels: &Labels, mask: fn(&mut Link) -> &mut u8) {
    let mut masks = Masks::default();
    for link in f.cx().links.all_mut().iter_mut().filter(|link| link.device == device) {
        masks[link.group.index()] = *mask(link);
    }
    let masks = pin_set(f, name, masks, labels);
    let links = &mut f.cx().links;
    for (pins, group) in masks.into_iter().zip((0..).map(Group)).filter(|entry| entry.0 != 0) {
        *mask(links.entry(group, device)) = pins;
    }
}
