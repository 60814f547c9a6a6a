//! Elastic distances of closed curves.

use anyhow::{Context, Result, ensure};
use ndarray::{Array2, Ix3};
use riemopt::shape::{Align, Curve, Elastic};
use riemopt_benches::{Case, Measurement};

/// In MPEG-7, alternately within a class and across classes.
const PAIRS: [(usize, usize); 6] = [
    (0, 1),
    (140, 590),
    (280, 281),
    (420, 870),
    (560, 561),
    (700, 270),
];

/// The curves of a distance matrix.
const MATRIX: usize = 60;

/// The points of each curve. More of them come from its spline, which gives each a corner of its own.
fn read(case: &Case) -> Result<Vec<Array2<f64>>> {
    let stack = riemopt_io::read_array(case.file("npy")?)?.into_dimensionality::<Ix3>();
    let stack = stack.context("the file must hold curves × points × coordinates")?;
    ensure!(!stack.is_empty(), "the file holds no curves");
    let points = stack.outer_iter().map(|points| match case.copies() {
        1 => Ok(points.to_owned()),
        parts => Ok(Curve::closed(&points)?
            .interpolated(parts)?
            .points()
            .clone()),
    });
    points.collect()
}

pub(crate) fn matrix(case: &Case) -> Result<Measurement> {
    let stack = read(case)?;
    let (distances, timing) = case.time(|| {
        let curves = stack
            .iter()
            .take(MATRIX)
            .map(|points| Curve::closed(points));
        Elastic::new().distances(&curves.collect::<Result<Vec<_>, _>>()?)
    })?;
    Ok(Measurement::new(timing, distances.matrix().sum(), f64::NAN))
}

pub(crate) fn run(case: &Case) -> Result<Measurement> {
    let stack = read(case)?;
    let curve = |index: usize| Curve::closed(&stack[index % stack.len()]);
    let align =
        |&(first, second): &(usize, usize)| Elastic::new().align(&curve(first)?, &curve(second)?);
    let (alignments, timing) =
        case.time(|| PAIRS.iter().map(align).collect::<Result<Vec<_>, _>>())?;

    let distances: Vec<f64> = alignments
        .iter()
        .map(|alignment| alignment.distance)
        .collect();
    let iterations: usize = alignments
        .iter()
        .map(|alignment| alignment.iterations)
        .sum();
    let mean = distances.iter().sum::<f64>() / PAIRS.len() as f64;
    // The search stops on the decrease of the cost, so it has no gradient to report.
    Ok(Measurement::new(timing.per(PAIRS.len()), mean, f64::NAN)
        .with("distances", distances)
        .with("iterations", iterations))
}
