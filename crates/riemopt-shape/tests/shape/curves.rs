//! Curves and warps.

use ndarray::{Array2, array};
use riemopt_shape::{Curve, Warp};

use crate::support::{assert_near, assert_refused, points, random_curve, rectangle};

#[test]
fn a_curve_of_no_length_is_a_named_error() {
    for shape in [(0, 2), (1, 2), (5, 1), (5, 3), (5, 0)] {
        let constant = Array2::from_elem(shape, 7.0);
        assert_refused(Curve::open(&constant), "the curve has no length");
        assert_refused(Curve::closed(&constant), "the curve has no length");
    }
}

#[test]
fn coordinates_and_length_must_be_finite() {
    assert_refused(Curve::open(&array![[0.0], [f64::NAN]]), "a coordinate");
    assert_refused(Curve::open(&array![[-1e308], [1e308]]), "the length");
    assert_refused(rectangle(1.0).point_at(f64::INFINITY), "the parameter");
    assert_refused(rectangle(1.0).resampled(1), "the number of points");
    assert_refused(rectangle(1.0).resampled(usize::MAX), "the number of points");
    assert_refused(rectangle(1.0).interpolated(0), "the number of parts");
}

#[test]
fn the_parameter_is_the_fraction_of_the_length() {
    let curve = rectangle(3.0);
    assert_eq!(curve.parameters(), [0.0, 0.375, 0.5, 0.875]);
    assert_eq!(curve.centroid(), array![1.5, 0.5]);
    for t in [-1.25, 0.75, 2.75] {
        assert_eq!(curve.point_at(t).unwrap(), array![1.0, 1.0]);
    }
    let expected = array![[0.0, 0.0], [2.0, 0.0], [3.0, 1.0], [1.0, 1.0]];
    assert_eq!(curve.resampled(4).unwrap().points(), expected);
}

#[test]
fn a_reversed_curve_is_the_curve_of_the_reversed_points() {
    for closed in [false, true] {
        let curve = random_curve(1, 3, closed);
        let reversed = curve.reversed();
        for (point, &t) in reversed
            .points()
            .rows()
            .into_iter()
            .zip(reversed.parameters())
        {
            assert!((reversed.point_at(t).unwrap() - point).abs().sum() < 1e-13);
            assert!((curve.point_at(1.0 - t).unwrap() - point).abs().sum() < 1e-13);
        }
    }
}

#[test]
fn the_velocity_is_the_derivative_over_the_root_of_the_speed() {
    // β(t) = t² has q = √(2t).
    let parabola = Array2::from_shape_fn((11, 1), |(k, _)| (k as f64 / 10.0).powi(2));
    let velocity = Curve::open(&parabola).unwrap().square_root_velocity();
    assert_eq!(velocity.dim(), (10, 1));
    for (k, &q) in velocity.iter().enumerate() {
        assert_near(q, (2.0 * (k as f64 + 0.5) / 10.0).sqrt(), 1e-14);
    }
    let repeated = Curve::closed(&array![[0.0], [1.0], [1.0], [0.0]]).unwrap();
    assert_near(repeated.square_root_velocity().pow2().sum(), 4.0, 1e-14);
}

#[test]
fn the_interpolating_spline_recovers_the_length_of_a_smooth_curve() {
    for closed in [false, true] {
        let fine = points(2, 3, 6000, closed);
        let fine = fine.slice(ndarray::s![..if closed { 6000 } else { 5901 }, ..]);
        let [fine, coarse] = [fine, fine.slice(ndarray::s![..;100, ..])]
            .map(|points| crate::support::curve(&points.to_owned(), closed));
        let error = |curve: &Curve| (curve.length() - fine.length()).abs();
        let smooth = coarse.interpolated(50).unwrap();
        assert!(error(&smooth) < 0.1 * error(&coarse));
        assert!(
            (&smooth.points().row(150) - &coarse.points().row(3))
                .abs()
                .sum()
                < 1e-13
        );
    }
}

#[test]
fn a_warp_is_periodic_and_has_an_inverse() {
    let warp = Warp::new(vec![(0.0, 0.8), (0.3, 0.9), (0.5, 1.7), (1.0, 1.8)]).unwrap();
    assert_near(warp.at(-0.6), 0.3, 1e-15);
    let inverse = warp.inverse();
    assert!(Warp::new(inverse.knots().to_vec()).is_ok());
    for t in [0.0, 0.1, 0.4, 0.9] {
        assert_near(inverse.at(warp.at(t)), t + 1.0, 1e-14);
    }
    for knots in [
        vec![],
        vec![(0.0, 0.0), (1.0, 2.0)],
        vec![(0.0, 0.0), (0.5, f64::NAN), (1.0, 1.0)],
    ] {
        assert_refused(Warp::new(knots), "the warp");
    }
}
