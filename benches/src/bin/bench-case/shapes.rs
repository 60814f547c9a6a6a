//! `shapes-NAME`: the elastic distance of one pair of closed curves.

use anyhow::{Context, Result, ensure};
use ndarray::{Axis, Ix3};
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

pub(crate) fn run(case: &Case) -> Result<Measurement> {
    let stack = riemopt_io::read_array(case.file("npy")?)?.into_dimensionality::<Ix3>();
    let stack = stack.context("the file must hold curves × points × coordinates")?;
    let count = stack.len_of(Axis(0));
    ensure!(count > 0, "the file holds no curves");
    let curve = |index: usize| Curve::closed(&stack.index_axis(Axis(0), index % count));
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
