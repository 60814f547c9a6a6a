//! Tests of the rank-adaptive method.

use ndarray::{Array1, Array2, s};
use rand::RngExt;
use riemopt_autodiff::Tensor;
use riemopt_core::{Configure, Manifold, Solution, StopReason};
use riemopt_linalg::dense;
use riemopt_low_rank::{BoundedRank, RankAdaptive, Ranked};
use riemopt_manifolds::{Elliptope, FixedRank, FixedRankPsd, Spectrahedron};
use riemopt_testing::{assert_near, assert_refused, map, rng, symmetric};

#[track_caller]
fn solved<M: Ranked>(
    solver: RankAdaptive,
    problem: &BoundedRank<'_, M>,
    iterations: usize,
) -> Solution<M::Point> {
    let start = problem.random_start(&mut rng(5)).unwrap();
    let found = solver.minimize(problem, start).unwrap();
    assert!(
        found.converged() && found.iterations <= iterations,
        "{found}"
    );
    found
}

/// A 60 × 50 matrix with about these singular values, over 55.
fn planted(weights: &[f64]) -> Array2<f64> {
    let [left, right]: [Array2<f64>; 2] =
        [60, 50].map(|n| dense::gaussian((n, weights.len()), &mut rng(n as u64)));
    (left * Array1::from(weights.to_vec())).dot(&right.t())
}

/// The squared error on half of the entries.
fn completion(data: &Array2<f64>, greatest: usize) -> BoundedRank<'static, FixedRank> {
    let mut rng = rng(3);
    let known: Vec<_> = data
        .indexed_iter()
        .filter(|_| rng.random_bool(0.5))
        .collect();
    let (rows, columns): (Vec<_>, Vec<_>) = known.iter().map(|(index, _)| *index).unzip();
    let values: Array1<f64> = known.iter().map(|(_, value)| **value).collect();
    let cost = move |x: Tensor| (x.entries(&rows, &columns) - &values).pow2().sum();
    BoundedRank::new(&FixedRank::new(60, 50, greatest).unwrap(), cost).unwrap()
}

#[test]
fn completion_finds_the_rank_at_any_scale_and_condition() {
    for weights in [
        &[1.0, 1.0, 1.0, 1.0][..],
        &[1.0, 1e-2, 1e-5],
        &[1e-12, 2e-12],
        &[1e12, 2e12],
    ] {
        let truth = planted(weights);
        let found = solved(RankAdaptive::new(), &completion(&truth, 12), 16);
        assert_eq!(found.point.s.len(), weights.len());
        assert_near(&found.point.to_dense().unwrap(), &truth, 1e-9);
    }
}

#[test]
fn completion_lowers_a_rank_that_is_too_high_and_keeps_a_solution() {
    let truth = planted(&[2.0, 1.0]);
    let (problem, start) = (
        completion(&truth, 8),
        FixedRank::new(60, 50, 8).unwrap().random_point(&mut rng(1)),
    );
    let mut point = start;
    for iterations in [16, 6] {
        let found = RankAdaptive::new().minimize(&problem, point).unwrap();
        assert!(
            found.converged() && found.iterations <= iterations,
            "{found}"
        );
        assert_eq!(found.point.s.len(), 2);
        assert_near(&found.point.to_dense().unwrap(), &truth, 1e-9);
        point = found.point;
    }
}

#[test]
fn a_least_gain_stops_short_of_the_noise() {
    let truth = planted(&[1.0, 1.0, 0.5]);
    let noisy = &truth + 0.01 * dense::gaussian::<f64, _>((60, 50), &mut rng(4));
    let found = solved(
        RankAdaptive::new().least_gain(0.1),
        &completion(&noisy, 10),
        12,
    );
    assert_eq!(found.point.s.len(), 3);
    assert_near(&found.point.to_dense().unwrap(), &truth, 1e-2);
}

#[test]
fn at_the_greatest_rank_it_gives_the_truncated_decomposition() {
    let (a, mut values) = (planted(&[3.0, 2.0, 1.0, 1.0]), vec![0.0; 50]);
    dense::singular_values(&a, &mut values).unwrap();
    let problem = BoundedRank::new(&FixedRank::new(60, 50, 2).unwrap(), |x| {
        (x - &a).pow2().sum()
    })
    .unwrap();
    let tail: f64 = values[2..].iter().map(|value| value * value).sum();
    assert!((solved(RankAdaptive::new(), &problem, 8).cost / tail - 1.0).abs() < 1e-12);
}

