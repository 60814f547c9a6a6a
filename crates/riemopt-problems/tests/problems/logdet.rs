//! The log-determinant costs against their known critical points.

use ndarray::Array2;
use riemopt_core::{Iterate, Solver};
use riemopt_manifolds::Spd;
use riemopt_problems::LogDet;

use riemopt_testing::{assert_derivatives, assert_near, assert_refused, definite, rng};

#[test]
fn both_costs_have_their_derivatives_minimizers_and_newton_solves() {
    let (spd, start) = (Spd::new(7).unwrap(), definite(7, 2.0, &mut rng(1)));
    for (problem, level) in [
        (LogDet::inverse_trace(spd, 5.0, 1.0).unwrap(), 0.2),
        (LogDet::trace(spd, -3e-9, 1e-9).unwrap(), 3.0),
    ] {
        assert_derivatives(&problem, &start);
        let solution = problem.solver().minimize(&problem, start.clone()).unwrap();
        assert!(
            solution.converged() && solution.iterations < 25,
            "{solution}"
        );
        assert_near(&solution.point, &Array2::from_diag_elem(7, level), 1e-7);

        let mut at = Iterate::new(&problem, start.clone()).unwrap();
        let direction: Vec<f64> = (0..28).map(|k| f64::from(k).cos()).collect();
        let (mut image, mut solved) = (vec![0.0; 28], vec![0.0; 28]);
        at.hessian(&direction, &mut image).unwrap();
        assert!(at.solve_newton(&image, &mut solved).unwrap());
        assert!(
            solved
                .iter()
                .zip(direction)
                .all(|(a, b)| (a - b).abs() < 1e-12)
        );
    }
    assert_refused(LogDet::trace(spd, 1.0, f64::NAN), "b is NaN");
}
