//! Penalties and convex sets, on the flat point.

use std::ops::Range;

use ndarray::Array1;
use pyo3::prelude::*;
use riemopt::Result;
use riemopt::prelude::*;
use riemopt::proximal::{ConvexSet, Layout, Penalty};

use crate::convert::{Flat, Object, number};

/// A penalty on each of some arrays of a point.
pub(super) struct Sum(Vec<(Range<usize>, Layout, Box<dyn Penalty>)>);

/// From the first entry, the shape, whether it is complex, and the penalty of each array.
pub(super) fn sum(terms: &Object<'_>) -> PyResult<Sum> {
    let terms: Vec<(usize, Vec<usize>, bool, Object<'_>)> = terms.extract()?;
    let terms =
        terms
            .into_iter()
            .enumerate()
            .map(|(factor, (start, shape, is_complex, source))| {
                let reals = shape.iter().product::<usize>() << usize::from(is_complex);
                Ok((
                    start..start + reals,
                    Layout::new(shape, is_complex, factor),
                    penalty(&source)?,
                ))
            });
    terms.collect::<PyResult<_>>().map(Sum)
}

fn penalty(source: &Object<'_>) -> PyResult<Box<dyn Penalty>> {
    if let Ok((value, prox)) = source.extract() {
        return Ok(Box::new(Given { value, prox }));
    }
    let weight = number(&source.getattr("weight")?, "weight")?;
    let Some(groups) = source.getattr_opt("groups")? else {
        return Ok(Box::new(L1::new(weight)));
    };
    Ok(Box::new(match groups.extract::<String>().as_deref() {
        Ok("rows") => GroupL1::rows(weight),
        Ok("columns") => GroupL1::columns(weight),
        _ => GroupL1::labelled(weight, &number::<Vec<usize>>(&groups, "groups")?),
    }))
}

impl Penalty for Sum {
    fn value(&self, x: &[f64], _: &Layout) -> Result<f64> {
        self.0
            .iter()
            .map(|(range, layout, penalty)| penalty.value(&x[range.clone()], layout))
            .sum()
    }

    fn prox(&self, step: f64, x: &mut [f64], _: &Layout) -> Result<()> {
        self.0.iter().try_for_each(|(range, layout, penalty)| {
            penalty.prox(step, &mut x[range.clone()], layout)
        })
    }

    fn prox_derivative(
        &self,
        step: f64,
        x: &[f64],
        direction: &mut [f64],
        _: &Layout,
    ) -> Result<()> {
        self.0.iter().try_for_each(|(range, layout, penalty)| {
            penalty.prox_derivative(
                step,
                &x[range.clone()],
                &mut direction[range.clone()],
                layout,
            )
        })
    }

    fn validate(&self, _: &Layout) -> Result<()> {
        self.0
            .iter()
            .try_for_each(|(_, layout, penalty)| penalty.validate(layout))
    }
}

struct Given {
    value: Py<PyAny>,
    prox: Py<PyAny>,
}

fn flat(x: &[f64]) -> Flat {
    Flat(Array1::from(x.to_vec()))
}

fn call<T>(work: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
    Python::attach(work).map_err(crate::error::from_callback)
}

/// The Python side has checked the length.
fn overwrite(x: &mut [f64], result: Flat) {
    x.iter_mut().zip(result.0).for_each(|(to, from)| *to = from);
}

impl Penalty for Given {
    fn value(&self, x: &[f64], _: &Layout) -> Result<f64> {
        call(|py| self.value.call1(py, (flat(x),))?.extract(py))
    }

    fn prox(&self, step: f64, x: &mut [f64], _: &Layout) -> Result<()> {
        call(|py| self.prox.call1(py, (flat(x), step))?.extract(py))
            .map(|result| overwrite(x, result))
    }
}

/// A set that is known by a Python function.
pub(super) struct Projection(pub(super) Py<PyAny>);

impl ConvexSet for Projection {
    fn project(&self, x: &mut [f64]) -> Result<()> {
        call(|py| self.0.call1(py, (flat(x),))?.extract(py)).map(|result| overwrite(x, result))
    }
}

pub(super) fn bounds(source: &Object<'_>) -> PyResult<Bounds> {
    let (lower, upper): (Flat, Flat) = source.extract()?;
    Ok(Bounds::each(&lower.0.to_vec(), &upper.0.to_vec()))
}
