//! The costs against their formulas and finite differences.

use std::f64::consts::PI;

use riemopt_core::{At, Objective, check_gradient, check_hessian};
use riemopt_sync::{Chordal, LangevinMixture};

use super::*;

fn value<P: Objective<Manifold = Power<Rotations>>>(cost: &P, point: &Array3<f64>) -> f64 {
    let frame = cost.manifold().frame(point).unwrap();
    cost.cost(At::new(point, &frame), &mut cost.cache())
        .unwrap()
}

fn assert_derivatives<P: Objective<Manifold = Power<Rotations>>>(cost: &P, point: &Array3<f64>) {
    let gradient = check_gradient(cost, point).unwrap();
    assert!(gradient.is_correct(), "{gradient}");
    let hessian = check_hessian(cost, point).unwrap();
    assert!(hessian.is_correct(), "{hessian}");
}

/// `ln c_d(κ) − κd`, read off the cost of one exact measurement without outliers.
fn log_normalizer(d: usize, concentration: f64) -> f64 {
    let graph = graph_of(&[(0, 1)], &[Array2::eye(d)], |_| 1.0);
    let identities = Array3::from_shape_fn((2, d, d), |(_, i, j)| f64::from(i == j));
    2.0 * value(
        &LangevinMixture::new(&graph, concentration, 1.0).unwrap(),
        &identities,
    )
}

#[test]
fn values_and_derivatives_hold_with_loops_repeats_and_weights() {
    let pairs = [(0, 1), (1, 2), (2, 0), (3, 2), (2, 3), (1, 1), (0, 3)];
    let weight = |e: usize| [1.0, 0.5, 2.0, 1.0, 3.0, 1.0, 0.0][e];
    for d in 2..6 {
        let (point, measured) = (
            random_rotations(4, d, 1),
            measure(&random_rotations(4, d, 2), &pairs, |_| 0.3),
        );
        let graph = graph_of(&pairs, &measured, weight);
        let (chordal, mixture) = (
            Chordal::new(&graph).unwrap(),
            LangevinMixture::new(&graph, 0.7, 0.6).unwrap(),
        );
        let (mut squares, mut likelihood) = (0.0, 0.0);
        for (e, &(i, j)) in pairs.iter().enumerate() {
            let predicted = point.slice(s![i, .., ..]).dot(&measured[e]);
            let trace = (&predicted * &point.slice(s![j, .., ..])).sum();
            squares += weight(e) * 2.0 * (d as f64 - trace);
            let kappa = 0.7 * weight(e);
            let density = (kappa * (trace - d as f64) - log_normalizer(d, kappa.max(1e-100))).exp();
            likelihood += 0.5 * (0.6 * density + 0.4).ln();
        }
        assert!((value(&chordal, &point) - squares).abs() < 1e-12);
        assert!((value(&mixture, &point) + likelihood).abs() < 1e-12);
        assert_derivatives(&chordal, &point);
        assert_derivatives(&mixture, &point);
    }
}

#[test]
fn the_normalizer_matches_bessel_functions_and_both_limits() {
    // c₂ = I₀(2κ) and c₃ = e^κ (I₀(2κ) − I₁(2κ)).
    for (d, kappa, constant) in [
        (2, 0.5, 1.266065877752),
        (3, 0.5, 1.155599906675),
        (2, 2.0, 11.301921952136),
        (3, 2.0, 11.397299813790),
    ] {
        assert!(((log_normalizer(d, kappa) + kappa * d as f64).exp() - constant).abs() < 1e-11);
    }
    // c₄ = I₀² − 2I₁² + I₀I₂ at 2κ.
    let [i0, i1, i2]: [f64; 3] = [1.2660658777520084, 0.565159103992485, 0.1357476697670383];
    let bessel = i0 * i0 - 2.0 * i1 * i1 + i0 * i2;
    assert!((log_normalizer(4, 0.5) + 2.0 - bessel.ln()).abs() < 1e-13);
    for d in 3..12 {
        // The trace of a uniform rotation has mean 0 and variance 1.
        assert!((log_normalizer(d, 1e-3) + 1e-3 * d as f64 - 0.5e-6).abs() < 1e-9);
        // A sharp distribution is Gaussian in dim SO(d) variables.
        let slope = (log_normalizer(d, 1e12) - log_normalizer(d, 1e10)) / 100.0_f64.ln();
        assert!((slope + (d * (d - 1)) as f64 / 4.0).abs() < 1e-8);
    }
    for kappa in [30.0_f64, 1e4, 1e100] {
        let series = 1.0 + 1.0 / (16.0 * kappa) + 9.0 / (512.0 * kappa * kappa);
        assert!(
            (log_normalizer(2, kappa) - (series / (4.0 * PI * kappa).sqrt()).ln()).abs() < 1e-6
        );
    }
}

#[test]
fn the_preconditioner_inverts_the_hessian_where_the_measurements_fit() {
    for d in 2..5 {
        let (truth, pairs) = (random_rotations(30, d, 1), ring(30, &[7]));
        let graph = graph_of(&pairs, &measure(&truth, &pairs, |_| 0.0), |e| {
            1.0 + e as f64
        });
        let cost = Chordal::new(&graph).unwrap();
        let (frame, mut cache) = (cost.manifold().frame(&truth).unwrap(), cost.cache());
        let (at, len) = (At::new(&truth, &frame), cost.manifold().dimension());
        let [mut image, mut solved, mut again] = [(); 3].map(|()| vec![0.0; len]);
        cost.cost(at, &mut cache).unwrap();
        cost.gradient(at, &mut cache, &mut image).unwrap();
        let direction: Vec<f64> = (0..len).map(|k| (k as f64).sin()).collect();
        cost.hessian(at, &mut cache, &direction, &mut image)
            .unwrap();
        cost.precondition(at, &mut cache, &image, &mut solved)
            .unwrap();
        cost.hessian(at, &mut cache, &solved, &mut again).unwrap();
        assert!(image.iter().zip(&again).all(|(x, y)| (x - y).abs() < 1e-7));
    }
}
