//! Levenberg-Marquardt. Named problems are from Moré, Garbow and Hillstrom, *Testing unconstrained
//! optimization software*.

use ndarray::{Array1, Array2, array};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{Configure, Solution, Solver, check_gradient};
use riemopt_linalg::dense;
use riemopt_manifolds::Sphere;
use riemopt_newton::{Equation, LeastSquares, LevenbergMarquardt};

use crate::support::*;

fn fit(residuals: impl Fn(&Vector) -> Vector + Send + Sync, start: Vector) -> Solution<Vector> {
    let space = flat(start.len());
    let solver = LevenbergMarquardt::new().tolerance(1e-10).history(true);
    solver
        .minimize(&LeastSquares::new(&space, residuals), start)
        .unwrap()
}

#[test]
fn rosenbrock_and_powells_singular_function() {
    let valley = fit(
        |x| array![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]],
        array![-1.2, 1.0],
    );
    assert!(
        norm(&(&valley.point - 1.0)) < 1e-7 && valley.iterations <= 25,
        "{valley}"
    );
    let singular = |x: &Vector| {
        let (third, fourth) = (
            (x[1] - 2.0 * x[2]).powi(2),
            10f64.sqrt() * (x[0] - x[3]).powi(2),
        );
        array![
            x[0] + 10.0 * x[1],
            5f64.sqrt() * (x[2] - x[3]),
            third,
            fourth
        ]
    };
    let powell = fit(singular, array![3.0, -1.0, 0.0, 1.0]);
    assert!(
        powell.converged() && powell.cost < 1e-10 && powell.iterations <= 25,
        "{powell}"
    );
}

#[test]
fn large_residuals_of_brown_and_dennis() {
    let t = ramp(20) / 5.0;
    let residuals =
        |x: &Vector| (x[0] + x[1] * &t - t.exp()).pow2() + (x[2] + x[3] * t.sin() - t.cos()).pow2();
    let solution = fit(residuals, array![25.0, 5.0, -5.0, -1.0]);
    assert!(
        (2.0 * solution.cost - 85822.2).abs() < 0.1 && solution.iterations <= 100,
        "{solution}"
    );
    assert!(solution.relative_residual() < 1e-8, "{solution}");
}

#[test]
fn browns_badly_scaled_function() {
    let solution = fit(
        |x| array![x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2.0],
        array![1.0, 1.0],
    );
    assert!(
        solution.converged() && solution.iterations <= 40,
        "{solution}"
    );
    assert!((solution.point[0] - 1e6).abs() < 1e-3 && (solution.point[1] - 2e-6).abs() < 1e-12);
}

#[test]
fn a_zero_that_is_not_isolated_is_reached_quadratically() {
    let solution = fit(
        |x| array![x.dot(x) - 1.0, x[0] * x[1] - 0.25],
        array![1.5, 0.5, 0.7],
    );
    assert!(
        solution.converged() && order(&solution.history) > 1.8,
        "{:?}",
        solution.history
    );
}

#[test]
fn a_jacobian_without_full_rank_at_a_residual_that_is_not_zero() {
    let solution = fit(
        |x| x[0] * x[1] - array![1.0, 2.0, 6.0],
        array![1.0, 0.5, 7.0],
    );
    assert!(
        solution.converged() && solution.iterations <= 12,
        "{solution}"
    );
    assert!((solution.point[0] * solution.point[1] - 3.0).abs() < 1e-8 && solution.point[2] == 7.0);
}

#[test]
fn a_condition_number_whose_square_is_beyond_double_precision() {
    let (plane, a) = (flat(2), array![[1.0, 1.0], [1e-9, 0.0], [0.0, 1e-9]]);
    let b = a.dot(&array![3.0, -1.0]);
    let problem = LeastSquares::new(&plane, |x| a.dot(x) - &b).jacobian(|_, v| a.dot(v));
    let solution = LevenbergMarquardt::new()
        .tolerance(0.0)
        .minimize(&problem, array![0.0, 0.0]);
    assert!(norm(&(solution.unwrap().point - array![3.0, -1.0])) < 1e-5);
}

/// `‖Ax − b‖²` on the sphere, with each choice of derivatives.
fn linear<'a>(
    sphere: &'a Sphere,
    a: &'a Array2<f64>,
    b: &'a Vector,
) -> [LeastSquares<'a, Sphere>; 4] {
    let bare = || LeastSquares::new(sphere, move |x| a.dot(x) - b);
    [
        bare(),
        bare().jacobian(move |_, v| a.dot(v)),
        bare().euclidean_adjoint(move |_, w| a.t().dot(w)),
        bare()
            .jacobian(move |_, v| a.dot(v))
            .euclidean_adjoint(move |_, w| a.t().dot(w)),
    ]
}

#[test]
fn every_choice_of_derivatives_solver_and_scale_gives_the_same_point() {
    let rng = &mut StdRng::seed_from_u64(2);
    let (sphere, answer) = (sphere(8), unit(ramp(8)));
    let a: Array2<f64> = dense::gaussian((30, 8), rng);
    // The noise is orthogonal to the range of A, so it leaves the answer alone.
    let (mut q, mut r) = (Array2::zeros((30, 8)), Array2::zeros((8, 8)));
    dense::qr(&a, &mut q, &mut r).unwrap();
    let noise: Vector = dense::gaussian(30, rng);
    let b = a.dot(&answer) + &noise - q.dot(&q.t().dot(&noise));
    for scale in [1.0, 1e-12, 1e12] {
        let (a, b) = (scale * &a, scale * &b);
        for (index, problem) in linear(&sphere, &a, &b).iter().enumerate() {
            if index > 0 {
                assert!(
                    check_gradient(problem, &unit(Array1::ones(8)))
                        .unwrap()
                        .is_correct()
                );
            }
            for equation in [Equation::dense(), Equation::matrix_free()] {
                let solver = LevenbergMarquardt::new().equation(equation);
                let result = solver.minimize(problem, unit(Array1::ones(8)));
                if equation == Equation::matrix_free() && index < 2 {
                    assert!(result.unwrap_err().to_string().contains("adjoint"));
                    continue;
                }
                let solution = result.unwrap();
                assert!(
                    solution.converged() && solution.iterations <= 10,
                    "{solution}"
                );
                assert!(norm(&(&solution.point - &answer)) < 1e-7);
                assert_eq!(solution.approximated.gradient, index == 0);
                assert_eq!(solution.approximated.hessian, index % 2 == 0);
            }
        }
    }
}

#[test]
fn a_large_problem_with_an_adjoint_is_solved_matrix_free() {
    let n = 100_000;
    let (sphere, answer) = (sphere(n), unit(2.0 + ramp(n).sin()));
    let squares = answer.pow2();
    let problem = LeastSquares::new(&sphere, |x| x.pow2() - &squares)
        .jacobian(|x, v| 2.0 * x * v)
        .euclidean_adjoint(|x, w| 2.0 * x * w);
    let solution = LevenbergMarquardt::new()
        .minimize(&problem, unit(Array1::ones(n)))
        .unwrap();
    assert!(
        norm(&(&solution.point - &answer)) < 1e-7 && solution.counts.hessians < 200,
        "{solution}"
    );

    let bare = LeastSquares::new(&sphere, |x| x.pow2() - &squares);
    let refusal = LevenbergMarquardt::new().minimize(&bare, unit(Array1::ones(n)));
    assert!(refusal.unwrap_err().to_string().contains("matrix-free"));
}
