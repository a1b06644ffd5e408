//! A campaign: workers on some cores, their folder, and the other processes that they talk to.

mod folder;
mod link;
mod network;
mod seeds;
mod worker;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::thread::{self, JoinHandle};

pub use folder::Folder;
pub(crate) use folder::{Manifest, read_input};
pub(crate) use link::Link;
pub(crate) use worker::{Counts, Shared};

use crate::settings::{Harness, Settings, Source};
use crate::target::Target;
use crate::{Error, Firmware, Streams, Summary, coverage, search};

/// How a campaign is run. None of this changes what an input does.
#[derive(Clone, Debug)]
pub struct Options {
    /// The seed of every random choice.
    pub seed: u64,
    /// The number of workers, at least 1.
    pub cores: usize,
    /// The runs after which it ends, not counting those that load its corpus or examine a crash.
    pub runs: Option<u64>,
    /// Whether it ends at the first new crash.
    pub stop_on_crash: bool,
    /// The JIT's options, or `None` to interpret.
    pub jit: Option<jit68_jit::Options>,
    /// The machine's shortcuts that are switched off.
    pub disabled: Vec<jit68_runtime::machine::Shortcut>,
    /// Its dealings with other processes.
    pub network: Network,
}

/// A campaign's dealings with other processes. An address is `HOST:PORT`, or a port of loopback.
#[derive(Clone, Debug, Default)]
pub enum Network {
    /// None.
    #[default]
    Alone,
    /// They may join it here.
    Listen(String),
    /// It joins the campaign there.
    Join(String),
}

/// A new crash.
#[derive(Clone, Debug)]
pub struct Found {
    /// Its file.
    pub file: PathBuf,
    /// What goes wrong, in one line.
    pub cause: String,
    /// Its input.
    pub input: Streams,
}

/// How far a campaign has got.
#[derive(Clone, Copy, Debug, Default)]
pub struct Status {
    /// The runs since it started, those of workers that joined included.
    pub runs: u64,
    /// Their guest instructions, those of skipped idle loops included.
    pub instructions: u64,
    /// The edges that have been taken.
    pub edges: u64,
    /// The inputs in the corpus.
    pub corpus: usize,
    /// The crashes in the folder.
    pub crashes: usize,
    /// The workers of other processes that are connected.
    pub joined: u64,
}

/// A campaign that is running.
pub struct Campaign {
    shared: Arc<Shared>,
    workers: Vec<JoinHandle<Result<(), Error>>>,
    found: mpsc::Receiver<Found>,
    listening: Option<SocketAddr>,
    /// A target for measuring the corpus at the end.
    target: Target,
}

impl Campaign {
    /// Boots the firmware, opens the folder at `out`, and starts the workers.
    pub fn start(
        firmware: Firmware,
        mut settings: Settings,
        options: Options,
        out: &Path,
    ) -> Result<Self, Error> {
        // Whatever can be refused is, before the folder is touched.
        let words = settings.dictionaries.iter().map(|file| search::read_dictionary(file));
        let words = words.collect::<Result<Vec<_>, _>>()?.concat();
        let files = seeds::files(&settings)?;
        seeds::choose_inputs(&files, &mut settings);
        let mut target = boot(&firmware, &mut settings, out)?;
        let seeds = seeds::read(&files, &settings)?;
        target.count_edges();
        target.check_listening(&firmware, settings.cycles)?;
        let manifest = Manifest::new(firmware, settings.harness.clone());
        let (fingerprint, peers) = (manifest.fingerprint()?, Arc::default());
        let (mut door, mut brokers) = (None, vec![None; options.cores]);
        match &options.network {
            Network::Alone => {}
            Network::Listen(address) => door = Some(network::bind(address)?),
            Network::Join(address) => {
                for broker in &mut brokers {
                    *broker = Some(network::join(address, fingerprint, &peers)?);
                }
            }
        }
        let folder = Folder::open(out, &manifest)?;

        let listening = door.as_ref().and_then(|door| door.local_addr().ok());
        if !matches!(options.network, Network::Join(_)) && (door.is_some() || options.cores > 1) {
            let broker = network::start_broker(&peers)
                .map_err(|error| format!("cannot connect the workers on loopback: {error}"))?;
            brokers.fill(Some(broker));
            door.into_iter()
                .for_each(|door| network::admit(door, broker, fingerprint, Arc::clone(&peers)));
        }
        let (sender, found) = mpsc::channel();
        let shared = Arc::new(Shared {
            symbols: manifest.firmware.symbols()?,
            firmware: manifest.firmware,
            settings,
            options,
            folder,
            seeds,
            words,
            peers,
            found: sender,
            tally: Default::default(),
        });
        let mut campaign = Self { shared, workers: Vec::new(), found, listening, target };
        for (index, broker) in brokers.into_iter().enumerate() {
            let shared = Arc::clone(&campaign.shared);
            let builder = thread::Builder::new().name(format!("worker {index}"));
            let worker = builder.spawn(move || {
                let ended = worker::work(&shared, index, broker);
                shared.tally.stopping.fetch_or(ended.is_err(), Relaxed);
                ended
            });
            campaign
                .workers
                .push(worker.map_err(|error| format!("cannot start a worker: {error}"))?);
        }
        Ok(campaign)
    }

