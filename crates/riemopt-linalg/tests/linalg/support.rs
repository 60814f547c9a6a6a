//! Random matrices, memory layouts and a reference product.

use ndarray::{Array2, ArrayRef2, Axis, ShapeBuilder, s};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_linalg::Scalar;
use riemopt_linalg::dense::{self, Op};

/// Runs a generic test for both scalar types.
macro_rules! real_and_complex {
    ($($test:ident),* $(,)?) => {
        mod real {
            $(#[test] fn $test() { super::$test::<f64>(); })*
        }
        mod complex {
            $(#[test] fn $test() { super::$test::<riemopt_linalg::Complex64>(); })*
        }
    };
}
pub(crate) use real_and_complex;

pub(crate) const LAYOUTS: usize = 6;

pub(crate) fn random<T: Scalar>(rows: usize, columns: usize, seed: usize) -> Array2<T> {
    let seed = (seed * 1_000_003 + rows * 1009 + columns) as u64;
    dense::gaussian((rows, columns), &mut StdRng::seed_from_u64(seed))
}

/// The same matrix row-major, column-major, padded, strided or reversed, with NaN in the gaps.
pub(crate) fn laid_out<T: Scalar>(a: &ArrayRef2<T>, layout: usize) -> Array2<T> {
    let ((m, n), nan) = (a.dim(), T::from(f64::NAN));
    let mut out = match layout % LAYOUTS {
        1 | 5 => Array2::from_elem((m, n).f(), nan),
        2 => Array2::from_elem((m + 2, n + 3), nan).slice_move(s![1..m + 1, 2..n + 2]),
        3 => Array2::from_elem((2 * m, 3 * n), nan).slice_move(s![..;2, ..;3]),
        _ => Array2::from_elem((m, n), nan),
    };
    if layout % LAYOUTS >= 4 {
        out.invert_axis(Axis(1));
    }
    out.assign(a);
    out
}

/// An output that holds NaN, so that an entry left unwritten shows.
pub(crate) fn output<T: Scalar>(rows: usize, columns: usize, layout: usize) -> Array2<T> {
    laid_out(
        &Array2::from_elem((rows, columns), T::from(f64::NAN)),
        layout,
    )
}

pub(crate) fn adjoint<T: Scalar>(a: &ArrayRef2<T>) -> Array2<T> {
    a.t().mapv(T::conj)
}

pub(crate) fn applied<T: Scalar>(a: &ArrayRef2<T>, op: Op) -> Array2<T> {
    if op == Op::Plain {
        a.to_owned()
    } else {
        adjoint(a)
    }
}

/// The product by ndarray's own kernel.
pub(crate) fn times<T: Scalar>(a: &ArrayRef2<T>, b: &ArrayRef2<T>) -> Array2<T> {
    a.dot(b)
}

/// `U diag(d) Vᴴ`.
pub(crate) fn composed<T: Scalar>(u: &ArrayRef2<T>, d: &[f64], v: &ArrayRef2<T>) -> Array2<T> {
    times(
        &Array2::from_shape_fn(u.dim(), |(i, j)| u[[i, j]] * d[j]),
        &adjoint(v),
    )
}

pub(crate) fn hermitian<T: Scalar>(n: usize, seed: usize) -> Array2<T> {
    let a = random::<T>(n, n, seed);
    &a + &adjoint(&a)
}

pub(crate) fn definite<T: Scalar>(n: usize, seed: usize) -> Array2<T> {
    let a = random::<T>(n, 2 * n + 2, seed);
    times(&a, &adjoint(&a))
}

/// Asserts that no entry differs by more than `tolerance` times the largest expected one.
#[track_caller]
pub(crate) fn assert_close<T: Scalar>(
    found: &ArrayRef2<T>,
    expected: &ArrayRef2<T>,
    tolerance: f64,
) {
    assert_eq!(found.dim(), expected.dim());
    let scale = expected.fold(0.0_f64, |largest, x| largest.max(x.abs()));
    for ((index, x), y) in found.indexed_iter().zip(expected) {
        assert!(
            (*x - *y).abs() <= tolerance * scale,
            "{x} is not {y} at {index:?} of {:?}",
            found.dim()
        );
    }
}

#[track_caller]
pub(crate) fn assert_orthonormal<T: Scalar>(q: &ArrayRef2<T>) {
    assert_close(&times(&adjoint(q), q), &Array2::eye(q.ncols()), 1e-13);
}
