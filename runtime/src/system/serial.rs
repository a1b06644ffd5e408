//! Serial ports: the byte streams between a device and the host.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::pacing::{Pacing, Polls, Waiting};
use super::scheduler::SERIAL;
use super::{Context, Fields, HostEvent, Notice, System};
use crate::{Cycle, NEVER};

/// The most output that a port keeps for a host that does not collect it. The older half then goes.
pub const MAX_OUTPUT: usize = 16 << 20;

/// A serial port of a system.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Serial(pub(super) u8);

impl Serial {
    /// Its place among the system's ports, from 0.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// Whether a device can take a byte from the host.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Receiver {
    /// No: it is disabled, or a frame is on its way in.
    #[default]
    Busy,
    /// The last byte is unread, so another would overrun. A device with no baud clock says `Busy`.
    Full,
    /// It is empty, and the firmware will poll it.
    Polled,
    /// It is empty, and a byte will interrupt (or the device cannot see the firmware's polls).
    Interrupt,
}

/// How a port's bytes reach the firmware.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arrival {
    /// Whole, in a receiver's register.
    Register,
    /// As frames on a pin.
    Pin(super::Pin),
    /// In exchanges that the firmware clocks. The device takes each byte before its exchange.
    Exchange,
}

/// When input reaches the device.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Pace {
    /// When the firmware waits for it, so that none is lost.
    Waiting,
    /// As soon as the receiver is empty, ahead of any `Waiting` input. For keys typed live.
    Empty,
    /// Back to back at the baud rate, even if that overruns the receiver.
    Line,
}

/// What a port keeps beside its queues.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Flow {
    pub pacing: Pacing,
    /// The device that last set the receiver.
    pub device: u8,
    receiver: Receiver,
    /// When the port last did anything, or will stop transmitting.
    quiet_from: Cycle,
    transmitting_until: Cycle,
    polls: Polls,
    /// A tight loop has taken a byte.
    has_tight_loop: bool,
    /// When polls have earned the next byte.
    earned: Option<Cycle>,
    /// The host has been told of the present starvation.
    starved: bool,
    consumed: u64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Port {
    pub flow: Flow,
    paced: VecDeque<u8>,
    /// Each byte with whether it may overrun.
    urgent: VecDeque<(u8, bool)>,
    pub output: Vec<u8>,
}

impl Port {
    pub(super) fn copy_from(&mut self, other: &Self) {
        self.flow = other.flow;
        self.paced.clone_from(&other.paced);
        self.urgent.clone_from(&other.urgent);
        self.output.clone_from(&other.output);
    }

    fn stir(&mut self, until: Cycle) {
        self.flow.quiet_from = self.flow.quiet_from.max(until);
        self.flow.earned = None;
        self.forget_polls();
    }

    /// Polls are recorded for starvation too. Forgetting them when input comes keeps the time of its
    /// delivery the same whether or not the host was watching.
    fn forget_polls(&mut self) {
        self.flow.polls = Polls::default();
        self.flow.starved = false;
    }

    /// Whether it matters that the firmware waits.
    fn cares(&self, starvation_watched: bool) -> bool {
        !self.paced.is_empty() || starvation_watched && !self.flow.starved
    }

    /// When the port next has something to do.
    fn due(&self, starvation_watched: bool) -> Cycle {
        match (self.flow.receiver, self.urgent.front()) {
            (Receiver::Busy, _) | (Receiver::Full, None | Some((_, false))) => NEVER,
            (_, Some(_)) => 0,
            _ if !self.cares(starvation_watched) => NEVER,
            (Receiver::Polled, _) => self.flow.earned.unwrap_or(NEVER),
            _ => self.flow.quiet_from.saturating_add(self.flow.pacing.quiet),
        }
    }

    /// Output that has not been taken is left out.
    pub(super) fn fields(&mut self, f: &mut Fields, devices: &[String]) {
        let flow = &mut self.flow;
        let mut device = flow.device.into();
        f.one_of("device", &mut device, devices);
        flow.device = device as u8;
        let receivers = [
            ("busy", Receiver::Busy),
            ("full", Receiver::Full),
            ("polled", Receiver::Polled),
            ("interrupt", Receiver::Interrupt),
        ];
        f.variant("receiver", &mut flow.receiver, &receivers);
        f.value("poll_gap", &mut flow.pacing.tight);
        f.value("quiet_gap", &mut flow.pacing.quiet);
        f.value("quiet_from", &mut flow.quiet_from);
        f.value("transmitting_until", &mut flow.transmitting_until);
        f.part("polls", |f| flow.polls.fields(f));
        f.value("has_tight_loop", &mut flow.has_tight_loop);
        f.value("next_byte_at", &mut flow.earned);
        f.value("consumed", &mut flow.consumed);
        f.value("paced_input", &mut self.paced);
        f.value("urgent_input", &mut self.urgent);
    }
}

