//! Kinks, branches and rounding.

use ndarray::{Array1, Array2, ArrayD, array};
use riemopt_autodiff::Tensor;

use crate::support::{Recorded, assert_close, value};

fn gradient(x: &ArrayD<f64>, f: fn(Tensor) -> Tensor) -> Array1<f64> {
    Recorded::new(x.shape(), true, &f).gradient(x)
}

#[test]
fn a_branch_that_is_not_selected_leaks_no_nan() {
    let x = array![-1.0, 0.0, 4.0].into_dyn();
    let cost = Recorded::new(&[3], true, &|x| {
        x.greater(0.0).select(x * x.ln() + x.sqrt() / x, 0.0).sum()
    });
    assert_close(
        "gradient",
        &cost.gradient(&x),
        &array![0.0, 0.0, 4.0_f64.ln() + 1.0 - 1.0 / 16.0],
        1e-15,
    );
    assert_close(
        "Hessian",
        &cost.derivative(&x, &(&x + 2.0)),
        &array![0.0, 0.0, 6.0 * (0.25 + 0.75 / 32.0)],
        1e-15,
    );
    assert!(
        value(&x, |x| x.less(0.0).select(x.sqrt(), 1.0)
            * x.floor().equal(7.0))[0]
            .is_nan()
    );
}

#[test]
fn kinks_take_the_middle_slope() {
    let x = array![0.0, 0.0, -1.0].into_dyn();
    assert_eq!(gradient(&x, |x| x.abs().sum()), array![0.0, 0.0, -1.0]);
    assert_eq!(
        gradient(&x, |x| x.maximum(0.0).sum()),
        array![0.5, 0.5, 0.0]
    );
    assert_eq!(gradient(&x, Tensor::max), array![0.5, 0.5, 0.0]);
    assert_eq!(gradient(&(0.0 * &x), Tensor::norm), array![0.0, 0.0, 0.0]);
    assert_eq!(
        gradient(&array![0.0, 2.0, 3.0].into_dyn(), Tensor::product),
        array![6.0, 0.0, 0.0]
    );
}

#[test]
fn log_sum_exp_neither_overflows_nor_underflows() {
    assert_eq!(
        value(&array![1e4, 1e4].into_dyn(), Tensor::log_sum_exp)[0],
        1e4 + 2.0_f64.ln()
    );
    assert_eq!(
        gradient(
            &array![-1e4, f64::NEG_INFINITY].into_dyn(),
            Tensor::log_sum_exp
        ),
        array![1.0, 0.0]
    );
    assert_eq!(
        value(
            &array![f64::NEG_INFINITY, f64::NEG_INFINITY].into_dyn(),
            Tensor::log_sum_exp
        )[0],
        f64::NEG_INFINITY
    );
}

#[test]
fn rewrites_introduce_no_cancellation() {
    // Through AᵀA, or with the square multiplied out, these would be 0 or noise.
    let a = Array2::from_shape_fn((50, 2), |(i, j)| {
        1.0 + i as f64 + j as f64 / f64::from(1 << 30)
    });
    let x = array![1.0, -1.0].into_dyn();
    let all: [&dyn Fn(Tensor) -> Tensor; 3] = [
        &|x| a.dot(&x).pow2().sum(),
        &|x| a.dot(&x).dot(a.dot(&x)),
        &|x| a.dot(&x).norm().pow2(),
    ];
    for f in all {
        assert!((value(&x, f)[0] / (50.0 * 0.25_f64.powi(30)) - 1.0).abs() < 1e-14);
    }
    assert_eq!(
        value(&array![1e9 + 1.0, 1e9 + 2.0].into_dyn(), |x| (x - 1e9)
            .pow2()
            .sum())[0],
        5.0
    );
}
