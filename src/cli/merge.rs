//! `popbatch merge`.

use std::path::PathBuf;

use super::{interrupt, output};
use crate::error::Result;
use crate::model::counted;
use crate::results::merge;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Result files of sweeps
    #[arg(value_name = "FILE.csv", required = true)]
    files: Vec<PathBuf>,
    /// Where to write their trials; may be one of the inputs
    #[arg(long, value_name = "FILE.csv")]
    out: PathBuf,
}

pub(super) fn run(args: Args) -> Result<()> {
    let merged = merge(&args.files, &args.out, &interrupt::catching_token())?;
    merged.notes.iter().for_each(output::note);
    let (trials, files) = (counted(merged.rows.len(), "trial"), counted(args.files.len(), "file"));
    output::print(format_args!("{}: {trials} from {files}", args.out.display()))
}
