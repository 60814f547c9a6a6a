//! Each factorization multiplies back to its matrix and has the promised form.

use ndarray::{Array2, array};
use riemopt_linalg::dense::{self, Lu, Op};
use riemopt_linalg::{Error, Scalar};

use crate::support::*;

real_and_complex!(
    cholesky,
    lu,
    qr,
    eigh,
    svd_and_polar,
    non_finite_input_is_refused
);

/// Orders on both sides of every switch of method, each with every layout and three scales.
fn squares() -> impl Iterator<Item = (usize, usize, f64)> {
    let layouts =
        |n| (0..LAYOUTS).map(move |layout| (n, layout, [1.0, 1e-200, 1e200][(layout + n) % 3]));
    (0..10).chain([16, 17, 21, 33, 70]).flat_map(layouts)
}

/// Matrices of every small shape, of full rank, of rank 2 and zero.
fn rectangles<T: Scalar>() -> impl Iterator<Item = (Array2<T>, usize)> {
    let small = (0..6).flat_map(|m| (0..6).map(move |n| (m, n)));
    small
        .chain([(300, 5), (12, 6), (40, 30), (30, 40), (70, 70)])
        .flat_map(|(m, n)| {
            (0..LAYOUTS).map(move |layout| {
                let a = match layout {
                    2 => times(&random::<T>(m, 2, 1), &random(2, n, 2)),
                    3 if m % 2 == 0 => Array2::zeros((m, n)),
                    _ => random(m, n, layout) * T::from([1.0, 1e-200, 1e200][(layout + m) % 3]),
                };
                (laid_out(&a, layout), layout + n)
            })
        })
}

fn cholesky<T: Scalar>() {
    for (n, layout, scale) in squares() {
        let (a, mut l) = (
            definite::<T>(n, 1) * T::from(scale),
            output(n, n, layout + n),
        );
        dense::cholesky(&laid_out(&a, layout), &mut l).unwrap();
        assert_close(&times(&l, &adjoint(&l)), &a, 1e-14);
        assert!(l.indexed_iter().all(|((i, j), x)| i >= j || *x == T::ZERO));
        assert!(l.diag().iter().all(|x| x.re() > 0.0 && x.im() == 0.0));
        let mut x = a.clone();
        dense::cholesky_solve(&l, &mut x).unwrap();
        assert_close(&x, &Array2::eye(n), 1e-12);
        if n > 1 {
            let rank_one = Array2::from_elem((n, n), T::from(2.0));
            for bad in [-a, rank_one] {
                assert!(matches!(
                    dense::cholesky(&bad, &mut l),
                    Err(Error::NotPositiveDefinite { .. })
                ));
            }
        }
    }
}

fn lu<T: Scalar>() {
    let one_norm = |a: &Array2<T>| {
        a.columns()
            .into_iter()
            .map(|c| c.mapv(T::abs).sum())
            .fold(0.0, f64::max)
    };
    for (n, layout, scale) in squares() {
        let (mut a, x) = (
            laid_out(&(random::<T>(n, n, 1) * T::from(scale)), layout),
            random::<T>(n, 3, 2),
        );
        let lu = Lu::new(&a).unwrap();
        for op in [Op::Plain, Op::Adjoint] {
            let mut b = laid_out(&times(&applied(&a, op), &x), layout + n);
            lu.solve(op, &mut b).unwrap();
            assert_close(&b, &x, 1e-10);
        }
        let mut inverse = output(n, n, layout);
        dense::invert(&a, &mut inverse).unwrap();
        assert_close(&times(&a, &inverse), &Array2::eye(n), 1e-10);
        if n > 1 {
            let ratio = lu.reciprocal_condition() * one_norm(&a) * one_norm(&inverse);
            assert!((0.999..4.0).contains(&ratio), "{ratio}");
            let rank_one = times(&random::<T>(n, 1, 1), &random(1, n, 2));
            a.column_mut(0).fill(T::ZERO);
            assert_eq!(dense::determinant(&a).unwrap(), T::ZERO);
            for bad in [a, rank_one] {
                assert!(matches!(
                    dense::invert(&bad, &mut inverse),
                    Err(Error::Singular { .. })
                ));
            }
        }
    }
    for n in [3, 4, 19, 20] {
        // A cyclic shift has determinant (−1)ⁿ⁻¹.
        let shift =
            Array2::from_shape_fn((n, n), |(i, j)| T::from(2.0 * f64::from((i + 1) % n == j)));
        assert_eq!(
            dense::determinant(&shift).unwrap(),
            T::from(-(-2.0_f64).powi(n as i32))
        );
    }
}

