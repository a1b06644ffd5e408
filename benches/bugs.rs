//! How soon the fuzzer finds planted bugs: `cargo bench --bench bugs [-- NAME…]`.
//!
//! Each target gets default settings, no seeds and one core. Two campaigns run at a time.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use jit68::{Builder, Fuzzer};

/// How long a bug may take, and how long its repaired twin is searched.
const LIMIT: Duration = Duration::from_secs(45);
const TWIN: Duration = Duration::from_secs(15);
const SEEDS: u64 = 5;
/// The examples that have planted bugs, each with its board or chip.
const EXAMPLES: [(&str, &str); 3] =
    [("fuzz-shell", "fuzz-shell.toml"), ("fuzz-meter", "cdp68hc05c4"), ("fuzz-latch", "mc68705p5")];

struct Target {
    source: PathBuf,
    board: String,
}

impl Target {
    /// The sources in a folder, whose first lines name their boards.
    fn all_in(folder: &Path) -> Vec<Self> {
        let mut files: Vec<_> =
            folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
        files.sort();
        let target = |source: PathBuf| {
            let text = std::fs::read_to_string(&source).ok()?;
            Some(Self { board: text.lines().next()?.strip_prefix("; board: ")?.into(), source })
        };
        files.into_iter().filter_map(target).collect()
    }

    fn name(&self) -> String {
        self.source.file_stem().unwrap().to_string_lossy().into_owned()
    }

    /// The seconds to the first finding, booting and shrinking included.
    fn search(&self, seed: u64, is_fixed: bool) -> Option<f64> {
        let mut builder = match self.board.ends_with(".toml") {
            true => Builder::board_file(self.source.with_file_name(&self.board)),
            false => Builder::chip(&self.board),
        }
        .unwrap();
        // The example's board names its own source.
        if !self.board.starts_with("fuzz-") {
            builder = builder.image(&self.source);
        }
        let machine =
            if is_fixed { builder.define("FIXED", 1).unwrap() } else { builder }.build().unwrap();
        let (folder, started) = (tempfile::tempdir().unwrap(), Instant::now());
        let fuzzer = Fuzzer::new(&machine).unwrap().seed(seed).stop_on_crash(true);
        let campaign = fuzzer.start(folder.path()).unwrap();
        campaign.wait(if is_fixed { TWIN } else { LIMIT });
        (!campaign.crash_files().is_empty()).then(|| started.elapsed().as_secs_f64())
    }

    /// Prints its row, and returns whether the median search finds its bug.
    fn measure(&self) -> bool {
        let search = |seed| self.search(seed, false).unwrap_or(f64::INFINITY);
        let (mut times, twin): (Vec<f64>, _) = std::thread::scope(|scope| {
            let other = scope.spawn(|| (search(SEEDS), self.search(1, true)));
            let times: Vec<f64> = (1..SEEDS).map(search).collect();
            let (last, twin) = other.join().unwrap();
            (times.into_iter().chain([last]).collect(), twin)
        });
        times.sort_by(f64::total_cmp);
        let (median, found) =
            (times[times.len() / 2], times.iter().filter(|it| it.is_finite()).count());
        let time = if median.is_finite() { format!("{median:.1} s") } else { "missed".into() };
        let twin = if twin.is_some() { "**a finding**" } else { "none" };
        println!("| `{}` | {time} | {found} of {SEEDS} | {twin} |", self.name());
        median.is_finite()
    }
}

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let filters: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let examples = EXAMPLES.map(|(name, board)| Target {
        source: root.join(format!("examples/{name}.asm")),
        board: board.into(),
    });
    let tuned = examples.into_iter().chain(Target::all_in(&root.join("benches/bugs"))).collect();
    for (title, mut targets) in
        [("Tuned on", tuned), ("Held out", Target::all_in(&root.join("benches/bugs/held-out")))]
    {
        targets.retain(|target| filters.is_empty() || filters.contains(&target.name()));
        println!("\n| {title} | Median | Found | In the twin |\n|---|---:|---|---|");
        let found = targets.iter().filter(|target| target.measure()).count();
        println!("\n{found} of {} found within {} s", targets.len(), LIMIT.as_secs());
    }
}
