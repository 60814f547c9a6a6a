//! Dense products for operands that are known to conform, and pooled results.

use ndarray::{ArrayRef2, ArrayView2, ArrayViewMut2, Axis, Ix2};
use riemopt_core::Error;
use riemopt_linalg::dense::{self, Op};
use riemopt_linalg::{Scalar, scratch};

use crate::flat;

pub(crate) use riemopt_linalg::Result as Outcome;

/// A pooled row-major matrix.
pub(crate) type Matrix<T> = scratch::Temporary<T, Ix2>;

/// `C ← α op(A) op(B) + βC`. Should the back end refuse, `C` is NaN, which callers pass on.
#[inline]
pub(crate) fn gemm<T: Scalar>(
    alpha: f64,
    (a, op_a): (&ArrayRef2<T>, Op),
    (b, op_b): (&ArrayRef2<T>, Op),
    beta: f64,
    c: &mut ArrayRef2<T>,
) {
    if dense::gemm(alpha, a, op_a, b, op_b, beta, c).is_err() {
        c.fill(T::from(f64::NAN));
    }
}

/// `C ← αAB + βC`.
#[inline]
pub(crate) fn update<T: Scalar>(
    alpha: f64,
    a: &ArrayRef2<T>,
    b: &ArrayRef2<T>,
    beta: f64,
    c: &mut ArrayRef2<T>,
) {
    gemm(alpha, (a, Op::Plain), (b, Op::Plain), beta, c);
}

/// `op(A) op(B)`.
#[inline]
pub(crate) fn product<T: Scalar>(a: (&ArrayRef2<T>, Op), b: (&ArrayRef2<T>, Op)) -> Matrix<T> {
    let rows = a.0.len_of(Axis(usize::from(a.1 == Op::Adjoint)));
    let mut c = scratch::matrix(rows, b.0.len_of(Axis(usize::from(b.1 == Op::Plain))));
    gemm(1.0, a, b, 0.0, &mut c);
    c
}

/// `AB`.
#[inline]
pub(crate) fn mul<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Matrix<T> {
    product((a, Op::Plain), (b, Op::Plain))
}

/// `AᴴB`.
#[inline]
pub(crate) fn adjoint_mul<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Matrix<T> {
    product((a, Op::Adjoint), (b, Op::Plain))
}

/// `ABᴴ`.
#[inline]
pub(crate) fn mul_adjoint<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Matrix<T> {
    product((a, Op::Plain), (b, Op::Adjoint))
}

#[inline]
pub(crate) fn copy<T: Scalar>(a: &ArrayRef2<T>) -> Matrix<T> {
    let mut copy = scratch::array(a.dim());
    flat::write(&mut copy).copy_from_slice(&flat::read(a));
    copy
}

/// `αA`.
pub(crate) fn scaled<T: Scalar>(alpha: f64, a: &ArrayRef2<T>) -> Matrix<T> {
    let mut copy = copy(a);
    copy.map_inplace(|entry| *entry *= alpha);
    copy
}

/// `Aᴴ`.
pub(crate) fn adjoint<T: Scalar>(a: &ArrayRef2<T>) -> Matrix<T> {
    let mut copy = copy(&a.t());
    copy.mapv_inplace(T::conj);
    copy
}

pub(crate) fn identity<T: Scalar>(rows: usize, columns: usize) -> Matrix<T> {
    let mut identity = scratch::matrix(rows, columns);
    add_identity(1.0, &mut identity);
    identity
}

/// `A ← A + αI`.
#[inline]
pub(crate) fn add_identity<T: Scalar>(alpha: f64, a: &mut ArrayRef2<T>) {
    (0..a.nrows().min(a.ncols())).for_each(|i| a[[i, i]] += T::from(alpha));
}

/// `A ← (A + sign·Aᴴ)/2` on the leading square of a row-major matrix with `n` columns.
#[inline]
pub(crate) fn keep_part<T: Scalar>(sign: f64, a: &mut [T], n: usize) {
    for i in 0..n {
        for j in 0..=i {
            let entry = (a[i * n + j] + a[j * n + i].conj() * sign) * 0.5;
            (a[j * n + i], a[i * n + j]) = (entry.conj() * sign, entry);
        }
    }
}

/// The first `rows` rows, and the others.
#[inline]
pub(crate) fn halves<T>(a: &ArrayRef2<T>, rows: usize) -> (ArrayView2<'_, T>, ArrayView2<'_, T>) {
    a.view().split_at(Axis(0), rows)
}

#[inline]
pub(crate) fn halves_mut<T>(
    a: &mut ArrayRef2<T>,
    rows: usize,
) -> (ArrayViewMut2<'_, T>, ArrayViewMut2<'_, T>) {
    a.view_mut().split_at(Axis(0), rows)
}

/// Says that `what` has no value because a factorization failed.
pub(crate) fn undefined(what: &'static str) -> impl Fn(riemopt_linalg::Error) -> Error {
    move |cause| Error::Undefined {
        what,
        reason: cause.to_string(),
    }
}
