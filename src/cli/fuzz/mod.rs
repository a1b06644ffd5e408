//! `jit68 fuzz` and `jit68 replay`

mod args;
mod replay;
mod status;

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant};

use anyhow::Result;
use jit68_fuzzer::settings::Source;
use jit68_fuzzer::{Campaign, Firmware, Network, Options, Reach};
use jit68_runtime::files::write_atomic;

pub use args::Args;
pub use replay::ReplayArgs;
pub(super) use replay::replay;

use super::run::signals;
use super::{Status, text};
use status::Display;

/// How often the campaign is looked at.
const TICK: Duration = Duration::from_millis(10);

pub(super) fn run(args: Args) -> Result<Status> {
    let mut loaded = args.machine.load()?;
    let settings = args.settings(&loaded)?;
    let firmware =
        Firmware::new(&loaded.machine, &loaded.saved_board, &loaded.image, &loaded.symbols);
    let engine = args.engine.build(&mut loaded.machine);
    let options = Options {
        seed: args.seed.unwrap_or_else(|| RandomState::new().hash_one(0) % 1_000_000_000),
        cores: args.cores.into(),
        runs: args.runs,
        stop_on_crash: args.stop_on_crash,
        jit: engine.jit().map(|_| args.engine.options()),
        disabled: args.engine.disabled_shortcuts().collect(),
        network: match (&args.listen, &args.join) {
            (Some(address), _) => Network::Listen(address.clone()),
            (_, Some(address)) => Network::Join(address.clone()),
            _ => Network::Alone,
        },
    };
    let (seed, inputs) = (options.seed, settings.harness.inputs.iter().map(Source::to_string));
    let inputs = inputs.collect::<Vec<_>>().join(", ");

    let mut campaign = Campaign::start(firmware, settings, options, &args.out)?;
    signals::catch()?;
    let (started, (pc, cycle)) = (Instant::now(), campaign.snapshot());
    text::say(format_args!(
        "fuzzing {inputs} from {}, cycle {}, with --seed {seed}",
        text::safe(&text::address(pc, &loaded.symbols)),
        text::count(cycle)
    ));
    introduce(&campaign);

    let mut display = Display::new(started);
    let time_is_up = || args.seconds.is_some_and(|limit| started.elapsed() >= limit);
    while !(campaign.is_over()
        || campaign.is_orphaned()
        || time_is_up()
        || signals::caught().is_some())
    {
        std::thread::sleep(TICK);
        display.show(&campaign);
    }
    let stopped = campaign.stop(signals::caught().is_some());
    let seconds = started.elapsed().as_secs_f64();
    display.finish(&campaign);
    stopped?;
    if campaign.is_orphaned() {
        text::note("the campaign that this one joined has ended");
    }
    let reach = campaign.export()?;
    write_report(&campaign, seed, engine.name(), seconds, reach)?;
    Ok(summarise(&campaign, reach))
}

fn introduce(campaign: &Campaign) {
    let (entries, crashes) = campaign.folder().inherited();
    if entries + crashes > 0 {
        let crashes = status::crashes(crashes);
        text::say(format_args!("resuming with {entries} inputs and {crashes}"));
    }
    if let Some(address) = campaign.listening() {
        text::say(format_args!("listening on {address}"));
        if !address.ip().is_loopback() {
            text::note("anybody who can reach that address can join; an SSH tunnel is safer");
        }
    }
}

fn write_report(
    campaign: &Campaign,
    seed: u64,
    engine: &str,
    seconds: f64,
    reach: Reach,
) -> Result<()> {
    let status = campaign.status();
    let report = serde_json::json!({
        "version": 1,
        "seed": seed,
        "engine": engine,
        "seconds": seconds,
        "runs": status.runs,
        "instructions": status.instructions,
        "edges": status.edges,
        "corpus": status.corpus,
        "crashes": status.crashes,
        "instructions_reached": reach.instructions,
        "instructions_known": reach.known_instructions,
    });
    let file = campaign.folder().path().join("report.json");
    Ok(write_atomic(file, format!("{report:#}\n").as_bytes())?)
}

fn summarise(campaign: &Campaign, reach: Reach) -> Status {
    let folder = campaign.folder();
    text::say(format_args!(
        "reached {} of {} known instructions: {}",
        text::count(reach.instructions as u64),
        text::count(reach.known_instructions as u64),
        folder.path().join("coverage.html").display()
    ));
    let crashes = folder.crash_files();
    let Some(first) = crashes.first() else {
        text::say("no crash was found");
        return Status::Done;
    };
    let count = status::crashes(crashes.len());
    text::say(format_args!("{count}; to see one: jit68 replay {}", first.display()));
    Status::Failed
}
