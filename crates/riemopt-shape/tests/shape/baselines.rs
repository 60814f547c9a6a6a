//! Dynamic programming and coordinate relaxation.

use ndarray::Array2;
use riemopt_core::{Configure, StopReason};
use riemopt_shape::{Align, Alignment, CoordinateRelaxation, Curve, Warp};

use crate::support::*;

/// The least distance over all paths of the grid whose edges span at most `reach` steps.
fn by_enumeration(
    curves: [&Curve; 2],
    path: &mut Vec<(usize, usize)>,
    steps: usize,
    reach: usize,
) -> f64 {
    let (row, column) = path[path.len() - 1];
    if (row, column) == (steps, steps) {
        let knots = path
            .iter()
            .map(|&(i, j)| (i as f64 / steps as f64, j as f64 / steps as f64));
        let warp = Warp::new(knots.collect()).unwrap();
        return Alignment::new(curves[0], curves[1], Array2::eye(2), warp)
            .unwrap()
            .distance;
    }
    let mut least = f64::INFINITY;
    for i in row + 1..=steps.min(row + reach) {
        for j in column + 1..=steps.min(column + reach) {
            path.push((i, j));
            least = least.min(by_enumeration(curves, path, steps, reach));
            path.pop();
        }
    }
    least
}

#[test]
fn dynamic_programming_finds_the_best_path_of_the_grid() {
    for seed in 1..6 {
        // Seven edges of length 1, so that the grid holds the curves exactly.
        let [first, second] = [1.0, 1.7].map(|rate| {
            let mut points = Array2::zeros((8, 2));
            for k in 1..8 {
                let (sin, cos) = (1.3 * (rate * (k + seed) as f64).sin()).sin_cos();
                points[[k, 0]] = points[[k - 1, 0]] + cos;
                points[[k, 1]] = points[[k - 1, 1]] + sin;
            }
            curve(&points, false)
        });
        let method = CoordinateRelaxation::new()
            .steps(7)
            .reach(3)
            .rotate(false)
            .max_iterations(1);
        let least = by_enumeration([&first, &second], &mut vec![(0, 0)], 7, 3);
        assert_near(method.align(&first, &second).unwrap().distance, least, 1e-6);
        let sweep = method
            .sweeps(&first, &second)
            .unwrap()
            .next()
            .unwrap()
            .unwrap();
        assert_near(sweep.cost_after, 2.0 - 2.0 * least.cos(), 1e-6);
    }
}

#[test]
fn the_riemannian_method_beats_relaxation_which_beats_one_iteration() {
    for (seed, dimension, closed) in [(0, 2, true), (2, 2, false), (4, 3, true), (6, 3, false)] {
        let [first, second] = [seed, seed + 1].map(|seed| random_curve(seed, dimension, closed));
        let once = CoordinateRelaxation::new()
            .max_iterations(1)
            .align(&first, &second)
            .unwrap();
        let relaxed = CoordinateRelaxation::new().align(&first, &second).unwrap();
        assert_eq!(once.stop_reason, StopReason::IterationLimit);
        assert!(relaxed.stop_reason.converged() && relaxed.distance <= once.distance);
        assert!(distance(&first, &second) < relaxed.distance);
        assert_near(
            by_quadrature(&first, &second, &relaxed),
            relaxed.distance,
            1e-3,
        );
    }
}

#[test]
fn resampling_wears_the_shape_down_and_composing_does_not() {
    let [first, second] = [1, 2].map(|seed| random_curve(seed, 2, true));
    let lengths = [true, false].map(|resample| {
        let method = CoordinateRelaxation::new().steps(40).resample(resample);
        let sweep = method
            .sweeps(&first, &second)
            .unwrap()
            .nth(5)
            .unwrap()
            .unwrap();
        curve(&sweep.points, true).length()
    });
    assert!(lengths[0] < lengths[1] && lengths[1] <= 1.0, "{lengths:?}");
}

#[test]
fn a_bad_grid_is_refused() {
    let (method, square) = (CoordinateRelaxation::new, rectangle(1.0));
    assert_refused(
        method().steps(2).align(&square, &square),
        "the number of steps",
    );
    assert_refused(method().reach(0).align(&square, &square), "the reach");
    assert_refused(
        method().break_every(0).align(&square, &square),
        "break points",
    );
}
