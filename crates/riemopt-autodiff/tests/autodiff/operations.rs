//! Every operation: real and complex, batched, small and empty.

use ndarray::{Array1, Array2, Axis, s};
use riemopt_autodiff::Tensor;
use riemopt_linalg::Complex64;
use riemopt_linalg::sprs::CsMat;

use crate::support::{Unary, assert_close, check, check_both, random, value};

type Named<'a> = &'a [(&'a str, fn(Tensor) -> Tensor)];

/// Each with its text as its name.
macro_rules! named {
    ($($f:expr),* $(,)?) => { &[$((stringify!($f), $f)),*] };
}

const SHAPES: [&[usize]; 6] = [&[], &[0], &[1], &[5], &[9, 1, 3], &[2, 70]];
const MATRICES: [&[usize]; 7] = [
    &[0, 0],
    &[1, 1],
    &[2, 2],
    &[3, 3],
    &[0, 2, 2],
    &[2, 1, 5, 5],
    &[11, 4, 4],
];

fn last(x: Tensor) -> Axis {
    Axis(x.ndim() - 1)
}

fn eye_like(x: Tensor) -> Tensor {
    Tensor::eye(x.shape()[x.ndim() - 1])
}

fn definite(x: Tensor) -> Tensor {
    x.dot(x.adjoint()) + eye_like(x)
}

#[test]
fn elementary_functions_have_the_values_of_num_complex() {
    macro_rules! each {
        ($($name:ident)*) => {$(
            let x = random(&[2, 7], 3);
            let expected = (0..7).flat_map(|k| { let z = Complex64::new(x[[0, k]], x[[1, k]]).$name(); [z.re, z.im] });
            assert_close(stringify!($name), &value(&x, |x| Tensor::complex(x.at(0), x.at(1)).$name()), &expected.collect(), 1e-13);
            let x = x.mapv(|x| x.tanh().abs() + f64::from(stringify!($name) == "acosh"));
            assert_close(stringify!($name), &value(&x, Tensor::$name), &x.iter().map(|x| x.$name()).collect(), 1e-14);
            for shape in SHAPES {
                check_both(stringify!($name), shape, &|x| (0.1 * x + 0.5 + f64::from(stringify!($name) == "acosh")).$name());
            }
        )*};
    }
    each!(sqrt exp ln sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh);
}

#[test]
fn entrywise_operations_and_whole_reductions() {
    let both: Named = named![
        |x| x * x - 2.0 * x + x.conj() * Complex64::I,
        |x| (x + 5.0).recip() + x / (x.sin() + 9.0) + x / 3.0,
        |x| x.abs() + x.sign() + x.re() * x.im() + (x + 5.0).arg(),
        |x| x.exp_m1() + (0.1 * x).ln_1p(),
        |x| x.pow(3.0)
            + (x + 5.0).pow(-2.0)
            + (x + 5.0).pow(0.3)
            + (x + 5.0).pow(0.1 * x)
            + x.pow(0.0),
        |x| x.re().greater(0.1).select(x * x, x.exp()),
        |x| x.sum() * x + x.norm(),
        |x| (0.1 * x + 1.0).product(),
        |x| x.insert_axis(Axis(0))
            * random(&[3], 4)
                .into_shape_with_order(vec![3, 1, 1, 1])
                .unwrap(),
    ];
    let real: Named = named![|x| x.maximum(0.2) * x.minimum(x * x), |x| x.hypot(x.cos())
        + x.atan2(x + 0.5)
        + x.floor() * x];
    for shape in SHAPES {
        both.iter().for_each(|(name, f)| check_both(name, shape, f));
        real.iter()
            .for_each(|(name, f)| check(name, &random(shape, 1), f));
    }
}

#[test]
fn reductions_along_each_axis() {
    for shape in [&[3, 1, 4][..], &[40, 2, 3], &[2, 3, 40]] {
        for axis in (0..3).map(Axis) {
            check_both("sums", shape, &|x| {
                x.sum_axis(axis) * x.mean_axis(axis)
                    + x.norm_axis(axis)
                    + (0.1 * x + 1.0).product_axis(axis)
            });
            let x = random(shape, 1);
            check("extremes", &x, &|x| {
                x.max_axis(axis) * x.min_axis(axis)
                    + x.log_sum_exp_axis(axis)
                    + x.max() * x.log_sum_exp()
            });
            let expected = x.exp().sum_axis(axis).ln()
                + x.fold_axis(axis, f64::MIN, |a, b| a.max(*b))
                + x.product_axis(axis);
            assert_close(
                "values",
                &value(&x, |x| {
                    x.log_sum_exp_axis(axis) + x.max_axis(axis) + x.product_axis(axis)
                }),
                &crate::support::flat(&expected),
                1e-13,
            );
        }
    }
}

#[test]
fn layouts_move_the_right_entries() {
    let x = random(&[4, 3, 5], 1);
    let pairs: [(Unary, Array1<f64>); 8] = [
        (
            |x| x.permuted_axes(&[2, 0, 1]),
            x.view()
                .permuted_axes(vec![2, 0, 1])
                .iter()
                .copied()
                .collect(),
        ),
        (
            |x| x.t().reshape(&[6, 10]).t(),
            Array2::from_shape_vec(
                (6, 10),
                x.view()
                    .permuted_axes(vec![0, 2, 1])
                    .iter()
                    .copied()
                    .collect(),
            )
            .unwrap()
            .t()
            .iter()
            .copied()
            .collect(),
        ),
        (
            |x| x.slice(s![1..;2, -1, ..;-2]),
            x.slice(s![1..;2, -1, ..;-2]).iter().copied().collect(),
        ),
        (
            |x| x.take(Axis(1), &[2, 0, 2]),
            x.select(Axis(1), &[2, 0, 2]).iter().copied().collect(),
        ),
        (
            |x| x.entries(&[2, 0], &[4, 1]),
            (0..4).flat_map(|b| [x[[b, 2, 4]], x[[b, 0, 1]]]).collect(),
        ),
        (
            |x| Tensor::stack(Axis(1), &[x.at(3), x.at(0)]),
            ndarray::stack![Axis(1), x.index_axis(Axis(0), 3), x.index_axis(Axis(0), 0)]
                .iter()
                .copied()
                .collect(),
        ),
        (
            |x| Tensor::from_diag(x.diag()).triu(0).trace(),
            (0..4).map(|b| (0..3).map(|i| x[[b, i, i]]).sum()).collect(),
        ),
        (
            |x| x.tril(1),
            x.indexed_iter()
                .map(|(at, x)| if at[2] <= at[1] + 1 { *x } else { 0.0 })
                .collect(),
        ),
    ];
    for (index, (f, expected)) in pairs.iter().enumerate() {
        assert_close(&index.to_string(), &value(&x, f), expected, 1e-15);
        check_both(&index.to_string(), x.shape(), f);
    }
    check_both("empty", &[3, 0], &|x| {
        Tensor::concatenate(Axis(1), &[x, x.dot(x.t())])
            .take(Axis(0), &[])
            .sum_axis(Axis(0))
    });
}

#[test]
fn matrix_operations() {
    let all: Named = named![
        |x| x.dot(x.t()).dot(x),
        |x| Tensor::einsum("...ij,...kj,...kk->...i", &[x, x, x]),
        |x| x.dot(x).trace(),
        |x| (x + 6.0 * eye_like(x)).inv(),
        |x| (x + 6.0 * eye_like(x)).solve(x.sin()),
        |x| definite(x).solve(random(&x.shape()[x.ndim() - 1..], 5)),
        |x| x.det(),
        |x| x.ln_abs_det() + x.det_sign(),
        |x| definite(x).cholesky(),
        |x| x.qr().0 + x.qr().1,
        |x| x.eigvalsh(),
        |x| x.singular_values(),
        |x| x.eigh().1.abs().pow2(),
        |x| x.matrix_exp(),
        |x| definite(x).matrix_ln(),
        |x| definite(x).matrix_sqrt() + definite(x).matrix_pow(-0.3),
        |x| x.matrix_pow(3.0) + definite(x).matrix_pow(-2.0),
    ];
    for shape in MATRICES {
        all.iter().for_each(|(name, f)| check_both(name, shape, f));
    }
    for shape in [[2, 5, 3], [1, 2, 4]] {
        check_both("oblong", &shape, &|x| {
            x.qr().0.sum() * x.qr().1.sum_axis(last(x)) + x.singular_values()
        });
    }
}

#[test]
fn matrix_operations_satisfy_their_equations() {
    let residuals: Named = named![
        |x| x.dot(x.inv()) - eye_like(x),
        |x| x.dot(x.solve(x.sin())) - x.sin(),
        |x| x.qr().0.dot(x.qr().1.triu(0)) - x,
        |x| definite(x)
            .cholesky()
            .tril(0)
            .dot(definite(x).cholesky().adjoint())
            - definite(x),
        |x| (x + x.adjoint()).dot(x.eigh().1)
            - 2.0 * x.eigh().1 * x.eigh().0.insert_axis(Axis(x.ndim() - 2)),
        |x| x.singular_values().product_axis(Axis(x.ndim() - 2)) / x.det().abs() - 1.0,
        |x| x.det_sign() * x.ln_abs_det().exp() / x.det() - 1.0,
        |x| x.matrix_exp().det() / x.trace().exp() - 1.0,
        |x| definite(x).matrix_ln().matrix_exp() - definite(x).matrix_sqrt().matrix_pow(2.0),
    ];
    for (shape, (name, f)) in MATRICES
        .iter()
        .flat_map(|shape| residuals.iter().map(move |f| (shape, f)))
    {
        let x = random(&[&[2], *shape].concat(), 1);
        for residual in [
            value(&x, |x| f(x.at(0))),
            value(&x, |x| f(Tensor::complex(x.at(0), x.at(1)))),
        ] {
            assert_close(name, &residual, &Array1::zeros(residual.len()), 1e-11);
        }
    }
}

#[test]
fn structured_constants_act_as_dense_ones() {
    let n = 210;
    let dense = random(&[n, n], 4)
        .into_dimensionality::<ndarray::Ix2>()
        .unwrap();
    let banded = Array2::from_shape_fn((n, n), |(i, j)| {
        if i.abs_diff(j) <= 1 {
            dense[[i, j]]
        } else {
            0.0
        }
    });
    for a in [
        &dense + &dense.t(),
        &banded + &banded.t(),
        Array2::from_diag(&dense.diag()),
        banded,
    ] {
        let x = random(&[n, 3], 1);
        let matrix = x.view().into_dimensionality::<ndarray::Ix2>().unwrap();
        let expected = (a.dot(&matrix) + 2.0 * a.t().dot(&matrix))
            .iter()
            .copied()
            .collect();
        let stored = CsMat::csc_from_dense(a.view(), 0.0);
        for f in [
            &(|x: Tensor| a.dot(&x) + 2.0 * x.t().dot(&a).t()) as &dyn Fn(Tensor) -> Tensor,
            &|x: Tensor| Tensor::new(&stored).dot(x) + 2.0 * x.t().dot(&stored).t(),
        ] {
            assert_close("value", &value(&x, f), &expected, 1e-13);
            check_both("product", &[n, 3], f);
        }
        check("batch", &random(&[2, n, 3], 1), &|x| {
            a.dot(&x) + (x.at(0).dot(x.at(1).t()) * &a).sum()
        });
    }
}
