//! Bad options, failing callbacks, trivial problems and checkpoints, for every solver.

use std::sync::atomic::{AtomicUsize, Ordering};

use ndarray::{Array1, array};
use riemopt_core::{
    Checkpoint, Field, Geometry, Objective, Problem, Result, Run, Solution, Solver, StopReason,
};
use riemopt_newton::{
    BarrierProblem, Equation, LeastSquares, LevenbergMarquardt, Newton, PathFollowing,
    SelfConcordant,
};

use crate::support::*;

#[test]
fn options_out_of_range_are_refused() {
    let (sphere, start) = (sphere(2), array![0.6, 0.8]);
    let problem = orthant(&sphere, 1.0);
    for newton in [
        Newton::damped().decrease(0.5),
        Newton::new().min_step(0.0),
        Newton::angle_test(-0.1),
        Newton::modified_armijo(f64::NAN),
        Newton::new().equation(Equation::matrix_free().forcing(1.0, 1.0)),
        Newton::new().equation(Equation::matrix_free().max_iterations(0)),
    ] {
        assert!(
            newton
                .find_zero(&problem.gradient_field(), start.clone())
                .is_err()
        );
    }
    assert!(
        SelfConcordant::new()
            .constant(0.0)
            .minimize(&problem, start.clone())
            .is_err()
    );
    let constrained = BarrierProblem::new(&problem, &problem, 2.0).unwrap();
    assert!(
        PathFollowing::new()
            .growth(1.0)
            .minimize(&constrained, start)
            .is_err()
    );
}

#[test]
fn a_solver_loads_from_partial_json() {
    let text = r#"{"rule": {"kind": {"modified_armijo": 0.1}}, "equation": {"method": "dense"}}"#;
    let loaded: Newton = serde_json::from_str(text).unwrap();
    let built = Newton::modified_armijo(0.1).equation(Equation::dense());
    assert_eq!(format!("{loaded:?}"), format!("{built:?}"));
}

#[test]
fn dimension_zero_and_a_start_at_the_solution_take_no_step() {
    for n in [1, 3] {
        let (sphere, weights) = (sphere(n), ramp(n));
        let (cost, barrier) = (rayleigh(&sphere, &weights), orthant(&sphere, 1.0));
        let axis = Array1::from_shape_fn(n, |i| f64::from(i == 0));
        let centre = unit(Array1::ones(n));
        let squares = LeastSquares::new(&sphere, |x| x * &weights);
        let empty = LeastSquares::new(&sphere, |_| Array1::zeros(0));
        let constant = Problem::new(&sphere, |_| 1.0);
        let constrained = BarrierProblem::new(&constant, &barrier, n as f64).unwrap();
        for solution in [
            Newton::new().find_zero(&cost.gradient_field(), axis.clone()),
            Newton::plain().find_zero(&barrier.gradient_field(), centre.clone()),
            SelfConcordant::new().minimize(&cost, axis.clone()),
            LevenbergMarquardt::new().minimize(&squares, axis.clone()),
            LevenbergMarquardt::new().minimize(&empty, axis),
            PathFollowing::new().minimize(&constrained, centre),
        ] {
            let solution = solution.unwrap();
            assert!(
                solution.converged() && solution.iterations == 0,
                "{solution}"
            );
        }
    }
}

#[test]
fn steps_out_of_the_domain_are_shortened() {
    let line = flat(1);
    let field = scalar_field(&line, f64::ln, f64::recip);
    let plain = Newton::plain().find_zero(&field, array![5.0]).unwrap();
    assert_eq!(
        (plain.stop_reason, plain.point[0]),
        (StopReason::NonFinite, 5.0)
    );
    let fitted =
        LevenbergMarquardt::new().minimize(&LeastSquares::new(&line, |x| x.ln()), array![50.0]);
    for solution in globalized()
        .map(|newton| newton.find_zero(&field, array![5.0]))
        .into_iter()
        .chain([fitted])
    {
        assert!((solution.unwrap().point[0] - 1.0).abs() < 1e-7);
    }
}

/// Spoils the result of one call among all the closures that share it.
struct Fault {
    calls_left: AtomicUsize,
    kind: usize,
}

impl Fault {
    fn pass(&self, value: Vector) -> Result<Vector, &'static str> {
        match (self.calls_left.fetch_sub(1, Ordering::Relaxed), self.kind) {
            (0, 0) => Ok(value * f64::NAN),
            (0, 1) => Ok(value + f64::INFINITY),
            (0, 2) => Ok(Array1::ones(7)),
            (0, _) => Err("broken"),
            _ => Ok(value),
        }
    }
}

