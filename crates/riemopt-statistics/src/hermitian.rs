//! Hermitian matrices `A + iB` as the real symmetric `[[A, −B], [B, A]]`, for the batched kernels.
//!
//! That map keeps sums, products and matrix functions. A real matrix is its own real form.

use ndarray::{Array2, Array3, ArrayRef2, ArrayRef3};
use riemopt_core::{Error, Result};
use riemopt_linalg::Scalar;

/// The distance from its adjoint that passes as rounding, relative to the largest entry.
const ASYMMETRY: f64 = 1e-6;

pub(crate) fn real_forms<T: Scalar>(stack: &ArrayRef3<T>) -> Result<Array3<f64>> {
    let (count, n, _) = stack.dim();
    Error::require_shape("the stack", stack.shape(), &[count, n, n])?;
    if !T::IS_COMPLEX {
        return Ok(stack.mapv(T::re));
    }
    let modulus = |z: T| z.re().abs() + z.im().abs();
    for (index, matrix) in stack.outer_iter().enumerate() {
        let size = matrix.fold(0.0, |size, entry| modulus(*entry).max(size));
        let mut places = (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)));
        if let Some((i, j)) = places
            .find(|&(i, j)| modulus(matrix[[i, j]] - matrix[[j, i]].conj()) > ASYMMETRY * size)
        {
            let value = format!("unlike its adjoint in row {i}, column {j}");
            return Err(Error::invalid("the matrix", value, "Hermitian").in_item("matrix", index));
        }
    }
    Ok(Array3::from_shape_fn(
        (count, 2 * n, 2 * n),
        |(k, i, j)| match (i < n, j < n) {
            (true, true) => stack[[k, i, j]].re(),
            (true, false) => -stack[[k, i, j - n]].im(),
            (false, true) => stack[[k, i - n, j]].im(),
            (false, false) => stack[[k, i - n, j - n]].re(),
        },
    ))
}

pub(crate) fn from_real_form<T: Scalar>(real: &ArrayRef2<f64>) -> Array2<T> {
    if !T::IS_COMPLEX {
        return real.mapv(T::from);
    }
    let n = real.nrows() / 2;
    Array2::from_shape_fn((n, n), |(i, j)| {
        T::from_parts(
            real[[i, j]] + real[[n + i, n + j]],
            real[[n + i, j]] - real[[i, n + j]],
        ) / 2.0
    })
}
