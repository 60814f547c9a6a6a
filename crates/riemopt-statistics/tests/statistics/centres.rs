//! Means and medians on several manifolds, against closed forms.

use ndarray::{Array1, array};
use riemopt_linalg::dense;
use riemopt_manifolds::{Euclidean, Spd, Sphere};
use riemopt_statistics::{Mean, Median, SpdMean};

use riemopt_testing::{assert_near, assert_refused, definite, on_threads, rng, stack};

fn gap(a: &Array1<f64>, b: &Array1<f64>) -> f64 {
    (a - b).mapv(f64::abs).sum()
}

#[test]
fn the_flat_mean_takes_one_step_at_any_scale() {
    let plane = Euclidean::new(2).unwrap();
    for scale in [1e-26, 1.0, 1e26] {
        let points =
            [array![0.0, 4.0], array![8.0, 0.0], array![9.0, 9.0]].map(|point| scale * point);
        let mean = Mean::new()
            .weights([1.0, 3.0, 0.0])
            .compute(&plane, &points)
            .unwrap();
        assert!(mean.converged() && mean.iterations == 1, "{mean}");
        assert!(gap(&(mean.point / scale), &array![6.0, 1.0]) < 1e-14);
    }
}

#[test]
fn the_general_mean_agrees_with_the_routine_for_definite_matrices() {
    let rng = &mut rng(1);
    let stack = stack(7, 4, || definite(4, 3.0, rng));
    let points: Vec<_> = stack.outer_iter().map(|a| a.to_owned()).collect();
    let mean = Mean::new().compute(&Spd::new(4).unwrap(), &points).unwrap();
    assert!(mean.converged() && mean.iterations < 15, "{mean}");
    assert_near(
        &mean.point,
        &SpdMean::new().compute(&stack).unwrap().point,
        1e-7,
    );
    let same = [points[0].clone(), points[0].clone()];
    assert!(
        Mean::new()
            .compute(&Spd::new(4).unwrap(), &same)
            .unwrap()
            .converged()
    );
    let median = Median::new()
        .weights([1.0, 1.0, 2.5])
        .compute(&Spd::new(4).unwrap(), &points[..3])
        .unwrap();
    assert!(median.converged(), "{median}");
    assert_eq!(median.point, points[2]);
}

#[test]
fn the_centre_of_three_axes_lies_between_them() {
    let (sphere, centre) = (
        Sphere::new(3).unwrap(),
        Array1::from_elem(3, 3.0_f64.powf(-0.5)),
    );
    let axes = [
        array![1.0, 0.0, 0.0],
        array![0.0, 1.0, 0.0],
        array![0.0, 0.0, 1.0],
    ];
    for solution in [
        Mean::new().compute(&sphere, &axes).unwrap(),
        Median::new().compute(&sphere, &axes).unwrap(),
        Mean::new()
            .compute_from(&sphere, &axes, array![0.6, 0.8, 0.0])
            .unwrap(),
        Median::new()
            .compute_from(&sphere, &axes, array![0.6, 0.8, 0.0])
            .unwrap(),
    ] {
        assert!(
            solution.converged() && solution.iterations < 20,
            "{solution}"
        );
        assert!(gap(&solution.point, &centre) < 1e-7);
    }
}

#[test]
fn the_median_is_the_fermat_point_or_an_obtuse_corner() {
    let plane = Euclidean::new(2).unwrap();
    for scale in [1e-26, 1.0] {
        let median = |height: f64| {
            let corners = [array![-1.0, 0.0], array![1.0, 0.0], array![0.0, height]]
                .map(|point| scale * point);
            let median = Median::new().compute(&plane, &corners).unwrap();
            assert!(median.converged() && median.iterations < 40, "{median}");
            median.point / scale
        };
        let fermat = array![0.0, 3.0_f64.powf(-0.5)];
        assert!(gap(&median(1e6), &fermat) < 1e-7 && gap(&median(0.6), &fermat) < 1e-7);
        assert!(gap(&median(0.55), &array![0.0, 0.55]) < 1e-15);
    }
}

#[test]
fn the_median_takes_repeated_and_collinear_points() {
    let plane = Euclidean::new(2).unwrap();
    let median = |positions: &[f64]| {
        let points: Vec<_> = positions.iter().map(|t| array![*t, 2.0 * t]).collect();
        let median = Median::new().compute(&plane, &points).unwrap();
        assert!(median.converged() && median.iterations < 20, "{median}");
        median.point[0]
    };
    assert_eq!(median(&[-50.0, 7.0, 3.0, 3.0, 3.0, 9.0, 1e9]), 3.0);
    assert_eq!(median(&[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]), 4.0);
    assert!((1.0..=5.0).contains(&median(&[0.0, 1.0, 5.0, 6.0])));
    assert_eq!(median(&[2.0]), 2.0);
}

#[test]
fn many_points_give_the_same_result_on_any_number_of_threads() {
    let (space, rng) = (Euclidean::new(5).unwrap(), &mut rng(2));
    let points: Vec<Array1<f64>> = (0..3000).map(|_| dense::gaussian(5, rng)).collect();
    let median = |threads| on_threads(threads, || Median::new().compute(&space, &points).unwrap());
    assert!(median(1).converged() && median(1).point.dot(&median(1).point) < 0.01);
    assert_eq!(median(1).point, median(3).point);
}

#[test]
fn bad_points_are_named() {
    let circle = Sphere::new(2).unwrap();
    assert_refused(Mean::new().compute(&circle, &[]), "number of points");
    assert_refused(
        Median::new().compute(&circle, &[array![1.0, 0.0], array![1.0, 1.0]]),
        "point 1",
    );
    let antipodes = Mean::new().compute(&circle, &[array![1.0, 0.0], array![-1.0, 0.0]]);
    assert!(antipodes.is_ok_and(|mean| mean.converged() && mean.point[0].abs() < 1e-7));
}
