//! The thin QR factorization.

use ndarray::ArrayRef2;

use crate::backend::Backend;
use crate::check::Check;
use crate::kernel::slices;
use crate::{Result, Scalar, layout, scratch};

/// `A = QR` by Householder reflections, for `A` of `m × n` and `k = min(m, n)`.
///
/// `Q` is `m × k` with orthonormal columns, also if `A` has lower rank. `R` is `k × n` and upper
/// triangular with a real, non-negative diagonal, so orthonormal columns come back as they are.
///
/// ```
/// use riemopt_linalg::{dense, ndarray::{Array2, array}};
///
/// let (mut q, mut r) = (Array2::<f64>::zeros((2, 1)), Array2::zeros((1, 1)));
/// dense::qr(&array![[3.0], [4.0]], &mut q, &mut r)?;
/// assert!((q[[0, 0]] - 0.6).abs() < 1e-15 && r[[0, 0]] == 5.0);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn qr<T: Scalar>(a: &ArrayRef2<T>, q: &mut ArrayRef2<T>, r: &mut ArrayRef2<T>) -> Result<()> {
    T::qr(a, q, r)
}

pub(crate) fn factor<T: Backend>(
    a: &ArrayRef2<T>,
    q: &mut ArrayRef2<T>,
    r: &mut ArrayRef2<T>,
) -> Result<()> {
    /// Up to this many reflectors, blocking them gains nothing.
    const FEW: usize = 24;
    let (check, (m, n)) = (Check("qr"), a.dim());
    let k = m.min(n);
    check.shape("q", q.dim(), (m, k))?;
    check.shape("r", r.dim(), (k, n))?;
    let (mut columns, mut upper) = (layout::load(&a.t()), scratch::vector::<T>(k * n));
    check.finite(&columns)?;
    match k {
        0 => return Ok(()),
        1..=FEW => by_reflectors(&mut columns, m, k, &mut upper),
        _ => T::factor_qr(&mut columns, m, n, &mut upper)?,
    }
    check.finite(&upper)?;
    for (i, column) in columns.chunks_exact_mut(m).take(k).enumerate() {
        let pivot = upper[i * k + i];
        slices::scale(pivot.phase(), column);
        (i + 1..n).for_each(|j| upper[j * k + i] *= pivot.phase().conj());
        upper[i * k + i] = T::from(pivot.abs());
    }
    layout::store_columns(&columns[..m * k], q);
    layout::store_columns(&upper, r);
    Ok(())
}

fn by_reflectors<T: Scalar>(a: &mut [T], m: usize, k: usize, r: &mut [T]) {
    let reflect = |tau: f64, v: &[T], x: &mut [T]| slices::axpy(slices::dot(v, x) * -tau, v, x);
    let mut taus = scratch::vector::<f64>(k);
    for j in 0..k {
        let (done, rest) = a.split_at_mut((j + 1) * m);
        let v = &mut done[j * m + j..];
        (taus[j], r[j * k + j]) = slices::reflector(v);
        for (l, later) in (j + 1..).zip(rest.chunks_exact_mut(m)) {
            reflect(taus[j], v, &mut later[j..]);
            r[l * k + j] = std::mem::take(&mut later[j]);
        }
    }
    // Backwards, each reflector acts only on the columns from its own on.
    for j in (0..k).rev() {
        let (done, rest) = a[..m * k].split_at_mut((j + 1) * m);
        let v = &mut done[j * m + j..];
        rest.chunks_exact_mut(m)
            .for_each(|later| reflect(taus[j], v, &mut later[j..]));
        slices::scale(T::from(-taus[j]), v);
        v[0] += T::ONE;
    }
}
