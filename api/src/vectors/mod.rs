//! Single-instruction cases from an outside reference, on both engines.

mod bench;
mod case;
mod errata;

use std::collections::hash_map::Entry;
use std::collections::{BTreeMap, HashMap};
use std::io::Read;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use jit68_formats::files::{self, FileError};
use jit68_jit::{Jit, Options};
use jit68_runtime::chips::Chip;
use jit68_runtime::error::InputError;

use crate::Error;
use crate::engine::Tuning;
use bench::Bench;
use case::Case;

/// The most bytes in a vector file, packed or unpacked.
const SIZE_LIMIT: u64 = 1 << 30;
/// The cases that a thread takes at a time.
const BATCH: usize = 512;

/// The engines, as failures name them.
pub const ENGINES: [&str; 2] = ["interpreter", "JIT"];

/// What became of one file's cases.
#[derive(Default)]
pub struct Tally {
    /// The cases.
    pub cases: usize,
    /// The cases that give their bus cycles.
    pub with_bus: usize,
    /// The names of the cases that contradict a real chip, by what the chip does. They were checked
    /// against the chip.
    pub corrected: BTreeMap<&'static str, Vec<String>>,
    /// In the file's order.
    pub failures: Vec<Failure>,
}

/// A case that an engine got wrong.
pub struct Failure {
    /// Its line in the file.
    pub line: u32,
    /// Its name.
    pub name: String,
    /// One of [`ENGINES`].
    pub engine: &'static str,
    /// What came out otherwise than the case says.
    pub faults: Vec<String>,
}

/// Runs every case in a file of JSON Lines, which may be gzipped, on all of the host's cores.
/// With `errata`, a real chip overrules a case.
pub fn check(path: &Path, tuning: &Tuning, errata: bool) -> Result<Tally, Error> {
    let options = &tuning.options();
    let text = read(path)?;
    let lines: Vec<(u32, &str)> =
        (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty()).collect();
    if lines.is_empty() {
        return Err(FileError::new(path, "it holds no cases").into());
    }
    let batches: Vec<_> = lines.chunks(BATCH).collect();
    let next = AtomicUsize::new(0);
    let work = || {
        let mut worker = Worker { path, options, errata, benches: HashMap::new() };
        let mut done = Vec::new();
        while let Some(batch) = batches.get(next.fetch_add(1, Ordering::Relaxed)) {
            let result = worker.check(batch);
            if result.is_err() {
                next.store(batches.len(), Ordering::Relaxed);
            }
            done.push((batch[0].0, result));
        }
        done
    };
    let threads = thread::available_parallelism().map_or(1, usize::from).min(batches.len());
    let mut done: Vec<_> = thread::scope(|scope| {
        let threads: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        let joined = threads.into_iter().map(|thread| thread.join());
        joined.flat_map(|done| done.unwrap_or_else(|e| std::panic::resume_unwind(e))).collect()
    });
    done.sort_by_key(|&(line, _)| line);
    done.into_iter().try_fold(Tally::default(), |mut all, (_, tally)| {
        let tally = tally?;
        all.cases += tally.cases;
        all.with_bus += tally.with_bus;
        for (fact, names) in tally.corrected {
            all.corrected.entry(fact).or_default().extend(names);
        }
        all.failures.extend(tally.failures);
        Ok(all)
    })
}

fn read(path: &Path) -> Result<String, FileError> {
    let mut bytes = files::read_bytes(path, SIZE_LIMIT)?;
    if bytes.starts_with(&[0x1F, 0x8B]) {
        let packed = std::mem::take(&mut bytes);
        let mut unpacker = flate2::read::MultiGzDecoder::new(&packed[..]).take(SIZE_LIMIT + 1);
        unpacker.read_to_end(&mut bytes).map_err(|error| FileError::io(path, "unpack", &error))?;
        if bytes.len() as u64 > SIZE_LIMIT {
            let cause = format!("it unpacks to more than the limit of {} GiB", SIZE_LIMIT >> 30);
            return Err(FileError::new(path, cause).fix("split it into several files"));
        }
    }
    Ok(files::decode_text(&bytes))
}

