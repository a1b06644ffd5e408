//! What a device can see and do. Pins, waves and serial ports add their methods in their own files.

use std::sync::Arc;

use super::host::{Probe, Watches};
use super::links::Links;
use super::pins::{GroupState, MAX_GROUPS};
use super::player::Player;
use super::reset::Resets;
use super::scheduler::DEVICES;
use super::serial::Port;
use super::wave::Playing;
use super::{CpuSide, HostEvent, Notice, PinChange, Power, Reset, Signals};
use crate::memory::Views;
use crate::{Cycle, NEVER};

/// What the board fixes about the pins and the serial ports. A saved state does not hold it.
#[derive(Clone, Copy, Default)]
pub(super) struct Circuit {
    pub reset_pins: [u8; MAX_GROUPS],
    /// The pins that have a pull on the board, which overcomes one inside the chip.
    pub strapped: [u8; MAX_GROUPS],
    /// A bit for each serial port on a pin whose polls the machine reports.
    pub polled_ports: u64,
}

/// The world as one device sees it during a call.
pub struct Context {
    pub(super) cpu: CpuSide,
    pub(super) now: Cycle,
    pub(super) bus_hz: f64,
    pub(super) power: Power,
    /// The device being called, or the host's driver number.
    pub(super) device: u8,
    /// `changes` or `reset` holds work.
    pub(super) unsettled: bool,
    pub(super) changes: Vec<PinChange>,
    pub(super) reset: Option<Reset>,
    pub(super) resets: Resets,
    pub(super) circuit: Circuit,
    /// The furthest that the current read's promise may reach.
    pub(super) steady_limit: Cycle,
    pub(super) wakes: Vec<Cycle>,
    /// The slot last scheduled, and the earliest cycle of all the others. Most machines have one
    /// busy device, which is then scheduled without a scan.
    pub(super) busiest: (usize, Cycle),
    /// For each interrupt line the devices that request it, and those that hold the CPU.
    pub(super) sources: [u64; 32],
    pub(super) holders: u64,
    /// The next edge of a wave, if it is to be played late. See [`super::quiet`].
    pub(super) deferred: Cycle,
    pub(super) notices: Vec<Notice>,
    pub(super) groups: [GroupState; MAX_GROUPS],
    pub(super) links: Links,

    pub(super) player: Player,
    pub(super) waves: Vec<Playing>,
    pub(super) ports: Vec<Port>,
    pub(super) watches: Arc<Watches>,
    pub(super) probe: Option<Box<dyn Probe>>,
    pub(super) records_bus: bool,
    /// The changes of watched pins that the host has yet to take.
    pub(super) watched_changes: Vec<(Cycle, PinChange)>,
}

impl Context {
    pub(super) fn new(bus_hz: f64) -> Self {
        Self {
            cpu: CpuSide { signals: Signals::default() },
            now: 0,
            bus_hz,
            power: Power::Run,
            device: 0,
            unsettled: false,
            changes: Vec::new(),
            reset: None,
            resets: Resets::default(),
            circuit: Circuit::default(),
            steady_limit: NEVER,
            wakes: vec![NEVER; DEVICES],
            busiest: (0, NEVER),
            sources: [0; 32],
            holders: 0,
            deferred: NEVER,
            notices: Vec::new(),
            groups: Default::default(),
            links: Links::default(),

            player: Player::default(),
            waves: Vec::new(),
            ports: Vec::new(),
            watches: Arc::default(),
            probe: None,
            records_bus: false,
            watched_changes: Vec::new(),
        }
    }

    /// Copies all but the host's watches and probe.
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.cpu.signals = other.cpu.signals.clone();
        (self.now, self.power, self.groups) = (other.now, other.power, other.groups);
        (self.resets, self.circuit) = (other.resets, other.circuit);
        self.wakes.clone_from(&other.wakes);
        (self.busiest, self.sources) = (other.busiest, other.sources);
        (self.holders, self.deferred) = (other.holders, other.deferred);
        self.notices.clone_from(&other.notices);
        self.watched_changes.clone_from(&other.watched_changes);
        self.links.copy_from(&other.links);

