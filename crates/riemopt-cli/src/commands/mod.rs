//! The commands, one file each. A file has an `Arguments` struct, with the command's own `--solver`,
//! and a `run` that reads the input, calls the library in [`Context::compute`], and describes the
//! result as an [`Outcome`].

use crate::context::Context;
use crate::outcome::Outcome;

#[derive(clap::Subcommand)]
pub(crate) enum Command {}

impl Command {
    pub(crate) fn run(self, context: &Context) -> anyhow::Result<Outcome> {
        match self {}
    }
}
