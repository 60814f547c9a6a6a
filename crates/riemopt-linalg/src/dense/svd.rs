//! The thin singular value decomposition and the polar factor.

use ndarray::ArrayRef2;

use super::{Op, eigh, mul, mul_adjoint, rank_update};
use crate::backend::Backend;
use crate::check::Check;
use crate::kernel::slices;
use crate::{Result, Scalar, layout, scratch};

/// `A = U diag(σ) Vᴴ` with descending `σ`, for `A` of `m × n` and `k = min(m, n)`.
///
/// `U` is `m × k` and `V` is `n × k`, both with orthonormal columns. The largest entry of each
/// column of `V` (of `U` if `m < n`) is real and positive.
///
/// ```
/// use riemopt_linalg::{dense, ndarray::{Array2, array}};
///
/// let (mut u, mut values, mut v) = (Array2::zeros((2, 1)), [0.0], Array2::zeros((1, 1)));
/// dense::svd(&array![[3.0], [4.0]], &mut u, &mut values, &mut v)?;
/// assert!((values[0] - 5.0).abs() < 1e-14);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn svd<T: Scalar>(
    a: &ArrayRef2<T>,
    u: &mut ArrayRef2<T>,
    values: &mut [f64],
    v: &mut ArrayRef2<T>,
) -> Result<()> {
    T::svd(a, values, Some([u, v]))
}

/// The `min(m, n)` singular values, descending.
#[inline]
pub fn singular_values<T: Scalar>(a: &ArrayRef2<T>, values: &mut [f64]) -> Result<()> {
    T::svd(a, values, None)
}

/// The polar factor `Q = UVᴴ` of `A = U diag(σ) Vᴴ`: the nearest matrix with orthonormal columns
/// (rows, if `A` is wide). If `A` has lower rank, it is one of the nearest.
///
/// ```
/// use riemopt_linalg::{dense, ndarray::{Array2, array}};
///
/// let mut q = Array2::zeros((2, 2));
/// dense::polar(&array![[0.0, -2.0], [3.0, 0.0]], &mut q)?;
/// assert!(dense::norm(&(q - array![[0.0, -1.0], [1.0, 0.0]])) < 1e-15);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn polar<T: Scalar>(a: &ArrayRef2<T>, q: &mut ArrayRef2<T>) -> Result<()> {
    T::polar(a, q)
}

pub(crate) fn decompose<T: Backend>(
    a: &ArrayRef2<T>,
    values: &mut [f64],
    vectors: Option<[&mut ArrayRef2<T>; 2]>,
) -> Result<()> {
    let (check, (m, n)) = (Check("svd"), a.dim());
    let (long, k) = (m.max(n), m.min(n));
    check.len("values", values.len(), k)?;
    if let Some([u, v]) = &vectors {
        check.shape("u", u.dim(), (m, k))?;
        check.shape("v", v.dim(), (n, k))?;
    }
    // A wide matrix is decomposed through its adjoint, which swaps U and V.
    let tall = if m >= n { Op::Plain } else { Op::Adjoint };
    let mut columns = tall.of(a).transposed().load();
    check.finite(&columns)?;
    match vectors {
        _ if k == 0 => {}
        None => T::factor_svd(&mut columns, values, None)?,
        Some([u, v]) => {
            let (mut left, mut right) =
                (scratch::vector::<T>(long * k), scratch::vector::<T>(k * k));
            T::factor_svd(&mut columns, values, Some([&mut left, &mut right]))?;
            for (left, right) in left.chunks_exact_mut(long).zip(right.chunks_exact_mut(k)) {
                let phase = slices::leading_phase(right).conj();
                slices::scale(phase, left);
                slices::scale(phase, right);
            }
            let (u, v) = if m >= n { (u, v) } else { (v, u) };
            layout::store_columns(&left, u);
            layout::store_columns(&right, v);
        }
    }
    check.finite(values)
}

pub(crate) fn polar_factor<T: Backend>(a: &ArrayRef2<T>, q: &mut ArrayRef2<T>) -> Result<()> {
    let (m, n) = a.dim();
    Check("polar").shape("q", q.dim(), (m, n))?;
    if m < n {
        return polar_factor(&a.t(), &mut q.view_mut().reversed_axes());
    }
    if n == 0 || polar_by_gram(a, q)? {
        return Ok(());
    }
    let (mut u, mut v) = (scratch::matrix(m, n), scratch::matrix(n, n));
    svd(a, &mut u, &mut scratch::vector(n), &mut v)?;
    mul_adjoint(&u, &v, q)
}

/// `Q = A(AᴴA)^(−1/2)`, if `A` is so well conditioned that squaring it loses at most a digit.
fn polar_by_gram<T: Scalar>(a: &ArrayRef2<T>, q: &mut ArrayRef2<T>) -> Result<bool> {
    let n = a.ncols();
    let (mut gram, mut vectors, mut values) = (
        scratch::matrix(n, n),
        scratch::matrix(n, n),
        scratch::vector(n),
    );
    rank_update(1.0, a, Op::Adjoint, 0.0, &mut gram)?;
    if eigh(&gram, &mut values, &mut vectors).is_err()
        || values[0] < (0.1 * values[n - 1]).max(1e-280)
    {
        return Ok(false);
    }
    values
        .iter_mut()
        .for_each(|value| *value = value.sqrt().sqrt().recip());
    for mut row in vectors.rows_mut() {
        row.iter_mut()
            .zip(values.iter())
            .for_each(|(x, weight)| *x *= *weight);
    }
    rank_update(1.0, &vectors, Op::Plain, 0.0, &mut gram)?;
    mul(a, &gram, q)?;
    Ok(true)
}
