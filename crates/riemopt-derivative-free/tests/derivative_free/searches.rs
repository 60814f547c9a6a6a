//! Known minima within bounded work, and what the searches promise of their evaluations.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use riemopt_core::ndarray::{Array1, Array2, array};
use riemopt_core::{Configure, Manifold, Options, Problem, Result, Solver, StopReason};
use riemopt_derivative_free::{Cmaes, NelderMead, ParticleSwarm};
use riemopt_linalg::{dense, tasks};
use riemopt_manifolds::{Euclidean, Grassmann, Rotations, Spd, Sphere};
use riemopt_testing::{assert_refused, on_threads, rng, symmetric};

use crate::solve_all;

#[test]
fn each_finds_the_least_eigenvalue_without_a_gradient() -> Result<()> {
    let sphere = Sphere::new(6)?;
    for seed in 0..5 {
        let (a, mut values, calls) = (symmetric(6, &mut rng(seed)), [0.0; 6], AtomicUsize::new(0));
        dense::eigvalsh(&a, &mut values)?;
        let problem = Problem::new(&sphere, |x| {
            calls.fetch_add(1, Relaxed);
            x.dot(&a.dot(x))
        })
        .euclidean_gradient(|_| Err::<Array1<f64>, _>("no gradient is to be taken"));
        let solutions = solve_all(
            &problem,
            &sphere.random_point(&mut rng(seed)),
            &Options::new(),
        );
        for (solution, bound) in solutions.iter().zip([2000, 30_000, 3000]) {
            let is_right = (solution.cost - values[0]).abs() < 1e-11;
            assert!(
                solution.converged() && is_right && solution.counts.costs <= bound,
                "{solution}"
            );
        }
        assert_eq!(
            calls.load(Relaxed),
            solutions.iter().map(|found| found.counts.costs).sum()
        );
    }
    Ok(())
}

#[test]
fn each_crosses_a_nested_product_of_curved_factors() -> Result<()> {
    let all = (Rotations::new(3)?, (Spd::new(2)?, Grassmann::new(3, 2)?));
    let (turn, shape) = (
        array![[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]],
        array![[9.0, 1.0], [1.0, 2.0]],
    );
    let problem = Problem::new(&all, |(r, (s, y))| {
        (r - &turn).pow2().sum() + (s - &shape).pow2().sum() + y.row(0).pow2().sum()
    });
    let start = (
        Array2::eye(3),
        (Array2::eye(2), array![[0.6, 0.0], [0.8, 0.0], [0.0, 1.0]]),
    );
    for (solution, bound) in solve_all(&problem, &start, &Options::new())
        .iter()
        .zip([8000, 100_000, 8000])
    {
        all.frame(&solution.point)?;
        assert!(
            solution.converged() && solution.cost < 1e-12 && solution.counts.costs <= bound,
            "{solution}"
        );
    }
    Ok(())
}

#[test]
fn cmaes_learns_a_rotated_valley_of_condition_one_million() -> Result<()> {
    let (space, axes) = (
        Euclidean::new(10)?,
        Rotations::new(10)?.random_point(&mut rng(0)),
    );
    let weights = Array1::logspace(10.0, 0.0, 6.0, 10);
    let ellipsoid = Problem::new(&space, |x| axes.dot(x).pow2().dot(&weights));
    let run = Cmaes::new().start(&ellipsoid, Array1::ones(10))?;
    let solution = run.stop_when(|record| record.cost < 1e-10).finish();
    assert!(
        solution.cost < 1e-10 && solution.counts.costs <= 5500,
        "{solution}"
    );
    Ok(())
}

#[test]
fn restarts_of_cmaes_find_the_lowest_of_many_minima() -> Result<()> {
    let space = Euclidean::new(4)?;
    let rastrigin = Problem::new(&space, |x| {
        (x.pow2() + 10.0 - 10.0 * (std::f64::consts::TAU * x).cos()).sum()
    });
    let solved = |restarts| {
        let solve = |seed| {
            Cmaes::new()
                .restarts(restarts)
                .seed(seed)
                .minimize(&rastrigin, Array1::from_elem(4, 2.0))
        };
        (0..4)
            .filter(|seed| solve(*seed).unwrap().cost < 1e-9)
            .count()
    };
    let counts = [0, 6].map(solved);
    assert!(counts[0] < counts[1] && counts[1] == 4, "{counts:?}");
    Ok(())
}

#[test]
fn slow_costs_run_in_parallel_to_the_same_result() -> Result<()> {
    let (sphere, threads) = (Sphere::new(4)?, Mutex::new(HashSet::new()));
    let problem = Problem::new(&sphere, |x| {
        threads.lock().unwrap().insert(std::thread::current().id());
        std::thread::sleep(std::time::Duration::from_micros(100));
        (x[0] + 0.5).sqrt() + x[1]
    });
    let run = |count| {
        let (options, start) = (Options::new().max_iterations(12), Array1::from_elem(4, 0.5));
        threads.lock().unwrap().clear();
        let found = on_threads(count, || solve_all(&problem, &start, &options));
        let is_shared = threads.lock().unwrap().len() > 1;
        assert_eq!(is_shared, on_threads(count, tasks::width) > 1);
        found.map(|solution| (solution.point, solution.cost, solution.counts))
    };
    assert_eq!(run(1), run(3));
    Ok(())
}

#[test]
fn a_failing_cost_ends_the_run_with_its_error_and_the_best_point() -> Result<()> {
    let line = Euclidean::new(1)?;
    let problem = Problem::new(&line, |x| {
        if x[0] < -3.0 {
            Err("too far")
        } else {
            Ok(x[0])
        }
    });
    for solution in solve_all(&problem, &array![1.0], &Options::new()) {
        assert!(
            solution.stop_reason == StopReason::Failed && solution.cost < 1.0,
            "{solution}"
        );
        assert!(solution.to_string().contains("too far"));
    }
    Ok(())
}

#[test]
fn bad_parameters_and_sizes_are_refused() -> Result<()> {
    let (small, large) = (Euclidean::new(1)?, Euclidean::new(20_000)?);
    let [problem, huge] = [&small, &large].map(|space| Problem::new(space, |x| x[0].ln()));
    assert_refused(
        NelderMead::new()
            .radius(0.0)
            .minimize(&problem, array![1.0]),
        "radius",
    );
    assert_refused(
        Cmaes::new()
            .radius(f64::NAN)
            .minimize(&problem, array![1.0]),
        "radius",
    );
    assert_refused(
        Cmaes::new().population(3).minimize(&problem, array![1.0]),
        "population",
    );
    assert_refused(
        ParticleSwarm::new()
            .population(0)
            .minimize(&problem, array![1.0]),
        "population",
    );
    assert_refused(
        NelderMead::new().minimize(&problem, array![-1.0]),
        "cost at the start",
    );
    assert_refused(
        NelderMead::new().minimize(&huge, Array1::ones(20_000)),
        "dimension",
    );
    assert_refused(
        Cmaes::new().minimize(&huge, Array1::ones(20_000)),
        "dimension",
    );
    Ok(())
}
