//! Known minima, from the cost alone.

use ndarray::{Array1, Array2, Array3, array};
use riemopt_autodiff::{Symbol, Tensor, Traced};
use riemopt_core::{Manifold, Solution, Solver, Traceable};
use riemopt_linalg::dense;
use riemopt_manifolds::*;
use riemopt_quasi_newton::Lbfgs;
use riemopt_testing::{assert_derivatives, definite, symmetric};

use crate::support::{gap, rng};

/// Checks the derivatives, and that L-BFGS reaches `minimum` within `iterations`.
#[track_caller]
fn reaches<M: Manifold<Point: Traceable<M::Vector>>>(
    manifold: &M,
    cost: impl FnOnce(Symbol<M>) -> Tensor,
    minimum: f64,
    iterations: usize,
) -> Solution<M::Point> {
    let (problem, start) = (
        Traced::new(manifold, cost).unwrap(),
        manifold.random_point(&mut rng(9)),
    );
    assert_derivatives(&problem, &start);
    let found = Lbfgs::new().minimize(&problem, start).unwrap();
    assert!(
        found.converged() && found.iterations <= iterations,
        "{found}"
    );
    assert!(
        (found.cost - minimum).abs() <= 1e-10 * minimum.abs().max(1.0),
        "{found}"
    );
    manifold.frame(&found.point).unwrap();
    found
}

fn eigenvalues(a: &Array2<f64>) -> Vec<f64> {
    let mut values = vec![0.0; a.nrows()];
    dense::eigvalsh(a, &mut values).unwrap();
    values
}

#[test]
fn spheres_give_a_norm_and_the_fiedler_value() {
    let a: Array2<f64> = dense::gaussian((3, 4), &mut rng(1));
    reaches(
        &MatrixSphere::new(3, 4).unwrap(),
        |x| (x * &a).sum(),
        -dense::norm(&a),
        15,
    );

    let n = 20;
    let balanced = SubspaceSphere::orthogonal_to(&Array2::ones((n, 1))).unwrap();
    let path = |x: Tensor| {
        (x.slice(ndarray::s![1..]) - x.slice(ndarray::s![..-1]))
            .pow2()
            .sum()
    };
    reaches(
        &balanced,
        path,
        2.0 - 2.0 * (std::f64::consts::PI / n as f64).cos(),
        100,
    );
}

#[test]
fn the_least_trace_at_determinant_1_is_a_geometric_mean() {
    let a = definite(4, 1.0, &mut rng(1));
    let minimum = 4.0 * dense::determinant(&a).unwrap().powf(0.25);
    reaches(
        &SpecialSpd::new(4).unwrap(),
        |x| x.dot(&a).trace(),
        minimum,
        20,
    );
}

#[test]
fn semidefinite_matrices_give_eigenvalues() {
    let a = symmetric(8, &mut rng(1));
    let unit_trace = Spectrahedron::new(8, 2).unwrap();
    reaches(
        &unit_trace,
        |y| (y * Tensor::new(&a).dot(y)).sum(),
        eigenvalues(&a)[0],
        100,
    );

    let cone = FixedRankPsd::complex(5, 2).unwrap();
    let truth = cone.random_point(&mut rng(1));
    let target = truth.dot(&truth.t().mapv(|entry| entry.conj()));
    let misfit = |y: Tensor| {
        let error = y.dot(y.adjoint()) - &target;
        (error * error.conj()).re().sum()
    };
    reaches(&cone, misfit, 0.0, 100);
}

#[test]
fn an_elliptope_reaches_an_optimum_of_far_lower_rank() {
    // The maximum cut of an even cycle holds every edge, at rank 1.
    let n = 24;
    let cycle = Array2::from_shape_fn((n, n), |(i, j)| f64::from((i + 1) % n == j));
    let cost = |y: Tensor| (y * Tensor::new(&cycle).dot(y)).sum();
    reaches(&Elliptope::new(n, 14).unwrap(), cost, -(n as f64), 300);
}

#[test]
fn doubly_stochastic_matrices_give_transport_plans_and_assignments() {
    let (n, manifold) = (6, DoublyStochastic::new(6).unwrap());
    let prices: Array2<f64> = dense::gaussian((n, n), &mut rng(1));
    let mut plan = (-&prices).exp();
    for axis in (0..1000).map(|sweep| ndarray::Axis(sweep % 2)) {
        plan /= &plan.sum_axis(axis).insert_axis(axis);
    }
    let minimum = (&plan * (&prices + plan.ln())).sum();
    let found = reaches(&manifold, |x| (x * (x.ln() + &prices)).sum(), minimum, 60);
    assert!(gap(&found.point, &plan) < 1e-6);

    // By the rearrangement inequality, the best assignment is the reversal.
    let ranks = Array1::range(0.0, n as f64, 1.0);
    let minimum = ranks
        .iter()
        .zip(ranks.iter().rev())
        .map(|(a, b)| a * b)
        .sum();
    reaches(&manifold, |x| x.dot(&ranks).dot(&ranks), minimum, 150);
}

#[test]
fn the_nearest_essential_matrix_has_the_same_singular_vectors() {
    let a = array![[0.0, 3.0, 0.0], [0.0, 0.0, 2.0], [0.5, 0.0, 0.0]];
    reaches(&Essential::new(), |e| (e - &a).pow2().sum(), 5.25, 30);
}

#[test]
fn a_tensor_of_low_rank_is_recovered() {
    let manifold = Tucker::new([6, 5, 4], [3, 2, 2]).unwrap();
    let (core, u, v, w) = manifold.random_point(&mut rng(1));
    let truth = Array3::from_shape_fn([6, 5, 4], |(i, j, k)| {
        let term = |((a, b, c), entry): (_, &f64)| entry * u[[i, a]] * v[[j, b]] * w[[k, c]];
        core.indexed_iter().map(term).sum::<f64>()
    });
    let misfit = |(core, u, v, w)| {
        (Tensor::einsum("abc,ia,jb,kc->ijk", &[core, u, v, w]) - &truth)
            .pow2()
            .sum()
    };
    reaches(&manifold, misfit, 0.0, 60);
}
