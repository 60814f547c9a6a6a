//! Cases written as a user's closures, which allocate as they like and have no preconditioner.

use anyhow::Result;
use riemopt::linalg::dense::{self, Triangle};
use riemopt::prelude::*;
use riemopt_benches::{Case, Measurement, TOLERANCE};

type Matrix = Array2<f64>;

/// The solver that `minimize` picks, at the tolerance of the other libraries.
fn solve<M: Manifold>(
    problem: &Problem<'_, M>,
    start: M::Point,
    has_hessian: bool,
) -> riemopt::Result<Solution<M::Point>> {
    match has_hessian {
        true => TrustRegion::new()
            .tolerance(TOLERANCE)
            .minimize(problem, start),
        false => Lbfgs::new().tolerance(TOLERANCE).minimize(problem, start),
    }
}

/// The cost and the derivatives that the other libraries get.
pub(crate) fn brockett(case: &Case) -> Result<Measurement> {
    shared_product(case, true)
}

pub(crate) fn brockett_gradient(case: &Case) -> Result<Measurement> {
    shared_product(case, false)
}

fn shared_product(case: &Case, has_hessian: bool) -> Result<Measurement> {
    let (b, start): (Matrix, Matrix) = (case.array("data")?, case.array("start")?);
    let (solution, timing) = case.time(|| {
        let (n, p) = start.dim();
        let stiefel = Stiefel::new(n, p)?;
        let weights = Array1::linspace(2.0, 2.0 * p as f64, p);
        let product = |x: &Matrix| {
            let mut bx = Array2::zeros((n, p));
            dense::mul(&b, x, &mut bx).map(|()| bx * &weights)
        };
        let mut problem = Problem::from_cost_and_gradient(&stiefel, |x| {
            product(x).map(|gradient| (0.5 * (x * &gradient).sum(), gradient))
        });
        if has_hessian {
            problem = problem.euclidean_hessian(|_, v| product(v));
        }
        solve(&problem, start.clone(), has_hessian)
    })?;
    Ok(Measurement::of(timing, &solution))
}

/// The README's form: ndarray's own product, once for the cost and again for the gradient.
pub(crate) fn brockett_dot(case: &Case) -> Result<Measurement> {
    let (b, start): (Matrix, Matrix) = (case.array("data")?, case.array("start")?);
    let (solution, timing) = case.time(|| {
        let (n, p) = start.dim();
        let stiefel = Stiefel::new(n, p)?;
        let weights = Array1::linspace(1.0, p as f64, p);
        let problem = Problem::new(&stiefel, |x| (b.dot(x) * &weights * x).sum())
            .euclidean_gradient(|x| b.dot(x) * &weights * 2.0);
        solve(&problem, start.clone(), false)
    })?;
    Ok(Measurement::of(timing, &solution))
}

/// The cost and the Riemannian gradient that Pymanopt gets.
pub(crate) fn logdet(case: &Case) -> Result<Measurement> {
    let start: Matrix = case.array("start")?;
    let (solution, timing) = case.time(|| {
        let spd = Spd::new(start.nrows())?;
        let cost = |x: &Matrix| -> riemopt::Result<f64> {
            let (mut factor, mut inverse) = (Array2::zeros(x.dim()), Array2::zeros(x.dim()));
            dense::cholesky(x, &mut factor)?;
            dense::invert_triangular(&factor, Triangle::Lower, &mut inverse)?;
            Ok(10.0 * factor.diag().ln().sum() + inverse.pow2().sum())
        };
        let problem =
            Problem::new(&spd, cost).riemannian_gradient(|x| 5.0 * x - Matrix::eye(x.nrows()));
        solve(&problem, start.clone(), false)
    })?;
    Ok(Measurement::of(timing, &solution))
}
