//! Playing a script of timed actions: what a stimulus file or a VCD is compiled to.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::host::HOST;
use super::scheduler::STIMULUS;
use super::{Group, InputId, Pace, Period, Serial, System};
use crate::{Cycle, NEVER};

/// A script's bytes are lost, as on a real line, while this many wait for firmware that takes none.
const MAX_BACKLOG: usize = 1 << 20;

/// Something done to the machine from outside.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    /// Drives the pins in `mask`: to `value` where `enable` is set, else not at all.
    #[allow(missing_docs)]
    Drive { group: Group, mask: u8, enable: u8, value: u8 },
    /// Sets an input, in millionths of its unit, which a saved state holds exactly.
    Set(InputId, i64),
    /// Queues serial input.
    Send(Serial, Pace, Box<[u8]>),
}

/// An action that is done again and again.
#[derive(Clone, Debug, PartialEq)]
pub struct Repeat {
    /// The first time.
    pub start: Cycle,
    /// The time between, at least a cycle.
    pub period: Period,
    /// How often.
    pub times: u64,
    /// What is done.
    pub action: Action,
}

impl Repeat {
    /// The first time after `cycle`.
    fn after(&self, cycle: Option<Cycle>) -> Cycle {
        let elapsed = cycle.and_then(|cycle| cycle.checked_sub(self.start));
        let turn = elapsed.map_or(0, |elapsed| self.period.count(elapsed).saturating_add(1));
        if turn < self.times { self.start.saturating_add(self.period.at(turn)) } else { NEVER }
    }
}

/// Timed actions. In one cycle the repeating ones come first, and each list is done in its order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Script {
    /// The actions that are done once.
    pub once: Vec<(Cycle, Action)>,
    /// The others.
    pub repeats: Vec<Repeat>,
}

/// A script and the position in it.
#[derive(Clone, Default)]
pub(super) struct Player {
    script: Arc<Script>,
    /// The first of `script.once` that has not been done.
    position: usize,
    /// The next time and the index of each repeat.
    turns: BinaryHeap<Reverse<(Cycle, usize)>>,
}

/// What is still to come, which is all that a saved player holds.
pub(super) struct Remainder {
    pub once: Vec<(Cycle, Action)>,
    /// Each with its next time.
    pub repeats: Vec<(Cycle, Repeat)>,
}

impl Player {
    pub(super) fn new(Remainder { mut once, repeats }: Remainder) -> Self {
        once.sort_by_key(|&(cycle, _)| cycle);
        let turns = repeats.iter().enumerate().map(|(index, r)| Reverse((r.0, index))).collect();
        let repeats = repeats.into_iter().map(|(_, repeat)| repeat).collect();
        Self { script: Arc::new(Script { once, repeats }), position: 0, turns }
    }

    pub(super) fn remainder(&self) -> Remainder {
        let mut turns: Vec<_> =
            self.turns.iter().map(|turn| turn.0).filter(|t| t.0 != NEVER).collect();
        turns.sort_by_key(|&(_, index)| index);
        let repeats = turns.iter().map(|&(next, index)| (next, self.script.repeats[index].clone()));
        Remainder { once: self.script.once[self.position..].to_vec(), repeats: repeats.collect() }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        if !Arc::ptr_eq(&self.script, &other.script) {
            self.script = Arc::clone(&other.script);
        }
        self.position = other.position;
        self.turns.clone_from(&other.turns);
    }

    pub(super) fn next(&self) -> Cycle {
        let once = self.script.once.get(self.position).map_or(NEVER, |&(cycle, _)| cycle);
        once.min(self.turns.peek().map_or(NEVER, |turn| turn.0.0))
    }
}

impl System {
    /// Plays `script`, which was made for this system, beside any that is playing. Its times count
    /// from power-on. What is due at `now` is done at once, and anything earlier is skipped.
    pub fn play(&mut self, script: Script, now: Cycle) {
        self.advance(now);
        let mut all = self.player.remainder();
        all.once.extend(script.once.into_iter().filter(|&(cycle, _)| cycle >= now));
        all.repeats.extend(script.repeats.into_iter().map(|r| (r.after(now.checked_sub(1)), r)));
        self.player = Player::new(all);
        self.run_stimulus();
    }

    /// Whether any stimulus is still to come.
    pub fn playing(&self) -> bool {
        self.player.next() != NEVER
    }

    pub(super) fn run_stimulus(&mut self) {
        let (script, now) = (Arc::clone(&self.player.script), self.cx.now);
        while let Some(&Reverse((_, index))) = self.player.turns.peek().filter(|t| t.0.0 <= now) {
            let repeat = &script.repeats[index];
            self.player.turns.pop();
            self.player.turns.push(Reverse((repeat.after(Some(now)).max(now + 1), index)));
            self.perform(&repeat.action);
        }
        while let Some((_, action)) = script.once.get(self.player.position).filter(|o| o.0 <= now) {
            self.player.position += 1;
            self.perform(action);
        }
        self.cx.schedule(STIMULUS, self.player.next());
    }

    fn perform(&mut self, action: &Action) {
        match *action {
            Action::Drive { group, mask, enable, value } => {
                self.cx.set_external(HOST, group, mask, enable, value);
                self.settle();
            }
            Action::Set(input, millionths) => {
                let value = millionths as f64 / 1e6;
                self.call(input.device, |device, cx| device.set_input(input.index, value, cx));
            }
            Action::Send(port, pace, ref bytes) => {
                if self.pending_input(port) < MAX_BACKLOG {
                    self.queue_input(port, bytes, pace);
                }
            }
        }
    }
}
