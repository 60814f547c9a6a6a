//! Products, triangular routines and entrywise operations.

use ndarray::{Array2, array};
use riemopt_linalg::dense::{self, Op, Side, Triangle};
use riemopt_linalg::{Error, Scalar};

use crate::support::*;

const OPS: [Op; 2] = [Op::Plain, Op::Adjoint];

real_and_complex!(
    small_products,
    products_on_every_path_and_layout,
    hermitian_products,
    triangular_routines,
    entrywise_operations
);

/// `case` picks the layouts, the operations and whether `C` is read.
fn check_product<T: Scalar>((m, n, k): (usize, usize, usize), case: usize) {
    let (a, b, c) = (
        random::<T>(m, k, 1),
        random::<T>(k, n, 2),
        random::<T>(m, n, 3),
    );
    let (op_a, op_b, alpha) = (
        OPS[case / 5 % 2],
        OPS[case / 7 % 2],
        T::from_parts(1.5, -0.5),
    );
    let (beta, mut out) = match case / 11 % 2 {
        0 => (T::ZERO, output(m, n, case / 36)),
        _ => (T::from_parts(-2.0, 1.0), laid_out(&c, case / 36)),
    };
    let (left, right) = (
        laid_out(&applied(&a, op_a), case),
        laid_out(&applied(&b, op_b), case / 6),
    );
    dense::gemm(alpha, &left, op_a, &right, op_b, beta, &mut out).unwrap();
    assert_close(&out, &(times(&a, &b) * alpha + c * beta), 1e-12);
}

fn small_products<T: Scalar>() {
    let mut case = 0;
    for m in 0..15 {
        for n in 0..19 {
            for k in [0, 1, 2, 5, 9] {
                check_product::<T>((m, n, k), 0);
                check_product::<T>((m, n, k), case);
                case += 1;
            }
        }
    }
}

fn products_on_every_path_and_layout<T: Scalar>() {
    for case in 0..216 {
        check_product::<T>((7, 5, 6), case);
        check_product::<T>((19, 1 + case % 13, 203), case);
        check_product::<T>((1 + case % 5, 1, 1 + case % 17), case);
    }
    for case in (0..216).step_by(13) {
        for shape in [
            (300, 5, 70),
            (5, 300, 70),
            (5, 5, 2100),
            (301, 6, 6),
            (131, 40, 37),
        ] {
            check_product::<T>(shape, case);
        }
    }
    let (a, x, mut y) = (
        random::<T>(9, 40, 1),
        random::<T>(40, 1, 2),
        output::<T>(9, 1, 0),
    );
    dense::mul_vector(&a, x.as_slice().unwrap(), y.as_slice_mut().unwrap()).unwrap();
    assert_close(&y, &times(&a, &x), 1e-14);
}

fn hermitian_products<T: Scalar>() {
    for (layout, n) in [0, 1, 2, 5, 24, 25, 50, 77, 150].into_iter().enumerate() {
        for op in OPS {
            let (a, c) = (random::<T>(n, 35, 1), hermitian::<T>(n, 2));
            let mut out = laid_out(&c, layout);
            dense::rank_update(2.0, &applied(&a, op), op, -1.0, &mut out).unwrap();
            assert_close(&out, &(times(&a, &adjoint(&a)) * T::from(2.0) - c), 1e-13);
            assert_eq!(out, adjoint(&out));
        }
    }
}

