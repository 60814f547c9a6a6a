//! Costs, residuals and fields: recorded, or as Python callbacks.

mod cost;
mod field;
mod map;

pub(crate) use cost::{AnyCost, Cost};
pub(crate) use field::{AnyField, Field, with_field};
pub(crate) use map::Map;
use pyo3::prelude::*;
use riemopt::DerivativeCheck;

use crate::convert::{Dict, Flat, dict};
use crate::space::Vector;

/// Calls the builders of these names with the callbacks that `$given` has.
macro_rules! callbacks {
    ($value:expr, $given:expr; $($builder:ident = $wrap:ident),*) => {{
        let value = $value;
        $(let value = match $given.get_item(stringify!($builder))? {
            Some(callback) => value.$builder($crate::problems::$wrap(callback.unbind())),
            None => value,
        };)*
        value
    }};
}
use callbacks;

fn of_point(callback: Py<PyAny>) -> impl Fn(&Vector) -> PyResult<Vector> + Send + Sync {
    move |x| {
        Python::attach(|py| {
            Ok(callback
                .call1(py, (Flat(x.clone()),))?
                .extract::<Flat>(py)?
                .0)
        })
    }
}

fn of_pair(callback: Py<PyAny>) -> impl Fn(&Vector, &Vector) -> PyResult<Vector> + Send + Sync {
    move |x, v| {
        Python::attach(|py| {
            Ok(callback
                .call1(py, (Flat(x.clone()), Flat(v.clone())))?
                .extract::<Flat>(py)?
                .0)
        })
    }
}

fn report(py: Python<'_>, check: DerivativeCheck) -> PyResult<Dict<'_>> {
    Ok(
        dict! { py; is_correct: check.is_correct(), relative_error: check.relative_error, message: check.to_string() },
    )
}
