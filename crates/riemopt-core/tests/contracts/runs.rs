use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use riemopt_core::ndarray::{Array1, array};
use riemopt_core::{Configure, Options, Problem, Solution, Solver, StopReason, StopRule, stop};
use riemopt_manifolds::Sphere;
use riemopt_quasi_newton::Lbfgs;

use crate::{diagonal, rayleigh};

fn solve(solver: Lbfgs) -> Solution<Array1<f64>> {
    let sphere = Sphere::new(30).unwrap();
    solver
        .minimize(&rayleigh(&sphere, 1.0), diagonal(30))
        .unwrap()
}

#[test]
fn each_limit_has_its_stop_reason() {
    let raised = Arc::new(AtomicBool::new(true));
    for (solver, reason, iterations) in [
        (
            Lbfgs::new().max_iterations(3),
            StopReason::IterationLimit,
            3..=3,
        ),
        (
            Lbfgs::new().max_evaluations(5),
            StopReason::EvaluationLimit,
            1..=4,
        ),
        (Lbfgs::new().max_seconds(0.0), StopReason::TimeLimit, 0..=0),
        (Lbfgs::new().cancel_on(raised), StopReason::Cancelled, 0..=0),
        (Lbfgs::new().tolerance(0.0), StopReason::Stalled, 40..=3000),
        (Lbfgs::new(), StopReason::Converged, 20..=70),
    ] {
        let solution = solve(solver);
        assert_eq!(solution.stop_reason, reason, "{solution}");
        assert!(iterations.contains(&solution.iterations), "{solution}");
        assert_eq!(solution.converged(), reason == StopReason::Converged);
    }
}

#[test]
fn history_observers_and_counts_agree_with_the_calls_made() {
    let sphere = Sphere::new(30).unwrap();
    let (costs, gradients) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let weights = Array1::range(1.0, 30.5, 1.0);
    let problem = Problem::new(&sphere, |x| {
        costs.fetch_add(1, Relaxed);
        weights.dot(&(x * x))
    })
    .euclidean_gradient(|x| {
        gradients.fetch_add(1, Relaxed);
        2.0 * x * &weights
    });
    let mut seen = Vec::new();
    let run = Lbfgs::new()
        .history(true)
        .start(&problem, diagonal(30))
        .unwrap();
    let solution = run.observe(|now| seen.push(now.record.cost)).finish();

    assert_eq!(solution.counts.costs, costs.load(Relaxed));
    assert_eq!(solution.counts.gradients, gradients.load(Relaxed));
    assert_eq!(solution.counts.retractions + 1, solution.counts.costs);
    assert_eq!(seen.len(), solution.iterations + 1);
    assert!(solution.history.iter().map(|record| record.cost).eq(seen));
}

#[test]
fn stopping_rules_combine() {
    let sphere = Sphere::new(30).unwrap();
    let problem = rayleigh(&sphere, 1.0);
    let start = || Lbfgs::new().start(&problem, diagonal(30)).unwrap();
    let both = start()
        .stop_when(stop::cost_below(1.5).and(stop::after_iterations(12)))
        .finish();
    let either = start()
        .stop_when(stop::cost_below(1.5).or(stop::after_iterations(12)))
        .finish();
    assert_eq!((both.stop_reason, both.iterations), (StopReason::Rule, 12));
    assert!(either.cost <= 1.5 && either.iterations < 12 && !either.converged());
}

#[test]
fn a_missing_gradient_comes_from_differences_and_the_result_says_so() {
    let sphere = Sphere::new(3).unwrap();
    let problem = Problem::new(&sphere, |x| array![1.0, 2.0, 3.0].dot(&(x * x)));
    let solution = Lbfgs::new().minimize(&problem, diagonal(3)).unwrap();
    assert!(
        solution.converged() && (solution.cost - 1.0).abs() < 1e-14,
        "{solution}"
    );
    assert!(solution.approximated.gradient);
    assert!(solution.to_string().contains("by finite differences"));
}

#[test]
fn options_load_from_json_and_toml_and_refuse_a_misspelt_key() {
    let json: Options = serde_json::from_str(r#"{"max_iterations": 3}"#).unwrap();
    let toml: Options = toml::from_str("tolerance = 1e-2").unwrap();
    assert_eq!(solve(Lbfgs::new().with_options(json)).iterations, 3);
    assert!((1e-4..1e-2).contains(&solve(Lbfgs::new().with_options(toml)).relative_residual()));
    let misspelt = toml::from_str::<Options>("tolerence = 1e-2").unwrap_err();
    assert!(misspelt.to_string().contains("tolerence"));
}
