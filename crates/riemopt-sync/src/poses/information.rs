//! Information matrices: the weights of the chordal cost, and the roots that whiten residuals.

use std::ops::Range;

use ndarray::{Array2, ArrayRef2, s};
use riemopt_core::{Error, Result};
use riemopt_linalg::dense;

/// A pivot or an eigenvalue below this share of the diagonal is zero to rounding.
const LOST: f64 = 1e-12;

type Square = [[f64; 6]; 6];

/// The lower Cholesky factor of a diagonal block, if that is definite.
fn cholesky(matrix: &ArrayRef2<f64>, block: Range<usize>) -> Option<Square> {
    let (mut lower, first) = ([[0.0; 6]; 6], block.start);
    for i in 0..block.len() {
        for j in 0..=i {
            let entry = matrix[[first + i, first + j]];
            let rest = entry - (0..j).map(|k| lower[i][k] * lower[j][k]).sum::<f64>();
            lower[i][j] = if i > j {
                rest / lower[j][j]
            } else {
                (rest > LOST * entry.abs()).then(|| rest.sqrt())?
            };
        }
    }
    Some(lower)
}

fn spectrum(matrix: &ArrayRef2<f64>) -> Result<(Vec<f64>, Array2<f64>)> {
    let (mut values, mut vectors) = (vec![0.0; matrix.nrows()], matrix.to_owned());
    dense::eigh(matrix, &mut values, &mut vectors)?;
    let least = LOST
        * values
            .iter()
            .fold(0.0, |largest, value| value.abs().max(largest));
    Ok((
        values
            .into_iter()
            .map(|value| if value > least { value } else { 0.0 })
            .collect(),
        vectors,
    ))
}

/// The harmonic mean of the positive eigenvalues of a diagonal block, or 0 if it has none.
fn harmonic_mean(matrix: &ArrayRef2<f64>, block: Range<usize>) -> Result<f64> {
    let n = block.len();
    if let Some(lower) = cholesky(matrix, block.clone()).filter(|_| n > 0) {
        // The trace of the inverse is the squared norm of L⁻¹.
        let mut trace = 0.0;
        for j in 0..n {
            let mut column = [0.0; 6];
            for i in j..n {
                column[i] = (f64::from(i == j)
                    - (j..i).map(|k| lower[i][k] * column[k]).sum::<f64>())
                    / lower[i][i];
                trace += column[i] * column[i];
            }
        }
        return Ok(n as f64 / trace);
    }
    let mut values = spectrum(&matrix.slice(s![block.clone(), block]))?.0;
    values.retain(|&value| value > 0.0);
    Ok(values.len() as f64
        / values
            .iter()
            .map(|value| value.recip())
            .sum::<f64>()
            .max(f64::MIN_POSITIVE))
}

/// κ and τ of Rosen, Carlone, Bandeira and Leonard, "SE-Sync", and whether the matrix is definite.
pub(super) fn weights(matrix: &ArrayRef2<f64>, d: usize, order: usize) -> Result<(f64, f64, bool)> {
    Error::require_shape("the information matrix", matrix.shape(), &[order, order])?;
    if !matrix.iter().all(|entry| entry.abs() < 1e100) {
        return Err(Error::NonFinite {
            what: "the information matrix",
        });
    }
    let is_mirrored = |i: usize, j: usize| {
        (matrix[[i, j]] - matrix[[j, i]]).powi(2) <= 1e-12 * (matrix[[i, i]] * matrix[[j, j]]).abs()
    };
    Error::require(
        (0..order).all(|i| (0..i).all(|j| is_mirrored(i, j))),
        "the information matrix",
        "asymmetric",
        "symmetric",
    )?;
    let kappa = if order > d {
        harmonic_mean(matrix, d..order)? / (d - 1) as f64
    } else {
        0.0
    };
    Ok((
        kappa,
        harmonic_mean(matrix, 0..d)?,
        cholesky(matrix, 0..order).is_some(),
    ))
}

/// `U` with `UᵀU` equal to the matrix, or to the nearest semidefinite one.
pub(super) fn root(matrix: &ArrayRef2<f64>) -> Result<Array2<f64>> {
    if let Some(lower) = cholesky(matrix, 0..matrix.nrows()) {
        return Ok(Array2::from_shape_fn(matrix.dim(), |(i, j)| lower[j][i]));
    }
    let (values, vectors) = spectrum(matrix)?;
    Ok(Array2::from_shape_fn(matrix.dim(), |(i, j)| {
        values[i].sqrt() * vectors[[j, i]]
    }))
}
