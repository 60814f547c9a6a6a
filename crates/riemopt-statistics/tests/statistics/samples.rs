//! Distances, tangent coordinates and what builds on them.

use std::f64::consts::SQRT_2;

use ndarray::{Array1, Array2, Array3, Axis, array, s};
use riemopt_core::{Distance, Manifold, StopReason};
use riemopt_linalg::{Complex64, dense};
use riemopt_manifolds::{Spd, Sphere};
use riemopt_statistics::{KMeans, MinimumDistance, Points, Sample, SpdPoints, TangentPca};
use riemopt_testing::{assert_near, assert_refused, definite, map, on_threads, rng, stack};

fn list<T: Clone>(stack: &Array3<T>) -> Vec<Array2<T>> {
    stack.outer_iter().map(|matrix| matrix.to_owned()).collect()
}

#[test]
fn batched_matrices_agree_with_the_manifold_and_the_formula() {
    for (count, n) in [(1, 1), (11, 4), (3, 81)] {
        let rng = &mut rng(1);
        let (matrices, base) = (
            stack(count, n, || definite(n, 2.0, rng)),
            definite(n, 2.0, rng),
        );
        let (spd, points) = (Spd::new(n).unwrap(), list(&matrices));
        let (fast, plain) = (
            SpdPoints::new(&matrices).unwrap(),
            Points::new(&spd, &points).unwrap(),
        );
        assert_near(
            &(fast.distances().unwrap() + 1.0),
            &(plain.distances().unwrap() + 1.0),
            1e-12,
        );

        let coordinates = fast.tangent_coordinates(&base).unwrap();
        let whitening = map(&base, |value| value.powf(-0.5));
        let log = map(&whitening.dot(&points[count - 1]).dot(&whitening), f64::ln);
        let upper = log.indexed_iter().filter(|((i, j), _)| i <= j);
        let upper: Array1<f64> = upper
            .map(|((i, j), x)| if i == j { *x } else { SQRT_2 * x })
            .collect();
        assert_near(
            &coordinates.slice(s![-1.., ..]),
            &upper.insert_axis(Axis(0)),
            1e-11,
        );
        let again = SpdPoints::from_tangent(&base, &coordinates).unwrap();
        assert_near(&again.index_axis(Axis(0), 0), &points[0], 1e-11);
        let again = Points::from_tangent(&spd, &base, &plain.tangent_coordinates(&base).unwrap());
        assert_near(&again.unwrap()[0], &points[0], 1e-11);
    }
}

#[test]
fn hermitian_matrices_agree_with_their_manifold() {
    let (spd, rng) = (Spd::complex(3).unwrap(), &mut rng(2));
    let points: Vec<Array2<Complex64>> = (0..10).map(|_| spd.random_point(rng)).collect();
    let matrices = Array3::from_shape_fn((9, 3, 3), |(k, i, j)| points[k][[i, j]]);
    let (sample, base) = (SpdPoints::new(&matrices).unwrap(), &points[9]);
    let coordinates = sample.tangent_coordinates(base).unwrap();
    let distances = sample.distances_to(&points[9..]).unwrap();
    let again = SpdPoints::from_tangent(base, &coordinates).unwrap();
    for (k, row) in coordinates.outer_iter().enumerate() {
        let exact = spd.distance(base, &points[k]).unwrap();
        assert!((distances[[k, 0]] - exact).abs() + (row.dot(&row).sqrt() - exact).abs() < 1e-11);
        assert!(dense::norm(&(&again.index_axis(Axis(0), k) - &points[k])) < 1e-11);
    }
    let mean = sample.mean(None).unwrap().point;
    assert!(
        sample
            .tangent_coordinates(&mean)
            .unwrap()
            .sum_axis(Axis(0))
            .iter()
            .all(|x| x.abs() < 1e-7)
    );
}

#[test]
fn matrices_that_are_far_apart_keep_their_distance() {
    let turn = array![[0.6, 0.8], [-0.8, 0.6]];
    let turned = |a: f64| turn.dot(&array![[a, 0.0], [0.0, 1.0 / a]]).dot(&turn.t());
    let sample = SpdPoints::new(&stack(1, 2, || turned(1e4))).unwrap();
    let distance = sample.distances_to(&[turned(1e-4)]).unwrap()[[0, 0]];
    assert!(
        (distance - SQRT_2 * 1e8_f64.ln()).abs() < 1e-6,
        "{distance}"
    );
}

/// Points about three axes of the sphere, in turn.
fn caps() -> Vec<Array1<f64>> {
    let noise: Array2<f64> = dense::gaussian((30, 3), &mut rng(3));
    let point = |k: usize| {
        let near = &noise.row(k) * 0.1 + Array2::<f64>::eye(3).row(k % 3);
        &near / near.dot(&near).sqrt()
    };
    (0..30).map(point).collect()
}

