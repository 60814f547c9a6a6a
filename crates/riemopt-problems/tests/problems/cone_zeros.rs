//! Newton's method on the positive definite cone.

use ndarray::{Array1, Array2, array};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{Configure, Objective, Solver};
use riemopt_linalg::dense;
use riemopt_manifolds::Spd;
use riemopt_newton::{Equation, Newton};
use riemopt_problems::LogDet;

/// Eigenvalues equally spaced on [10, 10.9], and random eigenvectors.
fn start(n: usize) -> Array2<f64> {
    let (mut q, mut r) = (Array2::zeros((n, n)), Array2::zeros((n, n)));
    let random: Array2<f64> = dense::gaussian((n, n), &mut StdRng::seed_from_u64(0));
    dense::qr(&random, &mut q, &mut r).unwrap();
    (&q * &Array1::linspace(10.0, 10.9, n)).dot(&q.t())
}

/// Plain steps, and damped steps and gradient evaluations, as Table 1 of Bortoloti, Fernandes,
/// Ferreira and Yuan counts them.
fn counts(problem: &LogDet, start: &Array2<f64>, equation: Equation) -> [usize; 3] {
    let [plain, damped] = [Newton::plain(), Newton::damped()].map(|newton| {
        let newton = newton.equation(equation).absolute_tolerance(1e-8);
        newton
            .find_zero(&problem.gradient_field(), start.clone())
            .unwrap()
    });
    assert!(plain.converged() && damped.converged());
    let trials = damped.counts.gradients - 1;
    [
        plain.iterations,
        damped.iterations,
        3 * damped.iterations + trials,
    ]
}

#[test]
fn the_counts_are_those_of_table_1() {
    let f1 = |n, b| LogDet::inverse_trace(Spd::new(n).unwrap(), 1.0, b).unwrap();
    let f2 = |n, a| LogDet::trace(Spd::new(n).unwrap(), a, -1.0).unwrap();
    let own = Equation::automatic();
    assert_eq!(counts(&f2(1, 1000.0), &array![[4.0]], own), [249, 6, 31]);
    assert_eq!(counts(&f1(100, 1.5), &start(100), own), [10, 5, 22]);
    assert_eq!(counts(&f2(100, 100.0), &start(100), own), [12, 5, 22]);
}

#[test]
fn the_dense_and_the_krylov_solve_take_the_steps_of_the_problems_own() {
    let problem = LogDet::inverse_trace(Spd::new(6).unwrap(), 1.0, 1.0).unwrap();
    let own = counts(&problem, &start(6), Equation::automatic());
    for equation in [
        Equation::dense(),
        Equation::matrix_free().forcing(1e-10, 0.0),
    ] {
        assert_eq!(counts(&problem, &start(6), equation), own);
    }
}
