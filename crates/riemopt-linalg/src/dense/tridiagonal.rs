//! The eigendecomposition of a symmetric tridiagonal matrix.

use ndarray::ArrayRef2;

use crate::check::Check;
use crate::kernel::{slices, tridiagonal};
use crate::{Result, layout, scratch, vector};

/// `T = V diag(λ) Vᵀ`, where `beside[i]` joins rows `i` and `i + 1` of `T`.
///
/// The ascending eigenvalues overwrite the diagonal, and `Z ← ZV`. Each row of `Z` takes O(n²)
/// operations (Golub and Welsch, "Calculation of Gauss quadrature rules").
///
/// ```
/// use riemopt_linalg::{dense, ndarray::array};
///
/// let (mut values, mut last_row) = ([2.0, 2.0], array![[0.0, 1.0]]);
/// dense::eigh_tridiagonal(&mut values, &[1.0], &mut last_row)?;
/// assert!((values[1] - 3.0).abs() < 1e-15 && (last_row[[0, 1]].powi(2) - 0.5).abs() < 1e-15);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
pub fn eigh_tridiagonal(
    diagonal: &mut [f64],
    beside: &[f64],
    z: &mut ArrayRef2<f64>,
) -> Result<()> {
    let (check, n) = (Check("eigh_tridiagonal"), diagonal.len());
    check.len("beside", beside.len(), n.saturating_sub(1))?;
    check.shape("z", z.dim(), (z.nrows(), n))?;
    let mut entries = scratch::vector::<f64>(n + beside.len());
    entries[..n].copy_from_slice(diagonal);
    entries[n..].copy_from_slice(beside);
    check.finite(&entries)?;
    let scale = slices::normalize(&mut entries);
    let (d, e) = entries.split_at_mut(n);
    let mut columns = z.view_mut().reversed_axes();
    if n > 0 && !layout::with_rows_mut(&mut columns, |z| tridiagonal::diagonalize(d, e, z)) {
        return Err(check.no_convergence());
    }
    vector::scaled_copy(scale, d, diagonal);
    check.finite(diagonal)
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::eigh_tridiagonal;

    #[test]
    fn the_second_difference_matrix_has_its_closed_form_at_any_scale() {
        for (n, scale) in [(1, 1.0), (2, 1e200), (3, 1e-200), (40, 1.0)] {
            let (mut values, mut row) = (vec![2.0 * scale; n], Array2::zeros((1, n)));
            row[[0, n - 1]] = 1.0;
            eigh_tridiagonal(&mut values, &vec![-scale; n - 1], &mut row).unwrap();
            for ((value, entry), k) in values.into_iter().zip(row).zip(1..) {
                let angle = f64::from(k) * std::f64::consts::PI / (n + 1) as f64;
                assert!((value / scale - 2.0 + 2.0 * angle.cos()).abs() < 1e-13);
                assert!((entry.abs() - (2.0 / (n + 1) as f64).sqrt() * angle.sin()).abs() < 1e-12);
            }
        }
    }

    #[test]
    fn a_split_matrix_keeps_its_blocks_apart() {
        let (mut values, mut row) = ([5.0, 1.0], ndarray::array![[0.0, 1.0]]);
        eigh_tridiagonal(&mut values, &[0.0], &mut row).unwrap();
        assert_eq!((values, row), ([1.0, 5.0], ndarray::array![[1.0, 0.0]]));
    }
}
