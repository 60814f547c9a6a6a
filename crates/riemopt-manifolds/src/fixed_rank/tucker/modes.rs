//! A tensor of order 3, seen along one of its modes.

use ndarray::{Array3, ArrayRef2, Axis};
use riemopt_linalg::scratch;

use crate::matrix;
use crate::real::Matrix;

/// `C₍ᵢ₎`, whose rows are the slices across `mode`.
pub(super) fn unfold(core: &Array3<f64>, mode: usize) -> Matrix {
    let rows = core.len_of(Axis(mode));
    let mut unfolded = scratch::matrix(rows, core.len() / rows);
    for (mut row, slice) in unfolded
        .rows_mut()
        .into_iter()
        .zip(core.axis_iter(Axis(mode)))
    {
        row.iter_mut().zip(slice).for_each(|(to, from)| *to = *from);
    }
    unfolded
}

/// `out ← β out + C ×ᵢ A`, for a square `A` and the unfolding `C₍ᵢ₎`.
pub(super) fn add_product(
    unfolded: &ArrayRef2<f64>,
    (mode, a): (usize, &ArrayRef2<f64>),
    beta: f64,
    out: &mut Array3<f64>,
) {
    let product = matrix::mul(a, unfolded);
    for (row, mut slice) in product
        .rows()
        .into_iter()
        .zip(out.axis_iter_mut(Axis(mode)))
    {
        (slice.iter_mut().zip(row)).for_each(|(to, from)| *to = beta * *to + from);
    }
}

/// `C ← C ×ᵢ A`.
pub(super) fn multiply(core: &mut Array3<f64>, mode: usize, a: &ArrayRef2<f64>) {
    add_product(&unfold(core, mode), (mode, a), 0.0, core);
}
