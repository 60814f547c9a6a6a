//! Products, solves and inverses with a triangular matrix.

use std::ops::Range;

use ndarray::{ArrayRef2, ArrayViewMut2, Axis};

use super::{Op, Side, Triangle, fill_identity};
use crate::backend::{Backend, Triangular};
use crate::check::Check;
use crate::kernel::slices;
use crate::{Result, Scalar, layout, scratch};

/// Up to this order, plain loops beat a call of the back end.
const SMALL: usize = 6;

/// `B ← op(T)⁻¹B` from the left, or `B ← B op(T)⁻¹` from the right.
///
/// ```
/// use riemopt_linalg::dense::{Op, Side, Triangle, solve_triangular};
/// use riemopt_linalg::ndarray::array;
///
/// let (l, mut b) = (array![[2.0, 0.0], [1.0, 1.0]], array![[2.0], [3.0]]);
/// solve_triangular(Side::Left, &l, Triangle::Lower, Op::Plain, &mut b)?;
/// assert_eq!(b, array![[1.0], [2.0]]);
/// # Ok::<(), riemopt_linalg::Error>(())
/// ```
#[inline]
pub fn solve_triangular<T: Scalar>(
    side: Side,
    t: &ArrayRef2<T>,
    triangle: Triangle,
    op: Op,
    b: &mut ArrayRef2<T>,
) -> Result<()> {
    T::solve_triangular(side, (t, triangle, op), b)
}

/// `B ← op(T) B` from the left, or `B ← B op(T)` from the right.
#[inline]
pub fn mul_triangular<T: Scalar>(
    side: Side,
    t: &ArrayRef2<T>,
    triangle: Triangle,
    op: Op,
    b: &mut ArrayRef2<T>,
) -> Result<()> {
    T::mul_triangular(side, (t, triangle, op), b)
}

/// `out ← T⁻¹`, with zeros in the other triangle.
#[inline]
pub fn invert_triangular<T: Scalar>(
    t: &ArrayRef2<T>,
    triangle: Triangle,
    out: &mut ArrayRef2<T>,
) -> Result<()> {
    T::invert_triangular(t, triangle, out)
}

type Argument<'a, T> = (&'a ArrayRef2<T>, Triangle, Op);

/// The same problem with the triangle acting from the left: `BT = (TᵀBᵀ)ᵀ`.
fn from_left<'t, 'b, T: Scalar>(
    check: Check,
    side: Side,
    t: Argument<'t, T>,
    b: &'b mut ArrayRef2<T>,
) -> Result<(Triangular<'t, T>, ArrayViewMut2<'b, T>)> {
    let (n, t) = (check.square(t.0.dim())?, operand(t));
    Ok(match side {
        Side::Left => {
            check.shape("b", b.dim(), (n, b.ncols()))?;
            (t, b.view_mut())
        }
        Side::Right => {
            check.shape("b", b.dim(), (b.nrows(), n))?;
            (t.transposed(), b.view_mut().reversed_axes())
        }
    })
}

pub(super) fn operand<T: Scalar>((t, triangle, op): Argument<T>) -> Triangular<T> {
    let triangle = if op == Op::Plain {
        triangle
    } else {
        triangle.opposite()
    };
    Triangular {
        matrix: op.of(t),
        triangle,
        unit: false,
    }
}

pub(super) fn check_diagonal<T: Scalar>(check: Check, t: &ArrayRef2<T>) -> Result<()> {
    (0..t.nrows()).try_for_each(|i| match t[[i, i]] {
        pivot if pivot == T::ZERO => Err(check.singular()),
        pivot => check.finite(&[pivot]),
    })
}

pub(crate) fn solve<T: Backend>(side: Side, t: Argument<T>, b: &mut ArrayRef2<T>) -> Result<()> {
    let check = Check("solve_triangular");
    let (triangular, columns) = from_left(check, side, t, b)?;
    check_diagonal(check, t.0)?;
    substitute(triangular, columns)?;
    check.finite_matrix(b)
}

/// `B ← T⁻¹B` without checks.
pub(super) fn substitute<T: Backend>(t: Triangular<T>, b: ArrayViewMut2<T>) -> Result<()> {
    match b.dim() {
        (0, _) | (_, 0) => {}
        (1..=SMALL, _) => by_rows(t, b, true),
        _ => T::triangular_solve(t, b)?,
    }
    Ok(())
}