#[test]
fn semidefinite_programs_reach_their_known_optima() {
    // The relaxed cut of an odd cycle puts its vertices on a circle, (n − 1)π/n apart.
    let n = 9;
    let cycle = Array2::from_shape_fn((n, n), |(i, j)| f64::from((i + 1) % n == j));
    let cut = BoundedRank::new(&Elliptope::new(n, n).unwrap(), |y| {
        (y * Tensor::new(&cycle).dot(y)).sum()
    })
    .unwrap();
    let found = solved(RankAdaptive::new(), &cut, 10);
    assert!((found.cost + n as f64 * (std::f64::consts::PI / n as f64).cos()).abs() < 1e-12);
    assert_eq!(found.point.ncols(), 2);

    // The nearest semidefinite matrix drops the negative eigenvalues, and that of trace 1 shifts them first.
    let (a, mut values) = (0.1 * symmetric(12, &mut rng(1)), vec![0.0; 12]);
    dense::eigvalsh(&a, &mut values).unwrap();
    let distance = |y: Tensor| (y.dot(y.t()) - &a).pow2().sum();
    let shifts = (1..=12).map(|k| (values[12 - k..].iter().sum::<f64>() - 1.0) / k as f64);
    let cone = BoundedRank::new(&FixedRankPsd::new(12, 12).unwrap(), distance).unwrap();
    let unit_trace = BoundedRank::new(&Spectrahedron::new(12, 12).unwrap(), distance).unwrap();
    for (y, shift) in [
        (solved(RankAdaptive::new(), &cone, 14).point, 0.0),
        (
            solved(RankAdaptive::new(), &unit_trace, 14).point,
            shifts.fold(f64::MIN, f64::max),
        ),
    ] {
        assert_eq!(
            y.ncols(),
            values.iter().filter(|value| **value > shift).count()
        );
        assert_near(
            &y.dot(&y.t()),
            &map(&a, |value| (value - shift).max(0.0)),
            1e-6,
        );
    }
}

#[test]
fn a_random_cut_has_a_dual_certificate() {
    let (n, mut values) = (60, vec![0.0; 60]);
    let c = symmetric(n, &mut rng(1));
    let problem = BoundedRank::new(&Elliptope::new(n, 20).unwrap(), |y| {
        (y * Tensor::new(&c).dot(y)).sum()
    })
    .unwrap();
    let y = solved(RankAdaptive::new(), &problem, 14).point;
    let dual = &c - Array2::from_diag(&c.dot(&y).dot(&y.t()).diag());
    dense::eigvalsh(&dual, &mut values).unwrap();
    assert!(values[0] > -1e-6 && values[y.ncols()] > 1e-3, "{values:?}");
}

#[test]
fn a_saddle_is_left_and_an_unbounded_cost_is_reported() {
    let cone = FixedRankPsd::new(3, 3).unwrap();
    let a = Array2::from_diag(&Array1::from(vec![2.0, 1.0, -1.0]));
    let problem = BoundedRank::new(&cone, |y| (y.dot(y.t()) - &a).pow2().sum()).unwrap();
    let found = RankAdaptive::new()
        .minimize(&problem, Array2::zeros((3, 1)))
        .unwrap();
    assert!(
        found.converged() && (found.cost - 1.0).abs() < 1e-12 && found.point.ncols() == 2,
        "{found}"
    );
    let falling = BoundedRank::new(&cone, |y| -y.pow2().sum()).unwrap();
    let found = RankAdaptive::new()
        .minimize(&falling, Array2::ones((3, 1)))
        .unwrap();
    assert_eq!(found.stop_reason, StopReason::Unbounded);
}

#[test]
#[cfg(feature = "checkpoint")]
fn a_checkpoint_resumes_to_the_same_result() {
    let (solver, problem) = (RankAdaptive::new(), completion(&planted(&[1.0; 3]), 6));
    let mut run = solver
        .start(&problem, problem.random_start(&mut rng(1)).unwrap())
        .unwrap();
    (0..2).for_each(|_| assert_eq!(run.step(), None));
    let checkpoint = run.checkpoint().unwrap();
    let (whole, resumed) = (
        run.finish(),
        solver.resume(&problem, &checkpoint).unwrap().finish(),
    );
    assert_eq!((whole.point, whole.counts), (resumed.point, resumed.counts));
    assert!(
        solver
            .least_gain(1.0)
            .resume(&problem, &checkpoint)
            .is_err()
    );
}

#[test]
fn limits_hold_and_bad_input_is_refused() {
    let problem = completion(&planted(&[1.0; 3]), 3);
    let start = problem.random_start(&mut rng(1)).unwrap();
    let found = RankAdaptive::new()
        .max_iterations(1)
        .minimize(&problem, start.clone());
    assert_eq!(found.unwrap().stop_reason, StopReason::IterationLimit);
    assert_refused(
        RankAdaptive::new()
            .least_gain(-1.0)
            .minimize(&problem, start),
        "the least gain",
    );
    let wide = FixedRank::new(60, 50, 4).unwrap().random_point(&mut rng(1));
    assert_refused(
        RankAdaptive::new().minimize(&problem, wide),
        "the rank of the point is 4",
    );
    assert!(BoundedRank::new(&Elliptope::new(3, 2).unwrap(), |y| y.slice(s![.., 0])).is_err());
}
