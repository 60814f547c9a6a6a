//! Rotations from their differences.

use pyo3::prelude::*;
use riemopt::prelude::*;

use crate::control::Control;
use crate::convert::{Dict, Object, array, build, choice, number, numpy, solution};
use crate::error::Raised;

fn cost(settings: &Object<'_>) -> PyResult<SyncCost> {
    let known = |name| number::<Option<f64>>(&settings.getattr(name)?, name);
    Ok(match known("concentration")?.zip(known("inlier_share")?) {
        Some((concentration, inlier_share)) => SyncCost::Mixture {
            concentration,
            inlier_share,
        },
        None if settings.getattr("robust")?.is_truthy()? => SyncCost::EstimatedMixture,
        None => SyncCost::Chordal,
    })
}

#[pyfunction]
pub(crate) fn sync<'py>(
    edges: Vec<(u64, u64, f64)>,
    rotations: &Object<'py>,
    settings: &Object<'py>,
    control: &Control,
) -> Raised<Dict<'py>> {
    let (py, rotations): (_, Array3<f64>) = (rotations.py(), array(rotations)?);
    let routine = Synchronization::new()
        .cost(cost(settings)?)
        .with_options(control.options());
    let routine = build!(routine, settings; method = choice, start = choice, max_rank, seed);
    let (graph, found) = control.run(py, move || {
        let measured = edges.into_iter().zip(rotations.outer_iter());
        let graph = RotationGraph::new(measured.map(|((from, to, weight), turn)| {
            RelativeRotation::new(from, to, turn.to_owned()).weight(weight)
        }))?;
        routine.compute(&graph).map(|found| (graph, found))
    })?;
    let (certified, chordal) = (
        found.certified(),
        graph.chordal_cost(&found.solution.point)?,
    );
    let fields = solution(py, found.solution)?;
    fields.set_item("rotations", fields.get_item("point")?)?;
    fields.set_item("cost", chordal)?;
    fields.set_item("ids", numpy(py, Array1::from(graph.ids().to_vec())))?;
    fields.set_item("certified", certified)?;
    fields.set_item(
        "lower_bound",
        found.certificate.map(|certificate| certificate.lower_bound),
    )?;
    fields.set_item(
        "inlier_probabilities",
        found
            .mixture
            .map(|fit| numpy(py, Array1::from(fit.inlier_probabilities))),
    )?;
    Ok(fields)
}
