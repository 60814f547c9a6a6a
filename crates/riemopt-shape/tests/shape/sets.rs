//! Distance matrices and means.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use riemopt_core::{Configure, Error, StopReason};
use riemopt_shape::{Align, Curve, Distances, Elastic};

use crate::support::*;

fn curves(count: u64) -> Vec<Curve> {
    (0..count).map(|seed| random_curve(seed, 2, true)).collect()
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build()
        .unwrap()
        .install(work)
}

#[test]
fn the_matrix_holds_each_pair_whatever_the_threads() {
    let curves = curves(5);
    let [one, three] =
        [1, 3].map(|threads| on_threads(threads, || Elastic::new().distances(&curves).unwrap()));
    assert_eq!(one.matrix(), three.matrix());
    assert_eq!(one.matrix(), one.matrix().t());
    assert_eq!(
        (one.missing(), one.stop_reason()),
        (0, StopReason::Converged)
    );
    assert_eq!(one.matrix().diag().sum(), 0.0);
    assert_eq!(one.matrix()[[3, 1]], distance(&curves[3], &curves[1]));
    assert_eq!(
        Elastic::new().distances(&[]).unwrap().matrix().dim(),
        (0, 0)
    );
}

#[test]
fn a_cancelled_run_keeps_its_pairs_and_can_be_completed() {
    let (curves, flag) = (curves(6), Arc::new(AtomicBool::new(false)));
    let distances = Mutex::new(Distances::new(6).unwrap());
    let insert = |pair| {
        flag.store(true, Ordering::Relaxed);
        distances.lock().unwrap().insert(pair)
    };
    let method = Elastic::new().cancel_on(flag.clone());
    let reason = on_threads(1, || method.for_each_distance(&curves, |_, _| true, insert));
    assert_eq!(reason.unwrap(), StopReason::Cancelled);

    let before = distances.lock().unwrap().clone();
    assert_eq!(before.missing(), 14);
    assert_refused(before.accuracy(&[0; 6]), "missing pairs");
    let is_missing = |i, j| before.matrix()[[i, j]].is_nan();
    Elastic::new()
        .for_each_distance(&curves, is_missing, insert)
        .unwrap();
    let whole = Elastic::new().distances(&curves).unwrap();
    assert_eq!(distances.lock().unwrap().matrix(), whole.matrix());
}

#[test]
fn limits_and_errors_end_a_run_honestly() {
    let mut curves = curves(3);
    let late = Elastic::new().max_seconds(0.0).distances(&curves).unwrap();
    assert_eq!(
        (late.missing(), late.stop_reason()),
        (3, StopReason::TimeLimit)
    );
    let hurried = Elastic::new().max_iterations(1).distances(&curves).unwrap();
    assert_eq!(hurried.stop_reason(), StopReason::IterationLimit);
    let fail = |_| Err(Error::invalid("the disk", "full", "free"));
    assert_refused(
        Elastic::new().for_each_distance(&curves, |_, _| true, fail),
        "the disk",
    );
    curves.push(roof(0.1));
    assert_refused(Elastic::new().distances(&curves), "curve 3");
    assert_refused(Elastic::new().mean(&[]), "the number of curves");
}

#[test]
fn the_accuracy_counts_the_nearest_neighbours_of_the_same_label() {
    let distances = Elastic::new()
        .distances(&[0.1, 0.2, 0.4, 0.9].map(roof))
        .unwrap();
    assert_eq!(distances.nearest_neighbours(), [1, 0, 1, 2].map(Some));
    assert_eq!(distances.accuracy(&['a', 'a', 'b', 'b']).unwrap(), 0.75);
    assert_refused(distances.accuracy(&['a']), "labels");
}

#[test]
fn the_mean_of_shapes_on_one_geodesic_is_at_their_mean_position() {
    let mean = Elastic::new().mean(&[0.1, 0.2, 0.9].map(roof)).unwrap();
    assert!(mean.stop_reason.converged() && mean.iterations <= 3);
    assert!(distance(&mean.curve, &roof(0.4)) < 2e-3);
    assert_near(mean.variance, (0.09 + 0.04 + 0.25) / 3.0, 1e-4);

    let rectangles = Elastic::new()
        .mean(&[rectangle(1.0), rectangle(3.0)])
        .unwrap();
    let width = 52.5_f64.to_radians().tan().powi(2);
    assert!(distance(&rectangles.curve, &rectangle(width)) < 5e-3);
}

#[test]
fn the_mean_is_more_central_than_any_of_the_curves() {
    let mut curves = curves(5);
    let [mean, again] = [1, 3].map(|threads| {
        on_threads(threads, || {
            Elastic::new().history(true).mean(&curves).unwrap()
        })
    });
    assert_eq!(mean.curve, again.curve);
    assert!(
        mean.stop_reason.converged() && mean.iterations < 30,
        "{}",
        mean.iterations
    );
    assert_eq!(mean.history.len(), mean.iterations + 1);
    let distances = Elastic::new().distances(&curves).unwrap();
    for row in distances.matrix().rows() {
        assert!(mean.variance < 0.8 * row.dot(&row) / 5.0);
    }
    assert!(Elastic::new().mean(&curves[..1]).unwrap().variance < 1e-20);

    curves[3] = curves[3].reversed();
    let either = Elastic::new().ignore_direction(true).mean(&curves).unwrap();
    assert_near(either.variance, mean.variance, 0.05 * mean.variance);
}
