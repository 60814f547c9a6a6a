//! Eigenvalues and eigenvectors of a general square matrix.

use ndarray::ArrayRef2;
use num_complex::Complex64;

use super::{mul, schur};
use crate::backend::Backend;
use crate::check::Check;
use crate::kernel::slices;
use crate::{Result, Scalar, layout, scratch};

/// `AV = V diag(λ)`, from the Schur form and in its order.
///
/// Each column of `V` has norm 1, and its largest entry is real and positive. For real `A`, a real
/// eigenvalue has a real vector, and conjugate pairs are adjacent with the upper one first. The
/// columns are nearly dependent if `A` is defective. The matrix is not balanced first.
///
/// ```
/// use riemopt_linalg::{Complex64, dense, ndarray::{Array2, array}};
///
/// let (mut values, mut vectors) = ([Complex64::ZERO; 2], Array2::zeros((2, 2)));
/// dense::eig(&array![[0.0, -1.0], [1.0, 0.0]], &mut values, &mut vectors)?;
/// assert_eq!(values, [Complex64::I, -Complex64::I]);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn eig<T: Scalar>(
    a: &ArrayRef2<T>,
    values: &mut [Complex64],
    vectors: &mut ArrayRef2<Complex64>,
) -> Result<()> {
    T::eig(a, values, Some(vectors))
}

/// The eigenvalues of [`eig`] alone.
#[inline]
pub fn eigvals<T: Scalar>(a: &ArrayRef2<T>, values: &mut [Complex64]) -> Result<()> {
    T::eig(a, values, None)
}

pub(crate) fn decompose<T: Backend>(
    a: &ArrayRef2<T>,
    values: &mut [Complex64],
    vectors: Option<&mut ArrayRef2<Complex64>>,
) -> Result<()> {
    let (check, n) = (Check("eig"), a.nrows());
    let form = schur::columns(check, a)?;
    check.len("values", values.len(), n)?;
    schur::diagonal(&layout::view(&form[1], n, n).t(), values)?;
    let Some(vectors) = vectors else {
        return Ok(());
    };
    check.shape("vectors", vectors.dim(), (n, n))?;
    let [q, mut t] = schur::complexified(n, &form);
    slices::normalize(&mut t);
    let (mut inner, mut columns) = (scratch::vector(n * n), scratch::vector(n * n));
    (0..n).for_each(|j| back_substitute(&t, n, &mut inner[j * n..][..=j]));
    mul(
        &layout::view(&inner, n, n),
        &layout::view(&q, n, n),
        &mut layout::view_mut(&mut columns, n, n),
    )?;
    for j in 0..n {
        let (before, rest) = columns.split_at_mut(j * n);
        let column = &mut rest[..n];
        if !T::IS_COMPLEX && values[j].im < 0.0 {
            column.copy_from_slice(&before[(j - 1) * n..]);
            layout::conjugate(column);
            continue;
        }
        slices::scale(slices::leading_phase(column).conj(), column);
        if !T::IS_COMPLEX && values[j].im == 0.0 {
            column.iter_mut().for_each(|z| z.im = 0.0);
        } else if !T::IS_COMPLEX && t[j * n + j].im < 0.0 {
            layout::conjugate(column);
        }
        slices::scale(Complex64::from(1.0 / slices::norm(column)), column);
    }
    layout::store_columns(&columns, vectors);
    Ok(())
}

/// The eigenvector of a triangular matrix with entries near 1 that ends where `x` does.
fn back_substitute(t: &[Complex64], n: usize, x: &mut [Complex64]) {
    let j = x.len() - 1;
    let value = t[j * n + j];
    // A multiple eigenvalue is perturbed by its rounding error.
    let smallest = f64::EPSILON * value.abs().max(f64::EPSILON);
    x[j] = Complex64::ONE;
    slices::axpy(-Complex64::ONE, &t[j * n..][..j], &mut x[..j]);
    for i in (0..j).rev() {
        let gap = t[i * n + i] - value;
        x[i] *= if gap.abs() < smallest {
            Complex64::from(1.0 / smallest)
        } else {
            gap.recip()
        };
        if x[i].abs() > 1e100 {
            slices::scale(Complex64::from(1.0 / x[i].abs()), x);
        }
        slices::axpy(-x[i], &t[i * n..][..i], &mut x[..i]);
    }
}
