//! A source of interrupts at a fixed rate, such as mains or a video frame.

use serde::{Deserialize, Serialize};

use super::{ConfigError, Kind, Site, control};
use crate::cpu::CpuSpec;
use crate::devices::keys::{Keys, require};
use crate::quantity::Span;
use crate::system::{Context, Drive, Fields, Period, Peripheral, Pin, Register, Reset};
use crate::{Cycle, NEVER};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    period: Span,
    irq: Option<String>,
    width: Option<Span>,
    at: Option<u16>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    enable_at: Option<u16>,
}

impl Kind for Settings {
    const NAME: &'static str = "tick";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self {
            period: keys.required("period")?,
            irq: keys.optional("irq")?,
            width: keys.optional("width")?,
            at: keys.optional("at")?,
            enable_at: keys.optional("enable_at")?,
        })
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((self.at?, 1))
    }

    fn lone_registers(&self) -> Vec<(&'static str, Option<u16>)> {
        vec![("enable_at", self.enable_at)]
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        let period = self.period.period(site.system.bus_hz());
        let period = period.map_err(|cause| ConfigError::new("period", cause))?;
        require(period.at(1) >= 2, "period", "be at least 2 cycles")?;
        require(
            self.at.is_none() || self.width.is_none(),
            "width",
            "be left out when there is a register `at`",
        )?;
        require(self.at.is_some() || self.enable_at.is_none(), "enable_at", "come with `at`")?;
        let pin = site.pin("irq", self.irq.as_deref().unwrap_or("IRQ"))?;
        let is =
            |name| site.system.device(control::NAME).is_ok() && site.system.pin(name) == Ok(pin);
        let release = match self.width {
            Some(width) => {
                let width = site.cycles("width", width)?;
                require(
                    (1..period.at(1)).contains(&width),
                    "width",
                    "be at least a cycle, and less than the period",
                )?;
                Release::After(width)
            }
            None if self.at.is_some() => Release::Access,
            None if is("IRQ") => Release::Taken(CpuSpec::IRQ),
            None if is("FIRQ") => Release::Taken(CpuSpec::FIRQ),
            // The other interrupt inputs latch an edge.
            None => Release::After(1),
        };
        Ok(site.add(Periodic {
            config: Config { period, pin, release, has_enable: self.enable_at.is_some() },
            is_off: false,
            ticks: 0,
            next: period.at(1),
            active: false,
        }))
    }
}

/// What ends a request.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Release {
    After(Cycle),
    /// A read or write of the register.
    Access,
    /// The CPU takes the interrupt on this line.
    Taken(usize),
}

#[derive(Clone, Copy)]
struct Config {
    period: Period,
    pin: Pin,
    release: Release,
    has_enable: bool,
}

#[derive(Clone)]
struct Periodic {
    config: Config,
    ticks: u64,
    /// The cycle of the next tick.
    next: Cycle,
    active: bool,
    is_off: bool,
}

impl Periodic {
    #[inline(always)]
    fn catch_up(&mut self, now: Cycle) {
        if now >= self.next {
            // It is nearly always the very next tick, which spares a division.
            self.ticks =
                if now == self.next { self.ticks + 1 } else { self.config.period.count(now) };
            (self.next, self.active) = (self.config.period.at(self.ticks + 1), !self.is_off);
        }
    }

    #[inline(always)]
    fn publish(&mut self, cx: &mut Context) {
        let mut ends = NEVER;
        match self.config.release {
            Release::After(width) => {
                ends = self.config.period.at(self.ticks).saturating_add(width);
                self.active &= cx.now() < ends;
            }
            // Only a device that requests a line hears that it is taken.
            Release::Taken(line) => cx.request(line, self.active),
            Release::Access => {}
        }
        cx.wake_at(if self.active || self.is_off { ends } else { self.next });
        cx.drive(self.config.pin, Drive::low_if(self.active));
    }

    fn release(&mut self, cx: &mut Context) {
        self.catch_up(cx.now());
        self.active = false;
        self.publish(cx);
    }
}

impl Peripheral for Periodic {
    fn reset(&mut self, cause: Reset, cx: &mut Context) {
        if cause != Reset::Watchdog {
            self.is_off = self.config.has_enable;
            self.release(cx);
        }
    }

    fn update(&mut self, cx: &mut Context) {
        self.catch_up(cx.now());
        self.publish(cx);
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        if !self.active || register != 0 {
            cx.steady_until(NEVER);
            return 0;
        }
        self.release(cx);
        0x80
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        if register != 0 {
            self.is_off = value & 1 == 0;
        }
        self.release(cx);
    }

    fn acknowledges(&self, line: usize) -> bool {
        self.config.release == Release::Taken(line)
    }

    fn acknowledge(&mut self, _: usize, cx: &mut Context) {
        self.release(cx);
    }

    fn registers(&self) -> Vec<Register> {
        let register = Register::new(0, "SR", "TICK - - - - - - -");
        (self.config.release == Release::Access).then_some(register).into_iter().collect()
    }

    fn status(&self, cx: &mut Context) -> Option<String> {
        Some(format!("{:.3} Hz, ticks: {}", cx.bus_hz() / self.config.period.as_f64(), self.ticks))
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("active", &mut self.active);
        f.added("disabled", &mut self.is_off);
        self.ticks = self.config.period.count(f.cx().now());
        self.next = self.config.period.at(self.ticks + 1);
    }
}
