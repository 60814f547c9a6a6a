//! Curves to test on, and an independent evaluation of an alignment.

use std::f64::consts::TAU;

use ndarray::{Array1, Array2, array};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use riemopt_core::Manifold;
use riemopt_manifolds::Rotations;
use riemopt_shape::{Align, Alignment, Curve, Elastic};

pub(crate) fn rng(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

/// A random trigonometric polynomial at these fractions of its period.
pub(crate) fn wave(
    seed: u64,
    dimension: usize,
    times: impl IntoIterator<Item = f64>,
) -> Array2<f64> {
    let mut rng = rng(seed);
    let phases = Array2::from_shape_simple_fn((dimension, 4), || rng.random_range(0.0..TAU));
    let times: Vec<f64> = times.into_iter().collect();
    Array2::from_shape_fn((times.len(), dimension), |(k, axis)| {
        let angle = TAU * times[k];
        let harmonics = (2..).zip(phases.row(axis));
        let ripple: f64 = harmonics
            .map(|(j, phase)| (f64::from(j) * angle + phase).sin() / f64::from(j * j))
            .sum();
        (angle + 1.5 * axis as f64).cos() + 0.8 * ripple
    })
}

/// A whole period if closed, and else most of one.
pub(crate) fn points(seed: u64, dimension: usize, count: usize, closed: bool) -> Array2<f64> {
    let span = if closed { 1.0 } else { 0.7 };
    wave(
        seed,
        dimension,
        (0..count).map(|k| span * k as f64 / count as f64),
    )
}

pub(crate) fn curve(points: &Array2<f64>, closed: bool) -> Curve {
    if closed {
        Curve::closed(points)
    } else {
        Curve::open(points)
    }
    .unwrap()
}

pub(crate) fn random_curve(seed: u64, dimension: usize, closed: bool) -> Curve {
    curve(
        &points(seed, dimension, 70 + seed as usize % 7 * 10, closed),
        closed,
    )
}

pub(crate) fn rotation(dimension: usize, seed: u64) -> Array2<f64> {
    Rotations::new(dimension)
        .unwrap()
        .random_point(&mut rng(seed))
}

pub(crate) fn rectangle(width: f64) -> Curve {
    Curve::closed(&array![[0.0, 0.0], [width, 0.0], [width, 1.0], [0.0, 1.0]]).unwrap()
}

/// Two edges at the angles ±`slope`.
pub(crate) fn roof(slope: f64) -> Curve {
    Curve::open(&array![[-1.0, 0.0], [0.0, slope.tan()], [1.0, 0.0]]).unwrap()
}

pub(crate) fn align(first: &Curve, second: &Curve) -> Alignment {
    Elastic::new().align(first, second).unwrap()
}

pub(crate) fn distance(first: &Curve, second: &Curve) -> f64 {
    align(first, second).distance
}

/// The distance from differences of points, at equal steps along the graph of the warp.
pub(crate) fn by_quadrature(first: &Curve, second: &Curve, alignment: &Alignment) -> f64 {
    let second = if alignment.reversed {
        second.reversed()
    } else {
        second.clone()
    };
    let root = |curve: &Curve, from: f64, to: f64| -> Array1<f64> {
        let step = (curve.point_at(to).unwrap() - curve.point_at(from).unwrap()) / curve.length();
        &step / step.dot(&step).powf(0.25).max(1e-300)
    };
    let mut sums = [0.0; 3];
    for ends in alignment.warp.knots().windows(2) {
        let (dt, ds) = (ends[1].0 - ends[0].0, ends[1].1 - ends[0].1);
        let steps = (2000.0 * (dt + ds)).ceil();
        let at = |k: usize| {
            (
                ends[0].0 + dt * k as f64 / steps,
                ends[0].1 + ds * k as f64 / steps,
            )
        };
        for k in 0..steps as usize {
            let (from, to) = (at(k), at(k + 1));
            let (a, b) = (
                root(first, from.0, to.0),
                alignment.rotation.dot(&root(&second, from.1, to.1)),
            );
            sums = [
                sums[0] + a.dot(&b),
                sums[1] + a.dot(&a),
                sums[2] + b.dot(&b),
            ];
        }
    }
    (sums[0] / (sums[1] * sums[2]).sqrt()).min(1.0).acos()
}

#[track_caller]
pub(crate) fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not within {tolerance} of {expected}"
    );
}

#[track_caller]
pub(crate) fn assert_refused<T>(result: riemopt_core::Result<T>, cause: &str) {
    let message = result.err().expect("an error").to_string();
    assert!(message.contains(cause), "{message}");
}
