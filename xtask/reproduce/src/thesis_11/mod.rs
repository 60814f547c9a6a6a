//! Huang, chapter 11: the quasi-Newton and nonsmooth methods on four test problems.

mod broyden;
mod comparison;
mod defaults;
mod instances;
mod locking;
mod nonsmooth;
mod quotient;
mod rates;
mod row;
mod sr1;

use anyhow::Result;
use riemopt_reproduce::{Options, Report};

pub(crate) fn run(options: &Options, report: &mut Report) -> Result<()> {
    report.text(
        "Each count is the median over random instances, and in brackets the thesis's figure for its one instance. As there, \
         iter is the steps plus one, and a run ends when the gradient has fallen by 1e-6. nH counts products with the Hessian \
         or its approximation. Figures show the first instance.",
    );
    report.text(
        "A conclusion about counts is a claim, which fails the command if it does not hold. One about time is only reported, \
         from CPU time: it depends on the machine, and the thesis timed MATLAB.",
    );
    let seeds = &options.seeds(11, 51);
    broyden::family(&options.seeds(101, 101), report)?;
    broyden::transports(seeds, report)?;
    broyden::ring_wirth(seeds, report)?;
    broyden::limited_memory(seeds, report)?;
    // Its claims compare counts of rare failures, which fewer runs than the thesis's 100 cannot show.
    locking::run(&(0..options.seeds(100, 100).end.max(100)), report)?;
    sr1::transports(seeds, report)?;
    sr1::limited_memory(seeds, report)?;
    rates::orders(seeds, report)?;
    rates::large(&options.seeds(5, 21), report)?;
    quotient::run(seeds, report)?;
    nonsmooth::smooth(seeds, report)?;
    nonsmooth::minmax(seeds, report)?;
    defaults::run(seeds, report)
}
