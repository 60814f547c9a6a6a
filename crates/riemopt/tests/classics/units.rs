//! Constraints on variables of unlike sizes, and valleys that lead to infinity.

use riemopt::Result;
use riemopt::prelude::*;

type Pair = fn(Tensor, Tensor) -> Tensor;

/// Minimizes a cost of `(x, y)` under `c ≤ 0`.
fn constrained(cost: Pair, c: Pair, start: [f64; 2]) -> Result<(StopReason, f64)> {
    let plane = Euclidean::new(2)?;
    let problem = Traced::new(&plane, |v| cost(v.at(0), v.at(1)))?;
    let below = Constraints::traced_at_most_zero(&plane, |v| c(v.at(0), v.at(1)))?;
    let solver = AugmentedLagrangian::new(Lbfgs::new()).subject_to(below);
    let found = solver.minimize(&problem, start.to_vec().into())?;
    Ok((found.stop_reason, found.cost))
}

#[test]
fn constraints_hold_in_any_units() -> Result<()> {
    let cases: [(Pair, Pair, [f64; 2], f64); 3] = [
        (
            |x, y| -1e4 * x - 1e-4 * y,
            |x, y| (1e4 * x).pow2() + (1e-4 * y).pow2() - 2.0,
            [5e-5, 1e3],
            -2.0,
        ),
        (
            |x, y| (1e-8 * x - 1.0).pow2() + (y - 3.0).pow2(),
            |_, y| y.pow2() - 1.0,
            [1e8, 2.0],
            4.0,
        ),
        (
            |x, y| (y - 1.0).pow2() - x,
            |x, _| x.exp() - 2.0,
            [15.0, 0.0],
            -(2.0_f64.ln()),
        ),
    ];
    for (cost, c, start, least) in cases {
        let (reason, found) = constrained(cost, c, start)?;
        assert!(
            reason.converged() && (found - least).abs() < 1e-6,
            "{reason} at {found} for {least}"
        );
    }
    Ok(())
}

#[test]
fn a_large_variable_does_not_hide_infeasibility() -> Result<()> {
    let (reason, _) = constrained(
        |x, y| (x - 1e8).pow2() + y.pow2(),
        |_, y| Tensor::stack(Axis(0), &[y - 1.0, 2.0 - y]),
        [1e8, 0.0],
    )?;
    assert_eq!(reason, StopReason::Infeasible);
    Ok(())
}

#[test]
fn a_diagonal_valley_is_no_minimum() -> Result<()> {
    let plane = Euclidean::new(2)?;
    let valley = Traced::new(&plane, |v| (v.at(0) - v.at(1)).pow2() - v.at(0))?;
    let found = minimize(&valley, array![1.0, 0.0])?;
    assert!(!found.converged(), "{found}");
    Ok(())
}

#[test]
fn recorded_residuals_resume_and_run_from_many_starts() -> Result<()> {
    let plane = Euclidean::new(2)?;
    let rosenbrock =
        |v: Tensor| Tensor::stack(Axis(0), &[10.0 * (v.at(1) - v.at(0).pow2()), 1.0 - v.at(0)]);
    let (problem, solver) = (
        LeastSquares::traced(&plane, rosenbrock)?,
        LevenbergMarquardt::new(),
    );
    let runs = solver.multistart(&problem, [array![-1.2, 1.0], array![3.0, -3.0]])?;
    for run in runs.solutions() {
        assert!(
            run.converged()
                && run.cost < 1e-20
                && run.iterations < 50
                && !run.approximated.gradient,
            "{run}"
        );
    }
    let mut run = solver.start(&problem, array![-1.2, 1.0])?;
    run.step();
    let resumed = solver.resume(&problem, &run.checkpoint()?)?.finish();
    assert_eq!(resumed.point, runs.solutions()[0].point);
    Ok(())
}
