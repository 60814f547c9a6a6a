//! The non-conservative field on the sphere.

use ndarray::{Array1, Array2};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use riemopt_core::{Configure, Error, Solver, check_jacobian};
use riemopt_linalg::dense;
use riemopt_manifolds::Sphere;
use riemopt_newton::{Equation, Newton};
use riemopt_problems::SkewField;

fn unit(vector: Array1<f64>) -> Array1<f64> {
    &vector / vector.dot(&vector).sqrt()
}

/// A field that vanishes at (1, …, 1)/√n, and a start.
fn instance(n: usize, is_gaussian: bool, seed: u64) -> (SkewField, Array1<f64>) {
    let rng = &mut StdRng::seed_from_u64(seed);
    let (a, start) = match is_gaussian {
        true => (dense::gaussian((n, n), rng), dense::gaussian(n, rng)),
        false => (
            Array2::from_shape_simple_fn((n, n), || rng.random()),
            Array1::from_shape_simple_fn(n, || rng.random()),
        ),
    };
    let field = SkewField::new(Sphere::new(n).unwrap(), &a, unit(Array1::ones(n)));
    (field.unwrap(), unit(start))
}

#[test]
fn the_jacobian_and_its_adjoint_match_differences() {
    let (field, start) = instance(7, true, 0);
    assert!(check_jacobian(&field, &start).unwrap().is_correct());
}

#[test]
fn a_matrix_of_the_wrong_shape_or_with_nan_is_refused() {
    let new = |a: Array2<f64>| SkewField::new(Sphere::new(2).unwrap(), &a, unit(Array1::ones(2)));
    assert!(matches!(
        new(Array2::zeros((2, 3))),
        Err(Error::Shape { .. })
    ));
    assert!(new(Array2::from_elem((2, 2), f64::NAN)).is_err());
}

#[test]
fn the_default_finds_the_singular_zero_from_random_starts() {
    for n in [50, 100] {
        for is_gaussian in [false, true] {
            solves_all(&Newton::new(), n, is_gaussian, 100);
        }
    }
}

#[test]
fn it_does_so_matrix_free() {
    solves_all(
        &Newton::new().equation(Equation::matrix_free()),
        50,
        true,
        20,
    );
}

fn solves_all(newton: &Newton, n: usize, is_gaussian: bool, starts: usize) {
    let mut steps = Vec::new();
    for seed in 0..starts as u64 {
        let (field, start) = instance(n, is_gaussian, seed);
        let solution = newton
            .clone()
            .tolerance(1e-10)
            .max_iterations(2000)
            .find_zero(&field, start)
            .unwrap();
        let error = &solution.point - &unit(Array1::ones(n));
        assert!(solution.converged(), "{seed}: {solution}");
        assert!(error.dot(&error).sqrt() < 1e-2, "{seed}: {solution}");
        steps.push(solution.iterations);
    }
    steps.sort_unstable();
    assert!(steps[starts / 2] <= 30, "{steps:?}");
}

#[test]
fn every_damped_rule_finds_a_regular_zero_in_few_steps() {
    for newton in [
        Newton::damped(),
        Newton::angle_test(0.1),
        Newton::modified_armijo(0.1),
    ] {
        let (field, start) = instance(51, false, 1);
        let solution = newton.tolerance(1e-12).find_zero(&field, start).unwrap();
        assert!(
            solution.converged() && solution.iterations <= 12,
            "{solution}"
        );
    }
}
