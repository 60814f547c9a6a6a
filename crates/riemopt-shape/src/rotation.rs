//! The best rotation for a given correspondence.

use ndarray::{Array2, ArrayRef2, array};
use riemopt_core::Result;
use riemopt_linalg::dense;

/// The rotation O that maximizes `⟨O, A⟩`: `U diag(1, …, 1, det UVᵀ) Vᵀ` for `A = UΣVᵀ`.
///
/// With `A = ∫q₁q₂ᵀ` it turns `q₂` towards `q₁` (Huang, section 13.3.1).
pub(crate) fn best_rotation(a: &ArrayRef2<f64>) -> Result<Array2<f64>> {
    let n = a.nrows();
    if n == 2 {
        let (cos, sin) = (a[[0, 0]] + a[[1, 1]], a[[1, 0]] - a[[0, 1]]);
        let size = cos.hypot(sin);
        return Ok(match size > f64::MIN_POSITIVE {
            true => array![[cos, -sin], [sin, cos]] / size,
            false => Array2::eye(2),
        });
    }
    let (mut u, mut v) = (Array2::zeros((n, n)), Array2::zeros((n, n)));
    dense::svd(a, &mut u, &mut vec![0.0; n], &mut v)?;
    if dense::determinant(&u)? * dense::determinant(&v)? < 0.0 {
        u.column_mut(n - 1).mapv_inplace(|x| -x);
    }
    Ok(dense::times(&u, &v.t()))
}
