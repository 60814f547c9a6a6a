//! The cases on the positive definite matrices.

use anyhow::Result;
use riemopt::prelude::*;
use riemopt_benches::{Case, Measurement, TOLERANCE};

pub(crate) fn karcher(case: &Case) -> Result<Measurement> {
    let (stack, start): (Array3<f64>, Array2<f64>) = (case.array("data")?, case.array("start")?);
    let (solution, timing) = case.time(|| {
        let problem = Karcher::new(&stack)?;
        problem
            .solver()
            .tolerance(TOLERANCE)
            .minimize(&problem, start.clone())
    })?;
    Ok(Measurement::of(timing, &solution).with("trace", solution.point.diag().sum()))
}

pub(crate) fn mean(case: &Case) -> Result<Measurement> {
    let stack: Array3<f64> = riemopt_io::read_array(case.file("npy")?)?.into_dimensionality()?;
    let stack = ndarray::concatenate(Axis(0), &vec![stack.view(); case.copies()])?;
    let (solution, timing) = case.time(|| SpdMean::new().tolerance(1e-8).compute(&stack))?;
    Ok(Measurement::of(timing, &solution)
        .with("trace", solution.point.diag().sum())
        .with("residual", solution.residual))
}

pub(crate) fn logdet(case: &Case) -> Result<Measurement> {
    let start: Array2<f64> = case.array("start")?;
    let (solution, timing) = case.time(|| {
        let problem = LogDet::inverse_trace(Spd::new(start.nrows())?, 5.0, 1.0)?;
        problem
            .solver()
            .tolerance(TOLERANCE)
            .minimize(&problem, start.clone())
    })?;
    Ok(Measurement::of(timing, &solution))
}
