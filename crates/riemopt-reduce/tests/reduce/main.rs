//! The secant costs against finite differences, and reductions with known optima.

use std::f64::consts::{PI, TAU};

use ndarray::{Array2, Axis, array, concatenate};
use riemopt_core::{
    Configure, Geometry, Iterate, Manifold, Objective, Solver, StopReason, check_gradient,
};
use riemopt_linalg::dense;
use riemopt_manifolds::Grassmann;
use riemopt_reduce::{
    InverseProjection, MeanSecant, SecantMethod, SecantReduction, Secants, WorstSecant,
};
use riemopt_trust_region::TrustRegion;

use riemopt_testing::{assert_derivatives, assert_near, assert_refused, on_threads, rng};

/// Huang's example, (sin θ, cos θ, sin 2θ), at `count` angles `2π / steps` apart.
fn saddle(count: usize, steps: usize) -> Array2<f64> {
    Array2::from_shape_fn((count, 3), |(i, axis)| {
        let angle = TAU * i as f64 / steps as f64;
        [angle.sin(), angle.cos(), (2.0 * angle).sin()][axis]
    })
}

fn from_above() -> Array2<f64> {
    array![[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]]
}

fn cost<P: Objective<Manifold = Grassmann>>(problem: &P, basis: &Array2<f64>) -> f64 {
    Iterate::<P>::new(problem, basis.clone()).unwrap().cost()
}

#[test]
fn the_costs_have_their_known_values_on_the_saddle_curve() {
    let secants = Secants::new(&saddle(50, 50)).unwrap();
    assert_eq!(secants.count(), 1225);
    let grassmann = Grassmann::new(3, 2).unwrap();
    let mean = MeanSecant::new(grassmann, &secants).unwrap();
    assert!((cost(&mean, &from_above()) - 1.359285121655).abs() < 1e-12);
    let worst = WorstSecant::new(grassmann, &secants).unwrap();
    let phi = 1.0 / (1.0 + 4.0 * (PI / 50.0).cos().powi(2));
    assert!((cost(&worst, &from_above()) + phi).abs() < 1e-14);

    let tilted = array![[0.96, 0.0], [0.0, 1.0], [0.28, 0.0]];
    let solution = TrustRegion::new().minimize(&mean, tilted).unwrap();
    assert!(
        solution.converged() && solution.iterations < 12,
        "{solution}"
    );
    assert!((solution.cost - 1.359285121655).abs() < 1e-12);
}

#[test]
fn the_costs_match_the_secants_written_out() {
    // Squared lengths are computed anew in 4 dimensions and kept in 12; 300 points span two tiles.
    for (n, p) in [(4, 2), (12, 5)] {
        let points: Array2<f64> = dense::gaussian((300, n), &mut rng(1));
        let grassmann = Grassmann::new(n, p).unwrap();
        let basis = grassmann.random_point(&mut rng(2));
        let norm = |(i, j): (usize, usize)| {
            let secant = &points.row(i) - &points.row(j);
            (secant.dot(&basis).pow2().sum() / secant.pow2().sum()).sqrt()
        };
        let norms: Vec<_> = (0..300)
            .flat_map(|i| (0..i).map(move |j| (i, j)))
            .map(norm)
            .collect();
        let least = norms.iter().copied().fold(1.0, f64::min);
        let average = norms.iter().map(|norm| norm.recip()).sum::<f64>() / norms.len() as f64;

        let secants = Secants::new(&points).unwrap();
        assert!((secants.min_norm(&basis).unwrap() / least - 1.0).abs() < 1e-11);
        let mean = MeanSecant::new(grassmann, &secants).unwrap();
        assert!((cost(&mean, &basis) / average - 1.0).abs() < 1e-11);
    }
}

#[test]
fn the_derivatives_match_finite_differences() {
    let grassmann = Grassmann::new(9, 6).unwrap();
    let basis = grassmann.random_point(&mut rng(3));
    let secants = Secants::new(&dense::gaussian((270, 9), &mut rng(4))).unwrap();
    assert_derivatives(&MeanSecant::new(grassmann, &secants).unwrap(), &basis);
    let check = check_gradient(&WorstSecant::new(grassmann, &secants).unwrap(), &basis).unwrap();
    assert!(check.is_correct(), "{check}");
}

