//! The application behind section 12.2: the mixture against least squares as loop closures turn false.

use anyhow::Result;
use rand::RngExt;
use riemopt::linalg::{dense, functions};
use riemopt::prelude::*;
use riemopt_reproduce::plot::{Chart, Series};
use riemopt_reproduce::{Options, Report, Table, median, rng, row};

const POSES: usize = 100;
/// Each pose has a closure to the poses this far ahead, around a ring.
const HOPS: [usize; 4] = [3, 11, 29, 43];
/// In radians, about each axis.
const NOISE: f64 = 0.02;

/// The root mean square error, in degrees, of least squares and of the mixture.
fn errors(false_share: f64, seed: u64) -> Result<[f64; 2]> {
    let (rng, rotations) = (&mut rng(seed), Rotations::new(3)?);
    let truth: Vec<_> = (0..POSES).map(|_| rotations.random_point(rng)).collect();
    let odometry = (1..POSES).map(|j| (j - 1, j, 0.0));
    let closures = (0..POSES).flat_map(|i| HOPS.map(|hop| (i, (i + hop) % POSES, false_share)));
    let mut edges = Vec::new();
    for (i, j, chance) in odometry.chain(closures) {
        let mut noise = Array2::zeros((3, 3));
        functions::exp_skew(&(gaussian((3, 3), rng) * NOISE * 2f64.sqrt()), &mut noise)?;
        let measured = match rng.random_bool(chance) {
            true => rotations.random_point(rng),
            false => truth[i].t().dot(&truth[j]).dot(&noise),
        };
        edges.push(RelativeRotation::new(i as u64, j as u64, measured));
    }
    let graph = RotationGraph::new(edges)?;
    let error = |cost| -> Result<f64> {
        let routine = Synchronization::new().cost(cost).max_rank(3);
        let found = routine.compute(&graph)?.solution.point;
        let offsets: Vec<_> = (found.outer_iter().zip(&truth))
            .map(|(found, truth)| found.dot(&truth.t()))
            .collect();
        let mut common = Array2::zeros((3, 3));
        dense::polar(
            &offsets
                .iter()
                .fold(common.clone(), |sum, offset| sum + offset),
            &mut common,
        )?;
        let squares = offsets
            .iter()
            .map(|offset| Ok(rotations.distance(&common, offset)?.powi(2) / 2.0));
        Ok((squares.sum::<Result<f64>>()? / POSES as f64)
            .sqrt()
            .to_degrees())
    };
    Ok([
        error(SyncCost::Chordal)?,
        error(SyncCost::EstimatedMixture)?,
    ])
}

pub(super) fn run(options: &Options, report: &mut Report) -> Result<()> {
    report.section("False loop closures");
    let caption = format!(
        "Median error in degrees of {POSES} poses with {} closures",
        HOPS.len() * POSES
    );
    let mut table = Table::new(caption, ["false closures, %", "least squares", "mixture"]);
    let mut medians = Vec::new();
    for percent in [0.0, 10.0, 20.0, 30.0, 40.0, 50.0] {
        let runs = options
            .seeds(5, 51)
            .map(|seed| errors(percent / 100.0, seed));
        let runs = runs.collect::<Result<Vec<_>>>()?;
        let [squares, mixture] = [0, 1].map(|cost| median(runs.iter().map(|run| run[cost])));
        table.push(row![
            percent,
            format!("{squares:.2}"),
            format!("{mixture:.2}")
        ]);
        medians.push((percent, [squares, mixture]));
    }
    report.table(table);
    let line =
        |cost: usize| Series::line(medians.iter().map(|(x, errors)| (*x, errors[cost]))).markers();
    let chart = (Chart::new("")
        .x_label("false closures, %")
        .y_label("error in degrees")
        .log_y())
    .series(line(0).label("least squares"))
    .series(line(1).label("mixture"));
    report.figure(
        "outliers",
        "The error against the share of false closures",
        chart,
    );
    let (clean, [squares, mixture]) = (medians[0].1[0], medians[3].1);
    report.claim(
        "with 30% false, the mixture has under 1.5 times the error of clean data, and least squares over 10 times",
        mixture < 1.5 * clean && squares > 10.0 * clean,
    );
    Ok(())
}
