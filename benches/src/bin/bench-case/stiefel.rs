//! The cases on the Stiefel manifold.

use anyhow::Result;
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
