//! Stiff directions, variables of very unlike sizes, and costs without a minimum.

use std::f64::consts::PI;

use riemopt::Result;
use riemopt::prelude::*;
use riemopt_testing::{definite, rng};

type Vector = Array1<f64>;

/// The results with and without the gradient.
fn both<M: Manifold<Point = Vector, Vector = Vector> + Sync>(
    manifold: &M,
    cost: impl Fn(&Vector) -> f64 + Send + Sync + Copy,
    gradient: impl Fn(&Vector) -> Vector + Send + Sync,
    start: Vector,
) -> Result<[Solution<Vector>; 2]> {
    let exact = minimize(
        &Problem::new(manifold, cost).euclidean_gradient(gradient),
        start.clone(),
    )?;
    Ok([exact, minimize(&Problem::new(manifold, cost), start)?])
}

#[track_caller]
fn assert_reaches(solutions: &[Solution<Vector>], cost: f64, error: f64) {
    for found in solutions {
        assert!(
            found.converged() && (found.cost - cost).abs() <= error && found.iterations < 1500,
            "{found}"
        );
    }
}

#[test]
fn a_stiff_direction_does_not_hide_the_others() -> Result<()> {
    let cost = |x: &Vector| 4.0 * x[0].cosh().powi(2) + x[1] * x[1];
    let slope = |x: &Vector| array![4.0 * (2.0 * x[0]).sinh(), 2.0 * x[1]];
    assert_reaches(
        &both(&Euclidean::new(2)?, cost, slope, array![30.0, 1.0])?,
        4.0,
        1e-12,
    );

    for (n, seed) in [(10, 0), (10, 1), (10, 2), (60, 3)] {
        let sphere = Sphere::new(n)?;
        let w = Vector::from_shape_fn(n, |i| if i + 1 < n { (i + 1) as f64 } else { 1e12 });
        let start = sphere.random_point(&mut rng(seed));
        assert_reaches(
            &both(&sphere, |x| x.pow2().dot(&w), |x| 2.0 * x * &w, start)?,
            1.0,
            1e-10,
        );
    }
    Ok(())
}

#[test]
fn a_polynomial_in_calendar_years_is_fitted() -> Result<()> {
    let (space, t) = (Euclidean::new(3)?, Vector::range(2000.0, 2020.0, 1.0));
    let powers = Array2::from_shape_fn((20, 3), |(i, j)| t[i].powi(j as i32));
    let residuals = |x: &Vector| powers.dot(x) - 0.1 * (&t - 2010.0).pow2();
    let problem = Problem::new(&space, |x| residuals(x).pow2().sum())
        .euclidean_gradient(|x| 2.0 * residuals(x).dot(&powers))
        .euclidean_hessian(|_, v| 2.0 * powers.dot(v).dot(&powers));
    let fit = LevenbergMarquardt::new()
        .minimize(&LeastSquares::new(&space, residuals), Vector::zeros(3))?;
    assert_reaches(&[minimize(&problem, Vector::zeros(3))?, fit], 0.0, 1e-14);
    Ok(())
}

#[test]
fn variables_may_have_any_units() -> Result<()> {
    for (n, seed) in [(2, 0), (5, 1), (12, 2), (40, 3)] {
        let (space, a) = (Euclidean::new(n)?, definite(n, 1.0, &mut rng(seed)));
        let units = Vector::logspace(10.0, -12.0, 12.0, n);
        let residuals = |x: &Vector| a.dot(&(x / &units - 1.0)).mapv(f64::sinh);
        let cost = |x: &Vector| 1.0 + residuals(x).pow2().sum();
        let slope =
            |x: &Vector| (2.0 * a.dot(&(x / &units - 1.0))).mapv(f64::sinh).dot(&a) / &units;
        assert_reaches(&both(&space, cost, slope, 1.5 * &units)?, 1.0, 1e-12);
        let fit = LevenbergMarquardt::new()
            .minimize(&LeastSquares::new(&space, residuals), 1.5 * &units)?;
        assert_reaches(
            &[
                fit,
                find_zero(&Field::new(&space, residuals), 1.5 * &units)?,
            ],
            0.0,
            1e-17,
        );
    }
    let line = Euclidean::new(1)?;
    assert_reaches(
        &[find_zero(&Field::new(&line, |x| x - 1e9), array![0.0])?],
        0.0,
        1e-12,
    );
    Ok(())
}

