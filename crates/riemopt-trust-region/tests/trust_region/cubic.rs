//! Cubic regularization.

use riemopt_core::ndarray::{Array1, Array2, array};
use riemopt_core::{Configure, Error, Problem, Result, Solver, StopReason};
use riemopt_manifolds::{Euclidean, Sphere};
use riemopt_trust_region::CubicRegularization;

use crate::rayleigh;

#[test]
fn it_converges_quadratically() -> Result<()> {
    let (sphere, a) = (Sphere::new(100)?, Array1::linspace(1.0, 100.0, 100));
    let solver = CubicRegularization::new().tolerance(1e-13).history(true);
    let solution = solver.minimize(&rayleigh(&sphere, &a), Array1::from_elem(100, 0.1))?;
    assert!(
        solution.converged() && solution.iterations <= 12,
        "{solution}"
    );
    let is_late = |residual| residual < 1e-3 * solution.initial_residual;
    assert!(
        solution
            .history
            .iter()
            .filter(|record| is_late(record.residual))
            .count()
            <= 4
    );
    Ok(())
}

#[test]
fn its_first_step_minimizes_the_cubic_model() -> Result<()> {
    // With g = 6, H = 1 and σ = 1, the step solves 6 + s − s² = 0.
    let line = Euclidean::new(1)?;
    let problem = Problem::new(&line, |x| 0.5 * x[0] * x[0])
        .euclidean_gradient(|x| x.clone())
        .euclidean_hessian(|_, v| v.clone());
    let solver = CubicRegularization::new()
        .initial_weight(1.0)
        .max_iterations(1);
    assert!((solver.minimize(&problem, array![6.0])?.point[0] - 4.0).abs() < 1e-14);
    let refused = solver.initial_weight(0.0).minimize(&problem, array![6.0]);
    assert!(matches!(refused, Err(Error::InvalidArgument { .. })));
    Ok(())
}

#[test]
fn it_leaves_a_saddle_that_no_gradient_points_away_from() -> Result<()> {
    for n in [3, 600] {
        let (sphere, a) = (Sphere::new(n)?, Array1::linspace(1.0, n as f64, n));
        let axes = Array2::<f64>::eye(n);
        // A saddle, the maximum, and a point from which all gradients lead to the saddle.
        let starts = [
            axes.row(1).to_owned(),
            axes.row(n - 1).to_owned(),
            0.6 * &axes.row(1) + 0.8 * &axes.row(2),
        ];
        for solver in [
            CubicRegularization::new(),
            CubicRegularization::new().absolute_tolerance(1e-7),
        ] {
            for start in &starts {
                let solution = solver.minimize(&rayleigh(&sphere, &a), start.clone())?;
                let is_right = (solution.cost - 1.0).abs() < 1e-12;
                assert!(
                    solution.converged() && is_right && solution.iterations <= 25,
                    "{solution}"
                );
            }
        }
    }
    Ok(())
}

#[test]
fn a_saddle_of_cost_zero_leads_to_a_minimum_or_without_bound() -> Result<()> {
    let plane = Euclidean::new(2)?;
    let wells = Problem::new(&plane, |x| x[0] * x[0] - 2.0 * x[1] * x[1] + x[1].powi(4));
    let solution = CubicRegularization::new().minimize(&wells, array![0.0, 0.0])?;
    assert!(
        solution.converged() && (solution.cost + 1.0).abs() < 1e-14,
        "{solution}"
    );
    let saddle = Problem::new(&plane, |x| x[0] * x[0] - x[1] * x[1]);
    let solution = CubicRegularization::new().minimize(&saddle, array![0.0, 0.0])?;
    assert_eq!(solution.stop_reason, StopReason::Unbounded);
    Ok(())
}
