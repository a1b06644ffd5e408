//! Describing a campaign.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use jit68_fuzzer::settings::{Scope, Settings};
use jit68_fuzzer::{Extension, Firmware, Network, Options, UserCheck};
use jit68_runtime::error::shown;

use super::{Campaign, Finding, MachineView};
use crate::{Error, Machine};

const MOST_CORES: usize = 256;
const MOST_CHECKS: usize = 256;

/// What to feed a machine's firmware, and what to look for.
///
/// A campaign runs copies of the machine as it now is, on its engine, with copies of its
/// [cloneable devices](crate::Builder::cloneable_device) and without its hooks.
#[must_use]
pub struct Fuzzer<'a> {
    machine: &'a Machine,
    settings: Settings,
    /// Whether the inputs are still those of the board file, which the first `input` replaces.
    has_boards_inputs: bool,
    options: Options,
    checks: Vec<UserCheck>,
}

fn scope(machine: &Machine) -> Scope<'_> {
    Scope { chip: machine.board.chip(), machine: &machine.core, symbols: &machine.symbols }
}

impl<'a> Fuzzer<'a> {
    /// Starts from the `[fuzz]` table of the machine's board file, if it has one.
    pub fn new(machine: &'a Machine) -> Result<Self, Error> {
        machine.check_cloneable()?;
        let mut settings = Settings::default();
        if let Some(table) = &machine.board.fuzz {
            settings.read(table, &scope(machine))?;
        }
        let options = Options {
            seed: RandomState::new().hash_one(0) % 1_000_000_000,
            cores: 1,
            runs: None,
            stop_on_crash: false,
            jit: machine.jit.as_ref().map(|_| machine.tuning.options()),
            disabled: machine.tuning.disabled_shortcuts(),
            network: Network::Alone,
        };
        Ok(Self { machine, settings, has_boards_inputs: true, options, checks: Vec::new() })
    }

    /// Sets a key of the `[fuzz]` table, or adds to its list. The keys are the options of `jit68
    /// fuzz`: `input`, `from`, `end`, `cycles`, `detect`, `ignore`, `allow`, `forbid`, `protect`,
    /// `stack-limit`, `hang-cycles` and `max-length`.
    pub fn set(mut self, key: &str, value: &str) -> Result<Self, Error> {
        if key == "input" && std::mem::take(&mut self.has_boards_inputs) {
            self.settings.harness.inputs.clear();
        }
        self.settings.set(key, value, &scope(self.machine))?;
        Ok(self)
    }

    /// Adds a file, or a folder of files, to start from.
    pub fn seeds(mut self, path: impl AsRef<Path>) -> Self {
        self.settings.seeds.push(path.as_ref().into());
        self
    }

    /// Adds a dictionary in AFL's format.
    pub fn dictionary(mut self, path: impl AsRef<Path>) -> Self {
        self.settings.dictionaries.push(path.as_ref().into());
        self
    }

    /// Sets the seed of every random choice, which is otherwise random.
    pub fn seed(mut self, seed: u64) -> Self {
        self.options.seed = seed;
        self
    }

    /// Sets the number of workers, from 1 to 256.
    pub fn cores(mut self, cores: usize) -> Self {
        self.options.cores = cores;
        self
    }

    /// Ends the campaign after this many runs.
    pub fn runs(mut self, runs: u64) -> Self {
        self.options.runs = Some(runs);
        self
    }

    /// Says whether it ends at the first new crash.
    pub fn stop_on_crash(mut self, stops: bool) -> Self {
        self.options.stop_on_crash = stops;
        self
    }

    /// Lets other processes join at `HOST:PORT`, or at a port of loopback.
    pub fn listen(mut self, address: &str) -> Self {
        self.options.network = Network::Listen(address.into());
        self
    }

    /// Joins the campaign that listens there, with the same firmware and settings.
    pub fn join(mut self, address: &str) -> Self {
        self.options.network = Network::Join(address.into());
        self
    }

    /// Makes it a finding if `holds` says no at the end of a run, when the firmware waits for more
    /// input. Its answer must depend on the machine alone. `name` has letters, digits, `-` and `_`.
    pub fn check(
        self,
        name: &str,
        holds: impl Fn(MachineView) -> bool + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        self.add_check(name, None, holds)
    }

    /// As [`Fuzzer::check`], each time that the instruction at `address` is about to run.
    pub fn check_at(
        self,
        name: &str,
        address: u16,
        holds: impl Fn(MachineView) -> bool + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let address = self.machine.address(&address.to_string())?;
        self.add_check(name, Some(address), holds)
    }

    fn add_check(
        mut self,
        name: &str,
        at: Option<u16>,
        holds: impl Fn(MachineView) -> bool + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        let is_plain =
            name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        let refusal = match name.len() {
            _ if self.checks.len() == MOST_CHECKS => "a campaign has at most 256",
            _ if self.checks.iter().any(|check| check.name == name) => "there is one already",
            1..=64 if is_plain => "",
            _ => "a name is 1 to 64 letters, digits, `-` and `_`",
        };
        if !refusal.is_empty() {
            return Err(Error::invalid(format_args!("the check `{}`: {refusal}", shown(name))));
        }
        let symbols = self.machine.symbols.clone();
        let holds = Arc::new(move |core: &_| holds(MachineView { core, symbols: &symbols }));
        self.checks.push(UserCheck { name: name.into(), at, holds });
        Ok(self)
    }

    fn extension(&self) -> Arc<Extension> {
        let (system, devices) =
            (self.machine.core.system.clone(), self.machine.own_devices.clone());
        Arc::new(Extension { system: system.into(), devices, checks: self.checks.clone() })
    }

    /// Boots the firmware and starts the workers. The corpus, the crashes and the coverage go in the
    /// folder `out`, and a campaign that it holds is resumed.
    pub fn start(&self, out: impl AsRef<Path>) -> Result<Campaign, Error> {
        if !(1..=MOST_CORES).contains(&self.options.cores) {
            return Err(Error::invalid(format_args!("a campaign has 1 to {MOST_CORES} cores")));
        }
        let (machine, mut settings) = (self.machine, self.settings.clone());
        settings.complete(&scope(machine)).map_err(Error::unsupported)?;
        let firmware =
            Firmware::new(&machine.core, &machine.saved_board, &machine.image, &machine.symbols);
        let (firmware, options) = (firmware.extended(self.extension()), self.options.clone());
        let inner = jit68_fuzzer::Campaign::start(firmware, settings, options, out.as_ref())?;
        let inputs = inner.inputs().iter().map(ToString::to_string).collect();
        let (seed, engine) = (self.options.seed, machine.engine());
        Ok(Campaign {
            inner,
            seed,
            engine,
            inputs,
            started: Instant::now(),
            took: None,
            summary: Default::default(),
        })
    }

    /// Runs a file of a campaign's folder again, with these devices and checks, and returns the bug
    /// that it shows. The firmware and the settings are the folder's.
    pub fn replay(&self, file: impl AsRef<Path>) -> Result<Option<Finding>, Error> {
        let replay = jit68_fuzzer::replay(file.as_ref(), &self.extension())?;
        let cause = replay.finding.map(|bug| bug.cause(&replay.symbols));
        Ok(cause.map(|cause| Finding {
            file: file.as_ref().into(),
            cause,
            input: replay.input.bytes,
        }))
    }
}
