//! `jit68 completions` and `jit68 man`, which describe the command line itself.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use clap::CommandFactory;
use jit68_api::tools::files::FileError;

use super::{Cli, Status, text};

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  \
    jit68 completions bash > ~/.local/share/bash-completion/completions/jit68\n  \
    jit68 completions fish > ~/.config/fish/completions/jit68.fish")]
pub struct CompletionArgs {
    /// The shell
    shell: clap_complete::Shell,
}

/// Print the manual page, or write one for each subcommand
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  jit68 man | man -l -\n  jit68 man --out ~/.local/share/man/man1"
)]
pub struct ManArgs {
    /// Write jit68.1, jit68-run.1 and the rest in this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(super) fn completions(args: CompletionArgs) -> Result<Status> {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "jit68", &mut script);
    io::stdout().write_all(&script)?;
    Ok(Status::Done)
}

pub(super) fn man(args: ManArgs) -> Result<Status> {
    let command = Cli::command().disable_help_subcommand(true);
    if let Some(folder) = args.out {
        let written = std::fs::create_dir_all(&folder);
        let written = written.and_then(|()| clap_mangen::generate_to(command, &folder));
        written.map_err(|error| FileError::io(&folder, "write", &error))?;
    } else {
        let mut page = Vec::new();
        clap_mangen::Man::new(command).render(&mut page)?;
        text::out(String::from_utf8_lossy(&page))?;
    }
    Ok(Status::Done)
}
