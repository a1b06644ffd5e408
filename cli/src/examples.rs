//! `jit68 example`: the programs under `examples/`, built in.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use clap::Parser;
use jit68_api::tools::files::{FileError, write_atomic};

use super::{Cli, Status, text};

/// The path under `examples/` and the contents of each file, from `build.rs`.
const FILES: &[(&str, &[u8])] = &include!(concat!(env!("OUT_DIR"), "/examples.rs"));

const AFTER_HELP: &str = "\
Examples:
  jit68 example
  jit68 example zoom --run
  jit68 example uart --out my-project";

/// List the built-in examples, run one, or write one out as a starting point
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// The example to write out
    name: Option<String>,
    /// The folder to write it in
    #[arg(long, value_name = "DIR", default_value = ".", requires = "name")]
    out: PathBuf,
    /// Run it, and write nothing
    #[arg(long, requires = "name", conflicts_with = "out")]
    run: bool,
    /// More arguments for the example's command
    #[arg(last = true, value_name = "ARGUMENT", requires = "run")]
    more: Vec<String>,
}

/// An example is the files `NAME.*`, or those in the folder `NAME`.
fn name_of(path: &str) -> &str {
    path.split(['.', '/']).next().unwrap_or(path)
}

fn files(name: &str) -> impl Iterator<Item = (&'static str, &'static [u8])> {
    let own = FILES.iter().filter(move |(path, _)| name_of(path) == name);
    own.map(|&(path, bytes)| (path.split_once('/').map_or(path, |(_, rest)| rest), bytes))
}

/// The comments that its files begin with, those of its source first.
fn comments(name: &str) -> impl Iterator<Item = &'static str> {
    let mut files: Vec<_> = files(name).collect();
    files.sort_by_key(|(path, _)| !path.ends_with(".asm"));
    files.into_iter().flat_map(|(_, bytes)| {
        let lines = str::from_utf8(bytes).unwrap_or_default().lines();
        lines.map_while(|line| line.strip_prefix([';', '*', '#'])).map(str::trim)
    })
}

fn commands(name: &str) -> impl Iterator<Item = &'static str> {
    comments(name).filter(|line| line.starts_with("jit68 "))
}

pub(super) fn run(args: Args) -> Result<Status> {
    let names: BTreeSet<&str> = FILES.iter().map(|(path, _)| name_of(path)).collect();
    let Some(name) = &args.name else {
        let row = |name: &&str| vec![name.to_string(), comments(name).next().unwrap_or("").into()];
        text::out(text::columns("", &names.iter().map(row).collect::<Vec<_>>()))?;
        return Ok(Status::Done);
    };
    let Some(&name) = names.iter().find(|known| known.eq_ignore_ascii_case(name)) else {
        let names = names.into_iter().collect::<Vec<_>>().join(", ");
        return Err(anyhow!("there is no example `{name}`; there are {names}"));
    };
    if args.run {
        return run_example(name, &args.more);
    }
    for path in write(name, &args.out)? {
        text::out(format_args!("wrote {}\n", path.display()))?;
    }
    let place = if args.out == Path::new(".") { "here" } else { "in that folder" };
    text::out(format_args!("Try, {place}:\n"))?;
    commands(name).try_for_each(|command| text::out(format_args!("  {command}\n")))?;
    Ok(Status::Done)
}

/// Writes the example's files, unless one would replace a file of the user's.
fn write(name: &str, folder: &Path) -> Result<Vec<PathBuf>> {
    let folder = folder.strip_prefix(".").unwrap_or(folder);
    let files: Vec<_> = files(name).map(|(path, bytes)| (folder.join(path), bytes)).collect();
    for (path, bytes) in &files {
        if path.exists() && fs::read(path).ok().as_deref() != Some(bytes) {
            let error = FileError::new(path, "it is there already, and is not the example's");
            return Err(error.fix("give --out another folder").into());
        }
    }
    for (path, bytes) in &files {
        let parent = path.parent().unwrap_or(folder);
        fs::create_dir_all(parent).map_err(|error| FileError::io(parent, "make", &error))?;
        write_atomic(path, bytes)?;
    }
    Ok(files.into_iter().map(|(path, _)| path).collect())
}

/// Runs the example's first command, with its files in a folder that is then removed.
fn run_example(name: &str, more: &[String]) -> Result<Status> {
    let command = commands(name).next().context("this example has no command of its own")?;
    let folder = tempfile::tempdir().context("cannot make a temporary folder")?;
    write(name, folder.path())?;
    let word = |word: &str| match folder.path().join(word) {
        path if path.is_file() => path.into_os_string(),
        _ => word.into(),
    };
    // Single quotes join words, as they do in a shell.
    let words = command.split('\'').enumerate().flat_map(|(index, part)| match index % 2 {
        0 => part.split_whitespace().map(word).collect(),
        _ => vec![part.into()],
    });
    let parsed = Cli::try_parse_from(words.chain(more.iter().map(Into::into)));
    let parsed = parsed.map_err(|e| anyhow!("{}", e.to_string().trim_start_matches("error: ")))?;
    super::dispatch(parsed.command)
}
