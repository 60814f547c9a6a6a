//! Routines on a table of samples.

use pyo3::prelude::*;
use riemopt::prelude::*;

use crate::control::Control;
use crate::convert::{Dict, Object, array, build, choice, number, numpy, solution};
use crate::error::Raised;

fn lags(values: &Object<'_>) -> PyResult<Vec<usize>> {
    number(values, "lags")
}

#[pyfunction]
pub(crate) fn ica<'py>(
    signals: &Object<'py>,
    settings: &Object<'py>,
    control: &Control,
) -> Raised<Dict<'py>> {
    let (py, signals) = (signals.py(), array(signals)?);
    let routine = build!(Ica::new().with_options(control.options()), settings; sources, components, lags = lags, method = choice, seed, likelihood, keep_outliers);
    let found = control.run(py, move || routine.compute(&signals))?;
    let fields = solution(py, found.solution)?;
    fields.set_item("unmixing", numpy(py, found.unmixing))?;
    fields.set_item("mixing", numpy(py, found.mixing))?;
    fields.set_item("mean", numpy(py, found.mean))?;
    fields.set_item("sources", numpy(py, found.sources))?;
    fields.set_item("strengths", numpy(py, Array1::from(found.strengths)))?;
    fields.set_item("rank", found.rank)?;
    fields.set_item("outliers", found.outliers)?;
    fields.set_item("criterion", found.criterion.to_string())?;
    Ok(fields)
}

#[pyfunction]
pub(crate) fn reduce<'py>(
    points: &Object<'py>,
    settings: &Object<'py>,
    control: &Control,
) -> Raised<Dict<'py>> {
    let (py, points) = (points.py(), array(points)?);
    let routine = SecantReduction::new(number(&settings.getattr("dimensions")?, "dimensions")?);
    let routine =
        build!(routine.with_options(control.options()), settings; method = choice, starts, seed);
    let found = control.run(py, move || routine.compute(&points))?;
    let basis = numpy(py, found.basis().clone());
    let fields = solution(py, found.solution)?;
    fields.set_item("basis", basis)?;
    fields.set_item("min_secant_norm", found.min_secant_norm)?;
    fields.set_item("distinct_points", found.distinct_points)?;
    Ok(fields)
}