/// One thread's machines.
struct Worker<'a> {
    path: &'a Path,
    options: &'a Options,
    errata: bool,
    /// By chip, engine and whether accesses are logged.
    benches: HashMap<(&'static str, &'static str, bool), Bench>,
}

impl Worker<'_> {
    fn check(&mut self, lines: &[(u32, &str)]) -> Result<Tally, Error> {
        let cases = lines.iter().map(|&(line, text)| self.parse(line, text));
        let mut cases: Vec<(u32, &Chip, Case)> = cases.collect::<Result<_, _>>()?;
        let mut corrected = BTreeMap::<_, Vec<_>>::new();
        for (_, chip, case) in cases.iter_mut().filter(|_| self.errata) {
            if let Some(fact) = errata::correct(chip.core, case) {
                corrected.entry(fact).or_default().push(case.name.clone());
            }
        }
        let with_bus = cases.iter().filter(|(.., case)| case.bus.is_some()).count();
        let mut failures = Vec::new();
        for same_chip in cases.chunk_by(|a, b| a.1.name == b.1.name) {
            let cases: Vec<&Case> = same_chip.iter().map(|(.., case)| case).collect();
            for engine in ENGINES {
                let results = self.run(same_chip[0].1, engine, &cases)?;
                for ((line, _, case), faults) in same_chip.iter().zip(results) {
                    if !faults.is_empty() {
                        let name = case.name.clone();
                        failures.push(Failure { line: *line, name, engine, faults });
                    }
                }
            }
        }
        failures.sort_by_key(|failure| failure.line);
        Ok(Tally { cases: cases.len(), with_bus, corrected, failures })
    }

    fn parse(&mut self, line: u32, text: &str) -> Result<(u32, &'static Chip, Case), Error> {
        let path = self.path;
        let refuse = |cause: InputError| FileError::new(path, cause).line(line);
        let case: Case = serde_json::from_str(text).map_err(|error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
            refuse(cause.into())
                .column(error.column().max(1) as u32)
                .fix("each line is one JSON object with name, chip, cycles, initial and final")
        })?;
        let chip = case.chip().map_err(refuse)?;
        self.bench(chip, ENGINES[0], false)?.validate(&case).map_err(refuse)?;
        Ok((line, chip, case))
    }

    /// Runs cases on an engine's fast path, and then with their accesses logged. That doubles the
    /// compiling, so the JIT does it only where there are bus cycles to check.
    fn run(
        &mut self,
        chip: &Chip,
        engine: &'static str,
        cases: &[&Case],
    ) -> Result<Vec<Vec<String>>, Error> {
        let mut results = self.bench(chip, engine, false)?.run_all(cases);
        if engine == ENGINES[0] || cases.iter().any(|case| case.bus.is_some()) {
            let logged = self.bench(chip, engine, true)?.run_all(cases);
            for (faults, mut more) in results.iter_mut().zip(logged) {
                more.retain(|fault| !faults.contains(fault));
                faults.extend(more);
            }
        }
        Ok(results)
    }

    fn bench(
        &mut self,
        chip: &Chip,
        engine: &'static str,
        logged: bool,
    ) -> Result<&mut Bench, Error> {
        Ok(match self.benches.entry((chip.name, engine, logged)) {
            Entry::Occupied(bench) => bench.into_mut(),
            Entry::Vacant(place) => {
                let options = Options { background: false, ..self.options.clone() };
                let jit = (engine == ENGINES[1])
                    .then(|| Jit::new(options))
                    .transpose()
                    .map_err(Error::unsupported)?;
                place.insert(Bench::new(chip, jit, logged))
            }
        })
    }
}
