//! Hermitian problems in every storage, by every method.

use ndarray::Array2;
use riemopt_core::Configure;
use riemopt_eigen::{Eigs, EigsMethod, JacobiDavidson, MatrixFree, Pencil, Which, eigs, laplacian};
use riemopt_linalg::sparse::Cholesky;
use riemopt_linalg::sprs::CsMat;
use riemopt_linalg::{Complex64, Scalar};

use crate::support::*;

/// Triple and double eigenvalues at both ends, which alternate in modulus.
fn spectrum() -> Vec<f64> {
    let ends = [-9.0, -9.0, -9.0, -7.0, 10.0, 8.0, 8.0];
    ends.into_iter()
        .chain((0..53).map(|i| 0.2 * f64::from(i) - 5.0))
        .collect()
}

fn solves_pencils<T: Scalar>() {
    let spectrum = spectrum();
    let ([a, b], identity) = (pencil::<T>(&spectrum, 100.0), Array2::eye(60));
    let plain = congruent(&unitary::<T>(60, 3), &spectrum);
    for method in ITERATIVE.into_iter().chain([EigsMethod::Dense]) {
        for which in ENDS {
            let solver = Eigs::new(5).which(which).method(method);
            for (problem, a, b) in [
                (Pencil::new(&plain), &plain, &identity),
                (Pencil::new(&a).mass(&b), &a, &b),
            ] {
                let pairs = solver.solve(problem).unwrap();
                assert_extreme(&pairs, &spectrum, which);
                assert_eigenvectors(&pairs, a, b);
                assert_eq!(pairs.certified, method != EigsMethod::Lanczos, "{pairs}");
                assert!(pairs.iterations < 400, "{} by {method}", pairs.iterations);
            }
        }
    }
}

#[test]
fn every_method_solves_real_pencils() {
    solves_pencils::<f64>();
}

#[test]
fn every_method_solves_complex_pencils() {
    solves_pencils::<Complex64>();
}

#[test]
fn a_sparse_laplacian_takes_few_solves() {
    let (matrix, spectrum) = (laplacian(&[60, 60]).unwrap(), laplacian_spectrum(&[60, 60]));
    for (matrix, which) in [
        (&matrix, Which::Smallest),
        (&matrix.to_csc(), Which::Largest),
    ] {
        let pairs = eigs(matrix, 10, which).unwrap();
        assert_extreme(&pairs, &spectrum, which);
        assert!(pairs.certified && pairs.method == EigsMethod::ShiftInvert);
        assert!(pairs.counts.preconditioners < 150, "{:?}", pairs.counts);
    }
}

#[test]
fn products_alone_find_every_copy() {
    for (sides, products) in [
        (&[12, 12, 12][..], 2500),
        (&[50, 50], 5000),
        (&[1500], 25_000),
    ] {
        let pairs = eigs(&hidden(&laplacian(sides).unwrap()), 7, Which::Smallest).unwrap();
        assert_extreme(&pairs, &laplacian_spectrum(sides), Which::Smallest);
        assert!(
            !pairs.certified && pairs.counts.hessians < products,
            "{sides:?}: {:?}",
            pairs.counts
        );
    }
}

#[test]
fn a_matrix_free_mass_needs_no_factorization() {
    let spectrum = spectrum();
    let [a, b] = pencil::<f64>(&spectrum, 10.0);
    let (a, b) = (hidden(&a), hidden(&b));
    for (method, used) in [
        (EigsMethod::Automatic, EigsMethod::JacobiDavidson),
        (EigsMethod::Lanczos, EigsMethod::Lanczos),
    ] {
        let pairs = Eigs::new(4)
            .method(method)
            .solve(Pencil::new(&a).mass(&b))
            .unwrap();
        assert_extreme(&pairs, &spectrum, Which::Smallest);
        assert_eq!(pairs.method, used);
    }
}

