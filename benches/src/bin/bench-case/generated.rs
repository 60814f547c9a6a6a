//! Cases of any size that need no file, for memory limits and threads.

use std::f64::consts::TAU;

use anyhow::Result;
use riemopt::eigen;
use riemopt::linalg::functions;
use riemopt::prelude::*;
use riemopt_benches::{Case, Measurement};

fn rng() -> StdRng {
    StdRng::seed_from_u64(1)
}

/// `laplacian-AxB`: the 10 lowest modes of a grid.
pub(crate) fn laplacian(case: &Case) -> Result<Measurement> {
    let matrix = match case.sizes::<3>() {
        Ok(sides) => eigen::laplacian(&sides)?,
        Err(_) => eigen::laplacian(&case.sizes::<2>()?)?,
    };
    super::eigs::smallest(case, &matrix, 10)
}

/// `poses-AxB`: a grid of random rotations, measured with a noise of 0.05 radians about each axis.
pub(crate) fn poses(case: &Case) -> Result<Measurement> {
    let ([rows, columns], rng) = (case.sizes()?, &mut rng());
    let truth = Power::new(Rotations::new(3)?, rows * columns)?.random_point(rng);
    let (mut edges, mut noise) = (Vec::new(), Array2::zeros((3, 3)));
    for j in 0..rows * columns {
        for (step, is_inside) in [(1, j % columns > 0), (columns, j >= columns)] {
            if is_inside {
                functions::exp_skew(&(gaussian((3, 3), rng) * 0.05 * 2f64.sqrt()), &mut noise)?;
                let [from, to] = [j - step, j].map(|pose| truth.index_axis(Axis(0), pose));
                let measured = from.t().dot(&to).dot(&noise);
                edges.push(RelativeRotation::new((j - step) as u64, j as u64, measured));
            }
        }
    }
    super::sync::solve(case, &edges)
}

/// `secants-COUNTxN`: points on the curve (cos θ, sin θ, cos 2θ, …) in Rᴺ, projected to three dimensions.
pub(crate) fn secants(case: &Case) -> Result<Measurement> {
    let [count, n] = case.sizes()?;
    let points = Array2::from_shape_fn((count, n), |(i, axis)| {
        let turns = (i * (axis / 2 + 1)) as f64 / count as f64;
        (TAU * (turns - 0.25 * (axis % 2) as f64)).cos()
    });
    let (found, timing) = case.time(|| SecantReduction::new(3).compute(&points))?;
    Ok(Measurement::of(timing, &found.solution).with("min_secant_norm", found.min_secant_norm))
}

/// `procrustes-NxP`: the frame nearest to a Gaussian matrix, as closures under `minimize`.
pub(crate) fn procrustes(case: &Case) -> Result<Measurement> {
    let ([n, p], rng) = (case.sizes()?, &mut rng());
    let (stiefel, target): (_, Array2<f64>) = (Stiefel::new(n, p)?, gaussian((n, p), rng));
    let start = stiefel.random_point(rng);
    let problem = Problem::new(&stiefel, |x| -(x * &target).sum()).euclidean_gradient(|_| -&target);
    let (solution, timing) = case.time(|| minimize(&problem, start.clone()))?;
    Ok(Measurement::of(timing, &solution))
}
