//! Regular waves from a stimulus, which need no event for each edge.
//!
//! Two repeats that drive a pin up and down by turns are a *train*. While nobody needs its edges one
//! by one it *coasts*: its repeats are out of the player's queue, and its edges are worked out from
//! the time. Whatever looks at the pin or touches it puts them back first.

use super::host::HOST;
use super::scheduler::{DEVICES, STIMULUS};
use super::{Action, Context, Group, Period, Pin, Repeat, System};
use crate::{Cycle, NEVER};

/// The fewest and the most edges that are played as events after somebody has needed the pin.
const PATIENCE: (u32, u32) = (4, 1 << 14);
/// Coasting pays if it spares this many edges.
const WORTHWHILE: u64 = 8;

/// Edges that a device has been spared.
#[derive(Clone, Copy, Debug, Default)]
pub struct Edges {
    /// The numbers of falling and of rising ones.
    counts: [u64; 2],
    /// The level after the last.
    pub high: bool,
}

impl Edges {
    /// The number that went to this level.
    pub fn to(&self, high: bool) -> u64 {
        self.counts[usize::from(high)]
    }
}

/// One of a train's two repeats.
#[derive(Clone, Copy)]
struct Half {
    /// Its place in the script.
    index: usize,
    start: Cycle,
    times: u64,
    high: bool,
    /// The turns that have been accounted for, while the train coasts.
    done: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Train {
    pin: Pin,
    period: Period,
    /// The earlier first.
    halves: [Half; 2],
    /// The cycle from which its edges are events again, if it coasts.
    pub coasts_until: Option<Cycle>,
    /// The edges to play before it may coast, and what that becomes when its pin is next needed.
    wait: u32,
    patience: u32,
    /// The turns that its first half had done when it began to coast.
    began: u64,
    /// The device that counts its edges, and those that it has yet to take.
    counter: Option<u8>,
    edges: Edges,
}

impl Train {
    /// The trains among some repeats.
    pub fn find(repeats: &[Repeat]) -> Vec<Self> {
        let mut drives: Vec<(Pin, usize)> = Vec::new();
        for (index, repeat) in repeats.iter().enumerate() {
            if let Action::Drive { group, mask, .. } = repeat.action {
                let pins = (0..8).map(|bit| group.pin(bit));
                drives.extend(pins.filter(|pin| pin.mask() & mask != 0).map(|pin| (pin, index)));
            }
        }
        drives.sort_by_key(|&(pin, index)| (pin, repeats[index].start));
        let train = |drives: &[(Pin, usize)]| {
            let &[(pin, first), (_, second)] = drives else { return None };
            let period = repeats[first].period;
            let half = |index: usize| match repeats[index] {
                Repeat {
                    start, times, action: Action::Drive { mask, enable, value, .. }, ..
                } if mask == pin.mask() && enable & mask != 0 => {
                    Some(Half { index, start, times, high: value & mask != 0, done: 0 })
                }
                _ => None,
            };
            let halves @ [first, second] = [half(first)?, half(second)?];
            let alternate = first.high != second.high
                && repeats[second.index].period == period
                && (1..period.at(1)).contains(&(second.start - first.start));
            let (coasts_until, counter, edges) = Default::default();
            alternate.then_some(Self {
                pin,
                period,
                halves,
                coasts_until,
                wait: 2,
                patience: PATIENCE.0,
                began: 0,
                counter,
                edges,
            })
        };
        drives.chunk_by(|a, b| a.0 == b.0).filter_map(train).collect()
    }

    fn time(&self, half: Half, turn: u64) -> Cycle {
        half.start.saturating_add(self.period.at(turn))
    }

    /// Accounts for the turns so far. Of those at `now`, the repeats before `played` have had theirs.
    fn count(&mut self, now: Cycle, played: usize) {
        for half in &mut self.halves {
            let elapsed = (now + u64::from(half.index < played)).checked_sub(half.start + 1);
            let done = elapsed.map_or(0, |elapsed| self.period.count(elapsed) + 1);
            let more = done.saturating_sub(half.done);
            self.edges.counts[usize::from(half.high)] += more;
            half.done += more;
        }
        let [first, second] = self.halves;
        self.edges.high = if first.done > second.done { first.high } else { second.high };
    }
}

impl Context {
    /// Whether any pin has a regular wave from a stimulus. If not, no edge comes in bulk.
    #[inline]
    pub fn has_trains(&self) -> bool {
        !self.player.trains.is_empty()
    }

    /// The edges of a pin that this device [counts](super::Peripheral::counts_edges) and has not been
    /// told of. It must take them whenever it catches up.
    #[inline]
    pub fn take_edges(&mut self, pin: Pin) -> Option<Edges> {
        let (now, played) = (self.now, self.player.played);
        let train = self.counted_train(pin)?;
        if train.coasts_until.is_some() {
            train.count(now, played);
        }
        let edges = train.edges;
        (std::mem::take(&mut train.edges.counts) != [0; 2]).then_some(edges)
    }

    /// The cycle of the `count`th edge to a level, after those that this device has just taken.
    /// It is [`NEVER`] if the device will be told of each.
    #[inline]
    pub fn cycle_of_edge(&mut self, pin: Pin, high: bool, count: u64) -> Cycle {
        match self.counted_train(pin) {
            Some(train) if train.coasts_until.is_some() => {
                let half = train.halves[usize::from(train.halves[1].high == high)];
                train.time(half, half.done.saturating_add(count - 1))
            }
            _ => NEVER,
        }
    }

