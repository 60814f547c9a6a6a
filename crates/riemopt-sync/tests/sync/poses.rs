//! Whole poses, against the same cost under a general solver.

use ndarray::{Array1, Array2, Array3, Axis, array, s};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use riemopt_autodiff::{Tensor, Traced};
use riemopt_core::{Manifold, Result, Solver};
use riemopt_linalg::dense;
use riemopt_manifolds::{Power, RigidMotions};
use riemopt_quasi_newton::Lbfgs;
use riemopt_sync::{PoseMeasurement, Poses, SyncCost, Synchronization};

use crate::{error, graph_of, measure, ring, turn};

struct Case {
    truth: Array3<f64>,
    pairs: Vec<(usize, usize)>,
    turns: Vec<Array2<f64>>,
    shifts: Vec<Array1<f64>>,
}

fn parts(poses: &Array3<f64>, k: usize) -> (Array2<f64>, Array1<f64>) {
    let d = poses.dim().1 - 1;
    (
        poses.slice(s![k, ..d, ..d]).to_owned(),
        poses.slice(s![k, ..d, d]).to_owned(),
    )
}

impl Case {
    fn new(d: usize, n: usize, pairs: Vec<(usize, usize)>, noise: f64, seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let truth = Power::new(RigidMotions::new(d).unwrap(), n)
            .unwrap()
            .random_point(&mut rng);
        let turns = measure(&truth.slice(s![.., ..d, ..d]).to_owned(), &pairs, |_| noise);
        let shift = |&(i, j): &(usize, usize)| {
            let (rotation, origin) = parts(&truth, i);
            rotation.t().dot(&(parts(&truth, j).1 - origin))
                + noise * dense::gaussian::<f64, _>((d, 1), &mut rng).into_flat()
        };
        Self {
            shifts: pairs.iter().map(shift).collect(),
            truth,
            pairs,
            turns,
        }
    }

    fn measurements(&self, information: f64) -> Vec<PoseMeasurement> {
        let d = self.shifts[0].len();
        let edge = |(k, &(i, j)): (usize, &(usize, usize))| {
            PoseMeasurement::relative(
                i as u64,
                j as u64,
                self.turns[k].clone(),
                self.shifts[k].clone(),
            )
            .information(information * Array2::eye(d * (d + 1) / 2))
        };
        self.pairs.iter().enumerate().map(edge).collect()
    }

    /// The chordal cost at unit information.
    fn cost(&self, pose: impl Fn(usize) -> Tensor) -> Tensor {
        let d = self.shifts[0].len();
        let term = |(k, &(i, j)): (usize, &(usize, usize))| {
            let ([a, b], [p, q]) = (
                [i, j].map(|k| pose(k).slice(s![..d, ..d])),
                [i, j].map(|k| pose(k).slice(s![..d, d])),
            );
            (b - a.dot(&self.turns[k])).pow2().sum() / (d - 1) as f64
                + (q - p - a.dot(&self.shifts[k])).pow2().sum()
        };
        self.pairs.iter().enumerate().map(term).sum()
    }
}

#[test]
fn no_start_beats_a_certificate_or_its_bound() -> Result<()> {
    let mut certified = 0;
    for (seed, (d, noise)) in (0..).zip(
        [2, 3]
            .into_iter()
            .flat_map(|d| [0.0, 0.05, 0.3, 0.6, 2.0].map(|noise| (d, noise))),
    ) {
        let case = Case::new(d, 8, ring(8, &[3]), noise, seed);
        let found = Poses::new().compute(&case.measurements(1.0))?;
        let (manifold, mut rng) = (
            Power::new(RigidMotions::new(d)?, 8)?,
            StdRng::seed_from_u64(seed),
        );
        let problem = Traced::new(&manifold, |x| case.cost(|k| x.at(k)))?;
        let own = riemopt_core::Iterate::new(&problem, found.solution.point.clone())?.cost();
        let best = Lbfgs::new()
            .multistart(&problem, (0..6).map(|_| manifold.random_point(&mut rng)))?
            .best()
            .cost;
        assert!(
            found.solution.converged()
                && (own - found.solution.cost).abs() < 1e-10
                && found.certificate.lower_bound <= best + 1e-12
        );
        assert!(
            !found.certificate.certified || own <= best + 1e-9,
            "{own} for {best}"
        );
        assert!(
            noise > 0.1 || found.certificate.certified && found.solution.iterations < 12,
            "{}",
            found.solution
        );
        certified += usize::from(found.certificate.certified);
    }
    assert!((6..10).contains(&certified), "{certified}");
    Ok(())
}

