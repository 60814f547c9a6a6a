//! Fitting to a stack of covariances, and then applying the fit to that stack.

use anyhow::Result;
use riemopt::prelude::*;
use riemopt::statistics::{MinimumDistance, Sample, SpdPoints};
use riemopt_benches::{Case, Measurement};

fn stack(case: &Case) -> Result<Array3<f64>> {
    Ok(riemopt_io::read_array(case.file("npy")?)?.into_dimensionality()?)
}

pub(crate) fn classify(case: &Case) -> Result<Measurement> {
    let stack = stack(case)?;
    let names = riemopt_io::read_labels(case.labels()?, stack.dim().0)?;
    let first = |name| names.iter().position(|other| other == name);
    let labels: Vec<_> = names.iter().filter_map(first).collect();
    let (distances, timing) = case.time(|| {
        let sample = SpdPoints::new(&stack)?;
        sample.distances_to(&MinimumDistance::fit(&sample, &labels, None)?.means)
    })?;
    Ok(Measurement::new(timing, distances.sum(), 0.0))
}

pub(crate) fn tangent(case: &Case) -> Result<Measurement> {
    let stack = stack(case)?;
    let (features, timing) = case.time(|| {
        let sample = SpdPoints::new(&stack)?;
        sample.tangent_coordinates(&sample.mean(None)?.point)
    })?;
    Ok(Measurement::new(timing, features.mapv(f64::abs).sum(), 0.0))
}
