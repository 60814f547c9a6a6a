//! Problem 2: a non-conservative field, whose Jacobian is singular at the zero for even n.

use anyhow::Result;
use rand::RngExt;
use riemopt::linalg::dense;
use riemopt::prelude::*;
use riemopt::problems::SkewField;
use riemopt_reproduce::plot::{Chart, Figure};
use riemopt_reproduce::{Options, Report, Table, rng, row};

use super::{Steps, solved, solvers, steps, summary};
use crate::cone::convergence;

pub(super) fn run(options: &Options, limits: &riemopt::Options, report: &mut Report) -> Result<()> {
    report.section("Problem 2: a non-conservative field on the sphere");
    let solvers = solvers(1e-3, 0.1, limits);
    let header = ["n", "entries", "Algorithm 1", "Algorithm 3", "default"];
    let mut table = Table::new("A new matrix and start for each run", header);
    let mut all: [Steps; 3] = Default::default();
    let sizes = options.pick(&[50, 51, 100][..], &[100, 200, 300, 400, 500]);
    let cases = sizes.iter().map(|&n| (n, "uniform"));
    for (n, entries) in cases.chain([(50, "Gaussian"), (100, "Gaussian")]) {
        let first = all[0].len();
        for seed in options.seeds(10, 15) {
            let (field, start) = instance(n, entries, seed)?;
            for ((_, newton), runs) in solvers.iter().zip(&mut all) {
                runs.push(steps(&newton.find_zero(&field, start.clone())?));
            }
        }
        let [one, three, default] = all.each_ref().map(|runs| summary(&runs[first..]));
        table.push(row![n, entries, one, three, default]);
    }
    report.table(table);
    report.claim(
        "Algorithm 1 solves more instances than Algorithm 3",
        solved(&all[0]) > solved(&all[1]),
    );
    let profiles = solvers.iter().map(|(name, _)| *name).zip(all);
    report.figure(
        "problem-2",
        "Figure 2",
        Chart::performance_profile("Problem 2: steps", profiles),
    );

    let mut charts = Vec::new();
    for (n, title) in [
        (51, "n = 51: a regular zero"),
        (50, "n = 50: a singular zero"),
    ] {
        let (field, start) = instance(n, "uniform", 0)?;
        let solve = |index: usize| {
            let newton = solvers[index].1.clone().absolute_tolerance(1e-12);
            newton
                .max_iterations(40)
                .history(true)
                .find_zero(&field, start.clone())
        };
        let runs = [solve(0)?, solve(1)?];
        let named = [0, 1].map(|index| (solvers[index].0, &runs[index]));
        charts.push(convergence(title, &named).y_label("‖X‖"));
    }
    report.figure(
        "problem-2-convergence",
        "Quadratic and linear convergence",
        Figure::grid(2, charts),
    );
    default_alone(report)
}

fn default_alone(report: &mut Report) -> Result<()> {
    let caption = "Beyond the paper: find_zero with its own tolerance, 1e-8 of the start's ‖X‖";
    let mut table = Table::new(caption, ["n", "entries", "solved", "most steps"]);
    let mut holds = true;
    for (n, entries) in [
        (50, "uniform"),
        (50, "Gaussian"),
        (100, "uniform"),
        (100, "Gaussian"),
    ] {
        let mut runs = Steps::new();
        for seed in 1000..1100 {
            let (field, start) = instance(n, entries, seed)?;
            runs.push(steps(&find_zero(&field, start)?));
        }
        let most = runs.iter().flatten().copied().fold(0.0, f64::max);
        table.push(row![n, entries, summary(&runs), most]);
        holds &= solved(&runs) >= 99;
    }
    report.table(table);
    report.claim(
        "find_zero solves at least 99 of 100 instances of each kind",
        holds,
    );
    Ok(())
}

/// A field that vanishes at (1, …, 1)/√n, and a start.
fn instance(n: usize, entries: &str, seed: u64) -> Result<(SkewField, Array1<f64>)> {
    let rng = &mut rng(seed);
    let draws: Array2<f64> = match entries {
        "Gaussian" => dense::gaussian((n + 1, n), rng),
        _ => Array2::from_shape_simple_fn((n + 1, n), || rng.random()),
    };
    let unit = |vector: Array1<f64>| &vector / vector.dot(&vector).sqrt();
    let field = SkewField::new(
        Sphere::new(n)?,
        &draws.slice(s![..n, ..]),
        unit(Array1::ones(n)),
    )?;
    Ok((field, unit(draws.row(n).to_owned())))
}
