//! Scaling a matrix `R` until `X = R ∘ R` is doubly stochastic.

use ndarray::{Array2, Axis, s};
use riemopt_linalg::{dense, scratch};

use crate::{flat, matrix, nearest};

/// Newton's method ends in about ten steps once its damping stops, and a damped one gains a factor
/// of e, so this covers the range over which the frame exists.
const MOST_STEPS: usize = 200;

/// With a smaller pivot `X` is nearly two separate blocks, and its frame keeps under four digits.
const SMALLEST_PIVOT: f64 = 1e-24;

/// The Cholesky factor of `diag(Xᵀ1) − XᵀX` without its last row and column, if that is regular.
///
/// That matrix is a graph Laplacian. So each pivot is a sum of weights, and no digits cancel
/// (Grassmann, Taksar and Heyman, *Regenerative analysis and steady state distributions for Markov
/// chains*).
pub(super) fn factor_laplacian(root: &Array2<f64>, factor: &mut Array2<f64>) -> bool {
    let (n, mut x) = (root.nrows(), matrix::copy(root));
    x.mapv_inplace(|entry| entry * entry);
    let mut weights = matrix::adjoint_mul(&x, &x);
    for j in 0..n - 1 {
        let (row, later) = flat::write(&mut weights)[j * n..].split_at_mut(n);
        let row = &row[j + 1..];
        let pivot: f64 = row.iter().sum();
        if pivot.is_nan() || pivot < SMALLEST_PIVOT {
            return false;
        }
        factor[[j, j]] = pivot.sqrt();
        (factor.slice_mut(s![j + 1.., j]).iter_mut().zip(row))
            .for_each(|(entry, weight)| *entry = -weight / pivot.sqrt());
        for (other, weight) in later.chunks_mut(n).zip(row) {
            riemopt_linalg::vector::axpy(weight / pivot, row, &mut other[j + 1..]);
        }
    }
    true
}

/// Scales the rows and the columns of `root` to unit norm, and returns whether that succeeded.
///
/// Sinkhorn's sweeps do it while each halves the error. Near a permutation matrix they do not, and
/// Newton's method takes over (Knight and Ruiz, *A fast algorithm for matrix balancing*).
pub(super) fn balance(root: &mut Array2<f64>) -> bool {
    let n = root.nrows();
    // The rounding error of a column's sum.
    let rounding = 4.0 * (n as f64).sqrt() * f64::EPSILON;
    let (mut previous, mut sums) = (f64::INFINITY, scratch::array(n));
    for _ in 0..MOST_STEPS {
        if nearest::unit_runs(root, n).is_err() {
            return false;
        }
        sums.fill(0.0);
        (root.axis_iter(Axis(0))).for_each(|row| sums.zip_mut_with(&row, |sum, r| *sum += r * r));
        let error = sums.fold(0.0, |most: f64, sum: &f64| most.max((sum - 1.0).abs()));
        if !sums.iter().all(|sum| sum.is_normal()) {
            return false;
        } else if error <= rounding {
            return true;
        } else if error <= 0.5 * previous {
            sums.mapv_inplace(|sum| sum.sqrt().recip());
        } else if !newton_scales(root, flat::write(&mut sums)) {
            return false;
        }
        *root *= &*sums;
        previous = error;
    }
    false
}

/// Overwrites the column sums of `X` with the factors on the columns of `R` of one Newton step.
fn newton_scales(root: &Array2<f64>, sums: &mut [f64]) -> bool {
    let n = sums.len();
    let mut factor = scratch::matrix(n - 1, n - 1);
    sums.iter_mut().for_each(|sum| *sum = 1.0 - *sum);
    sums[n - 1] = 0.0;
    let mut logarithms = crate::real::view_mut(&mut sums[..n - 1], (n - 1, 1));
    if !factor_laplacian(root, &mut factor)
        || dense::cholesky_solve(&factor, &mut logarithms).is_err()
    {
        return false;
    }
    // The step descends if no two logarithms differ by more than 1.
    let [least, most] = [f64::min, f64::max].map(|pick| sums.iter().copied().fold(0.0, pick));
    let damping = (most - least).max(1.0);
    (sums.iter_mut()).for_each(|logarithm| *logarithm = (0.5 * *logarithm / damping).exp());
    true
}
