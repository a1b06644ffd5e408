//! The Multicomp09's mapper, with its 50 Hz timer and its single-step NMI.

use serde::{Deserialize, Serialize};

use super::{ConfigError, Kind, Paging, Site};
use crate::devices::keys::{Keys, require};
use crate::error::StateError;
use crate::memory::{View, Views};
use crate::system::{
    Context, Drive, Fields, Period, Peripheral, Pin, Register, Reset, Shared, ensure,
};
use crate::{Cycle, NEVER};

const TIMER: u16 = 0;
const MMUADR: u16 = 1;

const REQUEST: u8 = 0x80;
const RUNS: u8 = 0x02;

const ROMDIS: u8 = 0x80;
const TR: u8 = 0x40;
const MMUEN: u8 = 0x20;
const NMI: u8 = 0x10;
const WRPROT: u8 = 0x80;

/// The start of the ROM, and of the RAM that can be fixed at the top.
const ROM: u16 = 0xE000;
const TOP: u16 = 0xFE00;
/// The cycles from a write of the NMI bit to the edge: an RTI, and one of the next instruction.
const STEP_DELAY: Cycle = 16;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    at: u16,
}

impl Kind for Settings {
    const NAME: &'static str = "mapper";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self { at: keys.required("at")? })
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((self.at, 3))
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let paging = site.paging()?.clone();
        let ram = paging.first_rom.unwrap_or(0) as u16;
        let suits = paging.page_size == 0x2000 && ram > 0 && paging.windows.contains(&TOP);
        require(
            suits,
            "kind",
            "have a pool with 8 KiB pages of RAM and then ROM, and paged memory that is split at $FE00",
        )?;
        require(site.system.bus_hz() >= 100.0, "kind", "have a bus of at least 100 Hz")?;
        let (irq, nmi) = (site.pin("kind", "IRQ")?, site.pin("kind", "NMI")?);
        let config =
            Config { paging, ram, irq, nmi, period: Period::of_hz(50.0, site.system.bus_hz()) };
        let (map, control, is_top_fixed, started, ticks, requests, steps) = Default::default();
        Ok(site.add(Mapper {
            config: config.into(),
            map,
            control,
            is_top_fixed,
            started,
            ticks,
            requests,
            steps,
        }))
    }
}

#[derive(Clone)]
struct Config {
    paging: Paging,
    /// The pages of RAM, which the ROM follows.
    ram: u16,
    irq: Pin,
    nmi: Pin,
    period: Period,
}

#[derive(Clone)]
struct Mapper {
    config: Shared<Config>,
    map: [u8; 16],
    control: u8,
    is_top_fixed: bool,
    /// When the timer was enabled, and how often it has run out since.
    started: Option<Cycle>,
    ticks: u64,
    requests: bool,
    /// When NMI is low.
    steps: Option<Cycle>,
}

impl Mapper {
    fn show(&self, cx: &mut Context) {
        let mut views = Views::default();
        for (view, &start) in views.iter_mut().zip(&self.config.paging.windows) {
            let block = (start >> 13) as u8;
            let is_flat = self.control & MMUEN == 0 || self.is_top_fixed && start >= TOP;
            let entry = if is_flat {
                block
            } else {
                self.map[usize::from(block | (self.control & TR) >> 3)]
            };
            let page = u16::from(entry & !WRPROT) % self.config.ram;
            *view = View {
                shown: if start >= ROM && self.control & ROMDIS == 0 {
                    self.config.ram
                } else {
                    page
                },
                written: if entry & WRPROT == 0 { page } else { View::PROTECTED },
            };
        }
        cx.show_pages(views);
    }

    fn keep_time(&mut self, cx: &mut Context) {
        let (now, Config { irq, nmi, period, .. }) = (cx.now(), &*self.config);
        let ticks = self.started.map_or(0, |started| period.count(now - started));
        self.requests |= ticks > std::mem::replace(&mut self.ticks, ticks);
        self.steps = self.steps.filter(|&cycle| cycle >= now);
        cx.drive(*irq, Drive::low_if(self.requests));
        cx.drive(*nmi, Drive::low_if(self.steps == Some(now)));
        let tick =
            self.started.filter(|_| !self.requests).map(|started| started + period.at(ticks + 1));
        cx.wake_at(tick.unwrap_or(NEVER).min(self.steps.unwrap_or(NEVER)));
    }
}

impl Peripheral for Mapper {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        self.control &= !(ROMDIS | MMUEN);
        (self.is_top_fixed, self.started, self.requests, self.steps) = Default::default();
        self.update(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.keep_time(cx);
        self.show(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        cx.steady_until(NEVER);
        if register == TIMER {
            u8::from(self.requests) * REQUEST + u8::from(self.started.is_some()) * RUNS
        } else {
            0
        }
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        match register {
            TIMER => {
                self.keep_time(cx);
                self.started = (value & RUNS != 0).then(|| self.started.unwrap_or(cx.now()));
                self.requests &= value & REQUEST == 0;
                return self.keep_time(cx);
            }
            MMUADR if value & NMI != 0 => {
                self.steps = Some(cx.now() + STEP_DELAY);
                return self.keep_time(cx);
            }
            MMUADR => {
                // With the ROM off and the MMU on, asking for the ROM fixes the top instead.
                let fixes = self.control & (ROMDIS | MMUEN) == ROMDIS | MMUEN
                    && value & (ROMDIS | MMUEN) == MMUEN;
                self.is_top_fixed = fixes || self.is_top_fixed && value & MMUEN != 0;
                self.control = if fixes { value | ROMDIS } else { value };
            }
            _ => self.map[usize::from(self.control & 15)] = value,
        }
        self.show(cx);
    }

    fn registers(&self) -> Vec<Register> {
        let names = [
            ("TIMER", "IRQ - - - - - ENABLE -"),
            ("MMUADR", "ROMDIS TR MMUEN NMI SEL3 SEL2 SEL1 SEL0"),
            ("MMUDAT", ""),
        ];
        (0..).zip(names).map(|(number, (name, bits))| Register::new(number, name, bits)).collect()
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        Some(format!("MMUADR ${:02X}, map {:?}", self.control, self.map))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.bytes("map", &mut self.map);
        f.value("MMUADR", &mut self.control);
        f.value("top_fixed", &mut self.is_top_fixed);
        f.value("timer_started_at", &mut self.started);
        f.value("ticks", &mut self.ticks);
        f.value("requests", &mut self.requests);
        f.value("nmi_at", &mut self.steps);
    }

    fn validate(&self, now: Cycle) -> Result<(), StateError> {
        ensure(self.started.is_none_or(|started| started <= now), "the timer's start")
    }
}
