//! The Schur form of a general square matrix.

use ndarray::ArrayRef2;
use num_complex::Complex64;

use crate::backend::Backend;
use crate::check::Check;
use crate::kernel::francis::Similarity;
use crate::kernel::slices;
use crate::{Result, Scalar, layout, scratch};

/// `A = QTQᴴ` with `Q` unitary and `T` upper triangular.
///
/// For real `A`, both are real, and `T` has a 2 × 2 diagonal block for each pair of complex
/// eigenvalues. Every other entry below the diagonal is exactly zero.
///
/// ```
/// use riemopt_linalg::{dense, ndarray::{Array2, array}};
///
/// let (mut q, mut t) = (Array2::<f64>::zeros((2, 2)), Array2::zeros((2, 2)));
/// dense::schur(&array![[1.0, 0.0], [5.0, 3.0]], &mut q, &mut t)?;
/// dense::sort_schur(&mut q, &mut t, |value| -value.norm())?;
/// assert!((t[[0, 0]] - 3.0).abs() < 1e-14 && t[[1, 0]] == 0.0);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn schur<T: Scalar>(
    a: &ArrayRef2<T>,
    q: &mut ArrayRef2<T>,
    t: &mut ArrayRef2<T>,
) -> Result<()> {
    T::schur(a, q, t)
}

/// Reorders a [`schur`] form so that `key` ascends along the diagonal of `T`. The leading columns
/// of `Q` then span the invariant subspace of the eigenvalues with the smallest keys.
///
/// A conjugate pair of a real matrix stays together, under the smaller of its keys. Two blocks
/// whose eigenvalues rounding cannot tell apart keep their order.
#[inline]
pub fn sort_schur<T: Scalar>(
    q: &mut ArrayRef2<T>,
    t: &mut ArrayRef2<T>,
    mut key: impl FnMut(Complex64) -> f64,
) -> Result<()> {
    T::sort_schur(q, t, &mut key)
}

/// The eigenvalues along the diagonal of a [`schur`] form. Of a conjugate pair, the one above the
/// real axis comes first.
#[inline]
pub fn schur_eigenvalues<T: Scalar>(t: &ArrayRef2<T>, values: &mut [Complex64]) -> Result<()> {
    T::schur_eigenvalues(t, values)
}

/// `[Q, T]`, column-major.
pub(crate) fn columns<T: Backend>(
    check: Check,
    a: &ArrayRef2<T>,
) -> Result<[scratch::Vector<T>; 2]> {
    const SMALL: usize = 16;
    let n = check.square(a.dim())?;
    let (mut q, mut t) = (scratch::vector::<T>(n * n), layout::load(&a.t()));
    check.finite(&t)?;
    let scale = slices::normalize(&mut t);
    let mut form = Similarity {
        n,
        t: &mut t,
        q: &mut q,
    };
    if n <= SMALL {
        form.triangularize()?
    } else {
        T::factor_schur(form)?
    }
    slices::scale(T::from(scale), &mut t);
    check.finite(&t)?;
    Ok([q, t])
}

pub(crate) fn decompose<T: Backend>(
    a: &ArrayRef2<T>,
    q: &mut ArrayRef2<T>,
    t: &mut ArrayRef2<T>,
) -> Result<()> {
    let check = Check("schur");
    let [vectors, form] = columns(check, a)?;
    check.shape("q", q.dim(), a.dim())?;
    check.shape("t", t.dim(), a.dim())?;
    layout::store_columns(&vectors, q);
    layout::store_columns(&form, t);
    Ok(())
}

/// A column-major copy of a matrix that has the pattern of a Schur form.
fn load_form<T: Scalar>(check: Check, t: &ArrayRef2<T>) -> Result<scratch::Vector<T>> {
    let (n, form) = (check.square(t.dim())?, layout::load(&t.t()));
    check.finite(&form)?;
    for j in 0..n {
        let may_start_block = !T::IS_COMPLEX && (j == 0 || t[[j, j - 1]] == T::ZERO);
        let mut below = form[j * n..][..n]
            .iter()
            .skip(j + 1 + usize::from(may_start_block));
        if below.any(|x| *x != T::ZERO) {
            return Err(check.domain("the matrix is not in Schur form"));
        }
    }
    Ok(form)
}

pub(crate) fn sort<T: Scalar>(
    q: &mut ArrayRef2<T>,
    t: &mut ArrayRef2<T>,
    key: &mut dyn FnMut(Complex64) -> f64,
) -> Result<()> {
    let check = Check("sort_schur");
    let (n, mut columns) = (t.nrows(), load_form(check, t)?);
    check.shape("q", q.dim(), (n, n))?;
    let (mut vectors, mut work) = (layout::load(&q.t()), scratch::vector::<T>(n));
    check.finite(&vectors)?;
    let mut form = Similarity {
        n,
        t: &mut columns,
        q: &mut vectors,
    };
    (0..n).for_each(|k| form.split(k, &mut work));
    let mut key_at =
        |form: &Similarity<T>, k: usize| match (form.eigenvalue(k), form.block_order(k)) {
            (value, 1) => key(value),
            (value, _) => key(value).min(key(value.conj())),
        };
    // Only neighbours can be swapped, which makes this a bubble sort.
    for _ in 0..n {
        let (mut k, mut sorted) = (0, true);
        while k + form.block_order(k) < n {
            if key_at(&form, k + form.block_order(k)) < key_at(&form, k) && form.swap(k, &mut work)
            {
                sorted = false;
            }
            k += form.block_order(k);
        }
        if sorted {
            break;
        }
    }
    check.finite(&columns)?;
    layout::store_columns(&vectors, q);
    layout::store_columns(&columns, t);
    Ok(())
}

pub(crate) fn diagonal<T: Scalar>(t: &ArrayRef2<T>, values: &mut [Complex64]) -> Result<()> {
    let check = Check("schur_eigenvalues");
    let (n, mut columns) = (t.nrows(), load_form(check, t)?);
    check.len("values", values.len(), n)?;
    let form = Similarity {
        n,
        t: &mut columns,
        q: &mut [],
    };
    let mut k = 0;
    while k < n {
        values[k] = form.eigenvalue(k);
        if form.block_order(k) == 2 {
            // The trace gives the partner, also of a block whose eigenvalues are real.
            let trace = (form.at(k, k) + form.at(k + 1, k + 1)).to_complex();
            values[k + 1] = if values[k].im == 0.0 {
                trace - values[k]
            } else {
                values[k].conj()
            };
        }
        k += form.block_order(k);
    }
    check.finite(values)
}

/// The complex triangular form `[Q, T]` of the result of [`columns`].
pub(crate) fn complexified<T: Scalar>(
    n: usize,
    real: &[scratch::Vector<T>; 2],
) -> [scratch::Vector<Complex64>; 2] {
    let [mut q, mut t] = real.each_ref().map(|matrix| {
        let mut copy = scratch::vector::<Complex64>(n * n);
        copy.iter_mut()
            .zip(matrix.iter())
            .for_each(|(z, x)| *z = x.to_complex());
        copy
    });
    let (mut form, mut work) = (
        Similarity {
            n,
            t: &mut t,
            q: &mut q,
        },
        scratch::vector(n),
    );
    (0..n).for_each(|k| form.split(k, &mut work));
    [q, t]
}