#[test]
fn a_preconditioner_saves_products() {
    let matrix = laplacian(&[40, 40]).unwrap();
    let (factor, operator) = (Cholesky::new(matrix.view()).unwrap(), hidden(&matrix));
    let inverse = MatrixFree::new(1600, |x: &[f64], out| {
        out.copy_from_slice(x);
        factor.solve_vector(out).unwrap();
    });
    let without = JacobiDavidson::new(3).solve(&operator).unwrap();
    for (block, inner) in [(1, 40), (3, 40), (1, 0)] {
        let solver = JacobiDavidson::new(3)
            .block(block)
            .inner_iterations(inner)
            .basis_size(12);
        let pairs = solver
            .solve(Pencil::new(&operator).preconditioner(&inverse))
            .unwrap();
        assert_extreme(&pairs, &laplacian_spectrum(&[40, 40]), Which::Smallest);
        assert!(
            3 * pairs.counts.hessians < without.counts.hessians,
            "{:?} against {:?}",
            pairs.counts,
            without.counts
        );
    }
}

#[test]
fn a_start_on_an_interior_eigenvector_does_not_mislead() {
    let spectrum: Vec<f64> = (1..=80).map(f64::from).collect();
    let (matrix, start) = (
        diagonal(&spectrum),
        Array2::from_shape_fn((80, 2), |(i, _)| f64::from(i == 40)),
    );
    let solver = JacobiDavidson::new(1);
    assert_extreme(
        &solver.solve_from(&matrix, &start).unwrap(),
        &spectrum,
        Which::Smallest,
    );
    assert_extreme(
        &solver.solve_from(&hidden(&matrix), &start).unwrap(),
        &spectrum,
        Which::Smallest,
    );
}

#[test]
fn every_count_works_at_every_small_order() {
    for n in 1..=7 {
        let spectrum: Vec<f64> = (0..n).map(|i| (i / 2) as f64 - 1.25).collect();
        let matrix = congruent(&unitary::<f64>(n, 4), &spectrum);
        for (method, which) in ITERATIVE
            .into_iter()
            .flat_map(|method| ENDS.map(|which| (method, which)))
        {
            for k in 1..=n {
                let pairs = Eigs::new(k)
                    .which(which)
                    .method(method)
                    .solve(&matrix)
                    .unwrap();
                assert_extreme(&pairs, &spectrum, which);
                assert_eigenvectors(&pairs, &matrix, &Array2::eye(n));
            }
        }
    }
}

#[test]
fn a_limit_returns_the_best_so_far() {
    let matrix = laplacian(&[20, 20]).unwrap();
    for (method, limit) in ITERATIVE
        .into_iter()
        .flat_map(|method| [(method, 0), (method, 3)])
    {
        let pairs = Eigs::new(5)
            .method(method)
            .max_iterations(limit)
            .history(true)
            .solve(&matrix)
            .unwrap();
        assert_eq!(pairs.stop_reason, riemopt_core::StopReason::IterationLimit);
        assert_eq!(
            (pairs.vectors.dim(), pairs.history.len(), pairs.certified),
            ((400, 5), limit + 1, false)
        );
        assert!(pairs.values.iter().all(|value| (0.0..8.0).contains(value)));
    }
}

/// The factor is large enough for a block of starts, which finds triple eigenvalues in one run.
#[test]
fn a_cubic_grid_is_solved_in_blocks() {
    let sides = [28; 3];
    let (matrix, spectrum) = (laplacian(&sides).unwrap(), laplacian_spectrum(&sides));
    let inverting = Eigs::new(7).method(EigsMethod::ShiftInvert);
    let pairs = inverting.clone().certificate(false).solve(&matrix).unwrap();
    assert_extreme(&pairs, &spectrum, Which::Smallest);
    assert!(pairs.counts.preconditioners <= 120, "{:?}", pairs.counts);

    let mass = CsMat::eye(matrix.rows()).map(|one: &f64| 3.0 * one);
    let pairs = inverting.solve(Pencil::new(&matrix).mass(&mass)).unwrap();
    let thirds: Vec<f64> = spectrum.iter().map(|value| value / 3.0).collect();
    assert_extreme(&pairs, &thirds, Which::Smallest);
    assert!(
        pairs.certified && pairs.counts.preconditioners <= 120,
        "{:?}",
        pairs.counts
    );
}
