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

/// One closure that allocates as it likes and shares its product, as the other libraries' do. It has
/// no preconditioner, and the tolerance of `minimize` is a hundred times tighter than theirs.
pub(crate) fn brockett_closures(case: &Case) -> Result<Measurement> {
    let (b, start): (Array2<f64>, Array2<f64>) = (case.array("data")?, case.array("start")?);
    let (solution, timing) = case.time(|| {
        let (n, p) = start.dim();
        let (stiefel, weights) = (Stiefel::new(n, p)?, Array1::linspace(1.0, p as f64, p));
        let problem = Problem::from_cost_and_gradient(&stiefel, |x| {
            let mut bx = Array2::zeros((n, p));
            dense::mul(&b, x, &mut bx)?;
            bx *= &weights;
            Ok::<_, riemopt::Error>(((x * &bx).sum(), 2.0 * bx))
        });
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
