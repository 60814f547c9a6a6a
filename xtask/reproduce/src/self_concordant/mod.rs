//! The two examples of Jiang, Moore and Ji, and the barrier method that they point to.

mod hyperbola;
mod orthant;

use anyhow::Result;
use riemopt_reproduce::{Options, Report};

pub(crate) fn run(options: &Options, report: &mut Report) -> Result<()> {
    hyperbola::run(report)?;
    orthant::example_2(report)?;
    orthant::lagrangian(options, report)?;
    orthant::barrier(report)
}
