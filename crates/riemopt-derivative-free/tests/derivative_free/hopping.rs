//! Basin hopping.

use std::f64::consts::TAU;

use riemopt_core::ndarray::array;
use riemopt_core::{Configure, Problem, Result, Solver, StopReason};
use riemopt_derivative_free::BasinHopping;
use riemopt_manifolds::Euclidean;
use riemopt_quasi_newton::Lbfgs;
use riemopt_testing::assert_refused;

/// A local minimum near each point of the integer lattice, and the least, 0, at the origin.
fn rastrigin(space: &Euclidean) -> Problem<'_, Euclidean> {
    Problem::new(space, |x| (x.pow2() + 10.0 - 10.0 * (TAU * x).cos()).sum())
        .euclidean_gradient(|x| 2.0 * x + 10.0 * TAU * (TAU * x).sin())
}

#[test]
fn it_finds_the_lowest_minimum_from_every_seed() -> Result<()> {
    let (space, start) = (Euclidean::new(3)?, array![4.1, -2.9, 5.0]);
    let problem = rastrigin(&space);
    for (seed, temperature) in (0..10).zip([0.0, 0.3].into_iter().cycle()) {
        let solver = BasinHopping::new(Lbfgs::new())
            .seed(seed)
            .temperature(temperature);
        let solution = solver.minimize(&problem, start.clone())?;
        assert!(
            solution.converged() && solution.cost < 1e-12 && solution.iterations <= 400,
            "{solution}"
        );
    }
    Ok(())
}

#[test]
fn it_does_not_converge_unless_the_descent_has() -> Result<()> {
    let space = Euclidean::new(3)?;
    let (problem, start) = (rastrigin(&space), array![4.3, -2.9, 5.2]);
    let hasty = BasinHopping::new(Lbfgs::new().max_iterations(1))
        .hops(5)
        .tolerance(0.5);
    assert_eq!(
        hasty.minimize(&problem, start.clone())?.stop_reason,
        StopReason::IterationLimit
    );

    let limited = BasinHopping::new(Lbfgs::new())
        .max_evaluations(100)
        .minimize(&problem, start.clone())?;
    assert!(
        limited.stop_reason == StopReason::EvaluationLimit && limited.counts.costs < 120,
        "{limited}"
    );

    let slope = Problem::new(&space, |x| -x[0]).euclidean_gradient(|_| array![-1.0, 0.0, 0.0]);
    assert_eq!(
        BasinHopping::new(Lbfgs::new())
            .minimize(&slope, start)?
            .stop_reason,
        StopReason::Unbounded
    );
    Ok(())
}

#[test]
fn a_hop_out_of_the_domain_is_refused() -> Result<()> {
    let line = Euclidean::new(1)?;
    let barrier = Problem::new(&line, |x| x[0] - x[0].ln());
    let solution = BasinHopping::new(Lbfgs::new())
        .radius(100.0)
        .hops(10)
        .minimize(&barrier, array![5.0])?;
    assert!(
        solution.converged() && solution.iterations == 11 && solution.approximated.gradient,
        "{solution}"
    );
    assert!((solution.point[0] - 1.0).abs() < 1e-6);
    Ok(())
}

#[test]
fn bad_parameters_are_refused() -> Result<()> {
    let line = Euclidean::new(1)?;
    let hopping = || BasinHopping::new(Lbfgs::new());
    for (solver, cause) in [
        (hopping().hops(0), "hops"),
        (hopping().radius(-1.0), "radius"),
        (hopping().temperature(f64::NAN), "temperature"),
        (BasinHopping::new(Lbfgs::new().memory(0)), "memory"),
    ] {
        assert_refused(solver.minimize(&rastrigin(&line), array![1.0]), cause);
    }
    Ok(())
}
