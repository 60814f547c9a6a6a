//! One call that picks a solver.

use riemopt_core::{Iterate, Manifold, Objective, PointOf, Result, Solution, Solver, VectorField};
use riemopt_newton::Newton;
use riemopt_quasi_newton::Lbfgs;
use riemopt_trust_region::TrustRegion;

/// Minimizes a smooth cost from `start`, until a Newton step promises less than the rounding of the cost.
///
/// It runs [`Lbfgs`], or [`TrustRegion`] if the problem has a Hessian that was written by hand. Call one of
/// those to set a tolerance or a limit.
///
/// ```
/// use riemopt::prelude::*;
///
/// let sphere = Sphere::new(3)?;
/// let height = Traced::new(&sphere, |x| x.at(2))?;
/// let solution = minimize(&height, array![1.0, 0.0, 0.0])?;
/// assert!((solution.point[2] + 1.0).abs() < 1e-12);
/// # Ok::<(), riemopt::Error>(())
/// ```
pub fn minimize<P: Objective>(problem: &P, start: PointOf<P>) -> Result<Solution<PointOf<P>>> {
    let mut iterate = Iterate::new(problem, start)?;
    Ok(
        match !problem.prefers_gradients() && iterate.has_hessian()? {
            true => TrustRegion::new().start_from(iterate)?.finish(),
            false => Lbfgs::new().start_from(iterate)?.finish(),
        },
    )
}

/// Seeks a zero of a vector field from `start`, until rounding explains what is left of it.
///
/// It runs [`Newton::new`]. Call that to set a tolerance or a limit.
///
/// ```
/// use riemopt::prelude::*;
///
/// let plane = Euclidean::new(2)?;
/// let field = Field::new(&plane, |x| array![x[0] * x[1] - 6.0, x[0] - x[1] + 1.0]);
/// let solution = find_zero(&field, array![1.0, 1.0])?;
/// assert!(solution.converged() && (solution.point[0] - 2.0).abs() < 1e-7);
/// # Ok::<(), riemopt::Error>(())
/// ```
pub fn find_zero<F: VectorField>(
    field: &F,
    start: <F::Manifold as Manifold>::Point,
) -> Result<Solution<<F::Manifold as Manifold>::Point>> {
    Newton::new().find_zero(field, start)
}
