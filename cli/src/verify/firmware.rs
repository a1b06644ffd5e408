//! `verify` on firmware: a run on the JIT, with the interpreter alongside.

use anyhow::Result;

use crate::args::EngineKind;
use crate::text::{self, GREEN};
use crate::{Status, run};

pub fn run(mut args: run::Args) -> Result<Status> {
    args.engine.engine = EngineKind::Jit;
    let (quiet, is_eager) = (args.quiet, args.engine.eager);
    let (status, report) = run::run_with(args, true)?;
    if report.stop != "divergence" && !quiet {
        let (compiled, all) = (report.compiled_instructions, report.executed_instructions);
        let share = text::figure(100.0 * compiled as f64 / all.max(1) as f64);
        text::say(format_args!("{GREEN}the engines agree{GREEN:#}; {share}% ran as compiled code"));
        if compiled < all / 2 && !is_eager {
            text::note("with --eager, code that runs only a few times is compiled and checked too");
        }
    }
    Ok(status)
}
