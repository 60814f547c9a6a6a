//! What the reproductions on the positive definite cone share.

use anyhow::Result;
use ndarray::{Array1, Array2};
use rand::Rng;
use riemopt::Solution;
use riemopt::linalg::dense;
use riemopt_reproduce::plot::{Chart, Series};

/// A symmetric matrix with these eigenvalues and random eigenvectors.
pub(crate) fn with_spectrum(values: &Array1<f64>, rng: &mut impl Rng) -> Result<Array2<f64>> {
    let shape = (values.len(), values.len());
    let (mut q, mut r) = (Array2::zeros(shape), Array2::zeros(shape));
    dense::qr(&dense::gaussian::<f64, _>(shape, rng), &mut q, &mut r)?;
    let mut matrix = Array2::zeros(shape);
    dense::mul_adjoint(&(&q * values), &q, &mut matrix)?;
    dense::symmetrize(&mut matrix)?;
    Ok(matrix)
}

/// The gradient norm against the iteration, for runs that kept their history.
pub(crate) fn convergence<X>(title: impl Into<String>, runs: &[(&str, &Solution<X>)]) -> Chart {
    let chart = Chart::new(title)
        .x_label("iteration")
        .y_label("gradient norm")
        .log_y();
    runs.iter().fold(chart, |chart, (name, run)| {
        let series =
            Series::sequence(run.history.iter().map(|record| record.residual)).label(*name);
        chart.series(if run.iterations <= 40 {
            series.markers()
        } else {
            series
        })
    })
}
