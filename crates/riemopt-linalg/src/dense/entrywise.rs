//! Operations that visit each entry once.

use ndarray::{Array, ArrayRef, ArrayRef2, Dimension, ShapeBuilder};
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

use super::Op;
use crate::check::Check;
use crate::kernel::slices;
use crate::{Result, Scalar, layout, vector};

/// Keeps the Hermitian part: `A ← (A + Aᴴ)/2`.
///
/// ```
/// use riemopt_linalg::{dense, ndarray::array};
///
/// let mut a = array![[1.0, 4.0], [0.0, 1.0]];
/// dense::symmetrize(&mut a)?;
/// assert_eq!(a, array![[1.0, 2.0], [2.0, 1.0]]);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn symmetrize<T: Scalar>(a: &mut ArrayRef2<T>) -> Result<()> {
    T::keep_part(1.0, a)
}

/// Keeps the skew-Hermitian part: `A ← (A − Aᴴ)/2`.
#[inline]
pub fn skew<T: Scalar>(a: &mut ArrayRef2<T>) -> Result<()> {
    T::keep_part(-1.0, a)
}

/// The real Frobenius inner product `Re tr(AᴴB)`.
#[inline]
pub fn inner<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Result<f64> {
    T::frobenius_inner(a, b)
}

/// The Frobenius norm, free of overflow and underflow. It is NaN if an entry is.
#[inline]
pub fn norm<T: Scalar>(a: &ArrayRef2<T>) -> f64 {
    T::frobenius_norm(a)
}

/// `out ← op(A)`.
#[inline]
pub fn copy<T: Scalar>(a: &ArrayRef2<T>, op: Op, out: &mut ArrayRef2<T>) -> Result<()> {
    T::copy_matrix((a, op), out)
}

/// Writes ones on the diagonal and zeros elsewhere. The matrix need not be square.
pub fn fill_identity<T: Scalar>(a: &mut ArrayRef2<T>) {
    a.fill(T::ZERO);
    for i in 0..a.nrows().min(a.ncols()) {
        a[[i, i]] = T::ONE;
    }
}

/// Draws each real and each imaginary part from the standard normal distribution.
///
/// The entries are drawn in logical order, so the result does not depend on the layout.
pub fn fill_gaussian<T: Scalar, D: Dimension>(
    a: &mut ArrayRef<T, D>,
    rng: &mut (impl Rng + ?Sized),
) {
    for entry in a.iter_mut() {
        let re = StandardNormal.sample(rng);
        *entry = T::from_parts(
            re,
            if T::IS_COMPLEX {
                StandardNormal.sample(rng)
            } else {
                0.0
            },
        );
    }
}

/// A new array filled by [`fill_gaussian`].
///
/// ```
/// use rand::{SeedableRng, rngs::StdRng};
/// use riemopt_linalg::{dense, ndarray::Array2};
///
/// let a: Array2<f64> = dense::gaussian((100, 100), &mut StdRng::seed_from_u64(1));
/// assert!((dense::norm(&a) - 100.0).abs() < 5.0);
/// ```
pub fn gaussian<T: Scalar, D: Dimension>(
    shape: impl ShapeBuilder<Dim = D>,
    rng: &mut (impl Rng + ?Sized),
) -> Array<T, D> {
    let mut a = Array::zeros(shape);
    fill_gaussian(&mut a, rng);
    a
}

pub(crate) fn keep_part<T: Scalar>(sign: f64, a: &mut ArrayRef2<T>) -> Result<()> {
    let n = Check(if sign > 0.0 { "symmetrize" } else { "skew" }).square(a.dim())?;
    layout::with_rows_mut(a, |a| layout::keep_part(sign, a, n));
    Ok(())
}

pub(crate) fn inner_product<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Result<f64> {
    Check("inner").shape("b", b.dim(), a.dim())?;
    Ok(layout::with_rows(a, |a| {
        layout::with_rows(b, |b| vector::dot(T::as_reals(a), T::as_reals(b)))
    }))
}

pub(crate) fn frobenius_norm<T: Scalar>(a: &ArrayRef2<T>) -> f64 {
    match a.as_slice_memory_order() {
        Some(values) => slices::norm(values),
        None => slices::norm(&layout::load(a)),
    }
}

/// The largest sum of moduli in a column.
pub(crate) fn one_norm<T: Scalar>(a: &ArrayRef2<T>) -> f64 {
    let mut sums = crate::scratch::vector::<f64>(a.ncols());
    layout::with_rows(a, |a| {
        for row in a.chunks(sums.len().max(1)) {
            sums.iter_mut()
                .zip(row)
                .for_each(|(sum, x)| *sum += x.abs());
        }
    });
    sums.iter().copied().fold(0.0, f64::max)
}

pub(crate) fn copy_matrix<T: Scalar>(
    (a, op): (&ArrayRef2<T>, Op),
    out: &mut ArrayRef2<T>,
) -> Result<()> {
    let a = op.of(a);
    Check("copy").shape("out", out.dim(), a.view.dim())?;
    layout::assign(&a.view, out);
    if a.conjugated {
        out.mapv_inplace(T::conj);
    }
    Ok(())
}