    /// Asks to be told of a counted pin's edges from `cycle` on. A device uses this in place of
    /// [`Context::wake_at`], so that what an edge sets off keeps its place within the cycle.
    #[inline]
    pub fn hear_edges_from(&mut self, pin: Pin, cycle: Cycle) {
        let soonest = self.now + 1;
        if let Some(Train { coasts_until: Some(until), .. }) = self.counted_train(pin)
            && cycle.max(soonest) < *until
        {
            *until = cycle.max(soonest);
            self.schedule_stimulus();
        }
    }

    #[inline]
    fn counted_train(&mut self, pin: Pin) -> Option<&mut Train> {
        let key = (pin, Some(self.device));
        self.player.trains.iter_mut().find(|train| (train.pin, train.counter) == key)
    }

    /// Brings the trains on some pins up to now, and has their edges played as events for a while.
    #[inline]
    pub(super) fn need_pins(&mut self, group: Group, mask: u8) {
        if self.group(group).coasting & mask != 0 {
            let is_needed = |it: &Train| it.pin.group() == group && it.pin.mask() & mask != 0;
            self.end_coasting(None, is_needed);
        }
    }

    /// Puts the chosen trains back in the queue, for `wait` edges or else for as many as experience advises.
    #[inline(never)]
    pub(super) fn end_coasting(&mut self, wait: Option<u32>, is_chosen: impl Fn(&Train) -> bool) {
        for index in 0..self.player.trains.len() {
            let train = &mut self.player.trains[index];
            if !is_chosen(train) || train.coasts_until.take().is_none() {
                continue;
            }
            train.count(self.now, self.player.played);
            if wait.is_none() {
                let paid = 2 * (train.halves[0].done - train.began) >= WORTHWHILE;
                train.patience = if paid { PATIENCE.0 } else { PATIENCE.1.min(2 * train.patience) };
            }
            train.wait = wait.unwrap_or(train.patience);
            let train = *train;
            for half in train.halves {
                self.player.enqueue(train.time(half, half.done), half.index, half.done);
            }
            let (group, mask, heard) = (train.pin.group(), train.pin.mask(), self.changes.len());
            self.group_mut(group).coasting &= !mask;
            self.set_external(HOST, group, mask, mask, mask * u8::from(train.edges.high));
            self.group_mut(group).derive();
            // The counter takes this edge with the rest.
            self.changes.truncate(heard);
            self.steady_limit = 0;
            self.schedule_stimulus();
        }
    }

    fn schedule_stimulus(&mut self) {
        // The edge may be one of this very cycle that is still to be played.
        self.set_wake(STIMULUS, self.player.next().max(self.now));
    }
}

impl System {
    /// Lets a train coast, if the repeat that has just been played is part of one that may.
    #[inline]
    pub(super) fn try_coasting(&mut self, repeat: usize) {
        let cx = &mut self.cx;
        let has_it = |train: &Train| train.halves.iter().any(|half| half.index == repeat);
        let Some(index) = cx.player.trains.iter().position(has_it) else { return };
        let train = &mut cx.player.trains[index];
        train.wait = train.wait.saturating_sub(1);
        if train.wait == 0 && cx.watches.shortcuts.frequencies {
            self.start_coasting(index);
        }
    }

    #[inline(never)]
    fn start_coasting(&mut self, index: usize) {
        let train = &mut self.cx.player.trains[index];
        // If it may not, it is asked again ever more seldom.
        (train.wait, train.patience) = (train.patience, PATIENCE.1.min(2 * train.patience));
        let mut train = Train { patience: train.wait, ..*train };
        let last = |half: Half| train.time(half, half.times.saturating_sub(1));
        let until = last(train.halves[0]).min(last(train.halves[1])).min(NEVER - 1);
        let Some(counter) = self.sole_counter(train.pin).filter(|_| until > self.cx.now) else {
            return;
        };
        let cx = &mut self.cx;
        train.halves.iter_mut().for_each(|half| half.done = 0);
        train.count(cx.now, cx.player.played);
        (train.coasts_until, train.counter, train.edges.counts) = (Some(until), counter, [0; 2]);
        cx.player.trains[index] = Train { began: train.halves[0].done, ..train };
        cx.player.dequeue(train.halves.map(|half| half.index));
        let state = cx.group_mut(train.pin.group());
        state.coasting |= train.pin.mask();
        state.derive();
        if let Some(device) = counter {
            self.call(device, |device, cx| device.update(cx));
        }
    }

    /// The device that listens to a pin, if any, unless somebody needs its edges one by one.
    fn sole_counter(&self, pin: Pin) -> Option<Option<u8>> {
        let (cx, group, mask) = (&self.cx, pin.group(), pin.mask());
        if cx.group(group).port.watched & mask == 0 {
            return Some(None);
        }
        let mut listeners = cx.links_of(group).iter().filter(|link| link.listens & mask != 0);
        let device = listeners.next().filter(|_| listeners.next().is_none())?.device;
        let follows_host = cx.group(group).waves & mask == 0 && !cx.is_held_low(pin, HOST);
        let counts = cx.watches.of(group) & mask == 0
            && cx.wakes[DEVICES + usize::from(device)] > cx.now
            && self.devices[usize::from(device)].counts_edges(pin, cx.now);
        (follows_host && counts).then_some(Some(device))
    }
}
