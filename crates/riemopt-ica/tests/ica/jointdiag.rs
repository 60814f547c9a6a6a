//! Joint diagonalization against its definition, in each of the forms that a stack can take.

use ndarray::{Array1, Array2, Array3, array};
use rand::rngs::StdRng;
use riemopt_core::{Configure, Iterate, Manifold, Solver};
use riemopt_ica::JointDiagonalization;
use riemopt_manifolds::{Stiefel, StiefelMetric};

use riemopt_testing::{assert_derivatives, assert_refused, on_threads, rng, stack, symmetric};

fn nearly_diagonal(count: usize, n: usize, rng: &mut StdRng) -> Array3<f64> {
    let diagonal = Array2::from_diag(&Array1::linspace(n as f64, 1.0, n));
    stack(count, n, || 0.1 * symmetric(n, rng) + &diagonal)
}

/// Short, plain, compressed, and cut into blocks with and without contraction.
const SIZES: [(usize, usize, usize); 6] = [
    (2, 6, 4),
    (9, 6, 6),
    (70, 5, 2),
    (5, 4, 1),
    (200, 40, 8),
    (30, 48, 40),
];

#[test]
fn the_cost_and_its_derivatives_are_right_in_both_metrics() {
    let rng = &mut rng(1);
    for metric in [StiefelMetric::Embedded, StiefelMetric::Canonical] {
        for (count, n, p) in SIZES {
            let stiefel = Stiefel::new(n, p).unwrap().metric(metric);
            let (stack, x) = (
                stack(count, n, || symmetric(n, rng)),
                stiefel.random_point(rng),
            );
            let problem = JointDiagonalization::new(stiefel, &stack).unwrap();
            assert_derivatives(&problem, &x);
            let diagonals = stack
                .outer_iter()
                .map(|c| x.t().dot(&c).dot(&x).into_diag());
            let expected = -diagonals.map(|d| d.dot(&d)).sum::<f64>();
            let cost = Iterate::new(&problem, x).unwrap().cost();
            assert!((cost / expected - 1.0).abs() < 1e-12, "{count} {n} {p}");
        }
    }
}

#[test]
fn the_default_solver_finds_the_leading_axes_on_any_number_of_threads() {
    let (rng, stiefel) = (&mut rng(2), Stiefel::new(40, 8).unwrap());
    let (stack, start) = (nearly_diagonal(200, 40, rng), stiefel.random_point(rng));
    let problem = JointDiagonalization::new(stiefel, &stack).unwrap();
    let solve = |threads| {
        on_threads(threads, || {
            problem.solver().minimize(&problem, start.clone()).unwrap()
        })
    };
    let solution = solve(1);
    assert!(
        solution.converged() && solution.iterations < 40,
        "{solution}"
    );
    assert!(solution.counts.hessians < 300, "{solution}");
    for row in solution.point.rows().into_iter().take(8) {
        assert!(row.iter().any(|entry| entry.abs() > 0.99));
    }
    assert_eq!(solution.point, solve(3).point);
}

#[test]
fn a_singular_hessian_does_not_stop_it() {
    let stiefel = Stiefel::new(3, 3).unwrap();
    let q = stiefel.random_point(&mut rng(3));
    let mut diagonals = [array![1.0, 1.0, 2.0], array![3.0, 3.0, 5.0]]
        .into_iter()
        .cycle();
    // Fourteen matrices also make a stack whose Gram matrix is singular.
    for (count, total) in [(2, 49.0), (14, 343.0)] {
        let stack = stack(count, 3, || {
            q.dot(&Array2::from_diag(&diagonals.next().unwrap()))
                .dot(&q.t())
        });
        let problem = JointDiagonalization::new(stiefel, &stack).unwrap();
        let solution = problem
            .solver()
            .tolerance(1e-10)
            .minimize(&problem, Array2::eye(3))
            .unwrap();
        assert!(
            solution.converged() && solution.iterations < 15,
            "{solution}"
        );
        assert!((solution.cost / total + 1.0).abs() < 1e-14, "{solution}");
    }
}

#[test]
fn bad_stacks_are_refused() {
    let new = |stack: Array3<f64>| JointDiagonalization::new(Stiefel::new(2, 1).unwrap(), &stack);
    assert_refused(new(Array3::zeros((0, 2, 2))), "number of matrices");
    assert_refused(new(Array3::zeros((1, 3, 3))), "shape");
    assert_refused(
        new(array![[[1.0, 0.0], [0.0, 1.0]], [[1.0, 1.0], [0.0, 1.0]]]),
        "matrix 1",
    );
}
