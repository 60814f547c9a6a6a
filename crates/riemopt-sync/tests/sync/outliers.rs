//! The mixture against least squares.

use riemopt_sync::{SyncCost, Synchronization};

use super::*;

#[test]
fn the_mixture_survives_three_false_closures_in_ten() {
    let (n, noise) = (100, 0.02);
    let pairs = ring(n, &[3, 11, 29, 43]);
    let is_outlier = |e: usize| e >= n - 1 && (e * e + 7 * e / 3) % 101 < 30;
    for (d, scale) in [(2, 1.0), (3, 1e-9), (4, 1e9)] {
        let truth = random_rotations(n, d, 1);
        let mut measured = measure(&truth, &pairs, |_| noise);
        let clean = Synchronization::new()
            .compute(&graph_of(&pairs, &measured, |e| f64::from(!is_outlier(e))));
        let floor = error(&clean.unwrap().solution.point, &truth);
        for (e, random) in random_rotations(pairs.len(), d, 2).outer_iter().enumerate() {
            if is_outlier(e) {
                measured[e].assign(&random);
            }
        }
        let graph = graph_of(&pairs, &measured, |_| scale);
        let squares = Synchronization::new().max_rank(d).compute(&graph).unwrap();
        assert!(error(&squares.solution.point, &truth) > 10.0 * floor);

        let concentration = 0.5 / (noise * noise) / scale;
        let inlier_share =
            (0..pairs.len()).filter(|e| !is_outlier(*e)).count() as f64 / pairs.len() as f64;
        for cost in [
            SyncCost::Mixture {
                concentration,
                inlier_share,
            },
            SyncCost::EstimatedMixture,
        ] {
            let result = Synchronization::new().cost(cost).compute(&graph).unwrap();
            let (solution, fit) = (&result.solution, result.mixture.as_ref().unwrap());
            assert!(
                solution.converged() && solution.iterations <= 60,
                "{solution}"
            );
            assert!(
                error(&solution.point, &truth) < 1.2 * floor,
                "SO({d}), {cost:?}"
            );
            assert!((fit.concentration / concentration - 1.0).abs() < 0.25);
            assert!((fit.inlier_share - inlier_share).abs() < 0.02);
            let verdicts = fit.inlier_probabilities.iter().enumerate();
            // In the plane, one random rotation in fifty lands among the inliers.
            assert!(
                verdicts
                    .filter(|(e, inlier)| (**inlier < 0.5) != is_outlier(*e))
                    .count()
                    <= 6
            );
        }
    }
}

#[test]
fn a_pose_that_starts_far_from_its_edges_is_moved_to_them() {
    let (pairs, truth) = (ring(40, &[3, 11]), random_rotations(40, 3, 1));
    let graph = graph_of(&pairs, &measure(&truth, &pairs, |_| 0.02), |_| 1.0);
    let mut start = truth.clone();
    start.slice_mut(s![7, .., ..2]).mapv_inplace(|entry| -entry);
    let cost = SyncCost::Mixture {
        concentration: 1250.0,
        inlier_share: 0.7,
    };
    let found = Synchronization::new()
        .cost(cost)
        .compute_from(&graph, start)
        .unwrap();
    assert!(found.solution.converged() && error(&found.solution.point, &truth) < 0.05);
}
