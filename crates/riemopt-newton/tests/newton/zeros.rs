//! Newton's method for vector fields.

use ndarray::{Array1, array};
use riemopt_core::{Configure, Field, Objective, Solver, StopReason};
use riemopt_manifolds::{Euclidean, Retraction, Sphere};
use riemopt_newton::{Equation, Newton};

use crate::support::*;

/// `atan(xᵢ − 1) + ⅓(xᵢ₊₁ − 1)`, which is not a gradient, and on which full steps diverge.
fn chain(space: &Euclidean) -> Field<'_, Euclidean> {
    Field::new(space, |x| (x - 1.0).atan() + shifted(&(x - 1.0), 1) / 3.0)
}

fn chain_slopes(x: &Vector) -> Vector {
    1.0 / (1.0 + (x - 1.0).pow2())
}

fn exact_chain(space: &Euclidean) -> Field<'_, Euclidean> {
    chain(space).euclidean_jacobian(|x, v| chain_slopes(x) * v + shifted(v, 1) / 3.0)
}

fn shifted(x: &Vector, by: isize) -> Vector {
    Array1::from_shape_fn(x.len(), |i| {
        *x.get(i.wrapping_add_signed(by)).unwrap_or(&0.0)
    })
}

#[test]
fn plain_newton_on_the_sphere_is_the_rayleigh_quotient_iteration() {
    let (sphere, a) = (
        Sphere::new(3).unwrap(),
        array![[2., 1., 1.], [1., 3., 1.], [1., 1., 4.]],
    );
    let field = Field::new(&sphere, |x| a.dot(x) - x * x.dot(&a.dot(x)))
        .riemannian_jacobian(|x, v| a.dot(v) - v * x.dot(&a.dot(x)));
    let mut run = Newton::plain()
        .start(&field, unit(Array1::ones(3)))
        .unwrap();
    for expected in [5.213114754098, 5.214319743184, 5.214319743378] {
        run.step();
        assert!((run.point().dot(&a.dot(run.point())) - expected).abs() < 1e-12);
    }
}

#[test]
fn the_counts_for_n_1_are_those_of_table_1() {
    // In s = ln P the cone is the line, and grad f₁ is 1 − b e⁻ˢ.
    let line = flat(1);
    for (b, plain, damped, evaluations) in [(0.1, 41, 4, 21), (1.0, 7, 4, 17), (1.5, 6, 4, 17)] {
        let field = scalar_field(
            &line,
            move |s| 1.0 - b * (-s).exp(),
            move |s| b * (-s).exp(),
        );
        let solve = |newton: Newton| {
            let start = array![4f64.ln()];
            newton
                .absolute_tolerance(1e-8)
                .find_zero(&field, start)
                .unwrap()
        };
        assert_eq!(solve(Newton::plain()).iterations, plain);
        let solution = solve(Newton::damped());
        let trials = solution.counts.gradients - 1;
        assert_eq!(
            (solution.iterations, 3 * damped + trials),
            (damped, evaluations)
        );
    }
}

#[test]
fn every_rule_converges_quadratically_however_the_equation_is_solved() {
    let space = flat(4);
    let field = Field::new(&space, |x| x.exp() - 1.0 + shifted(x, 1) / 3.0)
        .euclidean_jacobian(|x, v| x.exp() * v + shifted(v, 1) / 3.0);
    for newton in globalized().into_iter().chain([Newton::plain()]) {
        for equation in [Equation::dense(), Equation::matrix_free()] {
            let newton = newton
                .clone()
                .equation(equation)
                .tolerance(1e-14)
                .history(true);
            let solution = newton
                .find_zero(&field, array![0.9, 0.3, 0.5, 0.7])
                .unwrap();
            assert!(
                solution.converged() && solution.iterations <= 7,
                "{solution}"
            );
            assert!(
                order(&solution.history) > 1.8,
                "{newton:?}: {:?}",
                solution.history
            );
        }
    }
}

