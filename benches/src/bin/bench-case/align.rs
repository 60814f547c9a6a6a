//! Alignment of functions in time.

use anyhow::{Context, Result, ensure};
use ndarray::{Axis, Ix3};
use riemopt::shape::{SampledFunction, TimeWarping};
use riemopt_benches::{Case, Measurement};

pub(crate) fn run(case: &Case) -> Result<Measurement> {
    let stack = riemopt_io::read_array(case.file("npy")?)?.into_dimensionality::<Ix3>();
    let stack = stack.context("the file must hold functions × samples × 2")?;
    ensure!(stack.dim().2 == 2, "a sample must be a time and a value");
    let (found, timing) = case.time(|| {
        let functions = (0..case.copies())
            .flat_map(|_| stack.outer_iter())
            .map(|samples| {
                SampledFunction::new(samples.column(0).to_vec(), samples.column(1).to_vec())
            });
        TimeWarping::new().align(&functions.collect::<Result<Vec<_>, _>>()?)
    })?;
    let variances = found.aligned.var_axis(Axis(0), 0.0);
    let cost = variances.sum() / variances.len() as f64;
    // The iteration stops on the decrease of the cost, so it has no gradient to report.
    Ok(Measurement::new(timing, cost, f64::NAN).with("iterations", found.iterations))
}
