//! Three ways to minimize `‖r + Js‖² + δ²‖Ds‖²`.

use ndarray::s;
use riemopt_core::Result;
use riemopt_linalg::dense::{self, Op, Side, Triangle};
use riemopt_linalg::vector::{all_finite, axpy, dot, norm, scale, scaled_copy};
use riemopt_linalg::{krylov, scratch};

use crate::equation::basis_size;
use crate::operator::{Matrix, Operator, column, row_mut};

/// δ, and the diagonal of D for a dense model. An empty one is the identity.
pub(crate) type Penalty<'a> = (f64, &'a [f64]);

/// The linear model of r at one point.
pub(crate) enum Model {
    /// Jᵀ and JᵀJ, which serve every damping.
    Dense { transposed: Matrix, gram: Matrix },
    /// Conjugate gradients on the normal equations.
    Normal(krylov::Options),
    /// For a square J without an adjoint: the step lies in the Krylov space of J and r, which
    /// grows until it can reduce r by this factor (Brown and Saad, *Hybrid Krylov methods for
    /// nonlinear systems of equations*).
    Subspace(f64),
}

impl Model {
    pub(crate) fn dense(transposed: Matrix) -> Result<Self> {
        let gram = gram(&transposed)?;
        Ok(Self::Dense { transposed, gram })
    }

    /// `out ← J step`.
    pub(crate) fn apply(&self, at: &mut dyn Operator, step: &[f64], out: &mut [f64]) -> Result<()> {
        match self {
            Self::Dense { transposed, .. } => {
                Ok(dense::gemv(1.0, transposed, Op::Adjoint, step, 0.0, out)?)
            }
            _ => at.apply(step, out),
        }
    }

    /// Writes the minimizer, or zero if it is beyond the range of floating point.
    pub(crate) fn minimize(
        &self,
        at: &mut dyn Operator,
        residuals: &[f64],
        (damping, weights): Penalty<'_>,
        step: &mut [f64],
    ) -> Result<()> {
        step.fill(0.0);
        if !(damping * damping).is_finite() {
            return Ok(());
        }
        match self {
            Self::Dense { transposed, gram } => {
                by_factors(transposed, gram, residuals, (damping, weights), step)?;
            }
            Self::Normal(options) => by_cg(at, options, residuals, damping, step)?,
            Self::Subspace(reduction) => in_subspace(at, *reduction, residuals, damping, step)?,
        }
        if !all_finite(step) {
            step.fill(0.0);
        }
        Ok(())
    }
}

fn gram(transposed: &Matrix) -> Result<Matrix> {
    let mut gram = scratch::matrix(transposed.nrows(), transposed.nrows());
    dense::rank_update(1.0, transposed, Op::Plain, 0.0, &mut gram)?;
    Ok(gram)
}

/// By Cholesky where that keeps a few digits, and otherwise by QR, which does not square the
/// condition number.
fn by_factors(
    transposed: &Matrix,
    gram: &Matrix,
    residuals: &[f64],
    (damping, weights): Penalty<'_>,
    step: &mut [f64],
) -> Result<()> {
    let (d, m) = transposed.dim();
    let damping = |k: usize| damping * weights.get(k).unwrap_or(&1.0);
    let (mut shifted, mut factor) = (scratch::matrix(d, d), scratch::matrix(d, d));
    shifted.assign(gram);
    (0..d).for_each(|k| shifted[[k, k]] += damping(k).powi(2));
    if dense::cholesky(&shifted, &mut factor).is_ok()
        && (0..d).all(|k| factor[[k, k]].powi(2) > 1e-10 * shifted[[k, k]])
    {
        dense::gemv(-1.0, transposed, Op::Plain, residuals, 0.0, step)?;
        if dense::cholesky_solve(&factor, &mut column(step)).is_ok() {
            return Ok(());
        }
    }

    let (mut stacked, mut q) = (scratch::matrix(m + d, d), scratch::matrix(m + d, d));
    stacked.slice_mut(s![..m, ..]).assign(&transposed.t());
    for k in 0..d {
        // A column is known only to rounding, so less damping than that would amplify noise.
        stacked[[m + k, k]] = damping(k).max(1e-14 * gram[[k, k]].sqrt());
    }
    let solved = dense::qr(&stacked, &mut q, &mut factor).and_then(|()| {
        dense::gemv(
            -1.0,
            &q.slice(s![..m, ..]),
            Op::Adjoint,
            residuals,
            0.0,
            step,
        )?;
        let step = &mut column(step);
        dense::solve_triangular(Side::Left, &factor, Triangle::Upper, Op::Plain, step)
    });
    if solved.is_err() {
        step.fill(0.0);
    }
    Ok(())
}

fn by_cg(
    at: &mut dyn Operator,
    options: &krylov::Options,
    residuals: &[f64],
    damping: f64,
    step: &mut [f64],
) -> Result<()> {
    let mut right_side = scratch::vector(step.len());
    let mut image = scratch::vector(residuals.len());
    at.adjoint(residuals, &mut right_side)?;
    scale(-1.0, &mut right_side);
    let normal = |vector: &[f64], out: &mut [f64]| -> Result<()> {
        at.apply(vector, &mut image)?;
        at.adjoint(&image, out)?;
        axpy(damping * damping, vector, out);
        Ok(())
    };
    krylov::cg(normal, None, &right_side, step, options).map(drop)
}

/// Arnoldi's process gives `JV = V₊H`, which leaves a small dense problem in H.
fn in_subspace(
    at: &mut dyn Operator,
    reduction: f64,
    residuals: &[f64],
    damping: f64,
    step: &mut [f64],
) -> Result<()> {
    let (d, size) = (step.len(), norm(residuals));
    let limit = basis_size(d);
    if size == 0.0 {
        return Ok(());
    }
    let mut basis = scratch::vector::<f64>(d * (limit + 1));
    let mut hessenberg = scratch::matrix::<f64>(limit, limit + 1);
    // The left null vector z of H with z₀ = 1: GMRES would leave the residual ‖r‖/‖z‖.
    let mut null = scratch::vector::<f64>(limit + 1);
    scaled_copy(size.recip(), residuals, &mut basis[..d]);
    null[0] = 1.0;
    let mut k = 0;
    while k < limit && norm(&null) * reduction < 1.0 {
        let (known, rest) = basis.split_at_mut((k + 1) * d);
        let (next, weights) = (&mut rest[..d], row_mut(&mut hessenberg, k));
        at.apply(&known[k * d..], next)?;
        for (vector, weight) in known.chunks_exact(d).zip(&mut *weights) {
            *weight = dot(vector, next);
            axpy(-*weight, vector, next);
        }
        k += 1;
        let below = norm(next);
        if below <= 1e-12 * norm(weights) {
            break;
        }
        scale(below.recip(), next);
        null[k] = -dot(&null[..k], weights) / below;
        weights[k] = below;
    }

    let mut small = scratch::matrix(k, k + 1);
    small.assign(&hessenberg.slice(s![..k, ..=k]));
    let (mut first, mut weights) = (scratch::vector(k + 1), scratch::vector(k));
    first[0] = size;
    by_factors(&small, &gram(&small)?, &first, (damping, &[]), &mut weights)?;
    for (vector, weight) in basis.chunks_exact(d).zip(&*weights) {
        axpy(*weight, vector, step);
    }
    Ok(())
}
