//! The nearest valid points, in the norm of the entries.

use ndarray::{Array, Array2, ArrayViewMut2, Dimension};
use riemopt_core::{Manifold, Result};
use riemopt_linalg::vector::{norm, scale};
use riemopt_linalg::{Scalar, dense};

use crate::check;

/// Checks the shape, lets `mend` work on a row-major copy, and checks the result.
pub(crate) fn by<T: Scalar, D: Dimension>(
    manifold: &impl Manifold<Point = Array<T, D>, Vector = Array<T, D>>,
    point: &Array<T, D>,
    mend: impl FnOnce(&mut Array<T, D>) -> riemopt_linalg::Result<()>,
) -> Result<Array<T, D>> {
    let mut mended = manifold.zero_vector();
    check::point(point, mended.shape())?;
    mended.assign(point);
    mend(&mut mended)?;
    manifold.frame(&mended).map(|_| mended)
}

/// Scales each run of `len` entries to unit norm. A run of zeros has no nearest, and stays.
pub(crate) fn unit_runs<T: Scalar, D: Dimension>(
    point: &mut Array<T, D>,
    len: usize,
) -> riemopt_linalg::Result<()> {
    for run in crate::flat::write(point)
        .chunks_mut(len)
        .map(T::as_reals_mut)
    {
        scale(norm(run).max(f64::MIN_POSITIVE).recip(), run);
    }
    Ok(())
}

/// The polar factor.
pub(crate) fn orthonormal<T: Scalar>(point: &mut Array2<T>) -> riemopt_linalg::Result<()> {
    dense::polar(&point.clone(), point)
}

/// `U diag(1, …, 1, det UVᵀ) Vᵀ`.
pub(crate) fn rotation(mut point: ArrayViewMut2<f64>) -> riemopt_linalg::Result<()> {
    let (n, [mut u, mut v]) = (point.nrows(), [(); 2].map(|()| point.to_owned()));
    dense::svd(&point, &mut u, &mut vec![0.0; n], &mut v)?;
    if dense::determinant(&u)? * dense::determinant(&v)? < 0.0 {
        u.column_mut(n - 1).mapv_inplace(|entry| -entry);
    }
    dense::mul_adjoint(&u, &v, &mut point)
}