pub(crate) fn multiply<T: Backend>(side: Side, t: Argument<T>, b: &mut ArrayRef2<T>) -> Result<()> {
    let (t, b) = from_left(Check("mul_triangular"), side, t, b)?;
    match b.dim() {
        (0, _) | (_, 0) => {}
        (1..=SMALL, _) => by_rows(t, b, false),
        _ => T::triangular_multiply(t, b)?,
    }
    Ok(())
}

/// `B ← T⁻¹B` or `B ← TB` by operations on rows, for a small `T`.
fn by_rows<T: Scalar>(t: Triangular<T>, mut b: ArrayViewMut2<T>, invert: bool) {
    // Bands keep a long B in cache, and bound the copy of one that is not row-major.
    const BAND: usize = 256;
    let n = b.nrows();
    let entry = |i: usize, j: usize| match t.matrix.view[[i, j]] {
        _ if t.unit && i == j => T::ONE,
        value if t.matrix.conjugated => value.conj(),
        value => value,
    };
    let lower = t.triangle == Triangle::Lower;
    let others = |i: usize| -> Range<usize> { if lower { 0..i } else { i + 1..n } };
    let update = |b: &mut [T]| {
        let width = b.len() / n;
        for step in 0..n {
            // A solve needs the other rows finished, and a product needs them untouched.
            let i = if lower == invert { step } else { n - 1 - step };
            let (above, rest) = b.split_at_mut(i * width);
            let (row, below) = rest.split_at_mut(width);
            if !invert {
                slices::scale(entry(i, i), row);
            }
            for (j, other) in others(i).zip(if lower { above } else { below }.chunks_exact(width)) {
                slices::axpy(if invert { -entry(i, j) } else { entry(i, j) }, other, row);
            }
            if invert {
                slices::scale(entry(i, i).recip(), row);
            }
        }
    };
    if b.ncols() <= BAND {
        return layout::with_rows_mut(&mut b, update);
    }
    for mut band in b.axis_chunks_iter_mut(Axis(1), BAND) {
        layout::with_rows_mut(&mut band, update);
    }
}

pub(crate) fn invert<T: Backend>(
    t: &ArrayRef2<T>,
    triangle: Triangle,
    out: &mut ArrayRef2<T>,
) -> Result<()> {
    let check = Check("invert_triangular");
    let n = check.square(t.dim())?;
    check.shape("out", out.dim(), (n, n))?;
    check_diagonal(check, t)?;
    fill_identity(out);
    match triangle {
        Triangle::Lower => invert_lower(t, out.view_mut())?,
        Triangle::Upper => invert_lower(&t.t(), out.view_mut().reversed_axes())?,
    }
    check.finite_matrix(out)
}

/// Turns an identity matrix into `L⁻¹`, by `[A 0; B C]⁻¹ = [A⁻¹ 0; −C⁻¹BA⁻¹ C⁻¹]`.
fn invert_lower<T: Backend>(l: &ArrayRef2<T>, out: ArrayViewMut2<T>) -> Result<()> {
    let n = l.nrows();
    if n <= SMALL {
        return substitute(operand((l, Triangle::Lower, Op::Plain)), out);
    }
    let half = n / 2;
    let (top, bottom) = l.view().split_at(Axis(0), half);
    let (a, (b, c)) = (
        top.split_at(Axis(1), half).0,
        bottom.split_at(Axis(1), half),
    );
    let (top, bottom) = out.split_at(Axis(0), half);
    let (mut a_inverse, (mut below, mut c_inverse)) = (
        top.split_at(Axis(1), half).0,
        bottom.split_at(Axis(1), half),
    );
    invert_lower(&a, a_inverse.view_mut())?;
    invert_lower(&c, c_inverse.view_mut())?;
    let mut product = scratch::matrix(n - half, half);
    super::mul(&b, &a_inverse, &mut product)?;
    super::gemm(
        -T::ONE,
        &c_inverse,
        Op::Plain,
        &product,
        Op::Plain,
        T::ZERO,
        &mut below,
    )
}