#[test]
fn curves_with_tiny_parameters_are_fitted() -> Result<()> {
    type Model = fn(&Vector, &Vector) -> Vector;
    let (decay, diode): (Model, Model) = (
        |p, t| p[0] * (-t / p[1]).exp(),
        |p, v| p[0] * (v / p[1]).exp_m1(),
    );
    for (model, t, truth, start) in [
        (
            decay,
            Vector::linspace(0.0, 1e-5, 10),
            array![5.0, 2e-6],
            array![4.0, 3e-6],
        ),
        (
            diode,
            Vector::linspace(0.4, 0.7, 10),
            array![1e-12, 0.03],
            array![1e-11, 0.035],
        ),
    ] {
        let plane = Euclidean::new(2)?;
        let problem = LeastSquares::new(&plane, |p| model(p, &t) - model(&truth, &t));
        let fit = LevenbergMarquardt::new().minimize(&problem, start)?;
        assert!(
            fit.converged()
                && (&fit.point / &truth - 1.0).abs().sum() < 1e-8
                && fit.iterations < 100,
            "{fit}"
        );
        assert!(fit.to_string().contains("Jacobian") && !fit.to_string().contains("Hessian"));
    }
    Ok(())
}

#[test]
fn differences_survive_a_jump_in_the_residual() -> Result<()> {
    let (rotations, identity) = (Rotations::new(3)?, Array2::eye(3));
    let vector = |r: &Array2<f64>| {
        rotations
            .log(&identity, r)
            .map(|w| array![w[[2, 1]], w[[0, 2]], w[[1, 0]]])
    };
    for axis in [array![1.0, 0.0, 0.0], array![1.0, 2.0, 2.0] / 3.0] {
        let half_turn = Array2::from_shape_fn((3, 3), |(i, j)| 2.0 * axis[i] * axis[j]) - &identity;
        assert!((vector(&half_turn)?.pow2().sum().sqrt() - PI).abs() < 1e-14);
        let fit = LevenbergMarquardt::new()
            .minimize(&LeastSquares::new(&rotations, vector), half_turn)?;
        assert!(
            fit.converged() && fit.cost < 1e-20 && fit.iterations < 30,
            "{fit}"
        );
    }
    Ok(())
}

#[test]
fn a_field_without_a_zero_has_none_in_any_units_or_basis() -> Result<()> {
    let plane = Euclidean::new(2)?;
    for (scale, sin) in [1e4, 1e8, 1e12]
        .into_iter()
        .flat_map(|scale| [(scale, 0.0), (scale, 0.6_f64)])
    {
        let turn = array![
            [(1.0 - sin * sin).sqrt(), -sin],
            [sin, (1.0 - sin * sin).sqrt()]
        ];
        let field = Field::new(&plane, |x| {
            turn.dot(&array![scale * (x[0] - 1.0), x[1] * x[1] + 1.0])
        });
        let found = find_zero(&field, array![0.0, 1.0])?;
        assert!(
            !found.converged() && found.iterations < 200,
            "{scale} {found}"
        );
    }
    let sign = Field::new(&plane, |x| {
        array![(x[0] - 0.3).signum() + 0.01 * x[0], x[1]]
    });
    assert!(!find_zero(&sign, array![2.0, 1.0])?.converged());
    Ok(())
}