#[test]
fn every_method_finds_the_view_from_above() {
    for method in [
        SecantMethod::WorkingSet,
        SecantMethod::NonsmoothBfgs,
        SecantMethod::GradientSampling,
        SecantMethod::Lbfgs,
        SecantMethod::TrustRegion,
    ] {
        let found = SecantReduction::new(2)
            .method(method)
            .compute(&saddle(50, 50))
            .unwrap();
        let (solution, phi) = (&found.solution, found.min_secant_norm.powi(2));
        assert!(
            solution.converged() && solution.iterations < 100,
            "{method:?}: {solution}"
        );
        assert!((0.20063..0.20064).contains(&phi), "{method:?}: {phi}");
        assert_near(
            &found.basis().t().dot(found.basis()),
            &Array2::eye(2),
            1e-14,
        );
    }
}

#[test]
fn repeats_scale_and_offset_are_harmless() {
    // The 51st point is the first up to rounding.
    let repeated = concatenate![Axis(0), saddle(51, 50), saddle(20, 50)];
    for points in [
        &repeated * 1e-300,
        &repeated * 1e308,
        &repeated + 1e6,
        repeated,
    ] {
        let found = SecantReduction::new(2).starts(4).compute(&points).unwrap();
        assert_eq!(found.distinct_points, 50);
        assert!((0.20063..0.20064).contains(&found.min_secant_norm.powi(2)));
    }
}

#[test]
fn a_regular_simplex_has_its_known_projections() {
    // Six vertices span five dimensions.
    let found = SecantReduction::new(5)
        .starts(4)
        .compute(&Array2::eye(6))
        .unwrap();
    assert!(found.solution.converged() && (found.min_secant_norm - 1.0).abs() < 1e-6);
    // On a line, the best that four equidistant points can do is to be evenly spaced.
    let found = SecantReduction::new(1).compute(&Array2::eye(4)).unwrap();
    assert!(
        (found.min_secant_norm - 0.1_f64.sqrt()).abs() < 1e-6,
        "{found:?}"
    );
}

#[test]
fn a_cloud_that_does_not_fit_still_ends_at_a_local_maximum() {
    let (points, rng) = (dense::gaussian((500, 6), &mut rng(5)), &mut rng(6));
    let found = SecantReduction::new(3).starts(2).compute(&points).unwrap();
    assert!(
        found.solution.converged() && found.solution.iterations < 60,
        "{}",
        found.solution
    );
    let (grassmann, secants) = (
        Grassmann::new(6, 3).unwrap(),
        Secants::new(&points).unwrap(),
    );
    for _ in 0..50 {
        let step = 1e-4 * grassmann.random_tangent(found.basis(), rng).unwrap();
        let nearby = grassmann.retract(found.basis(), &step).unwrap();
        assert!(secants.min_norm(&nearby).unwrap() < found.min_secant_norm);
    }
}

#[test]
fn a_subspace_is_found_among_many_dimensions() {
    let rng = &mut rng(7);
    let points = dense::gaussian::<f64, _>((40, 6), rng).dot(&dense::gaussian((6, 80), rng));
    let found = SecantReduction::new(6).starts(2).compute(&points).unwrap();
    assert!(
        found.solution.converged() && found.min_secant_norm > 0.99,
        "{}",
        found.solution
    );
}