impl Context {
    /// Hands a transmitted byte to the host.
    pub fn send(&mut self, port: Serial, byte: u8) {
        let Some(state) = self.ports.get_mut(port.index()) else { return };
        let watch = self.watches.port(port);
        if !watch.discard {
            if state.output.len() >= MAX_OUTPUT {
                state.output.drain(..MAX_OUTPUT / 2);
            }
            state.output.push(byte);
        }
        state.stir(self.now);
        if watch.wants(byte) {
            self.notify(Notice::Host(HostEvent::Output));
        }
        if let Some(probe) = &mut self.probe {
            probe.serial(self.now, port, true, byte);
        }
        self.schedule_serial();
    }

    /// Says that the transmitter is busy until `cycle`. Until then, polls are not for input.
    pub fn set_transmitting(&mut self, port: Serial, cycle: Cycle) {
        let Some(state) = self.ports.get_mut(port.index()) else { return };
        if state.flow.transmitting_until != cycle {
            state.flow.transmitting_until = cycle;
            state.flow.quiet_from = self.now;
            state.stir(cycle);
            self.schedule_serial();
        }
    }

    /// Says whether this device can take a byte. [`Peripheral::receive`](super::Peripheral::receive) brings
    /// it, and makes the receiver `Busy`. A change must come with an access or an event.
    #[inline]
    pub fn set_receiver(&mut self, port: Serial, receiver: Receiver) {
        let Some(state) = self.ports.get_mut(port.index()) else { return };
        if state.flow.receiver != receiver {
            (state.flow.receiver, state.flow.device) = (receiver, self.device);
            state.stir(self.now);
            self.schedule_serial();
        }
    }

    /// Whether the machine sees the firmware poll a port's pin.
    pub fn sees_polls(&self, port: Serial) -> bool {
        self.circuit.polled_ports >> (port.0 % 64) & 1 != 0
    }

    /// Says that the firmware is reading the register that shows whether a byte has come.
    /// The read may still promise to be steady: the system withdraws the promise if the poll counts.
    #[inline]
    pub fn polled(&mut self, port: Serial) {
        let Some(state) = self.ports.get_mut(port.index()) else { return };
        if state.flow.receiver != Receiver::Polled
            || !state.cares(self.watches.port(port).starvation)
        {
            return;
        }
        let flow = &mut state.flow;
        if self.now < flow.transmitting_until {
            self.steady_limit = self.steady_limit.min(flow.transmitting_until);
            return;
        }
        self.steady_limit = 0;
        let Some(waiting) = flow.polls.record(self.now, flow.pacing, flow.has_tight_loop) else {
            return;
        };
        if state.paced.is_empty() {
            flow.starved = true;
            self.notify(Notice::Host(HostEvent::Starved));
        } else {
            flow.has_tight_loop |= waiting == Waiting::Tightly;
            flow.earned = Some(self.now);
            self.schedule_serial();
        }
    }

    /// Takes the host's next byte at once, for a device that has no line to pace it.
    pub fn pull(&mut self, port: Serial) -> Option<u8> {
        let state = self.ports.get_mut(port.index())?;
        let byte =
            state.urgent.pop_front().map(|(byte, _)| byte).or_else(|| state.paced.pop_front());
        let flow = &mut state.flow;
        flow.consumed = flow.consumed.wrapping_add(byte.is_some().into());
        // Only a receiver that polls is starved at once. A busy one is given nothing unasked.
        flow.receiver = if byte.is_some() { Receiver::Busy } else { Receiver::Polled };
        flow.device = self.device;
        let starves = byte.is_none() && self.watches.port(port).starvation;
        if !std::mem::replace(&mut flow.starved, starves) && starves {
            self.notify(Notice::Host(HostEvent::Starved));
        }
        if let Some((probe, byte)) = self.probe.as_mut().zip(byte) {
            probe.serial(self.now, port, false, byte);
        }
        byte
    }

    pub(super) fn schedule_serial(&mut self) {
        // An event of this very cycle that has yet to run will look at every port.
        if self.wakes[SERIAL] > self.now {
            let ports = self.ports.iter().zip(&self.watches.ports);
            let due = ports.map(|(port, watch)| port.due(watch.starvation)).min();
            self.schedule(SERIAL, due.unwrap_or(NEVER));
        }
    }
}

