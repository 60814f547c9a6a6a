//! Extreme eigenpairs.

use numpy::Element;
use pyo3::prelude::*;
use riemopt::linalg::Scalar;
use riemopt::prelude::*;

use crate::control::Control;
use crate::convert::{Dict, Object, build, choice, dict, history, name, number, numpy, sparse};
use crate::error::Raised;

#[pyfunction]
pub(crate) fn eigs<'py>(
    matrix: &Object<'py>,
    mass: Option<Object<'py>>,
    is_complex: bool,
    settings: &Object<'py>,
    control: &Control,
) -> Raised<Dict<'py>> {
    let routine = Eigs::new(number(&settings.getattr("k")?, "k")?).with_options(control.options());
    let routine =
        build!(routine, settings; which = choice, method = choice, near, certificate, seed);
    let solve = if is_complex {
        solve::<Complex64>
    } else {
        solve::<f64>
    };
    solve(routine, matrix, mass, control)
}

fn solve<'py, T: Scalar + Element>(
    routine: Eigs,
    matrix: &Object<'py>,
    mass: Option<Object<'py>>,
    control: &Control,
) -> Raised<Dict<'py>> {
    let (py, matrix, mass) = (
        matrix.py(),
        sparse::<T>(matrix)?,
        mass.as_ref().map(sparse::<T>).transpose()?,
    );
    let pairs = control.run(py, move || {
        let pencil = Pencil::new(&matrix);
        routine.solve_general(mass.as_ref().map_or(pencil, |mass| pencil.mass(mass)))
    })?;
    Ok(dict! { py;
        values: numpy(py, pairs.values),
        vectors: numpy(py, pairs.vectors),
        residuals: numpy(py, pairs.residuals),
        errors: numpy(py, pairs.errors),
        conditions: pairs.conditions.map(|conditions| numpy(py, conditions)),
        certified: pairs.certified,
        method: name(pairs.method),
        stop_reason: name(pairs.stop_reason),
        iterations: pairs.iterations,
        history: history(&pairs.history),
        warnings: pairs.warnings,
    })
}
