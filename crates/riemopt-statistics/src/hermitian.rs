//! Hermitian matrices `A + iB` as the real symmetric `[[A, −B], [B, A]]`, for the batched kernels.
//!
//! That map keeps sums, products and matrix functions.

use ndarray::{Array2, Array3, ArrayRef2, ArrayRef3};
use riemopt_core::{Error, Result};
use riemopt_linalg::Complex64;

pub(crate) fn real_forms(stack: &ArrayRef3<Complex64>) -> Result<Array3<f64>> {
    let (count, n, _) = stack.dim();
    Error::require_shape("the stack", stack.shape(), &[count, n, n])?;
    for (index, matrix) in stack.outer_iter().enumerate() {
        let size = matrix.fold(0.0, |size, entry| entry.l1_norm().max(size));
        let mut places = (0..n).flat_map(|i| (0..=i).map(move |j| (i, j)));
        if let Some((i, j)) =
            places.find(|&(i, j)| (matrix[[i, j]] - matrix[[j, i]].conj()).l1_norm() > 1e-6 * size)
        {
            let value = format!("unlike its adjoint in row {i}, column {j}");
            return Err(Error::invalid("the matrix", value, "Hermitian").in_item("matrix", index));
        }
    }
    Ok(Array3::from_shape_fn(
        (count, 2 * n, 2 * n),
        |(k, i, j)| match (i < n, j < n) {
            (true, true) => stack[[k, i, j]].re,
            (true, false) => -stack[[k, i, j - n]].im,
            (false, true) => stack[[k, i - n, j]].im,
            (false, false) => stack[[k, i - n, j - n]].re,
        },
    ))
}

pub(crate) fn complex_form(real: &ArrayRef2<f64>) -> Array2<Complex64> {
    let n = real.nrows() / 2;
    Array2::from_shape_fn((n, n), |(i, j)| {
        Complex64::new(
            real[[i, j]] + real[[n + i, n + j]],
            real[[n + i, j]] - real[[i, n + j]],
        ) / 2.0
    })
}
