//! Self-concordant functions.

use ndarray::{Array1, array};
use rand::SeedableRng;
use rand::rngs::StdRng;
use riemopt_core::{Configure, Error, Problem, Solver, StopReason};
use riemopt_manifolds::Euclidean;
use riemopt_newton::{Equation, SelfConcordant, check_self_concordance, newton_decrement};

use crate::support::*;

/// Example 1 in the coordinate s = ln x₁, where its geodesics are lines.
fn hyperbola(line: &Euclidean) -> Problem<'_, Euclidean> {
    Problem::new(line, |s| 2.0 * s[0].cosh())
        .euclidean_gradient(|s| 2.0 * s.sinh())
        .euclidean_hessian(|s, v| 2.0 * s.cosh() * v)
}

#[test]
fn example_1_has_the_reference_iterates() {
    let line = flat(1);
    let problem = hyperbola(&line);
    let mut run = SelfConcordant::new()
        .start(&problem, array![6f64.ln()])
        .unwrap();
    for (x, lambda) in [
        (6.0, 2.349046),
        (4.5235954251, 1.975248),
        (3.3351592914, 1.592037),
        (2.4166180078, 1.190463),
        (1.7495005860, 0.7731531),
        (1.3140685751, 0.3839432),
        (1.0838705229, 0.1138372),
        (1.0084224543, 1.186120e-2),
        (1.0000985151, 1.393145e-4),
        (1.0000000137, 1.940629e-8),
    ] {
        assert!((run.point()[0].exp() - x).abs() < 1e-10);
        assert!((run.record().residual / lambda - 1.0).abs() < 1e-6);
        run.step();
    }
}

#[test]
fn example_2_has_the_reference_iterates_and_converges_quadratically() {
    let sphere = sphere(10);
    let costs = [
        14.661804098363,
        13.703099384776,
        12.913733492938,
        12.305463817021,
        11.881747700889,
    ];
    for equation in [Equation::dense(), Equation::matrix_free()] {
        let solver = SelfConcordant::new().equation(equation).history(true);
        let solution = solver
            .minimize(&orthant(&sphere, 1.0), unit(ramp(10)))
            .unwrap();
        for (record, cost) in solution.history.iter().zip(costs) {
            assert!((record.cost - cost).abs() < 1e-9);
        }
        assert!(solution.iterations == 10 && (solution.cost - 5.0 * 10f64.ln()).abs() < 1e-13);
        assert!(order(&solution.history) > 1.95);
        let mut pairs = solution.history.windows(2);
        assert!(pairs.all(|pair| pair[1].residual <= 2.0 * pair[0].residual.powi(2)));
    }
}

#[test]
fn the_bounds_enclose_the_gap_at_every_iterate_for_any_constant() {
    let sphere = sphere(10);
    for c in [1.0, 1e-12, 1e12] {
        let (problem, solver) = (
            orthant(&sphere, c),
            SelfConcordant::new().constant(2.0 / c.sqrt()),
        );
        for steps in 0..=10 {
            let limited = solver.clone().max_iterations(steps);
            let (solution, bounds) = limited
                .minimize_with_bounds(&problem, unit(ramp(10)))
                .unwrap();
            let (gap, rounding) = (solution.cost - c * 5.0 * 10f64.ln(), 1e-14 * c);
            assert!(
                bounds.least_gap <= gap + rounding && bounds.shortfalls == 0,
                "{bounds:?}"
            );
            assert_eq!(bounds.greatest_gap.is_some(), steps >= 4);
            assert!(
                bounds
                    .greatest_gap
                    .is_none_or(|most| gap <= most + rounding),
                "{bounds:?}"
            );
            assert!(
                bounds
                    .max_steps
                    .is_none_or(|most| (10..200).contains(&most)),
                "{bounds:?}"
            );
            assert_eq!(solution.converged(), steps == 10);
        }
    }
}

