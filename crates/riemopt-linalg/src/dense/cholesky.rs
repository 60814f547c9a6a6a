//! The Cholesky factorization.

use ndarray::{Array2, ArrayRef2, ShapeBuilder};

use super::{Op, Side, Triangle, solve_triangular};
use crate::backend::Backend;
use crate::check::Check;
use crate::kernel::slices;
use crate::{Result, Scalar, layout, memory};

const CHECK: Check = Check("cholesky");

/// `A = LLᴴ`, with `L` lower triangular and its diagonal positive.
///
/// This is also the test for positive definiteness: it fails on any other matrix.
///
/// ```
/// use riemopt_linalg::ndarray::{Array2, array};
/// use riemopt_linalg::dense;
///
/// let mut l = Array2::zeros((2, 2));
/// dense::cholesky(&array![[4.0, 2.0], [2.0, 2.0]], &mut l)?;
/// assert_eq!(l, array![[2.0, 0.0], [1.0, 1.0]]);
/// assert!(dense::cholesky(&array![[1.0, 1.0], [1.0, 1.0]], &mut l).is_err());
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn cholesky<T: Scalar>(a: &ArrayRef2<T>, l: &mut ArrayRef2<T>) -> Result<()> {
    T::cholesky(a, l)
}

/// `B ← (LLᴴ)⁻¹B`, for the factor that [`cholesky`] gives.
#[inline]
pub fn cholesky_solve<T: Scalar>(l: &ArrayRef2<T>, b: &mut ArrayRef2<T>) -> Result<()> {
    solve_triangular(Side::Left, l, Triangle::Lower, Op::Plain, b)?;
    solve_triangular(Side::Left, l, Triangle::Lower, Op::Adjoint, b)
}

/// The same factor of a real matrix that is stored whole, plus a diagonal. It is formed in the one copy that it returns.
pub fn shifted_cholesky(a: &ArrayRef2<f64>, shift: &[f64]) -> Result<Array2<f64>> {
    let n = CHECK.square(a.dim())?;
    CHECK.shape("the shift", (shift.len(), 1), (n, 1))?;
    let mut entries = memory::in_huge_pages(Vec::with_capacity(n * n));
    match a.as_slice() {
        Some(all) => entries.extend_from_slice(all),
        None => entries.extend(a.iter()),
    }
    (entries.iter_mut().step_by(n + 1).zip(shift)).for_each(|(entry, shift)| *entry += shift);
    in_place(&mut entries, n)?;
    Ok(Array2::from_shape_vec((n, n).f(), entries).expect("it has n² entries"))
}

pub(crate) fn factor<T: Backend>(a: &ArrayRef2<T>, l: &mut ArrayRef2<T>) -> Result<()> {
    let n = CHECK.square(a.dim())?;
    CHECK.shape("l", l.dim(), (n, n))?;
    let mut a = layout::load_hermitian(a);
    // The columns of a Hermitian matrix are its conjugated rows.
    layout::conjugate(&mut a);
    in_place(&mut a, n)?;
    layout::store_columns(&a, l);
    Ok(())
}

/// Overwrites the columns of a matrix with those of its factor.
fn in_place<T: Backend>(a: &mut [T], n: usize) -> Result<()> {
    const SMALL: usize = 12;
    CHECK.finite(a)?;
    let diagonal = {
        let mut diagonal = crate::scratch::vector::<f64>(n);
        (0..n).for_each(|j| diagonal[j] = a[j * n + j].re());
        diagonal
    };
    let definite = if n <= SMALL {
        by_columns(a, n)
    } else {
        T::factor_cholesky(a, n)?
    };
    // A pivot below the rounding error of its own sum may as well be zero or negative.
    let significant = |j: usize| a[j * n + j].abs_squared() > 2.0 * f64::EPSILON * diagonal[j];
    if !definite || !(0..n).all(significant) {
        return Err(CHECK.not_positive_definite());
    }
    for j in 0..n {
        a[j * n..][..j].fill(T::ZERO);
        // faer leaves rounding in the imaginary part of a pivot.
        a[j * n + j] = T::from(a[j * n + j].re());
    }
    Ok(())
}

fn by_columns<T: Scalar>(a: &mut [T], n: usize) -> bool {
    for j in 0..n {
        let (done, rest) = a.split_at_mut((j + 1) * n);
        let column = &mut done[j * n..];
        let pivot = column[j].re().sqrt();
        if pivot.is_nan() || pivot == 0.0 {
            return false;
        }
        column[j] = T::from(pivot);
        column[j + 1..].iter_mut().for_each(|x| *x = *x / pivot);
        for (k, later) in (j + 1..).zip(rest.chunks_exact_mut(n)) {
            slices::axpy(-column[k].conj(), &column[k..], &mut later[k..]);
        }
    }
    true
}
