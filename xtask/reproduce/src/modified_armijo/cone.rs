//! Problem 3: `a ln det X + b tr X⁻¹`.

use anyhow::Result;
use rand::RngExt;
use riemopt::manifolds::Spd;
use riemopt::prelude::*;
use riemopt::problems::LogDet;
use riemopt_reproduce::plot::Chart;
use riemopt_reproduce::{Options, Report, Table, rng, row};

use super::{Steps, solved, solvers, steps, summary};
use crate::cone::{convergence, with_spectrum};

const NAMES: [&str; 3] = ["Algorithm 1", "trust region", "L-BFGS"];

pub(super) fn run(options: &Options, limits: &riemopt::Options, report: &mut Report) -> Result<()> {
    report.section("Problem 3: a ln det X + b tr X⁻¹ on the positive definite cone");
    spectra(
        limits.clone().max_iterations(options.pick(100, 2000)),
        report,
    )?;

    report.text(
        "The comparison is with this library's trust-region method and L-BFGS; a dense BFGS matrix \
         for n = 500 would take 125 GB. The starts have eigenvalues uniform on (0, 1).",
    );
    let mut table = Table::new("a = 5, b = 1", ["n"].into_iter().chain(NAMES));
    let (mut all, mut seconds): ([Steps; 3], [Steps; 3]) = Default::default();
    let sizes = options.pick([20, 40, 60, 80, 100], [100, 200, 300, 400, 500]);
    for n in sizes {
        let first = all[0].len();
        for seed in options.seeds(3, 10) {
            for (index, run) in compare(n, 5.0, seed, limits)?.iter().enumerate() {
                all[index].push(steps(run));
                seconds[index].push(run.converged().then_some(run.seconds));
            }
        }
        let [one, region, lbfgs] = all.each_ref().map(|runs| summary(&runs[first..]));
        table.push(row![n, one, region, lbfgs]);
    }
    report.table(table);
    report.claim(
        "Algorithm 1 solves every instance",
        solved(&all[0]) == all[0].len(),
    );
    let profile = Chart::performance_profile("Problem 3: seconds", NAMES.into_iter().zip(seconds));
    report.figure("problem-3", "Figure 3", profile);

    let runs = compare(sizes[4], 10.0, 0, &limits.clone().history(true))?;
    let named = [0, 1, 2].map(|index| (NAMES[index], &runs[index]));
    let title = format!("Problem 3: a = 10, b = 1, n = {}", sizes[4]);
    report.figure(
        "problem-3-convergence",
        "Figure 4",
        convergence(title, &named),
    );
    report.claim(
        "in Figure 4, Algorithm 1 takes fewer steps than L-BFGS",
        runs[0].iterations < runs[2].iterations,
    );
    Ok(())
}

fn compare(
    n: usize,
    a: f64,
    seed: u64,
    limits: &riemopt::Options,
) -> Result<[Solution<Array2<f64>>; 3]> {
    let (problem, rng) = (LogDet::inverse_trace(Spd::new(n)?, a, 1.0)?, &mut rng(seed));
    let start = with_spectrum(&Array1::from_shape_simple_fn(n, || rng.random()), rng)?;
    let [(_, newton), ..] = solvers(1e-3, 0.9, limits);
    Ok([
        newton.find_zero(&problem.gradient_field(), start.clone())?,
        (TrustRegion::new().with_options(limits.clone())).minimize(&problem, start.clone())?,
        (Lbfgs::new().with_options(limits.clone())).minimize(&problem, start)?,
    ])
}

/// The angle test rejects the Newton direction once the spectrum is wide.
fn spectra(limits: riemopt::Options, report: &mut Report) -> Result<()> {
    let problem = LogDet::inverse_trace(Spd::new(100)?, 5.0, 1.0)?;
    let header = [
        "eigenvalues of the start",
        "Algorithm 1",
        "Algorithm 3",
        "default",
    ];
    let mut table = Table::new("Steps for a = 5, b = 1, n = 100", header);
    for (low, high) in [(10.0, 10.9), (0.01, 1.0), (0.001, 100.0)] {
        let start = with_spectrum(&Array1::linspace(low, high, 100), &mut rng(0))?;
        let mut cells = row![format!("[{low}, {high}]")];
        for (_, newton) in solvers(1e-3, 0.9, &limits) {
            let run = newton.find_zero(&problem.gradient_field(), start.clone())?;
            let note = if run.converged() {
                ""
            } else {
                "unsolved after "
            };
            cells.push(format!("{note}{}", run.iterations));
        }
        table.push(cells);
    }
    report.table(table);
    Ok(())
}
