//! The barrier method, on the unit vector without negative entries that is nearest to c.

use ndarray::{Array1, array};
use riemopt_core::{Configure, Problem, Solver, StopReason};
use riemopt_manifolds::Sphere;
use riemopt_newton::{BarrierProblem, Equation, PathFollowing};

use crate::support::*;

fn target(n: usize) -> Vector {
    ramp(n).sin() + 0.5
}

fn height<'a>(sphere: &'a Sphere, c: &'a Vector, offset: f64) -> Problem<'a, Sphere> {
    Problem::new(sphere, move |x| offset - c.dot(x)).euclidean_gradient(move |_| -c)
}

#[test]
fn it_reaches_the_known_answer_from_inside_and_bounds_the_gap() {
    for (n, scale, offset) in [
        (20, 1.0, 0.0),
        (20, 1e-12, 0.0),
        (20, 1e12, 0.0),
        (20, 1.0, 1e9),
        (400, 1.0, 0.0),
    ] {
        let (sphere, c) = (sphere(n), scale * target(n));
        let answer = unit(c.mapv(|entry| entry.max(0.0)));
        let cost = height(&sphere, &c, offset);
        let barrier = orthant(&sphere, 1.0).preconditioner(|x, v| v * x * x);
        let problem = BarrierProblem::new(&cost, &barrier, n as f64).unwrap();
        let run = PathFollowing::new()
            .start(&problem, unit(Array1::ones(n)))
            .unwrap();
        let solution = (run.observe(|now| {
            assert!(now.at.point.iter().all(|&entry| entry > 0.0));
            assert!(c.dot(&(&answer - now.at.point)) <= now.record.residual + 1e-15 * offset);
        }))
        .finish();
        assert!(
            solution.converged() && solution.iterations <= 70,
            "{n} {scale} {offset}: {solution}"
        );
        // The cost grows at least quadratically away from the answer.
        let error = norm(&(&solution.point - &answer));
        assert!(
            0.5 * c.dot(&answer) * error * error <= solution.residual,
            "{solution}"
        );
    }
}

#[test]
fn short_steps_take_one_newton_step_for_each_weight() {
    let (sphere, c) = (sphere(9), target(9));
    let (cost, barrier) = (height(&sphere, &c, 0.0), orthant(&sphere, 1.0));
    let problem = BarrierProblem::new(&cost, &barrier, 9.0).unwrap();
    let growth = 1.0 + 0.1 / 3.0;
    let solver = PathFollowing::new().growth(growth).tolerance(1e-4);
    let solution = solver.minimize(&problem, unit(Array1::ones(9))).unwrap();
    assert!(solution.converged());
    assert!(
        (solution.iterations as f64 - 1e4f64.ln() / growth.ln()).abs() < 5.0,
        "{solution}"
    );
}

#[test]
fn a_tolerance_of_zero_ends_in_a_stall_at_the_answer() {
    let (sphere, c) = (sphere(6), target(6));
    let (cost, barrier) = (height(&sphere, &c, 0.0), orthant(&sphere, 1.0));
    let problem = BarrierProblem::new(&cost, &barrier, 6.0).unwrap();
    for equation in [Equation::dense(), Equation::matrix_free()] {
        let solver = PathFollowing::new().equation(equation).tolerance(0.0);
        let solution = solver.minimize(&problem, unit(Array1::ones(6))).unwrap();
        assert_eq!(solution.stop_reason, StopReason::Stalled, "{solution}");
        assert!(
            (solution.cost + norm(&c.mapv(|entry| entry.max(0.0)))).abs() < 1e-7,
            "{solution}"
        );
    }
}

#[test]
fn what_the_method_needs_is_asked_for_by_name() {
    let (sphere, c) = (sphere(2), array![1.0, 1.0]);
    let (cost, barrier) = (height(&sphere, &c, 0.0), orthant(&sphere, 1.0));
    let message = |cost, barrier, start| {
        let problem = BarrierProblem::new(cost, barrier, 2.0).unwrap();
        match PathFollowing::new().minimize(&problem, start) {
            Ok(solution) => solution.to_string(),
            Err(error) => error.to_string(),
        }
    };
    assert!(message(&cost, &barrier, array![-0.6, 0.8]).contains("strictly feasible"));
    let bare = Problem::new(&sphere, |x| -x.ln().sum()).euclidean_gradient(|x| -1.0 / x);
    assert!(message(&cost, &bare, array![0.6, 0.8]).contains("Hessian"));
    let opposite = -&c;
    let concave = height(&sphere, &opposite, 0.0);
    assert!(message(&concave, &barrier, array![0.6, 0.8]).contains("not positive definite"));

    assert!(BarrierProblem::new(&cost, &barrier, 0.0).is_err());
    let larger = Sphere::new(3).unwrap();
    assert!(BarrierProblem::new(&cost, &orthant(&larger, 1.0), 3.0).is_err());
}
