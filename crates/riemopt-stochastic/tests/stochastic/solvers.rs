//! Known minima within bounded work, and the hard inputs.

use ndarray::{Array1, Array2, ArrayD, array};
use riemopt_autodiff::Tensor;
use riemopt_core::{Configure, Manifold, Options, Result, Solution, Solver};
use riemopt_linalg::dense;
use riemopt_manifolds::{Euclidean, Sphere};
use riemopt_stochastic::{Adam, FiniteSum, Schedule, Sgd, Svrg, TracedSum};
use riemopt_testing::{assert_refused, rng};

type Point = Array1<f64>;

/// The results of SGD, Adam and SVRG.
fn solve_all<P: FiniteSum<Manifold: Manifold<Point = Point>>>(
    problem: &P,
    start: &Point,
    epochs: usize,
) -> [Solution<Point>; 3] {
    let options = Options::new().max_iterations(epochs);
    [
        Sgd::new()
            .with_options(options.clone())
            .minimize(problem, start.clone()),
        Adam::new()
            .with_options(options.clone())
            .minimize(problem, start.clone()),
        Svrg::new()
            .with_options(options)
            .minimize(problem, start.clone()),
    ]
    .map(Result::unwrap)
}

/// Samples, and the largest eigenvalue of their second moments.
fn samples() -> (ArrayD<f64>, f64) {
    let data: Array2<f64> = dense::gaussian((2003, 5), &mut rng(0)) * Array1::linspace(1.0, 3.0, 5);
    let mut values = [0.0; 5];
    dense::eigvalsh(&(data.t().dot(&data) / 2003.0), &mut values).unwrap();
    (data.into_dyn(), values[4])
}

fn variance<'a>(sphere: &'a Sphere, data: &'a ArrayD<f64>, scale: f64) -> TracedSum<'a, Sphere> {
    TracedSum::new(sphere, &[data.view()], 10, |x, batch| {
        -scale * batch[0].dot(x).pow2()
    })
    .unwrap()
}

fn on_the_line(term: fn(Tensor, Tensor) -> Tensor, start: f64) -> [Solution<Point>; 3] {
    let (line, data) = (
        Euclidean::new(1).unwrap(),
        Array1::linspace(0.5, 1.5, 40).into_dyn(),
    );
    let problem = TracedSum::new(&line, &[data.view()], 4, |x, batch| term(x, batch[0])).unwrap();
    solve_all(&problem, &array![start], 100)
}

#[test]
fn each_finds_the_principal_axis_at_every_scale() -> Result<()> {
    let (sphere, (data, largest)) = (Sphere::new(5)?, samples());
    for scale in [1e-12, 1.0, 1e12] {
        let solutions = solve_all(
            &variance(&sphere, &data, scale),
            &sphere.random_point(&mut rng(1)),
            20,
        );
        for (solution, accuracy) in solutions.iter().zip([1e-5, 1e-5, 1e-14]) {
            let error = (solution.cost / (scale * largest) + 1.0).abs();
            assert!(
                error < accuracy && solution.converged() == (error < 1e-14),
                "{error:e}: {solution}"
            );
        }
        // One whole gradient for each epoch, and none for a step.
        let counts = solutions[0].counts;
        assert!(
            counts.gradients <= 21 && (4000..4020).contains(&counts.batches),
            "{counts:?}"
        );
    }
    Ok(())
}

#[test]
fn the_seed_fixes_the_batches() -> Result<()> {
    let (sphere, data) = (Sphere::new(5)?, samples().0);
    let (problem, start) = (
        variance(&sphere, &data, 1.0),
        sphere.random_point(&mut rng(1)),
    );
    let solve = |seed| {
        Sgd::new()
            .seed(seed)
            .max_iterations(2)
            .minimize(&problem, start.clone())
            .unwrap()
            .point
    };
    assert!(solve(1) == solve(1) && solve(1) != solve(2));
    Ok(())
}

#[test]
fn a_step_size_that_is_far_off_is_corrected() -> Result<()> {
    let (sphere, (data, largest)) = (Sphere::new(5)?, samples());
    for size in [1e-6, 1e3] {
        let solver = Svrg::new().step_size(size).max_iterations(50);
        let solution = solver.minimize(
            &variance(&sphere, &data, 1.0),
            sphere.random_point(&mut rng(1)),
        )?;
        assert!(
            solution.converged() && (solution.cost / largest + 1.0).abs() < 1e-14,
            "{solution}"
        );
    }
    Ok(())
}

#[test]
fn a_stationary_start_and_dimension_zero_take_no_step() -> Result<()> {
    for n in [1, 3] {
        let (sphere, data) = (
            Sphere::new(n)?,
            Array2::from_shape_fn((12, n), |(i, j)| f64::from(i % n == j)).into_dyn(),
        );
        let start = Array2::eye(n).row(0).to_owned();
        for solution in solve_all(&variance(&sphere, &data, 1.0), &start, 10) {
            assert!(
                solution.converged() && solution.iterations == 0,
                "{solution}"
            );
        }
    }
    Ok(())
}

#[test]
fn a_cost_without_curvature_or_with_a_boundary_is_crossed() {
    for solution in on_the_line(|x, a| ((x - a).pow2() + 1.0).sqrt(), 50.0) {
        assert!((solution.point[0] - 1.0).abs() < 1e-3, "{solution}");
    }
    // The square root makes the gradient NaN outside the domain too.
    for start in [5.0, 1e4] {
        for solution in on_the_line(|x, a| a * x - 2.0 * x.sqrt(), start) {
            assert!((solution.point[0] - 1.0).abs() < 1e-3, "{solution}");
        }
    }
    for solution in on_the_line(|x, a| -a * x, 0.0) {
        assert!(
            !solution.converged() && solution.cost < -100.0,
            "{solution}"
        );
    }
}

#[test]
fn bad_parameters_are_refused() -> Result<()> {
    let (sphere, data) = (Sphere::new(5)?, samples().0);
    let (problem, start) = (variance(&sphere, &data, 1.0), || {
        sphere.random_point(&mut rng(1))
    });
    assert_refused(
        Sgd::new().momentum(1.0).minimize(&problem, start()),
        "momentum",
    );
    assert_refused(
        Sgd::new().step_size(f64::NAN).minimize(&problem, start()),
        "step size",
    );
    assert_refused(
        Adam::new().decays(0.9, -0.1).minimize(&problem, start()),
        "second decay",
    );
    assert_refused(
        Svrg::new().steps_per_epoch(0).minimize(&problem, start()),
        "steps",
    );
    assert_refused(
        Svrg::new()
            .schedule(Schedule::Cosine(0.0))
            .minimize(&problem, start()),
        "schedule",
    );
    Ok(())
}
