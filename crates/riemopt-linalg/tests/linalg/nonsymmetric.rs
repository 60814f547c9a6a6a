//! Schur forms, eigenvectors and matrix equations.

use ndarray::{Array2, array};
use riemopt_linalg::{Complex64, Error, Scalar, dense};

use crate::support::*;

real_and_complex!(schur_forms_sort, eigenpairs, matrix_equations);

/// Random, cyclic, defective, skew, low-rank and zero matrices, and ones with repeated pairs.
fn matrices<T: Scalar>() -> impl Iterator<Item = (Array2<T>, usize)> {
    (0..11).chain([16, 17, 40]).flat_map(|n| {
        let (a, mut q) = (random::<T>(n, n, 1), Array2::zeros((n, n)));
        dense::polar(&a, &mut q).unwrap();
        let pattern = |rule: &dyn Fn(usize, usize) -> f64| {
            Array2::from_shape_fn((n, n), |(i, j)| T::from(rule(i, j)))
        };
        let turned = |a: Array2<T>| times(&times(&q, &a), &adjoint(&q));
        let kinds = [
            &a * T::from(1e200),
            random(n, n, 2) * T::from(1e-200),
            random(n, n, 3),
            pattern(&|i, j| f64::from((j + 1) % n == i)),
            pattern(&|i, j| f64::from(j + 1 == i)),
            turned(pattern(&|i, j| f64::from(j + 1 == i || i == j))),
            turned(pattern(&|i, j| {
                f64::from(i ^ 1 == j) * (i as f64 - j as f64)
            })),
            &a - &adjoint(&a),
            times(&random(n, 1, 1), &random(1, n, 2)),
            Array2::zeros((n, n)),
        ];
        kinds
            .into_iter()
            .zip(n..)
            .map(|(a, layout)| (laid_out(&a, layout), layout + 1))
    })
}

fn schur_forms_sort<T: Scalar>() {
    for (a, layout) in matrices::<T>() {
        let n = a.nrows();
        let (mut q, mut t, mut values) = (
            output(n, n, layout),
            output(n, n, layout + 1),
            vec![Complex64::ZERO; n],
        );
        dense::schur(&a, &mut q, &mut t).unwrap();
        assert_close(&times(&times(&q, &t), &adjoint(&q)), &a, 1e-13);
        dense::sort_schur(&mut q, &mut t, |value| value.re).unwrap();
        assert_close(&times(&times(&q, &t), &adjoint(&q)), &a, 1e-12);
        assert_orthonormal(&q);
        dense::schur_eigenvalues(&t, &mut values).unwrap();
        assert!(
            values.is_sorted_by(|x, y| x.re <= y.re + 1e-13 * dense::norm(&a)),
            "{values:?}"
        );
    }
}

fn eigenpairs<T: Scalar>() {
    for (a, layout) in matrices::<T>() {
        let n = a.nrows();
        let (mut values, mut vectors) = (vec![Complex64::ZERO; n], output(n, n, layout));
        dense::eig(&a, &mut values, &mut vectors).unwrap();
        let image = times(&a.mapv(T::to_complex), &vectors);
        let scaled = Array2::from_shape_fn((n, n), |(i, j)| vectors[[i, j]] * values[j]);
        assert!(dense::norm(&(image - scaled)) <= 1e-13 * dense::norm(&a));
        assert!((dense::norm(&vectors).powi(2) - n as f64).abs() < 1e-12);
        let trace: Complex64 = values.iter().sum();
        assert!((trace - a.diag().sum().to_complex()).norm() <= 1e-13 * dense::norm(&a));
    }
}

fn matrix_equations<T: Scalar>() {
    for (layout, (m, n)) in [(0, 2), (1, 1), (2, 3), (3, 3), (7, 4), (20, 18)]
        .into_iter()
        .enumerate()
    {
        let shifted = |n, seed| random::<T>(n, n, seed) + Array2::<T>::eye(n) * T::from(8.0);
        for (a, b) in [
            (shifted(m, 1), shifted(n, 2)),
            (definite(m, 1), definite(n, 2)),
        ] {
            let (x, y) = (random::<T>(m, n, 3), random::<T>(m, m, 4));
            let mut c = laid_out(&(times(&a, &x) + times(&x, &b)), layout);
            dense::solve_sylvester(&laid_out(&a, layout + 1), &b, &mut c).unwrap();
            assert_close(&c, &x, 1e-12);
            let mut c = laid_out(&(times(&a, &y) + times(&y, &adjoint(&a))), layout);
            dense::solve_lyapunov(&a, &mut c).unwrap();
            assert_close(&c, &y, 1e-12);
        }
    }
    for a in [
        array![[1.0, 0.0], [0.0, -1.0]],
        array![[0.0, -1.0], [1.0, 0.0]],
    ] {
        let result = dense::solve_lyapunov(&a.mapv(T::from), &mut Array2::eye(2));
        assert!(matches!(result, Err(Error::Singular { .. })));
    }
}

#[test]
fn a_full_matrix_is_not_a_schur_form() {
    let result = dense::sort_schur(&mut Array2::eye(3), &mut random::<f64>(3, 3, 1), |value| {
        value.re
    });
    assert!(matches!(result, Err(Error::Domain { .. })));
}
