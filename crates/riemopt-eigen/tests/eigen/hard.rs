//! Spectra that defeat simpler eigensolvers.

use riemopt_core::{Configure, StopReason};
use riemopt_eigen::{Eigs, EigsMethod, Pencil, Which, eigs, laplacian};

use crate::support::*;

/// Checks the spectrum as a sparse and as a matrix-free operator, and by Jacobi-Davidson.
#[track_caller]
fn check(spectrum: &[f64], k: usize) {
    let matrix = diagonal(spectrum);
    for which in ENDS {
        let solver = Eigs::new(k).which(which);
        let stored = solver.solve(&matrix).unwrap();
        assert_extreme(&stored, spectrum, which);
        assert!(stored.certified, "{which:?}: {stored}");
        assert_extreme(&solver.solve(&hidden(&matrix)).unwrap(), spectrum, which);
        assert_extreme(
            &solver
                .method(EigsMethod::JacobiDavidson)
                .solve(&matrix)
                .unwrap(),
            spectrum,
            which,
        );
    }
}

fn sampled(n: u32, value: impl Fn(f64) -> f64) -> Vec<f64> {
    (0..n).map(|i| value(f64::from(i))).collect()
}

#[test]
fn few_distinct_eigenvalues() {
    check(&[1.0, 1.0, 0.0, 0.0, 0.0], 3);
    check(&sampled(100, |i| f64::from(i < 2.0)), 3);
    check(&[0.0; 100], 3);
    check(&[-2.0; 100], 4);
    check(&sampled(120, |i| i % 3.0 - 0.5), 6);
}

#[test]
fn the_scale_does_not_matter() {
    for scale in [1e-200, 1e-12, 1.0, 1e12, 1e200] {
        check(&[scale, 2.0 * scale, 3.0 * scale], 1);
        check(&sampled(60, |i| scale * (i + 1.0)), 2);
    }
}

#[test]
fn clusters_outliers_and_offsets() {
    check(&sampled(150, |i| 1e6 + i), 3);
    check(
        &sampled(150, |i| if i < 6.0 { 1e-7 * i - 1.0 } else { i }),
        4,
    );
    check(
        &sampled(150, |i| if i < 1.0 { -1e5 } else { 1.0 + 0.01 * i }),
        3,
    );
    check(&sampled(150, |i| if i < 1.0 { 1e-200 } else { 1e3 + i }), 3);
    check(&sampled(150, |i| (i - 74.5).powi(3)), 4);
}

#[test]
fn a_factorization_keeps_small_eigenvalues_to_relative_accuracy() {
    let spectrum = sampled(200, |i| 10_f64.powf(-(i / 2.0).floor() / 6.0));
    let pairs = eigs(&diagonal(&spectrum), 4, Which::Smallest).unwrap();
    assert!(pairs.certified);
    assert!(
        (pairs.values.iter().zip(spectrum.iter().rev()))
            .all(|(found, known)| (found / known - 1.0).abs() < 1e-10),
        "{pairs}"
    );
}

#[test]
fn a_graph_has_a_zero_eigenvalue_for_each_component() {
    let edges = (0..300).map(|i| (i, i / 100 * 100 + (i + 1) % 100));
    let matrix = from_entries(
        300,
        edges.flat_map(|(i, j)| [(i, i, 2.0), (i, j, -1.0), (j, i, -1.0)]),
    );
    let spectrum = sampled(300, |i| {
        2.0 - 2.0 * (std::f64::consts::TAU * i / 100.0).cos()
    });
    for (method, k) in ITERATIVE
        .into_iter()
        .flat_map(|method| [(method, 2), (method, 10)])
    {
        assert_extreme(
            &Eigs::new(k).method(method).solve(&matrix).unwrap(),
            &spectrum,
            Which::Smallest,
        );
    }
}

#[test]
fn an_ill_conditioned_mass_still_meets_the_tolerance() {
    let spectrum = sampled(80, |i| i - 3.0);
    let [a, b] = pencil::<f64>(&spectrum, 1e9);
    for which in ENDS {
        let pairs = eigs(Pencil::new(&a).mass(&b), 2, which).unwrap();
        let known = if which == Which::Smallest { -3.0 } else { 76.0 };
        assert!(
            pairs.converged() && (pairs.values[0] - known).abs() < 1e-5,
            "{pairs}"
        );
    }
}

#[test]
fn an_unreachable_tolerance_is_a_stall_at_full_accuracy() {
    let matrix = laplacian(&[15, 14]).unwrap();
    for method in ITERATIVE {
        let pairs = Eigs::new(2)
            .method(method)
            .tolerance(0.0)
            .solve(&matrix)
            .unwrap();
        assert_eq!(pairs.stop_reason, StopReason::Stalled);
        assert!(
            pairs.residuals.iter().all(|&residual| residual < 1e-13) && pairs.iterations < 600,
            "{pairs}"
        );
    }
}

#[test]
fn a_loose_tolerance_skips_nothing() {
    let (matrix, mut spectrum) = (laplacian(&[20, 20]).unwrap(), laplacian_spectrum(&[20, 20]));
    spectrum.sort_by(f64::total_cmp);
    for method in ITERATIVE {
        let pairs = Eigs::new(6)
            .method(method)
            .tolerance(1e-2)
            .solve(&matrix)
            .unwrap();
        assert!(pairs.converged(), "{pairs}");
        assert!(
            (pairs.values.iter().zip(&spectrum))
                .all(|(found, known)| (found / known - 1.0).abs() < 1e-2),
            "{pairs}"
        );
    }
}

#[test]
fn penalized_boundaries_leave_the_interior_spectrum() {
    for (n, k) in [(12, 3), (300, 4)] {
        let diagonal = (0..n + 2).map(|i| (i, i, if i % (n + 1) == 0 { 1e30 } else { 2.0 }));
        let coupling = (0..=n).flat_map(|i| [(i, i + 1, -1.0), (i + 1, i, -1.0)]);
        let matrix = from_entries(n + 2, diagonal.chain(coupling));
        let pairs = eigs(&matrix, k, Which::Smallest).unwrap();
        assert!(pairs.certified, "{pairs}");
        for (value, j) in pairs.values.iter().zip(1..) {
            let exact = 4.0
                * (std::f64::consts::FRAC_PI_2 * f64::from(j) / (n + 1) as f64)
                    .sin()
                    .powi(2);
            assert!((value / exact - 1.0).abs() < 1e-9, "{pairs}");
        }
        let dense = Eigs::new(k).method(EigsMethod::Dense).solve(&matrix);
        assert!(!dense.unwrap().certified);
    }
}

#[test]
fn a_huge_entry_does_not_hide_asymmetry() {
    let entries = [
        (0, 0, 1e15),
        (1, 1, 2.0),
        (2, 2, 2.0),
        (1, 2, -0.5),
        (2, 1, -1.5),
    ];
    let error = eigs(&from_entries(3, entries), 1, Which::Smallest).unwrap_err();
    assert!(error.to_string().contains("not symmetric"));
}

#[test]
fn jacobi_davidson_finds_its_way_into_a_large_null_space() {
    let factor = gaussian::<f64>(200, 3, 1);
    let solver = Eigs::new(8)
        .method(EigsMethod::JacobiDavidson)
        .max_iterations(500);
    let pairs = solver.solve(&factor.dot(&factor.t())).unwrap();
    assert!(
        pairs.converged() && pairs.values.iter().all(|value| value.abs() < 1e-10),
        "{pairs}"
    );
}
