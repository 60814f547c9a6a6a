//! The eigendecomposition of a Hermitian matrix.

use ndarray::ArrayRef2;

use crate::backend::Backend;
use crate::check::Check;
use crate::kernel::{jacobi, slices, tridiagonal};
use crate::{Result, Scalar, layout};

/// `A = V diag(λ) Vᴴ`, with ascending eigenvalues and the eigenvectors in the columns of `V`.
///
/// The largest entry of each eigenvector is real and positive. Large matrices go by divide and
/// conquer, small ones by QL sweeps, and real ones of order 2 and 3 by Jacobi rotations.
///
/// ```
/// use riemopt_linalg::{dense, ndarray::{Array2, array}};
///
/// let (mut values, mut vectors) = ([0.0; 2], Array2::zeros((2, 2)));
/// dense::eigh(&array![[5.0, 0.0], [0.0, 2.0]], &mut values, &mut vectors)?;
/// assert_eq!((values, vectors), ([2.0, 5.0], array![[0.0, 1.0], [1.0, 0.0]]));
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn eigh<T: Scalar>(
    a: &ArrayRef2<T>,
    values: &mut [f64],
    vectors: &mut ArrayRef2<T>,
) -> Result<()> {
    T::eigh(a, values, Some(vectors))
}

/// The ascending eigenvalues of a Hermitian matrix, at a fraction of the cost of [`eigh`].
#[inline]
pub fn eigvalsh<T: Scalar>(a: &ArrayRef2<T>, values: &mut [f64]) -> Result<()> {
    T::eigh(a, values, None)
}

pub(crate) fn decompose<T: Backend>(
    a: &ArrayRef2<T>,
    values: &mut [f64],
    vectors: Option<&mut ArrayRef2<T>>,
) -> Result<()> {
    /// Up to this order, QL sweeps on the calling thread beat divide and conquer.
    const SMALL: usize = 128;
    let check = Check("eigh");
    let n = check.square(a.dim())?;
    check.len("values", values.len(), n)?;
    check.shape(
        "vectors",
        vectors.as_ref().map_or((n, n), |v| v.dim()),
        (n, n),
    )?;
    let mut a = layout::load_hermitian(a);
    check.finite(&a)?;
    // The columns of a Hermitian matrix are its conjugated rows.
    layout::conjugate(&mut a);
    match n {
        0 => return Ok(()),
        1 => values[0] = std::mem::replace(&mut a[0], T::ONE).re(),
        2 if !T::IS_COMPLEX => by_rotations::<2>(T::as_reals_mut(&mut a), values),
        3 if !T::IS_COMPLEX => by_rotations::<3>(T::as_reals_mut(&mut a), values),
        _ if n <= SMALL => {
            if !tridiagonal::decompose(&mut a, values, vectors.is_some()) {
                return Err(check.no_convergence());
            }
        }
        _ => T::factor_eigh(&mut a, values, vectors.is_some())?,
    }
    check.finite(values)?;
    if let Some(vectors) = vectors {
        for column in a.chunks_exact_mut(n) {
            slices::scale(slices::leading_phase(column).conj(), column);
        }
        layout::store_columns(&a, vectors);
    }
    Ok(())
}

fn by_rotations<const N: usize>(a: &mut [f64], values: &mut [f64]) {
    let mut matrix: [[f64; N]; N] = std::array::from_fn(|i| std::array::from_fn(|j| a[i * N + j]));
    values.copy_from_slice(&jacobi::decompose(&mut matrix));
    a.copy_from_slice(matrix.as_flattened());
}