        self.player.copy_from(&other.player);
        self.waves.clone_from(&other.waves);
        self.ports.resize_with(other.ports.len(), Port::default);
        self.ports.iter_mut().zip(&other.ports).for_each(|(port, other)| port.copy_from(other));
    }

    /// The current cycle.
    #[inline]
    pub fn now(&self) -> Cycle {
        self.now
    }

    /// The bus cycles in a second.
    pub fn bus_hz(&self) -> f64 {
        self.bus_hz
    }

    /// Which of the chip's clocks run. During a reset it is still the mode that the reset ends.
    #[inline]
    pub fn power(&self) -> Power {
        self.power
    }

    /// Asks for one call to [`Peripheral::update`](super::Peripheral::update) at a later cycle, in place of
    /// any asked for before. [`NEVER`] cancels it.
    ///
    /// Wake only to change a request or a pin, or to send a byte. A flag that only a read can see
    /// needs no event: [`Context::steady_until`] covers it.
    #[inline]
    pub fn wake_at(&mut self, cycle: Cycle) {
        self.schedule(DEVICES + usize::from(self.device), cycle);
    }

    /// Promises, during a read, that it changes nothing, and that before `cycle` it would give the
    /// same byte, unless an event or another access comes between. Compiled code then makes no
    /// call for it, and polling loops are skipped.
    #[inline]
    pub fn steady_until(&mut self, cycle: Cycle) {
        self.cpu.signals.steady_until = cycle;
    }

    /// Raises or drops this device's request on one of the CPU's interrupt lines. Requests are ORed.
    #[inline]
    pub fn request(&mut self, line: usize, active: bool) {
        self.set_request(self.device, line, active);
    }

    #[inline(always)]
    pub(super) fn set_request(&mut self, device: u8, line: usize, active: bool) {
        let (sources, bit) = (&mut self.sources[line % 32], 1 << (line % 32));
        let requests = &mut self.cpu.signals.requests;
        if active {
            *sources |= 1 << (device % 64);
            *requests |= bit;
        } else {
            *sources &= !(1 << (device % 64));
            if *sources == 0 {
                *requests &= !bit;
            }
        }
    }

    /// Keeps the CPU from starting an instruction, for as long as any device holds it.
    pub fn hold(&mut self, held: bool) {
        let holders = self.holders & !(1 << self.device) | u64::from(held) << self.device;
        if std::mem::replace(&mut self.holders, holders) != holders {
            self.combine_outputs();
        }
    }

    /// Works out the signals afresh from every device's requests and hold.
    pub(super) fn combine_outputs(&mut self) {
        let signals = &mut self.cpu.signals;
        signals.requests =
            self.sources.iter().rev().fold(0, |all, &line| all << 1 | u32::from(line != 0));
        signals.held = self.holders != 0;
        signals.attention |= signals.held;
    }

    /// Sets the level that BIL and BIH see.
    #[inline]
    pub fn set_irq_pin(&mut self, high: bool) {
        self.cpu.signals.irq_pin = high;
    }

    /// Shows another bank in a window of the memory layout.
    pub fn select_bank(&mut self, window: usize, bank: usize) {
        self.notices.retain(|old| !matches!(old, Notice::Bank { window: w, .. } if *w == window));
        self.notify(Notice::Bank { window, bank });
    }

    /// Says what the pool's windows show.
    #[inline]
    pub fn show_pages(&mut self, views: Views) {
        self.notices.retain(|old| !matches!(old, Notice::Pages(_)));
        self.notify(Notice::Pages(views));
    }

    /// Gives the bus to DMA or back, even in the middle of an instruction.
    pub fn grant_bus(&mut self, grant: super::Grant) {
        self.notify(Notice::Bus(grant, self.now));
    }

    /// Tells the user, once, why the access in progress is a mistake. The device must
    /// [say](super::Peripheral::may_remark) that it may.
    pub fn remark(&mut self, text: &'static str) {
        self.cpu.signals.remark = Some(text);
    }

    /// The same for something that no access has done.
    pub fn remark_on_pins(&mut self, text: &'static str) {
        self.notify(Notice::Remark(text));
    }

    /// Makes a byte of EPROM or EEPROM `byte & keep | set`.
    pub fn program(&mut self, address: u16, keep: u8, set: u8) {
        self.notify(Notice::Program { address, keep, set });
    }

    /// Gives a recording the new value of this device's [gauge](super::Peripheral::gauge).
    pub fn record_gauge(&mut self, value: f64) {
        if let Some(probe) = &mut self.probe {
            probe.gauge(self.now, self.device, value);
        }
    }

    /// Ends the run after the instruction in progress.
    pub fn call_host(&mut self) {
        self.notify(Notice::Host(HostEvent::Request));
    }

    /// Queues a notice, unless the same one is waiting.
    pub(super) fn notify(&mut self, notice: Notice) {
        if !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
        self.cpu.signals.attention = true;
    }
}
