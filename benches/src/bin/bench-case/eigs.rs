//! The smallest eigenvalues of a sparse symmetric matrix.

use anyhow::Result;
use riemopt::eigen::{Eigs, EigsMethod};
use riemopt::linalg::sprs::{self, CsMat};
use riemopt_benches::{Case, Measurement};
use riemopt_core::Configure;

pub(crate) fn run(case: &Case) -> Result<Measurement> {
    let matrix = riemopt_io::read_matrix(case.file("mtx")?)?.into_real()?;
    // Each copy has its own factor, so that the copies add no multiple eigenvalues.
    let mut factors = CsMat::<f64>::eye(case.copies());
    (factors.data_mut().iter_mut().zip(0..)).for_each(|(factor, k)| *factor += 0.1 * f64::from(k));
    smallest(
        case,
        &sprs::kronecker_product(factors.view(), matrix.view()),
        5,
    )
}

pub(crate) fn smallest(case: &Case, matrix: &CsMat<f64>, count: usize) -> Result<Measurement> {
    let eigs = match case.variant() {
        "uncertified" => Eigs::new(count).certificate(false),
        "inverted" => Eigs::new(count).method(EigsMethod::ShiftInvert),
        _ => Eigs::new(count),
    }
    .tolerance(1e-10);
    let (pairs, timing) = case.time(|| eigs.solve(matrix))?;
    let residual = pairs.residuals.iter().copied().fold(0.0, f64::max);
    Ok(Measurement::new(timing, pairs.values.sum(), residual)
        .with("eigenvalues", pairs.values.to_vec())
        .with("stop_reason", pairs.stop_reason)
        .with("certified", pairs.certified)
        .with("iterations", pairs.iterations)
        .with("counts", pairs.counts))
}