#[test]
fn a_fault_at_any_call_gives_an_error_or_an_honest_result() {
    let (sphere, start, centre) = (
        sphere(3),
        unit(array![1.0, 2.0, 9.0]),
        unit(Array1::ones(3)),
    );
    let solve = |solver: usize, equation: Equation, fault: &Fault| -> Result<Solution<Vector>> {
        let cost = Problem::new(&sphere, |x| fault.pass(-x.ln()).map(|terms| terms.sum()))
            .euclidean_gradient(|x| fault.pass(-1.0 / x))
            .euclidean_hessian(|x, v| fault.pass(v / x / x));
        let field = Field::new(&sphere, |x| fault.pass(&centre - x));
        let squares = || LeastSquares::new(&sphere, |x| fault.pass(x - &centre));
        let exact = (squares().jacobian(|_, v| fault.pass(v.clone())))
            .euclidean_adjoint(|_, w| fault.pass(w.clone()));
        let (marquardt, start) = (LevenbergMarquardt::new().equation(equation), start.clone());
        match solver {
            0 => Newton::new().equation(equation).find_zero(&field, start),
            1 => Newton::angle_test(0.5)
                .equation(equation)
                .find_zero(&field, start),
            2 => SelfConcordant::new()
                .equation(equation)
                .minimize(&cost, start),
            3 => (PathFollowing::new().equation(equation))
                .minimize(&BarrierProblem::new(&cost, &cost, 3.0)?, start),
            4 => marquardt.minimize(&squares(), start),
            _ => marquardt.minimize(&exact, start),
        }
    };
    for (solver, kind) in (0..6).flat_map(|solver| (0..4).map(move |kind| (solver, kind))) {
        for equation in [Equation::dense(), Equation::matrix_free()] {
            for call in 0..40 {
                let calls_left = AtomicUsize::new(call);
                let Ok(solution) = solve(solver, equation, &Fault { calls_left, kind }) else {
                    continue;
                };
                assert!(solution.cost.is_finite() && sphere.check_point(&solution.point).is_ok());
                assert_eq!(
                    solution.stop_reason == StopReason::Failed,
                    solution.error.is_some()
                );
                let is_right = norm(&(&solution.point - &centre)) < 1e-3;
                assert!(
                    is_right || !solution.converged(),
                    "{solver} {kind} {call}: {solution}"
                );
            }
        }
    }
}

/// Checks that a run which goes through a checkpoint after every step ends like an unbroken one.
macro_rules! assert_resumes {
    ($solver:expr, $problem:expr, $start:expr) => {{
        let (solver, problem) = ($solver, &$problem);
        let unbroken = solver.start(problem, $start).unwrap().finish();
        let mut run: Run<'_, _, _, _> = solver.start(problem, $start).unwrap();
        while run.step().is_none() {
            let saved = Checkpoint::from_bytes(&run.checkpoint().unwrap().to_bytes()).unwrap();
            run = solver.resume(problem, &saved).unwrap();
        }
        let resumed = run.finish();
        assert!(
            unbroken.converged() && unbroken.iterations > 3,
            "{unbroken}"
        );
        assert_eq!(
            (resumed.point, resumed.iterations),
            (unbroken.point, unbroken.iterations)
        );
    }};
}

#[test]
fn every_solver_resumes_to_the_same_iterates() {
    let (plane, sphere, weights) = (flat(2), sphere(5), -ramp(5).pow2());
    let valley = |x: &Vector| array![10.0 * (x[1] - x[0] * x[0]), 1.0 - x[0]];
    assert_resumes!(
        Newton::new().min_step(1.0),
        Field::new(&plane, valley),
        array![-1.2, 1.0]
    );
    assert_resumes!(
        LevenbergMarquardt::new(),
        LeastSquares::new(&plane, valley),
        array![-1.2, 1.0]
    );
    let barrier = orthant(&sphere, 1.0);
    assert_resumes!(SelfConcordant::new(), barrier, unit(ramp(5)));
    let cost = Problem::new(&sphere, |x| x.dot(&weights)).euclidean_gradient(|_| weights.clone());
    assert_resumes!(
        PathFollowing::new(),
        BarrierProblem::new(&cost, &barrier, 5.0).unwrap(),
        unit(ramp(5))
    );
}
