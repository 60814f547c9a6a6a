//! The 5 smallest eigenvalues of a sparse symmetric matrix.

use anyhow::Result;
use riemopt::eigen::Eigs;
use riemopt_benches::{Case, Measurement};
use riemopt_core::Configure;

pub(crate) fn run(case: &Case) -> Result<Measurement> {
    let matrix = riemopt_io::read_matrix(case.file("mtx")?)?.into_real()?;
    let (pairs, timing) = case.time(|| Eigs::new(5).tolerance(1e-10).solve(&matrix))?;
    let residual = pairs.residuals.iter().copied().fold(0.0, f64::max);
    Ok(Measurement::new(timing, pairs.values.sum(), residual)
        .with("eigenvalues", pairs.values.to_vec())
        .with("stop_reason", pairs.stop_reason)
        .with("certified", pairs.certified)
        .with("iterations", pairs.iterations)
        .with("counts", pairs.counts))
}