#[test]
fn damping_converges_where_full_steps_diverge() {
    let (line, start) = (flat(1), array![4.0]);
    let field = exact_chain(&line);
    let plain = Newton::plain().find_zero(&field, start.clone()).unwrap();
    assert!(!plain.converged() && plain.point == start, "{plain}");
    for newton in globalized() {
        let solution = newton.find_zero(&field, start.clone()).unwrap();
        assert!(
            (solution.point[0] - 1.0).abs() < 1e-8 && solution.iterations <= 6,
            "{solution}"
        );
    }
}

#[test]
fn every_retraction_leads_to_a_critical_point() {
    let weights = ramp(6);
    for retraction in [Retraction::Qr, Retraction::Exponential] {
        let sphere = Sphere::new(6).unwrap().retraction(retraction);
        let problem = rayleigh(&sphere, &weights);
        for newton in globalized() {
            let solution = newton
                .find_zero(&problem.gradient_field(), unit(ramp(6)))
                .unwrap();
            assert!(
                solution.converged() && solution.iterations <= 15,
                "{solution}"
            );
            assert!(solution.point.iter().any(|entry| entry.abs() > 1.0 - 1e-12));
        }
    }
}

#[test]
fn a_large_field_is_solved_without_its_matrix_with_or_without_derivatives() {
    let space = flat(5000);
    let adjoint = |x: &Vector, v: &Vector| chain_slopes(x) * v + shifted(v, -1) / 3.0;
    let fields = [
        chain(&space),
        exact_chain(&space),
        exact_chain(&space).riemannian_adjoint(adjoint),
    ];
    for (index, field) in fields.iter().enumerate() {
        // From here the Jacobian is singular to rounding, so regularized steps must come first.
        let solution = Newton::new()
            .max_iterations(30)
            .find_zero(field, 3.0 + 0.1 * ramp(5000).sin());
        let solution = solution.unwrap();
        assert!(
            solution.converged() && norm(&(&solution.point - 1.0)) < 1e-5,
            "{solution}"
        );
        assert!(solution.counts.hessians < 5000, "{solution}");
        assert_eq!(solution.approximated.hessian, index == 0);
    }
}

#[test]
fn minres_uses_the_preconditioner() {
    let (space, weights) = (flat(300), ramp(300).pow2());
    let plain = || {
        Field::new(&space, |x| x.sinh() * &weights)
            .euclidean_jacobian(|x, v| x.cosh() * &weights * v)
            .self_adjoint(true)
    };
    let products = |field: Field<'_, _>| {
        let solution = Newton::new().find_zero(&field, Array1::ones(300)).unwrap();
        assert!(solution.converged(), "{solution}");
        solution.counts.hessians
    };
    assert!(10 * products(plain().preconditioner(|_, v| v / &weights)) < products(plain()));
}

#[test]
fn the_problems_own_solver_replaces_all_products_unless_another_is_chosen() {
    let space = flat(3);
    let field = Field::new(&space, |x| x.exp() - 2.0).newton_solve(|x, b| b / x.exp());
    let own = Newton::new()
        .find_zero(&field, array![-5.0, 0.0, 3.0])
        .unwrap();
    assert!(own.converged() && own.counts.hessians == 0, "{own}");
    assert_eq!(own.counts.newton_solves, own.iterations);
    let dense = Newton::new()
        .equation(Equation::dense())
        .find_zero(&field, array![-5.0, 0.0, 3.0]);
    assert!(dense.is_ok_and(|dense| dense.converged() && dense.counts.newton_solves == 0));
}

#[test]
fn a_singular_jacobian_stops_plain_newton_and_no_other() {
    let plane = flat(2);
    let field = Field::new(&plane, |x| array![x[0] + x[1] - 3.0, x[0] * x[1] - 2.0])
        .euclidean_jacobian(|x, v| array![v[0] + v[1], x[1] * v[0] + x[0] * v[1]]);
    // The Jacobian is singular on the diagonal, and the merit's gradient leads to a saddle on it.
    let plain = Newton::plain().find_zero(&field, array![0.0, 0.0]).unwrap();
    assert_eq!(plain.stop_reason, StopReason::Singular);
    for newton in globalized() {
        let solution = newton.find_zero(&field, array![0.0, 0.0]).unwrap();
        assert!(solution.converged(), "{newton:?}: {solution}");
        assert!(((solution.point[0] - solution.point[1]).abs() - 1.0).abs() < 1e-6);
    }
}

