//! One call that picks a solver.

use riemopt_core::{Iterate, Objective, PointOf, Result, Solution, Solver};
use riemopt_quasi_newton::Lbfgs;
use riemopt_trust_region::TrustRegion;

/// Minimizes a smooth cost from `start`, until the gradient has fallen by a factor of 1e8.
///
/// It runs [`TrustRegion`] if the problem has a Hessian, and [`Lbfgs`] if not. Call one of those
/// to set a tolerance or a limit.
///
/// ```
/// use riemopt::prelude::*;
///
/// let sphere = Sphere::new(3)?;
/// let height = Problem::new(&sphere, |x| x[2]).euclidean_gradient(|_| array![0.0, 0.0, 1.0]);
/// let solution = minimize(&height, array![1.0, 0.0, 0.0])?;
/// assert!((solution.point[2] + 1.0).abs() < 1e-12);
/// # Ok::<(), riemopt::Error>(())
/// ```
pub fn minimize<P: Objective>(problem: &P, start: PointOf<P>) -> Result<Solution<PointOf<P>>> {
    let mut iterate = Iterate::new(problem, start)?;
    Ok(match iterate.has_hessian()? {
        true => TrustRegion::new().start_from(iterate)?.finish(),
        false => Lbfgs::new().start_from(iterate)?.finish(),
    })
}
