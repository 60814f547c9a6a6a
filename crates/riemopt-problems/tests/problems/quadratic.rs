//! The Brockett cost and the Rayleigh quotient against dense eigenvalues.

use ndarray::{Array2, array};
use riemopt_core::{Configure, Manifold, Solver};
use riemopt_linalg::dense;
use riemopt_manifolds::{Grassmann, Stiefel, StiefelMetric};
use riemopt_problems::{Brockett, RayleighQuotient};

use riemopt_testing::{assert_derivatives, assert_refused, rng, symmetric};

/// The least `tr(XᵀBXN)`, for ascending positive weights.
fn minimum(b: &Array2<f64>, weights: &[f64]) -> f64 {
    let mut values = vec![0.0; b.nrows()];
    dense::eigvalsh(b, &mut values).unwrap();
    weights
        .iter()
        .rev()
        .zip(values)
        .map(|(weight, value)| weight * value)
        .sum()
}

#[test]
fn brockett_reaches_the_smallest_eigenvalues_in_both_metrics_at_any_scale() {
    let rng = &mut rng(1);
    for metric in [StiefelMetric::Embedded, StiefelMetric::Canonical] {
        for (n, p, scale) in [(12, 6, 1.0), (5, 5, 1e-12), (9, 1, 1e12), (60, 3, 1.0)] {
            let stiefel = Stiefel::new(n, p).unwrap().metric(metric);
            let (b, start) = (scale * symmetric(n, rng), stiefel.random_point(rng));
            let problem = Brockett::new(stiefel, &b).unwrap();
            assert_derivatives(&problem, &start);
            let solution = problem.solver().minimize(&problem, start).unwrap();
            let weights: Vec<f64> = (1..=p).map(|j| j as f64).collect();
            assert!(
                solution.converged() && solution.iterations < 120,
                "{solution}"
            );
            assert!((solution.cost / minimum(&b, &weights) - 1.0).abs() < 1e-12);
        }
    }
}

#[test]
fn the_preconditioner_saves_iterations_and_survives_equal_weights() {
    let (rng, stiefel) = (&mut rng(2), Stiefel::new(40, 5).unwrap());
    let (b, start) = (symmetric(40, rng), stiefel.random_point(rng));
    let solve = |weights: [f64; 5], preconditioned| {
        let problem = Brockett::new(stiefel, &b)
            .unwrap()
            .weights(&weights)
            .unwrap();
        let problem = problem.preconditioned(preconditioned);
        let solution = problem
            .solver()
            .tolerance(1e-7)
            .minimize(&problem, start.clone())
            .unwrap();
        assert!(
            (solution.cost / minimum(&b, &weights) - 1.0).abs() < 1e-10,
            "{solution}"
        );
        solution.iterations
    };
    let weights = [1.0, 2.0, 3.0, 4.0, 5.0];
    assert!(2 * solve(weights, true) < solve(weights, false));
    assert!(solve([1.0, 1.0, 1.0, 2.0, 2.0], true) < 120);
}

#[test]
fn the_rayleigh_quotient_reaches_the_smallest_eigenvalues() {
    let (rng, grassmann) = (&mut rng(3), Grassmann::new(15, 4).unwrap());
    let (c, start) = (symmetric(15, rng), grassmann.random_point(rng));
    let problem = RayleighQuotient::new(grassmann, &c).unwrap();
    assert_derivatives(&problem, &start);
    let solution = problem.solver().minimize(&problem, start).unwrap();
    assert!(
        solution.converged() && solution.iterations < 80,
        "{solution}"
    );
    assert!((solution.cost / minimum(&c, &[1.0; 4]) - 1.0).abs() < 1e-12);
}

#[test]
fn bad_matrices_and_weights_are_refused() {
    let new = |b: Array2<f64>| Brockett::new(Stiefel::new(2, 1).unwrap(), &b);
    assert_refused(
        new(array![[1.0, 2.0], [3.0, 1.0]]),
        "asymmetric in row 1, column 0",
    );
    assert_refused(new(array![[f64::NAN, 0.0], [0.0, 1.0]]), "NaN");
    assert_refused(new(Array2::eye(3)), "shape [3, 3]");
    assert_refused(new(Array2::eye(2)).unwrap().weights(&[1.0, 2.0]), "weights");
    assert_refused(new(Array2::eye(2)).unwrap().weights(&[f64::NAN]), "NaN");
}
