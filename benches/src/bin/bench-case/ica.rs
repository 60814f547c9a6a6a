//! The separation of a known mixture.

use anyhow::Result;
use riemopt::ica::amari_error;
use riemopt::prelude::*;
use riemopt_benches::{Case, Measurement};

pub(crate) fn run(case: &Case) -> Result<Measurement> {
    let signals: Array2<f64> = case.array("data")?;
    let mixing: Array2<f64> = case.array("mixing")?;
    let (found, timing) = case.time(|| Ica::new().compute(&signals))?;
    let error = amari_error(&found.unmixing, &mixing)?;
    Ok(
        Measurement::new(timing, error, found.solution.relative_residual())
            .with("stop_reason", found.solution.stop_reason)
            .with("iterations", found.solution.iterations),
    )
}
