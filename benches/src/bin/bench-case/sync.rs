//! The rotations of a pose graph, with unit weights. The time includes the certificate.

use anyhow::Result;
use riemopt::problems::sync::{RelativeRotation, RotationGraph, Synchronization};
use riemopt_benches::{Case, Measurement};

pub(crate) fn run(case: &Case) -> Result<Measurement> {
    let file = riemopt_io::read_g2o(case.file("g2o")?)?;
    let (result, timing) = case.time(|| {
        let edges = file.edges.iter();
        let measurements =
            edges.map(|edge| RelativeRotation::new(edge.from, edge.to, edge.rotation.clone()));
        Synchronization::new().compute(&RotationGraph::new(measurements)?)
    })?;
    Ok(Measurement::of(timing, &result.solution).with("certified", result.certified()))
}
