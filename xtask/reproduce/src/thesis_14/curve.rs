//! The curve θ ↦ (sin θ, cos θ, sin 2θ), and the planes onto which it is projected.

use std::f64::consts::TAU;

use ndarray::{Array2, array};
use riemopt_reproduce::plot::Series;

pub(super) fn points(count: usize) -> Array2<f64> {
    Array2::from_shape_fn((count, 3), |(i, axis)| {
        let angle = TAU * i as f64 / count as f64;
        [angle.sin(), angle.cos(), (2.0 * angle).sin()][axis]
    })
}

/// Exp(η) at U* = span(e₁, e₂), whose tangent vectors are `e₃ηᵀ`.
pub(super) fn plane([a, b]: [f64; 2]) -> Array2<f64> {
    let angle = a.hypot(b).max(f64::MIN_POSITIVE);
    let (bend, lift) = (angle.cos() - 1.0, angle.sin());
    let (a, b) = (a / angle, b / angle);
    array![
        [1.0 + bend * a * a, bend * a * b],
        [bend * a * b, 1.0 + bend * b * b],
        [lift * a, lift * b]
    ]
}

/// The shortest η with `plane(η)` the span of `basis`, from its normal.
pub(super) fn tangent(basis: &Array2<f64>) -> [f64; 2] {
    let minor = |i: usize, j: usize| basis[[i, 0]] * basis[[j, 1]] - basis[[j, 0]] * basis[[i, 1]];
    let (x, y, z) = (minor(1, 2), minor(2, 0), minor(0, 1));
    let lift = x.hypot(y).max(f64::MIN_POSITIVE);
    [x, y].map(|part| -z.signum() * part / lift * lift.atan2(z.abs()))
}

/// The projected curve as a closed polygon.
fn polygon(basis: &Array2<f64>) -> Vec<(f64, f64)> {
    const CORNERS: usize = 200;
    let projected = points(CORNERS).dot(basis);
    (0..=CORNERS)
        .map(|i| (projected[[i % CORNERS, 0]], projected[[i % CORNERS, 1]]))
        .collect()
}

pub(super) fn outline(basis: &Array2<f64>) -> Series {
    Series::line(polygon(basis))
}

/// Whether the projected curve does not cross itself.
pub(super) fn is_invertible(basis: &Array2<f64>) -> bool {
    let polygon = polygon(basis);
    let sides: Vec<_> = polygon.windows(2).collect();
    let separates = |side: &[(f64, f64)], other: &[(f64, f64)]| {
        let (a, b) = (side[0], side[1]);
        let turn = |c: (f64, f64)| (b.0 - a.0) * (c.1 - a.1) - (b.1 - a.1) * (c.0 - a.0);
        turn(other[0]) * turn(other[1]) < 0.0
    };
    let cross = |i: usize, j: usize| separates(sides[i], sides[j]) && separates(sides[j], sides[i]);
    !(0..sides.len()).any(|i| (0..i).any(|j| cross(i, j)))
}

/// Whether the plane is U*, up to the tilt by which the discrete φ has its maxima beside it.
pub(super) fn is_desired(basis: &Array2<f64>) -> bool {
    let [a, b] = tangent(basis);
    a.hypot(b) < 0.01
}
