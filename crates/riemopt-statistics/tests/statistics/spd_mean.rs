//! The mean of positive definite matrices against closed forms and its defining equation.

use ndarray::{Array2, Array3, Axis, array};
use riemopt_core::{Configure, Method, StopReason};
use riemopt_linalg::dense;
use riemopt_statistics::{Karcher, SpdMean};

use riemopt_testing::{
    assert_derivatives, assert_near, assert_refused, definite, map, on_threads, rng, stack,
};

/// `‖mean log(X^(−½) A X^(−½))‖`, by one dense decomposition a matrix.
fn residual(stack: &Array3<f64>, x: &Array2<f64>) -> f64 {
    let whitening = map(x, |value| value.powf(-0.5));
    let logs = stack
        .outer_iter()
        .map(|a| map(&whitening.dot(&a).dot(&whitening), f64::ln));
    dense::norm(&logs.reduce(|sum, log| sum + log).unwrap()) / stack.dim().0 as f64
}

#[test]
fn the_mean_solves_its_equation_in_a_few_steps() {
    let rng = &mut rng(1);
    for (count, n) in [(5, 1), (3, 2), (1100, 3), (21, 10), (3, 81)] {
        let stack = stack(count, n, || definite(n, 4.0, rng));
        assert_derivatives(&Karcher::new(&stack).unwrap(), &definite(n, 1.0, rng));
        for (method, most) in [(Method::TrustRegion, 4), (Method::Lbfgs, 16)] {
            let mean = SpdMean::new().method(method).compute(&stack).unwrap();
            assert!(mean.converged() && mean.iterations <= most, "{n}: {mean}");
            assert!(residual(&stack, &mean.point) < 1e-8 * mean.initial_residual + 1e-13);
        }
    }
}

#[test]
fn weights_move_the_mean_along_the_geodesic() {
    let rng = &mut rng(2);
    let stack = stack(3, 4, || definite(4, 3.0, rng));
    let (a, b) = (stack.index_axis(Axis(0), 0), stack.index_axis(Axis(0), 2));
    let (root, inverse) = (map(&a, f64::sqrt), map(&a, |value| value.powf(-0.5)));
    let expected = root
        .dot(&map(&inverse.dot(&b).dot(&inverse), |value| {
            value.powf(0.25)
        }))
        .dot(&root);
    let mean = SpdMean::new()
        .weights([6.0, 0.0, 2.0])
        .tolerance(1e-12)
        .compute(&stack)
        .unwrap();
    assert_near(&mean.point, &expected, 1e-11);
}

#[test]
fn scale_and_layout_do_not_matter() {
    let rng = &mut rng(3);
    let stack = stack(20, 6, || definite(6, 4.0, rng));
    let mean = |stack: &Array3<f64>| SpdMean::new().compute(stack).unwrap().point;
    for scale in [1e-290, 1e-26, 1e290] {
        assert_near(&(mean(&(scale * &stack)) / scale), &mean(&stack), 1e-9);
    }
    let mut uneven = stack.clone();
    uneven
        .index_axis_mut(Axis(0), 0)
        .mapv_inplace(|entry| 1e100 * entry);
    assert_near(&(mean(&uneven) / 1e5), &mean(&stack), 1e-9);
    assert_near(
        &mean(&stack.clone().permuted_axes([0, 2, 1])),
        &mean(&stack),
        1e-12,
    );
}

#[test]
fn a_start_that_is_the_answer_has_converged() {
    let a = definite(5, 9.0, &mut rng(4));
    for count in [1, 9] {
        let mean = SpdMean::new()
            .compute(&stack(count, 5, || a.clone()))
            .unwrap();
        assert!(mean.converged() && mean.iterations == 0, "{mean}");
        assert_near(&mean.point, &a, 1e-8);
    }
    let pair = array![[[5.0, 2.0], [2.0, 1.0]], [[1.0, -2.0], [-2.0, 5.0]]];
    let mean = SpdMean::new().compute(&pair).unwrap();
    assert!(mean.converged(), "{mean}");
    assert_near(&mean.point, &Array2::eye(2), 1e-13);
}

#[test]
fn ill_conditioned_matrices_converge_and_an_unreachable_tolerance_stalls() {
    let rng = &mut rng(5);
    let stack = stack(12, 8, || definite(8, 9.0, rng));
    let mean = SpdMean::new().compute(&stack).unwrap();
    assert!(mean.converged() && mean.iterations < 10, "{mean}");
    let mean = SpdMean::new().tolerance(0.0).compute(&stack).unwrap();
    assert_eq!(mean.stop_reason, StopReason::Stalled);
    // Rounding leaves about ε times the condition number, which is e¹⁸ here.
    let floor = f64::EPSILON * 18_f64.exp();
    assert!(
        mean.residual < 4.0 * floor && mean.iterations < 100,
        "{mean}"
    );
}

#[test]
fn a_cost_that_has_lost_digits_does_not_stall_the_run() {
    // The small eigenvalues put a thousand roundings and more into the cost.
    for seed in 0..12 {
        let rng = &mut rng(seed);
        let stack = stack(20, 10, || definite(10, 8.0, rng));
        for (method, most) in [(Method::TrustRegion, 6), (Method::Lbfgs, 25)] {
            let mean = SpdMean::new().method(method).compute(&stack).unwrap();
            assert!(
                mean.converged() && mean.iterations <= most,
                "{seed}: {mean}"
            );
        }
    }
}

#[test]
fn the_result_does_not_depend_on_the_threads() {
    let rng = &mut rng(6);
    let stack = stack(60, 24, || definite(24, 3.0, rng));
    let mean = |threads| on_threads(threads, || SpdMean::new().compute(&stack).unwrap().point);
    assert_eq!(mean(1), mean(3));
}

#[test]
fn bad_input_names_its_matrix() {
    let with = |bad: Array2<f64>| {
        let mut stack = stack(20, 2, || Array2::eye(2));
        stack.index_axis_mut(Axis(0), 11).assign(&bad);
        SpdMean::new().compute(&stack)
    };
    assert_refused(
        with(array![[1.0, 1.0], [1.0, 1.0]]),
        "matrix 11: the matrix is singular or indefinite",
    );
    assert_refused(
        with(array![[2.0, 1.0], [0.0, 2.0]]),
        "matrix 11: the matrix is asymmetric",
    );
    assert_refused(
        with(array![[f64::NAN, 0.0], [0.0, 1.0]]),
        "matrix 11: an entry",
    );
    assert_refused(
        SpdMean::new().compute(&Array3::zeros((0, 2, 2))),
        "number of matrices",
    );
    assert_refused(SpdMean::new().compute(&Array3::ones((1, 2, 3))), "shape");
    let weighted = |weights: &[f64]| {
        SpdMean::new()
            .weights(weights.to_vec())
            .compute(&Array3::ones((2, 1, 1)))
    };
    assert_refused(weighted(&[1.0]), "list of weights");
    assert_refused(weighted(&[1.0, -1.0]), "weight 1");
    assert_refused(weighted(&[0.0, 0.0]), "sum of the weights");
}
