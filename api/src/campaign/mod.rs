//! Fuzzing campaigns.

mod crash;
mod fuzzer;
mod view;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use jit68_formats::files::write_atomic;

pub use crash::{Crash, open_crash};
pub use fuzzer::Fuzzer;
pub use view::MachineView;

use crate::{Engine, Error};

/// How often a campaign that is waited for is looked at.
const TICK: Duration = Duration::from_millis(5);

/// A bug, with the shortest input that was found to show it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Finding {
    /// The input's file, for [`Fuzzer::replay`].
    pub file: PathBuf,
    /// What goes wrong, in one line.
    pub cause: String,
    /// The bytes for each of the campaign's inputs. Only the file has their timing.
    pub input: Vec<Vec<u8>>,
}

/// How far a campaign has got.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CampaignStatus {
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
    /// Once it has finished: the instructions that any input reaches.
    pub instructions_reached: usize,
    /// Once it has finished: those, and the instructions that they could go on to.
    pub instructions_known: usize,
    /// Once it has finished: those, and all others that the image seems to hold.
    pub instructions_in_image: usize,
}

/// A campaign that is running on threads of its own. Dropping it ends it.
pub struct Campaign {
    inner: jit68_fuzzer::Campaign,
    seed: u64,
    engine: Engine,
    inputs: Vec<String>,
    started: Instant,
    /// How long it ran, once it has stopped.
    took: Option<Duration>,
    summary: jit68_fuzzer::Summary,
}

impl Campaign {
    /// The seed of its random choices. On one core, the same seed repeats it.
    pub fn seed(&self) -> u64 {
        self.seed
    }

    /// What it feeds, such as `serial:sci`.
    pub fn inputs(&self) -> &[String] {
        &self.inputs
    }

    /// Its folder.
    pub fn folder(&self) -> &Path {
        self.inner.folder().path()
    }

    /// Where other processes can join it.
    pub fn listening(&self) -> Option<std::net::SocketAddr> {
        self.inner.listening()
    }

    /// How far it has got.
    pub fn status(&self) -> CampaignStatus {
        let jit68_fuzzer::Status { runs, instructions, edges, corpus, crashes, joined } =
            self.inner.status();
        CampaignStatus { runs, instructions, edges, corpus, crashes, joined, ..Default::default() }
    }

    /// Waits for up to `time`, and returns whether it has ended by itself: at its last run, at its
    /// first crash, or because the campaign that it joined has gone.
    pub fn wait(&self, time: Duration) -> bool {
        let (began, is_over) =
            (Instant::now(), || self.inner.is_over() || self.inner.is_orphaned());
        while !is_over() && began.elapsed() < time {
            std::thread::sleep(TICK.min(time));
        }
        is_over()
    }

    /// The bugs that have been found since the last call.
    pub fn take_findings(&self) -> Vec<Finding> {
        let found = self.inner.take_found().into_iter();
        found
            .map(|one| Finding { file: one.file, cause: one.cause, input: one.input.bytes })
            .collect()
    }

    /// The file of every crash in the folder, those of earlier campaigns included.
    pub fn crash_files(&self) -> Vec<PathBuf> {
        self.inner.folder().crash_files()
    }

    /// Ends the search, and waits for the workers. Unless `at_once`, a crash is shrunk first.
    pub fn stop(&mut self, at_once: bool) -> Result<(), Error> {
        let stopped = self.inner.stop(at_once);
        self.took.get_or_insert_with(|| self.started.elapsed());
        Ok(stopped?)
    }

    /// [Stops](Campaign::stop) it, and writes the coverage files and `report.json` in its folder.
    pub fn finish(&mut self) -> Result<CampaignStatus, Error> {
        self.stop(false)?;
        self.summary = self.inner.export()?;
        let (reach, status) = (self.summary.reach, self.status());
        let report = serde_json::json!({
            "version": 1,
            "seed": self.seed,
            "engine": if self.engine == Engine::Jit { "jit" } else { "interp" },
            "seconds": self.took.unwrap_or_default().as_secs_f64(),
            "runs": status.runs,
            "instructions": status.instructions,
            "edges": status.edges,
            "corpus": status.corpus,
            "crashes": status.crashes,
            "instructions_reached": reach.instructions,
            "instructions_known": reach.known_instructions,
            "instructions_in_image": reach.image_instructions,
            "stuck": self.summary.stuck,
            "excused": self.summary.excused,
        });
        write_atomic(self.folder().join("report.json"), format!("{report:#}\n").as_bytes())?;
        Ok(CampaignStatus {
            instructions_reached: reach.instructions,
            instructions_known: reach.known_instructions,
            instructions_in_image: reach.image_instructions,
            ..status
        })
    }

    /// Once it has finished with over half of the image unrun: where it is stuck, and what may help.
    pub fn stuck(&self) -> Option<&str> {
        self.summary.stuck.as_deref()
    }

    /// Once it has finished: the faults that were not taken for findings, each with why.
    pub fn excused(&self) -> &[String] {
        &self.summary.excused
    }

    /// The instruction and the cycle at which its runs start.
    #[doc(hidden)]
    pub fn snapshot(&mut self) -> (u16, u64) {
        self.inner.snapshot()
    }

    /// The inputs and the crashes that its folder held at the start.
    #[doc(hidden)]
    pub fn inherited(&self) -> (usize, usize) {
        self.inner.folder().inherited()
    }

    /// Whether the campaign that it joined has gone.
    #[doc(hidden)]
    pub fn is_orphaned(&self) -> bool {
        self.inner.is_orphaned()
    }
}

#[doc(hidden)]
impl From<jit68_fuzzer::Error> for Error {
    fn from(error: jit68_fuzzer::Error) -> Self {
        match error {
            jit68_fuzzer::Error::File(error) => error.into(),
            other => Self::unsupported(other),
        }
    }
}
