//! The logarithm of a rotation or a unitary matrix.

use std::f64::consts::PI;

use ndarray::ArrayRef2;

use super::rotation;
use crate::backend::Backend;
use crate::check::Check;
use crate::dense::{self, schur};
use crate::kernel::slices;
use crate::{Result, Scalar, layout, scratch};

/// The skew-Hermitian `A` of least norm with `exp A = Q`, from the Schur form of `Q`.
///
/// It is accurate at every angle. At an angle of π there are several such `A`, and this is one. It
/// is an error if an entry of `QᴴQ − I` exceeds 1e-4, or if a real `Q` has determinant −1.
///
/// ```
/// use riemopt_linalg::{dense, functions, ndarray::{Array2, array}};
///
/// let mut log = Array2::zeros((3, 3));
/// functions::log_unitary(&Array2::from_diag(&array![1.0, -1.0, -1.0]), &mut log)?;
/// assert!((dense::norm(&log) - 4.442883).abs() < 1e-6);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn log_unitary<T: Scalar>(q: &ArrayRef2<T>, out: &mut ArrayRef2<T>) -> Result<()> {
    T::log_unitary(q, out)
}

pub(crate) fn of_unitary<T: Backend>(q: &ArrayRef2<T>, out: &mut ArrayRef2<T>) -> Result<()> {
    let check = Check("log_unitary");
    let n = check.square(q.dim())?;
    check.shape("out", out.dim(), (n, n))?;
    let mut a = layout::load(q);
    check.finite(&a)?;
    let defect = |i: usize, j: usize| {
        slices::dot(&a[i * n..][..n], &a[j * n..][..n]) - T::from(f64::from(i == j))
    };
    if !(0..n).all(|i| (0..=i).all(|j| defect(i, j).abs() <= 1e-4)) {
        return Err(check.domain("the matrix is not unitary"));
    }
    let proper = match n {
        2 if !T::IS_COMPLEX => rotation::log_plane(T::as_reals_mut(&mut a)),
        3 if !T::IS_COMPLEX => rotation::log_space(T::as_reals_mut(&mut a)),
        _ => by_schur_form(check, q, &mut a)?,
    };
    layout::store(&a, out);
    if proper {
        Ok(())
    } else {
        Err(check.domain("a matrix of determinant −1 has no real logarithm"))
    }
}

/// Writes the row-major logarithm, or returns false if there is no real one.
fn by_schur_form<T: Backend>(check: Check, q: &ArrayRef2<T>, out: &mut [T]) -> Result<bool> {
    let (n, [vectors, t]) = (q.nrows(), schur::columns(check, q)?);
    // With V the Schur vectors, A is the skew part of VHᴴ. These are the columns of H.
    let mut h = scratch::vector::<T>(n * n);
    let mut add = |i: usize, j: usize, weight: T| {
        slices::axpy(weight.conj(), &vectors[j * n..][..n], &mut h[i * n..][..n]);
    };
    // The Schur form of a normal matrix is block diagonal.
    let (mut k, mut unpaired) = (0, None);
    while k < n {
        let entry = |i: usize, j: usize| t[(k + j) * n + k + i];
        let is_block = k + 1 < n && entry(1, 0) != T::ZERO;
        if is_block {
            let angle = (entry(1, 0) - entry(0, 1))
                .re()
                .atan2((entry(0, 0) + entry(1, 1)).re());
            add(k + 1, k, T::from(2.0 * angle));
        } else if T::IS_COMPLEX {
            add(k, k, T::from_parts(0.0, entry(0, 0).to_complex().arg()));
        } else if entry(0, 0).re() < 0.0 {
            // Two reflections make a half turn.
            match unpaired.take() {
                Some(first) => add(k, first, T::from(2.0 * PI)),
                None => unpaired = Some(k),
            }
        }
        k += 1 + usize::from(is_block);
    }
    let (vectors, h) = (layout::view(&vectors, n, n), layout::view(&h, n, n));
    dense::mul_adjoint(&vectors.t(), &h.t(), &mut layout::view_mut(out, n, n))?;
    layout::keep_part(-1.0, out, n);
    Ok(unpaired.is_none())
}
