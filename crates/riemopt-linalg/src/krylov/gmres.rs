//! The generalized minimum residual method.

use super::driver::{self, Cycle};
use super::{Operator, Options, Outcome, Stop};
use crate::check::Check;
use crate::{Error, scratch, vector};

/// Minimizes `‖b − Ax‖` over the Krylov space, for any square `A`, with restarts (Saad and
/// Schultz, "GMRES: a generalized minimal residual algorithm for solving nonsymmetric linear
/// systems").
///
/// The preconditioner is any linear approximation of `A⁻¹`. It acts from the right, so the true
/// residual is still the one minimized. The call is that of [`cg`](super::cg).
pub fn gmres<E: From<Error>>(
    mut operator: impl FnMut(&[f64], &mut [f64]) -> Result<(), E>,
    preconditioner: Option<&mut Operator<E>>,
    b: &[f64],
    x: &mut [f64],
    options: &Options,
) -> Result<Outcome, E> {
    driver::solve(
        (Check("gmres"), iterate),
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
    let (n, m) = (r.len(), cycle.restart);
    let (mut basis, mut triangle) = (
        scratch::vector::<f64>(n * (m + 1)),
        scratch::vector::<f64>(m * m),
    );
    let (mut rotations, mut right_side) =
        (scratch::vector::<f64>(2 * m), scratch::vector::<f64>(m + 1));
    let rotations = rotations.as_chunks_mut::<2>().0;
    basis[..n].copy_from_slice(r);
    right_side[0] = 1.0;
    let (mut k, mut norm) = (0, 0.0_f64);
    while k < m && cycle.goes_on() {
        let (known, rest) = basis.split_at_mut((k + 1) * n);
        let (next, column) = (&mut rest[..n], &mut triangle[k * m..][..=k]);
        cycle.precondition(&known[k * n..], r)?;
        (cycle.operator)(r, next)?;
        let below = cycle.finite(orthonormalize(known, next, column))?;
        for (i, [cosine, sine]) in rotations[..k].iter().enumerate() {
            let (x, y) = (column[i], column[i + 1]);
            (column[i], column[i + 1]) = (cosine * x + sine * y, cosine * y - sine * x);
        }
        let pivot = column[k].hypot(below);
        norm = norm.max(vector::norm(column)).max(below);
        if pivot <= 1e-14 * norm {
            // The new image depends on the earlier ones, so it cannot lower the residual.
            break;
        }
        let (cosine, sine) = (column[k] / pivot, below / pivot);
        (rotations[k], column[k]) = ([cosine, sine], pivot);
        (right_side[k], right_side[k + 1]) = (cosine * right_side[k], -sine * right_side[k]);
        k += 1;
        cycle.record(right_side[k].abs())?;
    }
    r.fill(0.0);
    for j in (0..k).rev() {
        let weight = right_side[j] / triangle[j * m + j];
        vector::axpy(-weight, &triangle[j * m..][..j], &mut right_side[..j]);
        vector::axpy(weight, &basis[j * n..][..n], r);
    }
    cycle.precondition(r, d)?;
    Ok(None)
}

/// Modified Gram-Schmidt, which is enough to make GMRES backward stable. Returns the norm left.
fn orthonormalize(basis: &[f64], x: &mut [f64], coefficients: &mut [f64]) -> f64 {
    for (v, coefficient) in basis.chunks_exact(x.len()).zip(coefficients) {
        *coefficient = vector::dot(v, x);
        vector::axpy(-*coefficient, v, x);
    }
    let norm = vector::norm(x);
    vector::scale(1.0 / norm.max(f64::MIN_POSITIVE), x);
    norm
}