#[test]
fn a_minimum_of_the_merit_is_not_taken_for_a_zero() {
    let line = flat(1);
    for newton in globalized() {
        for (scale, height) in [(1.0, 1.0), (1e-12, 1.0), (1e12, 1.0), (1.0, 1e-6)] {
            let field = scalar_field(
                &line,
                move |x| scale * (x * x + height),
                move |x| scale * 2.0 * x,
            );
            for start in [0.0, 0.7, 3.0] {
                let solution = newton.find_zero(&field, array![start]).unwrap();
                assert_eq!(
                    solution.stop_reason,
                    StopReason::MeritMinimum,
                    "{newton:?} {scale} {start}: {solution}"
                );
                assert!(
                    solution.point[0].abs() < 1e-5 && solution.iterations <= 100,
                    "{solution}"
                );
            }
        }
    }
}

#[test]
fn the_merit_minimum_of_freudenstein_and_roth_is_reported() {
    let plane = flat(2);
    let field = Field::new(&plane, |p| {
        let (x, y) = (p[0], p[1]);
        array![
            x - 13.0 + ((5.0 - y) * y - 2.0) * y,
            x - 29.0 + ((y + 1.0) * y - 14.0) * y
        ]
    });
    for equation in [Equation::dense(), Equation::matrix_free()] {
        let solution = Newton::new()
            .equation(equation)
            .find_zero(&field, array![15.0, -1.0])
            .unwrap();
        assert_eq!(solution.stop_reason, StopReason::MeritMinimum, "{solution}");
        assert!(
            (2.0 * solution.cost - 48.9842).abs() < 1e-4 && solution.iterations <= 60,
            "{solution}"
        );
    }
}

#[test]
fn a_maximum_of_the_merit_is_left() {
    let (circle, weights) = (sphere(2), ramp(2));
    let problem = rayleigh(&circle, &weights);
    for newton in globalized() {
        let solution = newton
            .find_zero(&problem.gradient_field(), unit(array![1.0, 1.0]))
            .unwrap();
        assert!(
            solution.converged() && solution.iterations <= 10,
            "{solution}"
        );
    }
}

#[test]
fn the_plateau_of_the_huber_loss_is_left() {
    let line = flat(1);
    let field = scalar_field(&line, |x| x.clamp(-1.0, 1.0), |x| f64::from(x.abs() < 1.0));
    for newton in globalized() {
        let solution = newton.find_zero(&field, array![10.0]).unwrap();
        assert!(
            solution.converged() && solution.point[0].abs() < 1e-8,
            "{solution}"
        );
    }
}

#[test]
fn a_wrong_jacobian_or_a_tolerance_below_rounding_is_a_stall() {
    let line = flat(1);
    let wrong = scalar_field(&line, |x| x - 1.0, |_| -1.0);
    let root = scalar_field(&line, |x| x * x - 2.0, |x| 2.0 * x);
    for newton in globalized() {
        let solution = newton
            .clone()
            .max_iterations(200)
            .find_zero(&wrong, array![3.0])
            .unwrap();
        assert!(matches!(
            solution.stop_reason,
            StopReason::Stalled | StopReason::IterationLimit
        ));
        assert_eq!(solution.point[0], 3.0);
        let solution = newton.tolerance(0.0).find_zero(&root, array![3.0]).unwrap();
        assert_eq!(solution.stop_reason, StopReason::Stalled, "{solution}");
        assert!(
            solution.residual < 1e-15 && solution.iterations <= 10,
            "{solution}"
        );
    }
}

#[test]
fn the_scale_of_the_field_does_not_change_the_steps() {
    let (sphere, start) = (sphere(8), unit(ramp(8).sin()));
    let solve = |scale: f64| {
        let weights = scale * ramp(8);
        Newton::new()
            .find_zero(&rayleigh(&sphere, &weights).gradient_field(), start.clone())
            .unwrap()
    };
    let reference = solve(1.0);
    for solution in [solve(1e-12), solve(1e12)] {
        assert!(solution.converged() && norm(&(&solution.point - &reference.point)) < 1e-8);
        assert_eq!(solution.iterations, reference.iterations);
    }
}
