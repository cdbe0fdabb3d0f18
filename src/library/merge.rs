//! Joins the result files of sweeps.

use std::path::{Path, PathBuf};

use popbatch_state_compiler::Cancel;

use super::SweepResult;
use crate::error::Result;
use crate::results;

/// Writes the trials of the result files `inputs` to `out`, each once, and returns them. This is `popbatch merge`.
///
/// `out` may be one of the inputs. Any other existing file is replaced only if nothing in it is lost.
///
/// ```no_run
/// let merged = popbatch::merge(["shard-0.csv", "shard-1.csv"], "times.csv")?;
/// println!("{} trials", merged.rows().count());
/// # Ok::<(), popbatch::Error>(())
/// ```
///
/// # Errors
/// If a file cannot be read or written, if two rows give different results for one trial, or if `out` holds something
/// that the inputs lack. `out` is then as it was.
pub fn merge(inputs: impl IntoIterator<Item = impl Into<PathBuf>>, out: impl AsRef<Path>) -> Result<SweepResult> {
    let inputs: Vec<PathBuf> = inputs.into_iter().map(Into::into).collect();
    results::merge(&inputs, out.as_ref(), &Cancel::default()).map(SweepResult)
}
