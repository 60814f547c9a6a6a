//! The cases on the Stiefel manifold.

use anyhow::Result;
use riemopt::linalg::dense;
use riemopt::prelude::*;
use riemopt_benches::{Case, Measurement, TOLERANCE};

pub(crate) fn brockett(case: &Case) -> Result<Measurement> {
    let (b, start): (Array2<f64>, Array2<f64>) = (case.array("data")?, case.array("start")?);
    let (solution, timing) = case.time(|| {
        let problem = Brockett::new(Stiefel::new(start.nrows(), start.ncols())?, &b)?;
        problem
            .solver()
            .tolerance(TOLERANCE)
            .minimize(&problem, start.clone())
    })?;
    Ok(Measurement::of(timing, &solution))
}

/// The cost and the derivatives that the other libraries get.
pub(crate) fn brockett_closures(case: &Case) -> Result<Measurement> {
    closures(case, true)
}

pub(crate) fn brockett_gradient(case: &Case) -> Result<Measurement> {
    closures(case, false)
}

/// The closures allocate as they like, and the cost shares its product with the gradient. There is no
/// preconditioner, and the tolerance of `minimize` is a hundred times tighter than the peers'.
fn closures(case: &Case, has_hessian: bool) -> Result<Measurement> {
    let (b, start): (Array2<f64>, Array2<f64>) = (case.array("data")?, case.array("start")?);
    let (solution, timing) = case.time(|| {
        let (n, p) = start.dim();
        let (stiefel, weights) = (
            Stiefel::new(n, p)?,
            Array1::linspace(2.0, 2.0 * p as f64, p),
        );
        let product = |x: &Array2<f64>| {
            let mut bx = Array2::zeros((n, p));
            dense::mul(&b, x, &mut bx).map(|()| bx * &weights)
        };
        let mut problem = Problem::from_cost_and_gradient(&stiefel, |x| {
            product(x).map(|gradient| (0.5 * (x * &gradient).sum(), gradient))
        });
        if has_hessian {
            problem = problem.euclidean_hessian(|_, v| product(v));
        }
        minimize(&problem, start.clone())
    })?;
    Ok(Measurement::of(timing, &solution))
}

pub(crate) fn jointdiag(case: &Case) -> Result<Measurement> {
    let (stack, start): (Array3<f64>, Array2<f64>) = (case.array("data")?, case.array("start")?);
    let (solution, timing) = case.time(|| {
        let stiefel = Stiefel::new(start.nrows(), start.ncols())?;
        let problem = JointDiagonalization::new(stiefel, &stack)?;
        problem
            .solver()
            .tolerance(TOLERANCE)
            .minimize(&problem, start.clone())
    })?;
    Ok(Measurement::of(timing, &solution))
}
