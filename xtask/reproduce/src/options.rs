//! The options that every reproduction takes.

use std::ops::Range;
use std::path::PathBuf;

/// How much to run, on what, and where to write.
#[derive(Debug, clap::Args)]
pub struct Options {
    /// Run at the sizes of the text, however long that takes
    #[arg(long)]
    pub full: bool,
    /// A public data set to use in place of synthetic data, where a reproduction takes one
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    /// The number of random instances to summarize
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    seeds: Option<u64>,
    /// Where to write the reports, each in a folder of its name
    #[arg(long, value_name = "DIR", default_value = "target/reproduce")]
    pub(crate) out: PathBuf,
}

impl Options {
    /// `quick`, or `full` under `--full`.
    pub fn pick<T>(&self, quick: T, full: T) -> T {
        if self.full { full } else { quick }
    }

    /// The seeds to run: as many as `--seeds` says, or else `quick` or `full` of them.
    pub fn seeds(&self, quick: u64, full: u64) -> Range<u64> {
        0..self.seeds.unwrap_or(self.pick(quick, full))
    }
}
