//! `jit68 fuzz` and `jit68 replay`

mod args;
mod replay;
mod status;

use std::time::{Duration, Instant};

use anyhow::Result;
use jit68_api::{Campaign, CampaignStatus};

pub use args::Args;
pub use replay::ReplayArgs;
pub(super) use replay::replay;

use super::{Status, text};
use crate::signals;
use crate::text::RED;
use status::Display;

/// How often the campaign is looked at.
const TICK: Duration = Duration::from_millis(10);
const EXCUSED_SHOWN: usize = 8;

pub(super) fn run(args: Args) -> Result<Status> {
    let mut machine = args.machine.load()?;
    args.engine.apply(&mut machine);
    let mut campaign = args.fuzzer(&machine)?.start(&args.out)?;
    let (seed, inputs) = (campaign.seed(), campaign.inputs().join(", "));
    signals::catch()?;
    let (started, (pc, cycle)) = (Instant::now(), campaign.snapshot());
    text::say(format_args!(
        "fuzzing {inputs} from {}, cycle {}, with --seed {seed}",
        text::safe(&text::address(pc, machine.symbol_table())),
        text::count(cycle)
    ));
    introduce(&campaign);

    let mut display = Display::new(started);
    let time_is_up = || args.seconds.is_some_and(|limit| started.elapsed() >= limit);
    while !(campaign.wait(TICK) || time_is_up() || signals::caught().is_some()) {
        display.show(&campaign);
    }
    let stopped = campaign.stop(signals::caught().is_some());
    display.finish(&campaign);
    stopped?;
    if campaign.is_orphaned() {
        text::note("the campaign that this one joined has ended");
    }
    let reach = campaign.finish()?;
    Ok(summarise(&campaign, reach))
}

fn introduce(campaign: &Campaign) {
    let (entries, crashes) = campaign.inherited();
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

fn summarise(campaign: &Campaign, reach: CampaignStatus) -> Status {
    text::say(format_args!(
        "reached {} of {} instructions that the image seems to hold ({}%): {}",
        text::count(reach.instructions_reached as u64),
        text::count(reach.instructions_in_image as u64),
        100 * reach.instructions_reached / reach.instructions_in_image.max(1),
        campaign.folder().join("coverage.html").display()
    ));
    let excused = campaign.excused();
    for line in excused.iter().take(EXCUSED_SHOWN) {
        text::say(format_args!("excused: {}", text::safe(line)));
    }
    if excused.len() > EXCUSED_SHOWN {
        text::say(format_args!("excused: {} more, in report.json", excused.len() - EXCUSED_SHOWN));
    }
    if let Some(stuck) = campaign.stuck() {
        text::say(format_args!("{RED}warning: the search is stuck:{RED:#} {}", text::safe(stuck)));
    }
    let crashes = campaign.crash_files();
    let Some(first) = crashes.first() else {
        text::say("no crash was found");
        return Status::Done;
    };
    let count = status::crashes(crashes.len());
    text::say(format_args!("{count}; to see one: jit68 replay {}", first.display()));
    Status::Failed
}