#[test]
fn rounding_at_a_solution_is_no_failure() -> Result<()> {
    let (plane, start) = (Euclidean::new(2)?, array![0.7, -0.4]);
    let fields: [fn(&Vector) -> Vector; 4] = [
        |x| (x + 0.1) + 0.2 - 0.3,
        |x| x.exp() - 1.0 + x,
        |x| x * x - 2.0 * x + 1.0,
        |x| x.powi(3),
    ];
    for field in fields {
        assert_reaches(
            &[find_zero(&Field::new(&plane, field), start.clone())?],
            0.0,
            1e-24,
        );
    }
    let cancelling = both(&plane, |x| 2.0 - x.cos().sum(), |x| x.sin(), start.clone())?;
    assert_reaches(&cancelling, 0.0, 1e-15);
    assert_reaches(
        &both(&plane, |x| x.powi(4).sum(), |x| 4.0 * x.powi(3), start)?,
        0.0,
        1e-24,
    );
    Ok(())
}

#[test]
fn an_unbounded_cost_has_its_own_stop_reason() -> Result<()> {
    let plane = Euclidean::new(2)?;
    let trough = both(
        &plane,
        |x| x[0] * x[0] - x[1],
        |x| array![2.0 * x[0], -1.0],
        array![1.0, 1.0],
    )?;
    let slope = both(&plane, |x| x.sum(), |_| array![1.0, 1.0], array![0.0, 0.0])?;
    let slow = both(&plane, |x| -x.ln().sum(), |x| -x.recip(), array![1.0, 2.0])?;
    let steep = both(&plane, |x| -x.exp().sum(), |x| -x.exp(), array![1.0, 2.0])?;
    for found in [trough, slope, slow, steep].concat() {
        assert!(
            found.stop_reason == StopReason::Unbounded && found.iterations < 1500,
            "{found}"
        );
    }
    let cone = Spd::new(2)?;
    let volume = Problem::new(&cone, |x| x[[0, 0]].ln() + x[[1, 1]].ln());
    let found = minimize(&volume, Array2::eye(2))?;
    assert_eq!(found.stop_reason, StopReason::Unbounded, "{found}");
    Ok(())
}

#[test]
fn a_stiff_term_does_not_hide_a_constraint() -> Result<()> {
    let plane = Euclidean::new(2)?;
    for (stiffness, is_exact) in [1e3, 1e6, 1e9, 1e12]
        .into_iter()
        .flat_map(|k| [(k, true), (k, false)])
    {
        let mut cost = Problem::new(&plane, |x| {
            stiffness * (x[0] - 1.0).powi(2) + (x[1] - 3.0).powi(2)
        });
        let mut bound = Constraints::at_most_zero(&plane, |x| array![x[1] - 1.0]);
        if is_exact {
            cost = cost
                .euclidean_gradient(|x| array![2.0 * stiffness * (x[0] - 1.0), 2.0 * (x[1] - 3.0)]);
            bound = bound.euclidean_gradient(|_, w| array![0.0, w[0]]);
        }
        let found = AugmentedLagrangian::new(Lbfgs::new())
            .subject_to(bound)
            .minimize(&cost, array![0.0, 0.0])?;
        assert!(
            found.converged() && (&found.point - 1.0).abs().sum() < 1e-7,
            "{stiffness} {found}"
        );
        assert!(
            (found.multipliers[0][0] - 4.0).abs() < 1e-2,
            "{stiffness} {found} {} {}",
            found.point,
            found.multipliers[0]
        );
    }
    Ok(())
}

#[test]
fn one_bad_start_does_not_fail_the_others() -> Result<()> {
    let line = Euclidean::new(1)?;
    let problem = Problem::new(&line, |x| x[0] - x[0].ln());
    let runs = Lbfgs::new().multistart(&problem, [array![-1.0], array![3.0]])?;
    assert!(runs.best_index() == 1 && runs.best().warnings[0].contains("start 0"));
    let failed: Solution<Vector> =
        serde_json::from_str(&serde_json::to_string(&runs.solutions()[0]).unwrap()).unwrap();
    assert!(failed.stop_reason == StopReason::Failed && failed.cost.is_infinite());
    assert!(Lbfgs::new().multistart(&problem, [array![-1.0]]).is_err());
    Ok(())
}
