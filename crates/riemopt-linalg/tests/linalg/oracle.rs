//! The factorizations against ndarray-linalg's, on each side of every cutoff.
//!
//! The oracle gets a complex matrix in real form, since OpenBLAS reads past the end of its arrays
//! in complex factorizations.

use ndarray::{Array1, Array2, Axis, ShapeBuilder};
use riemopt_linalg::ndarray_linalg::{Determinant, EigValsh, Inverse, QR, SVD, UPLO};
use riemopt_linalg::{Scalar, dense};

use crate::support::*;

real_and_complex!(
    spectra_agree,
    inverses_and_determinants_agree,
    triangular_factors_agree
);

const ORDERS: [usize; 11] = [1, 2, 3, 4, 16, 17, 24, 25, 128, 129, 256];

/// A fresh column-major copy, with the block `[a −b; b a]` for each entry `a + ib`.
fn real_form<T: Scalar>(a: &Array2<T>) -> Array2<f64> {
    let k = T::REALS;
    Array2::from_shape_fn((k * a.nrows(), k * a.ncols()).f(), |(i, j)| {
        let entry = a[[i / k, j / k]];
        [[entry.re(), -entry.im()], [entry.im(), entry.re()]][i % k][j % k]
    })
}

/// The real form has each value twice.
fn assert_values<T: Scalar>(found: &[f64], expected: Array1<f64>) {
    let found = Array2::from_shape_fn((1, expected.len()), |(_, j)| found[j / T::REALS]);
    assert_close(&found, &expected.insert_axis(Axis(0)), 1e-13);
}

fn spectra_agree<T: Scalar>() {
    for n in ORDERS {
        let (a, mut values, mut u) = (hermitian::<T>(n, 1), vec![0.0; n], output(n, n, 0));
        dense::eigh(&a, &mut values, &mut u).unwrap();
        assert_values::<T>(&values, real_form(&a).eigvalsh(UPLO::Lower).unwrap());
        assert_close(&composed(&u, &values, &u), &a, 1e-12);
        let (a, mut u, mut v) = (random::<T>(n + 3, n, 2), output(n + 3, n, 0), u);
        dense::svd(&a, &mut u, &mut values, &mut v).unwrap();
        assert_values::<T>(&values, real_form(&a).svd(false, false).unwrap().1);
        assert_close(&composed(&u, &values, &v), &a, 1e-12);
    }
}

fn inverses_and_determinants_agree<T: Scalar>() {
    // Larger orders would overflow a test's stack in the oracle's threaded LU.
    for n in ORDERS.into_iter().filter(|n| *n < 50) {
        let (a, mut inverse) = (random::<T>(n, n, 3), output(n, n, 0));
        dense::invert(&a, &mut inverse).unwrap();
        assert_close(&real_form(&inverse), &real_form(&a).inv().unwrap(), 1e-11);
        let determinant = dense::determinant(&a).unwrap();
        let found = if T::IS_COMPLEX {
            determinant.abs_squared()
        } else {
            determinant.re()
        };
        assert!((found / real_form(&a).det().unwrap() - 1.0).abs() < 1e-11);
    }
}

fn triangular_factors_agree<T: Scalar>() {
    for (m, n) in ORDERS.into_iter().flat_map(|n| [(n + 3, n), (n, n + 3)]) {
        let (a, k) = (random::<T>(m, n, 4), m.min(n));
        let (mut q, mut r) = (output(m, k, 0), output(k, n, 0));
        dense::qr(&a, &mut q, &mut r).unwrap();
        let expected = real_form(&a).qr().unwrap().1;
        assert_close(&real_form(&r).abs(), &expected.abs(), 1e-11);
        assert_close(&times(&q, &r), &a, 1e-12);
    }
}