#[test]
fn too_small_a_constant_voids_the_bounds_but_still_converges() {
    let line = flat(1);
    let problem = Problem::new(&line, |x| x[0] - x[0].ln())
        .euclidean_gradient(|x| 1.0 - 1.0 / x)
        .euclidean_hessian(|x, v| v / x / x);
    for (constant, is_valid) in [(2.0, true), (0.01, false)] {
        let solver = SelfConcordant::new().constant(constant);
        let (solution, bounds) = solver.minimize_with_bounds(&problem, array![5.0]).unwrap();
        assert!(
            solution.converged() && (solution.point[0] - 1.0).abs() < 1e-7,
            "{solution}"
        );
        assert_eq!(
            (bounds.shortfalls == 0, bounds.greatest_gap.is_some()),
            (is_valid, is_valid)
        );
    }
}

#[test]
fn an_optimal_start_and_a_large_offset_are_no_trouble() {
    let sphere = sphere(7);
    let optimal = SelfConcordant::new().minimize(&orthant(&sphere, 1.0), unit(Array1::ones(7)));
    assert!(optimal.is_ok_and(|solution| solution.converged() && solution.iterations == 0));
    let offset = Problem::new(&sphere, |x| 1e12 - x.ln().sum()).euclidean_gradient(|x| -1.0 / x);
    let solution = SelfConcordant::new()
        .minimize(&offset, unit(ramp(7)))
        .unwrap();
    assert_eq!(solution.stop_reason, StopReason::Converged);
    assert!(norm(&(solution.point - unit(Array1::ones(7)))) < 1e-8);
}

#[test]
fn a_hessian_that_is_not_positive_definite_is_named() {
    let (sphere, weights) = (sphere(3), ramp(3));
    let (problem, start) = (rayleigh(&sphere, &weights), unit(array![0.1, 0.1, 1.0]));
    assert!(matches!(
        newton_decrement(&problem, &start),
        Err(Error::Undefined { .. })
    ));
    for equation in [Equation::dense(), Equation::matrix_free()] {
        let error = SelfConcordant::new()
            .equation(equation)
            .minimize(&problem, start.clone());
        assert!(
            error
                .unwrap_err()
                .to_string()
                .contains("not positive definite")
        );
    }
}

#[test]
fn the_check_finds_the_known_constants() {
    let (line, rng) = (flat(1), &mut StdRng::seed_from_u64(1));
    let mut constant = |problem: &Problem<'_, Euclidean>, point: f64, radius| {
        check_self_concordance(problem, &array![point], radius, rng).map(|check| check.constant)
    };
    let found = constant(&hyperbola(&line), 0.0, 2.0).unwrap().unwrap();
    assert!((found - 0.43869).abs() < 1e-3, "{found}");
    for c in [1e-12, 1.0, 1e12] {
        let found = constant(&Problem::new(&line, |x| -c * x[0].ln()), 1.0, 5.0)
            .unwrap()
            .unwrap();
        assert!((found * c.sqrt() - 2.0).abs() < 1e-3, "{found}");
    }
    let exponential = constant(&Problem::new(&line, |x| x[0].exp()), 0.0, 10.0)
        .unwrap()
        .unwrap();
    assert!(
        (exponential / 5f64.exp() - 1.0).abs() < 1e-3,
        "{exponential}"
    );
    assert_eq!(
        constant(&Problem::new(&line, |x| x[0].sin()), 0.0, 1.0).unwrap(),
        None
    );
    assert!(constant(&Problem::new(&line, |x| x[0]), 0.0, 1.0).is_err());
    assert!(constant(&hyperbola(&line), 0.0, f64::NAN).is_err());

    let sphere = sphere(10);
    let check = check_self_concordance(&orthant(&sphere, 1.0), &unit(ramp(10)), 1.0, rng).unwrap();
    assert!(
        check
            .constant
            .is_some_and(|found| (1.9..2.001).contains(&found)),
        "{check:?}"
    );
}
