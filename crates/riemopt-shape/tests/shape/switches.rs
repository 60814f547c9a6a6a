//! Keeping rotation or scale, and the modes of a set, against closed forms.

use ndarray::{Array2, array};
use riemopt_shape::{Align, Curve, Elastic};

use crate::support::{assert_near, assert_refused, distance, random_curve, rectangle, roof};

fn scaled(curve: &Curve, length: f64) -> Curve {
    crate::support::curve(
        &(curve.points() * (length / curve.length())),
        curve.is_closed(),
    )
}

#[test]
fn a_kept_rotation_counts() {
    let upright = Elastic::new().keep_rotation(true);
    let line = |angle: f64| Curve::open(&array![[0.0, 0.0], [angle.cos(), angle.sin()]]).unwrap();
    assert_near(
        upright.align(&line(0.1), &line(0.8)).unwrap().distance,
        0.7,
        1e-6,
    );
    let mean = upright.mean(&[line(0.1), line(0.7)]).unwrap();
    assert_near(
        upright.align(&mean.curve, &line(0.4)).unwrap().distance,
        0.0,
        1e-3,
    );

    // Sides of 3/8 meet sides of 1/8, four times over: cos d = √3/2.
    let found = upright
        .align(&rectangle(3.0), &rectangle(1.0 / 3.0))
        .unwrap();
    assert_near(found.distance.to_degrees(), 30.0, 0.1);
    assert_eq!(found.rotation, Array2::<f64>::eye(2));
}

#[test]
fn a_kept_scale_counts() {
    let sized = Elastic::new().keep_scale(true);
    let curves = [100.0, 400.0, 900.0].map(|length| scaled(&random_curve(3, 2, true), length));
    assert_near(
        sized.distances(&curves).unwrap().matrix()[[2, 0]],
        20.0,
        1e-9,
    );
    let mean = sized.mean(&curves).unwrap();
    assert_near(mean.curve.length(), 400.0, 1e-6);
    assert_near(mean.variance, 200.0 / 3.0, 1e-6);
    let modes = mean.modes(&curves, 1).unwrap();
    assert_near(modes.variances[0], 100.0, 1e-6);
    let length = |side| Curve::closed(&modes.at(0, side).unwrap()).unwrap().length();
    assert_near(length(1.0).max(length(-1.0)), 900.0, 1e-6);

    // The average of the velocities 1·(cos 0.2, ±sin 0.2) and 3·(cos 0.6, ±sin 0.6).
    let (x, y) = (
        0.2_f64.cos() + 3.0 * 0.6_f64.cos(),
        0.2_f64.sin() + 3.0 * 0.6_f64.sin(),
    );
    let mean = sized
        .mean(&[scaled(&roof(0.2), 1.0), scaled(&roof(0.6), 9.0)])
        .unwrap();
    assert_near(mean.curve.length(), (x * x + y * y) / 4.0, 0.01);
    assert_near(distance(&mean.curve, &roof(y.atan2(x))), 0.0, 0.01);
}

#[test]
fn rectangles_vary_in_one_way() {
    // That of the width tan²θ lies at θ on a great circle.
    let of_angle = |angle: f64| rectangle(angle.tan().powi(2));
    let curves = [0.9, 1.0, 1.1, 1.2, 1.3].map(of_angle);
    let mean = Elastic::new().mean(&curves).unwrap();
    let modes = mean.modes(&curves, 2).unwrap();
    assert!(modes.explained[0] > 0.99);
    assert_near(modes.variances[0], 0.025, 5e-4);
    let deviations = modes.scores[[4, 0]] / modes.variances[0].sqrt();
    let rebuilt = Curve::closed(&modes.at(0, deviations).unwrap()).unwrap();
    assert_near(distance(&rebuilt, &curves[4]), 0.0, 0.02);
    assert_refused(mean.modes(&curves[1..], 2), "the list of curves");
}