    /// What it feeds.
    pub fn inputs(&self) -> &[Source] {
        &self.shared.settings.harness.inputs
    }

    /// Its folder.
    pub fn folder(&self) -> &Folder {
        &self.shared.folder
    }

    /// Where other processes can join it.
    pub fn listening(&self) -> Option<SocketAddr> {
        self.listening
    }

    /// The instruction and the cycle at which its runs start.
    pub fn snapshot(&mut self) -> (u16, u64) {
        self.target.begin(&Streams::default());
        (self.target.machine.pc(), self.target.start())
    }

    /// Whether the campaign that it joined has gone.
    pub fn is_orphaned(&self) -> bool {
        self.shared.peers.host_left.load(Relaxed)
    }

    /// Whether its workers have ended by themselves.
    pub fn is_over(&self) -> bool {
        self.workers.iter().all(JoinHandle::is_finished)
    }

    /// The crashes that have been found since the last call.
    pub fn take_found(&self) -> Vec<Found> {
        self.found.try_iter().collect()
    }

    /// How far it has got.
    pub fn status(&self) -> Status {
        let Shared { tally, peers, folder, .. } = &*self.shared;
        Status {
            runs: tally.runs.load(Relaxed).saturating_add(peers.runs.load(Relaxed)),
            instructions: (tally.instructions.load(Relaxed))
                .saturating_add(peers.instructions.load(Relaxed)),
            edges: tally.edges.load(Relaxed),
            corpus: folder.corpus_size(),
            crashes: folder.crash_files().len(),
            joined: peers.present.load(Relaxed),
        }
    }

    /// Ends the search, and waits for the workers. Unless `at_once`, a crash is shrunk first.
    pub fn stop(&mut self, at_once: bool) -> Result<(), Error> {
        let tally = &self.shared.tally;
        tally.stopping.store(true, Relaxed);
        tally.interrupted.store(at_once, Relaxed);
        let ended: Vec<_> = self.workers.drain(..).map(JoinHandle::join).collect();
        for worker in ended {
            worker.map_err(|_| "a worker failed; its findings are in the folder".to_string())??;
        }
        tally.failure.get().map_or(Ok(()), |failure| Err(failure.clone().into()))
    }

    /// Runs every stored input again, and writes the coverage files.
    pub fn export(&mut self) -> Result<Summary, Error> {
        let Shared { folder, firmware, symbols, settings, .. } = &*self.shared;
        coverage::export(&mut self.target, folder, firmware, symbols, settings.cycles)
    }
}

impl Drop for Campaign {
    fn drop(&mut self) {
        let _ = self.stop(true);
    }
}

/// Settles how the firmware is fed, and boots it. A campaign that is resumed is fed as it was.
fn boot(firmware: &Firmware, settings: &mut Settings, out: &Path) -> Result<Target, Error> {
    let harness = &mut settings.harness;
    if let Some(stored) = Manifest::stored_harness(out) {
        let as_stored = Harness {
            inputs: if settings.has_chosen_inputs { stored.inputs } else { harness.inputs.clone() },
            habits: stored.habits,
            ..harness.clone()
        };
        // If that fails the folder is another firmware's, and opening it will say so.
        if let Ok(target) = Target::boot(firmware, &as_stored) {
            *harness = as_stored;
            return Ok(target);
        }
    }
    let mut booted = Target::boot(firmware, harness);
    if booted.is_err()
        && settings.has_chosen_inputs
        && matches!(harness.inputs[0], Source::Serial(_))
    {
        // The firmware may have no use for the chip's own serial port.
        let (machine, rest) = (firmware.machine()?, &harness.inputs[1..]);
        let ports = machine.system.serials().map(|(name, _)| Source::Serial(name.into()));
        let others =
            ports.filter(|port| *port != harness.inputs[0]).map(|port| [&[port], rest].concat());
        let choices =
            others.chain([rest.to_vec()]).map(|inputs| Harness { inputs, ..harness.clone() });
        let found = choices.into_iter().find_map(|choice| Target::boot(firmware, &choice).ok());
        booted = found.map_or(booted, Ok);
    }
    let mut target = booted?;
    *harness = Harness { habits: target.find_habits(), ..target.harness.clone() };
    Ok(if target.harness == *harness { target } else { Target::boot(firmware, harness)? })
}
