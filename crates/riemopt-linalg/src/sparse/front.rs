//! The dense work on one supernode.

use faer::linalg::cholesky::ldlt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::solve_unit_lower_triangular_in_place;
use faer::reborrow::*;
use faer::traits::ComplexField;
use faer::{Accum, MatMut, MatRef, Par};

use crate::backend::stack::with_stack;
use crate::{Scalar, scratch, tasks};

/// The rows or columns of one task. Products of this size run near the kernel's best rate.
const STRIP: usize = 384;

/// Adds a child's update to a front. `rows` ascends, and holds the place in the front of each of its
/// rows. The first `width` columns of the front are `panel`, and the square beside it is `rest`.
pub(super) fn extend_add<T: Scalar>(
    child: &[T],
    rows: &[u32],
    width: usize,
    panel: &mut [T],
    rest: &mut [T],
) {
    let height = panel.len() / width;
    for (j, column) in child.chunks_exact(rows.len()).enumerate() {
        let (target, skipped) = match (rows[j] as usize).checked_sub(width) {
            None => (&mut panel[rows[j] as usize * height..][..height], 0),
            Some(k) => (&mut rest[k * (height - width)..][..height - width], width),
        };
        for (row, entry) in rows[j..].iter().zip(&column[j..]) {
            target[*row as usize - skipped] += *entry;
        }
    }
}

/// Factors the `width` columns of `panel`, and subtracts their product from the lower triangle of
/// `rest`. Returns whether every pivot is finite and not zero.
pub(super) fn eliminate<T: Scalar + ComplexField<Real = f64>>(
    width: usize,
    panel: &mut [T],
    rest: &mut [T],
) -> bool {
    let (height, tuning) = (panel.len() / width, Default::default());
    let (mut square, mut below) =
        MatMut::from_column_major_slice_mut(panel, height, width).split_at_row_mut(width);
    let size = cholesky_in_place_scratch::<T>(width, Par::Seq, tuning);
    if with_stack(size, |stack| {
        cholesky_in_place(square.rb_mut(), Default::default(), Par::Seq, stack, tuning)
    })
    .is_err()
    {
        return false;
    }
    let (square, m) = (square.rb(), height - width);
    if m == 0 {
        return true;
    }
    let solve = |rows: MatMut<'_, T>| {
        solve_unit_lower_triangular_in_place(square.conjugate(), rows.transpose_mut(), Par::Seq)
    };
    if m <= STRIP {
        solve(below.rb_mut());
    } else {
        let (upper, lower) = below.rb_mut().split_at_row_mut(m / 2);
        tasks::map([upper, lower], solve);
    }

    let mut scaled = scratch::vector::<T>(m * width);
    for (j, copy) in scaled.chunks_exact_mut(m).enumerate() {
        let inverse = 1.0 / Scalar::re(square[(j, j)]);
        for (copy, entry) in copy.iter_mut().zip(below.rb_mut().col_mut(j).iter_mut()) {
            (*copy, *entry) = (*entry, *entry * inverse);
        }
    }
    let (l, ld) = (
        below.rb(),
        MatRef::from_column_major_slice(&scaled, m, width),
    );
    let subtract = |(strip, columns): (usize, &mut [T])| {
        let (first, count) = (strip * STRIP, columns.len() / m);
        let columns =
            MatMut::from_column_major_slice_mut(columns, m, count).subrows_mut(first, m - first);
        let (corner, under) = columns.split_at_row_mut(count);
        let (right, full, minus) = (
            ld.subrows(first, count).adjoint(),
            BlockStructure::Rectangular,
            T::from(-1.0),
        );
        triangular::matmul(
            corner,
            BlockStructure::TriangularLower,
            Accum::Add,
            l.subrows(first, count),
            full,
            right,
            full,
            minus,
            Par::Seq,
        );
        matmul(
            under,
            Accum::Add,
            l.subrows(first + count, m - first - count),
            right,
            minus,
            Par::Seq,
        );
    };
    if m <= STRIP {
        subtract((0, rest));
    } else {
        tasks::map(rest.chunks_mut(m * STRIP).enumerate(), subtract);
    }
    true
}