fn qr<T: Scalar>() {
    for (a, layout) in rectangles::<T>() {
        let ((m, n), k) = (a.dim(), a.nrows().min(a.ncols()));
        let (mut q, mut r) = (output(m, k, layout), output(k, n, layout + 1));
        dense::qr(&a, &mut q, &mut r).unwrap();
        assert_close(&times(&q, &r), &a, 1e-13);
        assert_orthonormal(&q);
        assert!(r.indexed_iter().all(|((i, j), x)| i <= j || *x == T::ZERO));
        assert!(r.diag().iter().all(|x| x.re() >= 0.0 && x.im() == 0.0));
    }
}

fn eigh<T: Scalar>() {
    for (n, layout, scale) in squares() {
        let low_rank = random::<T>(n, 1, 1);
        for a in [
            hermitian::<T>(n, layout),
            times(&low_rank, &adjoint(&low_rank)),
            Array2::eye(n),
            Array2::zeros((n, n)),
        ] {
            let a = a * T::from(scale);
            let (mut values, mut alone, mut vectors) =
                (vec![0.0; n], vec![0.0; n], output(n, n, layout + n));
            dense::eigh(&laid_out(&a, layout), &mut values, &mut vectors).unwrap();
            dense::eigvalsh(&a, &mut alone).unwrap();
            assert!(values.is_sorted() && alone.is_sorted());
            assert_close(&composed(&vectors, &values, &vectors), &a, 1e-13);
            assert_close(&composed(&vectors, &alone, &vectors), &a, 1e-13);
            assert_orthonormal(&vectors);
        }
    }
}

fn svd_and_polar<T: Scalar>() {
    for (a, layout) in rectangles::<T>() {
        let ((m, n), k) = (a.dim(), a.nrows().min(a.ncols()));
        let (mut u, mut v, mut q) = (
            output(m, k, layout),
            output(n, k, layout + 1),
            output(m, n, layout),
        );
        let (mut values, mut alone) = (vec![0.0; k], vec![0.0; k]);
        dense::svd(&a, &mut u, &mut values, &mut v).unwrap();
        dense::singular_values(&a, &mut alone).unwrap();
        assert!(values.iter().rev().is_sorted() && values.iter().all(|value| *value >= 0.0));
        assert_close(&composed(&u, &values, &v), &a, 1e-13);
        assert_close(&composed(&u, &alone, &v), &a, 1e-13);
        assert_orthonormal(&u);
        assert_orthonormal(&v);
        dense::polar(&a, &mut q).unwrap();
        assert_orthonormal(&if m >= n { q.clone() } else { adjoint(&q) });
        assert_close(&times(&q, &composed(&v, &values, &v)), &a, 1e-13);
    }
}

fn non_finite_input_is_refused<T: Scalar>() {
    for (n, bad) in [
        (1, f64::NAN),
        (2, f64::NAN),
        (3, f64::INFINITY),
        (30, f64::NAN),
    ] {
        let mut a = Array2::<T>::eye(n);
        a[[0, n - 1]] = T::from(bad);
        let (mut x, mut y, mut values) = (a.clone(), a.clone(), vec![0.0; n]);
        for result in [
            dense::cholesky(&a, &mut x),
            dense::invert(&a, &mut x),
            dense::qr(&a, &mut x, &mut y),
            dense::eigh(&a, &mut values, &mut x),
            dense::svd(&a, &mut x, &mut values, &mut y),
            dense::polar(&a, &mut x),
        ] {
            assert!(matches!(result, Err(Error::NonFinite { .. })), "{result:?}");
        }
    }
}

#[test]
fn a_graded_matrix_keeps_its_small_eigenvalues() {
    // D H D with D = diag(1, 1e-10, 1e-20): the eigenvalues are the pivots of H times D², to 1e-20.
    let a = array![
        [2.0, 1e-10, 0.0],
        [1e-10, 2e-20, 1e-30],
        [0.0, 1e-30, 2e-40]
    ];
    let mut values = [0.0; 3];
    dense::eigvalsh(&a, &mut values).unwrap();
    for (value, exact) in values.iter().zip([4e-40 / 3.0, 1.5e-20, 2.0]) {
        assert!((value / exact - 1.0).abs() < 1e-15);
    }
}

#[test]
fn shifted_cholesky() {
    for (n, layout, scale) in squares() {
        let shift = Vec::from_iter((0..n).map(|k| scale * k as f64));
        let mut a = definite::<f64>(n, 1) * scale;
        let l = dense::shifted_cholesky(&laid_out(&a, layout), &shift).unwrap();
        assert!(n == 0 || dense::shifted_cholesky(&-&a, &shift).is_err());
        a += &Array2::from_diag(&ndarray::aview1(&shift));
        assert_close(&times(&l, &adjoint(&l)), &a, 1e-14);
    }
}
