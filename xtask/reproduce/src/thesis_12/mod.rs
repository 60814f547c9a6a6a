//! Huang's thesis, chapter 12: joint diagonalization and rotation synchronization.

mod jointdiag;
mod outliers;
mod separation;
mod solvers;
mod synchronization;

use anyhow::Result;
use riemopt_reproduce::{Options, Report};

pub(crate) fn run(options: &Options, report: &mut Report) -> Result<()> {
    report.text(
        "Each entry is a median over random instances, with the thesis's count for its one instance \
         in brackets. Every solver reduces the gradient by 1e-6, without a preconditioner. iter is \
         the number of steps plus one; nf, ng, nH, nV and nR count costs, gradients, products with \
         a Hessian or its model, transports and retractions.",
    );
    jointdiag::run(options, report)?;
    separation::run(options, report)?;
    synchronization::run(options, report)?;
    outliers::run(options, report)
}
