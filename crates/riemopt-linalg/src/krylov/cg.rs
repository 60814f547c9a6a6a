//! Conjugate gradients.

use super::driver::{self, Cycle};
use super::{Operator, Options, Outcome, Stop};
use crate::check::Check;
use crate::{Error, scratch, vector};

/// Minimizes `‖x − A⁻¹b‖_A` over the Krylov space, for symmetric positive definite `A` (Hestenes
/// and Stiefel, "Methods of conjugate gradients for solving linear systems").
///
/// The preconditioner approximates `A⁻¹`, and is symmetric positive definite too. The
/// [module](super) has an example.
pub fn cg<E: From<Error>>(
    mut operator: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    preconditioner: Option<&mut Operator<E>>,
    b: &[f64],
    x: &mut [f64],
    options: &Options,
) -> Result<Outcome, E> {
    driver::solve(
        (Check("cg"), iterate),
        &mut operator,
        preconditioner,
        b,
        x,
        options,
    )
}

fn iterate<E: From<Error>>(
    cycle: &mut Cycle<E>,
    r: &mut [f64],
    d: &mut [f64],
) -> Result<Option<Stop>, E> {
    let (mut direction, mut work) = (scratch::vector(r.len()), scratch::vector(r.len()));
    let mut previous = f64::INFINITY;
    while cycle.goes_on() {
        let weighted = cycle.weighted_norm(r, &mut work)?;
        if weighted == 0.0 {
            return Ok(Some(Stop::Stalled));
        }
        vector::scale_add((weighted / previous).powi(2), &mut direction, 1.0, &work);
        (cycle.operator)(&direction, &mut work)?;
        let curvature = cycle.finite(vector::dot(&direction, &work))?;
        if curvature <= 0.0 {
            return Ok(Some(Stop::NegativeCurvature));
        }
        let step = weighted / curvature * weighted;
        vector::axpy(step, &direction, d);
        vector::axpy(-step, &work, r);
        previous = weighted;
        cycle.record(vector::norm(r))?;
    }
    Ok(None)
}