#[test]
fn clusters_and_classes_are_found_on_the_sphere() {
    let (sphere, points) = (Sphere::new(3).unwrap(), caps());
    let sample = Points::new(&sphere, &points).unwrap();
    let found = KMeans::new(3).compute(&sample).unwrap();
    assert_eq!(found.labels, [0, 1, 2].repeat(10));
    assert!(found.stop_reason == StopReason::Converged && found.iterations <= 4);
    let square = |k: usize| points[k].dot(&found.means[k % 3]).acos().powi(2);
    assert!((found.inertia - (0..30).map(square).sum::<f64>()).abs() < 1e-10);

    let labels = [7, 2, 5].repeat(10);
    let classifier = MinimumDistance::fit(&sample, &labels, None).unwrap();
    assert_eq!(classifier.predict(&sample).unwrap(), labels);
    assert!(
        sphere
            .distance(&classifier.means[2], &found.means[0])
            .unwrap()
            < 1e-7
    );
}

#[test]
fn equal_points_leave_no_cluster_empty() {
    let sample = SpdPoints::new(&stack(4, 2, || Array2::eye(2))).unwrap();
    let found = KMeans::new(3).compute(&sample).unwrap();
    assert!(found.stop_reason.converged() && (0..3).all(|k| found.labels.contains(&k)));
}

#[test]
fn one_component_explains_a_geodesic() {
    let rng = &mut rng(4);
    let (base, direction) = (
        definite(3, 1.0, rng),
        array![[0.6, 0.0, 0.0, 0.0, 0.8, 0.0]],
    );
    let times = array![[-2.0], [0.5], [1.5]];
    let matrices = SpdPoints::from_tangent(&base, &times.dot(&direction)).unwrap();
    let sample = SpdPoints::new(&matrices).unwrap();
    let pca = TangentPca::fit(&sample, 1).unwrap();
    assert_near(&pca.mean, &base, 1e-7);
    assert_near(&pca.directions, &direction, 1e-7);
    assert_near(&pca.scores, &times, 1e-7);
    assert_near(&pca.transform(&sample).unwrap(), &times, 1e-7);
    assert!((pca.variances[0] - 3.25).abs() + (pca.total_variance - 3.25).abs() < 1e-7);
}

#[test]
fn results_do_not_depend_on_the_threads() {
    let rng = &mut rng(5);
    let matrices = stack(150, 16, || definite(16, 1.0, rng));
    let run = || {
        let sample = SpdPoints::new(&matrices).unwrap();
        let base = Array2::eye(16);
        (
            sample.tangent_coordinates(&base).unwrap(),
            sample.distances_to(&[base]).unwrap(),
        )
    };
    let (coordinates, distances) = on_threads(3, run);
    let lengths = coordinates.map_axis(Axis(1), |row| row.dot(&row).sqrt());
    assert_near(&lengths.insert_axis(Axis(1)), &distances, 1e-12);
    assert_eq!(on_threads(1, run), (coordinates, distances));
}

#[test]
fn bad_input_names_its_cause() {
    assert_refused(SpdPoints::new(&array![[[1.0]], [[-1.0]]]), "matrix 1");
    assert_refused(
        SpdPoints::<f64>::new(&Array3::zeros((0, 2, 2))),
        "number of matrices",
    );
    assert_refused(
        Points::new(&Sphere::new(2).unwrap(), &[array![2.0, 0.0]]),
        "point 0",
    );
    let sample = SpdPoints::new(&array![[[1.0]], [[2.0]]]).unwrap();
    assert_refused(sample.tangent_coordinates(&Array2::eye(2)), "shape");
    assert_refused(
        sample.distances_to(&[array![[1.0]], array![[0.0]]]),
        "reference 1",
    );
    assert_refused(
        SpdPoints::from_tangent(&array![[1.0]], &array![[1.0, 2.0]]),
        "shape",
    );
    for value in [f64::NAN, 1e4] {
        assert_refused(
            SpdPoints::from_tangent(&array![[1.0]], &array![[value]]),
            "row 0",
        );
    }
    assert_refused(MinimumDistance::fit(&sample, &[0], None), "labels");
    assert_refused(
        MinimumDistance::fit(&sample, &[0, 4], Some(&[1.0, 0.0])),
        "class 4",
    );
    assert_refused(KMeans::new(3).compute(&sample), "from 1 to the 2 points");
    assert_refused(TangentPca::fit(&sample, 2), "number of components");
}
