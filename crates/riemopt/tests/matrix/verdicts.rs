//! Runs that are easily misjudged: poor starts, and variables or costs of very unlike sizes.

use riemopt::Result;
use riemopt::prelude::*;

#[test]
fn an_enormous_first_gradient_does_not_end_a_run_early() -> Result<()> {
    let plane = Euclidean::new(2)?;
    let rosenbrock = Problem::new(&plane, |x| {
        100.0 * (x[1] - x[0] * x[0]).powi(2) + (1.0 - x[0]).powi(2)
    })
    .euclidean_gradient(|x| {
        let height = 200.0 * (x[1] - x[0] * x[0]);
        array![2.0 * (x[0] - 1.0 - x[0] * height), height]
    });
    let valley = minimize(&rosenbrock, array![100.0, 100.0])?;
    assert!(
        valley.converged() && valley.cost < 1e-8 && valley.iterations < 300,
        "{valley}"
    );

    let root = find_zero(&Field::new(&plane, |x| x.exp() - 1.0), array![25.0, 1.0])?;
    assert!(
        root.converged() && root.residual < 1e-5 && root.iterations < 40,
        "{root}"
    );
    for rootless in [f64::cosh as fn(f64) -> f64, |x| x * x + 1.0] {
        let field = Field::new(&plane, |x| array![rootless(x[0]), x[1]]);
        for start in [25.0, 300.0] {
            let solution = find_zero(&field, array![start, 0.0])?;
            assert!(
                !solution.converged() && solution.residual < 1.001,
                "{solution}"
            );
        }
    }
    Ok(())
}

#[test]
fn differences_see_past_a_large_constant_and_do_not_claim_too_much() -> Result<()> {
    let sphere = Sphere::new(3)?;
    let lowest = |offset: f64| {
        minimize(
            &Problem::new(&sphere, |x| offset + x[0]),
            array![0.6, 0.8, 0.0],
        )
    };
    let (fine, coarse) = (lowest(1e5)?, lowest(1e12)?);
    assert!(fine.converged() && fine.point[1].abs() < 1e-5, "{fine}");
    assert!(
        !coarse.converged() && coarse.point[1].abs() < 0.05,
        "{coarse}"
    );
    Ok(())
}

#[test]
fn a_large_variable_does_not_hide_a_small_one() -> Result<()> {
    let poses = (Euclidean::new(2)?, Rotations::new(2)?);
    let place = array![5e6, 1.0];
    let problem = Problem::new(&poses, |(v, r)| {
        (v - &place).pow2().sum() + (r[[0, 1]] - 0.6).powi(2)
    });
    let solution = minimize(&problem, (array![5e6, 0.0], Array2::eye(2)))?;
    assert!(solution.converged() && solution.cost < 1e-14, "{solution}");

    let (plane, stiffness, goal) = (Euclidean::new(2)?, array![1e6, 1.0], array![1.7e9, 1.0]);
    let stiff = Problem::new(&plane, |x| (x - &goal).pow2().dot(&stiffness))
        .euclidean_gradient(|x| 2.0 * (x - &goal) * &stiffness);
    assert!(minimize(&stiff, array![1.7e9, 0.0])?.cost < 1e-14);
    Ok(())
}

#[test]
fn a_kink_is_found_among_tiny_variables() -> Result<()> {
    let (plane, goal, slopes) = (Euclidean::new(2)?, array![1e-7, 2e-7], array![1e7, 3e7]);
    let problem = Problem::new(&plane, |x| (x - &goal).abs().dot(&slopes))
        .euclidean_gradient(|x| (x - &goal).signum() * &slopes);
    for solution in [
        NonsmoothBfgs::new().minimize(&problem, Array1::zeros(2))?,
        GradientSampling::new().minimize(&problem, Array1::zeros(2))?,
    ] {
        assert!(
            solution.converged() && solution.cost < 1e-3 && solution.iterations < 100,
            "{solution}"
        );
    }
    Ok(())
}

#[test]
fn options_from_a_file_keep_the_cancellation_flag() -> Result<()> {
    let (sphere, raised) = (Sphere::new(2)?, std::sync::Arc::new(true.into()));
    let solver = Lbfgs::new().cancel_on(raised).with_options(Options::new());
    let solution = solver.minimize(&Problem::new(&sphere, |x| x[0]), array![0.6, 0.8])?;
    assert_eq!(solution.stop_reason, StopReason::Cancelled);
    Ok(())
}