#[test]
fn fixed_poses_priors_and_landmarks_are_part_of_the_certified_cost() -> Result<()> {
    for d in [2, 3] {
        let case = Case::new(d, 7, ring(7, &[2]), 0.1, 1);
        let [(r0, t0), (r4, t4), (r5, t5)] = [0, 4, 5].map(|k| parts(&case.truth, k));
        let (mut measurements, seen) = (case.measurements(1.0), Array1::ones(d));
        measurements.extend([
            PoseMeasurement::prior(5, Some(r5.clone()), t5.clone()),
            PoseMeasurement::prior(2, None, seen.clone()),
            PoseMeasurement::sighting(1, 50, seen.clone()),
            PoseMeasurement::sighting(4, 50, seen.clone()),
        ]);
        let found = Poses::new()
            .fixed(0, Some(r0), t0)
            .fixed(4, Some(r4), t4)
            .compute(&measurements)?;
        assert!(found.certificate.certified && found.landmark_ids == [50]);
        assert!(
            (&found.solution.point - &case.truth)
                .select(Axis(0), &[0, 4])
                .abs()
                .sum()
                < 1e-12
        );

        let manifold = Power::new(RigidMotions::new(d)?, 7)?;
        let problem = Traced::new(&manifold, |x| {
            let pose = |k: usize| {
                if k.is_multiple_of(4) {
                    Tensor::new(case.truth.index_axis(Axis(0), k))
                } else {
                    x.at(k)
                }
            };
            let (turn, shift) = (
                |k| pose(k).slice(s![..d, ..d]),
                |k| pose(k).slice(s![..d, d]),
            );
            let sighted = |k| shift(k) + turn(k).dot(&seen);
            let priors = (turn(5) - &r5).pow2().sum() / (d - 1) as f64
                + (shift(5) - &t5).pow2().sum()
                + (shift(2) - &seen).pow2().sum();
            case.cost(pose) + priors + 0.5 * (sighted(1) - sighted(4)).pow2().sum()
        })?;
        let expected = Lbfgs::new().minimize(&problem, case.truth.clone())?.cost;
        assert!(
            (found.solution.cost / expected - 1.0).abs() < 1e-10,
            "{} for {expected}",
            found.solution.cost
        );
    }
    Ok(())
}

#[test]
fn parts_map_coordinates_and_bad_information_are_handled() -> Result<()> {
    let ahead =
        |from, to, way| PoseMeasurement::relative(from, to, Array2::eye(2), array![way, 0.0]);
    let indefinite = ahead(7, 8, 1.0).information(Array2::from_diag(&array![1.0, -1.0, 1.0]));
    let measurements = [
        ahead(0, 1, 1.0),
        ahead(1, 2, 1.0),
        ahead(0, 2, 2.3),
        indefinite,
    ];
    let found = Poses::new()
        .fixed(1, Some(turn(0.0)), array![5e6, 4e5])
        .compute(&measurements)?;
    assert!(found.certificate.certified && (found.solution.cost - 0.03).abs() < 1e-12);
    assert!(
        (found.solution.point[[2, 0, 2]] - 5_000_001.1).abs() < 1e-8
            && found.solution.point[[4, 0, 2]] == 1.0
    );
    let warnings = found.solution.warnings.concat();
    assert!(
        warnings.contains("measurement 3") && warnings.contains("2 parts"),
        "{warnings}"
    );
    assert!(
        Poses::new()
            .compute(&[ahead(0, 1, f64::NAN)])
            .unwrap_err()
            .to_string()
            .contains("measurement 0")
    );
    Ok(())
}

#[test]
fn false_closures_are_rejected_on_a_sparse_graph() -> Result<()> {
    for d in [2, 3] {
        let (n, mut rng) = (120, StdRng::seed_from_u64(5));
        let true_closures = (0..n - 20).step_by(3).map(|i| (i, i + 20));
        let false_closures: Vec<_> = (0..12)
            .map(|_| (rng.random_range(0..50), rng.random_range(60..n)))
            .collect();
        let mut case = Case::new(
            d,
            n,
            ring(n, &[])
                .into_iter()
                .chain(true_closures)
                .chain(false_closures)
                .collect(),
            0.01,
            2,
        );
        let (count, random) = (case.pairs.len(), crate::random_rotations(12, d, 3));
        (case.turns[count - 12..].iter_mut().zip(random.outer_iter()))
            .for_each(|(turn, other)| turn.assign(&other));
        let (measurements, truth) = (case.measurements(1e4), case.truth.slice(s![.., ..d, ..d]));

        let found = Poses::new()
            .robust(true)
            .refine(true)
            .compute(&measurements)?;
        assert!(
            found.solution.converged() && found.outliers.iter().copied().eq(count - 12..count),
            "{:?}",
            found.outliers
        );
        assert!(error(&found.solution.point.slice(s![.., ..d, ..d]), &truth) < 0.08);
        // χ² is about the number of redundant measurements.
        let freedom = ((count - 12 - (n - 1)) * d * (d + 1) / 2) as f64;
        assert!(
            (found.chi_squared.unwrap() / freedom - 1.0).abs() < 0.4,
            "{:?}",
            found.chi_squared
        );
        assert!(
            Poses::new()
                .compute(&measurements)?
                .solution
                .warnings
                .concat()
                .contains("outliers")
        );

        let rotations = Synchronization::new()
            .cost(SyncCost::EstimatedMixture)
            .compute(&graph_of(&case.pairs, &case.turns, |_| 1.0))?;
        assert!(error(&rotations.solution.point, &truth) < 0.08);
    }
    Ok(())
}