fn triangular_routines<T: Scalar>() {
    for (n, width) in [
        (0, 2),
        (1, 1),
        (2, 0),
        (3, 3),
        (5, 300),
        (9, 1),
        (12, 5),
        (37, 40),
    ] {
        for case in 0..LAYOUTS * LAYOUTS * 8 {
            let (op, lower, left) = (OPS[case % 2], case / 2 % 2 == 0, case / 4 % 2 == 0);
            let (triangle, side) = (
                if lower {
                    Triangle::Lower
                } else {
                    Triangle::Upper
                },
                if left { Side::Left } else { Side::Right },
            );
            let full = random::<T>(n, n, 1) + Array2::<T>::eye(n) * T::from(9.0);
            let filled = |rest: f64| {
                Array2::from_shape_fn((n, n), |(i, j)| {
                    if i == j || (i > j) == lower {
                        full[[i, j]]
                    } else {
                        T::from(rest)
                    }
                })
            };
            let (t, stored) = (
                applied(&filled(0.0), op),
                laid_out(&filled(f64::NAN), case / 8),
            );
            let b = if left {
                random::<T>(n, width, 2)
            } else {
                random::<T>(width, n, 2)
            };
            let mut x = laid_out(&b, case / 48);
            dense::mul_triangular(side, &stored, triangle, op, &mut x).unwrap();
            assert_close(&x, &if left { times(&t, &b) } else { times(&b, &t) }, 1e-13);
            dense::solve_triangular(side, &stored, triangle, op, &mut x).unwrap();
            assert_close(&x, &b, 1e-13);
            let mut inverse = output(n, n, case / 48);
            dense::invert_triangular(&stored, triangle, &mut inverse).unwrap();
            assert_close(&times(&inverse, &filled(0.0)), &Array2::eye(n), 1e-13);
        }
    }
}

fn entrywise_operations<T: Scalar>() {
    let (a, b) = (random::<T>(35, 35, 1), random::<T>(35, 35, 2));
    for layout in 0..LAYOUTS * LAYOUTS {
        let (mut even, mut odd) = (laid_out(&a, layout), laid_out(&b, layout / LAYOUTS));
        let trace = times(&adjoint(&a), &b).diag().sum().re();
        assert!((dense::inner(&even, &odd).unwrap() - trace).abs() < 1e-11);
        assert!((dense::norm(&even).powi(2) - dense::inner(&a, &a).unwrap()).abs() < 1e-10);
        dense::copy(&even, Op::Adjoint, &mut odd).unwrap();
        assert_eq!(odd, adjoint(&a));
        dense::symmetrize(&mut even).unwrap();
        dense::skew(&mut odd).unwrap();
        assert_eq!(even, adjoint(&even));
        assert_close(&(even - odd), &a, 1e-15);
    }
}

#[test]
fn a_mismatch_names_the_argument_and_both_shapes() {
    let a = Array2::<f64>::zeros((2, 3));
    let error = dense::mul(&a, &a.t(), &mut a.clone()).unwrap_err();
    assert_eq!(error.to_string(), "gemm: `c` is 2 × 3 and should be 2 × 2");
    assert!(matches!(
        dense::mul(&a, &a, &mut a.clone()),
        Err(Error::Shape { .. })
    ));
    assert!(matches!(
        dense::symmetrize(&mut a.clone()),
        Err(Error::NotSquare { .. })
    ));
}

#[test]
fn a_broadcast_factor_is_read_like_any_other() {
    for n in [3, 140] {
        let (row, b) = (random::<f64>(1, n, 1), random::<f64>(n, n, 2));
        let (a, mut c) = (row.broadcast((n, n)).unwrap(), output(n, n, 0));
        dense::mul(&a, &b, &mut c).unwrap();
        assert_close(&c, &times(&a, &b), 1e-13);
    }
}

#[test]
fn a_zero_pivot_is_singular() {
    let t = array![[1.0, 0.0], [1.0, 0.0]];
    let result =
        dense::solve_triangular(Side::Left, &t, Triangle::Lower, Op::Plain, &mut t.clone());
    assert!(matches!(result, Err(Error::Singular { .. })));
}

#[test]
fn a_packed_matrix_multiplies_as_its_symmetric_part() {
    for n in (0..11).chain([255, 256, 257, 515]) {
        let a = random::<f64>(n, n, 1);
        let packed = dense::PackedSymmetric::new(&laid_out(&a, n)).unwrap();
        let symmetric = (&a + &a.t()) / 2.0;
        for p in 0..12 {
            let (x, mut y) = (random::<f64>(n, p, 2), output(n, p, p));
            packed.mul(&laid_out(&x, n + p), &mut y).unwrap();
            assert_close(&y, &times(&symmetric, &x), 1e-13);
        }
        assert!(
            packed
                .mul(&random(n + 1, 1, 1), &mut output(n, 1, 0))
                .is_err()
        );
    }
}
