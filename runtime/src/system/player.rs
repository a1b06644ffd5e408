//! Playing a script of timed actions: what a stimulus file or a VCD is compiled to.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::host::HOST;
use super::scheduler::STIMULUS;
use super::train::Train;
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
        self.time(elapsed.map_or(0, |elapsed| self.period.count(elapsed).saturating_add(1)))
    }

    #[inline]
    fn time(&self, turn: u64) -> Cycle {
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

/// One turn of a repeat. They are ordered by time, and then by their places in the script.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    cycle: Cycle,
    repeat: usize,
    number: u64,
}

/// A script and the position in it.
pub(super) struct Player {
    script: Arc<Script>,
    /// The first of `script.once` that has not been done.
    position: usize,
    /// The next turn of each repeat, but for those of trains that coast.
    turns: BinaryHeap<Reverse<Turn>>,
    pub trains: Vec<Train>,
    /// The repeats before this one have had their turns of the present cycle.
    pub played: usize,
}

impl Default for Player {
    fn default() -> Self {
        Self::new(Remainder { once: Vec::new(), repeats: Vec::new() })
    }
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
        let turn = |(index, &(cycle, ref repeat)): (usize, &(Cycle, Repeat))| {
            let number = repeat.period.count(cycle.saturating_sub(repeat.start));
            Reverse(Turn { cycle, repeat: index, number })
        };
        let turns = repeats.iter().enumerate().map(turn).collect();
        let repeats: Vec<_> = repeats.into_iter().map(|(_, repeat)| repeat).collect();
        let trains = Train::find(&repeats);
        Self {
            script: Arc::new(Script { once, repeats }),
            position: 0,
            turns,
            trains,
            played: usize::MAX,
        }
    }

    pub(super) fn enqueue(&mut self, cycle: Cycle, repeat: usize, number: u64) {
        self.turns.push(Reverse(Turn { cycle, repeat, number }));
    }

    pub(super) fn dequeue(&mut self, repeats: [usize; 2]) {
        self.turns.retain(|turn| !repeats.contains(&turn.0.repeat));
    }

    /// No train may be coasting.
    pub(super) fn remainder(&self) -> Remainder {
        let mut turns: Vec<_> =
            self.turns.iter().map(|turn| turn.0).filter(|turn| turn.cycle != NEVER).collect();
        turns.sort_by_key(|turn| turn.repeat);
        let repeats =
            turns.iter().map(|turn| (turn.cycle, self.script.repeats[turn.repeat].clone()));
        Remainder { once: self.script.once[self.position..].to_vec(), repeats: repeats.collect() }
    }

    pub(super) fn copy_from(&mut self, other: &Self) {
        if !Arc::ptr_eq(&self.script, &other.script) {
            self.script = Arc::clone(&other.script);
        }
        self.position = other.position;
        self.turns.clone_from(&other.turns);
        self.trains.clone_from(&other.trains);
    }

    /// The next repeat that is due, by its place in the script.
    #[inline]
    fn take_turn(&mut self, now: Cycle) -> Option<usize> {
        self.turns.peek().filter(|turn| turn.0.cycle <= now)?;
        let Reverse(turn) = &mut *self.turns.peek_mut()?;
        turn.number = turn.number.saturating_add(1);
        turn.cycle = self.script.repeats[turn.repeat].time(turn.number).max(now + 1);
        self.played = turn.repeat + 1;
        Some(turn.repeat)
    }

    #[inline]
    fn take_once(&mut self, now: Cycle) -> Option<usize> {
        self.script.once.get(self.position).filter(|once| once.0 <= now)?;
        self.position += 1;
        Some(self.position - 1)
    }

    /// The first time after `now` of an action that is `wanted`.
    pub(super) fn first_after(&self, now: Cycle, wanted: impl Fn(&Action) -> bool) -> Cycle {
        let once = self.script.once[self.position..].iter().find(|it| it.0 > now && wanted(&it.1));
        let repeats = self.script.repeats.iter().filter(|repeat| wanted(&repeat.action));
        repeats
            .map(|repeat| repeat.after(Some(now)))
            .fold(once.map_or(NEVER, |it| it.0), Cycle::min)
    }

    pub(super) fn next(&self) -> Cycle {
        let once = self.script.once.get(self.position).map_or(NEVER, |&(cycle, _)| cycle);
        let coasting = self.trains.iter().filter_map(|train| train.coasts_until);
        coasting.fold(once.min(self.turns.peek().map_or(NEVER, |turn| turn.0.cycle)), Cycle::min)
    }
}

impl System {
    /// Plays `script`, which was made for this system, beside any that is playing. Its times count
    /// from power-on. What is due at `now` is done at once, and anything earlier is skipped.
    pub fn play(&mut self, script: Script, now: Cycle) {
        self.catch_up(now);
        let mut all = self.cx.player.remainder();
        all.once.extend(script.once.into_iter().filter(|&(cycle, _)| cycle >= now));
        all.repeats.extend(script.repeats.into_iter().map(|r| (r.after(now.checked_sub(1)), r)));
        (self.cx.player, self.cx.resets.scripted) = (Player::new(all), 0);
        self.run_stimulus();
    }

    /// Whether any stimulus is still to come.
    pub fn playing(&self) -> bool {
        self.cx.player.next() != NEVER
    }

    pub(super) fn run_stimulus(&mut self) {
        let now = self.cx.now;
        let is_due = |train: &Train| train.coasts_until.is_some_and(|until| until <= now);
        self.cx.player.played = 0;
        if self.cx.player.trains.iter().any(is_due) {
            self.cx.end_coasting(Some(1), is_due);
        }
        while let Some(index) = self.cx.player.take_turn(now) {
            self.perform(|script| &script.repeats[index].action);
            self.try_coasting(index);
        }
        self.cx.player.played = usize::MAX;
        while let Some(index) = self.cx.player.take_once(now) {
            self.perform(|script| &script.once[index].1);
        }
        self.cx.schedule(STIMULUS, self.cx.player.next());
    }

    #[inline]
    fn perform(&mut self, action: impl Fn(&Script) -> &Action) {
        match *action(&self.cx.player.script) {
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
                    self.queue_input(port, &bytes.clone(), pace);
                }
            }
        }
    }
}
