//! `jit68 disasm`

use std::path::PathBuf;

use anyhow::{Context, Result};
use jit68_api::tools::ImageFile;
use jit68_api::tools::files::{check_outputs, write_atomic};

use super::args::{Address, BoardArgs, add_images};
use super::{Status, text};

const AFTER_HELP: &str = "\
Examples:
  jit68 disasm dump.bin --chip mc68705p3 -o dump.asm
  jit68 disasm basic.hex --chip mc6809 --from 0xDB00 --to 0xDBFF";

/// Disassemble an image into source that assembles to the same bytes
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// S-records, Intel HEX, assembly source, or raw binary as FILE or FILE@0xC000
    #[arg(value_name = "IMAGE", required = true)]
    images: Vec<ImageFile>,
    /// Write here, not to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The first address
    #[arg(long, value_name = "ADDR")]
    from: Option<Address>,
    /// The last address
    #[arg(long, value_name = "ADDR")]
    to: Option<Address>,
    /// A symbol file from `jit68 asm`, dasm or lwasm
    #[arg(long, value_name = "FILE")]
    symbols: Vec<PathBuf>,
    #[command(flatten)]
    board: BoardArgs,
}

pub(super) fn run(args: Args) -> Result<Status> {
    let builder = add_images(args.board.builder()?, &args.images);
    let program = args.symbols.iter().fold(builder, |it, file| it.symbols(file)).program()?;
    check_outputs(&args.output)?;
    program.notes().iter().for_each(text::note);
    let bound = |address: &Option<Address>, open| {
        address.as_ref().map_or(Ok(open), |it| program.resolve(it))
    };
    let (from, to) =
        (bound(&args.from, 0).context("--from")?, bound(&args.to, !0).context("--to")?);
    let source = program.to_source(from..=to)?;
    match args.output.filter(|path| path.as_os_str() != "-") {
        Some(path) => write_atomic(path, source.as_bytes())?,
        None => text::out(source)?,
    }
    Ok(Status::Done)
}