impl System {
    /// Delivers the bytes that are due.
    pub(super) fn run_serial(&mut self) {
        for index in 0..self.cx.ports.len() {
            let (port, cx) = (Serial(index as u8), &mut self.cx);
            let state = &mut cx.ports[index];
            if state.due(cx.watches.port(port).starvation) > cx.now {
                continue;
            }
            let urgent = state.urgent.pop_front().map(|(byte, _)| byte);
            let Some(byte) = urgent.or_else(|| state.paced.pop_front()) else {
                state.flow.starved = true;
                cx.notify(Notice::Host(HostEvent::Starved));
                continue;
            };
            state.flow.consumed = state.flow.consumed.wrapping_add(1);
            state.flow.receiver = Receiver::Busy;
            state.stir(cx.now);
            let device = state.flow.device;
            if let Some(probe) = &mut cx.probe {
                probe.serial(cx.now, port, false, byte);
            }
            self.call(device, |device, cx| device.receive(port, byte, cx));
        }
        self.cx.schedule_serial();
    }

    /// Says which ports on pins have their polls [reported](System::poll).
    pub fn see_polls(&mut self, ports: impl IntoIterator<Item = Serial>) {
        self.cx.circuit.polled_ports =
            ports.into_iter().fold(0, |all, port| all | 1 << (port.0 % 64));
    }

    /// Says that the firmware tests a port's pin. Returns the cycle before which that is no news.
    pub fn poll(&mut self, port: Serial, now: Cycle) -> Cycle {
        self.advance(now);
        self.cx.steady_limit = NEVER;
        self.cx.polled(port);
        self.cx.steady_limit
    }

    /// Adds bytes to a port's input.
    pub fn push_input(&mut self, port: Serial, bytes: &[u8], pace: Pace, now: Cycle) {
        self.advance(now);
        self.queue_input(port, bytes, pace);
    }

    pub(super) fn queue_input(&mut self, port: Serial, bytes: &[u8], pace: Pace) {
        // An event of this cycle that would only have told of starvation must not deliver early.
        let cx = &mut self.cx;
        if cx.wakes[SERIAL] <= cx.now && cx.ports.iter().all(|port| port.due(false) > cx.now) {
            cx.set_wake(SERIAL, NEVER);
        }
        let state = &mut self.cx.ports[port.index()];
        if pace != Pace::Waiting {
            state.urgent.extend(bytes.iter().map(|&byte| (byte, pace == Pace::Line)));
        } else if !bytes.is_empty() {
            if state.paced.is_empty() {
                state.forget_polls();
            }
            state.paced.extend(bytes);
        }
        self.cx.schedule_serial();
    }

    /// Replaces a port's input with `bytes`, paced, and counts [consumed](System::consumed) bytes from 0.
    pub fn set_input(&mut self, port: Serial, bytes: &[u8], now: Cycle) {
        self.advance(now);
        let state = &mut self.cx.ports[port.index()];
        state.paced.clear();
        state.urgent.clear();
        state.forget_polls();
        (state.flow.consumed, state.flow.earned) = (0, None);
        self.queue_input(port, bytes, Pace::Waiting);
    }

    /// The number of input bytes that the device has been given.
    pub fn consumed(&self, port: Serial) -> u64 {
        self.cx.ports[port.index()].flow.consumed
    }

    /// The number of input bytes that the device has yet to be given.
    pub fn pending_input(&self, port: Serial) -> usize {
        let state = &self.cx.ports[port.index()];
        state.paced.len() + state.urgent.len()
    }

    /// Whether the port's device can take a byte, and how the firmware would learn of it.
    pub fn receiver(&self, port: Serial) -> Receiver {
        self.cx.ports[port.index()].flow.receiver
    }

    /// The limits by which a port's input is paced.
    pub fn pacing(&self, port: Serial) -> Pacing {
        self.cx.ports[port.index()].flow.pacing
    }

    /// Changes the limits by which a port's input is paced.
    pub fn set_pacing(&mut self, port: Serial, pacing: Pacing) {
        let flow = &mut self.cx.ports[port.index()].flow;
        (flow.pacing, flow.has_tight_loop) = (pacing, false);
        self.cx.schedule_serial();
    }

    /// Asks for [`HostEvent::Starved`], once each time that the firmware starts to wait in vain.
    pub fn watch_starvation(&mut self, port: Serial, on: bool) {
        self.watches_mut().ports[port.index()].starvation = on;
        let state = &mut self.cx.ports[port.index()];
        if state.paced.is_empty() {
            state.forget_polls();
        }
        self.cx.schedule_serial();
    }

    /// Whether [`HostEvent::Starved`] was given for this port, and nothing has happened on it since.
    pub fn starved(&self, port: Serial) -> bool {
        self.cx.ports[port.index()].flow.starved
    }

    /// The output that has not been taken.
    pub fn output(&self, port: Serial) -> &[u8] {
        &self.cx.ports[port.index()].output
    }

    /// Takes the output. A port keeps at most 16 MiB of it.
    pub fn take_output(&mut self, port: Serial) -> Vec<u8> {
        std::mem::take(&mut self.cx.ports[port.index()].output)
    }
}
