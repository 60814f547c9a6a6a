//! A certificate is granted at global minima alone, and a raised rank escapes the others.

use std::f64::consts::TAU;

use rand::RngExt;
use riemopt_core::Configure;
use riemopt_sync::{Chordal, Synchronization};

use super::*;

/// A full turn around the first `n` poses, in the first plane.
fn twisted(n: usize, d: usize) -> Array3<f64> {
    let mut rotations = Array3::from_shape_fn((n, d, d), |(_, i, j)| f64::from(i == j));
    for (k, mut rotation) in rotations.outer_iter_mut().enumerate() {
        rotation
            .slice_mut(s![..2, ..2])
            .assign(&turn(TAU * k as f64 / n as f64));
    }
    rotations
}

#[test]
fn a_twisted_cycle_is_refused_and_escaped() {
    for (n, d, scale) in [(5, 2, 1.0), (5, 2, 1e-20), (12, 3, 1e20), (200, 2, 1.0)] {
        let pairs: Vec<_> = (0..n).map(|i| (i, (i + 1) % n)).collect();
        let graph = graph_of(&pairs, &vec![Array2::eye(d); n], |_| scale);
        let certificate = Chordal::new(&graph)
            .unwrap()
            .certify(&twisted(n, d))
            .unwrap();
        assert!(!certificate.certified && certificate.lower_bound == 0.0);

        let stuck = Synchronization::new()
            .max_rank(d)
            .compute_from(&graph, twisted(n, d))
            .unwrap();
        assert!(stuck.solution.converged() && !stuck.certified());
        assert!(n != 5 || (stuck.solution.cost / scale - 13.81966).abs() < 1e-5);

        let free = Synchronization::new()
            .compute_from(&graph, twisted(n, d))
            .unwrap();
        assert!(
            free.solution.converged() && free.certified() && free.rank > d,
            "{}",
            free.solution
        );
        assert!(
            free.solution.cost < 1e-14 * scale && free.solution.iterations < 100,
            "{}",
            free.solution
        );
    }
}

#[test]
fn a_slight_twist_and_a_slight_weight_are_both_seen() {
    let n = 20_000;
    let pairs: Vec<_> = (0..n).map(|i| (i, (i + 1) % n)).collect();
    let graph = graph_of(&pairs, &vec![turn(0.0); n], |_| 1.0);
    assert!(
        !Chordal::new(&graph)
            .unwrap()
            .certify(&twisted(n, 2))
            .unwrap()
            .certified
    );

    // The heavy repeated edge is satisfied, so all of the cost is in the light cycle.
    let pairs = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 1)];
    let mut measured = vec![turn(0.0); 6];
    measured[5] = turn(TAU / 5.0);
    let graph = graph_of(&pairs, &measured, |e| if e == 5 { 1e9 } else { 1.0 });
    assert!(
        !Chordal::new(&graph)
            .unwrap()
            .certify(&twisted(5, 2))
            .unwrap()
            .certified
    );
}

#[test]
fn no_start_ever_beats_a_lower_bound() {
    let (pairs, mut granted, mut refused) = (ring(9, &[3]), 0, 0);
    for (seed, d) in (0..24).zip([2, 3].into_iter().cycle()) {
        let noise = 0.3 + 0.05 * seed as f64;
        let graph = graph_of(
            &pairs,
            &measure(&random_rotations(9, d, seed), &pairs, |_| noise),
            |_| 1.0,
        );
        let local = |start| {
            Synchronization::new()
                .max_rank(d)
                .compute_from(&graph, random_rotations(9, d, start))
        };
        let mut results: Vec<_> = (100..110).map(|start| local(start).unwrap()).collect();
        results.push(Synchronization::new().compute(&graph).unwrap());
        let best = results
            .iter()
            .map(|result| result.solution.cost)
            .fold(f64::INFINITY, f64::min);
        for result in &results {
            assert!(result.solution.converged(), "{}", result.solution);
            assert!(result.certificate.unwrap().lower_bound <= best);
            assert!(!result.certified() || result.solution.cost <= best * (1.0 + 1e-9));
        }
        *(if results[10].certified() {
            &mut granted
        } else {
            &mut refused
        }) += 1;
    }
    assert!(granted >= 3 && refused >= 3, "{granted} and {refused}");
}

#[test]
fn a_loose_tolerance_neither_certifies_nor_raises_the_rank() {
    let pairs = ring(40, &[7]);
    let graph = graph_of(
        &pairs,
        &measure(&random_rotations(40, 3, 1), &pairs, |_| 0.2),
        |_| 1.0,
    );
    let rough = Synchronization::new()
        .tolerance(0.5)
        .compute(&graph)
        .unwrap();
    assert!(rough.solution.converged() && !rough.certified() && rough.rank == 3);
}

#[test]
fn a_graph_too_dense_to_factor_is_still_certified_or_refused() {
    // A random graph fills in completely. A separate cycle hangs on its last pose.
    let (n, mut rng) = (4000, StdRng::seed_from_u64(1));
    let mut pairs = ring(n + 5, &[]);
    pairs.push((n + 4, n));
    pairs.extend((0..4 * n).map(|e| (e % n, rng.random_range(0..n))));
    let truth = Array3::from_shape_fn((n + 5, 2, 2), |(_, i, j)| f64::from(i == j));
    let in_cycle = |e: usize| pairs[e].1 >= n;
    let graph = graph_of(
        &pairs,
        &measure(&truth, &pairs, |e| if in_cycle(e) { 0.0 } else { 0.1 }),
        |_| 1.0,
    );
    let best = Synchronization::new().compute(&graph).unwrap();
    assert!(best.solution.converged() && best.certified() && best.rank == 2);

    let mut start = best.solution.point.clone();
    let hub = start.slice(s![n, .., ..]).to_owned();
    for (k, twist) in twisted(5, 2).outer_iter().enumerate() {
        start.slice_mut(s![n + k, .., ..]).assign(&hub.dot(&twist));
    }
    assert!(
        !Chordal::new(&graph)
            .unwrap()
            .certify(&start)
            .unwrap()
            .certified
    );
    let escaped = Synchronization::new().compute_from(&graph, start).unwrap();
    assert!(
        escaped.certified() && escaped.rank > 2,
        "{}",
        escaped.solution
    );
    assert!((escaped.solution.cost / best.solution.cost - 1.0).abs() < 1e-9);
}

#[test]
fn one_stiff_edge_does_not_excuse_a_local_minimum() {
    let pairs = [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (0, 5)];
    let graph = graph_of(
        &pairs,
        &vec![turn(0.0); 6],
        |e| if e == 5 { 1e15 } else { 1.0 },
    );
    let rotations = twisted(5, 2).select(ndarray::Axis(0), &[0, 1, 2, 3, 4, 0]);
    assert!(
        !Chordal::new(&graph)
            .unwrap()
            .certify(&rotations)
            .unwrap()
            .certified
    );
}
