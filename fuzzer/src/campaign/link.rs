//! A worker's event manager: none if it is alone, or else LibAFL's TCP client.

use std::marker::PhantomData;
use std::net::SocketAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use libafl::Error;
use libafl::events::tcp::TcpEventManager;
use libafl::events::{
    Event, EventConfig, EventFirer, EventReceiver, EventWithStats, ProgressReporter, SendExiting,
};
use libafl::executors::ExitKind;
use libafl::monitors::stats::{AggregatorOps, UserStats, UserStatsValue};
use libafl_bolts::ClientId;

use super::network::{INSTRUCTIONS, RUNS};
use super::{Network, Shared};
use crate::Streams;
use crate::search::{self, Parts, State};

/// The identity with which a client asks LibAFL's broker for a new one.
const NEW_CLIENT: ClientId = ClientId(u32::MAX);
const REPORT_EVERY: Duration = Duration::from_millis(500);

pub(crate) struct Link {
    manager: Option<TcpEventManager<(), Streams, State>>,
    /// The peers that have been sent the corpus.
    welcomed: u64,
    /// Whether what is being run came from another worker, so that all have it.
    is_listening: bool,
    reported: Instant,
}

impl Link {
    pub fn connect(broker: Option<SocketAddr>) -> Result<Self, Error> {
        // With a unique configuration only inputs are sent, and each worker runs them for itself.
        let connect = |broker| {
            TcpEventManager::builder().build_from_client(
                &broker,
                NEW_CLIENT,
                EventConfig::AlwaysUnique,
            )
        };
        Ok(Self {
            manager: broker.map(connect).transpose()?,
            welcomed: 0,
            is_listening: false,
            reported: Instant::now(),
        })
    }

    /// Does what one worker does for its whole process: LibAFL's broker keeps no history, so a
    /// newcomer is sent the folder, and a process that has joined tells its host how it is doing.
    pub fn keep_in_touch(&mut self, state: &mut State, shared: &Shared) -> Result<(), Error> {
        if self.manager.is_none() {
            return Ok(());
        }
        let joined = shared.peers.joined.load(Relaxed);
        if std::mem::replace(&mut self.welcomed, joined) != joined {
            let stored = [shared.folder.corpus(), shared.folder.crashes()];
            for input in stored.into_iter().flatten().flatten() {
                self.send(state, testcase(input, true))?;
            }
        }
        if matches!(shared.options.network, Network::Join(_))
            && self.reported.elapsed() > REPORT_EVERY
        {
            self.reported = Instant::now();
            for (name, count) in
                [(RUNS, &shared.tally.runs), (INSTRUCTIONS, &shared.tally.instructions)]
            {
                let value = UserStats::new(
                    UserStatsValue::Number(count.load(Relaxed)),
                    AggregatorOps::None,
                );
                self.send(
                    state,
                    Event::UpdateUserStats { name: name.into(), value, phantom: PhantomData },
                )?;
            }
        }
        Ok(())
    }

    /// Keeps every entry that another worker has kept. LibAFL would drop those with no new coverage.
    pub fn receive((fuzzer, runner, state, link): Parts) -> Result<(), Error> {
        while let Some((event, _)) =
            link.manager.as_mut().map_or(Ok(None), |it| it.try_receive(state))?
        {
            if let Event::NewTestcase { mut input, corpus_size, .. } = event.into_parts().0 {
                input.tidy();
                link.is_listening = true;
                search::admit((fuzzer, runner, state, link), &input, corpus_size != 0)?;
                link.is_listening = false;
            }
        }
        Ok(())
    }

    fn send(&mut self, state: &mut State, event: Event<Streams>) -> Result<(), Error> {
        let Some(manager) = &mut self.manager else { return Ok(()) };
        manager.fire(state, EventWithStats::with_current_time(event, 0))
    }
}

/// LibAFL's event has no room for `is_promising`, so that goes in a count that only monitors show.
fn testcase(input: Streams, is_promising: bool) -> Event<Streams> {
    Event::NewTestcase {
        input,
        observers_buf: None,
        exit_kind: ExitKind::Ok,
        corpus_size: is_promising.into(),
        client_config: EventConfig::AlwaysUnique,
        forward_id: None,
    }
}

impl EventFirer<Streams, State> for Link {
    fn fire(&mut self, state: &mut State, event: EventWithStats<Streams>) -> Result<(), Error> {
        match event.into_parts().0 {
            // The broker does not pass crashes on, so they travel as any other input does.
            Event::Objective { input: Some(input), .. } => self.send(state, testcase(input, false)),
            Event::NewTestcase { .. } if self.is_listening || self.manager.is_none() => Ok(()),
            Event::NewTestcase { input, .. } => {
                let is_promising = search::is_kept_for_itself(state)?;
                self.send(state, testcase(input, is_promising))
            }
            event => self.send(state, event),
        }
    }

    fn should_send(&self) -> bool {
        self.manager.is_some()
    }
}

/// [`Link::receive`] does this.
impl EventReceiver<Streams, State> for Link {
    fn try_receive(
        &mut self,
        _: &mut State,
    ) -> Result<Option<(EventWithStats<Streams>, bool)>, Error> {
        Ok(None)
    }

    fn on_interesting(&mut self, _: &mut State, _: EventWithStats<Streams>) -> Result<(), Error> {
        Ok(())
    }
}

/// The campaign reads the workers' counts itself.
impl ProgressReporter<State> for Link {
    fn maybe_report_progress(&mut self, _: &mut State, _: Duration) -> Result<(), Error> {
        Ok(())
    }

    fn report_progress(&mut self, _: &mut State) -> Result<(), Error> {
        Ok(())
    }
}

impl SendExiting for Link {
    fn send_exiting(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn on_shutdown(&mut self) -> Result<(), Error> {
        Ok(())
    }
}
