//! What the manifolds with a logarithm share.

use riemopt_core::{At, Logarithm, Result};
use riemopt_linalg::scratch;
use riemopt_linalg::vector::norm;

/// The distance, for a manifold that has no cheaper formula.
pub(crate) fn length_of_log<M: Logarithm>(
    manifold: &M,
    from: At<'_, M>,
    to: &M::Point,
) -> Result<f64> {
    let mut log = scratch::vector(manifold.dimension());
    manifold.log_into(from, to, &mut log)?;
    Ok(norm(&log))
}
