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

/// A g2o file, or a list of `(from, to, rotation, translation, information)`.
#[derive(FromPyObject)]
pub(crate) enum PoseSource<'py> {
    File(std::path::PathBuf),
    Edges(Vec<(u64, u64, Object<'py>, Object<'py>, Option<Object<'py>>)>),
}

#[pyfunction]
pub(crate) fn poses<'py>(
    source: PoseSource<'py>,
    settings: &Object<'py>,
    control: &Control,
) -> Raised<Dict<'py>> {
    let py = settings.py();
    let mut routine = build!(Poses::new().with_options(control.options()), settings; robust, trust_odometry, refine, max_rank, seed);
    for (id, rotation, translation) in
        settings
            .getattr("fixed")?
            .extract::<Vec<(u64, Object<'py>, Object<'py>)>>()?
    {
        routine = routine.fixed(id, Some(array(&rotation)?), array(&translation)?);
    }
    let found = match source {
        PoseSource::File(path) => control.run(py, move || {
            let file = riemopt::io::read_g2o(path)?;
            let mut found = routine.compute_file(&file)?;
            found.solution.warnings.extend(file.warnings);
            Ok(found)
        })?,
        PoseSource::Edges(edges) => {
            let measurements =
                edges
                    .into_iter()
                    .map(|(from, to, rotation, translation, information)| {
                        let edge = PoseMeasurement::relative(
                            from,
                            to,
                            array(&rotation)?,
                            array(&translation)?,
                        );
                        Ok(information
                            .as_ref()
                            .map(array)
                            .transpose()?
                            .into_iter()
                            .fold(edge, PoseMeasurement::information))
                    });
            let measurements = measurements.collect::<PyResult<Vec<_>>>()?;
            control.run(py, move || routine.compute(&measurements))?
        }
    };
    let fields = solution(py, found.solution)?;
    fields.set_item("poses", fields.get_item("point")?)?;
    fields.set_item("ids", numpy(py, Array1::from(found.ids)))?;
    fields.set_item("landmarks", numpy(py, found.landmarks))?;
    fields.set_item("landmark_ids", numpy(py, Array1::from(found.landmark_ids)))?;
    fields.set_item("certified", found.certificate.certified)?;
    fields.set_item("lower_bound", found.certificate.lower_bound)?;
    fields.set_item(
        "outliers",
        numpy(
            py,
            Array1::from_iter(found.outliers.into_iter().map(|k| k as i64)),
        ),
    )?;
    fields.set_item("chi_squared", found.chi_squared)?;
    Ok(fields)
}