#[test]
fn many_points_give_the_same_result_on_any_number_of_threads() {
    let points = saddle(1000, 1000);
    let bound = (1.0 + 4.0 * (PI / 1000.0).cos().powi(2)).sqrt().recip();
    let routine = SecantReduction::new(2).starts(3);
    let [one, three] = [1, 3].map(|count| on_threads(count, || routine.compute(&points).unwrap()));
    assert_eq!(one.basis(), three.basis());
    assert!(one.solution.converged() && (one.min_secant_norm - bound).abs() < 1e-5);

    let secants = Secants::new(&points).unwrap();
    let mean = MeanSecant::new(Grassmann::new(3, 2).unwrap(), &secants).unwrap();
    let start = array![[0.96, 0.0], [0.0, 1.0], [0.28, 0.0]];
    let step = || {
        TrustRegion::new()
            .max_iterations(1)
            .minimize(&mean, start.clone())
    };
    assert_eq!(
        on_threads(1, step).unwrap().point,
        on_threads(3, step).unwrap().point
    );
}

#[test]
fn a_limit_keeps_a_valid_basis() {
    let found = SecantReduction::new(2)
        .max_iterations(0)
        .compute(&saddle(50, 50))
        .unwrap();
    assert_eq!(found.solution.stop_reason, StopReason::IterationLimit);
    assert!((found.min_secant_norm.powi(2) + found.solution.cost).abs() < 1e-15);
}

#[test]
fn keeping_all_dimensions_or_two_points_loses_nothing() {
    for (p, points) in [(3, saddle(9, 9)), (1, saddle(2, 9))] {
        let found = SecantReduction::new(p).compute(&points).unwrap();
        assert!(found.solution.converged() && (found.min_secant_norm - 1.0).abs() < 1e-9);
    }
}

#[test]
fn bad_input_is_named() {
    let reduce = |p, points: &Array2<f64>| SecantReduction::new(p).compute(points);
    assert_refused(reduce(0, &saddle(9, 9)), "the reduced dimension is 0");
    assert_refused(reduce(4, &saddle(9, 9)), "from 1 to the 3 coordinates");
    assert_refused(reduce(1, &Array2::ones((5, 2))), "distinct points is 1");
    assert_refused(reduce(1, &Array2::ones((0, 2))), "distinct points is 0");
    assert_refused(reduce(1, &array![[0.0], [f64::NAN]]), "point 1");
    assert_refused(
        SecantReduction::new(1).starts(0).compute(&saddle(9, 9)),
        "starts",
    );

    let secants = Secants::new(&array![[0.0, 0.0], [0.0, 1.0]]).unwrap();
    assert_refused(secants.min_norm(&from_above()), "shape");
    assert_refused(
        WorstSecant::new(Grassmann::new(3, 1).unwrap(), &secants),
        "shape",
    );
    let mean = MeanSecant::new(Grassmann::new(2, 1).unwrap(), &secants).unwrap();
    assert_refused(
        TrustRegion::new().minimize(&mean, array![[1.0], [0.0]]),
        "infinite",
    );
}

#[test]
fn reduced_points_map_back_onto_the_curve() {
    let points = saddle(100, 100) * 1e3 + 5e3;
    let repeated = Array2::from_shape_fn((4000, 3), |(i, axis)| points[[i % 100, axis]]);
    let inverse = InverseProjection::new(&repeated, &from_above()).unwrap();
    let error = |truth: &Array2<f64>| {
        let lifted = inverse.lift(&truth.dot(&from_above())).unwrap();
        (lifted - truth).fold(0.0, |most, x| x.abs().max(most)) / 1e3
    };
    assert!(error(&points) < 1e-8);
    // Straight lines between the points would be off by 2e-3.
    assert!(error(&(saddle(70, 70) * 1e3 + 5e3)) < 1e-5);
}

#[test]
fn an_inverse_refuses_collisions_and_bad_shapes() {
    let from_the_side = array![[1.0, 0.0], [0.0, 0.0], [0.0, 1.0]];
    let inverse = InverseProjection::new(&saddle(40, 40), &from_the_side).unwrap();
    assert_refused(inverse.lift(&array![[0.0, 0.0]]), "one image");
    assert_refused(inverse.lift(&array![[0.0]]), "reduced points");
    assert_refused(inverse.lift(&array![[0.0, f64::NAN]]), "coordinate");
    assert!(InverseProjection::new(&saddle(40, 40), &(from_above() * 2.0)).is_err());
}
