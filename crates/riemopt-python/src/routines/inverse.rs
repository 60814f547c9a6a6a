//! The inverse of a reduction.

use pyo3::prelude::*;
use riemopt::prelude::*;

use crate::control::Control;
use crate::convert::{Object, array, numpy};
use crate::error::Raised;

#[pyfunction]
pub(crate) fn lift<'py>(
    points: &Object<'py>,
    basis: &Object<'py>,
    reduced: &Object<'py>,
    control: &Control,
) -> Raised<Object<'py>> {
    let py = points.py();
    let [points, basis, reduced]: [Array2<f64>; 3] =
        [array(points)?, array(basis)?, array(reduced)?];
    let work = move || InverseProjection::new(&points, &basis)?.lift(&reduced);
    Ok(numpy(py, control.run(py, work)?))
}
